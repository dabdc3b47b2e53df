//! The whole job on a simulated survey, with the truth beside the result.

mod survey;

use std::path::Path;

use serde_json::json;

use crate::analysis::estimator::Method;
use crate::error::Result;
use crate::report::demo::{TRUTHS, beside_truths};
use crate::report::staging::write_together;
use crate::report::text::aligned;
use crate::report::wording::{BETA_CONVENTION, PAPER_IS_BIASED};
use crate::session::Session;

/// Raise this when the same seed comes to give another survey.
const REVISION: u32 = 6;

/// Writes a simulated survey into the folder `out`, runs the whole job on it, and writes the report
/// there too. It gives a table of the truth beside the results.
pub fn run(session: &Session, out: &Path) -> Result<String> {
    let settings = &session.settings().demo;
    let (truths, files) = survey::simulated(settings)?;
    let mut mark = json!(settings);
    mark["revision"] = REVISION.into();
    mark[TRUTHS] = json!(truths);
    session.mark_as_demo(&mark)?;

    let folder = out.join("survey");
    write_together(&folder, &files)?;
    let results = session
        .for_own_input()
        .run(files.iter().map(|(name, _)| folder.join(name)))?;
    session.write(&results, out)?;
    results.require_any_solved()?;
    let found = Vec::from_iter(
        results
            .populations()
            .iter()
            .map(|result| results.summary(result)),
    );
    let (rows, tally) = beside_truths(&found, &truths);
    let method = match results.method() {
        Method::Likelihood => "These are the results of the likelihood method.",
        _ => PAPER_IS_BIASED,
    };
    Ok(format!(
        "{}\n{tally}\np = b/a is the elongation: 1 is round.\n{BETA_CONVENTION}.\n{method}\n",
        aligned(&rows, 1)
    ))
}
