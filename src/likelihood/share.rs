//! The share of a population that meets a condition, such as `p < 0.5`.

use std::str::FromStr;

use rayon::prelude::*;

use super::inference::Inference;
use super::posterior::parts_within;
use crate::results::Measurement;

const NAMES: [&str; 3] = ["p", "beta_polar_deg", "period_h"];
const ANY: [f64; 2] = [0.0, f64::INFINITY];
/// The least and the greatest p and β.
const ENDS: [[f64; 2]; 2] = [[0.0, 1.0], [0.0, 90.0]];

/// A range of p and of β together, or one of periods.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ShareCondition([[f64; 2]; 3]);

impl FromStr for ShareCondition {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut ranges = [ANY; 3];
        let lower_case = text.to_lowercase();
        for comparison in lower_case.split(" and ") {
            let unreadable = || {
                format!(
                    "the share \"{text}\" cannot be read. Compare p, beta_polar_deg or period_h with a number by < or >, \
                     and join comparisons by AND, as in \"p < 0.5 AND beta_polar_deg < 30\""
                )
            };
            let (name, limit) = comparison.split_once(['<', '>']).ok_or_else(unreadable)?;
            let at = NAMES
                .iter()
                .position(|&own| own == name.trim())
                .ok_or_else(unreadable)?;
            let limit = limit
                .strip_prefix('=')
                .unwrap_or(limit)
                .trim()
                .parse::<f64>()
                .ok();
            let limit = limit
                .filter(|limit| limit.is_finite())
                .ok_or_else(unreadable)?;
            match comparison.contains('<') {
                true => ranges[at][1] = ranges[at][1].min(limit),
                false => ranges[at][0] = ranges[at][0].max(limit),
            }
        }
        match ranges {
            [p, beta, period] if period != ANY && [p, beta] != [ANY; 2] => Err(format!(
                "the share \"{text}\" joins period_h to p or β, whose joint distribution is not fitted. Ask for each alone."
            )),
            _ => Ok(Self(ranges)),
        }
    }
}

impl ShareCondition {
    pub fn depends_on_beta(&self) -> bool {
        self.0[1] != ANY
    }
}

impl Inference {
    /// Returns `None` for a condition on periods that the data do not tell.
    pub fn share(&self, ShareCondition(ranges): ShareCondition) -> Option<Measurement> {
        if ranges[2] != ANY {
            return self.rotation.as_ref()?.period_share(ranges[2]);
        }
        let [of_p, of_beta] =
            [0, 1].map(|at| parts_within(&self.draws.nodes[at], ENDS[at], ranges[at]));
        let of_draw = |draw: usize| {
            let weights = self.draws.one(draw, Some(draw)).weights;
            let of_row = |row: &[f64]| {
                row.iter()
                    .zip(&of_beta)
                    .map(|(weight, part)| weight * part)
                    .sum::<f64>()
            };
            weights
                .chunks(of_beta.len())
                .zip(&of_p)
                .map(|(row, part)| part * of_row(row))
                .sum()
        };
        let draws: Vec<f64> = (0..self.draws.count())
            .into_par_iter()
            .map(of_draw)
            .collect();
        Measurement::of_draws(&draws)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_condition_is_a_range_of_each_name() {
        let found = "p>=0.3 AND P < 0.5 and beta_polar_deg <= 30".parse();
        assert_eq!(found, Ok(ShareCondition([[0.3, 0.5], [0.0, 30.0], ANY])));
        for wrong in [
            "",
            "p = 0.5",
            "0.5 > p",
            "p <> 1",
            "p < nan",
            "p < 0.3 OR p > 0.9",
            "p < 0.5 AND period_h > 24",
        ] {
            assert!(wrong.parse::<ShareCondition>().is_err(), "{wrong}");
        }
    }
}
