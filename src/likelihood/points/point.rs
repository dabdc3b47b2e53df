//! One calibrated measurement.

use crate::likelihood::table::ViewingGeometry;
use crate::model::Epoch;
use crate::model::phase::{USUAL_SLOPE, hg};
use crate::model::photometry::MAG_PER_LOG;

/// A lightcurve deepens by this share for each degree of phase angle, as the forward table's do.
const DEEPENING_PER_DEG: f32 = 0.012;

#[derive(Clone, Copy)]
pub struct SinglePoint {
    pub jd: f64,
    /// The magnitude at 1 au from the Sun and the observer, less the usual phase curve.
    pub reduced_mag: f32,
    /// What the distances and the usual phase curve took from the measured magnitude.
    pub dimming_mag: f32,
    /// The error before any fitted factor.
    pub error_mag: f32,
    pub phase_deg: f32,
    pub geometry: ViewingGeometry,
    /// The distance of the line of sight from the Galactic plane.
    pub from_galactic_plane_deg: f32,
    /// The index of the point's channel in [`SurveyPoints::channels`].
    pub channel: usize,
}

/// One survey's points of one asteroid, in order of time.
#[derive(Clone, Default)]
pub struct SurveyPoints {
    /// The names of the channels, such as `ztf r`. Each has its own zero point and noise.
    pub channels: Vec<String>,
    pub points: Vec<SinglePoint>,
}

impl SurveyPoints {
    /// Returns the median of each channel's reduced magnitudes. With a point's dimming, that is
    /// roughly its magnitude without rotation and noise. The noise is a function of this, because a
    /// function of the measured magnitude would depend on both.
    pub(super) fn median_mags(&self) -> Vec<f32> {
        let mut reduced = vec![Vec::new(); self.channels.len()];
        for point in &self.points {
            reduced[point.channel].push(point.reduced_mag);
        }
        reduced.into_iter().map(median).collect()
    }
}

impl SinglePoint {
    /// Makes a point, or returns `None` if it has no finite magnitude.
    pub fn new(epoch: &Epoch, flux: f64, channel: usize) -> Option<Self> {
        let apparent_mag = -2.5 * flux.log10();
        let distance_mag = 5.0 * (epoch.sun_au * epoch.observer_au).log10();
        let phase_mag = -2.5 * hg(epoch.phase_deg, USUAL_SLOPE).log10();
        let reduced_mag = apparent_mag - distance_mag - phase_mag;
        let (to_sun, to_observer) = (epoch.view.to_sun, epoch.view.to_observer);
        let geometry = ViewingGeometry {
            bisector: (to_sun + to_observer).try_normalize(1e-9)?.cast(),
            sunward: (to_sun - to_observer)
                .try_normalize(1e-9)
                .unwrap_or_default()
                .cast(),
        };
        reduced_mag.is_finite().then_some(Self {
            jd: epoch.jd,
            reduced_mag: reduced_mag as f32,
            dimming_mag: (distance_mag + phase_mag) as f32,
            error_mag: MAG_PER_LOG * epoch.relative_error.clamp(1e-3, 1.0) as f32,
            phase_deg: epoch.phase_deg as f32,
            geometry,
            from_galactic_plane_deg: epoch.view.line_of_sight().galactic_latitude_deg().abs()
                as f32,
            channel,
        })
    }
}

/// Returns a lightcurve's depth at this phase angle, in units of its depth at opposition.
pub fn deepening(phase_deg: f32) -> f32 {
    (DEEPENING_PER_DEG * phase_deg).exp()
}

/// Returns the median of some values, or 0 if there are none.
pub fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let mut values: Vec<f32> = values.into_iter().collect();
    let count = values.len();
    if count == 0 {
        return 0.0;
    }
    let (below, upper, _) = values.select_nth_unstable_by(count / 2, f32::total_cmp);
    match below.iter().copied().reduce(f32::max) {
        Some(lower) if count.is_multiple_of(2) => (lower + *upper) / 2.0,
        _ => *upper,
    }
}
