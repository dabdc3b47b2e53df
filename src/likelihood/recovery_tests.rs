//! Whole populations of known truth, made from bodies that the table lacks.

use std::sync::LazyLock;

use rand::Rng;

use super::member::MemberPosterior;
use super::tests::{LAW, OPTIONS, REFLECTED, TABLE, infer_from_windows};
use super::*;
use crate::model::Epoch;
use crate::model::random::stream;
use crate::results::{Interval, Quantity};
use crate::simulate::{Cadence, Distribution, Peak, Scattering, Shape, Simulator};

static SHAPES: LazyLock<Vec<Shape>> = LazyLock::new(|| (1000..1200).map(Shape::smooth).collect());

#[derive(Clone, Copy)]
struct Trial {
    peak: (f64, f64),
    cadence: Cadence,
    law: Scattering,
    context: WindowContext,
    /// If given, every asteroid has this true period in place of a random one.
    period_h: Option<f64>,
    /// Each visit is repeated on this many nights.
    nights: u32,
    noise_scale: f64,
    /// Each window's errors are up to this share above or below the cadence's.
    grades: f64,
    /// The share of the windows in which a star spoils one point.
    spoilt: f64,
    /// The numbers of the asteroids, from which their bodies and noise are drawn.
    numbers: (u64, u64),
    options: &'static Options,
}

fn trial(peak: (f64, f64), visits: u32) -> Trial {
    let cadence = Cadence {
        visits,
        ..Cadence::default()
    };
    Trial {
        peak,
        cadence,
        law: LAW,
        context: REFLECTED,
        period_h: None,
        nights: 1,
        noise_scale: 1.0,
        grades: 0.7,
        spoilt: 0.0,
        numbers: (0, 400),
        options: &OPTIONS,
    }
}

impl Trial {
    /// Simulates and infers the population, and also returns each asteroid's true p and the factors on the errors.
    fn run(self) -> (Inference, Vec<f64>, NoiseFactors) {
        let mut simulator = Simulator::new(SHAPES.clone(), 5).unwrap();
        simulator.scattering = self.law;
        let distribution =
            Distribution::new(vec![Peak::new(self.peak.0, Some(self.peak.1))]).unwrap();
        let one = |number: u64| {
            let body = simulator.asteroid(number, &distribution, self.period_h);
            let mut random = stream(6, "test", number);
            let mut windows = Vec::new();
            for (visit, night) in self
                .cadence
                .visits(5, number)
                .iter()
                .flat_map(|epochs| (0..self.nights).map(move |at| (epochs, at)))
            {
                let later = f64::from(night) * random.random_range(1.0..3.0);
                let grade = 1.0 + self.grades * random.random_range(-1.0..1.0);
                let moved = |scale: f64| {
                    let moved = |epoch: &Epoch| Epoch {
                        jd: epoch.jd + later,
                        relative_error: scale * epoch.relative_error,
                        ..*epoch
                    };
                    visit.iter().map(moved).collect::<Vec<_>>()
                };
                let mut fluxes = simulator.fluxes(&body, &moved(grade * self.noise_scale));
                fluxes[2] *= if random.random_bool(self.spoilt) {
                    20.0
                } else {
                    1.0
                };
                windows.extend(Window::new(&moved(grade), &fluxes, self.context, &TABLE));
            }
            (body.p, windows)
        };
        let (truths, windows): (Vec<f64>, Vec<Vec<Window>>) =
            (self.numbers.0..self.numbers.1).map(one).unzip();
        let asteroids: Vec<_> = windows
            .iter()
            .zip(0..)
            .filter_map(|(of_asteroid, id)| {
                AsteroidLikelihood::new(id, of_asteroid.iter().collect(), vec![], &TABLE)
            })
            .collect();
        let (found, factors) = infer_from_windows(&asteroids, self.options);
        (found, truths, factors)
    }

    #[track_caller]
    fn assert_recovered(self, p_within: f64, beta_within: f64) -> (Inference, NoiseFactors) {
        let (found, truths, factors) = self.run();
        let p = found.solution.p_mean();
        let beta = found.solution.beta_mean().unwrap().degrees();
        let true_p = truths.iter().sum::<f64>() / truths.len() as f64;
        assert!(
            (p - true_p).abs() < p_within && (beta - self.peak.1).abs() < beta_within,
            "p {p} for {true_p}, β {beta}"
        );
        (found, factors)
    }
}

fn beta_interval(found: &Inference) -> Interval {
    found.bands.beta_polar_deg.as_ref().unwrap().mean
}

#[test]
fn four_apparitions_give_p_and_beta_in_every_corner() {
    for peak in [
        (0.65, 45.0),
        (0.45, 15.0),
        (0.45, 75.0),
        (0.8, 20.0),
        (0.8, 70.0),
    ] {
        let beta = trial(peak, 4).assert_recovered(0.025, 7.0).0.measurements()[Quantity::BETA];
        // Amplitudes do not tell c/b, so the systematic error is wide for round bodies with lying axes.
        assert!(
            beta.covers(peak.1) && beta.statistical.unwrap().half_width() < 6.0,
            "{beta:?}"
        );
    }
}

/// If the intervals are right, the number that hold the truth is binomial: of 40, the 68% ones should
/// hold 27 ± 3, and the 95% ones 38 ± 1.4. Those of β are wider than they need be, for the prior
/// allows broader populations than these, so their width has a bound of its own.
#[test]
fn the_intervals_hold_the_truth_as_often_as_they_say() {
    const POPULATIONS: u64 = 40;
    let mut random = stream(7, "test", 0);
    // For p and for β, how often the 68% and the 95% interval hold it.
    let mut held = [[0; 2]; 2];
    let mut beta_width_deg = 0.0;
    for first in (0..POPULATIONS).map(|at| 100 * at) {
        let peak = (
            random.random_range(0.45..0.75),
            random.random_range(25.0..65.0),
        );
        let (found, ..) = Trial {
            numbers: (first, first + 100),
            // This allows for a wrong model, and here the model is right.
            options: &Options {
                amplitude_error: 1e-6,
                ..OPTIONS
            },
            ..trial(peak, 4)
        }
        .run();
        let beta = beta_interval(&found);
        beta_width_deg += (beta.high95 - beta.low95) / POPULATIONS as f64;
        for (counts, (interval, truth)) in held
            .iter_mut()
            .zip([(found.bands.p.mean, peak.0), (beta, peak.1)])
        {
            counts[0] += u32::from((interval.low68..interval.high68).contains(&truth));
            counts[1] += u32::from((interval.low95..interval.high95).contains(&truth));
        }
    }
    let [[p_68, p_95], [beta_68, beta_95]] = held;
    assert!(
        (19..=35).contains(&p_68) && beta_68 >= 19 && p_95.min(beta_95) >= 34,
        "{held:?} of {POPULATIONS}"
    );
    assert!(beta_width_deg < 25.0, "{beta_width_deg}");
}

#[test]
fn nights_of_one_apparition_say_no_more_of_beta_than_one_does() {
    let [one, many, revisited] = [(1, 1), (1, 4), (4, 1)].map(|(visits, nights)| {
        let interval = beta_interval(
            &Trial {
                nights,
                ..trial((0.75, 50.0), visits)
            }
            .run()
            .0,
        );
        assert!(
            interval.low95 < 50.0 && interval.high95 > 50.0,
            "{interval:?}"
        );
        interval.high95 - interval.low95
    });
    assert!(
        one.min(many) > 25.0 && revisited < 20.0,
        "{one} {many} {revisited}"
    );
}

#[test]
fn nights_that_see_an_eighth_of_a_rotation_give_p() {
    let cadence = Cadence {
        visits: 2,
        points: 30,
        step_days: 0.005,
        elongation_deg: 150.0,
        ..Cadence::default()
    };
    let context = WindowContext {
        period: Some(KnownPeriod::secure(29.0)),
        ..REFLECTED
    };
    let nights = Trial {
        cadence,
        context,
        period_h: Some(29.0),
        nights: 4,
        noise_scale: 0.5,
        ..trial((0.6, 30.0), 2)
    };
    // They measure their own noise.
    assert!(nights.assert_recovered(0.04, 10.0).1.0.is_empty());
    // Taken for whole rotations, they look far rounder.
    let mistaken = Trial {
        context: WindowContext {
            period: Some(KnownPeriod::secure(3.6)),
            ..REFLECTED
        },
        ..nights
    }
    .run()
    .0;
    assert!(
        mistaken.check.is_some() && mistaken.solution.p_mean() > 0.66,
        "{}",
        mistaken.solution.p_mean()
    );
}

#[test]
fn the_factor_on_the_error_bars_is_found() {
    for noise_scale in [0.4, 2.0] {
        let cadence = Cadence {
            visits: 3,
            relative_error: 0.06,
            ..Cadence::default()
        };
        let (_, factors) = Trial {
            cadence,
            noise_scale,
            ..trial((0.8, 40.0), 3)
        }
        .assert_recovered(0.035, 15.0);
        let scale = factors.0[&0];
        // Noise far below the signal is measured only roughly, and says so.
        let miss = (scale.log - f64::ln(noise_scale)).abs();
        assert!(
            miss < 2.5 * scale.deviation && scale.log.abs() > miss,
            "{} {}",
            scale.log.exp(),
            scale.deviation
        );
    }
}

#[test]
fn noise_as_great_as_the_signal_and_the_same_in_every_window_is_told_from_it() {
    let cadence = Cadence {
        visits: 4,
        relative_error: 0.1,
        ..Cadence::default()
    };
    let (_, factors) = Trial {
        cadence,
        grades: 0.0,
        ..trial((0.7, 20.0), 4)
    }
    .assert_recovered(0.035, 15.0);
    assert!(
        factors.0[&0].log.abs() < 0.12,
        "{}",
        factors.0[&0].log.exp()
    );
}

#[test]
fn a_few_outliers_change_little_and_many_fail_the_check() {
    let few = Trial {
        spoilt: 0.03,
        ..trial((0.75, 30.0), 4)
    }
    .assert_recovered(0.025, 7.0)
    .0;
    let many = Trial {
        spoilt: 0.4,
        ..trial((0.75, 30.0), 4)
    }
    .run()
    .0;
    let [few, many] = [few, many].map(|found| found.check.unwrap().all);
    assert!(
        few.distance < 0.08 && many.distance > 0.2 && many.is_significant(),
        "{few:?} {many:?}"
    );
}

#[test]
fn heat_and_high_phase_angles_are_allowed_for() {
    let heat = Trial {
        law: Scattering::Thermal(0.5),
        context: WindowContext {
            light: Light::Thermal,
            ..REFLECTED
        },
        ..trial((0.6, 25.0), 4)
    };
    let right = heat.assert_recovered(0.025, 7.0).0.solution.p_mean();
    let (mistaken, ..) = Trial {
        context: REFLECTED,
        ..heat
    }
    .run();
    let mistaken = mistaken.solution.p_mean();
    // The control: heat that is taken for reflected light must give another answer.
    assert!(mistaken < right - 0.01, "{mistaken} {right}");
    // Phase angles of 30° to 45°, from far off the ecliptic.
    let cadence = Cadence {
        a_au: 1.7,
        max_inclination_deg: 40.0,
        visits: 4,
        ..Cadence::default()
    };
    Trial {
        cadence,
        ..trial((0.6, 25.0), 4)
    }
    .assert_recovered(0.025, 7.0);
}

#[test]
fn most_asteroids_lie_within_their_own_intervals() {
    let (found, truths, _) = trial((0.65, 45.0), 4).run();
    let share = |ends: fn(&Interval) -> (f64, f64)| {
        let holds = |member: &&MemberPosterior| {
            (ends(&member.axes[0].1).0..ends(&member.axes[0].1).1)
                .contains(&truths[member.id as usize])
        };
        found.members.iter().filter(holds).count() as f64 / found.members.len() as f64
    };
    let inner = share(|bounds| (bounds.low68, bounds.high68));
    let outer = share(|bounds| (bounds.low95, bounds.high95));
    assert!(
        (0.58..0.8).contains(&inner) && (0.9..0.995).contains(&outer),
        "{inner} {outer}"
    );
}

#[test]
fn a_comparison_finds_the_axis_that_differs_and_counts_shared_asteroids() {
    let [first, alike, rounder] =
        [(0.5, (0, 200)), (0.5, (200, 400)), (0.7, (400, 550))].map(|(p, numbers)| {
            let trial = trial((p, 45.0), 4);
            Trial { numbers, ..trial }.run().0
        });
    let comparisons = compare(&[&first, &alike, &rounder], 399, 1);
    let found = comparisons.iter().map(|comparison| {
        let differs = |axis: usize| comparison.axes[axis].p_corrected[0] < 0.05;
        let sizes = [comparison.shared_asteroids, comparison.matched_size];
        (comparison.pair, [differs(0), differs(1)], sizes)
    });
    // A trial counts its ids from 0, so all of the smaller population's are shared.
    assert_eq!(
        found.collect::<Vec<_>>(),
        [
            ([0, 1], [false, false], [200, 200]),
            ([0, 2], [true, false], [150, 150]),
            ([1, 2], [true, false], [150, 150]),
        ]
    );
}
