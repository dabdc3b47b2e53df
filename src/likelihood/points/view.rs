//! The visits that see an asteroid from one direction, and what they say of its lightcurve there:
//! the spread, and the mean brightness.

use nalgebra::Vector3;

use super::calibration::{Residual, Uncertainty};
use super::correlation::Correlation;
use super::point::deepening;
use crate::likelihood::cells::{BIN_STEP, BINS, LEAST_SPREAD, SpreadLikelihood};
use crate::likelihood::table::ViewingGeometry;
use crate::model::photometry::MAG_PER_LOG;
use crate::model::vector_math::{exp, ln};
use crate::model::wide::widest;

/// The bin of a usual spread, 0.1 mag, and the standard deviation of real ones about it in bins.
/// They serve only to weight the visits in the mean.
const USUAL_BIN: (f32, f32) = (38.0, 8.0);
/// Points are averaged only if their rotation is more alike than this. Otherwise what the average keeps of the
/// rotation would rest on the period, which is known only roughly.
const MERGED_CORRELATION: f32 = 0.4;
/// For the same reason, no correlation is taken to be below this.
const LEAST_CORRELATION: f32 = -0.5;
/// That of a lightcurve's points. A sine has −1.5 and a Gaussian 0, and points that keep time with the rotation
/// raise it.
const EXCESS_KURTOSIS: f32 = -0.8;

/// Points that are so close in time that they see nearly one rotation phase.
#[derive(Clone, Copy)]
pub struct Visit {
    /// The weighted mean of the calibrated magnitudes.
    pub mag: f32,
    pub noise_variance: f32,
    /// The standard deviation that the rotation gives `mag`, in units of the view's spread.
    pub depth: f32,
    /// The correlation of its rotation with that of the view's previous visit.
    pub correlation: f32,
}

pub struct View {
    pub geometry: ViewingGeometry,
    pub phase_deg: f32,
    pub uncertainty: Uncertainty,
    /// The visits in order of time. There is at least one.
    pub visits: Vec<Visit>,
}

/// What a view's visits say of the lightcurve.
pub struct ViewSummary {
    /// The likelihood of the lightcurve's spread, with the greatest value 1. One visit has none.
    pub spreads: Option<SpreadLikelihood>,
    /// The logarithm of the number that `spreads` has been divided by.
    pub log_scale: f32,
    /// The estimate of the lightcurve's mean magnitude.
    pub mag: f32,
    /// The variance of `mag` is this, plus `rotation_share` times the squared spread.
    pub noise_variance: f32,
    pub rotation_share: f32,
}

/// What the filter finds for each bin of the spread, with the visits' mean left free.
pub struct Filtered {
    /// The χ² about the mean.
    pub misfits: [f32; BINS],
    /// The rest of −2 ln(likelihood), if the rotation were Gaussian.
    pub log_determinants: [f32; BINS],
    means: [f32; BINS],
    variances: [f32; BINS],
}

/// Returns the spread at a position along the bins, in magnitudes.
#[inline(always)]
pub fn spread_mag(bin: f32) -> f32 {
    MAG_PER_LOG * LEAST_SPREAD as f32 * exp(BIN_STEP as f32 * bin)
}

impl View {
    /// Makes a view from calibrated points in order of time, or returns `None` if there are none.
    pub fn new(
        residuals: &[Residual],
        uncertainty: Uncertainty,
        correlation: &Correlation,
    ) -> Option<Self> {
        let points = || residuals.iter().map(|residual| residual.point);
        let phase_deg = points().map(|point| point.phase_deg).sum::<f32>() / residuals.len() as f32;
        let bisectors: Vector3<f32> = points().map(|point| point.geometry.bisector).sum();
        let widest_point = points().max_by(|a, b| a.phase_deg.total_cmp(&b.phase_deg))?;
        let mut visits = Vec::new();
        let mut last_jd = f64::NEG_INFINITY;
        let mut rest = residuals;
        while let Some(first) = rest.first() {
            let is_with_it = |other: &&Residual| {
                other.visit == first.visit
                    && correlation.at(other.point.jd - first.point.jd) > MERGED_CORRELATION
            };
            let of_visit;
            (of_visit, rest) = rest.split_at(1 + rest[1..].iter().take_while(is_with_it).count());
            let middle = of_visit[of_visit.len() / 2].point;
            let (mag, noise_variance, kept_variance) = merged(of_visit, correlation);
            visits.push(Visit {
                mag,
                noise_variance,
                depth: kept_variance.sqrt() * deepening(middle.phase_deg - phase_deg),
                correlation: correlation.at(middle.jd - last_jd).max(LEAST_CORRELATION),
            });
            last_jd = middle.jd;
        }
        Some(Self {
            geometry: ViewingGeometry {
                bisector: bisectors.normalize(),
                sunward: widest_point.geometry.sunward,
            },
            phase_deg,
            uncertainty,
            visits,
        })
    }

    /// Sums up the visits, with the variance of their noise multiplied by `noise_ratio`.
    pub fn summary(&self, noise_ratio: f32) -> ViewSummary {
        if let [only] = self.visits[..] {
            return ViewSummary {
                spreads: None,
                log_scale: 0.0,
                mag: only.mag,
                noise_variance: noise_ratio * only.noise_variance,
                rotation_share: only.depth * only.depth,
            };
        }
        let Filtered {
            misfits,
            log_determinants,
            means,
            variances,
        } = widest(
            #[inline(always)]
            || self.filter(noise_ratio),
        );
        let plausibility = |bin: usize| {
            -misfits[bin]
                - log_determinants[bin]
                - ((bin as f32 - USUAL_BIN.0) / USUAL_BIN.1).powi(2)
        };
        let best =
            (BINS / 3..BINS - 1).max_by(|&a, &b| plausibility(a).total_cmp(&plausibility(b)));
        let best = best.unwrap_or(0);
        let [square, next_square] = [best, best + 1].map(|bin| spread_mag(bin as f32).powi(2));
        let rotation_share =
            ((variances[best + 1] - variances[best]) / (next_square - square)).max(0.0);
        let count = self.visits.len() as f32;
        let noise_variance = self
            .visits
            .iter()
            .map(|visit| visit.noise_variance)
            .sum::<f32>()
            / count;
        let kurtosis = EXCESS_KURTOSIS * (square / (square + noise_variance)).powi(2);
        let log_density = bounded_log_density(count, kurtosis);
        let logs: [f32; BINS] =
            std::array::from_fn(|bin| log_density(misfits[bin]) - 0.5 * log_determinants[bin]);
        let top = logs.into_iter().fold(f32::MIN, f32::max);
        ViewSummary {
            spreads: Some(logs.map(|log| exp(log - top))),
            log_scale: top,
            mag: means[best],
            noise_variance: (variances[best] - rotation_share * square).max(0.0),
            rotation_share,
        }
    }

    /// A Kalman filter follows the rotation from visit to visit. It runs on the magnitudes and on a
    /// series of ones, and generalised least squares on the two residuals gives the mean.
    #[inline(always)]
    pub fn filter(&self, noise_ratio: f32) -> Filtered {
        let spreads: [f32; BINS] = std::array::from_fn(|bin| spread_mag(bin as f32));
        let offset = self.visits[0].mag;
        let [mut state_of_mags, mut state_of_ones, mut state_variance] = [[0.0_f32; BINS]; 3];
        let [mut squares, mut sums, mut weights, mut log_variances] = [[0.0_f32; BINS]; 4];
        for visit in &self.visits {
            let memory = visit.correlation;
            let noise_variance = noise_ratio * visit.noise_variance;
            for bin in 0..BINS {
                let scale = visit.depth * spreads[bin];
                let prior = 1.0 + memory * memory * (state_variance[bin] - 1.0);
                let variance = scale * scale * prior + noise_variance;
                let weight = 1.0 / variance;
                let miss = visit.mag - offset - scale * memory * state_of_mags[bin];
                let miss_of_one = 1.0 - scale * memory * state_of_ones[bin];
                let gain = prior * scale * weight;
                state_of_mags[bin] = memory * state_of_mags[bin] + gain * miss;
                state_of_ones[bin] = memory * state_of_ones[bin] + gain * miss_of_one;
                state_variance[bin] = prior * noise_variance * weight;
                squares[bin] += weight * miss * miss;
                sums[bin] += weight * miss * miss_of_one;
                weights[bin] += weight * miss_of_one * miss_of_one;
                log_variances[bin] += ln(variance);
            }
        }
        Filtered {
            misfits: std::array::from_fn(|bin| squares[bin] - sums[bin] * sums[bin] / weights[bin]),
            log_determinants: std::array::from_fn(|bin| log_variances[bin] + ln(weights[bin])),
            means: std::array::from_fn(|bin| offset + sums[bin] / weights[bin]),
            variances: weights.map(f32::recip),
        }
    }
}

/// Returns the logarithm of the density of some visits as a function of their χ², which for Gaussians is −χ²/2.
///
/// A lightcurve has no tails, so its χ² scatters less, and is never far too great. It is taken to follow a scaled
/// beta distribution with the right mean and variance, which near 0 is that of Gaussians.
fn bounded_log_density(visits: f32, excess_kurtosis: f32) -> impl Fn(f32) -> f32 {
    /// Beyond this share of the bound the logarithm goes on as a straight line, for outliers.
    const KNEE: f32 = 0.6;
    let first = (visits - 1.0) / 2.0;
    let variance_ratio = (1.0 + excess_kurtosis * first / visits).min(0.98);
    let second = variance_ratio * (first + 1.0) / (1.0 - variance_ratio);
    move |misfit| {
        let share = misfit / (2.0 * (first + second));
        (second - 1.0) * ((-share.min(KNEE)).ln_1p() - (share - KNEE).max(0.0) / (1.0 - KNEE))
    }
}

/// Returns a visit's weighted mean magnitude, the variance of its noise, and the share of the
/// lightcurve's variance that averaging leaves in it.
fn merged(visit: &[Residual], correlation: &Correlation) -> (f32, f32, f32) {
    /// The correlation within a visit is averaged over the pairs among this many of its points.
    const SAMPLED: usize = 8;
    let weight: f32 = visit
        .iter()
        .map(|residual| residual.noise_variance.recip())
        .sum();
    let sum: f32 = visit
        .iter()
        .map(|residual| residual.mag / residual.noise_variance)
        .sum();
    let sampled = || visit.iter().step_by(visit.len().div_ceil(SAMPLED));
    let mut correlations = 0.0;
    for first in sampled() {
        for second in sampled() {
            correlations += correlation.at(first.point.jd - second.point.jd);
        }
    }
    let pairs = sampled().count().pow(2) as f32;
    (sum / weight, weight.recip(), correlations / pairs)
}
