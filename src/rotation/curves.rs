//! The lightcurves of a fitted body, and the periodogram.

use std::f64::consts::TAU;

use itertools::Itertools;

use super::body::{Body, Views};
use super::filter::Filter;
use super::fit::{Fit, Model, RESIDUAL, Row};
use super::photometry::{Photometry, Reduced};
use super::race::Race;
use crate::model::sky::Direction;
use crate::model::wide::widest;

const STEPS_OF_A_TURN: usize = 64;
/// The amplitude is found at this many of each apparition's points.
const AMPLITUDE_VIEWS: usize = 3;
const PERIODOGRAM_BINS: usize = 800;

/// What the figures of one asteroid show.
pub struct Curves {
    pub apparitions: Vec<FoldedApparition>,
    /// The greatest power of any pole in each of some bins of the period, as (hours, gain in log-likelihood).
    pub periodogram: Vec<(f64, f64)>,
    /// The pole of each fitted body of the likeliest period, with its error in degrees and its probability.
    pub poles: Vec<(Direction, f64, f64)>,
    /// Each point's Julian date and its magnitude less the model's, in order of time.
    pub residuals: Vec<(f64, f64)>,
}

impl Curves {
    pub(super) fn new(race: &Race, fit: &Fit<Body>, poles: Vec<(Direction, f64, f64)>) -> Self {
        let photometry = race.fitter.photometry;
        let residual = |&at: &usize| {
            (
                photometry.origin_jd + photometry.points[at].days,
                fit.residuals[at].into(),
            )
        };
        Self {
            apparitions: folded(photometry, fit),
            periodogram: periodogram(race),
            poles,
            residuals: photometry
                .apparitions
                .iter()
                .flatten()
                .map(residual)
                .collect(),
        }
    }
}

/// One apparition's points and model, as (rotation phase, magnitude about the mean).
pub struct FoldedApparition {
    pub middle_jd: f64,
    /// Each point is moved to the geometry of the middle one, so that it keeps its distance from the model.
    pub points: Vec<(f64, f64)>,
    pub model: Vec<(f64, f64)>,
}

/// Returns the angle, in turns, between the body's x axis and the bisector of a point.
fn rotation_phase(body: &Body, point: &Reduced) -> f64 {
    let bisector = body.frame.inverse() * point.bisector().cast::<f64>();
    (body.frequency * point.days - bisector.y.atan2(bisector.x) / TAU).rem_euclid(1.0)
}

/// Returns the model's magnitude, apart from a constant, as seen from one point's direction at each rotation phase.
fn lightcurve(body: &Body, point: &Reduced, phases: &[f64]) -> Vec<f64> {
    let at_phase = |phase: &f64| Reduced {
        days: point.days + (phase - rotation_phase(body, point)) / body.frequency,
        ..*point
    };
    let views = Views::of(&phases.iter().map(at_phase).collect_vec());
    let mut rows = vec![Row::default(); phases.len()];
    let mut seen = body.clone();
    seen.views = &views;
    widest(
        #[inline(always)]
        || seen.linearize(&mut rows),
    );
    rows.iter().map(|row| -f64::from(row[RESIDUAL])).collect()
}

fn even_phases() -> Vec<f64> {
    Vec::from_iter((0..=STEPS_OF_A_TURN).map(|step| step as f64 / STEPS_OF_A_TURN as f64))
}

pub(super) fn amplitude_mag(photometry: &Photometry, body: &Body) -> f64 {
    let range = |point: &Reduced| {
        let (least, greatest) = lightcurve(body, point, &even_phases())
            .into_iter()
            .minmax()
            .into_option()?;
        Some(greatest - least)
    };
    let some_of = |own: &Vec<usize>| {
        let ranks = (1..=AMPLITUDE_VIEWS).map(|view| own.len() * view / (AMPLITUDE_VIEWS + 1));
        ranks.map(|rank| photometry.points[own[rank]]).collect_vec()
    };
    let points = photometry.apparitions.iter().flat_map(some_of);
    points.filter_map(|point| range(&point)).fold(0.0, f64::max)
}

fn folded(photometry: &Photometry, fit: &Fit<Body>) -> Vec<FoldedApparition> {
    let (body, points, steps) = (&fit.model, &photometry.points, even_phases());
    let of_apparition = |own: &Vec<usize>| {
        let middle = &points[own[own.len() / 2]];
        let model = lightcurve(body, middle, &steps);
        let mean = model.iter().sum::<f64>() / model.len() as f64;
        let phases = own
            .iter()
            .map(|&at| rotation_phase(body, &points[at]))
            .collect_vec();
        let mags = lightcurve(body, middle, &phases).into_iter().zip(own);
        let mags = mags.map(|(mag, &at)| mag - mean + f64::from(fit.residuals[at]));
        FoldedApparition {
            middle_jd: photometry.origin_jd + middle.days,
            points: phases.iter().copied().zip(mags).collect(),
            model: steps
                .iter()
                .copied()
                .zip(model.iter().map(|mag| mag - mean))
                .collect(),
        }
    };
    photometry.apparitions.iter().map(of_apparition).collect()
}

fn periodogram(race: &Race) -> Vec<(f64, f64)> {
    let photometry = race.fitter.photometry;
    let mut filter = Filter::new(photometry, &race.fitter.for_filter(&race.steady), 2);
    let [least, greatest] = photometry.periods.frequencies();
    let border =
        |bin: usize| greatest * (least / greatest).powf(bin as f64 / PERIODOGRAM_BINS as f64);
    let of_bin = |bin: usize| {
        let peaks = filter.peaks([border(bin + 1), border(bin)], 8);
        let best = peaks.iter().max_by(|a, b| a.power.total_cmp(&b.power))?;
        Some((24.0 / best.frequency, best.power))
    };
    (0..PERIODOGRAM_BINS).filter_map(of_bin).collect()
}
