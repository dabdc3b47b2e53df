//! Comparisons as text, JSON and figures.

use itertools::Itertools;
use kuva::render::render::{Primitive, Scene, TextAnchor};
use serde_json::{Value, json};

use super::figure_data::{PopulationFigure, summaries};
use super::plot::{FONT, literal};
use super::population;
use super::text::{aligned, header, shown};
use super::wording::{BETA_CONVENTION, MethodWording, mean_with_interval, with_interval};
use super::{difference, interval_json, json, marginals, plot};
use crate::analysis::comparison::control::L2;
use crate::analysis::comparison::verdicts::{
    Comparisons, Finding, NORMS, PAPER_THRESHOLD, Pair, Verdict,
};
use crate::analysis::estimator::Method;
use crate::results::{Axis, Statistic};
use crate::runs::results::Results;
use crate::version::VERSION;

/// At most this many curves are overlaid, since more cannot be told apart.
const MAX_OVERLAID: usize = 14;

/// Returns a verdict's wording, and the colour of its cell.
pub fn verdict(verdict: Verdict) -> (&'static str, &'static str) {
    match verdict {
        Verdict::Differ => ("differ", "#f0a070"),
        Verdict::Explained => ("differ, but the data can explain it", "#f7ec9c"),
        Verdict::NotShown => ("no difference shown", "#e6eef4"),
    }
}

/// Returns a header and a row for each population, with what any control gives at its points.
pub fn population_rows(results: &Results) -> Vec<Vec<String>> {
    let compared = results.comparisons.as_ref();
    let control = compared.and_then(|compared| compared.control.as_ref());
    let mut rows = header("population | asteroids | median η | of noise");
    for axis in Axis::BOTH {
        rows[0].push(axis.mean().label.into());
        rows[0].extend(control.map(|_| "control".into()));
    }
    for (at, result) in results.populations.iter().enumerate() {
        let summary = results.summary(result);
        let member =
            compared.and_then(|compared| compared.members.iter().position(|&member| member == at));
        let mut row = vec![
            result.name.clone(),
            shown(summary.asteroids.or(summary.samples), 0),
        ];
        row.extend([summary.eta_median, summary.eta_noise_median].map(|eta| shown(eta, 3)));
        for axis in Axis::BOTH {
            row.push(mean_with_interval(result, axis.mean()));
            row.extend(control.map(|(control, _)| {
                with_interval(
                    axis.mean(),
                    member.and_then(|member| control.mean(member, axis)),
                )
            }));
        }
        rows.push(row);
    }
    rows
}

pub fn about_control(results: &Results) -> String {
    let Some((control, shapes)) = results
        .comparisons
        .as_ref()
        .and_then(|compared| compared.control.as_ref())
    else {
        return String::new();
    };
    format!(
        "The control is one population (true mean p {:.2}, isotropic spins), made from {shapes} and\n\
         simulated {} times at each sample's own points. Its ranges hold 95% of the trials.\n",
        control.true_p_mean,
        control.trials()
    )
}

/// Gives the differences of the quantities, the populations themselves, and the verdicts.
pub fn answer(results: &Results, compared: &Comparisons) -> String {
    let verdicts = test_rows(results, compared)
        .into_iter()
        .map(|row| row[..4].to_vec());
    let verdicts = aligned(&Vec::from_iter(verdicts), 4);
    format!(
        "{}{}\n{verdicts}",
        difference::text(results, compared),
        population::overview(results)
    )
}

/// Gives the numbers behind the verdicts.
pub fn details(results: &Results, compared: &Comparisons) -> String {
    let rows = test_rows(results, compared);
    let settings = &results.settings.compare;
    let against = match results.method() {
        Method::Likelihood => "D2 and the means, against what the two posteriors allow".into(),
        Method::Paper => format!(
            "D2 at matched sizes, against {} shuffles of the asteroids",
            settings.shuffles
        ),
    };
    let mut text = format!(
        "\n{}{}\n{}\nVerdicts rest on {against}, corrected for {} tests, at the level {}.\n",
        compared
            .matching
            .as_ref()
            .map(difference::matching_tables)
            .unwrap_or_default(),
        aligned(&population_rows(results), 1),
        aligned(&rows, 4),
        rows.len() - 1,
        settings.level
    );
    if compared.control.is_some() {
        text += "The last columns are the control's median, and the share of its trials that differ as much.\n";
    }
    text + &about_control(results)
}

/// Returns a header, and a row for each pair and axis. Only the paper's method matches the samples'
/// sizes and has a control.
fn test_rows(results: &Results, compared: &Comparisons) -> Vec<Vec<String>> {
    let populations = results.compared();
    let is_paper = results.method() == Method::Paper;
    let mut rows = header(
        "population | other | distribution of | verdict | D1 | D2 | D∞ | ≥ 0.2 | p-value | corrected",
    );
    if is_paper {
        rows[0].extend(["D2 matched", "control D2", "reached"].map(String::from));
    }
    for pair in &compared.pairs {
        for (finding, axis) in pair.axes.iter().zip(Axis::BOTH) {
            let difference = &finding.difference;
            let mut row = Vec::from(pair.pair.map(|at| populations[at].name.clone()));
            row.extend([axis.symbol(), verdict(finding.verdict).0].map(String::from));
            row.extend(difference.d.map(|d| format!("{d:.3}")));
            let reaching = difference.d.iter().filter(|&&d| d >= PAPER_THRESHOLD);
            row.push(format!("{} of 3", reaching.count()));
            row.extend(
                [difference.p_value[L2], finding.p_value].map(|p_value| format!("{p_value:.3}")),
            );
            if is_paper {
                let numbers = [
                    Some(difference.d_matched[L2]),
                    finding.control_d,
                    finding.control_share,
                ];
                row.extend(numbers.map(|number| shown(number, 3)));
            }
            rows.push(row);
        }
    }
    rows
}

pub fn json(results: &Results) -> Option<Value> {
    let compared = results.comparisons.as_ref()?;
    let populations = results.compared();
    let norms = |values: [f64; 3]| NORMS.into_iter().zip(values).collect::<Value>();
    let finding = |finding: &Finding| {
        let difference = &finding.difference;
        json!({
            "d": norms(difference.d),
            "d_matched": norms(difference.d_matched),
            "p_value": norms(difference.p_value),
            "p_corrected": norms(difference.p_corrected),
            "control_share": finding.control_share,
            "control_d": finding.control_d,
            "verdict": finding.verdict,
            "verdict_p_value": finding.p_value,
        })
    };
    let pair = |(at, pair): (usize, &Pair)| {
        let mut whole = json!({
            "population": populations[pair.pair[0]].name,
            "other_population": populations[pair.pair[1]].name,
            "shared_asteroids": pair.shared_asteroids,
            "matched_size": pair.matched_size,
            "p": pair.axes.first().map(finding),
            "beta": pair.axes.get(1).map(finding),
            "paired": pair.paired.as_ref().map(|paired| json!({
                "asteroids": paired.asteroids,
                "p_difference": interval_json::estimate(paired.p_difference.value, paired.p_difference.total),
                "conflicts": paired.conflicts,
            })),
            "warnings": pair.warnings,
            "in_words": difference::sentences(compared, pair, &populations),
        });
        json::add_measurements(&mut whole, Statistic::Difference, &pair.differences);
        if let Some(matching) = &compared.matching {
            whole["unmatched"] = json!({});
            json::add_measurements(
                &mut whole["unmatched"],
                Statistic::Difference,
                &matching.unmatched[at],
            );
        }
        whole
    };
    let control = compared.control.as_ref().map(|(control, shapes)| {
        let means = |at: usize| {
            let mut means = json!({ "population": populations[at].name });
            for axis in Axis::BOTH {
                let mean = control
                    .mean(at, axis)
                    .map(|of| interval_json::estimate(of.value, of.total));
                means[axis.mean().name(Statistic::Value).with("")] = mean.into();
            }
            means
        };
        let means: Value = (0..populations.len()).map(means).collect();
        json!({
            "true_p_mean": control.true_p_mean,
            "shapes": shapes,
            "trials": control.trials(),
            "populations": means,
        })
    });
    Some(json!({
        "method": results.method().name(),
        "pairs": compared.pairs.iter().enumerate().map(pair).collect::<Value>(),
        "control": control,
        "matching": compared.matching,
        "warnings": compared.warnings,
        "populations": results.populations.iter().map(|result| json::result(results, result)).collect::<Value>(),
        "beta_convention": BETA_CONVENTION,
        "spinshape_version": VERSION,
        "data_version": results.data_version,
        "settings": results.recorded_settings,
    }))
}

pub fn overlay(results: &Results) -> Option<Scene> {
    let compared = results.comparisons.as_ref()?;
    let populations = results.compared();
    let mut details = Vec::new();
    let mut warnings = summaries(&compared.warnings);
    if let Some(matching) = &compared.matching {
        let covariates = matching.expressions.join(" and ");
        details.push(format!("Weighted to equal {covariates}"));
    }
    if let [pair] = compared.pairs.as_slice() {
        let names = pair.pair.map(|at| populations[at].name());
        let in_words = |(quantity, found)| difference::finding(pair, names, quantity, found);
        details.extend(pair.differences.iter().map(in_words));
        for (finding, axis) in pair.axes.iter().zip(Axis::BOTH) {
            let symbol = axis.symbol();
            let (words, _) = verdict(finding.verdict);
            let distance = finding.difference.d_matched[L2];
            let p = finding.p_value;
            details.push(format!(
                "The distributions of {symbol}: {words} (D2 = {distance:.3}; corrected p-value {p:.3})"
            ));
        }
        warnings.extend(summaries(&pair.warnings));
    }
    let untrusted = populations.iter().filter(|result| !result.is_trusted());
    warnings.extend(
        untrusted.map(|result| format!("the model does not describe the data of {}", result.name)),
    );
    let is_shaded =
        populations.len() <= 4 && populations.iter().any(|result| result.bands().is_some());
    let (kind, what) = MethodWording::of(results).intervals();
    details.extend(is_shaded.then(|| format!("Shaded: 95% {kind} bands, which {what}")));
    if populations.iter().any(|own| own.is_beta_unconstrained()) {
        details.push("Where the data cannot tell β, it has a band and no curve".into());
    }
    let title = populations
        .iter()
        .map(|result| result.name.as_str())
        .join(", ");
    let figures: Vec<_> = populations
        .iter()
        .filter_map(|result| PopulationFigure::of(results, result))
        .collect();
    let scene = marginals::of_several(&figures).filter(|_| populations.len() <= MAX_OVERLAID)?;
    Some(plot::captioned(
        scene,
        &plot::origin_of(results),
        &title,
        &details,
        &warnings,
    ))
}

/// Draws the matrix of three populations or more, with p below the diagonal and β above it.
pub fn matrix(results: &Results) -> Option<Scene> {
    const CELL: f64 = 44.0;
    const MARGIN: f64 = 170.0;
    let compared = results
        .comparisons
        .as_ref()
        .filter(|compared| compared.pairs.len() > 1)?;
    let populations = results.compared();
    let side = MARGIN + CELL * populations.len() as f64;
    let mut scene = Scene::new((side + 20.0).max(640.0), side + 85.0);
    scene.font_family = Some(FONT.into());
    let text = |x, y, content: &str, anchor, rotate| Primitive::Text {
        x,
        y,
        content: content.into(),
        size: 12,
        anchor,
        rotate,
        bold: false,
        color: None,
    };
    let square = |x, y, side, colour: &str| Primitive::Rect {
        x,
        y,
        width: side,
        height: side,
        fill: colour.into(),
        stroke: None,
        stroke_width: None,
        opacity: None,
    };
    let edge = |at: usize| MARGIN + CELL * at as f64;
    for (at, result) in populations.iter().enumerate() {
        let middle = edge(at) + CELL / 2.0 + 4.0;
        let name = literal(&result.name, 22);
        scene.add(text(MARGIN - 6.0, middle, &name, TextAnchor::End, None));
        scene.add(text(
            middle,
            MARGIN - 6.0,
            &name,
            TextAnchor::Start,
            Some(-90.0),
        ));
    }
    for pair in &compared.pairs {
        for (axis, finding) in pair.axes.iter().enumerate() {
            let x = edge(pair.pair[axis]);
            let y = edge(pair.pair[1 - axis]);
            let d = finding.difference.d_matched[L2];
            scene.add(square(x, y, CELL - 2.0, verdict(finding.verdict).1));
            let (x, y) = (x + CELL / 2.0 - 1.0, y + CELL / 2.0 + 3.0);
            scene.add(text(x, y, &format!("{d:.2}"), TextAnchor::Middle, None));
        }
    }
    for (row, (words, colour)) in
        (1..).zip([Verdict::Differ, Verdict::Explained, Verdict::NotShown].map(verdict))
    {
        let y = side + 20.0 * f64::from(row);
        scene.add(square(20.0, y - 12.0, 15.0, colour));
        scene.add(text(42.0, y, words, TextAnchor::Start, None));
    }
    let (tests, statistic) = match results.method() == Method::Likelihood {
        true => ("Tests on the posteriors", "D2"),
        false => ("Permutation tests", "D2 at matched sizes"),
    };
    let details = [format!(
        "{tests}, corrected for every pair, at the level {}",
        results.settings.compare.level
    )];
    let title = &format!("{statistic}: p below the diagonal, β above it");
    Some(plot::captioned(
        scene,
        &plot::origin_of(results),
        title,
        &details,
        &summaries(&compared.warnings),
    ))
}
