//! One survey's points of one asteroid, reduced to what the likelihood needs.

use std::cmp::Reverse;

use nalgebra::Vector3;
use rand::Rng;
use rand_distr::StandardNormal;

use super::calibration::{Residual, calibrate, rough_spread, visit_count};
use super::correlation::{Correlation, Pair};
use super::drift::ratio_for_drift;
use super::noise::PointNoise;
use super::point::SurveyPoints;
use super::screen::LEAST_DEPTH_MAG;
use super::view::{View, spread_mag};
use crate::likelihood::table::{ForwardTable, Light, SHAPE_STEPS};
use crate::model::eta;
use crate::model::photometry::MAG_PER_LOG;

/// The points within this time of a visit's first belong to that visit.
const VISIT_DAYS: f64 = 0.05;
/// The visits whose bisectors lie within this angle of a view's first belong to that view, in
/// whatever year.
const VIEW_DEG: f32 = 7.0;
/// A series needs this many visits. With fewer it says next to nothing.
pub const MIN_VISITS: usize = 3;
/// A channel needs this many points, because its zero point costs one of them.
const MIN_CHANNEL_POINTS: usize = 3;
/// Only the fullest channels of a series are used, up to this number.
const MAX_CHANNELS: usize = 40;
/// An apparition ends this long after its first point.
const APPARITION_DAYS: f64 = 270.0;
/// The share of the series that say nothing of the body, such as those of another object.
const FAULTY_SHARE: f32 = 0.002;

pub struct Series {
    pub(super) views: Vec<View>,
    /// The number of points that are used.
    pub points: usize,
    pub apparitions: usize,
    /// The η of the calibrated visits, which holds the change of aspect as well as the rotation.
    pub eta: f64,
    /// The root mean square of the visits' noise, as σF/F.
    pub noise: f64,
    /// The standard deviation of the logarithm of that.
    pub noise_deviation: f32,
    /// The share of its points that lie near the survey's detection limit.
    pub near_limit_share: f64,
    /// The odds that the series says nothing of the body, before it is set beside other data.
    pub(super) odds_of_fault: f32,
    /// Its likelihood if it drifts, divided by that if it does not.
    pub(super) drift_ratio: f32,
}

impl Series {
    /// Reduces an asteroid's points, or returns `None` if fewer than [`MIN_VISITS`] are usable.
    pub fn new(asteroid: &SurveyPoints, noise: &PointNoise) -> Option<Self> {
        let limit = noise.screen.limit;
        let near_limit_share = limit.map_or(0.0, |limit| limit.share_near_it(&asteroid.points));
        let asteroid = &noise.screen.apply(asteroid, LEAST_DEPTH_MAG);
        let (mut grouped, zero_points) = grouped_by_view(asteroid, noise);
        if grouped.is_empty() {
            return None;
        }
        let uncertainties = calibrate(&mut grouped, zero_points);
        let correlation = Correlation::given(grouped.iter().flat_map(|view| neighbours(view)));
        let views = grouped.iter().zip(uncertainties);
        let views = views
            .filter_map(|(residuals, uncertainty)| View::new(residuals, uncertainty, &correlation));
        let views: Vec<View> = views.collect();

        if grouped.iter().map(|view| visit_count(view)).sum::<usize>() < MIN_VISITS {
            return None;
        }
        let visits: Vec<_> = views.iter().flat_map(|view| &view.visits).collect();
        let noise_variance = visits.iter().map(|visit| visit.noise_variance).sum::<f32>();
        let drift_ratio = ratio_for_drift(&grouped);
        let drifting = noise.drifting_share.max(FAULTY_SHARE);
        Some(Self {
            points: grouped.iter().map(Vec::len).sum(),
            apparitions: apparitions(asteroid),
            eta: eta(&Vec::from_iter(visits.iter().map(|visit| flux(visit.mag))))?,
            noise: ((noise_variance / visits.len() as f32).sqrt() / MAG_PER_LOG).into(),
            noise_deviation: noise.deviation() as f32,
            near_limit_share,
            odds_of_fault: FAULTY_SHARE + drifting / (1.0 - drifting) * drift_ratio,
            drift_ratio,
            views,
        })
    }

    pub fn bisectors(&self) -> impl Iterator<Item = Vector3<f32>> {
        self.views.iter().map(|view| view.geometry.bisector)
    }

    /// Returns the noise of each visit, as σF/F.
    pub fn visit_noises(&self) -> impl Iterator<Item = f64> {
        let visits = self.views.iter().flat_map(|view| &view.visits);
        visits.map(|visit| (visit.noise_variance.sqrt() / MAG_PER_LOG).into())
    }

    /// Simulates the series' η for a body with this pole, class and rank.
    pub fn replicate(
        &self,
        table: &ForwardTable,
        (pole, class, p): (&Vector3<f32>, usize, usize),
        random: &mut impl Rng,
    ) -> f64 {
        let [flattening, calibration]: [f32; 2] = [(); 2].map(|()| random.sample(StandardNormal));
        let mut fluxes = Vec::new();
        for view in &self.views {
            let (below, share) = view.geometry.view(pole);
            let entry = [
                below + usize::from(random.random::<f32>() < share),
                class,
                p,
            ];
            let [bin, bin_deviation, level, level_deviation] =
                table.entry(Light::Reflected, view.phase_deg.into(), entry);
            let mean =
                level + flattening * level_deviation + calibration * view.uncertainty.shared_mag;
            let spread = spread_mag(bin + bin_deviation * random.sample::<f32, _>(StandardNormal));
            let shapes = table.shapes_near((spread / MAG_PER_LOG).into());
            let shape = &shapes[random.random_range(0..shapes.len())];
            let mut rotation = 0.0;
            for visit in &view.visits {
                let fresh = -shape[random.random_range(0..SHAPE_STEPS)];
                let memory = visit.correlation;
                rotation = memory * rotation + (1.0 - memory * memory).sqrt() * fresh;
                // Noise is Gaussian in flux. In magnitudes it would give too many bright points.
                let error = visit.noise_variance.sqrt() / MAG_PER_LOG;
                let noise = 1.0 + error * random.sample::<f32, _>(StandardNormal);
                fluxes.push(flux(mean + spread * visit.depth * rotation) * f64::from(noise));
            }
        }
        eta(&fluxes).unwrap_or(0.0)
    }
}

/// Pairs each point of a view with the next.
fn neighbours<'a>(view: &'a [Residual]) -> impl Iterator<Item = Pair> + 'a {
    let spread = rough_spread(view);
    view.windows(2).map(move |pair| Pair {
        lag_days: pair[1].point.jd - pair[0].point.jd,
        difference_mag: pair[1].mag - pair[0].mag,
        noise_variance: pair[0].noise_variance + pair[1].noise_variance,
        spread,
    })
}

fn flux(mag: f32) -> f64 {
    f64::from(-mag / MAG_PER_LOG).exp()
}

fn apparitions(asteroid: &SurveyPoints) -> usize {
    let mut count = 0;
    let mut opened_jd = f64::NEG_INFINITY;
    for point in &asteroid.points {
        if point.jd - opened_jd > APPARITION_DAYS {
            opened_jd = point.jd;
            count += 1;
        }
    }
    count
}

/// Returns the index of each channel's zero point, or `None` for a channel that is not used.
fn zero_points(asteroid: &SurveyPoints) -> Vec<Option<usize>> {
    let mut counts = vec![0; asteroid.channels.len()];
    for point in &asteroid.points {
        counts[point.channel] += 1;
    }
    let mut fullest = Vec::from_iter(0..counts.len());
    fullest.retain(|&channel| counts[channel] >= MIN_CHANNEL_POINTS);
    fullest.sort_by_key(|&channel| Reverse(counts[channel]));
    let mut indexes = vec![None; counts.len()];
    for (index, channel) in fullest.into_iter().take(MAX_CHANNELS).enumerate() {
        indexes[channel] = Some(index);
    }
    indexes
}

/// Groups the points into visits, and the visits into views. Also returns the number of zero points.
fn grouped_by_view<'a>(
    asteroid: &'a SurveyPoints,
    noise: &PointNoise,
) -> (Vec<Vec<Residual<'a>>>, usize) {
    let zero_points = zero_points(asteroid);
    let least_cosine = VIEW_DEG.to_radians().cos();
    let mut views: Vec<Vec<Residual>> = Vec::new();
    let (mut view, mut visit) = (0, 0);
    let mut opened_jd = f64::NEG_INFINITY;
    for (point, noise_variance) in asteroid.points.iter().zip(noise.variances(asteroid)) {
        let Some(zero_point) = zero_points[point.channel] else {
            continue;
        };
        if point.jd - opened_jd > VISIT_DAYS {
            opened_jd = point.jd;
            visit += 1;
            let is_near = |view: &Vec<Residual>| {
                view[0]
                    .point
                    .geometry
                    .bisector
                    .dot(&point.geometry.bisector)
                    > least_cosine
            };
            view = views.iter().position(is_near).unwrap_or(views.len());
        }
        if view == views.len() {
            views.push(Vec::new());
        }
        views[view].push(Residual {
            point,
            zero_point,
            visit,
            mag: 0.0,
            noise_variance,
        });
    }
    (views, zero_points.iter().flatten().count())
}
