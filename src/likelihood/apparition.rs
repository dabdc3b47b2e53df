//! The windows that see one and the same lightcurve: the likelihood of its spread, and so of each
//! entry of the table.

use std::sync::LazyLock;

use nalgebra::Vector3;

use super::cells::{BIN_STEP, BINS, P_CELLS, Row, SpreadLikelihood, add_scaled, greatest};
use super::period::Hypothesis;
use super::table::{CLASSES, EQUATOR, ForwardTable, Light, VIEWS, ViewingGeometry};
use super::window::Window;
use crate::model::wide::widest;

/// Windows whose bisectors lie within this angle of the first one's see the same lightcurve, in
/// whatever year.
const SAME_VIEW_DEG: f64 = 15.0;
/// Windows without directions see the same lightcurve if they lie within this many days of the
/// first.
const SAME_VIEW_DAYS: f64 = 100.0;
/// For each [`Light`], the scatter of ln(spread) between apparitions that real bodies have and the
/// table's lack. It comes from spots, hollows and satellites, and for thermal emission from each
/// body's own thermal inertia.
const UNMODELLED: [f64; 2] = [0.03, 0.08];
/// The share of the variance within a class that is drawn afresh at each apparition. The rest stays
/// with the body.
const FRESH: f32 = 0.4;
/// Likelihood curves are convolved with a Gaussian of each of these standard deviations, in bins.
/// Each entry of the table uses the nearest one.
const BLURS: [f32; 8] = [0.35, 0.6, 0.9, 1.3, 1.85, 2.6, 3.7, 5.2];
/// A convolved curve has this many steps to a bin.
const STEPS: usize = 2 * BINS;
const REACH: usize = 16;
const TOP_BIN: f32 = (BINS - 1) as f32;
/// The number of the table's entries in one view.
pub const WIDTH: usize = CLASSES * P_CELLS;

pub struct Apparition<'a> {
    pub light: Light,
    pub phase_deg: f64,
    pub geometry: Option<ViewingGeometry>,
    /// The windows, each with the number of bins that its own phase angle adds to the spread.
    pub windows: Vec<(&'a Window, f64)>,
}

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

/// Returns the mean of the curves, weighted by the probabilities of the hypotheses on the period.
pub fn mixed(curves: &[SpreadLikelihood], hypotheses: &[Hypothesis]) -> SpreadLikelihood {
    let mut mean = [0.0; BINS];
    for (curve, hypothesis) in curves.iter().zip(hypotheses) {
        add_scaled(&mut mean, hypothesis.chance, curve);
    }
    mean
}

fn share_a_view(first: &Window, other: &Window) -> bool {
    let bisector = |window: &Window| window.to_sun + window.to_observer;
    let is_near = match (first.context.has_direction, other.context.has_direction) {
        (true, true) => bisector(first).angle(&bisector(other)) < SAME_VIEW_DEG.to_radians(),
        _ => other.jd - first.jd < SAME_VIEW_DAYS,
    };
    is_near && first.context.light == other.context.light
}

impl<'a> Apparition<'a> {
    /// Groups one asteroid's windows into apparitions.
    pub fn all(mut windows: Vec<&'a Window>, table: &ForwardTable) -> Vec<Self> {
        windows.sort_by(|a, b| a.jd.total_cmp(&b.jd));
        let mut groups: Vec<Vec<&Window>> = Vec::new();
        for window in windows {
            match groups
                .iter_mut()
                .find(|group| share_a_view(group[0], window))
            {
                Some(group) => group.push(window),
                None => groups.push(vec![window]),
            }
        }
        groups
            .iter()
            .map(|windows| Self::new(windows, table))
            .collect()
    }

    fn new(windows: &[&'a Window], table: &ForwardTable) -> Self {
        let light = windows[0].context.light;
        let phase_deg =
            windows.iter().map(|window| window.phase_deg).sum::<f64>() / windows.len() as f64;
        let shift = |window: &Window| match windows.len() {
            1 => 0.0,
            _ => table.level(light, window.phase_deg) - table.level(light, phase_deg),
        };
        let geometry = || {
            let directed = || windows.iter().filter(|window| window.context.has_direction);
            let bisector = directed()
                .map(|window| window.to_sun + window.to_observer)
                .sum::<Vector3<f64>>()
                .try_normalize(1e-9)?;
            let widest = directed().max_by(|a, b| a.phase_deg.total_cmp(&b.phase_deg))?;
            let offset = widest.to_sun - widest.to_observer;
            let sunward = (offset - bisector * offset.dot(&bisector))
                .try_normalize(1e-9)
                .unwrap_or_default();
            Some(ViewingGeometry {
                bisector: bisector.cast(),
                sunward: sunward.cast(),
            })
        };
        Self {
            light,
            phase_deg,
            geometry: geometry(),
            windows: windows
                .iter()
                .map(|&apparition| (apparition, shift(apparition)))
                .collect(),
        }
    }

    /// For each hypothesis on the period, returns the likelihood as a function of the spread of the
    /// whole lightcurve.
    pub fn curves(
        &self,
        hypotheses: &[Hypothesis],
        scale: impl Fn(&Window) -> f64,
        outlier_share: f64,
    ) -> Vec<SpreadLikelihood> {
        let of_window = |&(window, shift): &(&Window, f64)| {
            widest(
                #[inline(always)]
                || window.curves(hypotheses, scale(window), shift, outlier_share),
            )
        };
        let mut products = of_window(&self.windows[0]);
        for curves in self.windows[1..].iter().map(of_window) {
            let products = products.as_flattened_mut();
            for (product, value) in products.iter_mut().zip(curves.as_flattened()) {
                *product *= value;
            }
            let greatest = greatest(products);
            for product in products.iter_mut() {
                *product = (*product / greatest).max(1e-25);
            }
        }
        if self.windows.len() > 1 {
            // A whole apparition can be an outlier too, as one of another asteroid or of a binary's
            // eclipses is.
            let mean = mixed(&products, hypotheses).iter().sum::<f32>() / BINS as f32;
            for value in products.as_flattened_mut().iter_mut() {
                *value += outlier_share as f32 * (mean - *value);
            }
        }
        products
    }

    /// Looks up the table at the apparition's light and phase angle. `is_alone` says that the
    /// asteroid has no other apparition.
    ///
    /// `contrast` multiplies each entry's standard deviation, and its distance from the mean of the
    /// bodies of its p seen equator-on.
    pub fn entries(&self, table: &ForwardTable, is_alone: bool, contrast: f32) -> Entries {
        let ([low, high], share) = table.around(self.light, self.phase_deg);
        let [low_mean, low_deviation, high_mean, high_deviation] =
            [&low[0], &low[1], &high[0], &high[1]].map(|sheet| sheet.as_flattened().as_flattened());
        let mut places = vec![0; VIEWS * WIDTH];
        let extra = unmodelled_variance(self.light);
        let fresh = contrast * contrast * if is_alone { 1.0 } else { FRESH };
        let at_equator = |p: usize| {
            (0..CLASSES)
                .map(|class| table.entry(self.light, self.phase_deg, [EQUATOR, class, p])[0])
                .sum::<f32>()
        };
        let bases: Row = std::array::from_fn(|p| (1.0 - contrast) * at_equator(p) / CLASSES as f32);
        let bases = [bases; CLASSES * VIEWS];
        let bases = bases.as_flattened();
        widest(
            #[inline(always)]
            || {
                for (at, place) in places[..VIEWS * WIDTH].iter_mut().enumerate() {
                    let deviation =
                        low_deviation[at] + share * (high_deviation[at] - low_deviation[at]);
                    let variance = fresh * deviation * deviation + extra;
                    let bin = bases[at]
                        + contrast * (low_mean[at] + share * (high_mean[at] - low_mean[at]));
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
        Entries(places)
    }
}

/// For each view, class and p: an index into the convolved curves, which are laid end to end.
pub struct Entries(Vec<u16>);

impl Entries {
    /// Returns the curve's value at each entry, divided by `top`.
    pub fn read(&self, curve: &SpreadLikelihood, top: f32) -> Vec<[f32; WIDTH]> {
        let mut blurred = [[0.0; STEPS]; BLURS.len()];
        widest(
            #[inline(always)]
            || {
                for (blurred, kernel) in blurred.iter_mut().zip(KERNELS.iter()) {
                    // Beyond its ends the curve stays level.
                    let mut padded = [0.0; STEPS + 8 * REACH];
                    for bin in 0..BINS + 2 * REACH {
                        let value =
                            (curve[bin.saturating_sub(REACH).min(BINS - 1)] / top).max(1e-12);
                        add_scaled(&mut padded[2 * bin..2 * bin + 4 * REACH], value, kernel);
                    }
                    blurred.copy_from_slice(&padded[4 * REACH..4 * REACH + STEPS]);
                }
            },
        );
        let mut values = vec![[0.0; WIDTH]; VIEWS];
        let blurred = blurred.as_flattened();
        for (value, &place) in values.as_flattened_mut().iter_mut().zip(&self.0) {
            *value = blurred[usize::from(place) % (STEPS * BLURS.len())];
        }
        values
    }
}
