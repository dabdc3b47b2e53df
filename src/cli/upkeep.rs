//! The commands `pin`, `clean`, `compact`, `verify` and `repair`.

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

pub fn compact(session: &Session, console: &Console) -> Result<()> {
    console.print(if session.compact()? {
        "Each table now has one layer. `clean` deletes the old files once no run or reader needs them.\n"
    } else {
        "No table has more than one layer.\n"
    })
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
        return Err(ErrorKind::DamagedStore.because(format!("{faults} in {checked}")));
    }
    console.print(format_args!("{checked}: all sound.\n"))
}

pub fn repair(session: &Session, console: &Console) -> Result<()> {
    let report = session.repair()?;
    let mut lines = report.faults.clone();
    if report.faults.is_empty() {
        lines.push("Nothing needs repair.".into());
    }
    lines.extend(report.fell_back_to.map(|version| match version {
        0 => "No earlier version has all its input, so the store starts again empty.".into(),
        _ => format!("The data are now those of version {version}, the last with all its input."),
    }));
    let mut list = |opening: &str, items: Vec<String>| {
        if !items.is_empty() {
            lines.push(format!("{opening}: {}.", items.join(", ")));
        }
    };
    let numbers = |runs: &[i64]| runs.iter().map(i64::to_string).collect();
    list("Rebuilt", report.rebuilt_tables.clone());
    list("Runs whose results are lost", numbers(&report.lost_runs));
    list(
        "Runs that keep their results, but have lost data that --as-of needs",
        numbers(&report.runs_without_data),
    );
    list(
        "Sources to fetch again with `spinshape refresh`",
        report.sources_to_refresh.clone(),
    );
    if report.has_dropped_likelihoods {
        lines.push("The stored likelihoods are dropped. The next run computes them again.".into());
    }
    if report.has_pinned_all_runs {
        lines.push("The pins are lost, so every run is now pinned.".into());
    }
    if !report.files_to_ingest.is_empty() {
        lines.push("Read these again with `spinshape ingest`:".into());
        lines.extend(
            report
                .files_to_ingest
                .iter()
                .map(|file| format!("  {file}")),
        );
    }
    console.print(lines.join("\n") + "\n")
}
