//! Populations whose evidence is drawn directly, so that it is exactly as probable as it says.

use rand::Rng;
use rand_distr::StandardNormal;

use super::sample::Traits;
use super::*;
use crate::model::random::stream;
use crate::results::{Measurement, Quantity};
use crate::rotation::PeriodRange;

const RANGE: PeriodRange = PeriodRange {
    shortest_h: 2.0,
    longest_h: 2000.0,
};

struct Body {
    traits: Traits,
    place: f64,
    period_h: f64,
    evidence: Option<SpinEvidence>,
}

/// Round bodies turn slowly, and are seldom solved. The prograde share is `share` at the place 0, and has a slope.
fn bodies(count: usize, [share, slope]: [f64; 2], longest_period_h: f64, seed: u64) -> Vec<Body> {
    let mut random = stream(seed, "test", 0);
    let mut body = || {
        let [quality, roundness, turning]: [f64; 3] =
            [(); 3].map(|()| random.sample(StandardNormal));
        let place = random.random_range(-1.0..1.0);
        let period_h = (9.0 * (0.35 * roundness + 0.6 * turning).exp()).max(2.1);
        let is_prograde = random.random_bool(share + slope * place);
        let is_solved = quality - roundness > 0.3 && period_h < longest_period_h;
        let is_sense_right = random.random_bool(0.9);
        let evidence = is_solved.then(|| SpinEvidence {
            periods: vec![(period_h, 0.98)],
            longest_period_h,
            prograde_probability: Some(if is_prograde == is_sense_right {
                0.9
            } else {
                0.1
            }),
            pole: None,
            is_typical: true,
        });
        Body {
            traits: [4.0 + 0.7 * quality, 0.72 + 0.1 * roundness, 40.0],
            place,
            period_h,
            evidence,
        }
    };
    (0..count).map(|_| body()).collect()
}

fn solved(bodies: &[Body], seed: u64) -> Option<PopulationRotation> {
    let sample = SpinSample::new(
        bodies
            .iter()
            .map(|body| (1.0, body.traits, body.evidence.as_ref())),
        RANGE,
    )?;
    Some(PopulationRotation::new(
        sample,
        200,
        || vec![[0.3, 0.3, 0.2, 0.1, 0.1, 0.0]; 200],
        [seed, 1],
    ))
}

fn found(rotation: &PopulationRotation, wanted: Quantity) -> Option<Measurement> {
    let mut all = rotation.quantities.iter();
    all.find(|(quantity, _)| *quantity == wanted)
        .map(|(_, draws)| draws.measurement)
}

fn median_h<'a>(bodies: impl Iterator<Item = &'a Body>) -> f64 {
    let mut periods = Vec::from_iter(bodies.map(|body| body.period_h));
    periods.sort_by(f64::total_cmp);
    periods[periods.len() / 2]
}

#[test]
fn the_unsolved_count_so_the_median_period_is_not_that_of_the_solved() {
    for longest_period_h in [2000.0, 100.0] {
        let bodies = bodies(3000, [0.3, 0.0], longest_period_h, 1);
        let rotation = solved(&bodies, 1).unwrap();
        let truth = median_h(bodies.iter());
        let of_solved = median_h(bodies.iter().filter(|body| body.evidence.is_some()));
        let median = found(&rotation, Quantity::PERIOD_MEDIAN).unwrap();
        assert!(of_solved < 0.85 * truth, "{of_solved} {truth}");
        assert!(
            (median.value / truth - 1.0).abs() < 0.1 && median.covers(truth),
            "{median:?} {truth}"
        );
        let total: f64 = rotation.periods().iter().map(|bin| bin.share.value).sum();
        assert!((total - 1.0).abs() < 1e-9);
    }
}

#[test]
fn data_that_cannot_show_slow_rotation_do_not_claim_a_fast_median() {
    for longest_period_h in [10.0, 20.0, 40.0] {
        let bodies = bodies(3000, [0.3, 0.0], longest_period_h, 1);
        let median = found(&solved(&bodies, 1).unwrap(), Quantity::PERIOD_MEDIAN);
        assert!(
            median.is_none_or(|median| median.covers(median_h(bodies.iter()))),
            "{longest_period_h}: {median:?}"
        );
    }
}

#[test]
fn the_intervals_of_the_prograde_share_and_of_its_slope_hold() {
    let mut held = [0; 2];
    for seed in 0..40 {
        let bodies = bodies(600, [0.4, 0.3], 2000.0, seed);
        let rotation = solved(&bodies, seed).unwrap();
        let slopes = rotation.slopes(&[bodies.iter().map(|body| body.place).collect()]);
        held[0] += u32::from(
            found(&rotation, Quantity::PROGRADE_SHARE)
                .unwrap()
                .covers(0.4),
        );
        let slope = slopes[0].1[0].measured_from(0.0);
        held[1] += u32::from(slope.covers(0.3));
        assert!(slope.half_width() < 0.2, "{slope:?}");
    }
    // Of 40 right intervals, six would miss once in seventy times.
    assert!(held[0] >= 35 && held[1] >= 35, "{held:?}");
}

#[test]
fn the_latitudes_add_up_to_the_prograde_share_and_fold_into_beta() {
    let rotation = solved(&bodies(2000, [0.8, 0.0], 2000.0, 2), 2).unwrap();
    let shares = Vec::from_iter(rotation.latitudes.iter().map(|bin| bin.share.value));
    let prograde = found(&rotation, Quantity::PROGRADE_SHARE).unwrap().value;
    assert_eq!(rotation.latitudes[11].range, [75.0, 90.0]);
    assert!((shares[6..].iter().sum::<f64>() - prograde).abs() < 1e-9 && prograde > 0.7);
    assert!(
        (shares[0] + shares[11] - 0.3).abs() < 0.01 && shares[5] + shares[6] == 0.0,
        "{shares:?}"
    );
}

#[test]
fn a_few_well_measured_asteroids_do_not_speak_for_many_poor_ones() {
    let mut all = bodies(150, [0.3, 0.0], 2000.0, 3);
    assert!(found(&solved(&all, 3).unwrap(), Quantity::PROGRADE_SHARE).is_some());
    all.extend(
        bodies(5000, [0.3, 0.0], 0.0, 4)
            .into_iter()
            .map(|body| Body {
                traits: [0.5, 0.7, 40.0],
                ..body
            }),
    );
    assert!(solved(&all, 3).unwrap().quantities.is_empty());
    assert!(solved(&all[150..], 3).is_none());
}

#[test]
fn a_pole_puts_beta_where_random_poles_about_it_lie() {
    for polar_deg in [0.0, 40.0, 88.0] {
        let pole = PoleEvidence {
            polar_deg,
            error_deg: 12.0,
            probability: 1.0,
        };
        let middle_deg = |cell: usize| 6.0 * (cell as f64 + 0.5);
        let weight = |cell: usize| pole.likelihood()[cell] * middle_deg(cell).to_radians().sin();
        let mean = (0..15)
            .map(|cell| weight(cell) * middle_deg(cell))
            .sum::<f64>()
            / (0..15).map(weight).sum::<f64>();

        let mut random = stream(1, "test", 0);
        let (sin, cos) = f64::to_radians(polar_deg).sin_cos();
        let mut scattered = || {
            let [x, y] = [(); 2].map(|()| {
                random.sample::<f64, _>(StandardNormal) * 12_f64.to_radians() / 2_f64.sqrt()
            });
            ((cos - x * sin).abs() / (1.0 + x * x + y * y).sqrt())
                .acos()
                .to_degrees()
        };
        let expected = (0..20_000).map(|_| scattered()).sum::<f64>() / 20_000.0;
        assert!(
            (mean - expected).abs() < 0.7,
            "{polar_deg}: {mean} {expected}"
        );
    }
}
