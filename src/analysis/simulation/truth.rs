//! The bodies that were drawn, set beside the solution for them.

use serde::Serialize;

use crate::model::PolarAngle;
use crate::results::{AxisMarginal, PerQuantity, Quantity, Solution, running_sums};
use crate::simulate::Peak;

/// A body's true period in hours, and whether it is prograde.
pub type TrueSpin = (f64, bool);

/// The population that a simulated result was made from, and how near the result came to it.
pub struct SimulatedTruth {
    pub peaks: Vec<Peak>,
    pub survey: String,
    pub shapes: String,
    pub asteroids: u64,
    /// The number of asteroids that had a window, whether or not it gave an amplitude.
    pub asteroids_seen: usize,
    pub windows: usize,
    pub windows_lost: usize,
    /// How well p was recovered, and then β unless the model is of shape alone.
    pub axes: Vec<Recovery>,
    /// The prograde share and the median period of the asteroids that were seen. Only the likelihood has them.
    pub rotation: PerQuantity<f64>,
    /// The true p and β of each asteroid that was seen.
    pub bodies: Vec<(f64, PolarAngle)>,
}

/// How well one marginal was recovered: that of p, or that of the polar angle in degrees.
#[derive(Clone, Serialize)]
pub struct Recovery {
    pub true_mean: f64,
    pub found_mean: f64,
    /// The node with the greatest share.
    pub found_peak: f64,
    /// The Wasserstein-1 distance between the bodies and the solution's marginal.
    pub error: f64,
    /// The same distance after each body is moved to its nearest node. It is 0 for a perfect
    /// solution.
    pub marginal_error: f64,
    /// The share of the bodies that lies nearest to each node.
    pub true_marginal: Vec<f64>,
}

pub fn true_rotation(spins: &[TrueSpin]) -> PerQuantity<f64> {
    let mut periods = Vec::from_iter(spins.iter().map(|spin| spin.0));
    periods.sort_by(f64::total_cmp);
    let Some(&median_h) = periods.get(periods.len() / 2) else {
        return PerQuantity::default();
    };
    let share = spins.iter().filter(|spin| spin.1).count() as f64 / spins.len() as f64;
    Quantity::OF_ROTATION
        .into_iter()
        .zip([share, median_h])
        .collect()
}

/// Scores the solution against the true bodies, along each axis that the solution has.
pub fn recoveries(bodies: &[(f64, PolarAngle)], solution: &Solution) -> Vec<Recovery> {
    let drawn = [
        bodies.iter().map(|body| body.0).collect(),
        bodies.iter().map(|body| body.1.degrees()).collect(),
    ];
    solution
        .axes()
        .iter()
        .zip(drawn)
        .map(|(axis, values)| recovery(values, axis))
        .collect()
}

fn recovery(values: Vec<f64>, axis @ AxisMarginal { nodes, shares }: &AxisMarginal) -> Recovery {
    let each = 1.0 / values.len() as f64;
    let mut true_marginal = vec![0.0; nodes.len()];
    for value in &values {
        true_marginal[nodes
            .windows(2)
            .take_while(|pair| 2.0 * value > pair[0] + pair[1])
            .count()] += each;
    }
    // The Wasserstein-1 distance is the area between the two CDFs.
    let found = nodes.iter().copied().zip(shares.iter().copied());
    let mut steps: Vec<(f64, f64)> = values
        .iter()
        .map(|&value| (value, -each))
        .chain(found)
        .collect();
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut gap = 0.0;
    let mut error = 0.0;
    for pair in steps.windows(2) {
        gap += pair[0].1;
        error += f64::abs(gap) * (pair[1].0 - pair[0].0);
    }
    let gaps = running_sums(&true_marginal)
        .into_iter()
        .zip(running_sums(shares))
        .map(|(a, b)| (a - b).abs());
    let marginal_error = gaps
        .zip(nodes.windows(2))
        .map(|(gap, pair)| gap * (pair[1] - pair[0]))
        .sum();
    let found_mean = axis.mean();
    let found_peak = axis.peak();
    Recovery {
        true_mean: values.iter().sum::<f64>() * each,
        found_mean,
        found_peak,
        error,
        marginal_error,
        true_marginal,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_error_is_the_mean_distance_that_weight_must_move() {
        let found = super::recovery(
            vec![0.1, 0.3, 0.6, 0.9],
            &super::AxisMarginal {
                nodes: vec![0.2, 0.8],
                shares: vec![0.5, 0.5],
            },
        );
        assert!((found.error - (0.1 + 0.1 + 0.2 + 0.1) / 4.0).abs() < 1e-12);
        assert_eq!(found.true_marginal, [0.5, 0.5]);
        let axis = super::AxisMarginal {
            nodes: vec![0.2, 0.5, 0.8],
            shares: vec![0.25, 0.0, 0.75],
        };
        assert!(
            (super::recovery(vec![0.1, 0.3, 0.6, 0.9], &axis).marginal_error
                - (0.25 * 0.3 + 0.5 * 0.3))
                .abs()
                < 1e-12
        );
    }
}
