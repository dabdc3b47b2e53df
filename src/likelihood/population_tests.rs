//! The population's model and its sampler, on likelihoods that are right by construction: each asteroid's p, β and
//! c/b are measured with known Gaussian noise.

use nalgebra::{DVector, Vector3};
use rand::Rng;
use rand_distr::StandardNormal;

use super::cells::{EMPTY, mean_and_deviation};
use super::density::{Coefficients, Density};
use super::departures::Departures;
use super::evidence::Departure;
use super::one_aspect::Admitted;
use super::pool::Pooled;
use super::strata::Strata;
use super::tests::{OPTIONS, nodes};
use super::tree::Tree;
use super::*;
use crate::model::random::stream;
use crate::results::{Measurement, Quantity, SolveError};

#[derive(Default)]
pub struct Survey {
    pub likelihoods: Vec<Evidence>,
    pub summaries: Vec<AsteroidSummary>,
    pub weights: Vec<f32>,
}

impl Likelihoods for Survey {
    type Error = SolveError;

    fn count(&self) -> usize {
        self.likelihoods.len()
    }

    fn weight(&self, number: usize) -> f32 {
        self.weights[number]
    }

    fn visit(&self, numbers: &[usize], look: impl FnMut(&Evidence)) -> Result<(), SolveError> {
        self.likelihoods.visit(numbers, look)
    }
}

/// The standard deviations of a population in p, β and c/b, and a usual noise.
const SPREADS: [f64; 3] = [0.07, 12.0, 0.08];
const USUAL_NOISE: [f64; 3] = [0.09, 15.0, 0.1];

impl Survey {
    /// Adds an asteroid of a population with these means, measured with some times the usual noise.
    pub fn add(&mut self, means: [f64; 3], noise_ratio: f64, random: &mut impl Rng) {
        let noise = USUAL_NOISE.map(|usual| noise_ratio * usual);
        let measured: [f64; 3] = std::array::from_fn(|at| {
            means[at] + noise[at].hypot(SPREADS[at]) * random.sample::<f64, _>(StandardNormal)
        });
        let height = |at: usize, value: f64| {
            (-0.5 * ((value - measured[at]) / noise[at]).powi(2)).exp() as f32
        };
        let of_p: [f32; 16] = std::array::from_fn(|p| height(0, 0.225 + 0.05 * p as f64));
        let mut evidence = Evidence::NONE;
        for (c, cells) in evidence.grid.iter_mut().enumerate() {
            for (beta, row) in cells.iter_mut().enumerate() {
                let factor = height(1, 3.0 + 6.0 * beta as f64) * height(2, 0.575 + 0.1 * c as f64);
                *row = of_p.map(|of_p| (factor * of_p).max(1e-9));
            }
        }
        self.likelihoods.push(evidence);
        self.summaries.push(AsteroidSummary {
            apparitions: 2,
            single_points: 10,
            information: 10.0 / noise_ratio.powi(2),
            etas: vec![random.random_range(0.1..0.3)],
            ..AsteroidSummary::default()
        });
        self.weights.push(1.0);
    }

    fn of(groups: &[(usize, [f64; 3], f64)], seed: u64) -> Self {
        let mut random = stream(seed, "test", 0);
        let mut survey = Self::default();
        for &(count, means, noise_ratio) in groups {
            (0..count).for_each(|_| survey.add(means, noise_ratio, &mut random));
        }
        survey
    }

    pub fn solved_with(&self, options: &Options) -> Inference {
        let summaries = Vec::from_iter(&self.summaries);
        let fit = Fit::new(&summaries, self, options).unwrap();
        Inference::new(fit, None, &summaries, self, &[], options, nodes()).unwrap()
    }

    pub fn solved(&self) -> Inference {
        self.solved_with(&OPTIONS)
    }

    fn found(&self, quantity: Quantity) -> Measurement {
        self.solved().measurements()[quantity]
    }
}

const USUAL: [f64; 3] = [0.6, 45.0, 0.8];

#[test]
fn the_gradient_is_that_of_finite_differences() {
    let survey = Survey::of(&[(10, USUAL, 0.5), (10, USUAL, 1.0), (10, USUAL, 2.0)], 1);
    let summaries = &Vec::from_iter(&survey.summaries);
    let asteroids = Admitted {
        all: &survey,
        summaries,
        numbers: (0..30).collect(),
        reference: None,
    };
    let strata = Strata::new(
        &Vec::from_iter(summaries.iter().map(|one| (one.information, 1.0))),
        |_| true,
    );
    let count = strata.parameter_count();
    let tree = Tree::new(vec![Vec::new(); strata.0.len()], 1);
    let departures = Departures::new(summaries, &OPTIONS);
    let (pooled, _) = Pooled::new(
        &asteroids,
        &strata,
        DVector::zeros(count),
        &tree,
        &departures,
    )
    .unwrap();
    let mut random = stream(4, "test", 0);
    for _ in 0..5 {
        let point = DVector::from_fn(count, |_, _| random.random_range(-0.4..0.4));
        let mut gradient = DVector::zeros(count);
        pooled.log_posterior(&point, &mut gradient);
        for at in 0..count {
            let height = |step: f64| {
                let mut moved = point.clone();
                moved[at] += step;
                pooled.log_posterior(&moved, &mut DVector::zeros(count))
            };
            let slope = (height(0.02) - height(-0.02)) / 0.04;
            assert!(
                (gradient[at] - slope).abs() < 0.02 * (1.0 + slope.abs()),
                "{at}: {} {slope}",
                gradient[at]
            );
        }
    }
}

#[test]
fn the_sampler_gives_the_posterior_of_weighted_draws_from_the_prior() {
    let survey = Survey::of(&[(6, USUAL, 1.5)], 2);
    let strata = Strata::new(&[], |_| true);
    let mut random = stream(4, "test", 0);
    let (mut total, mut sums, mut squares) = (0.0, Vector3::zeros(), Vector3::zeros());
    for _ in 0..150_000 {
        let parameters =
            Vec::from_iter((0..strata.parameter_count()).map(|_| random.sample(StandardNormal)));
        let density = Density::at(&strata.0[0].coefficients(&parameters));
        let weight: f64 = survey
            .likelihoods
            .iter()
            .map(|one| f64::from(density.times(&one.grid).total))
            .product();
        let means = Vector3::from(density.means());
        total += weight;
        sums += weight * means;
        squares += weight * means.component_mul(&means);
    }
    let found = survey.solved_with(&Options {
        draws: 4000,
        ..OPTIONS
    });
    for (at, (_, draws)) in found.quantities.iter().enumerate().take(2) {
        let mean = sums[at] / total;
        let deviation = (squares[at] / total - mean * mean).sqrt();
        let (_, of_draws) = mean_and_deviation(draws.statistical.iter().copied());
        assert!(
            (draws.measurement.value - mean).abs() < 0.1 * deviation,
            "{:?} {mean}",
            draws.measurement
        );
        assert!(
            (of_draws / deviation - 1.0).abs() < 0.1,
            "{of_draws} {deviation}"
        );
    }
}

#[test]
fn pooling_leaves_the_posterior_as_it_is_and_the_chains_mix() {
    let mut survey = Survey::of(&[(200, USUAL, 0.6), (300, USUAL, 1.5)], 3);
    // One odd asteroid must not take its pool with it.
    survey.add([0.15, 45.0, 0.8], 0.3, &mut stream(1, "test", 0));
    let [pooled, whole] =
        [OPTIONS.pools, 501].map(|pools| survey.solved_with(&Options { pools, ..OPTIONS }));
    let found = pooled.convergence;
    assert!(
        found.r_hat < 1.02 && found.effective_draws > 400.0 && found.suits(1000),
        "{found:?}"
    );
    for ((_, pooled), (_, whole)) in pooled.quantities.iter().zip(whole.quantities.iter()) {
        let [of_pooled, of_whole] =
            [pooled, whole].map(|draws| mean_and_deviation(draws.statistical.iter().copied()).1);
        assert!((pooled.measurement.value - whole.measurement.value).abs() < 0.25 * of_whole);
        assert!(
            (of_pooled / of_whole - 1.0).abs() < 0.15,
            "{of_pooled} {of_whole}"
        );
    }
}

#[test]
fn the_well_measured_do_not_speak_for_the_rest() {
    let mut survey = Survey::of(
        &[(600, [0.8, 55.0, 0.8], 0.3), (1400, [0.55, 35.0, 0.8], 2.0)],
        4,
    );
    let found = survey.solved().measurements();
    let misses = [
        found[Quantity::P].value - 0.625,
        found[Quantity::BETA].value - 41.0,
    ];
    assert!(
        misses[0].abs() < 0.012 && misses[1].abs() < 2.0,
        "{misses:?}"
    );
    // They do if nothing says which they are.
    survey
        .summaries
        .iter_mut()
        .for_each(|summary| summary.information = 10.0);
    assert!(survey.found(Quantity::P).value > 0.625 + 0.03);
}

#[test]
fn asteroids_with_one_aspect_do_not_move_beta_whatever_they_seem_to_show() {
    let alone = Survey::of(&[(500, USUAL, 0.6)], 5).found(Quantity::BETA);
    let mut survey = Survey::of(&[(500, USUAL, 0.6), (2000, [0.7, 12.0, 0.8], 0.6)], 5);
    survey.summaries[500..]
        .iter_mut()
        .for_each(|summary| summary.has_one_aspect = true);
    let found = survey.solved().measurements();
    assert!(
        (found[Quantity::BETA].value - alone.value).abs() < 0.5,
        "{found:?} {alone:?}"
    );
    assert!((found[Quantity::P].value - 0.68).abs() < 0.012, "{found:?}");

    survey.summaries[..500]
        .iter_mut()
        .for_each(|summary| summary.has_one_aspect = true);
    let found = survey.solved().measurements();
    assert!(
        found[Quantity::BETA].half_width() > 25.0 && found.get(Quantity::C_OVER_B).is_none(),
        "{found:?}"
    );
}

/// Here a unit of noise is exactly a shift of 0.02 in p, and a gain g moves p by p ln p ln g. The
/// contrast moves a p of 0.6 by 0.008.
#[test]
fn a_departure_that_looks_like_another_population_adds_its_own_size_to_the_systematic_error() {
    let mut survey = Survey::of(&[(1000, USUAL, 1.0)], 6);
    let deviation = |survey: &Survey, amplitude_error| {
        let found = survey.solved_with(&Options {
            amplitude_error,
            ..OPTIONS
        });
        let (_, whole) =
            mean_and_deviation(found.quantities[Quantity::P].systematic.iter().copied());
        (whole.powi(2) - 0.008_f64.powi(2)).abs().sqrt()
    };
    let of_gain = deviation(&survey, 0.05) / (-0.6 * 0.6_f64.ln() * 0.05);
    assert!(
        deviation(&survey, 0.0) < 0.004 && (of_gain - 1.0).abs() < 0.1,
        "{of_gain}"
    );
    for evidence in &mut survey.likelihoods {
        let (cells, mut scores) = (evidence.cells(), EMPTY);
        for (scores, row) in scores.iter_mut().zip(cells) {
            for p in 1..row.len() - 1 {
                scores[p] = 0.02 * (row[p + 1] / row[p - 1]).ln() / 0.1;
            }
        }
        evidence.scores[Departure::Noise as usize] = scores;
    }
    let of_noise = deviation(&survey, 0.0);
    assert!((of_noise / 0.02 - 1.0).abs() < 0.12, "{of_noise}");
}

#[test]
fn the_density_of_poles_is_finite_on_the_sphere() {
    let upright = Coefficients::from_fn(|term, _| {
        if density::TERMS[term].0 == [0, 1, 0] {
            -2.0
        } else {
            0.0
        }
    });
    let shares = Density::finely_at(&upright).beta_shares();
    // The first two rings have areas as 1 to 3.
    assert!((2.6..3.0).contains(&(shares[1] / shares[0])), "{shares:?}");
}

#[test]
fn a_paired_check_finds_a_surveys_offset_and_the_asteroids_in_conflict() {
    let first = Survey::of(&[(300, USUAL, 0.4)], 7);
    let mut second = Survey::of(&[(300, [0.65, 45.0, 0.8], 0.4)], 7);
    second.likelihoods[17] = Survey::of(&[(1, [1.0, 80.0, 0.8], 0.4)], 8)
        .likelihoods
        .remove(0);
    let pairs = Vec::from_iter((0..300).map(|at| [at, at]));
    let found = paired(
        [(&first, &first.solved()), (&second, &second.solved())],
        &pairs,
    )
    .unwrap()
    .unwrap();
    let difference = found.p_difference;
    assert!(
        (difference.value + 0.05).abs() < 0.012 && difference.half_width() < 0.008,
        "{difference:?}"
    );
    assert_eq!(found.conflicts, [17]);
}
