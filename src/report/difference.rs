//! The differences of populations' means, and how the populations were matched, in words.

use super::text::{aligned, header};
use super::wording::{four_digits, parts_of_error, plus_or_minus};
use crate::analysis::comparison::matching::Matching;
use crate::analysis::comparison::verdicts::{Comparisons, Pair, Verdict};
use crate::analysis::result::PopulationResult;
use crate::runs::results::Results;
use crate::solver::{Axis, Measurement};

/// The differences of more pairs than this are given as a table.
const MAX_PAIRS_IN_WORDS: usize = 3;

/// Says how the first population differs from the second, without a full stop.
pub fn sentence([first, second]: [&str; 2], axis: Axis, difference: &Measurement) -> String {
    if !difference.total.excludes_zero() {
        let amount = plus_or_minus(axis, difference.value, difference.total);
        return format!(
            "{first} and {second} do not differ clearly in mean {}: {amount}",
            axis.symbol()
        );
    }
    let amount = plus_or_minus(axis, difference.value.abs(), difference.total);
    match (axis, difference.value > 0.0) {
        (Axis::P, true) => format!("{first} is rounder than {second} by {amount} in mean p"),
        (Axis::P, false) => {
            format!("{first} is more elongated than {second} by {amount} in mean p")
        }
        (Axis::Beta, true) => {
            format!("{first} has more tilted spin axes than {second}, by {amount} in mean β")
        }
        (Axis::Beta, false) => {
            format!("{first} has more upright spin axes than {second}, by {amount} in mean β")
        }
    }
}

/// Returns a whole sentence for each axis on which a pair's difference has an interval.
pub fn sentences(
    compared: &Comparisons,
    pair: &Pair,
    populations: &[&PopulationResult],
) -> Vec<String> {
    let mut sentences = Vec::new();
    for (axis, finding) in Axis::BOTH.into_iter().zip(&pair.axes) {
        let Some(difference) = &pair.differences[axis] else {
            continue;
        };
        let mut text = sentence(pair.pair.map(|at| populations[at].name()), axis, difference);
        text += &at_equal(compared);
        text.extend(parts_of_error(axis, difference).map(|parts| format!(" ({parts})")));
        if finding.verdict == Verdict::Explained && difference.total.excludes_zero() {
            text += ", but noise and cadence can explain that";
        }
        let is_unknown = |&at: &usize| populations[at].is_beta_unconstrained();
        if axis == Axis::Beta
            && difference.total.excludes_zero()
            && pair.pair.iter().any(is_unknown)
        {
            text += ", but do not rely on that: these data cannot tell β from p";
        }
        sentences.push(text + ".");
    }
    sentences
}

fn at_equal(compared: &Comparisons) -> String {
    let in_words =
        |matching: &Matching| format!(", at equal {}", matching.expressions.join(" and "));
    compared.matching.as_ref().map(in_words).unwrap_or_default()
}

/// Returns a header, and a row with each pair's differences.
pub fn rows(compared: &Comparisons, populations: &[&PopulationResult]) -> Vec<Vec<String>> {
    let mut rows = header(&["population", "less", "mean p", "mean β"]);
    for pair in &compared.pairs {
        let mut row = Vec::from(pair.pair.map(|at| populations[at].name.clone()));
        row.extend(Axis::BOTH.map(|axis| shown(axis, pair.differences[axis])));
        rows.push(row);
    }
    rows
}

fn shown(axis: Axis, difference: Option<Measurement>) -> String {
    difference.map_or("-".into(), |of| plus_or_minus(axis, of.value, of.total))
}

/// Returns the opening of a comparison's text. It is empty if no difference has an interval.
pub fn text(results: &Results, compared: &Comparisons) -> String {
    let populations = results.compared();
    let mut text = String::new();
    if compared
        .pairs
        .iter()
        .all(|pair| pair.differences[Axis::P].is_none())
    {
        return compared.matching.as_ref().map_or(text, about_matching);
    }
    if compared.pairs.len() > MAX_PAIRS_IN_WORDS {
        text += &format!("The differences of the means{}:\n", at_equal(compared));
        text += &aligned(&rows(compared, &populations), 2);
    }
    for pair in compared
        .pairs
        .iter()
        .filter(|_| compared.pairs.len() <= MAX_PAIRS_IN_WORDS)
    {
        for sentence in sentences(compared, pair, &populations) {
            text += &sentence;
            text += "\n";
        }
    }
    text += "Each ± is half of a 95% interval";
    if compared.pairs.len() > 1 {
        text += ", which is not corrected for the number of pairs";
    }
    if populations
        .iter()
        .all(|result| result.likelihood().is_none())
    {
        text += ". It shows chance alone, and not the bias of this method: add --method likelihood";
    }
    text += ".\n\n";
    if let Some(matching) = &compared.matching {
        text += &about_matching(matching);
        if let [[p, beta]] = matching.unmatched[..] {
            let [p, beta] = [shown(Axis::P, p), shown(Axis::Beta, beta)];
            text += &format!(
                "Without matching, the first less the second is {p} in mean p, and {beta} in mean β.\n"
            );
        }
        text += "\n";
    }
    text
}

fn about_matching(matching: &Matching) -> String {
    let percent = 100.0 * matching.overlap_share;
    let mut text = format!(
        "The samples overlap by {percent:.0}% in {}.\n",
        matching.expressions.join(" and ")
    );
    let mut counts = header(&[
        "population",
        "with data",
        "no value",
        "no counterpart",
        "matched",
        "effective",
    ]);
    let mut balances = header(&[
        "population",
        "expression",
        "least",
        "greatest",
        "mean",
        "matched mean",
    ]);
    for matched in &matching.populations {
        let mut row = vec![matched.population.clone()];
        let numbers = [
            matched.asteroids,
            matched.asteroids_lacking,
            matched.asteroids_without_counterpart,
            matched.asteroids_matched,
            matched.asteroids_effective.round() as usize,
        ];
        row.extend(numbers.map(|count| count.to_string()));
        counts.push(row);
        for balance in &matched.balance {
            let mut row = vec![matched.population.clone(), balance.expression.clone()];
            row.extend(
                [
                    balance.least,
                    balance.greatest,
                    balance.mean,
                    balance.matched_mean,
                ]
                .map(four_digits),
            );
            balances.push(row);
        }
    }
    text += &aligned(&counts, 1);
    if balances.len() > 1 {
        text += &aligned(&balances, 2);
    }
    text
}
