//! Reads a likelihood of the spread at each entry of the forward table. The bodies of an entry
//! differ in spread, so the likelihood is first convolved with their scatter.

use std::sync::LazyLock;

use super::cells::{BIN_STEP, BINS, P_CELLS, SpreadLikelihood, add_scaled};
use super::table::{CLASSES, ForwardTable, Light, VIEWS};
use super::variant::Variant;
use crate::model::wide::widest;

/// For each [`Light`], the scatter of ln(spread) between apparitions that real bodies have and the
/// table's lack. It comes from spots, hollows and satellites, and for thermal emission from each
/// body's own thermal inertia.
const UNMODELLED: [f64; 2] = [0.03, 0.08];
/// Likelihood curves are convolved with a Gaussian of each of these standard deviations, in bins.
/// Each entry of the table uses the nearest one.
const BLURS: [f32; 8] = [0.35, 0.6, 0.9, 1.3, 1.85, 2.6, 3.7, 5.2];
/// A convolved curve has this many steps to a bin.
const STEPS: usize = 2 * BINS;
const REACH: usize = 16;
const TOP_BIN: f32 = (BINS - 1) as f32;
/// The number of the table's entries in one view.
pub const WIDTH: usize = CLASSES * P_CELLS;

/// The convolution kernel for each of the `BLURS`. Its values at whole bins sum to 1, and so do
/// those between bins.
static KERNELS: LazyLock<[[f32; 4 * REACH]; BLURS.len()]> = LazyLock::new(|| {
    BLURS.map(|blur| {
        let height = |step: usize| {
            (-0.5 * ((step as f32 / 2.0 - REACH as f32) / blur).powi(2))
                .max(-25.0)
                .exp()
        };
        std::array::from_fn(|step| {
            height(step) / (step % 2..4 * REACH).step_by(2).map(height).sum::<f32>()
        })
    })
});

/// Returns the variance, in bins squared, to add to the table's own.
pub fn unmodelled_variance(light: Light) -> f32 {
    (UNMODELLED[light as usize] / BIN_STEP).powi(2) as f32
}

/// For each view, class and p: an index into the [`BlurredCurves`].
pub struct Entries(Vec<u16>);

impl Entries {
    /// Looks up the table at a light and a phase angle. `fresh_share` is the share of each entry's
    /// variance that counts as scatter.
    pub fn new(
        table: &ForwardTable,
        light: Light,
        phase_deg: f64,
        fresh_share: f32,
        variant: Variant,
    ) -> Self {
        let ([low, high], share) = table.around(light, phase_deg);
        let [low_mean, low_deviation, high_mean, high_deviation] =
            [&low[0], &low[1], &high[0], &high[1]].map(|sheet| sheet.as_flattened().as_flattened());
        let mut places = vec![0; VIEWS * WIDTH];
        let widening = variant.amplitude_scatter.powi(2);
        let extra = widening * unmodelled_variance(light);
        let fresh = widening * fresh_share;
        let gain_bins = match light {
            Light::Reflected => 0.0,
            Light::Thermal => variant.thermal_log_gain / BIN_STEP as f32,
        };
        widest(
            #[inline(always)]
            || {
                for (at, place) in places[..VIEWS * WIDTH].iter_mut().enumerate() {
                    let deviation =
                        low_deviation[at] + share * (high_deviation[at] - low_deviation[at]);
                    let variance = fresh * deviation * deviation + extra;
                    let bin = gain_bins + low_mean[at] + share * (high_mean[at] - low_mean[at]);
                    let mut step = 2.0
                        * if bin > 0.0 {
                            if bin < TOP_BIN { bin } else { TOP_BIN }
                        } else {
                            0.0
                        };
                    for blur in 1..BLURS.len() {
                        step += if variance > BLURS[blur - 1] * BLURS[blur] {
                            STEPS as f32
                        } else {
                            0.0
                        };
                    }
                    // Adding 2²³ rounds the float, and leaves the whole number in its low bits. A
                    // cast would not be vectorised.
                    *place = (step + 8_388_608.0).to_bits() as u16;
                }
            },
        );
        Self(places)
    }

    /// Returns a curve's value at each entry.
    pub fn of(&self, blurred: &BlurredCurves) -> Vec<[f32; WIDTH]> {
        let mut values = vec![[0.0; WIDTH]; VIEWS];
        for (value, &place) in values.as_flattened_mut().iter_mut().zip(&self.0) {
            *value = blurred.at(place);
        }
        values
    }
}

/// A likelihood of the spread, convolved with each of the `BLURS`.
pub struct BlurredCurves([[f32; STEPS]; BLURS.len()]);

impl BlurredCurves {
    /// Convolves a curve whose greatest value is about 1.
    pub fn new(curve: &SpreadLikelihood) -> Self {
        let mut blurred = [[0.0; STEPS]; BLURS.len()];
        widest(
            #[inline(always)]
            || {
                for (blurred, kernel) in blurred.iter_mut().zip(KERNELS.iter()) {
                    // Beyond its ends the curve stays level.
                    let mut padded = [0.0; STEPS + 8 * REACH];
                    for bin in 0..BINS + 2 * REACH {
                        let value = curve[bin.saturating_sub(REACH).min(BINS - 1)].max(1e-12);
                        add_scaled(&mut padded[2 * bin..2 * bin + 4 * REACH], value, kernel);
                    }
                    blurred.copy_from_slice(&padded[4 * REACH..4 * REACH + STEPS]);
                }
            },
        );
        Self(blurred)
    }

    pub fn map(self, function: impl Fn(f32) -> f32) -> Self {
        Self(self.0.map(|curve| curve.map(&function)))
    }

    #[inline(always)]
    fn at(&self, place: u16) -> f32 {
        self.0.as_flattened()[usize::from(place) % (STEPS * BLURS.len())]
    }
}
