//! The search for periods and poles, put to real asteroids that have shape models, and to `simulated` ones.

mod page;
mod simulated;
mod trials;

use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;

use self::trials::{MIN_POINTS, Trials, Truth};
use crate::analysis::spins::calculator::{SolvedSpin, solve};
use crate::analysis::spins::inputs::Inputs;
use crate::analysis::spins::request::SpinRequest;
use crate::analysis::spins::table::SpinTable;
use crate::error::Result;
use crate::formats::lists::ModelRow;
use crate::population::definitions::Definition;
use crate::rotation::Rotation;
use crate::session::{Session, Snapshot};

/// A survey with fewer modelled asteroids than this is tested on all of them, whatever their numbers.
const FEW_MODELS: usize = 50;
/// The surveys whose times and residuals the simulations take.
const SPARSE: [&[&str]; 4] = [
    &["ztf"],
    &["atlas"],
    &["ztf", "atlas"],
    &["ztf", "atlas", "gaia"],
];

/// Runs the validation on the session's store, and writes its page into `out`. The real asteroids are those whose numbers
/// have the `parity`, or all. Each simulated survey has `count` asteroids.
pub fn run(
    session: &Session,
    models: &[ModelRow],
    parity: Option<i64>,
    count: usize,
    out: &Path,
) -> Result<()> {
    let snapshot = session.snapshot()?;
    let settings = &*snapshot.analysis.settings;
    let table = SpinTable::new(&snapshot.index, &snapshot.analysis)?;
    let progress = session.progress("validating");
    let truths = truths(models);
    let stored = &snapshot.index.inventory.sources;
    let is_stored = |sources: &Vec<&str>| sources.iter().all(|&source| stored.contains(source));
    let singly = stored.iter().map(|source| vec![&**source]);
    let surveys = singly
        .chain(SPARSE.map(Vec::from))
        .unique()
        .filter(is_stored);

    let (mut real, mut shuffled, mut lent) = (Vec::new(), Vec::new(), Vec::new());
    for sources in surveys {
        let mut requests = requests_of(&sources, &snapshot, &table)?;
        let mut name = sources.join(" and ");
        if SPARSE.contains(&&sources[..]) {
            let with_residuals = |request: &SpinRequest, inputs: Inputs| {
                let SolvedSpin { row, rotation, .. } =
                    solve(request, &inputs, Rotation::with_curves, settings);
                Some((
                    inputs.points,
                    rotation.filter(|_| row.is_confident())?.curves?.residuals,
                ))
            };
            let found = table.calculator.map(&requests, with_residuals)?;
            lent.push((name.clone(), found.into_iter().flatten().collect()));
        }
        requests.retain(|request| truths.contains_key(&request.object_key));
        match requests.len() < FEW_MODELS {
            true => name += ", all numbers",
            false => requests
                .retain(|request| parity.is_none_or(|parity| request.object_key % 2 == parity)),
        }
        let in_disorder = |request: &SpinRequest, inputs| {
            let inputs = simulated::shuffled(inputs, request.object_key, settings.simulate.seed);
            solve(request, &inputs, Rotation::new, settings).row
        };
        shuffled.extend(table.calculator.map(&requests, in_disorder)?);
        let rows = table.rows(&requests, &progress)?.into_iter();
        let cases = rows.zip(
            requests
                .iter()
                .map(|request| truths[&request.object_key].clone()),
        );
        real.push(Trials {
            name,
            cases: cases.collect(),
        });
    }
    real.retain(|trials| !trials.cases.is_empty());
    let setup = snapshot.analysis.setup()?;
    let (simulated, tumblers) = simulated::trials(&lent, &setup.simulator, count, settings);
    drop(progress);
    let page = page::Page {
        real,
        simulated,
        tumblers,
        shuffled,
        parity,
        shapes: &setup.shapes,
        data_version: &snapshot.manifest().data_version,
    };
    page.write(&session.settings().recorded(), out)
}

fn truths(models: &[ModelRow]) -> BTreeMap<i64, Truth> {
    let mut truths = BTreeMap::<i64, Truth>::new();
    for model in models {
        if let Some((period_h, pole)) = model.spin {
            let truth = truths.entry(model.number).or_default();
            (truth.period_h, truth.p) = (period_h, model.p);
            truth.poles.push(pole.unit());
        }
    }
    truths
}

fn requests_of(
    sources: &[&str],
    snapshot: &Snapshot,
    table: &SpinTable,
) -> Result<Vec<SpinRequest>> {
    let quoted = sources
        .iter()
        .map(|source| format!("'{}'", source.replace('\'', "''")))
        .join(", ");
    let definition = Definition::condition("", &format!("source IN ({quoted})"));
    let selection = snapshot.select_defined(&[definition]).remove(0).selection?;
    let (mut requests, _) = table.requests_of(&selection)?;
    requests.retain(|request| request.points >= MIN_POINTS);
    Ok(requests)
}
