//! The distances between two populations' distributions, and their p-values.

use super::cdf::running_sums;

/// Values this close count as equal. Sums of the same asteroids in another order differ by
/// rounding, which must not break a tie.
const TIE: f64 = 1e-9;

/// Returns the paper's D = α ‖F₁ − F₂‖ between two cumulative marginals, for the norms L1, L2 and
/// L∞, with α = ¼, 1 and 2.
///
/// The first two grow with the number of nodes. The paper's threshold of 0.2 belongs to the grid of
/// 20 × 29.
pub fn distances(shares: &[f64], other_shares: &[f64]) -> [f64; 3] {
    let gaps: Vec<f64> = shares
        .iter()
        .zip(other_shares)
        .map(|(a, b)| a - b)
        .collect();
    let sums = running_sums(&gaps);
    let sizes = || sums.iter().map(|gap| gap.abs());
    [
        sizes().sum::<f64>() / 4.0,
        sizes().map(|size| size * size).sum::<f64>().sqrt(),
        2.0 * sizes().fold(0.0, f64::max),
    ]
}

/// How two populations differ along one axis. Each array is for the norms L1, L2 and L∞.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Difference {
    /// The distance D between the two solutions, each smoothed according to its own size.
    pub d: [f64; 3],
    /// The distance D when both are smoothed as the smaller sample is. This is the statistic that
    /// is tested.
    pub d_matched: [f64; 3],
    /// The share of shuffles that give at least `d_matched`.
    pub p_value: [f64; 3],
    /// The p-value, corrected for testing both axes and every pair.
    pub p_corrected: [f64; 3],
}

/// The comparison of one pair of populations.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The indexes of the two populations in the list that was compared.
    pub pair: [usize; 2],
    /// The number of asteroids that are in both populations.
    pub shared_asteroids: usize,
    /// The number of amplitudes in the smaller sample.
    pub matched_size: usize,
    /// The difference in p and then, unless the model is of shape alone, in β.
    pub axes: Vec<Difference>,
}

pub(crate) fn pairs_among(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).flat_map(move |a| (a + 1..count).map(move |b| [a, b]))
}

/// Fills in the p-values. Each comparison comes with trials of D along each axis: first its
/// observed D, and then those under the null hypothesis.
pub(crate) fn correct_for_multiple_tests(
    tested: Vec<(Comparison, Vec<Vec<[f64; 3]>>)>,
) -> Vec<Comparison> {
    let (mut comparisons, drawn): (Vec<Comparison>, Vec<_>) = tested.into_iter().unzip();
    for norm in 0..3 {
        let of_axis =
            |pair: &Vec<Vec<[f64; 3]>>, axis: usize| pair.iter().map(|d| d[axis][norm]).collect();
        let tests: Vec<Vec<f64>> = drawn
            .iter()
            .flat_map(|pair| (0..pair[0].len()).map(move |axis| of_axis(pair, axis)))
            .collect();
        let differences = comparisons
            .iter_mut()
            .flat_map(|comparison| &mut comparison.axes);
        for ((difference, test), corrected) in differences.zip(&tests).zip(corrected(tests.clone()))
        {
            difference.p_value[norm] = share_reaching(test.iter().copied(), test[0]);
            difference.p_corrected[norm] = corrected;
        }
    }
    comparisons
}

fn share_reaching(values: impl ExactSizeIterator<Item = f64>, observed: f64) -> f64 {
    let count = values.len() as f64;
    values.filter(|&value| value >= observed - TIE).count() as f64 / count
}

/// Returns the step-down max-T p-values. Each test is its observed value followed by those of the
/// shuffles. The tests are brought to one scale by their means.
fn corrected(mut tests: Vec<Vec<f64>>) -> Vec<f64> {
    for values in &mut tests {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        for value in values.iter_mut() {
            *value = if mean > TIE { *value / mean } else { 0.0 };
        }
    }
    let mut order: Vec<usize> = (0..tests.len()).collect();
    order.sort_by(|&a, &b| tests[a][0].total_cmp(&tests[b][0]));
    let mut found = vec![0.0; tests.len()];
    let mut greatest = vec![0.0; tests.first().map_or(0, Vec::len)];
    for &test in &order {
        for (greatest, value) in greatest.iter_mut().zip(&tests[test]) {
            *greatest = value.max(*greatest);
        }
        found[test] = share_reaching(greatest.iter().copied(), tests[test][0]);
    }
    let mut floor = 0.0;
    for &test in order.iter().rev() {
        floor = found[test].max(floor);
        found[test] = floor;
    }
    found
}
