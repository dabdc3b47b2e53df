//! The factor by which a survey's error bars are wrong, for each channel and brightness.
//!
//! The squared difference of two points is their noise plus a part from the rotation. That part is
//! small for points minutes apart, and does not change with the error bars. So within a stretch of
//! time the two can be told apart by linear regression, whatever the asteroid's amplitude is. A
//! channel with neither close pairs nor changing errors keeps the factor 1.

use std::collections::BTreeMap;

use nalgebra::{Matrix3, Matrix4, Vector3, Vector4};
use serde::Serialize;

use super::correlation::USUAL;
use super::point::{SinglePoint, SurveyPoints, deepening, median};

/// Two points are a close pair up to this lag. At longer ones the unknown period matters too much.
const CLOSE_DAYS: f64 = 0.5 / 24.0;
/// Points of different nights are a pair up to this lag, over which the phase angle changes little.
const FAR_DAYS: std::ops::Range<f64> = 0.4..15.0;
/// An asteroid's amplitude is taken to be constant for this long.
const STRETCH_DAYS: f64 = 90.0;
/// An asteroid with fewer pairs in a channel is not used, for its amplitude cannot weight them.
const MIN_PAIRS: usize = 8;
/// More pairs than this would claim a precision that the model does not have.
const TRUSTED_PAIRS: f64 = 5000.0;
/// A squared difference above this many times its expectation holds an outlier.
const OUTLIER_RATIO: f64 = 12.0;
/// The variance of a squared difference, in units of its squared expectation. It is over 2 because
/// neighbouring pairs share a point.
const SQUARE_VARIANCE: f64 = 3.0;
/// The prior variances of the squared factor: the part that all brightnesses share, and each one's
/// own.
const PRIOR_VARIANCES: (f64, f64) = (0.5, 0.15);
/// The prior standard deviation of how much faster than usual a lightcurve's variance grows, for each
/// degree of phase angle. Errors grow with the phase angle too, so this is fitted beside them.
const DEEPENING_PRIOR: f64 = 0.02;
/// The least and the greatest squared factor.
const SQUARE_LIMITS: (f64, f64) = (0.1, 100.0);
const ROUNDS: usize = 5;

/// The noise of one channel.
#[derive(Clone, Debug, Serialize)]
pub struct ChannelNoise {
    /// The magnitudes below which a tenth, half and nine tenths of the pairs lie.
    pub mags: [f64; 3],
    /// The factor on the error bars at each of those. Its square is linear between them.
    pub factors: [f64; 3],
    /// The relative error of the middle factor.
    pub factor_relative_error: f64,
    pub pairs: usize,
    pub close_pairs: usize,
}

/// The noise of each channel that has enough pairs of points, by the channel's name.
#[derive(Default)]
pub struct PointNoise(pub BTreeMap<String, ChannelNoise>);

struct Pair {
    square: f64,
    /// The sum of the two squared error bars.
    stated: f64,
    /// What a lightcurve of unit variance adds to the expected `square`.
    rotation: f64,
    mag: f64,
    phase_deg: f64,
    is_close: bool,
    stretch: i64,
}

impl PointNoise {
    /// Fits each channel of these asteroids.
    pub fn new<'a>(asteroids: impl IntoIterator<Item = &'a SurveyPoints>) -> Self {
        let mut channels: BTreeMap<&String, Vec<Vec<Pair>>> = BTreeMap::new();
        for asteroid in asteroids {
            for (name, pairs) in asteroid.channels.iter().zip(pairs_by_channel(asteroid)) {
                if pairs.len() >= MIN_PAIRS {
                    channels.entry(name).or_default().push(pairs);
                }
            }
        }
        let fitted = |(name, pairs): (&String, Vec<_>)| (name.clone(), ChannelNoise::new(&pairs));
        Self(channels.into_iter().map(fitted).collect())
    }

    /// Returns the variance of each point's noise, in squared magnitudes.
    pub(super) fn variances(&self, asteroid: &SurveyPoints) -> Vec<f32> {
        let channels = Vec::from_iter(asteroid.channels.iter().map(|name| self.0.get(name)));
        let variance = |(point, mag): (&SinglePoint, f32)| {
            let square = channels[point.channel]
                .map_or(1.0, |noise| noise.shares(mag.into()).dot(&noise.squares()));
            square as f32 * point.error_mag * point.error_mag
        };
        asteroid
            .points
            .iter()
            .zip(asteroid.expected_mags())
            .map(variance)
            .collect()
    }
}

/// Pairs each point with the one before it in its channel.
fn pairs_by_channel(asteroid: &SurveyPoints) -> Vec<Vec<Pair>> {
    let mut pairs = Vec::from_iter(asteroid.channels.iter().map(|_| Vec::new()));
    let mut latest: Vec<Option<&SinglePoint>> = vec![None; pairs.len()];
    for (point, mag) in asteroid.points.iter().zip(asteroid.expected_mags()) {
        let Some(before) = latest[point.channel].replace(point) else {
            continue;
        };
        let lag_days = point.jd - before.jd;
        if lag_days <= CLOSE_DAYS || FAR_DAYS.contains(&lag_days) {
            let depth = deepening(point.phase_deg);
            pairs[point.channel].push(Pair {
                square: (point.reduced_mag - before.reduced_mag).powi(2).into(),
                stated: (point.error_mag.powi(2) + before.error_mag.powi(2)).into(),
                rotation: (2.0 * (1.0 - USUAL.at(lag_days)) * depth * depth).into(),
                mag: mag.into(),
                phase_deg: point.phase_deg.into(),
                is_close: lag_days <= CLOSE_DAYS,
                stretch: (point.jd / STRETCH_DAYS) as i64,
            });
        }
    }
    pairs
}

impl ChannelNoise {
    /// Fits one channel from each asteroid's pairs, of which there must be some.
    fn new(asteroids: &[Vec<Pair>]) -> Self {
        let pairs = || asteroids.iter().flatten();
        let mut mags: Vec<f64> = pairs().map(|pair| pair.mag).collect();
        mags.sort_by(f64::total_cmp);
        let mut noise = Self {
            mags: [1, 5, 9].map(|tenths| mags[tenths * mags.len() / 10]),
            factors: [1.0; 3],
            factor_relative_error: 0.0,
            pairs: mags.len(),
            close_pairs: pairs().filter(|pair| pair.is_close).count(),
        };
        let (shared, own) = PRIOR_VARIANCES;
        let prior = Matrix3::repeat(shared) + Matrix3::from_diagonal_element(own);
        let mut prior = prior.fixed_resize::<4, 4>(0.0);
        prior.m44 = DEEPENING_PRIOR * DEEPENING_PRIOR;
        let prior_precision = prior.try_inverse().unwrap_or_default();
        let trust = 1.0 / (SQUARE_VARIANCE * (1.0 + mags.len() as f64 / TRUSTED_PAIRS));
        // The weights and the outliers depend on the factors, so the fit is repeated.
        for _ in 0..ROUNDS {
            let mut precision = prior_precision;
            let mut sums = prior_precision * Vector3::repeat(1.0).push(0.0);
            for pairs in asteroids {
                let (own_precision, own_sums) = noise.normal_equations(pairs);
                precision += trust * own_precision;
                sums += trust * own_sums;
            }
            let Some(covariance) = precision.try_inverse() else {
                break;
            };
            let squares = (covariance * sums)
                .xyz()
                .map(|square| square.clamp(SQUARE_LIMITS.0, SQUARE_LIMITS.1));
            noise.factors = squares.map(f64::sqrt).into();
            noise.factor_relative_error = covariance.m22.sqrt() / (2.0 * squares.y);
        }
        noise
    }

    fn squares(&self) -> Vector3<f64> {
        Vector3::from(self.factors).map(|factor| factor * factor)
    }

    /// Returns the weight of each of the three factors at a magnitude.
    fn shares(&self, mag: f64) -> Vector3<f64> {
        let [bright, middle, faint] = self.mags;
        let towards = |end: f64| ((mag - middle) / (end - middle)).clamp(0.0, 1.0);
        let brighter = if mag < middle {
            towards(bright).abs()
        } else {
            0.0
        };
        let fainter = if mag > middle { towards(faint) } else { 0.0 };
        Vector3::new(brighter, 1.0 - brighter - fainter, fainter)
    }

    /// Returns one asteroid's normal equations for the squared factors and the deepening, with the
    /// amplitude of each stretch of time eliminated.
    fn normal_equations(&self, pairs: &[Pair]) -> (Matrix4<f64>, Vector4<f64>) {
        /// The median of a squared standard Gaussian.
        const MEDIAN_SQUARE: f64 = 0.455;
        let squares = self.squares();
        let terms = |pair: &Pair| pair.stated * self.shares(pair.mag);
        let excess =
            |pair: &Pair| (pair.square / MEDIAN_SQUARE - terms(pair).dot(&squares)) / pair.rotation;
        let far = || pairs.iter().filter(|pair| !pair.is_close);
        let typical_variance = f64::from(median(far().map(|pair| excess(pair) as f32))).max(1e-3);

        let mut precision = Matrix4::zeros();
        let mut sums = Vector4::zeros();
        for stretch in pairs.chunk_by(|a, b| a.stretch == b.stretch) {
            let mut cross = Vector4::zeros();
            let mut rotation_precision = f64::MIN_POSITIVE;
            let mut rotation_sum = 0.0;
            for pair in stretch {
                let of_rotation = typical_variance * pair.rotation;
                let expected = of_rotation + terms(pair).dot(&squares);
                let terms = terms(pair).push(of_rotation * pair.phase_deg);
                if pair.square < OUTLIER_RATIO * expected {
                    let weight = expected.powi(-2);
                    precision += weight * terms * terms.transpose();
                    sums += weight * pair.square * terms;
                    cross += weight * pair.rotation * terms;
                    rotation_precision += weight * pair.rotation * pair.rotation;
                    rotation_sum += weight * pair.rotation * pair.square;
                }
            }
            precision -= cross * cross.transpose() / rotation_precision;
            sums -= cross * rotation_sum / rotation_precision;
        }
        (precision, sums)
    }
}
