//! The differences of populations' means, and how the populations were matched, in words.

use itertools::Itertools;

use super::text::{aligned, header};
use super::wording::{
    four_digits, parts_of_error, plus_or_minus, quantity_header, size_of_change,
    with_each_quantity, without_untold_rotation,
};
use crate::analysis::comparison::matching::Matching;
use crate::analysis::comparison::verdicts::{Comparisons, Pair, Verdict};
use crate::analysis::result::PopulationResult;
use crate::results::{Axis, Measurement, Quantity};
use crate::runs::results::Results;
use crate::words::counted;

/// The differences of more pairs than this are given as a table.
const MAX_PAIRS_IN_WORDS: usize = 3;

/// Says how the first population differs from the second, without a full stop.
pub fn sentence(
    [first, second]: [&str; 2],
    quantity: Quantity,
    difference: &Measurement,
) -> String {
    let label = quantity.label;
    if difference.covers(0.0) {
        let amount = plus_or_minus(quantity, Some(difference));
        return format!("{first} and {second} do not differ clearly in {label}: {amount}");
    }
    let comparative = quantity.comparatives[usize::from(difference.value > 0.0)];
    format!(
        "{first} {comparative} {second} by {} in {label}",
        size_of_change(quantity, difference)
    )
}

/// Says how a pair differs in one quantity. Where there is a verdict on its distribution, the words follow that.
pub fn finding(
    pair: &Pair,
    names: [&str; 2],
    quantity: Quantity,
    difference: &Measurement,
) -> String {
    let mut findings = Axis::BOTH.into_iter().zip(&pair.axes);
    let Some((axis, found)) = findings.find(|(axis, _)| axis.mean() == quantity) else {
        return sentence(names, quantity, difference);
    };
    let ([first, second], label) = (names, quantity.label);
    let amount = plus_or_minus(quantity, Some(difference));
    match (found.verdict, difference.covers(0.0)) {
        (Verdict::NotShown, false) => {
            format!(
                "{first} and {second} do not differ clearly in {label}, once all the tests are allowed for: {amount}"
            )
        }
        (Verdict::Differ | Verdict::Explained, true) => {
            format!(
                "{first} and {second} differ in how {} is distributed, though not clearly in its mean: {amount}",
                axis.symbol()
            )
        }
        _ => sentence(names, quantity, difference),
    }
}

/// Returns a whole sentence for each quantity in which a pair's difference has an interval.
pub fn sentences(
    compared: &Comparisons,
    pair: &Pair,
    populations: &[&PopulationResult],
) -> Vec<String> {
    let mut sentences = Vec::new();
    for (quantity, difference) in pair.differences.iter() {
        let mut text = finding(
            pair,
            pair.pair.map(|at| populations[at].name()),
            quantity,
            difference,
        );
        text += &at_equal(compared);
        text.extend(parts_of_error(quantity, difference).map(|parts| format!(" ({parts})")));
        let mut findings = Axis::BOTH.into_iter().zip(&pair.axes);
        let is_explained =
            findings.any(|(axis, of)| axis.mean() == quantity && of.verdict == Verdict::Explained);
        if is_explained {
            text += ", but noise and cadence can explain that";
        }
        let is_unknown = |&at: &usize| populations[at].is_beta_unconstrained();
        if quantity == Quantity::BETA && !difference.covers(0.0) && pair.pair.iter().any(is_unknown)
        {
            text += ", but do not rely on that: these data cannot tell β from p";
        }
        sentences.push(text + ".");
    }
    sentences.extend(paired_sentence(pair, populations));
    sentences
}

fn paired_sentence(pair: &Pair, populations: &[&PopulationResult]) -> Option<String> {
    /// At most this many asteroids are named.
    const NAMED: usize = 10;
    let paired = pair.paired.as_ref()?;
    let [first, second] = pair.pair.map(|at| populations[at].name());
    let mut text = format!(
        "On the {} that they share with different photometry, mean p by {first} less that by {second} is {}.",
        counted(paired.asteroids, "asteroid"),
        plus_or_minus(Quantity::P, Some(&paired.p_difference))
    );
    if !paired.conflicts.is_empty() {
        let more = if paired.conflicts.len() > NAMED {
            ", …"
        } else {
            ""
        };
        let named = paired.conflicts.iter().take(NAMED).join(", ");
        text += &format!(
            " The two conflict for {}: {named}{more}.",
            paired.conflicts.len()
        );
    }
    Some(text)
}

fn at_equal(compared: &Comparisons) -> String {
    let in_words =
        |matching: &Matching| format!(", at equal {}", matching.expressions.join(" and "));
    compared.matching.as_ref().map(in_words).unwrap_or_default()
}

/// Returns a header, and a row with each pair's differences.
pub fn rows(compared: &Comparisons, populations: &[&PopulationResult]) -> Vec<Vec<String>> {
    let mut rows = quantity_header(&["population", "less"]);
    for pair in &compared.pairs {
        let names = pair.pair.map(|at| populations[at].name());
        rows.push(with_each_quantity(names, |quantity| {
            plus_or_minus(quantity, pair.differences.get(quantity))
        }));
    }
    without_untold_rotation(rows)
}

/// Returns the opening of a comparison's text.
pub fn text(results: &Results, compared: &Comparisons) -> String {
    let populations = results.compared();
    let mut text = String::new();
    if compared.pairs.len() > MAX_PAIRS_IN_WORDS {
        text += &format!("The differences{}:\n", at_equal(compared));
        text += &aligned(&rows(compared, &populations), 2);
        let paired = compared
            .pairs
            .iter()
            .filter_map(|pair| paired_sentence(pair, &populations));
        text.extend(paired.map(|sentence| sentence + "\n"));
    } else {
        let all = compared
            .pairs
            .iter()
            .flat_map(|pair| sentences(compared, pair, &populations));
        text.extend(all.map(|sentence| sentence + "\n"));
    }
    if compared.pairs.len() > 1 {
        text += "These intervals are not corrected for the number of pairs.\n";
    }
    if let Some(matching) = &compared.matching {
        let (percent, expressions) = (
            100.0 * matching.overlap_share,
            matching.expressions.join(" and "),
        );
        text += &format!("The samples overlap by {percent:.0}% in {expressions}.\n");
        if let [unmatched] = &matching.unmatched[..] {
            let each = unmatched.iter().map(|(quantity, of)| {
                format!(
                    "{} in {}",
                    plus_or_minus(quantity, Some(of)),
                    quantity.label
                )
            });
            text.extend(
                each.reduce(|a, b| a + ", and " + &b)
                    .map(|all| format!("Without matching, the first less the second is {all}.\n")),
            );
        }
    }
    if text.is_empty() { text } else { text + "\n" }
}

/// Lists what the matching kept of each population, and how well it balanced them.
pub fn matching_tables(matching: &Matching) -> String {
    let mut counts =
        header("population | with data | no value | no counterpart | matched | effective");
    let mut balances = header("population | expression | least | greatest | mean | matched mean");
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
    let mut text = aligned(&counts, 1);
    if balances.len() > 1 {
        text += &aligned(&balances, 2);
    }
    text + "\n"
}
