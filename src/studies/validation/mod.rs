//! Both methods, put to populations whose truth is known: `simulated` ones, and the real `sky`'s
//! asteroids that have shape models.

use tracing::warn;

use crate::error::{Error, Result};
use crate::formats::lists::ModelRow;

mod members;
mod page;
mod score;
mod simulated;
mod skies;
mod sky;
mod sparse;
mod trends;

use std::path::Path;

use page::Page;

use crate::session::Session;
use crate::solver::Model;

/// How much is simulated.
pub struct TrialCounts {
    /// The random skies. Each kind of window gets half as many random populations.
    pub populations: usize,
    /// The samples without a slope.
    pub trends: usize,
}

/// Runs the validation on the session's store, and writes its page into `out`.
///
/// `models` are the truths of real asteroids. The distributions are tested on those whose numbers
/// have the `parity`, or on all. Without `counts`, nothing is simulated.
pub fn run(
    session: &Session,
    models: &[ModelRow],
    parity: Option<i64>,
    counts: Option<TrialCounts>,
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
    let mut simulated = Vec::new();
    let mut sparse = None;
    let mut skies = None;
    let mut trends = trends::Trends::default();
    if let Some(counts) = counts {
        // The search would take ten times as long as all the rest, and has its own validation.
        let session = &session.without_spins();
        let snapshot = session.snapshot()?;
        simulated = simulated::trials(
            &snapshot,
            &forward,
            counts.populations.div_ceil(2),
            &progress,
        )?;
        sparse = Some(sparse::trials(&snapshot, &forward, &progress)?);
        let given = &snapshot.analysis.setup()?.simulator;
        skies = Some(skies::trials(
            session,
            given,
            counts.populations,
            &progress,
        )?);
        [trends.without_slope, trends.with_slope] =
            trends::simulated(&snapshot, &forward, counts.trends, &progress)?;
    }
    let mut chosen = models.to_vec();
    chosen.retain(|model| parity.is_none_or(|parity| model.number % 2 == parity));
    let sky = sky::all(&snapshot, &chosen, &forward)?;
    trends.sky = trends::on_the_sky(&snapshot, &sky::averaged(&chosen), &forward)?;
    let members = members::of_ztf_and_atlas(&snapshot, &sky::averaged(models), &forward);
    drop(progress);

    let setup = snapshot.analysis.setup()?;
    if let Some(warning) = setup.warning() {
        warn!("{}", warning.message);
    }
    let page = Page {
        data_version: snapshot.manifest().data_version.clone(),
        forward_table: forward.about.clone(),
        test_shapes: setup.shapes.clone(),
        asteroids: simulated::population_size(&snapshot.analysis.settings).into(),
        simulated,
        sky,
        sparse,
        skies,
        members,
        trends,
    };
    let numbers = match parity {
        None => "numbered",
        Some(0) => "even-numbered",
        Some(_) => "odd-numbered",
    };
    page::write(&page, numbers, settings, out)
}
