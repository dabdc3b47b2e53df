//! The whole job on a simulated survey, with the truth beside the result.

use crate::analysis::result::PopulationResult;
use crate::error::Result;
use crate::report::wording::mean_with_interval;
use crate::runs::results::Results;
use crate::solver::{Axis, Solution};
mod survey;

use std::path::Path;

use serde_json::json;
use survey::FamilyTruth;

use crate::report::text::{aligned, header, shown};
use crate::session::Session;

/// Raise this when the same seed comes to give another survey.
const REVISION: u32 = 4;

/// Writes a simulated survey into the folder `out`, and runs the whole job on it. It gives the
/// results, and a table of the truth beside them.
pub fn run(session: &Session, out: &Path) -> Result<(Results, String)> {
    let settings = &session.settings().demo;
    let mut mark = json!(settings);
    mark["revision"] = REVISION.into();
    session.mark_as_demo(&mark)?;

    let folder = out.join("survey");
    let truths = survey::write_survey(&folder, settings)?;
    let results = session.strict().run([folder])?;
    let table = beside_truths(&results, &truths);
    Ok((results, table))
}

/// Returns a table of what the demo simulated, beside what was found.
fn beside_truths(results: &Results, truths: &[FamilyTruth]) -> String {
    let mut rows = header(&[
        "simulated family",
        "true mean p",
        "found",
        "true mean β",
        "found",
    ]);
    if results.by_likelihood().is_some() {
        rows[0].extend(["likelihood's p", "likelihood's β"].map(String::from));
    }
    for truth in truths {
        let is_it = |result: &&PopulationResult| result.name() == truth.family;
        let by_paper = results
            .populations()
            .iter()
            .find(is_it)
            .and_then(PopulationResult::solution);
        let mut row = vec![
            truth.family.into(),
            shown(Some(truth.p_mean), 3),
            shown(by_paper.map(Solution::p_mean), 3),
            shown(Some(truth.beta_polar_mean_deg), 1),
            shown(
                by_paper
                    .and_then(Solution::beta_mean)
                    .map(|beta| beta.degrees()),
                1,
            ),
        ];
        if let Some(result) = results
            .by_likelihood()
            .and_then(|results| results.populations().iter().find(is_it))
        {
            row.extend(Axis::BOTH.map(|axis| mean_with_interval(result, axis)));
        }
        rows.push(row);
    }
    aligned(&rows, 1)
}
