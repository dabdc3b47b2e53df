//! One window, reduced to what the likelihood needs: its spread, its noise, and how much of a
//! rotation it can have seen.

use nalgebra::Vector3;
use rand::Rng;

use super::cells::{BIN_STEP, BINS, SpreadLikelihood, add_scaled, mean_and_deviation, spread_at};
use super::period::{self, Hypothesis, KnownPeriod};
use super::table::{ForwardTable, LIGHTCURVE_SHAPES, Light, LightcurveShape, SHAPE_STEPS};
use crate::model::random::stream;
use crate::model::{Epoch, eta};

/// A window's spread can fall short of the whole rotation's by this many bins.
const BELOW: usize = 48;
/// A window's spread can exceed the whole rotation's by this many bins.
const ABOVE: usize = 8;
/// A window is thinned to this many points. More add little to knowing which part of a rotation was
/// seen.
const MAX_POINTS: usize = 24;
/// Over this share of a period a lightcurve is straight, and over a tenth of that it is flat, to
/// within a tenth of its spread.
const STRAIGHT: f64 = 0.04;
/// With this many points on straight stretches, a window measures its own noise.
const OWN_NOISE_POINTS: usize = 8;
/// The spread that changes in the air and in comparison stars add to a night, beyond the scatter
/// from point to point.
const DRIFT: f64 = 0.003;
/// The relative error of the spread that the trials predict.
const TRIAL_ERROR: f64 = 0.04;
/// The relative scatter of one window's noise about that of its channel.
const NOISE_ERROR: f64 = 0.08;

/// What is known about a window besides its points.
#[derive(Clone, Copy)]
pub struct WindowContext {
    pub light: Light,
    /// The window's channel, such as a source and band. The error bars of one channel are all wrong
    /// in the same way.
    pub channel: usize,
    /// Whether the epochs' directions are real ones.
    pub has_direction: bool,
    pub period: Option<KnownPeriod>,
}

#[derive(Clone, Copy)]
pub enum Noise {
    /// The noise was measured from the window's own points. The second value is the relative error
    /// of that measurement.
    Measured(f64, f64),
    /// The noise comes from the error bars, and has yet to be multiplied by the channel's factor.
    Stated(f64),
}

#[derive(Clone, Copy)]
pub struct Point {
    /// The time since the window's first point.
    pub hours: f32,
    /// The point's ln L, less that of the window's first point.
    pub log: f32,
    /// The point's error, in units of the root mean square of the window's errors.
    error: f32,
}

#[derive(Clone)]
pub struct Window {
    pub context: WindowContext,
    pub jd: f64,
    pub phase_deg: f64,
    pub to_sun: Vector3<f64>,
    pub to_observer: Vector3<f64>,
    pub eta: f64,
    pub spread: f64,
    pub noise: Noise,
    /// The differences between points that are so close in time that only noise separates them, in
    /// units of what the error bars predict.
    pub close_pairs: Vec<f64>,
    pub count: f64,
    /// The degrees of freedom of the noise's part in the spread.
    freedom: f64,
    /// At most `MAX_POINTS` points, in order of time.
    pub points: Vec<Point>,
    /// For each trial period, the bin in which the window's spread falls when the whole rotation's
    /// is in the bin `BELOW`.
    trials: Vec<u8>,
}

impl Window {
    /// Prepares a window from epochs in order of time. Returns `None` if there are fewer than two
    /// positive fluxes, or if they are all equal.
    pub fn new(
        epochs: &[Epoch],
        fluxes: &[f64],
        context: WindowContext,
        table: &ForwardTable,
    ) -> Option<Self> {
        let usable = epochs
            .iter()
            .zip(fluxes)
            .filter(|(_, flux)| flux.is_finite() && **flux > 0.0);
        let (epochs, fluxes): (Vec<&Epoch>, Vec<f64>) =
            usable.map(|(epoch, flux)| (epoch, *flux)).unzip();
        let logs: Vec<f64> = fluxes.iter().map(|flux| flux.ln()).collect();
        let count = logs.len() as f64;
        let spread = mean_and_deviation(logs.iter().copied()).1;
        if logs.len() < 2 || spread < 1e-12 {
            return None;
        }
        let hours: Vec<f64> = epochs
            .iter()
            .map(|epoch| 24.0 * (epoch.jd - epochs[0].jd))
            .collect();
        let errors: Vec<f64> = epochs
            .iter()
            .map(|epoch| epoch.relative_error.clamp(1e-6, 1.0))
            .collect();
        let moment = |power: i32| errors.iter().map(|error| error.powi(power)).sum::<f64>() / count;
        let stated = moment(2).sqrt();
        let straight_h = STRAIGHT
            * context
                .period
                .map_or(period::FASTEST_H, |known| known.hours);
        let measured_noise = own_noise(&hours, &logs, straight_h);
        let is_close = |&at: &usize| {
            measured_noise.is_none() && hours[at] - hours[at - 1] <= straight_h / 10.0
        };
        let gap = |at: usize| (logs[at] - logs[at - 1]).abs() / errors[at].hypot(errors[at - 1]);
        let kept = logs.len().min(MAX_POINTS);
        // The points are picked at uneven steps, so that no period can alias with the thinning.
        let point = |step: usize| {
            let at = ((step as f64 + (0.618 * step as f64 + 0.5).fract()) * count / kept as f64)
                as usize;
            Point {
                hours: hours[at] as f32,
                log: (logs[at] - logs[0]) as f32,
                error: (errors[at] / stated) as f32,
            }
        };
        let middle = epochs[epochs.len() / 2];
        let mut window = Self {
            context,
            jd: middle.jd,
            phase_deg: epochs.iter().map(|epoch| epoch.phase_deg).sum::<f64>() / count,
            to_sun: middle.view.to_sun,
            to_observer: middle.view.to_observer,
            eta: eta(&fluxes)?,
            spread,
            noise: measured_noise.unwrap_or(Noise::Stated(stated)),
            close_pairs: (1..logs.len())
                .filter(is_close)
                .map(gap)
                .filter(|&gap| gap > 0.0)
                .collect(),
            count,
            freedom: ((count - 1.0) * moment(2).powi(2) / moment(4)).max(1.0),
            points: (0..kept).map(point).collect(),
            trials: Vec::new(),
        };
        window.trials = window.run_trials(table);
        Some(window)
    }

    fn run_trials(&self, table: &ForwardTable) -> Vec<u8> {
        let mut random = stream(self.spread.to_bits(), "trials", self.jd.to_bits());
        let trial = |period_h: f64| {
            let bits: u32 = random.random();
            let variance = self.variance(
                &table.lightcurve_shapes[bits as usize % LIGHTCURVE_SHAPES],
                (bits >> 16) as f32 / 65536.0,
                period_h,
            );
            (BELOW as f32 + 0.5 + variance.ln() / (2.0 * BIN_STEP as f32))
                .min((BELOW + ABOVE) as f32) as u8
        };
        period::trials(self.context.period)
            .into_iter()
            .map(trial)
            .collect()
    }

    /// Returns the variance of a sample lightcurve over the window's points.
    pub fn variance(&self, form: &LightcurveShape, first_turn: f32, period_h: f64) -> f32 {
        let add = |(sum, squares): (f32, f32), value: f32| (sum + value, squares + value * value);
        let (sum, squares) = self.seen(form, first_turn, period_h).fold((0.0, 0.0), add);
        let count = self.points.len() as f32;
        (squares / count - (sum / count).powi(2)).max(1e-12)
    }

    /// Evaluates a sample lightcurve of unit spread at the window's points.
    pub fn seen<'a>(
        &'a self,
        form: &'a LightcurveShape,
        first_turn: f32,
        period_h: f64,
    ) -> impl Iterator<Item = f32> + 'a {
        let start = first_turn * SHAPE_STEPS as f32;
        let rate = (SHAPE_STEPS as f64 / period_h) as f32;
        self.points.iter().map(move |point| {
            let place = start + point.hours * rate;
            let step = place as u32;
            let at = step as usize % SHAPE_STEPS;
            form[at] + (place - step as f32).min(1.0) * (form[at + 1] - form[at])
        })
    }

    /// Returns the noise that the error bars state, unless the window measures its own.
    pub fn stated_noise(&self) -> Option<f64> {
        match self.noise {
            Noise::Stated(error) => Some(error),
            Noise::Measured(..) => None,
        }
    }

    /// Returns the root mean square of the noise in ln L and its relative error, when the error
    /// bars are multiplied by `scale`.
    pub fn scaled_noise(&self, scale: f64) -> (f64, f64) {
        match self.noise {
            Noise::Measured(noise, error) => (noise, error),
            // The logarithm stretches the faint side of an error.
            Noise::Stated(stated) => (
                scale * stated * (1.0 + 1.25 * (scale * stated).min(0.4).powi(2)),
                NOISE_ERROR,
            ),
        }
    }

    /// For each hypothesis on the period, returns the density of the observed ln(spread) as a
    /// function of the whole rotation's. `shift` is how many bins this window's whole rotation lies
    /// above that of its apparition.
    #[inline(always)]
    pub fn curves(
        &self,
        hypotheses: &[Hypothesis],
        scale: f64,
        shift: f64,
        outlier_share: f64,
    ) -> Vec<SpreadLikelihood> {
        let (noise, noise_error) = self.scaled_noise(scale);
        let drift = if matches!(self.noise, Noise::Measured(..)) {
            DRIFT
        } else {
            0.0
        };
        let noise_variance = noise * noise * (self.count - 1.0) / self.count;
        let mut density = [0.0; BELOW + BINS + ABOVE];
        let mut signal = spread_at(shift - BELOW as f64).powi(2);
        let step = (2.0 * BIN_STEP).exp();
        for density in &mut density {
            // The spread is a noncentral χ, and so very nearly Gaussian. `docs/methods/likelihood.md` has
            // this formula.
            let total_variance = signal + noise_variance + drift * drift;
            let sampling_variance = noise_variance
                * (signal / (self.count - 1.0) + noise_variance / (2.0 * self.freedom))
                / total_variance;
            let by_error = (noise_error * noise_variance).powi(2) + drift.powi(4);
            let variance =
                sampling_variance + by_error / total_variance + TRIAL_ERROR * TRIAL_ERROR * signal;
            let exponent = (self.spread - (total_variance - sampling_variance).sqrt()).powi(2)
                / (2.0 * variance);
            if exponent < 20.0 {
                *density = (self.spread / (std::f64::consts::TAU * variance).sqrt()) as f32
                    * (-exponent as f32).exp();
            }
            signal *= step;
        }
        let mut curves =
            vec![[(outlier_share / (BINS as f64 * BIN_STEP)) as f32; BINS]; hypotheses.len()];
        for (curve, Hypothesis { trials, .. }) in curves.iter_mut().zip(hypotheses) {
            let mut shares = [0.0; BELOW + ABOVE + 1];
            let each = (1.0 - outlier_share as f32) / trials.len() as f32;
            for &trial in trials.iter() {
                shares[usize::from(self.trials[trial])] += each;
            }
            for (at, &share) in shares.iter().enumerate() {
                if share > 0.0 {
                    add_scaled(curve, share, &density[at..at + BINS]);
                }
            }
        }
        curves
    }

    /// Simulates the η of a random lightcurve at the window's points and noise. `spread` is that of
    /// the whole rotation.
    pub fn replicate(
        &self,
        spread: f64,
        period_h: f64,
        scale: f64,
        table: &ForwardTable,
        random: &mut impl Rng,
    ) -> f64 {
        let noise = match self.noise {
            Noise::Measured(noise, _) => noise,
            Noise::Stated(stated) => scale * stated,
        };
        let lightcurve_shapes = table.shapes_near(spread);
        let form = &lightcurve_shapes[random.random_range(0..lightcurve_shapes.len())];
        let turn = random.random();
        let flux = |(value, point): (f32, &Point)| {
            let normal: f64 = random.sample(rand_distr::StandardNormal);
            (spread * f64::from(value)).exp() * (1.0 + noise * f64::from(point.error) * normal)
        };
        eta(&self
            .seen(form, turn, period_h)
            .zip(&self.points)
            .map(flux)
            .collect::<Vec<_>>())
        .unwrap_or(0.0)
    }
}

/// Measures the noise from how far each point lies off the line between its neighbours. An outlier
/// adds as much to this as it does to the spread.
fn own_noise(hours: &[f64], logs: &[f64], straight_h: f64) -> Option<Noise> {
    let square = |(t, y): (&[f64], &[f64])| {
        let before = t[1] - t[0];
        let after = t[2] - t[1];
        let share = if t[2] > t[0] {
            before / (before + after)
        } else {
            0.5
        };
        let miss = y[1] - y[0] - share * (y[2] - y[0]);
        (before * after <= straight_h * straight_h && before.max(after) <= 4.0 * straight_h)
            .then(|| miss * miss / (1.0 + share * share + (1.0 - share).powi(2)))
    };
    let squares: Vec<f64> = hours
        .windows(3)
        .zip(logs.windows(3))
        .filter_map(square)
        .collect();
    let (mean, deviation) = mean_and_deviation(squares.iter().copied());
    let is_enough = squares.len() >= OWN_NOISE_POINTS.max(logs.len() / 2) && mean > 0.0;
    is_enough.then(|| {
        Noise::Measured(
            mean.sqrt(),
            0.5 * deviation / mean / (squares.len() as f64).sqrt(),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn own_noise_ignores_a_steep_slope_through_unevenly_spaced_points() {
        let mut random = stream(11, "test", 0);
        let mut hours: Vec<f64> = (0..3000).map(|_| random.random_range(0.0..10.0)).collect();
        hours.sort_by(f64::total_cmp);
        let noisy = |hour: &f64| {
            let normal: f64 = random.sample(rand_distr::StandardNormal);
            20.0 * hour + 0.01 * normal
        };
        let logs: Vec<f64> = hours.iter().map(noisy).collect();
        let Some(Noise::Measured(noise, error)) = own_noise(&hours, &logs, 0.1) else {
            panic!("the noise was not measured");
        };
        assert!((noise / 0.01 - 1.0).abs() < 0.05, "{noise}");
        // The root mean square of n Gaussian values has the relative error 1/√(2n).
        assert!((error * 6000_f64.sqrt() - 1.0).abs() < 0.15, "{error}");
        assert!(own_noise(&hours, &logs, 0.001).is_none());
    }
}
