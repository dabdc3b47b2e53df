//! Summaries for the terminal.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::{BETA_CONVENTION, mean_with_interval, value_name};
use crate::pipeline::demo::Truth;
use crate::pipeline::ingest::Summary;
use crate::pipeline::populations::Outcome;
use crate::pipeline::refresh::Report;
use crate::pipeline::refresh::health::Health;
use crate::pipeline::results::{Results, isotropic_marginal};

/// Rows in columns: the first `left` flush left, the others flush right.
pub fn aligned(rows: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(at, (cell, &width))| if at < left { format!("{cell:<width$}") } else { format!("{cell:>width$}") };
        row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

pub fn header(names: &[&str]) -> Vec<Vec<String>> {
    vec![names.iter().map(ToString::to_string).collect()]
}

pub(super) fn shown(value: Option<impl Display>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

pub fn ingest(summary: &Summary, rejected: i64) -> String {
    let mut rows = header(&["format", "files", "records"]);
    rows.extend(
        summary
            .formats
            .iter()
            .map(|(format, (files, records))| vec![format.to_string(), files.to_string(), records.to_string()]),
    );
    let mut text = if summary.formats.is_empty() { String::new() } else { aligned(&rows, 1) };
    text += &format!(
        "Points: {} stored, {} duplicate. Records rejected: {rejected}.\n",
        summary.points_stored, summary.points_duplicate
    );
    for (cause, count) in &summary.passed_over {
        text += &format!("Passed over: {count} {cause}.\n");
    }
    if summary.known_files > 0 {
        text += &format!("Files that held nothing new: {}.\n", summary.known_files);
    }
    text
}

pub fn refresh(reports: &[Report]) -> String {
    let mut rows = header(&["source", "outcome", "files read", "records added", "removed"]);
    for report in reports {
        let has_changed = report.files_read > 0 || report.records_removed > 0;
        let outcome = match (report.errors.is_empty(), has_changed) {
            (true, true) => "updated",
            (true, false) => "no news",
            (false, true) => "FAILED in part",
            (false, false) => "FAILED",
        };
        let counts =
            [report.files_read as i64, report.records_added, report.records_removed].map(|count| count.to_string());
        rows.push([report.source.clone(), outcome.into()].into_iter().chain(counts).collect());
    }
    aligned(&rows, 2)
}

/// Nothing for a store that was never refreshed.
pub fn health(sources: &BTreeMap<String, Health>) -> String {
    let mut rows = header(&["source", "records", "age", "last error"]);
    for (source, health) in sources {
        let age = health.age_s.map_or("never current".into(), |seconds| format!("{:.1} h", seconds as f64 / 3600.0));
        rows.push(vec![source.clone(), health.records.to_string(), age, health.last_error.clone().unwrap_or_default()]);
    }
    if sources.is_empty() { String::new() } else { aligned(&rows, 4) + "\n" }
}

/// A line for each population.
pub fn overview(results: &Results) -> String {
    let mut rows = header(&[
        "population",
        "sources",
        "warnings",
        "selected",
        "with data",
        "used",
        "amplitudes",
        "measured D",
        "mean p",
        "mean β",
    ]);
    for outcome in &results.outcomes {
        let summary = results.summary(outcome);
        let codes: Vec<&str> = outcome.warnings.iter().map(|warning| warning.code).collect();
        let mut row = vec![
            outcome.name.clone(),
            summary.sources,
            if outcome.solution.is_ok() { codes.join(" ") } else { summary.status },
        ];
        row.extend(
            [summary.asteroids_selected, summary.asteroids_with_data, summary.asteroids, summary.samples]
                .map(|count| shown(count, 0)),
        );
        row.push(summary.diameter_measured_share.map_or("-".into(), |share| format!("{:.0}%", 100.0 * share)));
        row.extend([0, 1].map(|axis| mean_with_interval(outcome, axis)));
        rows.push(row);
    }
    aligned(&rows, 3) + &footer(results)
}

pub(super) fn footer(results: &Results) -> String {
    let data = results.data_version.as_ref().map_or(String::new(), |version| format!(" Data version {version}."));
    let has_bands = results.outcomes.iter().any(|outcome| outcome.bands.is_some());
    let bands = if has_bands { "Ranges are 95% bootstrap intervals. They show chance, and not bias.\n" } else { "" };
    format!("\np = b/a. {BETA_CONVENTION}.\n{bands}{}.{data}\n", super::method(results))
}

/// One population in full.
pub fn detail(results: &Results, outcome: &Outcome) -> String {
    let summary = results.summary(outcome);
    let mut text = format!("{}\n", outcome.name);
    if let Some(described) = &outcome.description {
        let mut rows = header(&["step", "asteroids", "lost", "points", "windows"]);
        for step in &described.steps {
            let counts = [
                shown(Some(step.asteroids), 0),
                shown(Some(step.asteroids_lost), 0),
                shown(step.points, 0),
                shown(step.windows, 0),
            ];
            rows.push([step.step.clone()].into_iter().chain(counts).collect());
        }
        text += &format!("\n{}", aligned(&rows, 1));
    }
    let Ok(solution) = &outcome.solution else { return text };
    if outcome.description.is_some() {
        text += &format!(
            "\nSources: {}. Bands: {}. Weighting: {}.\nMedian η {}; noise alone would give {}. Measured diameters: {}% of the asteroids.",
            summary.sources,
            if summary.bands.is_empty() { "none" } else { &summary.bands },
            summary.weighting,
            shown(summary.eta_median, 3),
            shown(summary.eta_noise_median, 3),
            shown(summary.diameter_measured_share.map(|share| 100.0 * share), 0),
        );
    }
    let (count, error) = (solution.cdf().len(), solution.relative_error());
    text += &format!("\n{count} {}s, fitted with a relative error of {error:.4}.\n", value_name(results));
    let beta = solution.beta_mean().map_or(String::new(), |_| format!(", mean β {}", mean_with_interval(outcome, 1)));
    text += &format!("Mean p {}{beta}.\n", mean_with_interval(outcome, 0));
    if let Some((_, shift)) = outcome.deconvolved {
        text +=
            &format!("The deconvolved picture (p shifted by {shift}) is cosmetic. It is in the JSON and in --out.\n");
    }

    for (number, axis) in solution.axes().into_iter().enumerate() {
        let mut columns = vec![("share", axis.shares)];
        if let Some(band) = outcome.band(number) {
            columns.push(("low95", band.shares.iter().map(|share| share.low95).collect()));
            columns.push(("high95", band.shares.iter().map(|share| share.high95).collect()));
        }
        columns.extend(outcome.truth.as_ref().map(|truth| ("truth", truth.axes[number].true_marginal.clone())));
        columns.extend((number == 1).then(|| ("isotropic", isotropic_marginal(solution))));
        let (name, decimals) = [("p", 3), ("beta_polar_deg", 1)][number];
        let mut rows = header(&[name].into_iter().chain(columns.iter().map(|column| column.0)).collect::<Vec<_>>());
        for (at, node) in axis.nodes.iter().enumerate() {
            let shares = columns.iter().map(|column| format!("{:.4}", column.1[at]));
            rows.push([format!("{node:.decimals$}")].into_iter().chain(shares).collect());
        }
        text += &format!("\n{}", aligned(&rows, 0));
    }
    text + &footer(results)
}

/// What the demo simulated, beside what was found.
pub fn truths(results: &Results, truths: &[Truth]) -> String {
    let mut rows = header(&["simulated family", "true mean p", "found", "true mean β", "found"]);
    for truth in truths {
        let found = results
            .outcomes
            .iter()
            .find(|outcome| outcome.name == truth.family)
            .map(|outcome| results.summary(outcome));
        let (p, beta) = found.map_or((None, None), |found| (found.p_mean, found.beta_polar_mean_deg));
        rows.push(vec![
            truth.family.into(),
            shown(Some(truth.p_mean), 3),
            shown(p, 3),
            shown(Some(truth.beta_polar_mean_deg), 1),
            shown(beta, 1),
        ]);
    }
    aligned(&rows, 1)
}
