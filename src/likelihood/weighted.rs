//! Means over a population whose asteroids have weights.

/// Returns the mean of a value that each asteroid has, given their weights in order.
pub fn weighted_mean(
    weights: impl Iterator<Item = f64> + Clone,
    value: impl Fn(usize) -> f64,
) -> f64 {
    let parts = weights.clone().enumerate();
    parts.map(|(at, weight)| weight * value(at)).sum::<f64>() / weights.sum::<f64>()
}

/// Writes a column's values into `row` as standard deviations from their mean, and returns that deviation.
pub fn standardise<'a>(
    weights: impl Iterator<Item = f64> + Clone,
    column: &[f64],
    row: impl Iterator<Item = &'a mut f64>,
) -> f64 {
    let mean = weighted_mean(weights.clone(), |at| column[at]);
    let deviation = weighted_mean(weights, |at| (column[at] - mean).powi(2)).sqrt();
    for (standard, value) in row.zip(column) {
        *standard = (value - mean) / deviation;
    }
    deviation
}
