use std::collections::BTreeMap;

use indicatif::ProgressBar;

use super::args::{self, Common, Format, Output, Solve};
use super::{AsOf, Console, lists};
use crate::error::{Error, Result};
use crate::pipeline::database::Database;
use crate::pipeline::likelihood::{Forward, Method};
use crate::pipeline::populations::{self, Definition, Drawn, Names, Outcome, Study};
use crate::pipeline::results::Results;
use crate::report::{folder, json, text};
use crate::settings::Settings;

pub fn solve(arguments: Solve, as_of: &AsOf, strict: bool, settings: &Settings, console: &Console) -> Result<()> {
    let Solve { choice, amplitudes, deconvolve, common: Common { method, output, .. } } = arguments;
    if deconvolve && method == args::Method::Likelihood {
        return Err(Error::Usage("--deconvolve is the paper's remedy for a bias that the likelihood lacks".into()));
    }
    let results = if let Some(path) = amplitudes {
        refuse_amplitudes(method)?;
        Results::new(vec![lists::amplitudes(&path, 0, strict, settings, console)?.outcome], settings, None)
    } else {
        let database = super::database(as_of, settings, &populations::TABLES, console)?;
        let progress = console.progress().with_message("solving");
        let (study, forward) =
            (Study::new(&database, settings)?, forward(method, Some(&database), settings, &progress)?);
        let method = forward.as_ref().into();
        let drawn = match chosen(&study, choice.lists(), method, as_of, settings)? {
            none if none.is_empty() => study.solve(&[Definition::condition("all", "true")], method),
            drawn => drawn,
        };
        let outcomes = drawn.into_iter().map(|drawn| drawn.outcome).collect();
        Results::new(outcomes, settings, Some(database.manifest.data_version.clone())).by(method)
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

/// The table, if the method needs one.
pub fn forward(
    method: args::Method,
    database: Option<&Database>,
    settings: &Settings,
    progress: &ProgressBar,
) -> Result<Option<Forward>> {
    (method == args::Method::Likelihood).then(|| Forward::new(database, settings, progress)).transpose()
}

pub fn refuse_amplitudes(method: args::Method) -> Result<()> {
    let cause = "the likelihood needs each window's points, which a file of amplitudes lacks. Ingest the photometry";
    if method == args::Method::Likelihood { Err(Error::Usage(cause.into())) } else { Ok(()) }
}

/// The populations of some names, conditions and queries, in that order.
pub fn chosen<'a>(
    study: &'a Study,
    [names, conditions, queries]: [&[String]; 3],
    method: Method,
    as_of: &AsOf,
    settings: &Settings,
) -> Result<Vec<Drawn<'a>>> {
    let mut drawn = Vec::new();
    if !names.is_empty() {
        let recorded = as_of.as_ref().map(|(run, _)| serde_json::from_str(&run.definitions)).transpose()?;
        let known = Names::new(study, recorded.map_or_else(|| populations::configured(settings), Ok)?);
        let selected = names.iter().map(|name| known.select(name, study)).collect::<Result<Vec<_>>>()?;
        drawn = study.solve_all(selected.concat(), method);
    }
    let conditions = conditions.iter().map(|condition| Definition::condition(condition, condition));
    drawn.extend(study.solve(
        &conditions.chain(queries.iter().map(|query| Definition::query("query", query))).collect::<Vec<_>>(),
        method,
    ));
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
        folder::write(results, None, &out)?;
    }
    match output.format {
        Format::Table => console.print(as_text()),
        Format::Json => console.print(format_args!("{:#}\n", as_json())),
    }
}

/// Says each warning, and each cause of failure, once, with the populations that it holds for.
pub fn warn(results: &Results, console: &Console) {
    console.list("warning", results.both().filter_map(|results| results.uncached.as_ref()));
    let first = messages(results);
    let beside = results.beside.iter().flat_map(|beside| messages(beside)).filter(|message| !first.contains(message));
    let beside: Vec<String> = beside.map(|message| format!("by likelihood: {message}")).collect();
    console.list("warning", first);
    console.list("warning", beside);
}

fn messages(results: &Results) -> Vec<String> {
    if let [only] = results.outcomes.as_slice() {
        let failure = only.solution.as_ref().err();
        return only.warnings.iter().map(|warning| &warning.message).chain(failure).cloned().collect();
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
    let compared = results.comparisons.iter();
    let compared = compared.flat_map(|of| of.warnings.iter().chain(of.pairs.iter().flat_map(|pair| &pair.warnings)));
    groups.into_values().map(describe).chain(compared.map(|warning| warning.message.clone())).collect()
}
