//! What the demo simulated, beside what was found.

use serde::{Deserialize, Serialize};

use super::text::header;
use super::wording::{described, on_axis};
use crate::results::Axis;
use crate::store::tables::Population;

/// The key of the families' truths in the mark of the demo's store.
pub const TRUTHS: &str = "truths";

/// The means of the bodies that were drawn for one family.
#[derive(Serialize, Deserialize)]
pub struct FamilyTruth {
    pub family: String,
    pub p_mean: f64,
    pub beta_polar_mean_deg: f64,
}

/// Takes one method's rows of `populations`. Returns a table, and a sentence that says how many intervals hold the truth.
pub fn beside_truths(found: &[Population], truths: &[FamilyTruth]) -> (Vec<Vec<String>>, String) {
    let mut rows = header(
        "simulated family | true mean p | found (95% interval) | true mean β | found (95% interval)",
    );
    let mut verdicts = Vec::new();
    for truth in truths {
        let own = found.iter().find(|row| *row.population == truth.family);
        let mut row = vec![truth.family.clone()];
        for axis in Axis::BOTH {
            let value = [truth.p_mean, truth.beta_polar_mean_deg][axis];
            let mean = own.and_then(|own| own.means.get(axis.mean()));
            verdicts.extend(mean.map(|mean| mean.covers(value)));
            let is_beta_unknown = own.is_some_and(|own| own.beta_constrained == Some(false));
            row.extend([
                on_axis(axis, value),
                described(axis.mean(), mean, is_beta_unknown),
            ]);
        }
        rows.push(row);
    }
    let held = verdicts.iter().filter(|&&holds| holds).count();
    (
        rows,
        format!(
            "{held} of these {} intervals hold the truth. One in 20 should miss.",
            verdicts.len()
        ),
    )
}
