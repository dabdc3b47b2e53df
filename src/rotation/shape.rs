//! A convex shape, given by the area of its surface that faces each way (Kaasalainen and Torppa 2001).
//!
//! That area is an ellipsoid's plus some spherical harmonics. The facets come in opposite pairs, so the even harmonics
//! change a pair's mean area, and the odd ones its difference.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use nalgebra::Vector3;

use crate::model::vector_math::dot;

/// The height of each ring of normals, its share of the sphere, and its number of facets. The first two are those of
/// Gauss-Legendre quadrature, so a sphere has no lightcurve.
const RINGS: [(f64, f64, usize); 4] = [
    (0.183_435, 0.362_684, 19),
    (0.525_532, 0.313_707, 17),
    (0.796_666, 0.222_381, 13),
    (0.960_290, 0.101_229, 7),
];
pub const PAIRS: usize = 56;
pub const EVEN_TERMS: usize = 14;
pub const ODD_TERMS: usize = 10;
/// The terms of one parity, padded with zeros to whole SIMD vectors.
pub type Terms = [f32; 16];

/// The first even terms are the ellipsoid's: its flattening, and its elongation along two directions 45° apart.
const ELLIPSOID_TERMS: usize = 3;
/// The prior mean and standard deviation of ln(c/b).
const LOG_C_OVER_B: (f32, f32) = (-0.18, 0.13);
/// The prior standard deviation of each part of the elongation, whose size is sinh ln(a/b).
const ELONGATION: f32 = 0.33;

/// A harmonic's degree and order, and the prior standard deviation of its coefficients if its mean square is 1. One of
/// an order above 0 has two terms.
type Harmonic = (usize, usize, f64);
const EVEN_HARMONICS: [Harmonic; 6] = [
    (2, 1, 0.06),
    (4, 0, 0.14),
    (4, 2, 0.14),
    (4, 3, 0.14),
    (4, 4, 0.14),
    (6, 6, 0.18),
];
/// A closed surface has no harmonic of degree 1, so those stand for spots and hollows.
const ODD_HARMONICS: [Harmonic; 6] = [
    (1, 0, 0.022),
    (1, 1, 0.022),
    (3, 0, 0.2),
    (3, 2, 0.2),
    (3, 3, 0.2),
    (5, 5, 0.22),
];

pub struct Facets {
    pub normals: [[f32; 3]; PAIRS],
    /// The share of a sphere that each pair has.
    shares: [f32; PAIRS],
    /// The area that each term gives each pair, for one prior standard deviation.
    even: [Terms; PAIRS],
    pub odd: [Terms; PAIRS],
}

pub static FACETS: LazyLock<Facets> = LazyLock::new(|| {
    let of_ring = |(height, share, count): (f64, f64, usize)| {
        (0..count).map(move |at| {
            (
                height,
                TAU * at as f64 / count as f64 + height,
                share / count as f64,
            )
        })
    };
    let places = Vec::from_iter(RINGS.into_iter().flat_map(of_ring));
    let table_of = |harmonics: &[Harmonic], first_term: usize| {
        let mut table = [Terms::default(); PAIRS];
        let terms = harmonics
            .iter()
            .flat_map(|&harmonic| [(harmonic, false), (harmonic, true)]);
        let terms = terms.filter(|&((_, order, _), is_sine)| order > 0 || !is_sine);
        for (((degree, order, deviation), is_sine), term) in terms.zip(first_term..) {
            let at = |&(height, longitude, _): &(f64, f64, f64)| {
                let wave = (order as f64 * longitude - f64::from(is_sine) * PI / 2.0).cos();
                associated_legendre(degree, order, height) * wave
            };
            let mean_square: f64 = places.iter().map(|place| place.2 * at(place).powi(2)).sum();
            for (row, place) in table.iter_mut().zip(&places) {
                row[term] = (place.2 * deviation * at(place) / mean_square.sqrt()) as f32;
            }
        }
        table
    };
    Facets {
        normals: std::array::from_fn(|pair| {
            let (height, longitude, _) = places[pair];
            let radius = (1.0 - height * height).sqrt();
            [radius * longitude.cos(), radius * longitude.sin(), height].map(|part| part as f32)
        }),
        shares: std::array::from_fn(|pair| places[pair].2 as f32),
        even: table_of(&EVEN_HARMONICS, ELLIPSOID_TERMS),
        odd: table_of(&ODD_HARMONICS, 0),
    }
});

/// Returns an associated Legendre function, apart from a factor.
fn associated_legendre(degree: usize, order: usize, height: f64) -> f64 {
    let next = |(before, value): (f64, f64), degree: usize| {
        let sum = (2 * degree - 1) as f64 * height * value - (degree + order - 1) as f64 * before;
        (value, sum / (degree - order) as f64)
    };
    let first = (1.0 - height * height).powf(order as f64 / 2.0);
    (order + 1..=degree).fold((0.0, first), next).1
}

/// The coefficients, each in units of its prior standard deviation.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub even: Terms,
    pub odd: Terms,
}

/// The facets of one shape.
pub struct Areas {
    /// The mean area of each pair, and by how much its northern facet exceeds that.
    pub means: [f32; PAIRS],
    pub excesses: [f32; PAIRS],
    /// The derivative of the mean with respect to each even coefficient.
    pub derivatives: [Terms; PAIRS],
}

impl Shape {
    /// An ellipsoid with ab = 1 has the area c² / (a²x² + b²y² + c²z²)² for each unit of solid angle about a normal.
    #[inline(always)]
    pub fn areas(&self) -> Areas {
        let facets = &*FACETS;
        let parts = [ELONGATION * self.even[1], ELONGATION * self.even[2]];
        // The small term rounds off the cone that the size has at a round equator.
        let size = (dot(&parts, &parts) + 0.001).sqrt();
        let mean_square = (1.0 + size * size).sqrt();
        let c_squared =
            (mean_square - size) * (2.0 * (LOG_C_OVER_B.0 + LOG_C_OVER_B.1 * self.even[0])).exp();
        let mut areas = Areas {
            means: [0.0; PAIRS],
            excesses: [0.0; PAIRS],
            derivatives: facets.even,
        };
        for (pair, derivatives) in areas.derivatives.iter_mut().enumerate() {
            let [x, y, z] = facets.normals[pair];
            let waves = [x * x - y * y, 2.0 * x * y];
            let form = (1.0 - z * z) * mean_square + dot(&parts, &waves) + z * z * c_squared;
            let area = facets.shares[pair] * c_squared / (form * form);
            areas.means[pair] = area + dot(derivatives, &self.even);
            areas.excesses[pair] = dot(&facets.odd[pair], &self.odd);

            let by_form = -2.0 * area / form;
            let by_log_c_squared = area + by_form * z * z * c_squared;
            let by_size = (by_form * (1.0 - z * z) * size - by_log_c_squared) / mean_square;
            derivatives[0] = 2.0 * LOG_C_OVER_B.1 * by_log_c_squared;
            for part in 0..2 {
                derivatives[1 + part] =
                    ELONGATION * (by_form * waves[part] + by_size * parts[part] / size);
            }
        }
        areas
    }

    /// Returns p = b/a and c/b, which are those of an ellipsoid with the same cross sections.
    pub fn axis_ratios(&self) -> [f64; 2] {
        const STEPS: usize = 36;
        let means = self.areas().means;
        let section = |towards: Vector3<f32>| {
            let seen =
                |pair: usize| means[pair] * dot(&FACETS.normals[pair], towards.as_ref()).abs();
            f64::from((0..PAIRS).map(seen).sum::<f32>())
        };
        let around: [f64; STEPS] = std::array::from_fn(|step| {
            let (sin, cos) = (std::f32::consts::PI * step as f32 / STEPS as f32).sin_cos();
            section(Vector3::new(cos, sin, 0.0))
        });
        let widest = (0..STEPS).fold(
            0,
            |best, at| if around[at] > around[best] { at } else { best },
        );
        [
            around[(widest + STEPS / 2) % STEPS] / around[widest],
            around[widest] / section(Vector3::z()),
        ]
    }
}
