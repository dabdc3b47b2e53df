use std::path::PathBuf;

use super::Console;
use crate::error::{Error, Result};
use crate::pipeline::database::Database;
use crate::pipeline::ingest::{self, Concerns};
use crate::pipeline::populations;
use crate::report::text;
use crate::settings::Settings;
use crate::store::tables::Reject;
use crate::store::{Manifest, Store};
use crate::words::counted;

pub fn ingest(
    store: &Store,
    paths: &[PathBuf],
    strict: bool,
    settings: &Settings,
    console: &Console,
) -> Result<Manifest> {
    let reading = ingest::read(store, paths, settings, &console.progress())?;
    console.list("skipped", reading.skipped.iter().map(|(file, why)| format!("{file}: {why}")));
    let rejects: Vec<&Reject> = reading.rejects().collect();
    list_rejects(&rejects, console);
    let records = rejects.iter().map(|reject| reject.records).sum();
    let files = rejects.chunk_by(|a, b| a.file == b.file).count();
    let faults = format!("{} had faults, which cost {}", counted(files, "file"), counted(records, "record"));
    if strict && !rejects.is_empty() {
        return Err(Error::Failed(format!("{faults}. With --strict, nothing was stored.")));
    }

    let nothing = || {
        Error::Failed("nothing could be read: none of these files holds photometry or a catalog that is sound".into())
    };
    let is_fruitless = !paths.is_empty() && !reading.found_anything();
    if is_fruitless && rejects.is_empty() {
        return Err(nothing());
    }
    let (manifest, summary) = reading.commit(store, settings, &console.progress())?;
    if !rejects.is_empty() {
        console.note("warning", format_args!("{faults}. The table rejects lists them."));
    }
    if is_fruitless {
        return Err(nothing());
    }
    if !paths.is_empty() {
        console.print(text::ingest(&summary, records))?;
    }
    warn(store, &manifest, &summary.concerns, console)?;
    Ok(manifest)
}

/// The store, for solving populations, once any `paths` are in it.
pub fn then_open(paths: &[PathBuf], strict: bool, settings: &Settings, console: &Console) -> Result<Database> {
    if !paths.is_empty() {
        ingest(&Store::open_or_create(settings)?, paths, strict, settings, console)?;
    }
    super::database(&None, settings, &populations::TABLES, console)
}

/// A run of lines with one cause is listed once.
pub fn list_rejects(rejects: &[&Reject], console: &Console) {
    let describe = |run: &[&Reject]| {
        let line = run[0].line.map_or(String::new(), |line| format!(", line {line}"));
        let more = if run.len() > 1 { format!(" and {} more", run.len() - 1) } else { String::new() };
        format!("{}{line}{more}: {}", run[0].file, run[0].reason)
    };
    console.list("rejected", rejects.chunk_by(|a, b| (&a.file, &a.reason) == (&b.file, &b.reason)).map(describe));
}

pub fn warn(store: &Store, manifest: &Manifest, concerns: &Concerns, console: &Console) -> Result<()> {
    let Concerns { revised_points, misplaced_points, unknown_names } = concerns;
    let warning = |count: usize, noun, text: &str| (count > 0).then(|| format!("{} {text}", counted(count, noun)));
    let first_name = unknown_names.first().map_or("", String::as_str);
    let warnings = [
        warning(
            *revised_points,
            "stored point",
            "gave way to new values for the same times, and moved to the table duplicates.",
        ),
        warning(
            *misplaced_points,
            "point",
            "lay far from the place that the orbit predicts, so the phase angle is doubtful.",
        ),
        warning(unknown_names.len(), "name", &format!("in no catalog, starting with {first_name}: kept as given.")),
    ];
    console.list("warning", warnings.into_iter().flatten());
    if manifest.recipes.contains_key(crate::pipeline::demo::RECIPE) {
        console.note("note", "this store holds the demo's simulated asteroids");
    }
    let (points, asteroids) = ingest::without_geometry(store, manifest)?;
    if points > 0 {
        let which = format!("{} of {}", counted(points, "point"), counted(asteroids, "asteroid"));
        let fate = "kept, but out of the windows until orbits are ingested";
        console.note("warning", format_args!("no phase angle and no orbit for {which}: {fate}."));
    }
    Ok(())
}
