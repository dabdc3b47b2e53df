//! The cumulative distribution function (CDF) of weighted amplitudes.

use super::error::SolveError;

/// Returns the height of a CDF at any amplitude.
pub fn share_up_to(cdf: &[(f64, f64)], amplitude: f64) -> f64 {
    cdf[..cdf.partition_point(|row| row.0 <= amplitude)]
        .last()
        .map_or(0.0, |row| row.1)
}

/// Returns the sorted amplitudes, each with the share of the weight up to it. Equal amplitudes keep
/// their own rows.
pub fn cumulative(amplitudes: &[f64], weights: &[f64]) -> Result<Vec<(f64, f64)>, SolveError> {
    let invalid = |text| Err(SolveError::Invalid(text));
    if amplitudes.len() != weights.len() {
        return invalid(format!(
            "there are {} amplitudes but {} weights",
            amplitudes.len(),
            weights.len()
        ));
    }
    if amplitudes.is_empty() {
        return Err(SolveError::Empty);
    }
    if let Some(at) = amplitudes.iter().position(|a| !(0.0..=1.0).contains(a)) {
        return invalid(format!(
            "amplitude {} is {}, not a ratio Lmin/Lmax from 0 to 1",
            at + 1,
            amplitudes[at]
        ));
    }
    if let Some(at) = weights.iter().position(|w| !(w.is_finite() && *w > 0.0)) {
        return invalid(format!(
            "weight {} is {}, not a positive number",
            at + 1,
            weights[at]
        ));
    }
    let greatest = weights.iter().copied().fold(0.0, f64::max);
    let mut rows: Vec<_> = amplitudes
        .iter()
        .zip(weights)
        .map(|(&a, w)| (a, w / greatest))
        .collect();
    rows.sort_unstable_by(|x, y| x.0.total_cmp(&y.0).then(x.1.total_cmp(&y.1)));
    let mut total = 0.0;
    for row in &mut rows {
        total += row.1;
        row.1 = total;
    }
    for row in rows.iter_mut() {
        row.1 /= total;
    }
    Ok(rows)
}

/// The same for pairs of amplitude and weight.
pub fn cumulative_of(
    values: impl Iterator<Item = (f64, f64)>,
) -> Result<Vec<(f64, f64)>, SolveError> {
    let (amplitudes, weights): (Vec<f64>, Vec<f64>) = values.unzip();
    cumulative(&amplitudes, &weights)
}

pub fn running_sums(shares: &[f64]) -> Vec<f64> {
    let add = |sum: &mut f64, share: &f64| {
        *sum += share;
        Some(*sum)
    };
    shares.iter().scan(0.0, add).collect()
}

/// Picks at most `most` items, each from the middle of an equal share of `all`.
pub fn evenly_spaced<T>(all: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = most.min(all.len());
    (0..count).map(move |at| &all[(2 * at + 1) * all.len() / (2 * count)])
}
