//! Summaries for the terminal.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::{Approach, BETA_CONVENTION, mean_with_interval, on_axis};
use crate::likelihood::Check;
use crate::pipeline::demo::Truth;
use crate::pipeline::ingest::Summary;
use crate::pipeline::likelihood::Inferred;
use crate::pipeline::populations::Outcome;
use crate::pipeline::refresh::Report;
use crate::pipeline::refresh::health::Health;
use crate::pipeline::results::{Results, isotropic_marginal};
use crate::words::counted;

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

/// A line for each population. A run's second method has a table of its own, with the paper's means beside its own.
pub fn overview(results: &Results) -> String {
    let values = format!("{}s", Approach::of(results).value_name());
    let mut rows = header(&["population", "sources", "warnings", "selected", "with data", "used", &values]);
    rows[0].extend(["measured D", "mean p", "mean β"].map(String::from));
    for outcome in &results.outcomes {
        let summary = results.summary(outcome);
        let mut row = vec![outcome.name.clone(), summary.sources, codes(results, outcome)];
        row.extend(
            [summary.asteroids_selected, summary.asteroids_with_data, summary.asteroids, summary.samples]
                .map(|count| shown(count, 0)),
        );
        row.push(summary.diameter_measured_share.map_or("-".into(), |share| format!("{:.0}%", 100.0 * share)));
        row.extend([0, 1].map(|axis| mean_with_interval(outcome, axis)));
        rows.push(row);
    }
    let text = aligned(&rows, 3) + &footer(results);
    let Some(beside) = &results.beside else { return text };
    let mut rows =
        header(&["population", "warnings", "used", "paper's p", "likelihood's p", "paper's β", "likelihood's β"]);
    for (paper, outcome) in results.outcomes.iter().zip(&beside.outcomes) {
        let mut row = vec![outcome.name.clone(), codes(beside, outcome), shown(beside.summary(outcome).asteroids, 0)];
        let means = results.summary(paper);
        for (axis, mean) in [means.p_mean, means.beta_polar_mean_deg].into_iter().enumerate() {
            row.extend([mean.map_or("-".into(), |mean| on_axis(axis, mean)), mean_with_interval(outcome, axis)]);
        }
        rows.push(row);
    }
    format!("{text}\n{}\n{}", aligned(&rows, 2), about_method(beside))
}

fn codes(results: &Results, outcome: &Outcome) -> String {
    let codes: Vec<&str> = outcome.warnings.iter().map(|warning| warning.code).collect();
    if outcome.solution.is_ok() { codes.join(" ") } else { results.summary(outcome).status }
}

pub(super) fn footer(results: &Results) -> String {
    format!("\np = b/a. {BETA_CONVENTION}.\n{}", about_method(results))
}

fn about_method(results: &Results) -> String {
    let data = results.data_version.as_ref().map_or(String::new(), |version| format!(" Data version {version}."));
    let table = results.forward_table.as_ref().map_or(String::new(), |table| format!(" Forward table {table}."));
    let (kind, what) = Approach::of(results).intervals();
    let has_bands = results.outcomes.iter().any(|outcome| outcome.bands.is_some());
    let bands = if has_bands { format!("Ranges are 95% {kind} intervals. They show {what}.\n") } else { String::new() };
    format!("{bands}{}.{table}{data}\n", Approach::of(results).method())
}

/// The noise, the smoothing and the check of the likelihood method.
fn inference(Inferred { inference, noise, .. }: &Inferred) -> String {
    let mut text = String::new();
    for (channel, scale) in noise {
        let (factor, error) = (scale.log.exp(), scale.log.exp() * scale.deviation);
        let windows = counted(scale.windows, "window");
        text += &format!("The noise of {channel} is {factor:.2} ± {error:.2} times its error bars, in {windows}.\n");
    }
    if let Some(Check { all, .. }) = &inference.check {
        text += &format!(
            "Median η {:.3}; the fit predicts {:.3}. The two CDFs are {:.3} apart (p-value {:.3}).\n",
            all.eta_median, all.eta_median_predicted, all.distance, all.p_value
        );
    }
    let [p, beta] = inference.smoothing;
    text + &format!("The data choose a smoothing of {p:.2} in p and {beta:.0}° in β.\n")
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
    text +=
        &format!("\n{count} {}s, fitted with a relative error of {error:.4}.\n", Approach::of(results).value_name());
    text.extend(outcome.inferred.as_ref().map(inference));
    let beta = solution.beta_mean().map_or(String::new(), |_| format!(", mean β {}", mean_with_interval(outcome, 1)));
    text += &format!("Mean p {}{beta}.\n", mean_with_interval(outcome, 0));
    if let Some((_, shift)) = outcome.deconvolved {
        text +=
            &format!("The deconvolved picture (p shifted by {shift}) is cosmetic. It is in the JSON and in --out.\n");
    }

    for (number, axis) in solution.axes().into_iter().enumerate() {
        let is_unknown = number == 1 && outcome.lacks_beta();
        text += if is_unknown { "\nThe data cannot tell β. These are the shares that they allow.\n" } else { "" };
        let mut columns = Vec::from_iter((!is_unknown).then_some(("share", axis.shares)));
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
    rows[0].extend(results.beside.iter().flat_map(|_| ["likelihood's p", "likelihood's β"].map(String::from)));
    for truth in truths {
        let is_it = |outcome: &&Outcome| outcome.name == truth.family;
        let found = results.outcomes.iter().find(is_it).map(|outcome| results.summary(outcome));
        let (p, beta) = found.map_or((None, None), |found| (found.p_mean, found.beta_polar_mean_deg));
        let mut row = vec![truth.family.into(), shown(Some(truth.p_mean), 3), shown(p, 3)];
        row.extend([shown(Some(truth.beta_polar_mean_deg), 1), shown(beta, 1)]);
        let beside = results.beside.iter().filter_map(|beside| beside.outcomes.iter().find(is_it));
        row.extend(beside.flat_map(|outcome| [0, 1].map(|axis| mean_with_interval(outcome, axis))));
        rows.push(row);
    }
    aligned(&rows, 1)
}
