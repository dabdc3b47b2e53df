//! The CDF of the amplitudes that bodies of one shape show (Nortunen et al. 2017).

/// The CDF at `amplitude` for elongation `p` in (0, 1) and isotropic spins. It rises from 0 at A = p to 1 at A = 1.
#[inline]
pub fn shape(amplitude: f64, p: f64) -> f64 {
    ((amplitude * amplitude - p * p).max(0.0) / (1.0 - p * p)).sqrt()
}

/// The same for one spin polar angle β, scaled as in the paper: it ends at π/2.
pub fn shape_and_spin(amplitude: f64, p: f64, sin_beta: f64) -> f64 {
    (shape(amplitude, p) / sin_beta).min(1.0).asin()
}

/// The flattest lightcurve that such a body can show, where its CDF stops rising.
pub fn greatest_amplitude(p: f64, sin_beta: f64) -> f64 {
    (p * p + (1.0 - p * p) * sin_beta * sin_beta).sqrt()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_PI_2, TAU};

    use super::*;

    /// The share of evenly spread values of cos θ whose lightcurve has at most this amplitude.
    fn counted(amplitude: f64, p: f64, cos_aspect: impl Fn(f64) -> f64) -> f64 {
        let n = 200_000;
        let seen = |i: &u32| (1.0 + (p * p - 1.0) * (1.0 - cos_aspect(f64::from(*i) / f64::from(n)).powi(2))).sqrt();
        (0..n).filter(|i| seen(i) <= amplitude).count() as f64 / f64::from(n)
    }

    #[test]
    fn each_basis_is_the_cdf_of_its_geometry() {
        let (p, sin_beta) = (0.55, 0.8);
        for amplitude in [0.5, 0.6, 0.8, 0.86, 0.95] {
            assert!((shape(amplitude, p) - counted(amplitude, p, |u| u)).abs() < 1e-4);
            let tilted = counted(amplitude, p, |u| sin_beta * (TAU * u).cos());
            assert!((shape_and_spin(amplitude, p, sin_beta) / FRAC_PI_2 - tilted).abs() < 1e-4);
        }
        assert!((shape(greatest_amplitude(p, sin_beta), p) - sin_beta).abs() < 1e-15);
    }
}
