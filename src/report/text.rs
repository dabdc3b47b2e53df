//! Summaries for the terminal.

use crate::solver::{AxisMarginal, Solution};
use std::collections::BTreeMap;
use std::fmt::Display;

use super::wording::{
    BETA_CONVENTION, MethodWording, PAPER_IS_BIASED, mean_with_interval, on_axis, parts_of_error,
};
use crate::analysis::estimator::Method;
use crate::analysis::result::{LikelihoodEstimate, PopulationResult};
use crate::ingest::report::IngestReport;
use crate::likelihood::PredictiveCheck;
use crate::refresh::check::ProbeFinding;
use crate::refresh::health::SourceHealth;
use crate::refresh::report::SourceReport;
use crate::runs::results::Results;
use crate::runs::rows::isotropic_marginal;
use crate::solver::Axis;
use crate::words::counted;

/// Lays rows out in columns. The first `left` columns are flush left, and the others flush right.
pub fn aligned(rows: &[Vec<String>], left: usize) -> String {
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
            if at < left {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        };
        row.iter()
            .zip(&widths)
            .enumerate()
            .map(cell)
            .collect::<Vec<_>>()
            .join("  ")
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}

pub fn header(names: &[&str]) -> Vec<Vec<String>> {
    vec![names.iter().map(ToString::to_string).collect()]
}

pub fn shown(value: Option<impl Display>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

pub fn ingest(summary: &IngestReport) -> String {
    let mut rows = header(&["format", "files", "records"]);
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

pub fn refresh(reports: &[SourceReport]) -> String {
    let mut rows = header(&[
        "source",
        "outcome",
        "files read",
        "records added",
        "removed",
    ]);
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
    let mut rows = header(&["source", "target", "finding"]);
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
    let mut rows = header(&["source", "records", "age", "last error"]);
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

/// Returns a table with a line for each population. A run's second method gets a table of its own,
/// with the paper's means beside its own.
pub fn overview(results: &Results) -> String {
    let values = format!("{}s", MethodWording::of(results).value_name());
    let mut rows = header(&[
        "population",
        "sources",
        "warnings",
        "selected",
        "with data",
        "used",
        &values,
    ]);
    rows[0].extend(["measured D", "mean p", "mean β"].map(String::from));
    for result in &results.populations {
        let summary = results.summary(result);
        let mut row = vec![result.name.clone(), summary.sources, codes(results, result)];
        row.extend(
            [
                summary.asteroids_selected,
                summary.asteroids_with_data,
                summary.asteroids,
                summary.samples,
            ]
            .map(|count| shown(count, 0)),
        );
        row.push(
            summary
                .diameter_measured_share
                .map_or("-".into(), |share| format!("{:.0}%", 100.0 * share)),
        );
        row.extend(Axis::BOTH.map(|axis| mean_with_interval(result, axis)));
        rows.push(row);
    }
    let text = aligned(&rows, 3) + &footer(results);
    let Some(by_likelihood) = &results.by_likelihood else {
        return text + &about_bias(results);
    };
    let mut rows = header(&[
        "population",
        "warnings",
        "used",
        "paper's p",
        "likelihood's p",
        "paper's β",
        "likelihood's β",
    ]);
    for (paper, result) in results.populations.iter().zip(&by_likelihood.populations) {
        let mut row = vec![
            result.name.clone(),
            codes(by_likelihood, result),
            shown(by_likelihood.summary(result).asteroids, 0),
        ];
        let means = results.summary(paper);
        for (axis, mean) in Axis::BOTH
            .into_iter()
            .zip([means.p_mean, means.beta_polar_mean_deg])
        {
            row.extend([
                mean.map_or("-".into(), |mean| on_axis(axis, mean)),
                mean_with_interval(result, axis),
            ]);
        }
        rows.push(row);
    }
    format!(
        "{text}\n{}\n{}The paper's method is biased towards low p. Quote the likelihood's numbers.\n",
        aligned(&rows, 2),
        about_method(by_likelihood)
    )
}

fn codes(results: &Results, result: &PopulationResult) -> String {
    let codes: Vec<&str> = result.warnings.iter().map(|warning| warning.code).collect();
    if result.is_solved() {
        codes.join(" ")
    } else {
        results.summary(result).status
    }
}

pub fn footer(results: &Results) -> String {
    format!("\np = b/a. {BETA_CONVENTION}.\n{}", about_method(results))
}

fn about_method(results: &Results) -> String {
    let data = results
        .data_version
        .as_ref()
        .map_or(String::new(), |version| format!(" Data version {version}."));
    let table = results
        .estimator
        .forward_table()
        .map_or(String::new(), |table| format!(" Forward table {table}."));
    let (kind, what) = MethodWording::of(results).intervals();
    let has_bands = results
        .populations
        .iter()
        .any(|result| result.bands().is_some());
    let bands = if has_bands {
        format!("Ranges are 95% {kind} intervals. They show {what}.\n")
    } else {
        String::new()
    };
    format!(
        "{bands}{}.{table}{data}\n",
        MethodWording::of(results).method()
    )
}

/// Describes the noise, the smoothing and the predictive check of the likelihood method.
fn inference(
    LikelihoodEstimate {
        inference,
        noise,
        single_points,
        point_noise,
        ..
    }: &LikelihoodEstimate,
) -> String {
    let mut text = String::new();
    for used in single_points {
        let (points, asteroids) = (
            counted(used.points, "point"),
            counted(used.asteroids, "asteroid"),
        );
        text += &format!(
            "The source {} is used as single points: {points} of {asteroids}.\n",
            used.source
        );
    }
    for (channel, noise) in point_noise {
        let [bright, middle, faint] = noise.factors;
        let error = middle * noise.factor_relative_error;
        text += &format!(
            "The noise of {channel} is {middle:.2} ± {error:.2} times its errors ({bright:.2} for \
             bright points, {faint:.2} for faint ones), in {} of the whole survey.\n",
            counted(noise.pairs, "pair")
        );
    }
    for (channel, scale) in noise {
        let factor = scale.log.exp();
        let error = scale.log.exp() * scale.deviation;
        let windows = counted(scale.windows, "window");
        text += &format!(
            "The noise of {channel} is {factor:.2} ± {error:.2} times its error bars, in \
             {windows} of the whole survey.\n"
        );
    }
    if let Some(PredictiveCheck { all, .. }) = &inference.check {
        text += &format!(
            "Median η {:.3}; the fit predicts {:.3}. The two CDFs are {:.3} apart \
             (p-value {:.3}).\n",
            all.eta_median, all.eta_median_predicted, all.distance, all.p_value
        );
    }
    let [p, beta] = inference.smoothing;
    text + &format!("The data choose a smoothing of {p:.2} in p and {beta:.0}° in β.\n")
}

/// Describes one population in full.
pub fn detail(results: &Results, result: &PopulationResult) -> String {
    let summary = results.summary(result);
    let mut text = format!("{}\n", result.name);
    if let Some(described) = &result.description {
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
    let Some(solution) = result.solution() else {
        return text;
    };
    if result.description.is_some() {
        text += &format!(
            "\nSources: {}. Bands: {}. Weighting: {}.\nMedian η {}; noise alone would \
             give {}. Measured diameters: {}% of the asteroids.",
            summary.sources,
            if summary.bands.is_empty() {
                "none"
            } else {
                &summary.bands
            },
            summary.weighting,
            shown(summary.eta_median, 3),
            shown(summary.eta_noise_median, 3),
            shown(
                summary.diameter_measured_share.map(|share| 100.0 * share),
                0
            ),
        );
    }
    let count = solution.cdf().len();
    let error = solution.relative_error();
    text += &format!(
        "\n{count} {}s, fitted with a relative error of {error:.4}.\n",
        MethodWording::of(results).value_name()
    );
    text.extend(result.likelihood().map(inference));
    let beta = solution.beta_mean().map_or(String::new(), |_| {
        format!(", mean β {}", mean_with_interval(result, Axis::Beta))
    });
    text += &format!("Mean p {}{beta}.\n", mean_with_interval(result, Axis::P));
    for axis in Axis::BOTH {
        let mean = result
            .likelihood()
            .map(|estimate| &estimate.inference.means[axis]);
        if let Some(parts) = mean.and_then(|mean| parts_of_error(axis, mean)) {
            text += &format!("The interval of mean {} is {parts}.\n", axis.symbol());
        }
    }
    if let Some(effective) = summary.asteroids_effective {
        text += &format!(
            "With their weights, the asteroids tell as much as {effective:.0} unweighted ones.\n"
        );
    }
    if let Some((_, shift)) = result
        .paper()
        .and_then(|estimate| estimate.deconvolved.as_ref())
    {
        text += &format!(
            "The deconvolved picture (p shifted by {shift}) is cosmetic. It is in the \
             JSON and in --out.\n"
        );
    }

    for (axis, marginal) in Axis::BOTH.into_iter().zip(solution.axes()) {
        text += &marginal_table(result, solution, axis, marginal);
    }
    text + &footer(results) + &about_bias(results)
}

/// Returns the line which says that the paper's method is biased, unless these are the likelihood's
/// results.
fn about_bias(results: &Results) -> String {
    match results.method() {
        Method::Likelihood => String::new(),
        // A file of amplitudes is not enough for the likelihood.
        _ if results.data_version.is_none() => {
            "The paper's method is biased towards low p. For a number to quote, ingest the \
             photometry and run solve with --method likelihood.\n"
                .into()
        }
        _ => format!("{PAPER_IS_BIASED}\n"),
    }
}

/// Lays out one marginal, with its 95% band and the truth if they are known.
fn marginal_table(
    result: &PopulationResult,
    solution: &Solution,
    axis: Axis,
    marginal: AxisMarginal,
) -> String {
    let mut text = String::new();
    let mut columns = Vec::new();
    if axis == Axis::Beta && result.is_beta_unconstrained() {
        text += "\nThe data cannot tell β. These are the shares that they allow.\n";
    } else {
        columns.push(("share", marginal.shares));
    }
    if let Some(band) = result.band(axis) {
        let intervals = || band.shares.iter();
        columns.push(("low95", intervals().map(|share| share.low95).collect()));
        columns.push(("high95", intervals().map(|share| share.high95).collect()));
    }
    if let Some(truth) = &result.truth {
        columns.push(("truth", truth.axes[axis].true_marginal.clone()));
    }
    if axis == Axis::Beta {
        columns.push(("isotropic", isotropic_marginal(solution)));
    }

    let (node_name, decimals) = match axis {
        Axis::P => ("p", 3),
        Axis::Beta => ("beta_polar_deg", 1),
    };
    let mut names = vec![node_name];
    names.extend(columns.iter().map(|(name, _)| *name));
    let mut rows = header(&names);
    for (at, node) in marginal.nodes.iter().enumerate() {
        let mut row = vec![format!("{node:.decimals$}")];
        row.extend(
            columns
                .iter()
                .map(|(_, shares)| format!("{:.4}", shares[at])),
        );
        rows.push(row);
    }
    text + "\n" + &aligned(&rows, 0)
}

/// Each warning and each cause of failure once, with the populations that it holds for.
pub fn warnings(results: &Results) -> Vec<String> {
    // A warning is known by its code, and a failure by its whole text.
    let messages = |result: &PopulationResult| -> Vec<(String, String)> {
        let warnings = result
            .warnings
            .iter()
            .map(|warning| (warning.code.to_owned(), warning.message.clone()));
        warnings
            .chain(
                result
                    .error()
                    .map(|error| (error.to_string(), error.to_string())),
            )
            .collect()
    };
    if let ([_], [trend], None) = (results.populations(), &results.trends[..], results.run) {
        return trend
            .warnings
            .iter()
            .map(|warning| warning.message.clone())
            .collect();
    }
    let of_trends = results.trends.iter().flat_map(|trend| {
        let own = &trend.warnings[..trend.own_warnings];
        own.iter()
            .map(|warning| format!("the trend of {}: {}", trend.population, warning.message))
    });
    if let [only] = results.populations() {
        let own = messages(only).into_iter().map(|(_, message)| message);
        return own.chain(of_trends).collect();
    }
    let mut groups: BTreeMap<String, (String, Vec<&str>)> = BTreeMap::new();
    for result in results.populations() {
        for (kind, message) in messages(result) {
            let (_, names) = groups.entry(kind).or_insert((message, Vec::new()));
            names.push(&result.name);
        }
    }
    let describe = |(message, names): (String, Vec<&str>)| match names.as_slice() {
        [only] => format!("{only}: {message}"),
        [first, others @ ..] if others.len() <= 20 => {
            format!("{first}: {message} Likewise: {}.", others.join(", "))
        }
        _ => format!(
            "{}: {message} Likewise {} others.",
            names[0],
            names.len() - 1
        ),
    };
    let mut lines: Vec<String> = groups.into_values().map(describe).collect();
    lines.extend(of_trends);
    if let Some(comparisons) = &results.of_comparisons().comparisons {
        let of_pairs = comparisons.pairs.iter().flat_map(|pair| &pair.warnings);
        lines.extend(
            comparisons
                .warnings
                .iter()
                .chain(of_pairs)
                .map(|warning| warning.message.clone()),
        );
    }
    lines
}
