//! How often `compare` calls two draws of one population different, and how small a shift in p it
//! finds.
//!
//! The asteroids are built-in bodies with a peak at p = 0.65 and β = 45°, each seen in one visit of
//! WISE.

use std::error::Error;
use std::process::ExitCode;

use rayon::prelude::*;
use spinshape::model::{Amplitude, Epoch, eta};
use spinshape::simulate::{Cadence, Distribution, Peak, Shape, Simulator};
use spinshape::solver::{Difference, Options, Sample, SolveError, compare};

const PAIRS: u64 = 200;
const SHUFFLES: usize = 99;
const LEVEL: f64 = 0.05;
const L2: usize = 1;

struct Sky {
    simulator: Simulator,
    visits: Vec<Vec<Epoch>>,
}

impl Sky {
    /// Each `number` has asteroids of its own.
    fn sample(&self, number: u64, size: u64, p: f64) -> Sample {
        let Some(distribution) = Distribution::new(vec![Peak::new(p, Some(45.0))]) else {
            return Sample::default();
        };
        let amplitude = |id: u64| {
            let visit = &self.visits[id as usize % self.visits.len()];
            let fluxes = self
                .simulator
                .fluxes(&self.simulator.asteroid(id, &distribution, None), visit);
            Some((id as i64, Amplitude::from_eta(eta(&fluxes)?)?.ratio()))
        };
        (number << 20..)
            .filter_map(amplitude)
            .take(size as usize)
            .collect()
    }

    /// Each pair's differences in p and in β.
    fn pairs(
        &self,
        [first, second]: [u64; 2],
        shift: f64,
    ) -> Result<Vec<Vec<Difference>>, SolveError> {
        let pair = |pair: u64| {
            let number = 2 * (pair + PAIRS * (first + second));
            let samples = [
                &self.sample(number, first, 0.65),
                &self.sample(number + 1, second, 0.65 + shift),
            ];
            Ok(compare(&samples, &Options::default(), SHUFFLES, number)?
                .remove(0)
                .axes)
        };
        (0..PAIRS).into_par_iter().map(pair).collect()
    }
}

fn percent(pairs: &[Vec<Difference>], holds: impl Fn(&[Difference]) -> bool) -> f64 {
    100.0 * pairs.iter().filter(|axes| holds(axes)).count() as f64 / pairs.len() as f64
}

fn differ(axes: &[Difference]) -> bool {
    axes.iter().any(|axis| axis.p_corrected[L2] <= LEVEL)
}

fn main() -> Result<ExitCode, Box<dyn Error>> {
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(ExitCode::SUCCESS);
    }
    let simulator =
        Simulator::new((0..128).map(Shape::irregular).collect(), 1).ok_or("no shapes")?;
    let sky = Sky {
        simulator,
        visits: (0..4999)
            .flat_map(|number| Cadence::default().visits(1, number))
            .collect(),
    };
    let mut is_calibrated = true;
    println!(
        "Of {PAIRS} pairs from one population, the % called different ({SHUFFLES} shuffles, level {LEVEL}):"
    );
    for sizes in [[300, 300], [3000, 3000], [300, 3000]] {
        let pairs = sky.pairs(sizes, 0.0)?;
        let alone = [0, 1].map(|axis| percent(&pairs, |axes| axes[axis].p_value[L2] <= LEVEL));
        let rule = [0, 1, 2]
            .map(|norm| percent(&pairs, |axes| axes.iter().any(|axis| axis.d[norm] >= 0.2)));
        let verdict = percent(&pairs, differ);
        println!(
            "{sizes:?}: verdict {verdict}; p and β uncorrected {alone:?}; 0.2 rule by D1, D2, D∞ {rule:?}"
        );
        is_calibrated &= (2.0..=9.0).contains(&verdict);
    }
    println!("The same with p shifted, until four in five are found:");
    for (size, first, step) in [(300, 0.055, 0.005), (3000, 0.016, 0.002)] {
        for shift in (0..20).map(|steps| first + step * f64::from(steps)) {
            let found = percent(&sky.pairs([size, size], shift)?, differ);
            println!("{size}: shift {shift:.3}, verdict {found}");
            if found >= 80.0 {
                break;
            }
        }
    }
    Ok(if is_calibrated {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
