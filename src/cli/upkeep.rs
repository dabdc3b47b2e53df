use super::Console;
use crate::error::{Error, Result};
use crate::pipeline::history;
use crate::settings::Settings;
use crate::store::Store;
use crate::words::counted;

pub fn pin(run: i64, note: Option<&str>, settings: &Settings, console: &Console) -> Result<()> {
    history::pin(&Store::open(settings)?, run, note)?;
    console.print(format_args!("Run {run} {}.\n", if note.is_some() { "is pinned" } else { "may expire" }))
}

pub fn clean(settings: &Settings, console: &Console) -> Result<()> {
    let (runs, bytes) = history::clean(&Store::open(settings)?, settings)?;
    console.print(format_args!("{} expired, and {:.1} MB were deleted.\n", counted(runs, "run"), bytes as f64 / 1e6))
}

pub fn verify(settings: &Settings, console: &Console) -> Result<()> {
    let store = Store::open(settings)?;
    // If the table of runs is itself damaged, the check of the newest version says so.
    let versions =
        history::needed_versions(&store).or_else(|_| store.latest().map(|latest| [latest.version].into()))?;
    let (files, faults) = store.verify(&versions)?;
    faults.iter().try_for_each(|fault| console.print(format_args!("{fault}\n")))?;
    let checked = format!("{} of {}", counted(files, "file"), counted(versions.len(), "version"));
    if !faults.is_empty() {
        return Err(Error::Failed(format!(
            "{} in {checked}. Restore from a copy, or build a new store.",
            counted(faults.len(), "fault")
        )));
    }
    console.print(format_args!("{checked}: all sound.\n"))
}
