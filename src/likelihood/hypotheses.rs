//! Groups the trial periods of an asteroid's windows into hypotheses that hold for the asteroid as
//! a whole.
//!
//! A slow period, or one that keeps time with the survey, hides the lightcurve in all of the
//! asteroid's windows alike.

use super::period::{BLIND, BLIND_TRIALS, Hypothesis, OTHER_TRIALS, OWN_TRIALS, WAVES};
use super::window::Window;

/// The borders between the hypotheses on the period, as shares of a lightcurve's variance that the
/// windows see.
const SEEN: [f32; 2] = [0.7, 0.25];

/// Groups the trial periods of one asteroid into hypotheses, by how much of a rotation its windows
/// would see.
pub fn hypotheses(windows: &[&Window]) -> Vec<Hypothesis> {
    let Some(first) = windows.first() else {
        return Vec::new();
    };
    if let Some(known) = first.context.period {
        let doubt = known.doubt as f32;
        let hypothesis = |probability, trials: std::ops::Range<usize>| Hypothesis {
            probability,
            trials: trials.collect(),
        };
        return vec![
            hypothesis(1.0 - doubt, 0..OWN_TRIALS),
            hypothesis(doubt, OWN_TRIALS..OWN_TRIALS + OTHER_TRIALS),
        ];
    }
    let some = || windows.iter().step_by(windows.len().div_ceil(4));
    let mut groups = vec![Vec::new(); SEEN.len() + 1];
    for (trial, &period_h) in BLIND.iter().enumerate() {
        let of_window = |window: &&Window| {
            WAVES
                .iter()
                .map(|wave| window.variance(wave, 0.0, period_h))
                .sum::<f32>()
        };
        let seen = if windows.len() > 1 {
            some().map(of_window).sum::<f32>() / some().count() as f32
        } else {
            1.0
        };
        groups[SEEN.iter().filter(|&&border| seen < border).count()].push(trial);
    }
    let hypothesis = |trials: Vec<usize>| Hypothesis {
        probability: trials.len() as f32 / BLIND_TRIALS as f32,
        trials,
    };
    groups
        .into_iter()
        .filter(|trials| !trials.is_empty())
        .map(hypothesis)
        .collect()
}
