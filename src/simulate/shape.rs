use nalgebra::{Matrix3, Rotation3, Vector3};
use parry3d_f64::mass_properties::MassProperties;
use parry3d_f64::math::Vector;
use parry3d_f64::transformation::try_convex_hull;

use super::outline::Outline;
use super::scattering::Facets;

/// The elongation is tabulated at stretches from 1/8 to 64, with this many steps to each doubling.
const STEPS: i32 = 16;
/// If a body's moment of inertia about z is less than this share of its greatest, the model was not
/// saved with z as its spin axis.
const UPRIGHT: f64 = 0.85;

/// A convex body that spins about z, with its longest equatorial diameter along x.
#[derive(Clone, Debug)]
pub struct Shape {
    /// Each facet's outward normal times its area.
    areas: Vec<Vector3<f64>>,
    outline: Outline,
    /// The extent along the spin axis, in the outline's unit.
    height: f64,
    /// Stretches along x in descending order, each with the elongation that it gives.
    stretches: Vec<(f64, f64)>,
}

impl Shape {
    /// Makes the convex hull of these points, which may be in any unit. Returns `None` unless they
    /// are finite and span a volume.
    ///
    /// The spin axis is z. If the body could not spin about z, it is the axis of greatest inertia
    /// instead.
    pub fn from_vertices(vertices: &[[f64; 3]]) -> Option<Self> {
        let vertices = vertices.iter().map(|&vertex| Vector3::from(vertex));
        let centre = vertices.clone().sum::<Vector3<f64>>() / vertices.len() as f64;
        let size = vertices
            .clone()
            .map(|vertex| (vertex - centre).norm())
            .fold(0.0, f64::max);
        let scaled: Vec<Vector3<f64>> = vertices.map(|vertex| (vertex - centre) / size).collect();
        let spread = scaled
            .iter()
            .map(|vertex| vertex * vertex.transpose())
            .sum::<Matrix3<f64>>()
            / scaled.len() as f64;
        if spread.determinant().is_nan() || spread.determinant() < 1e-12 {
            return None;
        }
        let (corners, facets) = try_convex_hull(
            &scaled
                .iter()
                .map(|v| Vector::new(v.x, v.y, v.z))
                .collect::<Vec<_>>(),
        )
        .ok()?;
        let inertia =
            MassProperties::from_trimesh(1.0, &corners, &facets).reconstruct_inertia_matrix();
        let inertia = Matrix3::from_column_slice(&inertia.to_cols_array());
        let principal = inertia.symmetric_eigen();
        let (axis, greatest) = principal.eigenvalues.argmax();
        let pole = if inertia.m33 < UPRIGHT * greatest {
            principal.eigenvectors.column(axis).into()
        } else {
            Vector3::z()
        };
        let upright = Rotation3::rotation_between(&pole, &Vector3::z()).unwrap_or_default();
        let turned = |turn: Rotation3<f64>| {
            corners
                .iter()
                .map(move |corner| turn * Vector3::from(corner.to_array()))
        };
        let outline = |turn| Outline::of(turned(turn).map(|corner| corner.xy()).collect());
        let long = outline(upright).diameter(1.0);
        let turn = Rotation3::from_axis_angle(&Vector3::z_axis(), -long.y.atan2(long.x)) * upright;
        let corners: Vec<_> = turned(turn).collect();
        let outline = outline(turn);
        let heights = || corners.iter().map(|corner| corner.z);
        let height = heights().fold(f64::MIN, f64::max) - heights().fold(f64::MAX, f64::min);
        let area = |facet: &[u32; 3]| {
            let [a, b, c] = facet.map(|at| corners[at as usize]);
            let area = (b - a).cross(&(c - a)) / 2.0;
            area * area.dot(&a).signum()
        };
        let stretches = (-3 * STEPS..=6 * STEPS)
            .rev()
            .map(|step| (f64::from(step) / f64::from(STEPS)).exp2());
        let stretches = stretches
            .map(|stretch| (stretch, outline.elongation(stretch)))
            .collect();
        Some(Self {
            areas: facets
                .iter()
                .map(area)
                .filter(|area| area.norm() > 1e-12)
                .collect(),
            outline,
            height,
            stretches,
        })
    }

    /// Returns p = b/a, where a is the longest equatorial diameter and b is the width at right
    /// angles to it.
    pub fn elongation(&self) -> f64 {
        self.outline.elongation(1.0)
    }

    /// Returns the stretch that comes nearest to the elongation `p`, and the elongation that it
    /// gives. The two can differ: no stretch makes a lopsided outline round, and the elongation
    /// jumps where another diameter becomes the longest.
    pub(super) fn stretch_for(&self, p: f64) -> (f64, f64) {
        let across = self
            .stretches
            .windows(2)
            .find(|pair| pair[0].1 <= p && p < pair[1].1)
            .map(|pair| {
                let stretch =
                    pair[0].0 + (pair[1].0 - pair[0].0) * (p - pair[0].1) / (pair[1].1 - pair[0].1);
                (stretch, self.outline.elongation(stretch))
            });
        // Past the roundest, x would no longer be the long axis.
        let roundest = self
            .stretches
            .iter()
            .map(|entry| entry.1)
            .fold(0.0, f64::max);
        let listed = self
            .stretches
            .split_inclusive(|entry| entry.1 == roundest)
            .next()
            .unwrap_or_default();
        let miss = |entry: &(f64, f64)| (entry.1 - p).abs();
        across
            .into_iter()
            .chain(listed.iter().copied())
            .min_by(|a, b| miss(a).total_cmp(&miss(b)))
            .unwrap_or((1.0, p))
    }

    /// Returns c/b after a stretch along x, where c is the extent along the spin axis.
    pub(super) fn c_over_b(&self, stretch: f64) -> f64 {
        self.height / (self.outline.elongation(stretch) * self.outline.diameter(stretch).norm())
    }

    pub(super) fn facets(&self, stretch: f64) -> Facets {
        Facets::new(
            self.areas
                .iter()
                .map(|area| Vector3::new(area.x / stretch, area.y, area.z)),
        )
    }
}
