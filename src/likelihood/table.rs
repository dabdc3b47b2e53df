//! The forward table: how bright real-looking bodies are and how much they vary over a rotation, by
//! light, phase angle, view and p.

use std::f64::consts::{LN_10, PI, TAU};

use itertools::Itertools;
use nalgebra::Vector3;
use rand::Rng;
use rayon::prelude::*;

use super::cells::{
    BIN_STEP, BINS, C_CELLS, C_STEP, LEAST_C_OVER_B, LEAST_P, LEAST_SPREAD, P_CELLS, P_STEP, Row,
    mean_and_deviation,
};
use crate::model::PolarAngle;
use crate::model::random::stream;
use crate::simulate::{Asteroid, Scattering, Simulator};

/// Raise this whenever the same settings would give another table.
pub const REVISION: u32 = 4;
const PHASES_DEG: [f64; 8] = [0.0, 10.0, 20.0, 30.0, 45.0, 60.0, 85.0, 120.0];
/// The number of nodes of the aspect, from pole-on to equator-on. The aspect is the angle between
/// the spin axis and the bisector of the phase angle.
const ASPECTS: usize = 16;
/// The index of the equator-on view, which is how a body with β = 0 is seen.
const EQUATOR: usize = ASPECTS - 1;
/// The nodes of the slant, and the borders between them. The slant is sin² of the angle between the
/// body's equator and the Sun's offset from the bisector. Seen from near the pole, an offset along
/// the equator deepens a lightcurve, while one across it hardly does.
const SLANTS: ([f64; 3], [f32; 2]) = ([0.03, 0.43, 0.88], [0.2, 0.66]);
pub const VIEWS: usize = SLANTS.0.len() * ASPECTS;
/// Bodies of one amplitude and c/b are sorted into this many classes, by how much of the amplitude is left
/// at an aspect of 45°: least for smooth ellipsoids, and most for lumpy or boxy bodies. An asteroid
/// keeps its class from one apparition to the next.
pub const SORTS: usize = 2;
/// The classes of all the cells of c/b, with those of one cell together.
pub const CLASSES: usize = C_CELLS * SORTS;
const STEPS_OF_A_TURN: usize = 16;
/// The number of sample lightcurves. Each has unit spread, and is given at equal steps of a
/// rotation with the first value repeated at the end.
pub const LIGHTCURVE_SHAPES: usize = 256;
pub const SHAPE_STEPS: usize = 64;
pub type LightcurveShape = [f32; SHAPE_STEPS + 1];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Light {
    Reflected,
    Thermal,
}

/// A value for each view, class and rank. The bodies of all p are ranked by their amplitude equator-on, so
/// the ranks are roughly the cells of p, but a body's own amplitude is not mistaken for a change of aspect.
/// Views are in order of slant, and then of aspect.
pub type Sheet = [[Row; CLASSES]; VIEWS];
/// Four sheets: the mean and the standard deviation of the spread, in bins, and then those of the
/// level. The level is a lightcurve's mean magnitude, less that of the same body seen equator-on at
/// the same phase angle.
pub type Sheets = [Sheet; MOMENTS];
const MOMENTS: usize = 4;

#[derive(Clone, PartialEq)]
pub struct ForwardTable {
    /// The sheets of each light and phase angle.
    sheets: Vec<Sheets>,
    /// The sample lightcurves, in order of the spread that each had before it was scaled.
    pub lightcurve_shapes: Vec<LightcurveShape>,
    spreads: Vec<f32>,
    /// For each cell of p, the share of its bodies that have each rank of amplitude.
    pub ranks_of_p: [Row; P_CELLS],
}

/// The directions of the Sun and the observer, given as two unit vectors at right angles.
#[derive(Clone, Copy)]
pub struct ViewingGeometry {
    pub bisector: Vector3<f32>,
    pub sunward: Vector3<f32>,
}

impl ViewingGeometry {
    /// A geometry in the ecliptic, for apparitions without a direction.
    pub const ANY: Self = Self {
        bisector: Vector3::new(1.0, 0.0, 0.0),
        sunward: Vector3::new(0.0, 1.0, 0.0),
    };

    /// Returns the tabulated view at or below that of a body with this pole, and the weight of the
    /// next view.
    #[inline(always)]
    pub fn view(&self, pole: &Vector3<f32>) -> (usize, f32) {
        let along = |axis: &Vector3<f32>| pole.x * axis.x + pole.y * axis.y + pole.z * axis.z;
        let cosine = along(&self.bisector);
        let sunward = along(&self.sunward);
        let is_over =
            |border: f32| usize::from(sunward * sunward > border * (1.0 - cosine * cosine));
        let place = (1.0 - cosine.abs()).max(0.0).sqrt() * (ASPECTS - 1) as f32;
        let below = (place as u32).min(ASPECTS as u32 - 2);
        (
            ASPECTS * (is_over(SLANTS.1[0]) + is_over(SLANTS.1[1])) + below as usize,
            place - below as f32,
        )
    }
}

impl ForwardTable {
    /// Simulates the table. `laws` has a scattering law for each [`Light`]. `bodies` is the number
    /// for each p, and must be a multiple of [`CLASSES`]. `on_step` is called [`Self::STEPS`]
    /// times.
    pub fn build(
        simulator: &Simulator,
        laws: [Scattering; 2],
        bodies: usize,
        on_step: impl Fn() + Sync,
    ) -> Self {
        let simulators = laws.map(|law| {
            let mut simulator = simulator.clone();
            simulator.scattering = law;
            simulator
        });
        let ranked = ranked_bodies(&simulators[0], bodies);
        let mut ranks_of_p = [[0.0; P_CELLS]; P_CELLS];
        for (at, body) in ranked.iter().enumerate() {
            ranks_of_p[body.p_cell][at / bodies] += 1.0 / bodies as f32;
        }
        let column = |cell: usize| {
            let column = column(&simulators, cell, &ranked[cell * bodies..][..bodies]);
            on_step();
            column
        };
        let columns: Vec<_> = (0..P_CELLS)
            .into_par_iter()
            .with_max_len(1)
            .map(column)
            .collect();
        let mut sheets = blank_sheets();
        for (cell, column) in columns.into_iter().enumerate() {
            for (at, moments) in column.into_iter().enumerate() {
                let sheet = at / CLASSES / VIEWS;
                let view = at / CLASSES % VIEWS;
                let class = at % CLASSES;
                for (sheet, moment) in sheets[sheet].iter_mut().zip(moments) {
                    sheet[view][class][cell] = moment as f32;
                }
            }
        }
        let mut lightcurve_shapes: Vec<_> = (0..LIGHTCURVE_SHAPES as u64)
            .map(|number| form(&simulators[0], number))
            .collect();
        lightcurve_shapes.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (lightcurve_shapes, spreads) = lightcurve_shapes.into_iter().unzip();
        Self {
            sheets,
            lightcurve_shapes,
            spreads,
            ranks_of_p,
        }
    }

    /// Returns the value of each of the [`Sheets`] at one entry.
    pub fn entry(
        &self,
        light: Light,
        phase_deg: f64,
        [view, class, p]: [usize; 3],
    ) -> [f32; MOMENTS] {
        let ([low, high], share) = self.around(light, phase_deg);
        std::array::from_fn(|moment| {
            (1.0 - share) * low[moment][view][class][p] + share * high[moment][view][class][p]
        })
    }

    /// Returns some sample lightcurves that had about this spread. It matters because deep
    /// lightcurves have sharper minima.
    pub fn shapes_near(&self, spread: f64) -> &[LightcurveShape] {
        let middle = self
            .spreads
            .partition_point(|&known| f64::from(known) < spread)
            .clamp(8, LIGHTCURVE_SHAPES - 8);
        &self.lightcurve_shapes[middle - 8..middle + 8]
    }

    pub const STEPS: usize = P_CELLS;

    /// Returns the sheets of the two tabulated phase angles around this one, and the weight of the
    /// second.
    pub fn around(&self, light: Light, phase_deg: f64) -> ([&Sheets; 2], f32) {
        let at = PHASES_DEG
            .partition_point(|&node| node <= phase_deg)
            .clamp(1, PHASES_DEG.len() - 1)
            - 1;
        let share =
            ((phase_deg - PHASES_DEG[at]) / (PHASES_DEG[at + 1] - PHASES_DEG[at])).clamp(0.0, 1.0);
        let first = light as usize * PHASES_DEG.len() + at;
        ([&self.sheets[first], &self.sheets[first + 1]], share as f32)
    }

    /// Returns the typical spread, in bins, of bodies with p = 0.7 that are seen from well off the
    /// pole.
    pub fn level(&self, light: Light, phase_deg: f64) -> f64 {
        let ([low, high], share) = self.around(light, phase_deg);
        let mean = |sheet: &Sheet| {
            let rows = || sheet[ASPECTS * 2 / 3..ASPECTS].iter().step_by(2).flatten();
            rows().map(|row| row[P_CELLS / 2 + 2]).sum::<f32>() / rows().count() as f32
        };
        f64::from((1.0 - share) * mean(&low[0]) + share * mean(&high[0]))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let sheets = self
            .sheets
            .as_flattened()
            .as_flattened()
            .as_flattened()
            .as_flattened();
        sheets
            .iter()
            .chain(self.lightcurve_shapes.as_flattened())
            .chain(&self.spreads)
            .chain(self.ranks_of_p.as_flattened())
            .flat_map(|value| value.to_le_bytes())
            .collect()
    }

    /// Reads a table, or returns `None` if the length is not what [`Self::to_bytes`] gives.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut table = Self {
            sheets: blank_sheets(),
            lightcurve_shapes: vec![[0.0; SHAPE_STEPS + 1]; LIGHTCURVE_SHAPES],
            spreads: vec![0.0; LIGHTCURVE_SHAPES],
            ranks_of_p: [[0.0; P_CELLS]; P_CELLS],
        };
        let sheets = table
            .sheets
            .as_flattened_mut()
            .as_flattened_mut()
            .as_flattened_mut()
            .as_flattened_mut();
        let mut values = bytes.chunks(4);
        for value in sheets
            .iter_mut()
            .chain(table.lightcurve_shapes.as_flattened_mut())
            .chain(&mut table.spreads)
            .chain(table.ranks_of_p.as_flattened_mut())
        {
            *value = f32::from_le_bytes(values.next()?.try_into().ok()?);
        }
        values.next().is_none().then_some(table)
    }
}

fn blank_sheets() -> Vec<Sheets> {
    vec![[[[[0.0; P_CELLS]; CLASSES]; VIEWS]; MOMENTS]; 2 * PHASES_DEG.len()]
}

struct RankedBody {
    body: Asteroid,
    p_cell: usize,
    /// Its spread equator-on, and the change from there to an aspect of 45°, in bins.
    equator_on: f64,
    change: f64,
}

/// Draws `count` bodies for each cell of p, and returns them all in descending order of amplitude.
fn ranked_bodies(simulator: &Simulator, count: usize) -> Vec<RankedBody> {
    let body = |at: usize| {
        let p = LEAST_P + P_STEP * (at as f64 + 0.5) / count as f64;
        let body = simulator
            .asteroid_at(at as u64, p, PolarAngle::from_radians(0.0), None)
            .with_c_over_b(LEAST_C_OVER_B + C_STEP * C_CELLS as f64 / 2.0);
        let spread = |aspect: f64| {
            let views = [aspect, PI - aspect]
                .into_iter()
                .cartesian_product([0.0, PI]);
            let seen =
                |(aspect, side)| spread_and_mag(simulator, &body, directions(aspect, 15.0, side)).0;
            views.map(seen).sum::<f64>() / 4.0
        };
        let equator_on = spread(PI / 2.0);
        RankedBody {
            p_cell: at / count,
            equator_on,
            change: spread(PI / 4.0) - equator_on,
            body,
        }
    };
    let mut bodies: Vec<_> = (0..P_CELLS * count).into_par_iter().map(body).collect();
    bodies.sort_by(|a, b| b.equator_on.total_cmp(&a.equator_on));
    for rank in bodies.chunks_mut(count) {
        rank.sort_by(|a, b| a.change.total_cmp(&b.change));
    }
    bodies
}

/// Simulates the entries of one rank, ordered by light, phase angle, view and class.
fn column(simulators: &[Simulator; 2], rank: usize, sorted: &[RankedBody]) -> Vec<[f64; MOMENTS]> {
    let count = sorted.len();
    let per_class = count / CLASSES;
    let mut random = stream(simulators[0].seed, "table", rank as u64);
    // The bodies are dealt to the cells of c/b in turn, so that all cells get the same kinds.
    let dealt = |at: usize| {
        let (c_cell, turn) = (at / (SORTS * per_class), at % (SORTS * per_class));
        let body = sorted[C_CELLS * turn + (c_cell + turn) % C_CELLS]
            .body
            .clone();
        body.with_c_over_b(LEAST_C_OVER_B + C_STEP * (c_cell as f64 + 0.5))
    };
    let bodies: Vec<Asteroid> = (0..count).map(dealt).collect();
    // Each body keeps its hemisphere and its side of the Sun at every node, so that random draws do not
    // tell nodes apart.
    let flips: Vec<[bool; 2]> = (0..count).map(|_| random.random()).collect();
    let mut found = Vec::new();
    for (simulator, phase_deg) in simulators
        .iter()
        .flat_map(|simulator| PHASES_DEG.map(|phase_deg| (simulator, phase_deg)))
    {
        let of_view = |view: usize| {
            let aspect = (1.0 - ((view % ASPECTS) as f64 / (ASPECTS - 1) as f64).powi(2)).acos();
            let slant = SLANTS.0[view / ASPECTS].sqrt().asin();
            let seen = |(at, (body, &[trails, sinks])): (usize, (&Asteroid, &[bool; 2]))| {
                let side = if trails { PI - slant } else { slant } * if sinks { -1.0 } else { 1.0 };
                spread_and_mag(
                    simulator,
                    body,
                    directions(
                        if at % 2 == 0 { aspect } else { PI - aspect },
                        phase_deg,
                        side,
                    ),
                )
            };
            Vec::from_iter(bodies.iter().zip(&flips).enumerate().map(seen))
        };
        let views: Vec<_> = (0..VIEWS).map(of_view).collect();
        // A series loses its own phase curve in calibration. With any other slant than that of an upright axis,
        // the levels of a flat body would keep a part of it.
        let equator_on = &views[EQUATOR];
        for view in &views {
            for (class, equator_on) in view.chunks(per_class).zip(equator_on.chunks(per_class)) {
                let spreads = mean_and_deviation(class.iter().map(|body| body.0));
                let levels = class
                    .iter()
                    .zip(equator_on)
                    .map(|(body, own)| body.1 - own.1);
                let levels = mean_and_deviation(levels);
                found.push([spreads.0, spreads.1, levels.0, levels.1]);
            }
        }
    }
    found
}

/// Returns the directions to the Sun and to the observer, on either side of a bisector at this
/// aspect. With `side` 0, the Sun leads in longitude.
fn directions(aspect: f64, phase_deg: f64, side: f64) -> [Vector3<f64>; 2] {
    let (sin, cos) = aspect.sin_cos();
    let (sin_half, cos_half) = (phase_deg / 2.0).to_radians().sin_cos();
    let aside = sin_half * Vector3::new(-cos * side.sin(), side.cos(), sin * side.sin());
    let middle = cos_half * Vector3::new(sin, 0.0, cos);
    [middle + aside, middle - aside]
}

fn logarithms<const N: usize>(
    simulator: &Simulator,
    body: &Asteroid,
    directions: [Vector3<f64>; 2],
) -> [f64; N] {
    let mut curve = [0.0; N];
    simulator.rotation(body, directions, &mut curve);
    curve.map(|brightness| brightness.max(1e-9).ln())
}

/// Returns the spread of a body's lightcurve in bins, and its mean magnitude.
fn spread_and_mag(
    simulator: &Simulator,
    body: &Asteroid,
    directions: [Vector3<f64>; 2],
) -> (f64, f64) {
    let (mean, spread) =
        mean_and_deviation(logarithms::<STEPS_OF_A_TURN>(simulator, body, directions).into_iter());
    // No survey tells a flat curve from a flatter one, and the logarithm must not either.
    let bin = (spread.hypot(2.0 * LEAST_SPREAD) / LEAST_SPREAD).ln() / BIN_STEP;
    (bin.min((BINS - 1) as f64), -2.5 * mean / LN_10)
}

fn form(simulator: &Simulator, number: u64) -> (LightcurveShape, f32) {
    let [p, aspect, side]: [f64; 3] = stream(simulator.seed, "form", number).random();
    let body = simulator.asteroid_at(number, 0.3 + 0.6 * p, PolarAngle::from_radians(0.0), None);
    let curve = logarithms::<SHAPE_STEPS>(
        simulator,
        &body,
        directions((1.6 * aspect - 0.8).acos(), 15.0, TAU * side),
    );
    let (mean, spread) = mean_and_deviation(curve.into_iter());
    (
        std::array::from_fn(|at| ((curve[at % SHAPE_STEPS] - mean) / spread.max(1e-12)) as f32),
        spread as f32,
    )
}
