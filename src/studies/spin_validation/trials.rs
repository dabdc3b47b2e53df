//! What was found for some asteroids, beside their truths.

use nalgebra::Vector3;

use crate::store::tables::Spin;

/// A real asteroid takes part if a survey has this many points of it.
pub const MIN_POINTS: i64 = 30;

#[derive(Clone, Default)]
pub struct Truth {
    pub period_h: f64,
    /// A real asteroid has the pole of each of its models.
    pub poles: Vec<Vector3<f64>>,
    pub p: f64,
}

/// The asteroids of one survey.
pub struct Trials {
    pub name: String,
    pub cases: Vec<(Spin, Truth)>,
}
