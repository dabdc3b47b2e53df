//! How bright a convex body is. It casts no shadow on itself, so each facet counts alone.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::Vector3;

use super::Hapke;
use crate::model::phase::{USUAL_SLOPE, hg};
use crate::model::wide::widest;

/// Facets are summed in groups of this many, which the compiler turns into vector instructions.
const LANES: usize = 16;
/// The share of the Lommel-Seeliger law in thermal emission. The sunlit slopes of rough ground send
/// their thermal emission back towards the Sun, as that law does with light. This share makes them give nearly
/// half of the emission.
const BEAMING: f32 = 0.7;

/// How a surface reflects or glows.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Scattering {
    /// The law μμ₀ (1/(μ + μ₀) + c), with the given c. DAMIT's models were made with 0.1. The law
    /// has no realistic phase curve, so it is scaled to make a sphere follow the H, G function for
    /// G = 0.15.
    LommelSeeligerLambert(f64),
    /// Hapke's law for a rough surface. It is far slower than the others.
    Hapke(Hapke),
    /// Rough ground that emits in proportion to the sunlight that it absorbs, as it nearly does at
    /// 12 µm in the main belt. The value is the share of the level ground's emission that is spread
    /// evenly over day and night. This is not a thermophysical model.
    Thermal(f64),
}

/// A body's facets in groups. Each group has the x, y and z of its normals, and its areas. The
/// areas sum to 1.
#[derive(Clone, Debug)]
pub struct Facets(Vec<[[f32; LANES]; 4]>);

impl Facets {
    pub fn new(areas: impl ExactSizeIterator<Item = Vector3<f64>>) -> Self {
        let mut groups = vec![[[0.0; LANES]; 4]; areas.len().div_ceil(LANES)];
        let mut total = 0.0;
        for (at, area) in areas.enumerate() {
            let size = area.norm();
            total += size;
            for (values, value) in groups[at / LANES].iter_mut().zip([
                area.x / size,
                area.y / size,
                area.z / size,
                size,
            ]) {
                values[at % LANES] = value as f32;
            }
        }
        for area in groups.iter_mut().flat_map(|group| &mut group[3]) {
            *area /= total as f32;
        }
        Self(groups)
    }

    /// Returns the facets of the body after its extent along z is multiplied by `factor`.
    pub fn stretched_along_z(&self, factor: f64) -> Self {
        let of_group = |[x, y, z, area]: &[[f32; LANES]; 4]| {
            (0..LANES)
                .map(|at| {
                    let normal = Vector3::new(x[at], y[at], z[at]).cast::<f64>();
                    f64::from(area[at])
                        * Vector3::new(factor * normal.x, factor * normal.y, normal.z)
                })
                .collect::<Vec<_>>()
        };
        let mut areas = Vec::from_iter(self.0.iter().flat_map(of_group));
        areas.retain(|area| area.norm() > 0.0);
        Self::new(areas.into_iter())
    }

    /// Returns the brightness at unit distances. The directions are unit vectors in the body's
    /// frame.
    pub fn brightness(
        &self,
        law: &Scattering,
        to_sun: Vector3<f64>,
        to_observer: Vector3<f64>,
        phase_deg: f64,
    ) -> f64 {
        let sum = self.unscaled(law, to_sun, to_observer, phase_deg);
        match law {
            Scattering::LommelSeeligerLambert(c) => {
                sum * hg(phase_deg, USUAL_SLOPE) / sphere_brightness(phase_deg.to_radians(), *c)
            }
            _ => sum,
        }
    }

    /// Returns the brightness without the factor that depends on the phase angle alone.
    pub fn unscaled(
        &self,
        law: &Scattering,
        to_sun: Vector3<f64>,
        to_observer: Vector3<f64>,
        phase_deg: f64,
    ) -> f64 {
        let sun: [f32; 3] = to_sun.cast().into();
        let observer: [f32; 3] = to_observer.cast().into();
        match *law {
            Scattering::LommelSeeligerLambert(lambert) => {
                let lambert = lambert as f32;
                let law = move |lit: f32, seen: f32, _| {
                    lit * seen * (1.0 / (lit + seen + 1e-20) + lambert)
                };
                widest(
                    #[inline(always)]
                    || self.sum(sun, observer, law),
                )
            }
            Scattering::Thermal(share) => {
                let share = share as f32;
                let law = move |lit: f32, seen: f32, z| {
                    seen * ((1.0 - share) * lit
                        + share * daily_mean(z, sun[2])
                        + BEAMING * lit / (lit + seen + 1e-20))
                };
                widest(
                    #[inline(always)]
                    || self.sum(sun, observer, law),
                )
            }
            Scattering::Hapke(hapke) => {
                let reflectance = hapke.at(phase_deg.to_radians());
                let facet =
                    |lit: f32, seen: f32| seen * reflectance(lit.into(), seen.into()) as f32;
                self.sum(sun, observer, |lit, seen, _| {
                    if lit * seen > 0.0 {
                        facet(lit, seen)
                    } else {
                        0.0
                    }
                })
            }
        }
    }

    /// Sums `law` over the facets, weighted by area. It takes the cosines of incidence and
    /// emergence, each at least 0, and the z of the normal. The order of the additions does not
    /// depend on the processor's vector width.
    #[inline(always)]
    fn sum(&self, sun: [f32; 3], observer: [f32; 3], law: impl Fn(f32, f32, f32) -> f32) -> f64 {
        let mut sums = [0.0; LANES];
        for [x, y, z, area] in &self.0 {
            let mut lane = 0;
            // A plain loop stays quick in a build without optimisation.
            while lane < LANES {
                let lit = x[lane] * sun[0] + y[lane] * sun[1] + z[lane] * sun[2];
                let seen = x[lane] * observer[0] + y[lane] * observer[1] + z[lane] * observer[2];
                let lit = if lit > 0.0 { lit } else { 0.0 };
                let seen = if seen > 0.0 { seen } else { 0.0 };
                sums[lane] += area[lane] * law(lit, seen, z[lane]);
                lane += 1;
            }
        }
        sums.into_iter().map(f64::from).sum()
    }
}

/// Averages the cosine of incidence over a rotation, counting 0 at night, to within 0.005. The
/// arguments are the sines of the latitudes of the facet's normal and of the Sun.
#[inline(always)]
pub(super) fn daily_mean(facet: f32, sun: f32) -> f32 {
    use std::f32::consts::FRAC_2_PI;
    // The cosine is steady + swing × cos(hour angle).
    let steady = facet * sun;
    let swing = ((1.0 - facet * facet) * (1.0 - sun * sun)).abs().sqrt();
    let with_sunset = FRAC_2_PI * swing + (1.0 - FRAC_2_PI) * steady * steady / (swing + 1e-20);
    (steady
        + if steady.abs() < swing {
            with_sunset
        } else {
            steady.abs()
        })
        / 2.0
}

/// Integrates the Lommel-Seeliger and Lambert law over a sphere of unit area.
pub fn sphere_brightness(phase: f64, lambert: f64) -> f64 {
    let half = phase.clamp(1e-6, PI - 1e-2) / 2.0;
    let seeliger = FRAC_PI_2 * (1.0 + half.sin() * half.tan() * (half / 2.0).tan().ln());
    (seeliger + lambert * 2.0 / 3.0 * (phase.sin() + (PI - phase) * phase.cos())) / (4.0 * PI)
}
