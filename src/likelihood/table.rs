//! The forward table: how much real-looking bodies vary over a rotation, by light, phase angle, view and p.

use std::f64::consts::{PI, TAU};

use nalgebra::Vector3;
use rand::Rng;
use rayon::prelude::*;

use super::cells::{BIN_STEP, BINS, LEAST_P, LEAST_SPREAD, P_CELLS, P_STEP, Row, mean_and_deviation};
use crate::model::PolarAngle;
use crate::model::random::stream;
use crate::simulate::{Asteroid, Scattering, Simulator};

/// Raise this whenever the same settings would give another table.
pub const REVISION: u32 = 1;
const PHASES_DEG: [f64; 8] = [0.0, 10.0, 20.0, 30.0, 45.0, 60.0, 85.0, 120.0];
/// Nodes of the angle between the spin axis and the bisector of the phase angle, from pole-on to equator-on.
const ASPECTS: usize = 16;
/// The view of an upright body.
pub const EQUATOR: usize = ASPECTS - 1;
/// Nodes of sin² of the angle between the Sun's offset from the bisector and the equator, and the borders between them.
/// Near the pole, an offset along the equator deepens a lightcurve, and one across it hardly does.
const SLANTS: ([f64; 3], [f32; 2]) = ([0.03, 0.43, 0.88], [0.2, 0.66]);
pub const VIEWS: usize = SLANTS.0.len() * ASPECTS;
/// Bodies of one p are sorted by how much they vary at the equator, and then by how much of that is left at 45°. An
/// asteroid keeps its class from one apparition to the next, so its build is not taken for a change of aspect.
const SORTS: [usize; 2] = [4, 3];
pub const CLASSES: usize = SORTS[0] * SORTS[1];
const STEPS_OF_A_TURN: usize = 16;
/// Lightcurves of unit spread, each at even steps of a turn with the first repeated at the end.
pub const FORMS: usize = 256;
pub const FORM_STEPS: usize = 64;
pub type Form = [f32; FORM_STEPS + 1];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Light {
    Reflected,
    Thermal,
}

/// A value for each view, class and p. Views are in order of slant, and then of aspect.
pub type Sheet = [[Row; CLASSES]; VIEWS];

#[derive(Clone, PartialEq)]
pub struct Table {
    /// For each light and phase angle: the mean and the standard deviation of the spread's place along the bins.
    sheets: Vec<[Sheet; 2]>,
    /// In order of the spread that each had.
    pub forms: Vec<Form>,
    spreads: Vec<f32>,
}

/// Where the Sun and the observer are, as two unit vectors at right angles.
#[derive(Clone, Copy)]
pub struct Sight {
    pub bisector: Vector3<f32>,
    pub sunward: Vector3<f32>,
}

impl Sight {
    /// In the ecliptic.
    pub const ANY: Self = Self { bisector: Vector3::new(1.0, 0.0, 0.0), sunward: Vector3::new(0.0, 1.0, 0.0) };

    /// The view at or below that of a body with this pole, and the share of the next one.
    #[inline(always)]
    pub fn view(&self, pole: &Vector3<f32>) -> (usize, f32) {
        let along = |axis: &Vector3<f32>| pole.x * axis.x + pole.y * axis.y + pole.z * axis.z;
        let (cosine, sunward) = (along(&self.bisector), along(&self.sunward));
        let is_over = |border: f32| usize::from(sunward * sunward > border * (1.0 - cosine * cosine));
        let place = (1.0 - cosine.abs()).max(0.0).sqrt() * (ASPECTS - 1) as f32;
        let below = (place as u32).min(ASPECTS as u32 - 2);
        (ASPECTS * (is_over(SLANTS.1[0]) + is_over(SLANTS.1[1])) + below as usize, place - below as f32)
    }
}

impl Table {
    /// `laws` are for each [`Light`]. `bodies`, for each p, is a multiple of [`CLASSES`]. `on_step` is called [`Self::STEPS`] times.
    pub fn build(simulator: &Simulator, laws: [Scattering; 2], bodies: usize, on_step: impl Fn() + Sync) -> Self {
        let simulators = laws.map(|law| {
            let mut simulator = simulator.clone();
            simulator.scattering = law;
            simulator
        });
        let column = |cell: usize| {
            let column = column(&simulators, cell, bodies / CLASSES);
            on_step();
            column
        };
        let columns: Vec<_> = (0..P_CELLS).into_par_iter().with_max_len(1).map(column).collect();
        let mut sheets = blank_sheets();
        for (cell, column) in columns.into_iter().enumerate() {
            for (at, (mean, deviation)) in column.into_iter().enumerate() {
                let (sheet, view, class) = (at / CLASSES / VIEWS, at / CLASSES % VIEWS, at % CLASSES);
                sheets[sheet][0][view][class][cell] = mean as f32;
                sheets[sheet][1][view][class][cell] = deviation as f32;
            }
        }
        let mut forms: Vec<_> = (0..FORMS as u64).map(|number| form(&simulators[0], number)).collect();
        forms.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (forms, spreads) = forms.into_iter().unzip();
        Self { sheets, forms, spreads }
    }

    /// The mean and the standard deviation of one place along the bins.
    pub fn entry(&self, light: Light, phase_deg: f64, [view, class, p]: [usize; 3]) -> [f32; 2] {
        let ([low, high], share) = self.around(light, phase_deg);
        [0, 1].map(|of| (1.0 - share) * low[of][view][class][p] + share * high[of][view][class][p])
    }

    /// Some forms of lightcurves that had about this spread. Deep ones have sharper minima.
    pub fn forms_near(&self, spread: f64) -> &[Form] {
        let middle = self.spreads.partition_point(|&of| f64::from(of) < spread).clamp(8, FORMS - 8);
        &self.forms[middle - 8..middle + 8]
    }

    pub const STEPS: usize = P_CELLS;

    /// The two tabulated phase angles around this one, and the share of the second.
    pub fn around(&self, light: Light, phase_deg: f64) -> ([&[Sheet; 2]; 2], f32) {
        let at = PHASES_DEG.partition_point(|&node| node <= phase_deg).clamp(1, PHASES_DEG.len() - 1) - 1;
        let share = ((phase_deg - PHASES_DEG[at]) / (PHASES_DEG[at + 1] - PHASES_DEG[at])).clamp(0.0, 1.0);
        let first = light as usize * PHASES_DEG.len() + at;
        ([&self.sheets[first], &self.sheets[first + 1]], share as f32)
    }

    /// The typical place along the bins, of bodies with p = 0.7 that are seen from well off the pole.
    pub fn level(&self, light: Light, phase_deg: f64) -> f64 {
        let ([low, high], share) = self.around(light, phase_deg);
        let mean = |sheet: &Sheet| {
            let rows = || sheet[ASPECTS * 2 / 3..ASPECTS].iter().step_by(2).flatten();
            rows().map(|row| row[P_CELLS / 2 + 2]).sum::<f32>() / rows().count() as f32
        };
        f64::from((1.0 - share) * mean(&low[0]) + share * mean(&high[0]))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let sheets = self.sheets.as_flattened().as_flattened().as_flattened().as_flattened();
        sheets
            .iter()
            .chain(self.forms.as_flattened())
            .chain(&self.spreads)
            .flat_map(|value| value.to_le_bytes())
            .collect()
    }

    /// `None` unless they are as many as [`Self::to_bytes`] gives.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut table =
            Self { sheets: blank_sheets(), forms: vec![[0.0; FORM_STEPS + 1]; FORMS], spreads: vec![0.0; FORMS] };
        let sheets = table.sheets.as_flattened_mut().as_flattened_mut().as_flattened_mut().as_flattened_mut();
        let mut values = bytes.chunks(4);
        for value in sheets.iter_mut().chain(table.forms.as_flattened_mut()).chain(&mut table.spreads) {
            *value = f32::from_le_bytes(values.next()?.try_into().ok()?);
        }
        values.next().is_none().then_some(table)
    }
}

fn blank_sheets() -> Vec<[Sheet; 2]> {
    vec![[[[[0.0; P_CELLS]; CLASSES]; VIEWS]; 2]; 2 * PHASES_DEG.len()]
}

/// One cell of p, in the order of light, phase angle, view and class.
fn column(simulators: &[Simulator; 2], cell: usize, per_class: usize) -> Vec<(f64, f64)> {
    let (count, mut random) = (CLASSES * per_class, stream(simulators[0].seed, "table", cell as u64));
    let body = |at: usize| {
        let p = LEAST_P + P_STEP * (cell as f64 + (at as f64 + 0.5) / count as f64);
        let body = simulators[0].asteroid_at((cell * count + at) as u64, p, PolarAngle::from_radians(0.0), None);
        let level = |aspect: f64| {
            let views = [(aspect, 0.0), (PI - aspect, 0.0), (aspect, PI), (PI - aspect, PI)];
            views.map(|(aspect, side)| place(&simulators[0], &body, directions(aspect, 15.0, side))).iter().sum::<f64>()
        };
        let equator = level(PI / 2.0);
        (equator, level(PI / 4.0) - equator, body)
    };
    let mut bodies: Vec<_> = (0..count).map(body).collect();
    bodies.sort_by(|a, b| a.0.total_cmp(&b.0));
    bodies.chunks_mut(count / SORTS[0]).for_each(|group| group.sort_by(|a, b| a.1.total_cmp(&b.1)));
    let bodies: Vec<Asteroid> = bodies.into_iter().map(|sorted| sorted.2).collect();
    // Each body keeps its hemisphere and its side of the Sun at every node, so that chance does not tell nodes apart.
    let flips: Vec<[bool; 2]> = (0..count).map(|_| random.random()).collect();
    let mut found = Vec::new();
    for (simulator, phase_deg) in simulators.iter().flat_map(|of| PHASES_DEG.map(|phase_deg| (of, phase_deg))) {
        for view in 0..VIEWS {
            let aspect = (1.0 - ((view % ASPECTS) as f64 / (ASPECTS - 1) as f64).powi(2)).acos();
            let slant = SLANTS.0[view / ASPECTS].sqrt().asin();
            let seen = |(at, (body, &[trails, sinks])): (usize, (&Asteroid, &[bool; 2]))| {
                let side = if trails { PI - slant } else { slant } * if sinks { -1.0 } else { 1.0 };
                place(simulator, body, directions(if at % 2 == 0 { aspect } else { PI - aspect }, phase_deg, side))
            };
            let places: Vec<f64> = bodies.iter().zip(&flips).enumerate().map(seen).collect();
            found.extend(places.chunks(per_class).map(|class| mean_and_deviation(class.iter().copied())));
        }
    }
    found
}

/// To the Sun and to the observer, about a bisector at this aspect. With `side` 0 the Sun leads in longitude.
fn directions(aspect: f64, phase_deg: f64, side: f64) -> [Vector3<f64>; 2] {
    let ((sin, cos), (sin_half, cos_half)) = (aspect.sin_cos(), (phase_deg / 2.0).to_radians().sin_cos());
    let aside = sin_half * Vector3::new(-cos * side.sin(), side.cos(), sin * side.sin());
    let middle = cos_half * Vector3::new(sin, 0.0, cos);
    [middle + aside, middle - aside]
}

fn logarithms<const N: usize>(simulator: &Simulator, body: &Asteroid, directions: [Vector3<f64>; 2]) -> [f64; N] {
    let mut curve = [0.0; N];
    simulator.rotation(body, directions, &mut curve);
    curve.map(|brightness| brightness.max(1e-9).ln())
}

fn place(simulator: &Simulator, body: &Asteroid, directions: [Vector3<f64>; 2]) -> f64 {
    let (_, spread) = mean_and_deviation(logarithms::<STEPS_OF_A_TURN>(simulator, body, directions).into_iter());
    // No survey tells a flat curve from a flatter one, and the logarithm must not either.
    ((spread.hypot(2.0 * LEAST_SPREAD) / LEAST_SPREAD).ln() / BIN_STEP).min((BINS - 1) as f64)
}

fn form(simulator: &Simulator, number: u64) -> (Form, f32) {
    let [p, aspect, side]: [f64; 3] = stream(simulator.seed, "form", number).random();
    let body = simulator.asteroid_at(number, 0.3 + 0.6 * p, PolarAngle::from_radians(0.0), None);
    let curve = logarithms::<FORM_STEPS>(simulator, &body, directions((1.6 * aspect - 0.8).acos(), 15.0, TAU * side));
    let (mean, spread) = mean_and_deviation(curve.into_iter());
    (std::array::from_fn(|at| ((curve[at % FORM_STEPS] - mean) / spread.max(1e-12)) as f32), spread as f32)
}
