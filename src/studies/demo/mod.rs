//! The whole job on a simulated survey, with the truth beside the result.

mod survey;

use std::path::Path;

use serde_json::json;

use crate::analysis::estimator::Method;
use crate::analysis::result::PopulationResult;
use crate::error::Result;
use crate::report::text::{aligned, header};
use crate::report::wording::{BETA_CONVENTION, PAPER_IS_BIASED, mean_with_interval, on_axis};
use crate::results::Axis;
use crate::runs::results::Results;
use crate::session::Session;
use survey::FamilyTruth;

/// Raise this when the same seed comes to give another survey.
const REVISION: u32 = 5;

/// Writes a simulated survey into the folder `out`, runs the whole job on it, and writes the report
/// there too. It gives a table of the truth beside the results.
pub fn run(session: &Session, out: &Path) -> Result<String> {
    let settings = &session.settings().demo;
    let mut mark = json!(settings);
    mark["revision"] = REVISION.into();
    session.mark_as_demo(&mark)?;

    let folder = out.join("survey");
    let (truths, files) = survey::write_survey(&folder, settings)?;
    let results = session.for_own_input().run(files)?;
    session.write(&results, out)?;
    results.require_any_solved()?;
    Ok(beside_truths(&results, &truths))
}

/// Returns a table of what the demo simulated, beside what was found.
fn beside_truths(results: &Results, truths: &[FamilyTruth]) -> String {
    let mut rows = header(
        "simulated family | true mean p | found (95% interval) | true mean β | found (95% interval)",
    );
    for truth in truths {
        let is_it = |result: &&PopulationResult| result.name() == truth.family;
        let result = results.populations().iter().find(is_it);
        let mut row = vec![truth.family.into()];
        for axis in Axis::BOTH {
            row.push(on_axis(
                axis,
                [truth.p_mean, truth.beta_polar_mean_deg][axis],
            ));
            row.push(result.map_or("-".into(), |result| mean_with_interval(result, axis.mean())));
        }
        rows.push(row);
    }
    let method = match results.method() {
        Method::Likelihood => "These are the results of the likelihood method.",
        _ => PAPER_IS_BIASED,
    };
    format!(
        "{}\np = b/a is the elongation: 1 is round.\n{BETA_CONVENTION}.\n{method}\n",
        aligned(&rows, 1)
    )
}
