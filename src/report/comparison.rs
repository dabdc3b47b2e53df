//! Comparisons as text, JSON and figures.

use kuva::render::render::{Primitive, Scene, TextAnchor};
use serde_json::{Value, json};

use super::figure_data::{PopulationFigure, summaries};
use super::plot::{FONT, literal};
use super::text::{aligned, footer, header, shown};
use super::wording::{BETA_CONVENTION, MethodWording, mean_with_interval, with_interval};
use super::{difference, json, marginals, plot};
use crate::analysis::comparison::control::L2;
use crate::analysis::comparison::verdicts::{
    Comparisons, Finding, NORMS, PAPER_THRESHOLD, Pair, Verdict,
};
use crate::analysis::estimator::Method;
use crate::runs::results::Results;
use crate::solver::{Axis, Measurement};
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

/// Returns a header and a row for each population, including what the control gives at that
/// population's points.
pub fn population_rows(results: &Results) -> Vec<Vec<String>> {
    let mut rows = header(&[
        "population",
        "asteroids",
        "median η",
        "of noise",
        "mean p",
        "control",
        "mean β",
        "control",
    ]);
    let compared = results.comparisons.as_ref();
    for (at, result) in results.populations.iter().enumerate() {
        let summary = results.summary(result);
        let control = compared.and_then(|comparisons| {
            Some((
                &comparisons.control.as_ref()?.0,
                comparisons.members.iter().position(|&m| m == at)?,
            ))
        });
        let mut row = vec![
            result.name.clone(),
            shown(summary.asteroids.or(summary.samples), 0),
        ];
        row.extend([summary.eta_median, summary.eta_noise_median].map(|eta| shown(eta, 3)));
        for axis in Axis::BOTH {
            row.push(mean_with_interval(result, axis));
            row.push(with_interval(
                axis,
                control.and_then(|(control, member)| control.mean(member, axis)),
            ));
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

/// Returns the differences of the means, and then the populations and the tests.
pub fn text(results: &Results) -> String {
    let whole = |compared| difference::text(results, compared) + &tests(results, compared);
    results.comparisons.as_ref().map(whole).unwrap_or_default()
}

fn tests(results: &Results, compared: &Comparisons) -> String {
    let populations = results.compared();
    let mut rows = header(&[
        "population",
        "other",
        "axis",
        "verdict",
        "D1",
        "D2",
        "D∞",
        "≥ 0.2",
        "D2 matched",
        "p-value",
        "corrected",
        "control D2",
        "reached",
    ]);
    for pair in &compared.pairs {
        for (
            Finding {
                difference,
                control_share,
                control_d,
                verdict: found,
            },
            axis,
        ) in pair.axes.iter().zip(Axis::BOTH.map(Axis::symbol))
        {
            let mut row: Vec<String> = pair
                .pair
                .iter()
                .map(|&at| populations[at].name.clone())
                .collect();
            row.extend([axis, verdict(*found).0].map(String::from));
            row.extend(difference.d.map(|d| format!("{d:.3}")));
            row.push(format!(
                "{} of 3",
                difference
                    .d
                    .iter()
                    .filter(|&&d| d >= PAPER_THRESHOLD)
                    .count()
            ));
            row.extend(
                [
                    difference.d_matched,
                    difference.p_value,
                    difference.p_corrected,
                ]
                .map(|by_norm| format!("{:.3}", by_norm[L2])),
            );
            row.extend([*control_d, *control_share].map(|number| shown(number, 3)));
            rows.push(row);
        }
    }
    let settings = &results.settings.compare;
    let tests = rows.len() - 1;
    if results.method() == Method::Likelihood {
        // The likelihood method has no control and no matching of sizes, so those columns are left
        // out.
        let without = |rows: Vec<Vec<String>>| {
            let is_kept = |at: usize| {
                !["D2 matched", "control", "control D2", "reached"].contains(&rows[0][at].as_str())
            };
            let kept = |row: &Vec<String>| {
                (0..row.len())
                    .filter(|&at| is_kept(at))
                    .map(|at| row[at].clone())
                    .collect()
            };
            rows.iter().map(kept).collect::<Vec<_>>()
        };
        return format!(
            "{}\n{}\nVerdicts rest on D2, against what the two posteriors allow, \
             corrected for {tests} tests, at the level {}.\n{}",
            aligned(&without(population_rows(results)), 1),
            aligned(&without(rows), 4),
            settings.level,
            footer(results)
        );
    }
    format!(
        "{}\n{}\nVerdicts rest on D2 at matched sizes, against {} shuffles of the asteroids, corrected for {tests} tests, at \
         the level {}.\nThe last columns are the control's median, and the share of its trials that differ as much.\n{}{}",
        aligned(&population_rows(results), 1),
        aligned(&rows, 4),
        settings.shuffles,
        settings.level,
        about_control(results),
        footer(results)
    )
}

pub fn json(results: &Results) -> Option<Value> {
    let compared = results.comparisons.as_ref()?;
    let populations = results.compared();
    let norms = |values: [f64; 3]| NORMS.into_iter().zip(values).collect::<Value>();
    let finding = |Finding {
                       difference,
                       control_share,
                       control_d,
                       verdict,
                   }: &Finding| {
        json!({
            "d": norms(difference.d),
            "d_matched": norms(difference.d_matched),
            "p_value": norms(difference.p_value),
            "p_corrected": norms(difference.p_corrected),
            "control_share": control_share,
            "control_d": control_d,
            "verdict": verdict,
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
            "warnings": pair.warnings,
            "in_words": difference::sentences(compared, pair, &populations),
        });
        add_differences(&mut whole, &pair.differences);
        if let Some(matching) = &compared.matching {
            whole["unmatched"] = json!({});
            add_differences(&mut whole["unmatched"], &matching.unmatched[at]);
        }
        whole
    };
    let control = compared.control.as_ref().map(|(control, shapes)| {
        let means = |at: usize| {
            let [p, beta] = Axis::BOTH.map(|axis| {
                let (mean, interval) = control.mean(at, axis)?;
                Some(json::estimate(mean, Some(interval)))
            });
            json!({ "population": populations[at].name, "p_mean": p, "beta_polar_mean_deg": beta })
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

fn add_differences(object: &mut Value, [p, beta]: &[Option<Measurement>; 2]) {
    json::add_measurement(object, "p_difference", "", p.as_ref());
    json::add_measurement(object, "beta_polar_difference", "_deg", beta.as_ref());
}

pub fn overlay(results: &Results) -> Option<Scene> {
    let compared = results.comparisons.as_ref()?;
    let populations = results.compared();
    let mut details = Vec::new();
    let mut warnings = summaries(&compared.warnings);
    details.extend(
        compared
            .matching
            .as_ref()
            .map(|matching| format!("Weighted to equal {}", matching.expressions.join(" and "))),
    );
    if let [pair] = compared.pairs.as_slice() {
        let names = pair.pair.map(|at| populations[at].name());
        let in_words = |axis| {
            Some(difference::sentence(
                names,
                axis,
                pair.differences[axis].as_ref()?,
            ))
        };
        details.extend(Axis::BOTH.into_iter().filter_map(in_words));
        for (finding, axis) in pair.axes.iter().zip(Axis::BOTH) {
            let symbol = axis.symbol();
            let (words, _) = verdict(finding.verdict);
            // This is the distance that the verdict rests on.
            let distance = finding.difference.d_matched[L2];
            let p = finding.difference.p_corrected[L2];
            details.push(format!(
                "The distributions of {symbol}: {words} (D2 = {distance:.3}; corrected p-value {p:.3})"
            ));
        }
        warnings.extend(summaries(&pair.warnings));
    }
    let is_shaded =
        populations.len() <= 4 && populations.iter().any(|result| result.bands().is_some());
    let (kind, what) = MethodWording::of(results).intervals();
    details.extend(is_shaded.then(|| format!("Shaded: 95% {kind} bands, which show {what}")));
    let is_beta_unconstrained = populations
        .iter()
        .any(|result| result.is_beta_unconstrained());
    details.extend(
        is_beta_unconstrained
            .then(|| "Where the data cannot tell β, it has a band and no curve".into()),
    );
    let title = populations
        .iter()
        .map(|result| result.name.as_str())
        .collect::<Vec<_>>()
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
            scene.add(text(
                x + CELL / 2.0 - 1.0,
                y + CELL / 2.0 + 3.0,
                &format!("{d:.2}"),
                TextAnchor::Middle,
                None,
            ));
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
