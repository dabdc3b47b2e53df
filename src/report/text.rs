//! Columns of text for the terminal, and the summaries of an ingest and of a refresh.

use std::collections::BTreeMap;
use std::fmt::Display;

use itertools::Itertools;

use crate::ingest::removal::RemovalReport;
use crate::ingest::report::IngestReport;
use crate::refresh::check::ProbeFinding;
use crate::refresh::health::SourceHealth;
use crate::refresh::report::SourceReport;
use crate::words::counted;

/// Lays rows out in columns. The first `left` columns are flush left, and the others flush right.
pub fn aligned(rows: &[Vec<String>], left: usize) -> String {
    laid_out(rows, |column| column < left)
}

pub fn laid_out(rows: &[Vec<String>], is_flush_left: impl Fn(usize) -> bool) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(at, (cell, &width))| {
            if is_flush_left(at) {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        };
        row.iter()
            .zip(&widths)
            .enumerate()
            .map(cell)
            .join("  ")
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}

/// Starts a table with its header, whose names are parted by `|`.
pub fn header(names: &str) -> Vec<Vec<String>> {
    vec![names.split('|').map(|name| name.trim().into()).collect()]
}

pub fn shown(value: Option<impl Display>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

pub fn ingest(summary: &IngestReport) -> String {
    let mut rows = header("format | files | records");
    rows.extend(summary.formats.iter().map(|(format, (files, records))| {
        vec![format.to_string(), files.to_string(), records.to_string()]
    }));
    let mut text = if summary.formats.is_empty() {
        String::new()
    } else {
        aligned(&rows, 1)
    };
    text += &format!(
        "Points: {} stored, {} duplicate. Records rejected: {}.\n",
        summary.points_stored, summary.points_duplicate, summary.records_rejected
    );
    for (cause, count) in &summary.passed_over {
        text += &format!("Passed over: {count} {cause}.\n");
    }
    if summary.known_files > 0 {
        text += &format!("Files that held nothing new: {}.\n", summary.known_files);
    }
    text
}

pub fn removal(report: &RemovalReport) -> String {
    const LISTED: usize = 20;
    let mut rows = header("file | ingest | points | catalog records");
    for file in report.files.iter().take(LISTED) {
        let counts =
            [file.ingest, file.points, file.catalog_records].map(|count| count.to_string());
        rows.push([file.file.clone()].into_iter().chain(counts).collect());
    }
    let mut text = aligned(&rows, 1);
    if report.files.len() > LISTED {
        text += &format!("and {} more\n", report.files.len() - LISTED);
    }
    let records = format!(
        "{} and {} of {}",
        counted(report.points(), "point"),
        counted(report.catalog_records(), "catalog record"),
        counted(report.files.len(), "file")
    );
    text += &match report.is_done {
        true => format!("Removed {records}. Earlier runs keep their data.\n"),
        false => {
            format!("This would remove {records}. Nothing was changed: add --yes to remove them.\n")
        }
    };
    if report.files.iter().any(|file| file.ingest == 0) {
        text += "Downloads come back when their source is refreshed. The setting refresh.sources lists the nightly ones.\n";
    }
    text
}

pub fn refresh(reports: &[SourceReport]) -> String {
    let mut rows = header("source | outcome | files read | records added | revised | removed");
    for report in reports {
        let has_changed = report.files_read > 0 || report.records_removed > 0;
        let result = match (report.errors.is_empty(), has_changed) {
            (true, true) => "updated",
            (true, false) => "no news",
            (false, true) => "FAILED in part",
            (false, false) => "FAILED",
        };
        let counts = [
            report.files_read as i64,
            report.records_added,
            report.records_revised,
            report.records_removed,
        ]
        .map(|count| count.to_string());
        rows.push(
            [report.source.clone(), result.into()]
                .into_iter()
                .chain(counts)
                .collect(),
        );
    }
    aligned(&rows, 2)
}

/// What each archive answered to `refresh --check`.
pub fn probes(findings: &[ProbeFinding]) -> String {
    let mut rows = header("source | target | finding");
    for finding in findings {
        let verdict = match &finding.outcome {
            Ok(remarks) if remarks.is_empty() => "as expected".into(),
            Ok(remarks) => format!("usable: {}", remarks.join("; ")),
            Err(cause) => format!("DIFFERS: {cause}"),
        };
        rows.push(vec![
            finding.source.clone(),
            finding.target.clone(),
            verdict,
        ]);
    }
    aligned(&rows, 3)
}

/// Describes the health of the sources. The text is empty for a store that was never refreshed.
pub fn health(sources: &BTreeMap<String, SourceHealth>) -> String {
    let mut rows = header("source | records | age | last error");
    for (source, health) in sources {
        let age = health.age_s.map_or("never current".into(), |seconds| {
            format!("{:.1} h", seconds as f64 / 3600.0)
        });
        rows.push(vec![
            source.clone(),
            health.records.to_string(),
            age,
            health.last_error.clone().unwrap_or_default(),
        ]);
    }
    if sources.is_empty() {
        String::new()
    } else {
        aligned(&rows, 4) + "\n"
    }
}
