//! The factor by which a survey's error bars are wrong, for each channel and brightness.
//!
//! The squared difference of two points is their noise plus a part from the rotation. That part is
//! small for points minutes apart, and does not change with the error bars. So within a stretch of
//! time the two can be told apart by linear regression, whatever the asteroid's amplitude is.
//!
//! Each channel is fitted about the factor of its whole survey, which also has the pairs whose
//! points lie in two bands. A survey with neither close pairs nor changing errors keeps the factor 1.

use std::collections::BTreeMap;

use itertools::Itertools;
use nalgebra::{Matrix3, Matrix4, Vector3, Vector4};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::pairs::{Lag, Pair, pairs};
use super::point::{SinglePoint, SurveyPoints, median};
use super::screen::Screen;
use crate::likelihood::rounding::{to_log_step, to_step};

/// An asteroid with fewer pairs in a channel is not used, for its amplitude cannot weight them.
const MIN_PAIRS: usize = 8;
/// The relative error of a factor that no number of pairs takes away. Close pairs hold more rotation than is
/// allowed for if the asteroids spin faster than usual.
const MODEL_ERROR: f64 = 0.1;
/// The relative error of the error bars of a survey that has too few pairs to check them.
const UNCHECKED_ERROR: f64 = 0.3;
/// A squared difference above this many times its expectation holds an outlier.
const OUTLIER_RATIO: f64 = 12.0;
/// The variance of a squared difference, in units of its squared expectation. It is over 2 because
/// neighbouring pairs share a point.
const SQUARE_VARIANCE: f64 = 3.0;
/// The prior variances of a survey's squared factor about 1: the part that all brightnesses share,
/// and each one's own.
const SURVEY_PRIOR: (f64, f64) = (1.0, 0.15);
/// The same for a channel's squared factor, in units of its survey's.
const CHANNEL_PRIOR: (f64, f64) = (0.04, 0.01);
/// The prior standard deviation of how much faster than usual a lightcurve's variance grows, for each
/// degree of phase angle. Errors grow with the phase angle too, so this is fitted beside them.
const DEEPENING_PRIOR: f64 = 0.02;
/// The least and the greatest squared factor.
const SQUARE_LIMITS: (f64, f64) = (0.1, 100.0);
/// The noise is fitted to exposures whose limit lies this far beyond the asteroid's mean magnitude.
const NOISE_DEPTH_MAG: f32 = 0.5;
const ROUNDS: usize = 5;

/// The noise of one channel.
#[derive(Clone, Debug, Serialize, Deserialize)]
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

/// The noise of a survey's points. A survey with too few pairs has none.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct PointNoise {
    /// The noise of each channel that the fit saw in several asteroids, by its name. One with too few pairs has that of
    /// the survey.
    pub channels: BTreeMap<String, ChannelNoise>,
    /// The noise of the whole survey, which holds for any other channel.
    pub survey: Option<ChannelNoise>,
    /// The survey's detection limit and blends. The factors are those of the points that it leaves.
    pub screen: Screen,
    /// The share of the survey's series whose zero point drifts.
    pub drifting_share: f32,
}

impl PointNoise {
    /// Fits each channel of one survey, from what a screen leaves of some of its asteroids.
    pub(super) fn of_screened(screen: Screen, asteroids: &[SurveyPoints]) -> Self {
        let asteroids: Vec<_> = asteroids
            .par_iter()
            .map(|points| screen.apply(points, NOISE_DEPTH_MAG))
            .collect();
        let mut of_survey = Vec::new();
        let mut channels: BTreeMap<&String, Vec<Vec<Pair>>> = BTreeMap::new();
        let enough = |pairs: Vec<Pair>| (pairs.len() >= MIN_PAIRS).then_some(pairs);
        for asteroid in &asteroids {
            of_survey.extend(enough(pairs(asteroid, |_| true)));
            for (number, name) in asteroid.channels.iter().enumerate() {
                let own = pairs(asteroid, |channel| channel == number);
                channels.entry(name).or_default().extend(enough(own));
            }
        }
        let Some(survey) = ChannelNoise::new(&of_survey, None) else {
            return Self {
                screen,
                ..Self::default()
            };
        };
        // A channel that one asteroid has to itself is a block of an archive, and no band of the survey.
        let seen = asteroids
            .iter()
            .flat_map(|asteroid| &asteroid.channels)
            .counts();
        channels.retain(|name, _| asteroids.len() == 1 || seen[name] > 1);
        // With one channel, a second fit would count every pair twice.
        let is_alone = channels.len() == 1;
        let fitted = |(name, pairs): (&String, Vec<_>)| {
            let own = (!is_alone).then(|| ChannelNoise::new(&pairs, Some(&survey)));
            (
                name.clone(),
                own.flatten().unwrap_or_else(|| survey.clone()),
            )
        };
        Self {
            channels: channels.into_iter().map(fitted).collect(),
            survey: Some(survey),
            screen,
            drifting_share: 0.0,
        }
    }

    /// Rounds the fit to steps that are small beside its error.
    pub fn rounded(mut self) -> Self {
        for noise in self.channels.values_mut().chain(&mut self.survey) {
            noise.mags = noise.mags.map(|mag| to_step(mag, 0.1));
            noise.factors = noise.factors.map(|factor| to_log_step(factor, 0.02));
            noise.factor_relative_error = to_log_step(noise.factor_relative_error, 0.2);
        }
        self
    }

    /// Returns the standard deviation of the logarithm of the survey's factor.
    pub fn deviation(&self) -> f64 {
        self.survey
            .as_ref()
            .map_or(UNCHECKED_ERROR, |noise| noise.factor_relative_error)
    }

    /// Returns the variance of each point's noise, in squared magnitudes.
    pub(super) fn variances(&self, asteroid: &SurveyPoints) -> Vec<f32> {
        let of_channel = |name| self.channels.get(name).or(self.survey.as_ref());
        let channels = Vec::from_iter(asteroid.channels.iter().map(of_channel));
        let medians = asteroid.median_mags();
        let variance = |point: &SinglePoint| {
            let mag = medians[point.channel] + point.dimming_mag;
            let square = channels[point.channel].map_or(1.0, |noise| noise.square_at(mag.into()));
            square as f32 * point.error_mag * point.error_mag
        };
        asteroid.points.iter().map(variance).collect()
    }
}

impl ChannelNoise {
    /// Fits each asteroid's pairs, about the noise of their `survey` or else about the factor 1.
    /// Returns `None` if there are no pairs.
    fn new(asteroids: &[Vec<Pair>], survey: Option<&Self>) -> Option<Self> {
        let pairs = || asteroids.iter().flatten();
        let mut mags: Vec<f64> = pairs().map(|pair| pair.mag).collect();
        mags.sort_by(f64::total_cmp);
        let at = |tenths: usize| mags.get(tenths * mags.len() / 10).copied();
        let nodes = [at(1)?, at(5)?, at(9)?];
        let expected = Vector3::from(nodes.map(|mag| survey.map_or(1.0, |all| all.square_at(mag))));
        let mut noise = Self {
            mags: nodes,
            factors: expected.map(f64::sqrt).into(),
            factor_relative_error: 0.0,
            pairs: mags.len(),
            close_pairs: pairs().filter(|pair| pair.lag == Lag::Close).count(),
        };

        let (shared, own) = survey.map_or(SURVEY_PRIOR, |_| CHANNEL_PRIOR);
        // The model's error is the same for all channels, so it does not part them.
        let statistical = |all: &Self| all.factor_relative_error.powi(2) - MODEL_ERROR.powi(2);
        let survey_variance = 4.0 * survey.map_or(0.0, statistical).max(0.0);
        let relative =
            Matrix3::repeat(shared + survey_variance) + Matrix3::from_diagonal_element(own);
        let prior = relative.component_mul(&(expected * expected.transpose()));
        let mut prior = prior.fixed_resize::<4, 4>(0.0);
        prior.m44 = DEEPENING_PRIOR * DEEPENING_PRIOR;
        let prior_precision = prior.try_inverse().unwrap_or_default();
        // The weights and the outliers depend on the factors, so the fit is repeated.
        for _ in 0..ROUNDS {
            let mut precision = prior_precision;
            let mut sums = prior_precision * expected.push(0.0);
            for pairs in asteroids {
                let (own_precision, own_sums) = noise.normal_equations(pairs);
                precision += own_precision / SQUARE_VARIANCE;
                sums += own_sums / SQUARE_VARIANCE;
            }
            let Some(covariance) = precision.try_inverse() else {
                break;
            };
            let squares = (covariance * sums)
                .xyz()
                .map(|square| square.clamp(SQUARE_LIMITS.0, SQUARE_LIMITS.1));
            noise.factors = squares.map(f64::sqrt).into();
            let statistical = covariance.m22.sqrt() / (2.0 * squares.y);
            noise.factor_relative_error = statistical.hypot(MODEL_ERROR);
        }
        Some(noise)
    }

    fn square_at(&self, mag: f64) -> f64 {
        self.shares(mag).dot(&self.squares())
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
    /// amplitude of each group of pairs eliminated.
    fn normal_equations(&self, pairs: &[Pair]) -> (Matrix4<f64>, Vector4<f64>) {
        /// The median of a squared standard Gaussian.
        const MEDIAN_SQUARE: f64 = 0.455;
        let squares = self.squares();
        let terms = |pair: &Pair| pair.stated * self.shares(pair.mag);
        let excess =
            |pair: &Pair| (pair.square / MEDIAN_SQUARE - terms(pair).dot(&squares)) / pair.rotation;
        let [far_variance, night_variance] = [Lag::Far, Lag::SameNight].map(|lag| {
            let such = pairs.iter().filter(|pair| pair.lag == lag);
            f64::from(median(such.map(|pair| excess(pair) as f32))).max(1e-3)
        });

        let mut precision = Matrix4::zeros();
        let mut sums = Vector4::zeros();
        for group in pairs.chunk_by(|a, b| a.group() == b.group()) {
            let mut cross = Vector4::zeros();
            let mut rotation_precision = f64::MIN_POSITIVE;
            let mut rotation_sum = 0.0;
            for pair in group {
                let typical_variance = if pair.lag == Lag::SameNight {
                    night_variance
                } else {
                    far_variance
                };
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
