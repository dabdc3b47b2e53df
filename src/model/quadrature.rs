//! Integrals of functions that are smooth inside their range, whatever they do at its ends.

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

/// The nodes and weights of the tanh-sinh rule on [0, 1].
static RULE: LazyLock<[(f64, f64); 25]> = LazyLock::new(|| {
    const STEP: f64 = 0.22;
    std::array::from_fn(|i| {
        let t = STEP * (i as f64 - 12.0);
        let u = FRAC_PI_2 * t.sinh();
        (
            0.5 + 0.5 * u.tanh(),
            0.5 * STEP * FRAC_PI_2 * t.cosh() / u.cosh().powi(2),
        )
    })
});

/// Integrates a function over a range, to about nine digits.
pub fn integral(from: f64, to: f64, function: impl Fn(f64) -> f64) -> f64 {
    (to - from)
        * RULE
            .iter()
            .map(|(node, weight)| weight * function(from + (to - from) * node))
            .sum::<f64>()
}
