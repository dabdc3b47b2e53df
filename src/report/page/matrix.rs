//! Every pair of a run's populations: p below the diagonal, β above it.

use serde_json::{Value, json};

use crate::pipeline::comparison::{AXES, Verdict};
use crate::report::comparison::verdict;
use crate::report::on_axis;
use crate::report::portrait::mean_of;
use crate::store::tables::{Comparison, Population};

/// A larger matrix cannot be read. `compare` has the same limit.
const MAX_POPULATIONS: usize = 50;

/// For the `rows` of one method: its tests, or if it made none the differences of its means. Null without a pair.
pub fn of(rows: &[Population], comparisons: &[Comparison]) -> Value {
    let tests =
        Vec::from_iter(comparisons.iter().filter(|test| test.method == rows[0].method && test.verdict.is_some()));
    let is_in =
        |test: &Comparison, row: &Population| [&test.population, &test.other_population].contains(&&row.population);
    let is_shown = |row: &&Population| match tests.as_slice() {
        [] => row.p_mean.is_some(),
        tests => tests.iter().any(|test| is_in(test, row)),
    };
    let shown: Vec<&Population> = rows.iter().filter(is_shown).take(MAX_POPULATIONS).collect();
    let cell = |down: usize, across: usize| {
        let (axis, pair) = (usize::from(across > down), [shown[down], shown[across]]);
        if down == across {
            return None;
        }
        if tests.is_empty() {
            let is_known = |row: &Population| axis == 0 || row.beta_constrained != Some(false);
            let [first, second] = pair.map(|row| mean_of(row, axis).0.filter(|_| is_known(row)));
            return Some(json!({ "text": on_axis(axis, first? - second?), "verdict": "untested", "title": "" }));
        }
        let test = tests.iter().find(|test| &*test.axis == AXES[axis] && pair.iter().all(|row| is_in(test, row)))?;
        let found: Verdict = serde_json::from_value(json!(test.verdict.as_deref())).ok()?;
        let title = format!("{}; corrected p-value {:.3}", verdict(found).0, test.p_corrected?);
        Some(json!({ "text": format!("{:.2}", test.matched_value?), "verdict": found, "title": title }))
    };
    let row = |down: usize| {
        let cells: Value = (0..shown.len()).map(|across| cell(down, across)).collect();
        json!({ "name": &*shown[down].population, "cells": cells })
    };
    let legend = [Verdict::Differ, Verdict::Explained, Verdict::NotShown].map(|of| json!([of, verdict(of).0]));
    let matrix = json!({
        "is_tested": !tests.is_empty(),
        "lacks_control": &*rows[0].method == "paper" && tests.iter().any(|test| test.control_value.is_none()),
        "left_out": rows.iter().filter(is_shown).count() - shown.len(),
        "rows": (0..shown.len()).map(row).collect::<Value>(),
        "legend": legend,
    });
    if shown.len() < 2 { Value::Null } else { matrix }
}
