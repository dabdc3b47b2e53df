//! The windows that see one and the same lightcurve: the likelihood of its spread, and so of each
//! entry of the table.

use nalgebra::Vector3;

use super::cells::{BINS, SpreadLikelihood, add_scaled, greatest};
use super::entries::Entries;
use super::period::Hypothesis;
use super::table::{ForwardTable, Light, ViewingGeometry};
use super::variant::Variant;
use super::window::Window;
use crate::model::wide::widest;

/// Windows whose bisectors lie within this angle of the first one's see the same lightcurve, in
/// whatever year.
const SAME_VIEW_DEG: f64 = 15.0;
/// Windows without directions see the same lightcurve if they lie within this many days of the
/// first.
const SAME_VIEW_DAYS: f64 = 100.0;
/// The share of the variance within a class that is drawn afresh at each apparition. The rest stays
/// with the body.
const FRESH: f32 = 0.4;

pub struct Apparition<'a> {
    pub light: Light,
    pub phase_deg: f64,
    pub geometry: Option<ViewingGeometry>,
    /// The windows, each with the number of bins that its own phase angle adds to the spread.
    pub windows: Vec<(&'a Window, f64)>,
}

/// Returns the mean of the curves, weighted by the probabilities of the hypotheses on the period.
pub fn mixed(curves: &[SpreadLikelihood], hypotheses: &[Hypothesis]) -> SpreadLikelihood {
    let mut mean = [0.0; BINS];
    for (curve, hypothesis) in curves.iter().zip(hypotheses) {
        add_scaled(&mut mean, hypothesis.probability, curve);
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
    /// whole lightcurve. They have all been divided by one number, whose logarithm is returned too.
    pub fn curves(
        &self,
        hypotheses: &[Hypothesis],
        scale: impl Fn(&Window) -> f64,
        outlier_share: f64,
    ) -> (Vec<SpreadLikelihood>, f32) {
        let of_window = |&(window, shift): &(&Window, f64)| {
            widest(
                #[inline(always)]
                || window.curves(hypotheses, scale(window), shift, outlier_share),
            )
        };
        let mut products = of_window(&self.windows[0]);
        let mut log_scale = 0.0;
        let mut normalise = |products: &mut [f32]| {
            let greatest = greatest(products);
            log_scale += greatest.ln();
            for product in products {
                *product = (*product / greatest).max(1e-25);
            }
        };
        normalise(products.as_flattened_mut());
        for curves in self.windows[1..].iter().map(of_window) {
            let products = products.as_flattened_mut();
            for (product, value) in products.iter_mut().zip(curves.as_flattened()) {
                *product *= value;
            }
            normalise(products);
        }
        if self.windows.len() > 1 {
            // A whole apparition can be an outlier too, as one of another asteroid or of a binary's
            // eclipses is.
            let mean = mixed(&products, hypotheses).iter().sum::<f32>() / BINS as f32;
            for value in products.as_flattened_mut().iter_mut() {
                *value += outlier_share as f32 * (mean - *value);
            }
        }
        (products, log_scale)
    }

    /// Looks up the table at the apparition's light and phase angle. `is_alone` says that the
    /// asteroid has no other apparition.
    pub fn entries(&self, table: &ForwardTable, is_alone: bool, variant: Variant) -> Entries {
        let fresh = if is_alone { 1.0 } else { FRESH };
        Entries::new(table, self.light, self.phase_deg, fresh, variant)
    }
}
