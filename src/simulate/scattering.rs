//! How bright a convex body is. It casts no shadow on itself, so each facet counts alone.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::Vector3;
use pulp::{Simd, WithSimd};

use super::Hapke;
use crate::model::phase::{USUAL_SLOPE, hg};

/// Facets are summed in groups of this many, which the compiler turns into vector instructions.
const LANES: usize = 16;

/// How a surface reflects.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Scattering {
    /// μμ₀ (1/(μ + μ₀) + c), with this c; DAMIT's models were made with 0.1. That law has no real phase curve, so it is
    /// scaled to make a sphere follow the H, G function for G = 0.15.
    LommelSeeligerLambert(f64),
    /// Hapke's law for a rough surface. It is far slower.
    Hapke(Hapke),
}

/// For each group: x, y and z of the normals, and the areas. The areas sum to 1.
#[derive(Clone, Debug)]
pub struct Facets(Vec<[[f32; LANES]; 4]>);

impl Facets {
    pub fn new(areas: impl ExactSizeIterator<Item = Vector3<f64>>) -> Self {
        let (mut groups, mut total) = (vec![[[0.0; LANES]; 4]; areas.len().div_ceil(LANES)], 0.0);
        for (at, area) in areas.enumerate() {
            let size = area.norm();
            total += size;
            for (values, value) in
                groups[at / LANES].iter_mut().zip([area.x / size, area.y / size, area.z / size, size])
            {
                values[at % LANES] = value as f32;
            }
        }
        groups.iter_mut().flat_map(|group| &mut group[3]).for_each(|area| *area /= total as f32);
        Self(groups)
    }

    /// At unit distances. The directions are unit vectors in the body's frame.
    pub fn brightness(&self, law: &Scattering, to_sun: Vector3<f64>, to_observer: Vector3<f64>, phase_deg: f64) -> f64 {
        let (sun, observer): ([f32; 3], [f32; 3]) = (to_sun.cast().into(), to_observer.cast().into());
        match law {
            Scattering::LommelSeeligerLambert(lambert) => {
                let sum = pulp::Arch::new().dispatch(Smooth { facets: self, sun, observer, lambert: *lambert as f32 });
                sum * hg(phase_deg, USUAL_SLOPE) / sphere(phase_deg.to_radians(), *lambert)
            }
            Scattering::Hapke(hapke) => {
                let reflectance = hapke.at(phase_deg.to_radians());
                let facet = |lit: f32, seen: f32| seen * reflectance(lit.into(), seen.into()) as f32;
                self.sum(sun, observer, |lit, seen| if lit * seen > 0.0 { facet(lit, seen) } else { 0.0 })
            }
        }
    }

    /// `law` takes the cosines of incidence and emergence, each at least 0.
    #[inline(always)]
    fn sum(&self, sun: [f32; 3], observer: [f32; 3], law: impl Fn(f32, f32) -> f32) -> f64 {
        let mut sums = [0.0; LANES];
        for [x, y, z, area] in &self.0 {
            let mut lane = 0;
            // A plain loop stays quick in a build without optimisation.
            while lane < LANES {
                let lit = x[lane] * sun[0] + y[lane] * sun[1] + z[lane] * sun[2];
                let seen = x[lane] * observer[0] + y[lane] * observer[1] + z[lane] * observer[2];
                sums[lane] += area[lane] * law(if lit > 0.0 { lit } else { 0.0 }, if seen > 0.0 { seen } else { 0.0 });
                lane += 1;
            }
        }
        sums.into_iter().map(f64::from).sum()
    }
}

/// The sum for Lommel-Seeliger and Lambert, compiled for the widest vectors. Any width adds in the same order.
struct Smooth<'a> {
    facets: &'a Facets,
    sun: [f32; 3],
    observer: [f32; 3],
    lambert: f32,
}

impl WithSimd for Smooth<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> f64 {
        self.facets.sum(self.sun, self.observer, |lit, seen| lit * seen * (1.0 / (lit + seen + 1e-20) + self.lambert))
    }
}

/// The Lommel-Seeliger and Lambert law, integrated over a sphere of unit area.
fn sphere(phase: f64, lambert: f64) -> f64 {
    let half = phase.clamp(1e-6, PI - 1e-2) / 2.0;
    let seeliger = FRAC_PI_2 * (1.0 + half.sin() * half.tan() * (half / 2.0).tan().ln());
    (seeliger + lambert * 2.0 / 3.0 * (phase.sin() + (PI - phase) * phase.cos())) / (4.0 * PI)
}
