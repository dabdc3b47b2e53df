use std::collections::BTreeMap;

use super::args::{Common, Format, Method, Output, Solve};
use super::{AsOf, Console, lists};
use crate::error::{Error, Result};
use crate::pipeline::populations::{self, Definition, Drawn, Outcome, Study};
use crate::pipeline::results::Results;
use crate::report::{folder, json, text};
use crate::settings::Settings;

pub fn solve(arguments: Solve, as_of: &AsOf, strict: bool, settings: &Settings, console: &Console) -> Result<()> {
    let Solve { choice, amplitudes, common, .. } = arguments;
    let Common { method: Method::Paper, output, .. } = common;
    let results = if let Some(path) = amplitudes {
        Results::new(vec![lists::amplitudes(&path, 0, strict, settings, console)?.outcome], settings, None)
    } else {
        let database = super::database(as_of, settings, &populations::TABLES, console)?;
        let study = Study::new(&database, settings)?;
        let drawn = match chosen(&study, choice.lists(), as_of, settings)? {
            none if none.is_empty() => study.solve(&[Definition::condition("all", "true")]),
            drawn => drawn,
        };
        let outcomes = drawn.into_iter().map(|drawn| drawn.outcome).collect();
        Results::new(outcomes, settings, Some(database.manifest.data_version.clone()))
    };

    if let [only @ Outcome { solution: Err(cause), .. }] = results.outcomes.as_slice() {
        if only.description.as_ref().is_some_and(|described| described.asteroids_with_data > 0) {
            console.note("note", text::detail(&results, only));
        }
        return Err(Error::Failed(cause.clone()));
    }
    let as_text = || match results.outcomes.as_slice() {
        [only] => text::detail(&results, only),
        _ => text::overview(&results),
    };
    show(&results, output, as_text, || json::outcomes(&results), console)?;
    let is_any_solved = results.outcomes.iter().any(|outcome| outcome.solution.is_ok());
    if is_any_solved { Ok(()) } else { Err(Error::Failed("no population could be solved".into())) }
}

/// The populations of some names, conditions and queries, in that order.
pub fn chosen<'a>(
    study: &'a Study,
    [names, conditions, queries]: [&[String]; 3],
    as_of: &AsOf,
    settings: &Settings,
) -> Result<Vec<Drawn<'a>>> {
    let mut drawn = Vec::new();
    if !names.is_empty() {
        let recorded = as_of.as_ref().map(|(run, _)| serde_json::from_str(&run.definitions)).transpose()?;
        drawn = study.solve_named(names, &recorded.map_or_else(|| populations::configured(settings), Ok)?)?;
    }
    let conditions = conditions.iter().map(|condition| Definition::condition(condition, condition));
    drawn.extend(
        study.solve(
            &conditions.chain(queries.iter().map(|query| Definition::query("query", query))).collect::<Vec<_>>(),
        ),
    );
    Ok(drawn)
}

/// Warns, writes the folder if one is wanted, and prints.
pub fn show(
    results: &Results,
    output: Output,
    as_text: impl FnOnce() -> String,
    as_json: impl FnOnce() -> serde_json::Value,
    console: &Console,
) -> Result<()> {
    warn(results, console);
    if let Some(out) = output.out {
        folder::write(results, &out)?;
    }
    match output.format {
        Format::Table => console.print(as_text()),
        Format::Json => console.print(format_args!("{:#}\n", as_json())),
    }
}

/// Says each warning, and each cause of failure, once, with the populations that it holds for.
pub fn warn(results: &Results, console: &Console) {
    if let [only] = results.outcomes.as_slice() {
        let failure = only.solution.as_ref().err();
        return console.list("warning", only.warnings.iter().map(|warning| &warning.message).chain(failure));
    }
    let mut groups: BTreeMap<&str, (&str, Vec<&str>)> = BTreeMap::new();
    for outcome in &results.outcomes {
        let failure = outcome.solution.as_ref().err().map(|cause| (cause.as_str(), cause.as_str()));
        for (kind, message) in
            outcome.warnings.iter().map(|warning| (warning.code, warning.message.as_str())).chain(failure)
        {
            groups.entry(kind).or_insert((message, Vec::new())).1.push(&outcome.name);
        }
    }
    let describe = |(message, names): (&str, Vec<&str>)| match names.as_slice() {
        [only] => format!("{only}: {message}"),
        [first, others @ ..] if others.len() <= 20 => format!("{first}: {message} Likewise: {}.", others.join(", ")),
        _ => format!("{}: {message} Likewise {} others.", names[0], names.len() - 1),
    };
    console.list("warning", groups.into_values().map(describe));
    if let Some(compared) = &results.comparisons {
        let of_pairs = compared.pairs.iter().flat_map(|pair| &pair.warnings);
        console.list("warning", compared.warnings.iter().chain(of_pairs).map(|warning| &warning.message));
    }
}
