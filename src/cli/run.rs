use std::path::{Path, PathBuf};

use super::{Console, ingest, solve};
use crate::error::{Error, Result};
use crate::pipeline::record::Record;
use crate::pipeline::results::{self, Results};
use crate::pipeline::{demo, populations};
use crate::report::{folder, text};
use crate::settings::Settings;
use crate::store::Store;

pub fn run(paths: &[PathBuf], out: &Path, strict: bool, settings: &Settings, console: &Console) -> Result<()> {
    let store = if paths.is_empty() { Store::open(settings) } else { Store::open_or_create(settings) }?;
    whole_job(&store, paths, out, strict, settings, console).map(drop)
}

/// Unless told otherwise the demo has a store of its own, so that its asteroids never mix with real ones.
pub fn demo(out: &Path, has_chosen_store: bool, settings: &Settings, console: &Console) -> Result<()> {
    let own_store = out.join("store").to_string_lossy().into_owned();
    let location = if has_chosen_store { &settings.store } else { &own_store };
    let store = Store::open_or_create(&Settings { store: location.clone(), ..settings.clone() })?;
    let survey = out.join("survey");
    demo::claim(&store, settings)?;
    let truths = demo::write_survey(&survey, settings)?;
    let results = whole_job(&store, &[survey], out, true, settings, console)?;
    console.print(format_args!(
        "\n{}\nNext, try: spinshape --store {location} solve Eos\n",
        text::truths(&results, &truths)
    ))
}

pub fn report(out: &Path, run: Option<i64>, settings: &Settings, console: &Console) -> Result<()> {
    let record = Record::read(&Store::open(settings)?, run)?;
    folder::write_report(&record, out)?;
    console.print(format_args!("The report of run {} is {}\n", record.now.run.run, out.join(folder::REPORT).display()))
}

fn whole_job<'a>(
    store: &Store,
    paths: &[PathBuf],
    out: &Path,
    strict: bool,
    settings: &'a Settings,
    console: &Console,
) -> Result<Results<'a>> {
    let definitions = populations::configured(settings)?;
    let manifest = ingest::ingest(store, paths, strict, settings, console)?;
    let progress = console.progress().with_message("solving");
    let results = results::run(store, manifest, &definitions, settings, "run", &progress)?;
    progress.set_message("drawing");
    folder::write(&results, Some(&Record::read(store, results.run)?), out)?;
    drop(progress);
    solve::warn(&results, console);
    console.print(format_args!("\n{}Tables and figures are in {}\n", text::overview(&results), out.display()))?;
    console.print(format_args!("The report is {}\n", out.join(folder::REPORT).display()))?;
    if results.outcomes.iter().all(|outcome| outcome.solution.is_err()) {
        return Err(Error::Failed("no population could be solved".into()));
    }
    Ok(results)
}
