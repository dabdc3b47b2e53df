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
    for &flux in fluxes.iter() {
        variation.push(flux);
    }
    variation.eta()
}

/// When a flux exceeds the unit by this factor, it becomes the new unit. That happens long before
/// L⁴ could overflow.
const HEADROOM: f64 = 1e20;

/// Accumulates η as running sums of how far each L² lies from the first. The first is within √count
/// standard deviations of the mean, so little precision cancels, and no step needs a division.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Variation {
    pub count: f64,
    /// The unit of flux. It is the first flux that is not 0, unless a far greater one has come
    /// since.
    pub unit: f64,
    pub first: f64,
    pub sum: f64,
    pub sum_of_squares: f64,
}

impl Variation {
    #[inline]
    pub fn push(&mut self, flux: f64) {
        if flux.abs() > HEADROOM * self.unit {
            self.rescale(flux.abs());
        }
        let square = if flux == 0.0 {
            0.0
        } else {
            (flux / self.unit).powi(2)
        };
        if self.count == 0.0 {
            self.first = square;
        }
        let offset = square - self.first;
        self.count += 1.0;
        self.sum += offset;
        self.sum_of_squares += offset * offset;
    }

    pub fn merge(&mut self, mut other: Self) {
        if self.count == 0.0 {
            *self = other;
        } else if other.count > 0.0 {
            self.rescale(other.unit);
            other.rescale(self.unit);
            let gap = other.first - self.first;
            self.sum_of_squares +=
                other.sum_of_squares + gap * (2.0 * other.sum + gap * other.count);
            self.sum += other.sum + gap * other.count;
            self.count += other.count;
        }
    }

    pub fn eta(&self) -> Option<f64> {
        let offset = self.sum / self.count;
        let eta = (self.sum_of_squares / self.count - offset * offset)
            .max(0.0)
            .sqrt()
            / (self.first + offset);
        eta.is_finite().then_some(eta)
    }

    #[inline]
    fn rescale(&mut self, unit: f64) {
        if unit > self.unit {
            let factor = (self.unit / unit).powi(2);
            self.first *= factor;
            self.sum *= factor;
            self.sum_of_squares *= factor * factor;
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
        (0..36)
            .map(|i| scale * (1.0 + (amplitude * amplitude - 1.0) * phase(i).cos().powi(2)).sqrt())
            .collect()
    }

    #[test]
    fn a_full_rotation_gives_back_its_amplitude_at_any_scale() {
        for scale in [1e-200, 1e-14, 1.0, 1e200] {
            let found = eta(&rotation(0.6, scale))
                .and_then(Amplitude::from_eta)
                .unwrap();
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
    fn a_stray_first_point_or_any_range_of_fluxes_gives_the_closed_form() {
        // One L² among n − 1 that are nothing beside it gives √(n − 1), wherever it stands.
        for (faint, place) in [
            (0.0, 0),
            (0.0, 9_999),
            (1e-250, 0),
            (1e-250, 1),
            (1e-19, 9_999),
            (1e-19, 0),
        ] {
            let mut fluxes = vec![faint; 10_000];
            fluxes[place] = 3.0;
            assert!(
                (eta(&fluxes).unwrap() / 9_999_f64.sqrt() - 1.0).abs() < 1e-9,
                "{faint} {place}"
            );
        }
    }

    #[test]
    fn merging_equals_one_pass() {
        let fluxes = rotation(0.4, 3.0);
        for cut in [0, 1, 17, 36] {
            let mut left = Variation::default();
            let mut right = Variation::default();
            for &flux in fluxes[..cut].iter() {
                left.push(flux);
            }
            for &flux in fluxes[cut..].iter() {
                right.push(flux);
            }
            left.merge(right);
            assert!((left.eta().unwrap() - eta(&fluxes).unwrap()).abs() < 1e-15);
        }
    }

    #[test]
    fn undefined_input_gives_none() {
        for fluxes in [
            &[][..],
            &[0.0, 0.0],
            &[1.0, f64::NAN],
            &[1.0, f64::INFINITY],
        ] {
            assert_eq!(eta(fluxes), None);
        }
    }

    #[test]
    fn few_points_bias_eta_low_by_the_known_amounts() {
        use rand::Rng;
        let mut random = crate::model::random::stream(1, "test", 0);
        let exact = crate::model::Amplitude::new(0.6).unwrap().eta();
        for (points, bias, mean_error) in [(5, -0.12, 0.21), (9, -0.06, 0.14), (18, -0.03, 0.09)] {
            let mut flux = || {
                (1.0 - 0.64 * random.random_range(0.0..std::f64::consts::PI).cos().powi(2)).sqrt()
            };
            let errors: Vec<f64> = (0..20_000)
                .map(|_| {
                    eta(&(0..points).map(|_| flux()).collect::<Vec<_>>()).unwrap() / exact - 1.0
                })
                .collect();
            assert!(
                (errors.iter().sum::<f64>() / 2e4 - bias).abs() < 0.008,
                "{points}"
            );
            assert!(
                (errors.iter().map(|error| error.abs()).sum::<f64>() / 2e4 - mean_error).abs()
                    < 0.008,
                "{points}"
            );
        }
    }
}
