//! Simulated asteroids at real and described cadences, and points that hold no period.

use std::f64::consts::TAU;

use itertools::Itertools;
use rand::Rng;
use rand::seq::SliceRandom;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::trials::{Trials, Truth};
use crate::analysis::settings::AnalysisSettings;
use crate::analysis::spins::calculator::solve;
use crate::analysis::spins::inputs::Inputs;
use crate::analysis::spins::request::SpinRequest;
use crate::model::phase::{USUAL_SLOPE, hg};
use crate::model::photometry::flux_of;
use crate::model::random::{mixed, stream};
use crate::model::{Epoch, PolarAngle};
use crate::rotation::{Point, Rotation};
use crate::simulate::{Scattering, Simulator, SparseSurvey};

/// One asteroid in this many follows Hapke's law.
const HAPKE_TURN: u64 = 5;
/// At real times, every other asteroid keeps a random share of its nights, down to this.
const LEAST_SHARE: f64 = 0.15;
/// How the slopes of the phase curves scatter about the usual one, in magnitudes a degree.
const PHASE_SLOPE_SCATTER: f64 = 0.004;

/// A real asteroid's points, and the Julian date and the residual of each, or of each few that were averaged.
pub type Lender = (Vec<Point>, Vec<(f64, f64)>);

/// Returns the trials of each survey, and those of tumblers.
pub fn trials(
    lent: &[(String, Vec<Lender>)],
    simulator: &Simulator,
    count: usize,
    settings: &AnalysisSettings,
) -> (Vec<Trials>, Trials) {
    let seed = settings.simulate.seed;
    let of_survey = |name: String, points_of: &(dyn Fn(u64) -> Lender + Sync), tumbles: bool| {
        let mut simulator = simulator.clone();
        simulator.seed = name.bytes().map(u64::from).fold(seed, mixed);
        let case = |number: u64| {
            let mut simulator = simulator.clone();
            if number.is_multiple_of(HAPKE_TURN) {
                simulator.scattering = Scattering::Hapke(settings.simulate.hapke);
            }
            let (points, truth) = observed(points_of(number), &simulator, number, tumbles);
            let inputs = Inputs {
                points,
                has_geometry: true,
            };
            (
                solve(&SpinRequest::default(), &inputs, Rotation::new, settings).row,
                truth,
            )
        };
        Trials {
            name,
            cases: (0..count as u64).into_par_iter().map(case).collect(),
        }
    };
    let described = |name: &'static str| {
        move |number: u64| {
            let orbit = settings.simulate.cadence.orbit(seed, number);
            let seen = SparseSurvey::named(name).map(|survey| survey.observe(&orbit, seed, number));
            let point = |(epoch, band): (Epoch, &str)| Point {
                epoch,
                flux: 1.0,
                survey: 0,
                zero_point: band.bytes().map(usize::from).sum(),
            };
            (seen.into_iter().flatten().map(point).collect(), Vec::new())
        }
    };

    let mut all = Vec::new();
    for (name, lenders) in lent.iter().filter(|(_, lenders)| !lenders.is_empty()) {
        let thinned = |number: u64| {
            let (mut points, residuals) = lenders[number as usize / 2 % lenders.len()].clone();
            let share = LEAST_SHARE
                .powf((number % 2) as f64 * stream(seed, "share", number).random::<f64>());
            points.retain(|point| {
                stream(seed ^ number, "night", point.epoch.jd as u64).random_bool(share)
            });
            (points, residuals)
        };
        all.push(of_survey(
            format!("{name}, real times and residuals"),
            &thinned,
            false,
        ));
    }
    all.push(of_survey(
        "Gaia's cadence".into(),
        &described("gaia"),
        false,
    ));
    all.push(of_survey(
        "Rubin's cadence".into(),
        &described("lsst"),
        false,
    ));
    (all, of_survey("Tumblers".into(), &described("ztf"), true))
}

/// Draws an asteroid, and gives some points its fluxes. Without residuals, their noise is that of their error bars.
fn observed(
    (mut points, residuals): Lender,
    simulator: &Simulator,
    number: u64,
    tumbles: bool,
) -> (Vec<Point>, Truth) {
    let mut random = stream(simulator.seed, "spin", number);
    let [is_fast, is_isotropic] = [0.65, 0.5].map(|share| random.random_bool(share));
    let [height, tumbling]: [f64; 2] = random.random();
    let mut normals = random.sample_iter::<f64, _>(StandardNormal);
    let (median_h, deviation) = if is_fast { (6.0, 0.6) } else { (30.0, 1.4) };
    let mut periods = normals.by_ref().map(|z| median_h * (deviation * z).exp());
    let period_h = periods.find(|period_h| (2.1..1500.0).contains(period_h));
    let p = normals
        .by_ref()
        .map(|z| 0.76 + 0.13 * z)
        .find(|p| (0.35..0.98).contains(p));
    let [slope, first, second] = [(); 3].map(|()| normals.next().unwrap_or(0.0));
    let beta = if is_isotropic {
        height.acos()
    } else {
        0.4 * first.hypot(second)
    };
    let asteroid = simulator.asteroid_at(
        number,
        p.unwrap_or(0.76),
        PolarAngle::from_radians(beta),
        period_h,
    );

    let epoch = |point: &Point| Epoch {
        relative_error: f64::from(residuals.is_empty()) * point.epoch.relative_error,
        ..point.epoch
    };
    let fluxes = simulator.fluxes(&asteroid, &points.iter().map(epoch).collect_vec());
    // A tumbler's second wave is as strong as the first would be at the equator.
    let second_wave = (
        f64::from(tumbles) * -1.25 * asteroid.p.log10(),
        48.0 / asteroid.period_h * (0.3 + 1.4 * tumbling),
    );
    for (point, flux) in points.iter_mut().zip(fluxes) {
        let jd = point.epoch.jd;
        let next = residuals.partition_point(|other| other.0 < jd);
        let near = residuals.iter().skip(next.saturating_sub(1)).take(2);
        let nearest = near.min_by(|a, b| (a.0 - jd).abs().total_cmp(&(b.0 - jd).abs()));
        let mag = nearest.map_or(0.0, |(_, residual)| *residual)
            + PHASE_SLOPE_SCATTER * slope * point.epoch.phase_deg
            + second_wave.0 * (TAU * second_wave.1 * jd).sin();
        point.flux = flux * flux_of(mag);
    }
    let truth = Truth {
        period_h: asteroid.period_h,
        poles: vec![asteroid.pole()],
        p: asteroid.p,
    };
    (points, truth)
}

/// Shuffles the reduced magnitudes among the points of each zero point.
pub fn shuffled(mut inputs: Inputs, key: i64, seed: u64) -> Inputs {
    let dimming = |point: &Point| {
        let epoch = point.epoch;
        hg(epoch.phase_deg, USUAL_SLOPE) / (epoch.sun_au * epoch.observer_au).powi(2)
    };
    let mut random = stream(seed, "shuffle", key as u64);
    inputs.points.sort_by_key(|point| point.zero_point);
    for own in inputs
        .points
        .chunk_by_mut(|a, b| a.zero_point == b.zero_point)
    {
        let mut reduced = own
            .iter()
            .map(|point| point.flux / dimming(point))
            .collect_vec();
        reduced.shuffle(&mut random);
        for (point, reduced) in own.iter_mut().zip(reduced) {
            point.flux = reduced * dimming(point);
        }
    }
    inputs
        .points
        .sort_by(|a, b| a.epoch.jd.total_cmp(&b.epoch.jd));
    inputs
}
