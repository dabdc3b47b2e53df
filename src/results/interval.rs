//! Intervals of one number, and bands along a whole marginal distribution.

use serde::{Deserialize, Serialize};

use super::axis::Axis;
use super::cdf::running_sums;

/// The 97.5th and the 84th percentile of the standard Gaussian.
pub(super) const DEVIATIONS_95: f64 = 1.959_964;

const DEVIATIONS_68: f64 = 0.994_458;

/// The central 68% and 95% of a quantity's values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interval {
    /// The 16th percentile.
    pub low68: f64,
    /// The 84th percentile.
    pub high68: f64,
    /// The 2.5th percentile.
    pub low95: f64,
    /// The 97.5th percentile.
    pub high95: f64,
}

impl Interval {
    /// Finds the percentiles of some values, of which there must be at least one.
    pub(crate) fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        let at = |share: f64| {
            let rank =
                (share * (values.len() + 1) as f64 - 1.0).clamp(0.0, (values.len() - 1) as f64);
            values[rank as usize]
                + rank.fract() * (values[rank.ceil() as usize] - values[rank as usize])
        };
        Self {
            low68: at(0.16),
            high68: at(0.84),
            low95: at(0.025),
            high95: at(0.975),
        }
    }

    /// The interval of a Gaussian.
    pub(crate) fn gaussian(mean: f64, deviation: f64) -> Self {
        Self {
            low68: mean - DEVIATIONS_68 * deviation,
            high68: mean + DEVIATIONS_68 * deviation,
            low95: mean - DEVIATIONS_95 * deviation,
            high95: mean + DEVIATIONS_95 * deviation,
        }
    }

    /// Half the width of the 95% interval.
    pub(crate) fn half_width(self) -> f64 {
        (self.high95 - self.low95) / 2.0
    }

    /// Returns the low and the high end of the 68% interval, and then those of the 95% one.
    pub(crate) fn ends(interval: Option<Self>) -> [Option<f64>; 4] {
        interval.map_or([None; 4], |of| {
            [of.low68, of.high68, of.low95, of.high95].map(Some)
        })
    }

    /// The inverse of [`Self::ends`].
    pub(crate) fn from_ends([low68, high68, low95, high95]: [Option<f64>; 4]) -> Option<Self> {
        Some(Self {
            low68: low68?,
            high68: high68?,
            low95: low95?,
            high95: high95?,
        })
    }
}

/// The intervals along one axis: p, or the polar angle β in degrees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Band {
    /// The interval of the mean.
    pub mean: Interval,
    /// The interval of the marginal at each node.
    pub shares: Vec<Interval>,
    /// The interval of the cumulative marginal at each node.
    pub cumulative: Vec<Interval>,
}

impl Band {
    /// Finds the intervals from draws of a marginal on these nodes.
    pub(crate) fn of(draws: &[&Vec<f64>], nodes: &[f64]) -> Self {
        let sums: Vec<Vec<f64>> = draws.iter().map(|shares| running_sums(shares)).collect();
        Self {
            mean: Interval::of(
                draws
                    .iter()
                    .map(|shares| shares.iter().zip(nodes).map(|(w, node)| w * node).sum()),
            ),
            shares: (0..nodes.len())
                .map(|at| Interval::of(draws.iter().map(|shares| shares[at])))
                .collect(),
            cumulative: (0..nodes.len())
                .map(|at| Interval::of(sums.iter().map(|sums| sums[at])))
                .collect(),
        }
    }
}

/// A solution's intervals. Those of the paper's method come from a bootstrap, and leave out its bias.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bands {
    /// The intervals of p.
    pub p: Band,
    /// The intervals of β in degrees, or `None` for a model of shape alone.
    pub beta_polar_deg: Option<Band>,
}

impl Bands {
    /// Returns the band along one axis, if the model has that axis.
    pub(crate) fn along(&self, axis: Axis) -> Option<&Band> {
        match axis {
            Axis::P => Some(&self.p),
            Axis::Beta => self.beta_polar_deg.as_ref(),
        }
    }
}
