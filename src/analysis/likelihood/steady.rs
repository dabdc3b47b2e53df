//! A sample of a survey that seldom changes as the survey grows.
//!
//! Any change of a survey's fitted noise calls for all its likelihoods to be computed again. Yet the
//! fit must follow from the data alone, so that it does not matter how the nights came. So items are
//! chosen by their own hashes, and the latest are left out until there are enough of them.

/// The items whose hashes begin with enough zeros to leave no more than a given number.
pub struct SteadySample<T> {
    most: usize,
    zeros: u32,
    items: Vec<(u64, T)>,
}

impl<T> SteadySample<T> {
    pub fn new(most: usize) -> Self {
        Self {
            most,
            zeros: 0,
            items: Vec::new(),
        }
    }

    /// Offers an item. The sample does not depend on the order of the offers.
    pub fn offer(&mut self, hash: u64, item: T) {
        if hash.leading_zeros() >= self.zeros {
            self.items.push((hash, item));
        }
        while self.items.len() > self.most {
            self.zeros += 1;
            self.items
                .retain(|(hash, _)| hash.leading_zeros() >= self.zeros);
        }
    }

    /// Returns the items in any order, and the rule for which of their times count.
    pub fn into_items(self) -> (Vec<T>, Settling) {
        let settling = if self.zeros == 0 {
            Settling::AtOnce
        } else {
            Settling::InSteps
        };
        (
            self.items.into_iter().map(|(_, item)| item).collect(),
            settling,
        )
    }
}

#[derive(Clone, Copy)]
pub enum Settling {
    /// The sample is the whole survey, which needs all its data and is quick to compute again.
    AtOnce,
    /// The latest data wait until they make up a step of a seventh to a quarter.
    InSteps,
}

impl Settling {
    /// Returns the last of some times that counts.
    pub fn last_settled(self, mut times: Vec<f64>) -> f64 {
        let (Self::InSteps, Some(top_bit)) = (self, times.len().checked_ilog2()) else {
            return f64::INFINITY;
        };
        // The count is rounded down to three binary digits.
        let dropped_bits = top_bit.saturating_sub(2);
        let settled = times.len() >> dropped_bits << dropped_bits;
        *times.select_nth_unstable_by(settled - 1, f64::total_cmp).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::random::mixed;

    fn settled(items: impl Iterator<Item = u32>) -> Vec<u32> {
        let mut sample = SteadySample::new(500);
        for item in items {
            sample.offer(mixed(0, item.into()), item);
        }
        let (mut items, settling) = sample.into_items();
        let last = settling.last_settled(items.iter().copied().map(f64::from).collect());
        items.retain(|&item| f64::from(item) <= last);
        items.sort_unstable();
        items
    }

    #[test]
    fn a_survey_that_grows_eightfold_in_350_nights_has_a_new_sample_a_dozen_times() {
        let mut samples = Vec::from_iter((50..=400).map(|nights| settled(0..100 * nights)));
        assert!(
            samples
                .iter()
                .all(|sample| (200..=500).contains(&sample.len()))
        );
        samples.dedup();
        assert!((10..=16).contains(&samples.len()), "{}", samples.len());
    }

    #[test]
    fn the_order_of_the_offers_does_not_matter_and_a_small_survey_is_taken_whole() {
        assert_eq!(settled(0..9000), settled((0..9000).rev()));
        assert_eq!(settled(0..499), Vec::from_iter(0..499));
    }
}
