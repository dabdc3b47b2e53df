//! The commands `pin`, `clean`, `compact`, `verify`, `repair` and `remove`.

use super::args::Remove;
use super::console::Console;
use crate::error::{Error, ErrorKind, Result};
use crate::ingest::removal::Input;
use crate::report::text;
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

pub fn remove(arguments: Remove, session: &Session, console: &Console) -> Result<()> {
    let Remove {
        source,
        file,
        ingest,
        yes,
    } = arguments;
    let input = Input::one_of(source, file, ingest)?;
    console.print(text::removal(&session.remove(&input, yes)?))
}

pub fn repair(may_lose_rows: bool, session: &Session, console: &Console) -> Result<()> {
    let report = if may_lose_rows {
        session.repair_with_losses()
    } else {
        session.repair()
    }?;
    let is_pending = report.awaits_confirmation;
    let [are, lose] = if is_pending {
        ["would be", "would lose"]
    } else {
        ["are", "lost"]
    };
    let mut lines = report.faults.clone();
    if report.recovered_records > 0 {
        lines.push(format!(
            "{} came back from restored files.",
            counted(report.recovered_records, "record")
        ));
    } else if report.faults.is_empty() {
        lines.push("Nothing needs repair.".into());
    }
    lines.extend(report.fell_back_to.map(|version| match version {
        0 => format!("No earlier version can be used, so the store {lose} all its data."),
        _ => format!("The data {are} those of version {version}, the last that can be used."),
    }));
    if report.lost_records > 0 {
        lines.push(format!(
            "The store {lose} {}. If you put a damaged file back from a copy, `spinshape repair` takes its rows back.",
            counted(report.lost_records, "record")
        ));
    }

    let mut list = |opening: &str, items: Vec<String>| {
        if !items.is_empty() {
            lines.push(format!("{opening}: {}.", items.join(", ")));
        }
    };
    let numbers = |runs: &[i64]| runs.iter().map(i64::to_string).collect();
    list(
        "Restored from the store's own copies",
        report.restored_files.clone(),
    );
    list("Rebuilt", report.rebuilt_tables.clone());
    list(
        &format!("Runs whose results {are} lost"),
        numbers(&report.lost_runs),
    );
    list(
        "Runs that keep their results, but have lost data that --as-of needs",
        numbers(&report.runs_without_data),
    );
    list(
        "Sources to fetch again with `spinshape refresh`",
        report.sources_to_refresh.clone(),
    );
    let derived = [
        ("likelihoods", report.has_dropped_likelihoods),
        ("spins", report.has_dropped_spins),
    ];
    for (name, _) in derived.into_iter().filter(|(_, is_dropped)| *is_dropped) {
        lines.push(format!(
            "The stored {name} are dropped. The next run computes them again."
        ));
    }
    if report.has_pinned_all_runs && !is_pending {
        lines.push("The pins are lost, so every run is now pinned.".into());
    }
    if !report.files_to_ingest.is_empty() {
        let when = if is_pending { "Then read" } else { "Read" };
        lines.push(format!(
            "{when} these again with `spinshape ingest`, and the options that you gave it:"
        ));
        lines.extend(
            report
                .files_to_ingest
                .iter()
                .map(|file| format!("  {file}")),
        );
    }
    console.print(lines.join("\n") + "\n")?;
    match is_pending {
        true => Err(Error::input(
            "the store is still damaged. Put the damaged files back from a copy, which loses nothing, or accept the \
             loss with `spinshape repair --yes`.",
        )),
        false => Ok(()),
    }
}
