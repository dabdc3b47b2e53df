//! The mean and the spread of some points, of which the faintest were missed and the brightest may be
//! blends with stars.

use std::f32::consts::{FRAC_1_SQRT_2, TAU};

use super::point::median;
use crate::model::photometry::MAG_PER_LOG;

const LEAST_SPREAD_MAG: f32 = 0.02;
/// A point that lies further off than this many standard deviations counts as if it lay that far.
const REACH: f32 = 3.5;
/// A limit that lies this many standard deviations beyond the mean hides nothing.
const HARMLESS_LIMIT: f32 = 3.5;
/// A lightcurve is a wave at these equally likely values of its cosine, plus a Gaussian for its irregularities.
/// A Gaussian alone would have a bright tail, in which blends would hide, and would lack the sharp minima,
/// which are what a limit takes away.
const COSINES: [f32; 4] = [-0.924, -0.383, 0.383, 0.924];
/// The Gaussian's standard deviation, as a share of the spread.
const IRREGULAR: f32 = 0.45;
/// The wave's first overtone, as a share of the wave for each magnitude of spread. It is an ellipsoid's.
const OVERTONE: f32 = 0.55;
/// The mean moves at most this far in a round.
const MAX_STEP_MAG: f32 = 0.15;
const ROUNDS: usize = 10;
/// The fit ends when a round moves its mean and its spread by less than this.
const SETTLED_MAG: f32 = 0.002;

/// A point, and how it came to be detected.
#[derive(Clone, Copy)]
pub struct Sighting {
    pub mag: f32,
    pub error_mag: f32,
    /// The change of ln(error) for each magnitude by which the point might have been fainter.
    pub error_slope: f32,
    /// How much fainter it could have been, and still be detected. This may be infinite.
    pub margin_mag: f32,
    /// The error that it would then have.
    pub limit_error_mag: f32,
    /// The share of such points that are blends.
    pub blend_share: f32,
    /// The mean brightening by a blend. Its distribution is exponential.
    pub blend_mag: f32,
}

#[derive(Clone, Copy)]
pub struct Baseline {
    pub mag: f32,
    /// The standard deviation without the noise.
    pub spread_mag: f32,
}

/// How far a fit may stray from its guess.
#[derive(Clone, Copy)]
pub struct Leeway {
    /// The prior standard deviation of the mean.
    pub mag: f32,
    /// The number of points that the guess at the spread is worth.
    pub spread_points: f32,
}

/// What a detection limit does to the points of one exposure.
struct Truncation {
    /// How much brighter than the mean the detected points are on average.
    bias_mag: f32,
    /// The share of the variance that they keep.
    kept: f32,
}

fn gaussian_density(z: f32) -> f32 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

fn gaussian_share_below(z: f32) -> f32 {
    0.5 * libm::erfcf(-z * FRAC_1_SQRT_2)
}

impl Baseline {
    /// Fits some points by Fisher scoring.
    pub fn fit(points: &[Sighting], guess: Self, leeway: Leeway) -> Self {
        let mut fit = Self {
            mag: median(points.iter().map(|point| point.mag)),
            ..guess
        };
        for _ in 0..ROUNDS {
            let variance = fit.spread_mag.powi(2);
            let guessed_variance = guess.spread_mag.powi(2);
            let mut precision = leeway.mag.powi(-2);
            let mut pull = precision * (guess.mag - fit.mag);
            let mut spread_precision = 0.0;
            let mut spread_pull = 0.0;
            for point in points {
                let deviation = fit.deviation(point);
                let Truncation { bias_mag, kept } = fit.truncation(point);
                let reach = REACH * deviation;
                let miss = (point.mag + bias_mag - fit.mag).clamp(-reach, reach);
                let weight = (1.0 - fit.blend_probability(point)) / deviation.powi(2);
                precision += weight * kept;
                pull += weight * miss;
                let weight = weight * (kept / deviation).powi(2);
                spread_precision += weight;
                spread_pull += weight * (miss * miss / kept - deviation.powi(2));
            }
            let of_guess = leeway.spread_points / (guessed_variance + variance).powi(2) * 4.0;
            let step = (spread_pull + of_guess * (guessed_variance - variance))
                / (spread_precision + of_guess);
            let before = fit;
            fit = Self {
                mag: fit.mag + (pull / precision).clamp(-MAX_STEP_MAG, MAX_STEP_MAG),
                spread_mag: (variance + step).max(LEAST_SPREAD_MAG.powi(2)).sqrt(),
            };
            if (fit.mag - before.mag).hypot(fit.spread_mag - before.spread_mag) < SETTLED_MAG {
                break;
            }
        }
        fit
    }

    /// Returns the root mean square of the error that a point's exposure has over a rotation. The point's
    /// own error is greater if it happens to be faint, and weights by that would favour the bright ones.
    pub fn error_mag(&self, point: &Sighting) -> f32 {
        let of_rotation = (point.error_slope * self.spread_mag).powi(2);
        let offset = (self.mag - point.mag).clamp(-1.0, 1.0);
        point.error_mag * (point.error_slope * offset + of_rotation).exp()
    }

    pub fn deviation(&self, point: &Sighting) -> f32 {
        (self.spread_mag.powi(2) + self.error_mag(point).powi(2)).sqrt()
    }

    /// Returns how far the limit of a point's exposure lies beyond the mean.
    pub fn depth_mag(&self, point: &Sighting) -> f32 {
        point.mag + point.margin_mag - self.mag
    }

    /// Returns the values of the wave about the mean.
    fn wave(&self) -> [f32; COSINES.len()] {
        let height = self.spread_mag * (2.0 * (1.0 - IRREGULAR * IRREGULAR)).sqrt();
        let overtone = OVERTONE * self.spread_mag.min(0.5);
        COSINES.map(|cosine| height * (cosine + overtone * (2.0 * cosine * cosine - 1.0)))
    }

    fn truncation(&self, point: &Sighting) -> Truncation {
        let deviation = self.deviation(point);
        let depth_mag = self.depth_mag(point).max(-2.0 * deviation);
        if depth_mag > HARMLESS_LIMIT * deviation {
            return Truncation {
                bias_mag: 0.0,
                kept: 1.0,
            };
        }
        // The sky's noise is Gaussian in flux. Fluxes are in units of the limit's.
        let sky_noise = point.limit_error_mag / MAG_PER_LOG;
        let (mut detected, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for offset in self.wave() {
            let flux = ((depth_mag - offset) / MAG_PER_LOG).exp();
            let scatter = (sky_noise.powi(2)
                + (flux * IRREGULAR * self.spread_mag / MAG_PER_LOG).powi(2))
            .sqrt();
            let z = ((flux - 1.0) / scatter).max(-4.0);
            let share = gaussian_share_below(z);
            let hazard = gaussian_density(z) / share;
            let mean_flux = 1.0 + scatter * (z + hazard);
            let variance = (scatter / mean_flux).powi(2) * (1.0 - hazard * (hazard + z));
            let mag = depth_mag - MAG_PER_LOG * (mean_flux.ln() - variance / 2.0);
            detected += share;
            sum += share * mag;
            squares += share * (mag * mag + MAG_PER_LOG.powi(2) * variance);
        }
        let mean = sum / detected;
        Truncation {
            bias_mag: -mean,
            kept: ((squares / detected - mean * mean) / deviation.powi(2)).clamp(0.1, 1.1),
        }
    }

    /// Moves a point so that such points have the mean and the variance that they would have without a limit.
    pub fn restored_mag(&self, point: &Sighting) -> f32 {
        let Truncation { bias_mag, kept } = self.truncation(point);
        self.mag + (point.mag + bias_mag - self.mag) / kept.sqrt()
    }

    /// Returns the density of a point's magnitude if it is a blend, divided by that if it is none.
    pub fn blend_ratio(&self, point: &Sighting) -> f32 {
        let deviation = self.deviation(point);
        let excess = ((self.mag - point.mag) / deviation).clamp(-6.0, 8.0);
        let steepness = deviation / point.blend_mag;
        let of_blend = (steepness * (steepness / 2.0 - excess)).exp()
            * gaussian_share_below(excess - steepness)
            / point.blend_mag;
        let scatter =
            (deviation.powi(2) - (1.0 - IRREGULAR * IRREGULAR) * self.spread_mag.powi(2)).sqrt();
        let near = |offset: f32| {
            gaussian_density(((excess * deviation + offset) / scatter).clamp(-8.0, 8.0))
        };
        let of_rotation =
            self.wave().map(near).iter().sum::<f32>() / (COSINES.len() as f32 * scatter);
        // A point that is too faint for either is no blend.
        if excess < -1.0 {
            (of_blend / of_rotation).min(1.0)
        } else {
            of_blend / of_rotation
        }
    }

    pub fn blend_probability(&self, point: &Sighting) -> f32 {
        if point.blend_share == 0.0 {
            return 0.0;
        }
        let odds = self.blend_ratio(point) * point.blend_share / (1.0 - point.blend_share);
        odds / (1.0 + odds)
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;
    use rand_distr::{Exp1, StandardNormal};

    use super::*;
    use crate::likelihood::cells::mean_and_deviation;
    use crate::model::random::stream;

    const GUESS: Baseline = Baseline {
        mag: 0.0,
        spread_mag: 0.1,
    };
    const LEEWAY: Leeway = Leeway {
        mag: 1.0,
        spread_points: 1.0,
    };

    /// Observes an ellipsoid with p = 0.6. Returns its baseline without noise, and its detected points.
    fn observed(limit_mag: f32, blend_share: f32) -> (Baseline, Vec<Sighting>) {
        let mut random = stream(1, "test", 0);
        let mag_at = |turn: f32| -1.25 * (1.0 - 0.64 * (TAU * turn).cos().powi(2)).log10();
        let (mag, spread) =
            mean_and_deviation((0..1000).map(|at| mag_at(at as f32 / 1000.0).into()));
        let point = |_| {
            let blend = 0.5 * random.sample::<f32, _>(Exp1);
            let blend = blend * f32::from(random.random::<f32>() < blend_share);
            let limit_mag = limit_mag + random.random_range(-0.4..0.4);
            let flux = 10_f32.powf(0.4 * (limit_mag - mag_at(random.random()) + blend))
                + 0.2 * random.sample::<f32, _>(StandardNormal);
            (flux > 1.0).then(|| Sighting {
                mag: limit_mag - 2.5 * flux.log10(),
                error_mag: 0.2 * MAG_PER_LOG / flux,
                error_slope: MAG_PER_LOG.recip(),
                margin_mag: 2.5 * flux.log10(),
                limit_error_mag: 0.2 * MAG_PER_LOG,
                blend_share,
                blend_mag: 0.5,
            })
        };
        let truth = Baseline {
            mag: mag as f32,
            spread_mag: spread as f32,
        };
        (truth, (0..20_000).filter_map(point).collect())
    }

    #[test]
    fn neither_a_limit_nor_blends_move_the_mean_or_the_spread() {
        for (limit_mag, blend_share) in [(3.0, 0.0), (0.4, 0.0), (3.0, 0.15)] {
            let (truth, points) = observed(limit_mag, blend_share);
            let fit = Baseline::fit(&points, GUESS, LEEWAY);
            let misses = [fit.mag - truth.mag, fit.spread_mag - truth.spread_mag];
            assert!(
                misses.iter().all(|miss| miss.abs() < 0.015),
                "{limit_mag}: {misses:?}"
            );
        }
    }

    #[test]
    fn restored_points_have_the_mean_and_the_variance_of_all_points() {
        let (truth, points) = observed(0.4, 0.0);
        let standard =
            |point| f64::from((truth.restored_mag(point) - truth.mag) / truth.deviation(point));
        let (mean, deviation) = mean_and_deviation(points.iter().map(standard));
        assert!(points.len() < 14_000, "{}", points.len());
        assert!(
            mean.abs() < 0.05 && (deviation - 1.0).abs() < 0.05,
            "{mean} {deviation}"
        );
    }
}
