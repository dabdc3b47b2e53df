//! Every pair of a run's populations: p below the diagonal, β above it.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::analysis::comparison::verdicts::Verdict;
use crate::report::comparison::verdict;
use crate::report::wording::on_axis;
use crate::results::Axis;
use crate::store::tables::{Comparison, Population};

/// The most populations in the matrix, since a larger one cannot be read. `compare` has the same
/// limit.
const MAX_POPULATIONS: usize = 50;

/// Returns the matrix for the `rows` of one method. It shows the method's tests, or the differences
/// of the means if it made none. Returns null if there is no pair.
pub fn of(rows: &[Population], comparisons: &[Comparison]) -> Value {
    let tests: Vec<_> = comparisons
        .iter()
        .filter(|test| test.method == rows[0].method && test.verdict.is_some())
        .collect();
    let is_in = |test: &Comparison, row: &Population| {
        [&test.population, &test.other_population].contains(&&row.population)
    };
    let is_shown = |row: &&Population| match tests.as_slice() {
        [] => row.is_solved(),
        tests => tests.iter().any(|test| is_in(test, row)),
    };
    let shown: Vec<&Population> = rows.iter().filter(is_shown).take(MAX_POPULATIONS).collect();
    let cell = |down: usize, across: usize| {
        let axis = if across > down { Axis::Beta } else { Axis::P };
        let pair = [shown[down], shown[across]];
        if down == across {
            return None;
        }
        if tests.is_empty() {
            let is_known =
                |row: &Population| axis == Axis::P || row.beta_constrained != Some(false);
            let [first, second] = pair.map(|row| {
                row.means
                    .get(axis.mean())
                    .map(|mean| mean.value)
                    .filter(|_| is_known(row))
            });
            return Some(json!({
                "text": on_axis(axis, first? - second?),
                "verdict": "untested",
                "title": "",
            }));
        }
        let test = tests
            .iter()
            .find(|test| &*test.axis == axis.name() && pair.iter().all(|row| is_in(test, row)))?;
        let found: Verdict = serde_json::from_value(json!(test.verdict.as_deref())).ok()?;
        let title = format!(
            "{}; corrected p-value {:.3}",
            verdict(found).0,
            test.verdict_p_value.or(test.p_corrected)?
        );
        Some(json!({
            "text": format!("{:.2}", test.matched_value?),
            "verdict": found,
            "title": title,
        }))
    };
    let row = |down: usize| {
        let cells: Value = (0..shown.len()).map(|across| cell(down, across)).collect();
        json!({ "name": &*shown[down].population, "cells": cells })
    };
    let legend = [Verdict::Differ, Verdict::Explained, Verdict::NotShown]
        .map(|kind| json!([kind, verdict(kind).0]));
    let matrix = json!({
        "is_tested": !tests.is_empty(),
        "lacks_control": &*rows[0].method == "paper" && tests.iter().any(|test| test.control_value.is_none()),
        "left_out": rows.iter().filter(is_shown).count() - shown.len(),
        "rows": (0..shown.len()).map(row).collect::<Value>(),
        "legend": legend,
        "matched_on": tests.first().and_then(|test| Some(test.matched_on.as_ref()?.replace('\n', " and "))),
        "overlap_percent": tests.first().and_then(|test| Some((100.0 * test.overlap_share?).round() as i64)),
        "warnings": tests.iter().flat_map(|test| &test.warnings).flat_map(|all| all.lines()).unique().collect::<Value>(),
    });
    if shown.len() < 2 { Value::Null } else { matrix }
}
