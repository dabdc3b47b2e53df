//! The magnitudes of a spinning convex body, and their derivatives. This is where a fit's time goes.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::{Rotation3, Vector3};

use super::fit::{Model, PHASE, Parameters, RESIDUAL, Row};
use super::period::log_prior;
use super::photometry::{Photometry, Reduced};
use super::shape::{Areas, EVEN_TERMS, FACETS, ODD_TERMS, PAIRS, Shape, Terms};
use crate::model::phase::{PHASE_TERMS, standard_phase_terms};
use crate::model::photometry::MAG_PER_LOG;
use crate::model::vector_math::{add_scaled, dot, ln, sin_cos_of_turns};
use crate::simulate::sphere_brightness;

/// The light follows Lommel-Seeliger's law, plus this much of Lambert's.
const LAMBERT: f32 = 0.1;
/// The points are taken this many at once.
const LANES: usize = 8;
type Lanes = [f32; LANES];

/// The places of the parameters in a [`Row`]. The spin's are the pole's tilts about x and y, and the frequency.
const ODD: Range<usize> = 0..ODD_TERMS;
pub const SPIN: Range<usize> = PHASE.end..PHASE.end + 3;
pub const EVEN: Range<usize> = SPIN.end..SPIN.end + EVEN_TERMS;
/// The unit of a tilt. No step is much greater, and no pole is more uncertain.
pub const TILT_RAD: f64 = 0.6;

/// The times and directions of some points.
pub struct Views {
    days: [f64; LANES],
    to_sun: [Lanes; 3],
    to_observer: [Lanes; 3],
    /// The magnitude, plus that of a sphere under the model's scattering law.
    mags: Lanes,
    phase_terms: [[f32; PHASE_TERMS]; LANES],
}

impl Views {
    pub fn of(points: &[Reduced]) -> Vec<Self> {
        let of_some = |some: &[Reduced]| {
            let points: [_; LANES] = std::array::from_fn(|lane| some[lane.min(some.len() - 1)]);
            let of_sphere = |point: &Reduced| {
                let phase = f64::from(point.phase_deg).to_radians();
                -2.5 * sphere_brightness(phase, LAMBERT.into()).log10() as f32
            };
            Self {
                days: points.map(|point| point.days),
                to_sun: [0, 1, 2].map(|axis| points.map(|point| point.to_sun[axis])),
                to_observer: [0, 1, 2].map(|axis| points.map(|point| point.to_observer[axis])),
                mags: points.map(|point| point.mag + of_sphere(&point)),
                phase_terms: points.map(|point| standard_phase_terms(point.phase_deg)),
            }
        };
        points.chunks(LANES).map(of_some).collect()
    }
}

#[derive(Clone)]
pub struct Body<'a> {
    pub views: &'a [Views],
    /// In turns a day.
    pub frequency: f64,
    /// The unit of a step of the frequency.
    pub frequency_unit: f64,
    /// Turns the body's axes into the ecliptic's, at the mean time of the points.
    pub frame: Rotation3<f64>,
    pub shape: Shape,
    phase_curve: [f32; PHASE_TERMS],
}

/// The light of each pair of facets for a unit area, and the same with the sign of the facet that is seen.
type Light = [[Lanes; PAIRS]; 2];

impl<'a> Body<'a> {
    /// Makes a body with a round equator.
    pub fn new(
        photometry: &Photometry,
        views: &'a [Views],
        frequency: f64,
        pole: Vector3<f64>,
    ) -> Self {
        let about = |axis, angle| Rotation3::from_axis_angle(&axis, angle);
        Self {
            views,
            frequency,
            frequency_unit: (0.3 / photometry.span_days).min(0.3 * frequency),
            frame: about(Vector3::z_axis(), pole.y.atan2(pole.x))
                * about(Vector3::y_axis(), pole.xy().norm().atan2(pole.z)),
            shape: Shape::default(),
            phase_curve: [0.0; PHASE_TERMS],
        }
    }

    /// Returns the direction of the angular momentum.
    pub fn pole(&self) -> Vector3<f64> {
        self.frame * Vector3::z()
    }

    #[inline(always)]
    fn fill(
        &self,
        views: &Views,
        axes: &[[f32; 3]; 3],
        areas: &Areas,
        light: &mut Light,
        rows: &mut [Row],
    ) {
        let [mut sin, mut cos] = [[0.0; LANES]; 2];
        for lane in 0..LANES {
            (sin[lane], cos[lane]) = sin_cos_of_turns(self.frequency * views.days[lane]);
        }
        let to_sun = turned(&views.to_sun, axes, &sin, &cos);
        let to_observer = turned(&views.to_observer, axes, &sin, &cos);
        let (totals, torques) = shine(areas, &to_sun, &to_observer, light);
        let of_odd = summed(&light[1], &FACETS.odd);
        let of_even = summed(&light[0], &areas.derivatives);

        for (lane, row) in rows.iter_mut().enumerate() {
            let total = totals[lane].max(1e-6);
            let scale = -MAG_PER_LOG / total;
            for term in 0..of_odd[lane].len() {
                row[ODD.start + term] = scale * of_odd[lane][term];
                row[EVEN.start + term] = scale * of_even[lane][term];
            }
            let terms = &views.phase_terms[lane];
            row[PHASE].copy_from_slice(terms);
            let [x, y, z] = [torques[0][lane], torques[1][lane], torques[2][lane]];
            let tilt = -scale * TILT_RAD as f32;
            row[SPIN].copy_from_slice(&[
                tilt * (cos[lane] * x - sin[lane] * y),
                tilt * (sin[lane] * x + cos[lane] * y),
                -scale * z * (TAU * self.frequency_unit * views.days[lane]) as f32,
            ]);
            row[RESIDUAL] =
                views.mags[lane] + MAG_PER_LOG * ln(total) - dot(terms, &self.phase_curve);
        }
    }
}

#[inline(always)]
fn along(axis: &[f32; 3], vectors: &[Lanes; 3], lane: usize) -> f32 {
    axis[0].mul_add(
        vectors[0][lane],
        axis[1].mul_add(vectors[1][lane], axis[2] * vectors[2][lane]),
    )
}

/// Gives some vectors in the body's axes, after those have turned by some angles.
#[inline(always)]
fn turned(vectors: &[Lanes; 3], axes: &[[f32; 3]; 3], sin: &Lanes, cos: &Lanes) -> [Lanes; 3] {
    let mut turned = [[0.0; LANES]; 3];
    for lane in 0..LANES {
        let (x, y) = (
            along(&axes[0], vectors, lane),
            along(&axes[1], vectors, lane),
        );
        turned[0][lane] = cos[lane] * x + sin[lane] * y;
        turned[1][lane] = cos[lane] * y - sin[lane] * x;
        turned[2][lane] = along(&axes[2], vectors, lane);
    }
    turned
}

/// Fills `light`. Returns the brightness, and its derivatives as the Sun and the observer turn about each axis.
#[inline(always)]
fn shine(
    areas: &Areas,
    to_sun: &[Lanes; 3],
    to_observer: &[Lanes; 3],
    light: &mut Light,
) -> (Lanes, [Lanes; 3]) {
    let mut totals = [0.0; LANES];
    let [mut by_sun, mut by_observer] = [[[0.0_f32; LANES]; 3]; 2];
    for (pair, normal) in FACETS.normals.iter().enumerate() {
        for lane in 0..LANES {
            let (lit, seen) = (
                along(normal, to_sun, lane),
                along(normal, to_observer, lane),
            );
            // Of two opposite facets, at most one is both lit and seen.
            let sign = 1.0_f32.copysign(lit);
            let is_bright = if lit * seen > 0.0 { 1.0 } else { 0.0 };
            let inverse = 1.0 / (lit.abs() + seen.abs() + 1e-6);
            let own = is_bright * lit * seen * (inverse + LAMBERT);
            light[0][pair][lane] = own;
            light[1][pair][lane] = sign * own;
            let area = is_bright * sign.mul_add(areas.excesses[pair], areas.means[pair]);
            totals[lane] = area.mul_add(own, totals[lane]);
            let square = inverse * inverse;
            let of_lit = area * seen * seen.abs().mul_add(square, LAMBERT);
            let of_seen = area * lit * lit.abs().mul_add(square, LAMBERT);
            for axis in 0..3 {
                by_sun[axis][lane] = of_lit.mul_add(normal[axis], by_sun[axis][lane]);
                by_observer[axis][lane] = of_seen.mul_add(normal[axis], by_observer[axis][lane]);
            }
        }
    }
    let mut torques = [[0.0; LANES]; 3];
    for (axis, torque) in torques.iter_mut().enumerate() {
        let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
        for lane in 0..LANES {
            torque[lane] = to_sun[next][lane] * by_sun[last][lane]
                - to_sun[last][lane] * by_sun[next][lane]
                + to_observer[next][lane] * by_observer[last][lane]
                - to_observer[last][lane] * by_observer[next][lane];
        }
    }
    (totals, torques)
}

/// Returns, for each point, the sum over the pairs of their light times their terms.
#[inline(always)]
fn summed(light: &[Lanes; PAIRS], terms: &[Terms; PAIRS]) -> [Terms; LANES] {
    /// The sums of this many points fit in the registers.
    const TOGETHER: usize = 4;
    let mut all = [[0.0; 16]; LANES];
    for first in [0, TOGETHER] {
        let mut sums = [[0.0_f32; 16]; TOGETHER];
        for pair in 0..PAIRS {
            for point in 0..TOGETHER {
                add_scaled(&mut sums[point], light[pair][first + point], &terms[pair]);
            }
        }
        all[first..][..TOGETHER].copy_from_slice(&sums);
    }
    all
}

impl Model for Body<'_> {
    #[inline(always)]
    fn linearize(&self, rows: &mut [Row]) {
        let axes = self.frame.matrix().cast::<f32>().data.0;
        let areas = self.shape.areas();
        let mut light = [[[0.0; LANES]; PAIRS]; 2];
        for (views, rows) in self.views.iter().zip(rows.chunks_mut(LANES)) {
            self.fill(views, &axes, &areas, &mut light, rows);
        }
    }

    fn parameters(&self) -> Parameters {
        let mut parameters = [0.0; RESIDUAL];
        parameters[ODD].copy_from_slice(&self.shape.odd[..ODD_TERMS]);
        parameters[PHASE].copy_from_slice(&self.phase_curve);
        parameters[EVEN].copy_from_slice(&self.shape.even[..EVEN_TERMS]);
        Parameters::from(parameters.map(f64::from))
    }

    fn moved(&self, step: &Parameters) -> Self {
        let parameters = (self.parameters() + step).cast::<f32>().data.0[0];
        let mut moved = self.clone();
        moved.shape.odd[..ODD_TERMS].copy_from_slice(&parameters[ODD]);
        moved.phase_curve.copy_from_slice(&parameters[PHASE]);
        moved.shape.even[..EVEN_TERMS].copy_from_slice(&parameters[EVEN]);
        let spin = step.fixed_rows::<3>(SPIN.start);
        moved.frame *= Rotation3::new(TILT_RAD * Vector3::new(spin.x, spin.y, 0.0));
        moved.frequency = (self.frequency + self.frequency_unit * spin.z).max(self.frequency / 2.0);
        moved
    }

    /// The fit gives the spin a unit Gaussian about wherever it is. This puts its real prior in the place of that.
    fn log_prior_ratio(&self) -> f64 {
        let of_pole = TILT_RAD * TILT_RAD / 2.0;
        log_prior(self.frequency) + (of_pole * self.frequency_unit * TAU.sqrt()).ln()
    }
}
