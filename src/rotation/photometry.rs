//! One asteroid's points, reduced and laid out for the search and the fit.

use std::ops::Range;

use itertools::Itertools;
use nalgebra::Vector3;

use super::period::PeriodRange;
use crate::model::Epoch;
use crate::model::phase::{USUAL_SLOPE, hg};
use crate::model::photometry::MAG_PER_LOG;

/// An asteroid needs this many points, beyond one for each zero point. Fewer never single out a period.
const MIN_POINTS: usize = 12;
/// Beyond this phase angle, neither the phase curve nor a convex shape can be trusted.
const MAX_PHASE_DEG: f64 = 100.0;
/// Points that share a zero point are averaged if they lie within this share of the shortest period.
const BIN_TURNS: f64 = 1.0 / 30.0;
/// The model follows a real lightcurve only to this many magnitudes, and its error lasts this many days.
const MODEL_ERROR: (f32, f64) = (0.015, 0.04);
/// An apparition ends with a gap of the first length, or with one of the second that holds a conjunction with the Sun.
const GAP_DAYS: (f64, f64) = (250.0, 60.0);

/// One measurement.
#[derive(Clone, Copy)]
pub struct Point {
    /// Its Julian date must be that at the asteroid, with the light time subtracted.
    pub epoch: Epoch,
    pub flux: f64,
    /// Points with the same number share their noise.
    pub survey: usize,
    /// Those of one survey with the same number share their zero point.
    pub zero_point: usize,
}

#[derive(Clone, Copy)]
pub struct Reduced {
    /// The time from the mean of all the points.
    pub days: f64,
    /// The magnitude at 1 au from the Sun and the observer, less the usual phase curve.
    pub mag: f32,
    /// The square of the error bar.
    pub variance: f32,
    /// What the model's error adds to that.
    pub model_variance: f32,
    /// What the distances took from the measured magnitude.
    pub distance_mag: f32,
    pub phase_deg: f32,
    pub to_sun: Vector3<f32>,
    pub to_observer: Vector3<f32>,
}

impl Reduced {
    pub fn bisector(&self) -> Vector3<f32> {
        (self.to_sun + self.to_observer).normalize()
    }

    /// Whether it lies in the same apparition as the point before it.
    fn follows(&self, before: &Self) -> bool {
        let is_before_opposition = |point: &Self| point.to_sun.cross(&point.to_observer).z > 0.0;
        let has_conjunction = is_before_opposition(self) && !is_before_opposition(before);
        self.days - before.days
            < if has_conjunction {
                GAP_DAYS.1
            } else {
                GAP_DAYS.0
            }
    }

    fn mean_of(points: &[Point]) -> Self {
        let weight = |point: &Point| point.epoch.relative_error.clamp(1e-3, 1.0).powi(-2);
        let total: f64 = points.iter().map(weight).sum();
        let mean = |value: fn(&Point) -> f64| {
            let sum: f64 = points.iter().map(|one| weight(one) * value(one)).sum();
            sum / total
        };
        let middle = points[points.len() / 2].epoch;
        let distance_mag = 5.0 * (middle.sun_au * middle.observer_au).log10();
        let phase_mag = -2.5 * hg(middle.phase_deg, USUAL_SLOPE).log10();
        Self {
            days: mean(|point| point.epoch.jd),
            mag: (mean(|point| -2.5 * point.flux.log10()) - distance_mag - phase_mag) as f32,
            variance: MAG_PER_LOG * MAG_PER_LOG / total as f32,
            model_variance: 0.0,
            distance_mag: distance_mag as f32,
            phase_deg: middle.phase_deg as f32,
            to_sun: middle.view.to_sun.cast(),
            to_observer: middle.view.to_observer.cast(),
        }
    }
}

/// The points of one survey.
pub(super) struct Survey {
    pub points: Range<usize>,
    /// The points of each of its zero points.
    pub channels: Vec<Range<usize>>,
}

pub struct Photometry {
    /// In order of survey, zero point and time.
    pub(super) points: Vec<Reduced>,
    pub(super) surveys: Vec<Survey>,
    /// The indexes of the points of each apparition, in order of time.
    pub(super) apparitions: Vec<Vec<usize>>,
    pub(super) first_days: f64,
    pub(super) span_days: f64,
    pub(super) periods: PeriodRange,
    /// The Julian date that `days` count from.
    pub(super) origin_jd: f64,
    /// The number of measurements that are used.
    pub measurements: usize,
}

impl Photometry {
    /// Returns `None` if there are too few that can be used.
    pub fn new(points: &[Point], periods: PeriodRange) -> Option<Self> {
        let is_usable = |point: &&Point| {
            let epoch = &point.epoch;
            let sum = epoch.jd + epoch.relative_error + epoch.view.to_sun.sum();
            let product = point.flux * epoch.sun_au * epoch.observer_au;
            epoch.phase_deg <= MAX_PHASE_DEG && (sum + product.ln()).is_finite()
        };
        let channel_of = |point: &Point| (point.survey, point.zero_point);
        let mut sorted = points.iter().filter(is_usable).copied().collect_vec();
        sorted.sort_by(|a, b| {
            let by_time = a.epoch.jd.total_cmp(&b.epoch.jd);
            channel_of(a).cmp(&channel_of(b)).then(by_time)
        });

        let (mut points, mut surveys, mut measurements) = (Vec::new(), Vec::new(), 0);
        for of_survey in sorted.chunk_by(|a, b| a.survey == b.survey) {
            let (first, mut channels) = (points.len(), Vec::new());
            for of_channel in of_survey.chunk_by(|a, b| a.zero_point == b.zero_point) {
                let own = binned(of_channel, BIN_TURNS * periods.shortest_h / 24.0);
                // A single point tells nothing but its zero point.
                if own.len() > 1 {
                    channels.push(points.len()..points.len() + own.len());
                    points.extend(own);
                    measurements += of_channel.len();
                }
            }
            if !channels.is_empty() {
                surveys.push(Survey {
                    points: first..points.len(),
                    channels,
                });
            }
        }
        let zero_points: usize = surveys.iter().map(|survey| survey.channels.len()).sum();
        if points.len() < zero_points + MIN_POINTS {
            return None;
        }

        let origin_jd = points.iter().map(|point| point.days).sum::<f64>() / points.len() as f64;
        points.iter_mut().for_each(|point| point.days -= origin_jd);
        let times = points.iter().map(|point| point.days);
        let (first_days, last_days) = times.minmax().into_option()?;
        let by_time = |&a: &usize, &b: &usize| points[a].days.total_cmp(&points[b].days);
        let in_time = (0..points.len()).sorted_by(by_time).collect_vec();
        add_model_error(&mut points, &in_time);
        Some(Self {
            apparitions: apparitions(&points, &in_time),
            points,
            surveys,
            first_days,
            span_days: last_days - first_days,
            periods,
            origin_jd,
            measurements,
        })
    }

    /// Returns the longest period of which the points of one zero point span two turns.
    pub fn longest_period_h(&self) -> f64 {
        let span_days =
            |own: Range<usize>| self.points[own.end - 1].days - self.points[own.start].days;
        (12.0 * self.channels().map(span_days).fold(0.0, f64::max)).min(self.periods.longest_h)
    }

    pub fn apparition_count(&self) -> usize {
        self.apparitions.len()
    }

    pub(super) fn channels(&self) -> impl Iterator<Item = Range<usize>> {
        let of_surveys = self.surveys.iter();
        of_surveys.flat_map(|survey| survey.channels.iter().cloned())
    }

    /// Returns the pole of the orbit, from how the direction of the Sun turns from one point to the next.
    pub(super) fn orbit_pole(&self) -> Option<Vector3<f64>> {
        let in_time = self
            .apparitions
            .iter()
            .flatten()
            .map(|&at| &self.points[at]);
        let near = in_time
            .tuple_windows()
            .filter(|(a, b): &(&Reduced, &Reduced)| b.days - a.days < GAP_DAYS.1);
        let turns = near.map(|(a, b)| a.to_sun.cross(&b.to_sun).cast::<f64>());
        turns.sum::<Vector3<f64>>().try_normalize(0.05)
    }
}

/// Averages the points that lie within some days of the first of them.
fn binned(mut points: &[Point], days: f64) -> Vec<Reduced> {
    let mut bins = Vec::new();
    while let Some(first) = points.first() {
        let is_near = |point: &&Point| point.epoch.jd <= first.epoch.jd + days;
        let bin;
        (bin, points) = points.split_at(points.iter().take_while(is_near).count());
        bins.push(Reduced::mean_of(bin));
    }
    bins
}

/// Points that are close in time share the model's error, so each gets its variance times their number.
fn add_model_error(points: &mut [Reduced], in_time: &[usize]) {
    let times = in_time.iter().map(|&at| points[at].days).collect_vec();
    for (&at, time) in in_time.iter().zip(&times) {
        let [first, end] = [-0.5, 0.5]
            .map(|side| times.partition_point(|&other| other < time + side * MODEL_ERROR.1));
        points[at].model_variance = (end - first) as f32 * MODEL_ERROR.0.powi(2);
    }
}

fn apparitions(points: &[Reduced], in_time: &[usize]) -> Vec<Vec<usize>> {
    let mut apparitions: Vec<Vec<usize>> = Vec::new();
    for &at in in_time {
        match apparitions.last_mut() {
            Some(own) if points[at].follows(&points[own[own.len() - 1]]) => own.push(at),
            _ => apparitions.push(vec![at]),
        }
    }
    apparitions
}
