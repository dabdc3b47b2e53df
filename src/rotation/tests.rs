//! The search and the fit, on bodies that the simulator renders facet by facet.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use nalgebra::{Complex, Vector3};
use rand::Rng;
use rayon::prelude::*;

use super::body::{Body, Views};
use super::filter::Filter;
use super::fit::{Model, Parameters, RESIDUAL, Row};
use super::shape::Shape as ModelShape;
use super::*;
use crate::model::random::stream;
use crate::model::sky::Direction;
use crate::model::{Epoch, PolarAngle};
use crate::simulate::{Asteroid, Cadence, Shape, Simulator, SparseSurvey};

const PERIODS: PeriodRange = PeriodRange {
    shortest_h: 2.0,
    longest_h: 2000.0,
};

static SIMULATOR: LazyLock<Simulator> =
    LazyLock::new(|| Simulator::new((0..30).map(Shape::irregular).collect(), 5).unwrap());

/// Returns an asteroid that is bright enough for errors of 4%, and its points at ZTF's cadence.
fn observed(number: u64, period_h: f64) -> (Asteroid, Vec<Point>) {
    let beta = PolarAngle::from_radians(0.3 + 0.07 * (number % 12) as f64);
    let asteroid = SIMULATOR.asteroid_at(number, 0.62, beta, Some(period_h));
    let orbit = Cadence::default().orbit(5, number);
    let survey = SparseSurvey::named("ztf").unwrap();
    let mut seen = (0..8)
        .map(|brightness| survey.observe(&orbit, 5, 8 * number + brightness))
        .max_by_key(Vec::len)
        .unwrap();
    seen.iter_mut().for_each(|one| one.0.relative_error = 0.04);
    let fluxes = SIMULATOR.fluxes(&asteroid, &Vec::from_iter(seen.iter().map(|one| one.0)));
    let point = |((epoch, band), flux): ((Epoch, &str), f64)| Point {
        epoch,
        flux: if band == "g" { 0.6 * flux } else { flux },
        survey: 0,
        zero_point: usize::from(band == "g"),
    };
    (asteroid, seen.into_iter().zip(fluxes).map(point).collect())
}

fn solved_within(points: &[Point], periods: PeriodRange) -> Option<Rotation> {
    let photometry = Photometry::new(points, periods)?;
    Rotation::new(&photometry, &search(&photometry)?.0)
}

fn solved(points: &[Point]) -> Rotation {
    solved_within(points, PERIODS).unwrap()
}

fn assert_finds(found: &Rotation, period_h: f64, tolerance: f64) {
    assert!(
        (found.period_h / period_h - 1.0).abs() < tolerance
            && found.period_probability >= CONFIDENT,
        "{period_h} h: {} h with {}",
        found.period_h,
        found.period_probability
    );
}

#[test]
fn five_years_give_the_sidereal_period_the_pole_the_sense_and_the_shape() {
    let trial = |number: u64| {
        let period_h = 2.3 * 1.45_f64.powi(number as i32);
        let (asteroid, points) = observed(number, period_h);
        let found = solved(&points);
        // The synodic period is further off than this.
        assert_finds(&found, period_h, 1e-5 * period_h);
        let prograde = found.prograde_probability.unwrap();
        assert_eq!(
            prograde > 0.5,
            asteroid.pole().z > 0.0,
            "{number}: {prograde}"
        );
        let axis = found.axis.unwrap();
        let poles = [
            Some(axis.pole.direction),
            axis.pole.mirror.map(|mirror| mirror.0),
        ];
        let misses = poles
            .into_iter()
            .flatten()
            .map(|pole| pole.unit().angle(&asteroid.pole()));
        let orbit = Cadence::default().orbit(5, number);
        let normal = orbit
            .position(orbit.epoch_jd)
            .cross(&orbit.position(orbit.epoch_jd + 9.0));
        let of_orbit = axis.pole.direction.unit().angle(&normal);
        assert!(
            (axis.obliquity_deg.unwrap() - of_orbit.to_degrees()).abs() < 0.5,
            "{number}"
        );
        (
            misses.fold(f64::MAX, f64::min).to_degrees(),
            axis.ratios[0][0] - asteroid.p,
        )
    };
    let (mut misses_deg, of_p): (Vec<f64>, Vec<f64>) = (0..12).into_par_iter().map(trial).unzip();
    misses_deg.sort_by(f64::total_cmp);
    assert!(misses_deg[6] < 8.0, "{misses_deg:?}");
    assert!((of_p.iter().sum::<f64>() / 12.0).abs() < 0.04, "{of_p:?}");
}

#[test]
fn one_apparition_gives_a_period_and_no_pole() {
    let (_, mut points) = observed(1, 7.3);
    let photometry = Photometry::new(&points, PERIODS).unwrap();
    let own = &photometry.apparitions[1];
    let [first, last] =
        [own[0], own[own.len() - 1]].map(|at| photometry.origin_jd + photometry.points[at].days);
    points.retain(|point| (first - 0.1..last + 0.1).contains(&point.epoch.jd));
    let found = solved(&points);
    assert_finds(&found, 7.3, 0.01);
    assert!(found.axis.is_none() && found.prograde_probability.is_none());
}

#[test]
fn noise_and_a_tumbler_give_no_confident_period() {
    for number in 0..4 {
        let (_, points) = observed(number, 9.1);
        let mut random = stream(1, "test", number);
        let [mut noise, mut tumbler] = [points.clone(), points];
        for point in &mut noise {
            point.flux = random.random_range(0.8..1.2)
                / (point.epoch.sun_au * point.epoch.observer_au).powi(2);
        }
        for point in &mut tumbler {
            point.flux *= (0.2 * (TAU * 3.71 * point.epoch.jd).sin()).exp();
        }
        for points in [noise, tumbler] {
            let probability = solved(&points).period_probability;
            assert!(probability < 0.5, "{number}: {probability}");
        }
    }
}

#[test]
fn outliers_and_a_survey_of_nonsense_do_not_decide() {
    let (_, mut points) = observed(2, 5.7);
    let mut random = stream(2, "test", 0);
    let nonsense = |point: &Point| Point {
        flux: point.flux * random.random_range(0.3..3.0),
        survey: 1,
        ..*point
    };
    let nonsense = Vec::from_iter(points.iter().map(nonsense));
    points
        .iter_mut()
        .step_by(12)
        .for_each(|point| point.flux *= 2.5);
    assert_finds(&solved(&[points, nonsense].concat()), 5.7, 1e-4);
}

#[test]
fn dense_nights_with_their_own_zero_points_give_periods_down_to_minutes() {
    for (period_h, shortest_h) in [(5.2, 2.0), (0.11, 0.05)] {
        let (asteroid, sparse) = observed(3, period_h);
        let point = |at: usize| {
            let night = at / 150;
            let jd = sparse[0].epoch.jd
                + [0.0, 1.03, 2.96, 7.1][night]
                + period_h / 3000.0 * (at % 150) as f64;
            let epoch = Epoch {
                jd,
                relative_error: 0.02,
                ..sparse[0].epoch
            };
            Point {
                epoch,
                flux: SIMULATOR.fluxes(&asteroid, &[epoch])[0] * 1.7_f64.powi(night as i32),
                survey: 0,
                zero_point: night,
            }
        };
        let periods = PeriodRange {
            shortest_h,
            ..PERIODS
        };
        let found = solved_within(&Vec::from_iter((0..600).map(point)), periods).unwrap();
        assert!(
            (found.period_h / period_h - 1.0).abs() < 0.01,
            "{}",
            found.period_h
        );
    }
}

#[test]
fn the_order_of_the_points_does_not_matter() {
    let (_, mut points) = observed(4, 12.3);
    let found = solved(&points);
    points.reverse();
    let again = solved(&points);
    assert_eq!(
        (found.period_h, found.prograde_probability),
        (again.period_h, again.prograde_probability)
    );
}

#[test]
fn useless_points_give_nothing_confident_and_no_panic() {
    let changes: [fn(&mut Point, usize); 7] = [
        |point, _| point.epoch.jd = 2_458_000.0,
        |point, _| point.flux = f64::NAN,
        |point, _| point.flux = (point.epoch.sun_au * point.epoch.observer_au).powi(-2),
        |point, at| point.flux = 1e100_f64.powi((at * at % 7) as i32 - 3),
        |point, at| point.zero_point = at,
        |point, at| (point.flux, point.epoch.relative_error) = (1.0 + (at * at % 11) as f64, 0.0),
        |point, _| point.epoch.phase_deg = 170.0,
    ];
    for (number, change) in changes.into_iter().enumerate() {
        let (_, mut points) = observed(0, 6.0);
        points
            .iter_mut()
            .enumerate()
            .for_each(|(at, point)| change(point, at));
        let found = solved_within(&points, PERIODS);
        assert!(
            found.is_none_or(|found| found.period_probability < CONFIDENT),
            "{number}"
        );
    }
    assert!(solved_within(&observed(0, 6.0).1[..12], PERIODS).is_none());
}

#[test]
fn the_filters_power_is_that_of_its_definition() {
    let photometry = Photometry::new(&observed(5, 6.4).1, PERIODS).unwrap();
    let mean = photometry.points.iter().map(|point| point.mag).sum::<f32>()
        / photometry.points.len() as f32;
    let residuals = Vec::from_iter(
        photometry
            .points
            .iter()
            .map(|point| (point.mag - mean, 400.0)),
    );
    for harmonic in 1..=4 {
        let frequency = 2.0 / harmonic as f64 * 24.0 / 6.4;
        let peaks = Filter::new(&photometry, &residuals, harmonic)
            .peaks([0.99 * frequency, 1.01 * frequency], 50);
        assert!(peaks.len() > 20);
        for peak in &peaks[..20] {
            let x = peak.pole.cross(&Vector3::x()).normalize();
            let y = peak.pole.cross(&x);
            let (mut sum, mut weight) = (Complex::new(0.0, 0.0), 0.0);
            for (point, &(residual, own_weight)) in photometry.points.iter().zip(&residuals) {
                let bisector = point.bisector().cast::<f64>();
                let (sin, cos) = (TAU * peak.frequency * point.days).sin_cos();
                let wave = (Complex::new(bisector.dot(&x), bisector.dot(&y))
                    * Complex::new(cos, -sin))
                .powu(harmonic as u32);
                sum += wave * f64::from(residual * own_weight);
                weight += wave.norm_sqr() * f64::from(own_weight);
            }
            let ratio = peak.power / (sum.norm_sqr() / weight);
            assert!((ratio - 1.0).abs() < 0.06, "harmonic {harmonic}: {ratio}");
        }
    }
}

#[test]
fn the_derivatives_of_the_magnitudes_are_their_differences() {
    let photometry = Photometry::new(&observed(6, 6.4).1, PERIODS).unwrap();
    let views = Views::of(&photometry.points);
    let pole = Direction {
        lon_deg: 70.0,
        lat_deg: -35.0,
    };
    let mut random = stream(3, "test", 0);
    let body = Body::new(&photometry, &views, 3.75, pole.unit())
        .moved(&Parameters::from_fn(|_, _| random.random_range(-1.0..1.0)));
    let rows_of = |body: &Body| {
        let mut rows = vec![Row::default(); photometry.points.len()];
        body.linearize(&mut rows);
        rows
    };
    let rows = rows_of(&body);
    for parameter in 0..RESIDUAL {
        let [low, high] =
            [-0.01, 0.01].map(|step| rows_of(&body.moved(&Parameters::ith(parameter, step))));
        let difference = |at: usize| (low[at][RESIDUAL] - high[at][RESIDUAL]) / 0.02;
        let [misses, sizes] = [1.0, 0.0].map(|of_row| {
            (0..rows.len())
                .map(|at| (difference(at) - of_row * rows[at][parameter]).abs())
                .sum::<f32>()
        });
        assert!(misses < 0.05 * sizes, "{parameter}: {misses} of {sizes}");
    }
}

#[test]
fn an_ellipsoids_coefficients_give_its_axis_ratios() {
    for p in [0.45_f32, 0.7, 0.95] {
        let mut shape = ModelShape::default();
        shape.even[2] = (1.0 / p).ln().sinh() / 0.33;
        let [found_p, c_over_b] = shape.axis_ratios();
        assert!(
            (found_p - f64::from(p)).abs() < 0.02 && (c_over_b - 0.835).abs() < 0.06,
            "{p}: {found_p} {c_over_b}"
        );
    }
}
