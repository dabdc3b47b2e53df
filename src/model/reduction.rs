//! From one window's fluxes to its η. `queries/windows.sql` does the same for the store, and a test
//! holds them together.

use serde::{Deserialize, Serialize};

use super::{Epoch, eta, phase};

/// How the change of brightness with the phase angle is corrected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PhaseCurve {
    /// Make no correction, as in the paper.
    #[default]
    None,
    /// Divide by the [H, G function](super::hg_phase_function).
    Hg,
    /// Divide by [a curve fitted to the window](super::flatten_phase_curve), as LEADER does.
    Fitted,
}

/// The corrections made to a window. The default is the paper's: none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reduction {
    /// Whether each flux is multiplied by the squares of both distances.
    pub correct_distance: bool,
    /// The correction for the phase angle.
    pub phase_curve: PhaseCurve,
    /// The slope parameter G, for [`PhaseCurve::Hg`].
    pub slope_g: f64,
    /// Whether the standard deviation divides by n − 1 in place of n.
    pub bessel: bool,
}

impl Default for Reduction {
    fn default() -> Self {
        Self {
            correct_distance: false,
            phase_curve: PhaseCurve::None,
            slope_g: phase::USUAL_SLOPE,
            bessel: false,
        }
    }
}

impl Reduction {
    /// Returns the fluxes, one for each epoch, with the corrections made.
    pub fn corrected(&self, epochs: &[Epoch], fluxes: &[f64]) -> Vec<f64> {
        let correct = |(epoch, flux): (&Epoch, &f64)| {
            let distance = if self.correct_distance {
                (epoch.sun_au * epoch.observer_au).powi(2)
            } else {
                1.0
            };
            let phase = if self.phase_curve == PhaseCurve::Hg {
                phase::hg(epoch.phase_deg, self.slope_g)
            } else {
                1.0
            };
            flux * distance / phase
        };
        let mut fluxes: Vec<f64> = epochs.iter().zip(fluxes).map(correct).collect();
        if self.phase_curve == PhaseCurve::Fitted {
            phase::flatten(
                &mut fluxes,
                &epochs
                    .iter()
                    .map(|epoch| epoch.phase_deg)
                    .collect::<Vec<_>>(),
            );
        }
        fluxes
    }

    /// Returns the η of fluxes that are already [corrected](Self::corrected).
    pub fn eta(&self, fluxes: &[f64]) -> Option<f64> {
        let count = fluxes.len() as f64;
        let factor = if self.bessel {
            (count / (count - 1.0)).sqrt()
        } else {
            1.0
        };
        Some(eta(fluxes)? * factor).filter(|eta| eta.is_finite())
    }
}

/// Cuts epochs into windows. Each opens at the first unused epoch, and takes those of the next
/// `days` days. The times must ascend.
pub fn windows(mut epochs: &[Epoch], days: f64) -> impl Iterator<Item = &[Epoch]> {
    std::iter::from_fn(move || {
        let opened = epochs.first()?.jd;
        epochs.split_off(
            ..epochs
                .partition_point(|epoch| epoch.jd - opened <= days)
                .max(1),
        )
    })
}
