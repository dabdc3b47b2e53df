//! The share of a survey's points or series that have some fault.

use crate::likelihood::rounding::to_step;

/// The share is 0 unless it raises the logarithm of the likelihood by this much.
const LEAST_GAIN: f64 = 5.0;

/// Returns the likeliest share, rounded, and what it adds to the logarithm of the likelihood. Each item has a
/// ratio: its likelihood if it has the fault, divided by that if it has not.
pub fn likeliest_share(ratios: &[f32], greatest: f64) -> (f32, f64) {
    let excesses = || ratios.iter().map(|&ratio| f64::from(ratio) - 1.0);
    let slope = |share: f64| {
        excesses()
            .map(|more| more / (1.0 + share * more))
            .sum::<f64>()
    };
    let (mut low, mut high) = (0.0, greatest);
    for _ in 0..12 {
        let middle = (low + high) / 2.0;
        if slope(middle) > 0.0 {
            low = middle;
        } else {
            high = middle;
        }
    }
    let share = to_step(low.sqrt(), 0.025).powi(2).min(greatest);
    let gain: f64 = excesses().map(|more| (share * more).ln_1p()).sum();
    if gain > LEAST_GAIN {
        (share as f32, gain)
    } else {
        (0.0, 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_that_are_plainly_one_or_the_other_give_their_share() {
        let ratios =
            |faulty: usize| Vec::from_iter((0..400).map(|at| if at < faulty { 1e6 } else { 1e-6 }));
        assert_eq!(
            [0, 36, 400].map(|faulty| likeliest_share(&ratios(faulty), 0.49).0),
            [0.0, 0.09, 0.49]
        );
        assert_eq!(likeliest_share(&[1.001; 400], 0.5).0, 0.0);
    }
}
