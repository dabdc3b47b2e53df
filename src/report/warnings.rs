//! The warnings of some results, as lines for the log.

use std::collections::BTreeMap;

use crate::analysis::result::PopulationResult;
use crate::runs::results::Results;

/// Each warning and each cause of failure once, with the populations that it holds for.
pub fn lines(results: &Results) -> Vec<String> {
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
