//! Both methods, put to populations whose truth is known: `simulated` ones, and the real `sky`'s
//! asteroids that have shape models.

use tracing::warn;

use crate::error::{Error, Result};
use crate::formats::lists::ModelRow;
mod page;
mod score;
mod simulated;
mod sky;

use std::path::Path;

use page::Page;

use crate::session::Session;
use crate::solver::Model;

/// Runs the validation on the session's store, and writes its page into `out`.
///
/// `models` are the truths of real asteroids, and `numbers` says in words which of them were taken.
pub fn run(
    session: &Session,
    models: &[ModelRow],
    numbers: &str,
    random_populations: usize,
    out: &Path,
) -> Result<()> {
    let snapshot = session.snapshot()?;
    let settings = session.settings();
    if settings.solver.model != Model::Joint || settings.likelihood.table.real_shapes {
        let cause =
            "the test needs solver.model = joint, and a table that has not seen the test's shapes";
        return Err(Error::usage(format!(
            "{cause}: likelihood.table.real_shapes = false"
        )));
    }
    let progress = session.progress("validating");
    let forward = snapshot.analysis.forward_model(&progress)?;
    let (asteroids, simulated) =
        simulated::trials(&snapshot, &forward, random_populations, &progress)?;
    let sky = sky::all(&snapshot, models, &forward)?;
    drop(progress);

    let setup = snapshot.analysis.setup()?;
    if let Some(warning) = setup.warning() {
        warn!("{}", warning.message);
    }
    let page = Page {
        data_version: snapshot.manifest().data_version.clone(),
        forward_table: forward.about.clone(),
        test_shapes: setup.shapes.clone(),
        asteroids,
        simulated,
        sky,
    };
    page::write(&page, numbers, settings, out)
}
