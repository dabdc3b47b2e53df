//! The commands `pin`, `clean` and `verify`.

use super::console::Console;
use crate::error::{ErrorKind, Result};
use crate::session::Session;
use crate::words::counted;

pub fn pin(run: i64, note: Option<&str>, session: &Session, console: &Console) -> Result<()> {
    session.pin(run, note)?;
    let state = if note.is_some() {
        "is pinned"
    } else {
        "may expire"
    };
    console.print(format_args!("Run {run} {state}.\n"))
}

pub fn clean(session: &Session, console: &Console) -> Result<()> {
    let (runs, bytes) = session.clean()?;
    console.print(format_args!(
        "{} expired, and {:.1} MB were deleted.\n",
        counted(runs, "run"),
        bytes as f64 / 1e6
    ))
}

pub fn verify(session: &Session, console: &Console) -> Result<()> {
    let found = session.verify()?;
    for fault in &found.faults {
        console.print(format_args!("{fault}\n"))?;
    }
    let checked = format!(
        "{} of {}",
        counted(found.files, "file"),
        counted(found.versions, "version")
    );
    if !found.faults.is_empty() {
        let faults = counted(found.faults.len(), "fault");
        return Err(ErrorKind::DamagedStore.because(format!(
            "{faults} in {checked}. Restore from a copy, or build a new store."
        )));
    }
    console.print(format_args!("{checked}: all sound.\n"))
}
