//! The likelihoods of a population, which need not fit in memory.

use rayon::prelude::*;

use super::evidence::Evidence;
use crate::model::interrupt;
use crate::results::SolveError;

/// The asteroids are shared among the threads in at most this many parts. The parts do not depend
/// on the threads, so neither does the rounding of any sum over them.
const MAX_PARTS: usize = 64;
const MIN_PART_LENGTH: usize = 256;

/// The likelihoods of a population's asteroids, which are numbered from 0.
pub trait Likelihoods: Sync {
    type Error: From<SolveError> + Send;

    fn count(&self) -> usize;

    /// Returns how many times an asteroid counts.
    fn weight(&self, _number: usize) -> f32 {
        1.0
    }

    /// Shows `look` the likelihoods of the asteroids with these numbers, one after another.
    fn visit(&self, numbers: &[usize], look: impl FnMut(&Evidence)) -> Result<(), Self::Error>;

    /// Folds all the likelihoods in parallel, and returns the value of each part, in order.
    fn fold_in_parts<T: Send>(
        &self,
        start: impl Fn() -> T + Sync,
        add: impl Fn(&mut T, usize, &Evidence) + Sync,
    ) -> Result<Vec<T>, Self::Error> {
        let numbers = Vec::from_iter(0..self.count());
        let of_part = |part: &[usize]| {
            interrupt::check();
            let mut value = start();
            let mut number = part[0];
            self.visit(part, |evidence| {
                add(&mut value, number, evidence);
                number += 1;
            })?;
            Ok(value)
        };
        let length = numbers.len().div_ceil(MAX_PARTS).max(MIN_PART_LENGTH);
        numbers.par_chunks(length).map(of_part).collect()
    }
}

#[cfg(test)]
impl Likelihoods for Vec<Evidence> {
    type Error = SolveError;

    fn count(&self) -> usize {
        self.len()
    }

    fn visit(&self, numbers: &[usize], mut look: impl FnMut(&Evidence)) -> Result<(), SolveError> {
        for &number in numbers {
            look(&self[number]);
        }
        Ok(())
    }
}
