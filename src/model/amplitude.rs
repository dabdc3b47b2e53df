use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

/// A = L<sub>min</sub> / L<sub>max</sub> of a lightcurve, as a ratio of intensities in [0, 1]. A
/// flat lightcurve has 1.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Amplitude(f64);

impl Amplitude {
    /// Makes an amplitude from its ratio, or returns `None` if that is outside [0, 1].
    pub fn new(ratio: f64) -> Option<Self> {
        (0.0..=1.0).contains(&ratio).then_some(Self(ratio))
    }

    /// The amplitude of an ellipsoid whose brightness variation is `eta` (Nortunen et al. 2017).
    ///
    /// `None` where η is negative or above 1/√2, which no ellipsoid gives.
    ///
    /// ```
    /// use spinshape::model::Amplitude;
    /// assert_eq!(Amplitude::from_eta(0.0).map(Amplitude::ratio), Some(1.0));
    /// assert_eq!(Amplitude::from_eta(0.8), None);
    /// ```
    pub fn from_eta(eta: f64) -> Option<Self> {
        // A² = 1 − 1/(1/(√8 η) + 1/2), rearranged so that η = 0 divides by nothing.
        let x = SQRT_2 * eta;
        (0.0..=FRAC_1_SQRT_2)
            .contains(&eta)
            .then(|| Self(((1.0 - x).max(0.0) / (1.0 + x)).sqrt()))
    }

    /// Returns the amplitude of a lightcurve that spans `mag` magnitudes from peak to peak, as LCDB
    /// gives it.
    ///
    /// Returns `None` if `mag` is negative.
    pub fn from_magnitudes(mag: f64) -> Option<Self> {
        Self::new(super::photometry::flux_of(mag))
    }

    /// Returns the η of a full rotation that is evenly sampled and free of noise.
    pub fn eta(self) -> f64 {
        let square = self.0 * self.0;
        FRAC_1_SQRT_2 * (1.0 - square) / (1.0 + square)
    }

    /// Returns the ratio of the least intensity to the greatest.
    pub fn ratio(self) -> f64 {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_form_in_the_paper() {
        for eta in [0.001, 0.1, 0.27, 0.7] {
            let paper = (1.0 - 1.0 / (1.0 / (8f64.sqrt() * eta) + 0.5)).sqrt();
            let amplitude = Amplitude::from_eta(eta).unwrap();
            assert!((amplitude.ratio() - paper).abs() < 1e-14);
            assert!((amplitude.eta() - eta).abs() < 1e-14);
        }
    }

    #[test]
    fn exists_up_to_the_limit_only() {
        assert_eq!(Amplitude::from_eta(FRAC_1_SQRT_2), Some(Amplitude(0.0)));
        for eta in [-0.1, 0.7072, f64::NAN, f64::INFINITY] {
            assert_eq!(Amplitude::from_eta(eta), None);
        }
    }
}
