//! The CDF of the amplitudes that bodies of one shape show (Nortunen et al. 2017).

use std::f64::consts::FRAC_PI_2;

use super::quadrature::integral;

/// Returns the CDF at `amplitude` for elongation `p` in (0, 1) and isotropic spins. It rises from 0
/// at A = p to 1 at A = 1.
#[inline]
pub fn shape(amplitude: f64, p: f64) -> f64 {
    ((amplitude * amplitude - p * p).max(0.0) / (1.0 - p * p)).sqrt()
}

/// Returns the CDF at `amplitude` for elongation `p` and one spin polar angle β. It is scaled as in
/// the paper, so it ends at π/2.
pub fn shape_and_spin(amplitude: f64, p: f64, sin_beta: f64) -> f64 {
    (shape(amplitude, p) / sin_beta).min(1.0).asin()
}

/// Returns the amplitude of the flattest lightcurve that a body of this p and β can show. Its CDF
/// stops rising there.
pub fn greatest_amplitude(p: f64, sin_beta: f64) -> f64 {
    (p * p + (1.0 - p * p) * sin_beta * sin_beta).sqrt()
}

/// Returns the CDF for isotropic spins and the semi-axes 1/p, 1 and `c`, with `c` at most 1.
pub fn triaxial(amplitude: f64, p: f64, c: f64) -> f64 {
    let square = amplitude * amplitude;
    ((square - p * p).max(0.0) / (square + (1.0 - square) / (c * c) - p * p)).sqrt()
}

/// Returns the paper's G, which is the CDF of the ratio `q` of two points at random rotation
/// phases, for isotropic spins. It ends at π²/8.
pub fn two_point(q: f64, p: f64) -> f64 {
    if q <= p {
        return 0.0;
    }
    let q2 = q * q;
    let least = (1.0 - q * q) / (1.0 - p * p);
    let dimmer = |brighter_phase: f64| {
        let offset = q2 * brighter_phase.cos().powi(2);
        let share = |phase: f64| {
            (1.0 - least / (phase.cos().powi(2) - offset).max(least).max(1e-300)).sqrt()
        };
        integral(0.0, (least + offset).min(1.0).sqrt().acos(), share)
    };
    integral(
        ((1.0 - least) / q2).min(1.0).sqrt().acos(),
        FRAC_PI_2,
        dimmer,
    )
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use rand::Rng;

    use super::*;
    use crate::model::random::stream;

    /// Counts the share of evenly spread values of cos θ whose lightcurve has at most this
    /// amplitude.
    fn counted(amplitude: f64, p: f64, cos_aspect: impl Fn(f64) -> f64) -> f64 {
        let n = 200_000;
        let seen = |i: &u32| {
            (1.0 + (p * p - 1.0) * (1.0 - cos_aspect(f64::from(*i) / f64::from(n)).powi(2))).sqrt()
        };
        (0..n).filter(|i| seen(i) <= amplitude).count() as f64 / f64::from(n)
    }

    #[test]
    fn each_basis_is_the_cdf_of_its_geometry() {
        let p = 0.55;
        let sin_beta = 0.8;
        for amplitude in [0.5, 0.6, 0.8, 0.86, 0.95] {
            assert!((shape(amplitude, p) - counted(amplitude, p, |u| u)).abs() < 1e-4);
            let tilted = counted(amplitude, p, |u| sin_beta * (TAU * u).cos());
            assert!((shape_and_spin(amplitude, p, sin_beta) / FRAC_PI_2 - tilted).abs() < 1e-4);
        }
        assert!((shape(greatest_amplitude(p, sin_beta), p) - sin_beta).abs() < 1e-15);
    }

    #[test]
    fn the_published_check_values_hold() {
        for (q, p, expected) in [
            (0.7, 0.5, 0.164199),
            (0.9, 0.5, 0.603591),
            (0.9, 0.8, 0.241456),
        ] {
            assert!(
                (two_point(q, p) - expected).abs() < 1e-6,
                "{}",
                two_point(q, p)
            );
        }
        assert!((two_point(1.0, 0.3) - PI * PI / 8.0).abs() < 1e-8);
        assert!((triaxial(0.75, 0.6, 0.8) - 0.47805).abs() < 5e-6);
        assert!((integral(0.0, 0.8, |p| p * shape(0.8, p)) - 0.202_249_788_0).abs() < 1e-9);
    }

    #[test]
    fn the_triaxial_and_two_point_bases_match_random_views_of_an_ellipsoid() {
        let p = 0.6;
        let c = 0.7;
        let count = 100_000;
        // The area that an ellipsoid with semi-axes 1/p, 1 and c shows.
        let area = |c: f64, cos_aspect: f64, phase: f64| {
            let side = (c * phase.cos()).powi(2) + (c / p * phase.sin()).powi(2);
            ((1.0 - cos_aspect.powi(2)) * side + (cos_aspect / p).powi(2)).sqrt()
        };
        let mut random = stream(1, "basis", 0);
        let views: Vec<[f64; 3]> = (0..count)
            .map(|_| [1.0, TAU, TAU].map(|top| top * random.random::<f64>()))
            .collect();
        for x in [0.55, 0.65, 0.8, 0.9, 0.99] {
            let share = |seen: &dyn Fn(&[f64; 3]) -> f64| {
                views.iter().filter(|v| seen(v) <= x).count() as f64 / count as f64
            };
            let amplitudes = share(&|v| area(c, v[0], 0.0) / area(c, v[0], FRAC_PI_2));
            assert!((triaxial(x, p, c) - amplitudes).abs() < 0.005);
            let ratios =
                share(&|v| (-(area(1.0, v[0], v[1]) / area(1.0, v[0], v[2])).ln().abs()).exp());
            assert!((two_point(x, p) / two_point(1.0, p) - ratios).abs() < 0.005);
        }
    }
}
