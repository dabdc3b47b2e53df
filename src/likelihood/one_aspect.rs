//! Asteroids that were seen from one direction only.
//!
//! Such an asteroid shows one amplitude, which is p and β together. Thousands of them could tell β only through
//! the tails of the distribution of amplitudes, and those belong to the forward model's bodies and to the way
//! the sample was chosen. So they are not allowed to tell it. They are solved for the p that they would have
//! with some reference spins, and that p is then corrected for the spins that the other asteroids show.

use serde::{Deserialize, Serialize};

use super::cells::{BETA_CELLS, BETA_STEP_DEG, C_CELLS, P_CELLS, add_scaled};
use super::collection::Likelihoods;
use super::density::{Density, mean_place};
use super::evidence::{DEPARTURES, Evidence, over_c};
use super::summary::AsteroidSummary;

/// The standard deviations by which their mean β and mean c/b may differ from those of the other asteroids.
const BETA_LEEWAY_DEG: f64 = 6.0;
const C_LEEWAY_CELLS: f64 = 0.3;

/// The spins and the flattening that such asteroids are solved with.
#[derive(Clone, Serialize, Deserialize)]
pub struct Reference {
    pub beta: [f32; BETA_CELLS],
    pub c: [f32; C_CELLS],
}

impl Reference {
    pub fn of(density: &Density) -> Self {
        Self {
            beta: density.beta_shares(),
            c: density.c,
        }
    }

    /// Averages an asteroid's evidence over the reference, so that it depends on p alone.
    fn averaged(&self, evidence: &Evidence) -> Evidence {
        let mut likelihood = [0.0; P_CELLS];
        let mut scores = [[0.0; P_CELLS]; DEPARTURES];
        for (beta, row) in over_c(&evidence.grid, &self.c).iter().enumerate() {
            add_scaled(&mut likelihood, self.beta[beta], row);
            for (sums, of_cells) in scores.iter_mut().zip(&evidence.scores) {
                for p in 0..P_CELLS {
                    sums[p] += self.beta[beta] * row[p] * of_cells[beta][p];
                }
            }
        }
        Evidence {
            grid: [[likelihood; BETA_CELLS]; C_CELLS],
            scores: scores
                .map(|sums| [std::array::from_fn(|p| sums[p] / likelihood[p]); BETA_CELLS]),
        }
    }

    /// Returns the mean amplitude of bodies with these shares of β, divided by that with the reference's.
    pub fn amplitude_ratio(&self, beta: &[f32]) -> f64 {
        mean_amplitude(beta) / mean_amplitude(&self.beta)
    }

    /// Returns the logarithm of the gain in their amplitudes, if their mean β differs from the others' by one
    /// standard deviation.
    pub fn leeway_log_gain(&self) -> f64 {
        self.amplitude_ratio(&shifted(self.beta, BETA_LEEWAY_DEG / BETA_STEP_DEG))
            .ln()
    }

    /// Gives a density of p the reference's spins and flattening.
    pub fn with_p_of(&self, density: &Density) -> Density {
        let p = density.p_shares();
        Density {
            cells: self.beta.map(|share| p.map(|of_p| share * of_p)),
            c: self.c,
        }
    }
}

/// Returns the mean amplitude for some shares of β, in units of that at β = 0.
fn mean_amplitude(beta: &[f32]) -> f64 {
    /// The share of the amplitude that is lost at β = 90°, as simulated. The mean square of the sine of the aspect
    /// would give a half. A flattened body loses more, since it also grows brighter towards its pole.
    const LOSS: f64 = 0.62;
    let of_cell = |(&share, cell): (&f32, u32)| {
        let beta_deg = 90.0 * (f64::from(cell) + 0.5) / beta.len() as f64;
        f64::from(share) * (1.0 - LOSS * beta_deg.to_radians().sin().powi(2))
    };
    beta.iter().zip(0..).map(of_cell).sum()
}

/// Returns their density, from that of their p and that of the `others`. `normals` say how far their β and
/// their c/b differ from the others'.
pub fn completed<const N: usize>(
    of_p: &Density<N>,
    others: &Density<N>,
    normals: [f64; 2],
) -> Density<N> {
    let p = of_p.p_shares();
    let beta = shifted(
        others.beta_shares(),
        normals[0] * BETA_LEEWAY_DEG / 90.0 * N as f64,
    );
    Density {
        cells: beta.map(|share| p.map(|of_p| share * of_p)),
        c: shifted(others.c, normals[1] * C_LEEWAY_CELLS),
    }
}

/// Tilts some shares so that their mean moves by about this many cells, or by two standard deviations at most.
fn shifted<const N: usize>(shares: [f32; N], cells: f64) -> [f32; N] {
    let mean = mean_place(&shares);
    let offset = |cell: usize| cell as f64 + 0.5 - mean;
    let variance: f64 = (0..N)
        .map(|cell| f64::from(shares[cell]) * offset(cell).powi(2))
        .sum();
    let deviation = variance.sqrt().max(0.5);
    let slope = (cells / deviation).clamp(-2.0, 2.0) / deviation;
    let log = |cell: usize| (slope * offset(cell)).clamp(-6.0, 6.0);
    let tilted: [f32; N] = std::array::from_fn(|cell| shares[cell] * log(cell).exp() as f32);
    let total: f32 = tilted.iter().sum();
    tilted.map(|share| share / total)
}

/// Some of a population's asteroids, as far as they may inform it.
pub struct Admitted<'a, L> {
    pub all: &'a L,
    pub summaries: &'a [&'a AsteroidSummary],
    /// The number that each has among `all`.
    pub numbers: Vec<usize>,
    /// Without it, those with one aspect are taken as they are.
    pub reference: Option<&'a Reference>,
}

impl<L> Admitted<'_, L> {
    pub fn summary(&self, number: usize) -> &AsteroidSummary {
        self.summaries[self.numbers[number]]
    }
}

impl<L: Likelihoods> Likelihoods for Admitted<'_, L> {
    type Error = L::Error;

    fn count(&self) -> usize {
        self.numbers.len()
    }

    fn weight(&self, number: usize) -> f32 {
        self.all.weight(self.numbers[number])
    }

    fn visit(&self, numbers: &[usize], mut look: impl FnMut(&Evidence)) -> Result<(), L::Error> {
        let mut summaries = numbers.iter().map(|&number| self.summary(number));
        let among_all = Vec::from_iter(numbers.iter().map(|&number| self.numbers[number]));
        self.all.visit(&among_all, |evidence| {
            let has_one_aspect = summaries
                .next()
                .is_some_and(|summary| summary.has_one_aspect);
            match self.reference.filter(|_| has_one_aspect) {
                Some(reference) => look(&reference.averaged(evidence)),
                None => look(evidence),
            }
        })
    }
}
