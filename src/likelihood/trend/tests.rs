//! Trends, differences and large samples, on likelihoods that are right by construction: each
//! asteroid's p and β are measured with known Gaussian noise.

use rand::Rng;
use rand_distr::StandardNormal;

use super::regression::{AxisSlopes, Sample};
use super::{Covariate, CovariateTrend, trend};
use crate::likelihood::cells::mean_and_deviation;
use crate::likelihood::population_tests;
use crate::likelihood::tests::OPTIONS;
use crate::likelihood::{Inference, Options, differences};
use crate::model::random::stream;
use crate::results::Quantity;

#[derive(Default)]
struct Survey {
    asteroids: population_tests::Survey,
    /// Two covariates from −1 to 1, whose correlation is 0.7.
    x: Vec<f64>,
    y: Vec<f64>,
}

impl Survey {
    fn new(count: usize, seed: u64, means: impl Fn(f64, f64) -> [f64; 2]) -> Self {
        let mut survey = Self::default();
        survey.extend(count, seed, means);
        survey
    }

    /// `means` gives mean p and mean β from the covariates. The noise falls fivefold as x grows.
    fn extend(&mut self, count: usize, seed: u64, means: impl Fn(f64, f64) -> [f64; 2]) {
        let mut random = stream(seed, "test", 0);
        for _ in 0..count {
            let x: f64 = random.random_range(-1.0..1.0);
            let y = (x + random.random_range(-1.0..1.0)) / 2.0;
            let [p, beta] = means(x, y);
            self.asteroids
                .add([p, beta, 0.8], 1.0 - x / 1.5, &mut random);
            self.x.push(x);
            self.y.push(y);
        }
    }

    fn solved(&self) -> Inference {
        self.asteroids.solved()
    }

    fn trend(&self, covariates: &[Covariate]) -> Option<Vec<CovariateTrend>> {
        let summaries = Vec::from_iter(&self.asteroids.summaries);
        trend(
            &self.asteroids,
            &summaries,
            &self.solved(),
            covariates,
            None,
        )
        .unwrap()
    }

    /// Returns the slopes along one covariate for each choice of the unit, without the bins.
    fn regress<const N: usize>(
        &self,
        values: &[f64],
        units: [Option<&[usize]>; N],
    ) -> [AxisSlopes; N] {
        let fit = self
            .asteroids
            .solved_with(&Options {
                draws: 60,
                ..OPTIONS
            })
            .draws
            .fit;
        units.map(|families| {
            let sample = Sample {
                likelihoods: &self.asteroids,
                summaries: &Vec::from_iter(&self.asteroids.summaries),
                carrier: fit.member_priors().mean(),
                departures: &fit.departures,
                reference: &fit.reference,
                amplitude_error: 0.0,
                families,
            };
            sample.regress(&[values.into()]).unwrap().unwrap()
        })
    }
}

#[test]
fn a_covariate_of_families_that_differ_by_chance_seldom_shows_a_trend() {
    const TRIALS: u64 = 25;
    for (count, truth) in [(6, [0.0, 0.0]), (20, [0.08, -10.0])] {
        // For each choice of the unit, the numbers of intervals that miss the truth and that exclude 0.
        let mut counts = [[0; 2]; 2];
        for seed in 0..TRIALS {
            let mut random = stream(seed, "families", 0);
            let (mut survey, mut ages, mut families) = (Survey::default(), Vec::new(), Vec::new());
            for family in 0..count {
                let age = random.random_range(-1.0..1.0);
                let means = [(0, 0.6, 0.03), (1, 45.0, 6.0)].map(|(axis, mean, scatter)| {
                    mean + truth[axis] * age + scatter * random.sample::<f64, _>(StandardNormal)
                });
                let members = [15, 40, 200][family % 3];
                survey.extend(members, random.random(), |_, _| means);
                ages.extend(vec![age; members]);
                families.extend(vec![family; members]);
            }
            for (counts, found) in counts
                .iter_mut()
                .zip(survey.regress(&ages, [None, Some(&families)]))
            {
                for (slope, truth) in found.slopes[0].iter().zip(truth) {
                    let reach = 1.96 * slope.statistical.norm();
                    counts[0] += u64::from((slope.value - truth).abs() > reach);
                    counts[1] += u64::from(slope.value.abs() > reach);
                }
            }
        }
        let [of_asteroids, of_families] = counts;
        // Of 50 intervals, 2.5 should miss. Seven or more would happen once in a hundred times.
        assert!(of_asteroids[0] > 15 && of_families[0] < 7, "{counts:?}");
        assert!(truth[0] == 0.0 || of_families[1] > 45, "{counts:?}");
    }
}

#[test]
fn no_bin_has_a_negative_polar_angle() {
    let survey = Survey::new(60, 1, |x, _| [0.6, if x > 0.3 { -15.0 } else { 45.0 }]);
    let found = survey
        .trend(&[Covariate::Number(survey.x.clone())])
        .unwrap();
    let lows = found[0].groups.iter();
    let lows = lows.map(|bin| bin.means[Quantity::BETA].total.unwrap().low95);
    assert_eq!(lows.fold(f64::MAX, f64::min), 0.0);
}

#[test]
fn slopes_scatter_about_the_truth_by_their_stated_errors() {
    const TRIALS: u64 = 60;
    for truth in [[0.0, 0.0], [0.08, -10.0]] {
        let mut misses = [Vec::new(), Vec::new()];
        for seed in 0..TRIALS {
            let survey = Survey::new(400, seed, |x, _| [0.6 + truth[0] * x, 45.0 + truth[1] * x]);
            let [found] = survey.regress(&survey.x, [None]);
            assert!(found.has_converged);
            for (axis, slope) in found.slopes[0].iter().enumerate() {
                misses[axis].push((slope.value - truth[axis]) / slope.statistical.norm());
            }
        }
        for misses in misses {
            let (mean, deviation) = mean_and_deviation(misses.into_iter());
            assert!(
                mean.abs() < 0.45 && (0.75..1.25).contains(&deviation),
                "{truth:?}: {mean} {deviation}"
            );
        }
    }
}

#[test]
fn each_of_two_correlated_covariates_gets_its_own_slope_where_posterior_means_fall_short() {
    let mut survey = Survey::new(4000, 1, |x, y| [0.6 + 0.08 * x, 45.0 + 12.0 * y]);
    let both = [&survey.x, &survey.y].map(|values| Covariate::Number(values.clone()));
    let found = survey.trend(&both).unwrap();
    for (trend, truth) in found.iter().zip([[0.08, 0.0], [0.0, 12.0]]) {
        let [p, beta] = [Quantity::P, Quantity::BETA].map(|quantity| trend.slopes[0][quantity]);
        assert!(
            (p.value - truth[0]).abs() < 0.014 && (beta.value - truth[1]).abs() < 2.3,
            "{p:?} {beta:?}"
        );
        assert!(trend.bend[Quantity::P] < 3.0 && trend.bend[Quantity::BETA] < 3.0);
        assert_eq!(
            trend.groups.iter().map(|bin| bin.asteroids).sum::<usize>(),
            4000
        );
    }
    // The strata would follow x by themselves, because the noise does.
    survey
        .asteroids
        .summaries
        .iter_mut()
        .for_each(|summary| summary.information = 10.0);
    let members = survey.solved().members;
    let products = members
        .iter()
        .zip(&survey.x)
        .map(|(member, x)| (member.axes[0].0 - 0.6) * x);
    let naive = products.sum::<f64>() / survey.x.iter().map(|x| x * x).sum::<f64>();
    assert!(naive < 0.055, "{naive}");
}

#[test]
fn bins_follow_a_bend_and_the_test_finds_it() {
    let curve = |x: f64| 0.55 + 0.15 * x * x;
    let survey = Survey::new(3000, 2, |x, _| [curve(x), 45.0]);
    let found = survey
        .trend(&[Covariate::Number(survey.x.clone())])
        .unwrap()
        .remove(0);
    let [of_p, of_beta] = [found.bend[Quantity::P], found.bend[Quantity::BETA]];
    assert!(of_p > 5.0 && of_beta < 3.0, "{of_p} {of_beta}");
    assert_eq!(found.groups.len(), 8);
    for bin in found.groups {
        let miss = bin.means[Quantity::P].value - curve(bin.values.unwrap()[1]);
        assert!(miss.abs() < 0.025, "{:?}: {miss}", bin.values);
    }
}

#[test]
fn categories_differ_from_the_first_at_equal_values_of_the_other_covariates() {
    let category = |y: f64| usize::from(y > -0.2) + usize::from(y > 0.3);
    let survey = Survey::new(4000, 3, |x, y| {
        [0.6 + 0.08 * x + [0.0, 0.0, -0.06][category(y)], 45.0]
    });
    let categories = Covariate::Category(survey.y.iter().map(|&y| category(y)).collect());
    let found = survey
        .trend(&[categories, Covariate::Number(survey.x.clone())])
        .unwrap();
    for (slopes, truth) in found[0].slopes.iter().zip([0.0, -0.06]) {
        assert!(
            (slopes[Quantity::P].value - truth).abs() < 0.016,
            "{:?}",
            slopes[Quantity::P]
        );
    }
    let means = Vec::from_iter(
        found[0]
            .groups
            .iter()
            .map(|group| group.means[Quantity::P].value),
    );
    assert!((means[2] - means[0] - found[0].slopes[1][Quantity::P].value).abs() < 1e-9);
}

#[test]
fn a_covariate_that_says_nothing_of_its_own_is_refused() {
    let survey = Survey::new(100, 4, |_, _| [0.6, 45.0]);
    let twice = Covariate::Number(survey.x.iter().map(|x| 2.0 * x + 1.0).collect());
    assert!(
        survey
            .trend(&[Covariate::Number(survey.x.clone()), twice])
            .is_none()
    );
    assert!(survey.trend(&[Covariate::Number(vec![0.1; 100])]).is_none());
    assert!(survey.trend(&[Covariate::Category(vec![0; 100])]).is_none());
}

#[test]
fn weights_give_the_weighted_mean() {
    for count in [200, 3000, 25_000] {
        let is_round = |x: f64, y: f64| 2.0 * y > x;
        let mut survey = Survey::new(count, 5, |x, y| {
            [if is_round(x, y) { 0.75 } else { 0.5 }, 45.0]
        });
        let weight = |(&x, &y)| if is_round(x, y) { 1.0 } else { 0.25 };
        survey.asteroids.weights = survey.x.iter().zip(&survey.y).map(weight).collect();
        let found = survey.solved().measurements()[Quantity::P];
        let miss = found.value - (0.8 * 0.75 + 0.2 * 0.5);
        assert!(
            miss.abs() < 0.004 + 0.5 / (count as f64).sqrt(),
            "{count}: {found:?}"
        );
    }
}

#[test]
fn ten_times_the_asteroids_narrow_the_statistical_error_and_differences_but_not_the_systematic_error()
 {
    let [few, many] = [3000, 30_000].map(|count| {
        let [first, second] = [(6, 0.62), (7, 0.6)]
            .map(|(seed, p)| Survey::new(count, seed, |_, _| [p, 45.0]).solved());
        let difference = differences(&first, &second)[Quantity::P];
        assert!(
            (difference.value - 0.02).abs() < 1.5 * difference.half_width(),
            "{difference:?}"
        );
        let mean = first.measurements()[Quantity::P];
        // What is left of the systematic error is the stretch of the difference itself, at two deviations.
        let left = difference.systematic.unwrap().half_width() / difference.value;
        assert!((0.1..0.25).contains(&left), "{difference:?}");
        [mean.statistical, difference.statistical, mean.systematic]
            .map(|interval| interval.unwrap().half_width())
    });
    let ratios = [0, 1, 2].map(|at| few[at] / many[at]);
    assert!(
        (2.5..4.0).contains(&ratios[0]) && (2.3..4.0).contains(&ratios[1]),
        "{ratios:?}"
    );
    assert!(
        (ratios[2] - 1.0).abs() < 0.1 && many[2] > 8.0 * many[1],
        "{few:?} {many:?}"
    );
}
