//! Rounds a fitted noise, so that a small change of the data usually leaves it as it was.

pub fn to_step(value: f64, step: f64) -> f64 {
    // Adding 0 turns −0 into 0, which has other bits.
    (value / step).round() * step + 0.0
}

/// Rounds a positive value to a step in its natural logarithm.
pub fn to_log_step(value: f64, step: f64) -> f64 {
    to_step(value.ln(), step).exp()
}
