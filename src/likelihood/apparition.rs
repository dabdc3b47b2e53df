//! The windows that see one and the same lightcurve: the likelihood of its spread, and so of each entry of the table.

use std::sync::LazyLock;

use nalgebra::Vector3;

use super::cells::{BIN_STEP, BINS, Curve, P_CELLS, Row, add_scaled, greatest};
use super::period::Hypothesis;
use super::table::{CLASSES, EQUATOR, Light, Sight, Table, VIEWS};
use super::window::Window;
use crate::model::wide::widest;

/// Windows whose bisectors lie within this angle of the first one's see the same lightcurve, in whatever year.
const SAME_VIEW_DEG: f64 = 15.0;
/// Without directions, so do those within this time.
const SAME_VIEW_DAYS: f64 = 100.0;
/// The scatter of ln(spread) from one apparition to the next that the table's bodies lack, for each [`Light`]: spots,
/// hollows and satellites, and for heat each body's own thermal inertia.
const UNMODELLED: [f64; 2] = [0.03, 0.08];
/// The share of the variance within a class that is drawn afresh at each apparition. The rest stays with the body.
const FRESH: f32 = 0.4;
/// Curves are blurred by each of these deviations, in bins, and the nearest is used.
const BLURS: [f32; 8] = [0.35, 0.6, 0.9, 1.3, 1.85, 2.6, 3.7, 5.2];
/// Blurred curves have two steps to a bin, and a blur reaches this many bins.
const STEPS: usize = 2 * BINS;
const REACH: usize = 16;
const TOP_BIN: f32 = (BINS - 1) as f32;
/// The entries of one view.
pub const WIDTH: usize = CLASSES * P_CELLS;

pub struct Apparition<'a> {
    pub light: Light,
    pub phase_deg: f64,
    pub sight: Option<Sight>,
    /// Each with the bins that its own phase angle adds to the spread.
    pub windows: Vec<(&'a Window, f64)>,
}

/// For each blur, the share of a bin in the steps around it. Those on bins, and those between them, each sum to 1.
static KERNELS: LazyLock<[[f32; 4 * REACH]; BLURS.len()]> = LazyLock::new(|| {
    BLURS.map(|blur| {
        let height = |step: usize| (-0.5 * ((step as f32 / 2.0 - REACH as f32) / blur).powi(2)).max(-25.0).exp();
        std::array::from_fn(|step| height(step) / (step % 2..4 * REACH).step_by(2).map(height).sum::<f32>())
    })
});

/// The variance, in bins, to add to the table's.
pub fn unmodelled_variance(light: Light) -> f32 {
    (UNMODELLED[light as usize] / BIN_STEP).powi(2) as f32
}

/// The mean of the hypotheses' curves.
pub fn mixed(curves: &[Curve], hypotheses: &[Hypothesis]) -> Curve {
    let mut mean = [0.0; BINS];
    curves.iter().zip(hypotheses).for_each(|(curve, hypothesis)| add_scaled(&mut mean, hypothesis.chance, curve));
    mean
}

fn share_a_view(first: &Window, other: &Window) -> bool {
    let bisector = |window: &Window| window.to_sun + window.to_observer;
    let is_near = match (first.setting.has_direction, other.setting.has_direction) {
        (true, true) => bisector(first).angle(&bisector(other)) < SAME_VIEW_DEG.to_radians(),
        _ => other.jd - first.jd < SAME_VIEW_DAYS,
    };
    is_near && first.setting.light == other.setting.light
}

impl<'a> Apparition<'a> {
    /// Those of one asteroid's windows.
    pub fn all(mut windows: Vec<&'a Window>, table: &Table) -> Vec<Self> {
        windows.sort_by(|a, b| a.jd.total_cmp(&b.jd));
        let mut groups: Vec<Vec<&Window>> = Vec::new();
        for window in windows {
            match groups.iter_mut().find(|group| share_a_view(group[0], window)) {
                Some(group) => group.push(window),
                None => groups.push(vec![window]),
            }
        }
        groups.iter().map(|windows| Self::new(windows, table)).collect()
    }

    fn new(windows: &[&'a Window], table: &Table) -> Self {
        let light = windows[0].setting.light;
        let phase_deg = windows.iter().map(|window| window.phase_deg).sum::<f64>() / windows.len() as f64;
        let shift = |window: &Window| match windows.len() {
            1 => 0.0,
            _ => table.level(light, window.phase_deg) - table.level(light, phase_deg),
        };
        let sight = || {
            let directed = || windows.iter().filter(|window| window.setting.has_direction);
            let bisector = directed().map(|of| of.to_sun + of.to_observer).sum::<Vector3<f64>>().try_normalize(1e-9)?;
            let widest = directed().max_by(|a, b| a.phase_deg.total_cmp(&b.phase_deg))?;
            let offset = widest.to_sun - widest.to_observer;
            let sunward = (offset - bisector * offset.dot(&bisector)).try_normalize(1e-9).unwrap_or_default();
            Some(Sight { bisector: bisector.cast(), sunward: sunward.cast() })
        };
        Self { light, phase_deg, sight: sight(), windows: windows.iter().map(|&of| (of, shift(of))).collect() }
    }

    /// For each hypothesis on the period, the likelihood of the spread of its whole lightcurve.
    pub fn curves(&self, hypotheses: &[Hypothesis], scale: impl Fn(&Window) -> f64, outlier_share: f64) -> Vec<Curve> {
        let of_window = |&(window, shift): &(&Window, f64)| {
            widest(
                #[inline(always)]
                || window.curves(hypotheses, scale(window), shift, outlier_share),
            )
        };
        let mut products = of_window(&self.windows[0]);
        for curves in self.windows[1..].iter().map(of_window) {
            let products = products.as_flattened_mut();
            products.iter_mut().zip(curves.as_flattened()).for_each(|(product, value)| *product *= value);
            let greatest = greatest(products);
            products.iter_mut().for_each(|product| *product = (*product / greatest).max(1e-25));
        }
        if self.windows.len() > 1 {
            // A whole apparition can be an outlier too, as one of another asteroid or of a binary's eclipses is.
            let mean = mixed(&products, hypotheses).iter().sum::<f32>() / BINS as f32;
            products.as_flattened_mut().iter_mut().for_each(|value| *value += outlier_share as f32 * (mean - *value));
        }
        products
    }

    /// The table at its light and phase angle. `is_alone` if the asteroid has no other apparition.
    ///
    /// `contrast` multiplies how far each entry lies from the mean of the bodies of its p at the equator, and its deviation.
    pub fn entries(&self, table: &Table, is_alone: bool, contrast: f32) -> Entries {
        let ([low, high], share) = table.around(self.light, self.phase_deg);
        let [low_mean, low_deviation, high_mean, high_deviation] =
            [&low[0], &low[1], &high[0], &high[1]].map(|sheet| sheet.as_flattened().as_flattened());
        let (mut places, extra) = (vec![0; VIEWS * WIDTH], unmodelled_variance(self.light));
        let fresh = contrast * contrast * if is_alone { 1.0 } else { FRESH };
        let at_equator = |p: usize| {
            (0..CLASSES).map(|class| table.entry(self.light, self.phase_deg, [EQUATOR, class, p])[0]).sum::<f32>()
        };
        let bases: Row = std::array::from_fn(|p| (1.0 - contrast) * at_equator(p) / CLASSES as f32);
        let bases = [bases; CLASSES * VIEWS];
        let bases = bases.as_flattened();
        widest(
            #[inline(always)]
            || {
                for (at, place) in places[..VIEWS * WIDTH].iter_mut().enumerate() {
                    let deviation = low_deviation[at] + share * (high_deviation[at] - low_deviation[at]);
                    let variance = fresh * deviation * deviation + extra;
                    let bin = bases[at] + contrast * (low_mean[at] + share * (high_mean[at] - low_mean[at]));
                    let mut step = 2.0 * if bin > 0.0 { if bin < TOP_BIN { bin } else { TOP_BIN } } else { 0.0 };
                    for blur in 1..BLURS.len() {
                        step += if variance > BLURS[blur - 1] * BLURS[blur] { STEPS as f32 } else { 0.0 };
                    }
                    // This rounds, and leaves the whole number in the low bits. A cast would not use vectors.
                    *place = (step + 8_388_608.0).to_bits() as u16;
                }
            },
        );
        Entries(places)
    }
}

/// For each view, class and p: a step of the blurred curves, laid end to end.
pub struct Entries(Vec<u16>);

impl Entries {
    /// A curve's value at each, as a share of `top`.
    pub fn read(&self, curve: &Curve, top: f32) -> Vec<[f32; WIDTH]> {
        let mut blurred = [[0.0; STEPS]; BLURS.len()];
        widest(
            #[inline(always)]
            || {
                for (blurred, kernel) in blurred.iter_mut().zip(KERNELS.iter()) {
                    // Beyond its ends the curve stays level.
                    let mut padded = [0.0; STEPS + 8 * REACH];
                    for bin in 0..BINS + 2 * REACH {
                        let value = (curve[bin.saturating_sub(REACH).min(BINS - 1)] / top).max(1e-12);
                        add_scaled(&mut padded[2 * bin..2 * bin + 4 * REACH], value, kernel);
                    }
                    blurred.copy_from_slice(&padded[4 * REACH..4 * REACH + STEPS]);
                }
            },
        );
        let (mut values, blurred) = (vec![[0.0; WIDTH]; VIEWS], blurred.as_flattened());
        for (value, &place) in values.as_flattened_mut().iter_mut().zip(&self.0) {
            *value = blurred[usize::from(place) % (STEPS * BLURS.len())];
        }
        values
    }
}
