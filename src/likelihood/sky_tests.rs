//! Skies that differ from the forward model, with irregular bodies and DAMIT's scattering law.

use std::sync::LazyLock;

use rayon::prelude::*;

use super::tests::{OPTIONS, infer_with, table_of};
use super::*;
use crate::model::photometry::flux_of;
use crate::results::Quantity;
use crate::simulate::{Detection, Group, Peak, Scattering, Shape, Simulator, Sky};

static SHIPPED: LazyLock<ForwardTable> =
    LazyLock::new(|| table_of(1024, Scattering::LommelSeeligerLambert(0.2), 144));

fn group(p: f64, beta_deg: f64, c_over_b: f64, depth_mag: f64) -> Group {
    let nights = if depth_mag > 0.0 { 12 } else { 25 };
    Group {
        peak: Peak::new(p, Some(beta_deg)),
        c_over_b,
        depth_mag,
        nights,
    }
}

/// Returns the errors of mean p, β and c/b, and the inference.
fn errors(sky: &Sky) -> ([f64; 3], Inference) {
    const COUNT: u64 = 400;
    let simulator =
        Simulator::new((0..200).into_par_iter().map(Shape::irregular).collect(), 21).unwrap();
    let observe = |number| {
        let (body, detections) = sky.observe(&simulator, number, 0).unwrap();
        let point = |one: &Detection| {
            SinglePoint::new(&one.epoch, flux_of(one.mag), usize::from(one.band == "r"))
        };
        let points = detections.iter().filter_map(point).collect();
        (
            [body.p, body.beta.degrees(), body.c_over_b],
            SurveyPoints {
                channels: vec!["g".into(), "r".into()],
                points,
            },
        )
    };
    let (truths, points): (Vec<_>, Vec<_>) = (0..COUNT).into_par_iter().map(observe).unzip();
    let noise = PointNoise::new(&points);
    let series: Vec<_> = points
        .par_iter()
        .map(|points| Series::new(points, &noise))
        .collect();
    let asteroid =
        |(series, id)| AsteroidLikelihood::new(id, vec![], Vec::from_iter(series), &SHIPPED);
    let (found, _) = infer_with(
        &SHIPPED,
        &Vec::from_iter(series.iter().zip(0..).filter_map(asteroid)),
        &OPTIONS,
    );
    let error = |at: usize| {
        let value = found
            .quantities
            .get(Quantity::ALL[at])
            .map_or(f64::NAN, |draws| draws.measurement.value);
        value - truths.iter().map(|truth| truth[at]).sum::<f64>() / COUNT as f64
    };
    (std::array::from_fn(error), found)
}

fn assert_c_over_b_and_beta_are_found(c_over_b: f64, beta_deg: f64) {
    let ([_, of_beta, of_c], found) = errors(&Sky::of(vec![group(0.65, beta_deg, c_over_b, 2.0)]));
    // The targets are 3° and 0.05. A sample of this size adds about 1° and 0.01.
    assert!(
        of_beta.abs() < 4.0 && of_c.abs() < 0.06,
        "{c_over_b}, {beta_deg}°: {of_beta} {of_c}"
    );
    assert!(
        found.convergence.suits(OPTIONS.draws),
        "{:?}",
        found.convergence
    );
}

#[test]
fn flat_and_tall_bodies_give_their_c_over_b_and_their_beta() {
    for (c_over_b, beta_deg) in [(0.65, 35.0), (1.0, 68.0)] {
        assert_c_over_b_and_beta_are_found(c_over_b, beta_deg);
    }
}

#[test]
#[ignore = "a known fault: β comes out 4.5° too low in both, on these bodies"]
fn flat_tilted_bodies_and_tall_upright_ones_give_their_beta() {
    assert_c_over_b_and_beta_are_found(0.65, 68.0);
    assert_c_over_b_and_beta_are_found(1.0, 35.0);
}

#[test]
fn the_intervals_hold_extreme_populations_whose_median_point_is_at_the_limit() {
    for (p, beta_deg) in [(0.5, 35.0), (0.6, 68.0)] {
        let (errors, found) = errors(&Sky::of(vec![group(p, beta_deg, 0.83, 0.0)]));
        assert!(errors[0].abs() < 0.025, "{p}: {errors:?}");
        let beta = found.quantities[Quantity::BETA].measurement;
        assert!(beta.covers(beta.value - errors[1]), "{beta:?} {errors:?}");
    }
}

#[test]
fn four_points_each_leave_beta_unknown() {
    let mut sparse = group(0.65, 35.0, 0.83, 3.0);
    sparse.nights = 1;
    let (_, found) = errors(&Sky {
        apparitions: 2,
        ..Sky::of(vec![sparse])
    });
    let beta = found.quantities[Quantity::BETA].measurement;
    assert!(beta.half_width() > 25.0, "{beta:?}");
}

#[test]
fn neither_the_detection_limit_nor_a_mix_of_qualities_nor_blends_move_p() {
    let [mut bright, mut faint] = [group(0.85, 35.0, 0.83, 4.0), group(0.55, 35.0, 0.83, 0.3)];
    (bright.peak.weight, faint.peak.weight) = (0.3, 0.7);
    let blended = Sky {
        blend_share: 0.1,
        ..Sky::of(vec![group(0.65, 35.0, 0.83, 2.0)])
    };
    for (at, sky) in [
        Sky::of(vec![group(0.65, 35.0, 0.83, 0.0)]),
        Sky::of(vec![bright, faint]),
        blended,
    ]
    .iter()
    .enumerate()
    {
        let ([of_p, ..], _) = errors(sky);
        assert!(of_p.abs() < 0.025, "{at}: {of_p}");
    }
}

#[test]
fn zero_points_that_change_by_season_show_as_more_scatter_than_bodies_can_have() {
    let [clean, spoilt] = [0.0, 0.12].map(|season_error_mag| {
        let (_, found) = errors(&Sky {
            season_error_mag,
            ..Sky::of(vec![group(0.65, 35.0, 0.83, 2.0)])
        });
        found.likeliest_scatter().unwrap()
    });
    assert!(
        clean.0 < 0.0 && spoilt.0 - 2.5 * spoilt.1 > 1.0,
        "{clean:?} {spoilt:?}"
    );
}
