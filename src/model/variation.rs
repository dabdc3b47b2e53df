//! η = std(L²) / mean(L²), with the population standard deviation.

/// The brightness variation η of one window's intensities (never magnitudes), in any unit.
///
/// `None` for no points, for fluxes that are all zero, and where one is not finite.
///
/// ```
/// // L² is 1 and 9: mean 5, standard deviation 4.
/// assert!((spinshape::model::eta(&[1.0, 3.0]).unwrap() - 0.8).abs() < 1e-15);
/// ```
pub fn eta(fluxes: &[f64]) -> Option<f64> {
    let mut variation = Variation::default();
    fluxes.iter().for_each(|&flux| variation.push(flux));
    variation.eta()
}

/// Running moments of L², by Welford's update.
///
/// They are held in units of the greatest flux so far, so that L⁴ neither overflows nor underflows.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Variation {
    pub count: f64,
    pub unit: f64,
    pub mean: f64,
    pub squared_deviations: f64,
}

impl Variation {
    #[inline]
    pub fn push(&mut self, flux: f64) {
        self.rescale(flux.abs());
        let square = if flux == 0.0 { 0.0 } else { (flux / self.unit).powi(2) };
        self.count += 1.0;
        let deviation = square - self.mean;
        self.mean += deviation / self.count;
        self.squared_deviations += deviation * (square - self.mean);
    }

    /// Chan's rule for the moments of two samples together.
    pub fn merge(&mut self, mut other: Self) {
        if other.count == 0.0 {
            return;
        }
        self.rescale(other.unit);
        other.rescale(self.unit);
        let share = other.count / (self.count + other.count);
        let gap = other.mean - self.mean;
        self.squared_deviations += other.squared_deviations + gap * gap * self.count * share;
        self.mean += gap * share;
        self.count += other.count;
    }

    pub fn eta(&self) -> Option<f64> {
        let eta = (self.squared_deviations / self.count).sqrt() / self.mean;
        eta.is_finite().then_some(eta)
    }

    #[inline]
    fn rescale(&mut self, unit: f64) {
        if unit > self.unit {
            let factor = (self.unit / unit).powi(2);
            self.mean *= factor;
            self.squared_deviations *= factor * factor;
            self.unit = unit;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Amplitude;

    fn rotation(amplitude: f64, scale: f64) -> Vec<f64> {
        let phase = |i: u32| f64::from(i) * std::f64::consts::TAU / 36.0;
        (0..36).map(|i| scale * (1.0 + (amplitude * amplitude - 1.0) * phase(i).cos().powi(2)).sqrt()).collect()
    }

    #[test]
    fn a_full_rotation_gives_back_its_amplitude_at_any_scale() {
        for scale in [1e-200, 1e-14, 1.0, 1e200] {
            let found = eta(&rotation(0.6, scale)).and_then(Amplitude::from_eta).unwrap();
            assert!((found.ratio() - 0.6).abs() < 1e-13, "{scale}: {found:?}");
        }
    }

    #[test]
    fn a_tiny_variation_survives() {
        // The textbook sum of squares gives noise of 1e-8 here.
        let found = eta(&[1e9 - 1.0, 1e9 + 1.0, 1e9 - 1.0, 1e9 + 1.0]).unwrap();
        assert!((found / 2e-9 - 1.0).abs() < 1e-6, "{found}");
        assert_eq!(eta(&[0.1; 7]), Some(0.0));
    }

    #[test]
    fn merging_equals_one_pass() {
        let fluxes = rotation(0.4, 3.0);
        for cut in [0, 1, 17, 36] {
            let (mut left, mut right) = (Variation::default(), Variation::default());
            fluxes[..cut].iter().for_each(|&flux| left.push(flux));
            fluxes[cut..].iter().for_each(|&flux| right.push(flux));
            left.merge(right);
            assert!((left.eta().unwrap() - eta(&fluxes).unwrap()).abs() < 1e-15);
        }
    }

    #[test]
    fn undefined_input_gives_none() {
        for fluxes in [&[][..], &[0.0, 0.0], &[1.0, f64::NAN], &[1.0, f64::INFINITY]] {
            assert_eq!(eta(fluxes), None);
        }
    }

    #[test]
    fn few_points_bias_eta_low_by_the_known_amounts() {
        use rand::Rng;
        let (mut random, exact) =
            (crate::model::random::stream(1, "test", 0), crate::model::Amplitude::new(0.6).unwrap().eta());
        for (points, bias, mean_error) in [(5, -0.12, 0.21), (9, -0.06, 0.14), (18, -0.03, 0.09)] {
            let mut flux = || (1.0 - 0.64 * random.random_range(0.0..std::f64::consts::PI).cos().powi(2)).sqrt();
            let errors: Vec<f64> =
                (0..20_000).map(|_| eta(&Vec::from_iter((0..points).map(|_| flux()))).unwrap() / exact - 1.0).collect();
            assert!((errors.iter().sum::<f64>() / 2e4 - bias).abs() < 0.008, "{points}");
            assert!((errors.iter().map(|error| error.abs()).sum::<f64>() / 2e4 - mean_error).abs() < 0.008, "{points}");
        }
    }
}
