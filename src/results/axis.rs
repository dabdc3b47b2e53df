//! The two axes of a solution.

use std::ops::Index;

use super::quantity::Quantity;

/// One of the two axes of the grid on which a population is distributed. It can index a list that has p
/// first and then β.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum Axis {
    /// The elongation p = b/a.
    P,
    /// The polar angle β of the spin axis, in degrees.
    Beta,
}

impl Axis {
    pub const BOTH: [Self; 2] = [Self::P, Self::Beta];

    /// Its position in a list that has p first.
    pub fn position(self) -> usize {
        self as usize
    }

    /// The quantity that is the mean along it.
    pub fn mean(self) -> Quantity {
        [Quantity::P, Quantity::BETA][self]
    }

    /// Its name in tables and JSON.
    pub fn name(self) -> &'static str {
        ["p", "beta"][self]
    }

    /// Its symbol in text and figures.
    pub fn symbol(self) -> &'static str {
        ["p", "β"][self]
    }
}

impl<T> Index<Axis> for [T] {
    type Output = T;

    fn index(&self, axis: Axis) -> &T {
        &self[axis.position()]
    }
}

impl<T> Index<Axis> for Vec<T> {
    type Output = T;

    fn index(&self, axis: Axis) -> &T {
        &self[axis.position()]
    }
}
