//! Corrects probabilities by how often they came true, on simulations and on DAMIT's even-numbered asteroids.

/// Every asteroid turns, so a peak that could be noise is still its period more often than the evidence says. A negative
/// logarithm of the odds is raised to the second of these, and multiplied by the first.
const OF_WEAK_PEAKS: (f64, f64) = (0.52, 0.64);
/// Over several apparitions the search sometimes misses a better rival, so a positive one is multiplied by this.
const OF_STRONG_PEAKS: f64 = 0.75;
/// A doubtful sense is surer than it seems, by this share of the logarithm of its odds.
const OF_DOUBTFUL_SENSES: f64 = 0.3;

fn with_log_odds(probability: f64, change: impl Fn(f64) -> f64) -> f64 {
    let probability = probability.clamp(f64::MIN_POSITIVE, 1.0 - 1e-12);
    1.0 / (1.0 + (-change((probability / (1.0 - probability)).ln())).exp())
}

/// Returns the factor that raises the probabilities of all candidates, given that of the best and that of all together.
pub fn factor_of_weak_peaks(best: f64, all: f64) -> f64 {
    const MOST: f64 = 0.9;
    let raised = with_log_odds(best, |log| {
        -OF_WEAK_PEAKS.0 * (-log).max(0.0).powf(OF_WEAK_PEAKS.1)
    });
    (raised / best.max(f64::MIN_POSITIVE))
        .min(MOST / all)
        .max(1.0)
}

pub fn of_several_apparitions(probability: f64) -> f64 {
    with_log_odds(probability, |log| log.min(OF_STRONG_PEAKS * log))
}

pub fn of_sense(probability: f64) -> f64 {
    with_log_odds(probability, |log| {
        log * (1.0 + OF_DOUBTFUL_SENSES * (-log * log / 4.0).exp())
    })
}
