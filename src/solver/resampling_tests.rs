//! The bootstrap and the permutation test, against repeated draws from a known population.

use rand::Rng;

use super::grid::Grid;
use super::normal::NormalEquations;
use super::*;
use crate::model::random::stream;

/// Draws ellipsoids with p in `p ± 0.15` and isotropic spins. Each asteroid has `copies` equal
/// amplitudes.
fn draw(number: u64, asteroids: i64, p: f64, copies: usize) -> Sample {
    let mut random = stream(1, "test", number);
    let mut sample = Sample::default();
    for id in 0..asteroids {
        let p = p + random.random_range(-0.15..0.15);
        let cos = random.random::<f64>();
        sample.push(
            ((number as i64) << 20) + id,
            vec![((p * p + (1.0 - p * p) * cos * cos).sqrt(), 1.0); copies],
        );
    }
    sample
}

fn coarse(model: Model) -> Options {
    Options {
        model,
        p_nodes: 8,
        beta_nodes: 4,
        ..Options::default()
    }
}

#[test]
fn a_resampled_fit_is_the_full_solution_of_that_resample() {
    let sample = draw(1, 1500, 0.6, 1);
    let options = Options::default();
    let cdf = crate::results::cumulative_of(sample.values()).unwrap();
    let refit = refit::Refit::new(&cdf, cdf.len(), &options).unwrap();
    let mut random = stream(1, "test", 0);
    let resample = (0..1500)
        .map(|_| sample.asteroids[random.random_range(0..1500)].clone())
        .collect();
    let resample = Sample {
        asteroids: resample,
    };
    let apart = |drawn: &Sample, from: &Sample| {
        let binned: Vec<_> = drawn
            .asteroids
            .iter()
            .map(|asteroid| refit.bin(asteroid))
            .collect();
        let quick = refit.marginals(binned.iter()).unwrap();
        let full = from.solve(&options).unwrap().marginals();
        [0, 1].map(|axis| distances(&quick[axis], &full[axis])[1])
    };
    assert!(apart(&sample, &sample).iter().all(|&d| d < 1e-7));
    let error = apart(&resample, &resample);
    let change = apart(&resample, &sample);
    assert!(
        error[0] < 0.2 * change[0] && error[1] < 0.2 * change[1],
        "{error:?} {change:?}"
    );
}

#[test]
fn bootstrap_intervals_cover_the_methods_own_mean_even_with_many_windows_an_asteroid() {
    for (model, copies) in [(Model::Joint, 1), (Model::Shape, 9), (Model::Polynomial, 1)] {
        let options = coarse(model);
        let samples: Vec<_> = (0..100).map(|n| draw(n, 200, 0.6, copies)).collect();
        let centre = samples
            .iter()
            .map(|sample| sample.solve(&options).unwrap().p_mean())
            .sum::<f64>()
            / 100.0;
        let intervals: Vec<_> = samples
            .iter()
            .map(|sample| sample.bootstrap(&options, 60, 1).unwrap().p.mean)
            .collect();
        let within_68 = intervals
            .iter()
            .filter(|interval| (interval.low68..=interval.high68).contains(&centre))
            .count();
        let within_95 = intervals
            .iter()
            .filter(|interval| (interval.low95..=interval.high95).contains(&centre))
            .count();
        assert!(
            (56..=80).contains(&within_68) && within_95 >= 88,
            "{model:?}: {within_68} {within_95}"
        );
    }
}

#[test]
fn distances_are_the_papers_three_norms() {
    // The running sums differ by 0.5, 0.25 and 0.
    assert_eq!(
        distances(&[0.5, 0.25, 0.25], &[0.0, 0.5, 0.5]),
        [0.75 / 4.0, 0.3125_f64.sqrt(), 1.0]
    );
}

/// Counts how many of 200 trials call any pair different at the 10% level.
fn rejections(samples: impl Fn(u64) -> Vec<Sample>) -> usize {
    let differs = |trial: &u64| {
        let samples = samples(10 * trial);
        let found = compare(&Vec::from_iter(&samples), &coarse(Model::Joint), 19, *trial).unwrap();
        found
            .iter()
            .flat_map(|pair| &pair.axes)
            .any(|axis| axis.p_corrected[1] <= 0.1)
    };
    (0..200).filter(differs).count()
}

#[test]
fn one_population_is_called_different_at_the_stated_rate() {
    let with_a_part = |n| {
        let whole = draw(n, 200, 0.6, 1);
        vec![
            Sample {
                asteroids: whole.asteroids[..150].to_vec(),
            },
            whole,
        ]
    };
    let counts = [
        rejections(|n| vec![draw(n, 60, 0.6, 1), draw(n + 1, 600, 0.6, 1)]),
        rejections(|n| vec![draw(n, 80, 0.6, 6), draw(n + 1, 80, 0.6, 6)]),
        rejections(|n| (n..n + 4).map(|n| draw(n, 80, 0.6, 1)).collect()),
        rejections(with_a_part),
    ];
    assert!(
        counts.iter().all(|count| (9..=32).contains(count)),
        "{counts:?}"
    );
}

#[test]
fn a_shift_is_found_and_a_sample_equals_itself() {
    let first = draw(1, 300, 0.5, 1);
    let second = draw(2, 300, 0.65, 1);
    let found = compare(&[&first, &second, &first], &coarse(Model::Shape), 99, 1).unwrap();
    assert_eq!(
        (found[0].axes[0].p_value, found[0].shared_asteroids),
        ([0.01; 3], 0)
    );
    let refusal = compare(&[&first, &second], &coarse(Model::Numerical), 99, 1).unwrap_err();
    assert!(refusal.to_string().contains("cannot be compared"));
    assert_eq!(
        (found[1].axes[0].p_corrected, found[1].shared_asteroids),
        ([1.0; 3], 300)
    );
}

#[test]
fn the_tableau_gives_the_weights_of_a_search_from_scratch() {
    for size in [12, 100, 2000] {
        let grid = Grid::new(&Options::default());
        let cdf = crate::results::cumulative_of(draw(1, size, 0.6, 1).values()).unwrap();
        let mut equations = NormalEquations::new(&grid, &cdf);
        equations.penalise(&grid.couplings(&Options::default()));
        let exact = |projection: &[f64]| {
            nnls::solve(&equations.gram, projection, &grid.likely(&cdf)).unwrap()
        };
        let free: Vec<bool> = exact(&equations.projection)
            .iter()
            .map(|&w| w > 0.0)
            .collect();
        let tableau = tableau::Tableau::new(&equations.gram, &free).unwrap();
        for power in [0.7, 1.0, 1.3] {
            let bent: Vec<_> = cdf
                .iter()
                .map(|&(amplitude, height)| (amplitude, height.powf(power)))
                .collect();
            let projection = NormalEquations::new(&grid, &bent).projection;
            let misses = tableau
                .solve(&projection)
                .unwrap()
                .into_iter()
                .zip(exact(&projection))
                .map(|(a, b)| (a - b).abs());
            assert!(misses.sum::<f64>() < 1e-6, "{size} {power}");
        }
    }
}
