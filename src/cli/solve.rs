use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use super::Console;
use super::args::{Format, Method, Solve};
use crate::error::{About, Error, Result};
use crate::formats::{Stop, amplitudes};
use crate::pipeline::populations::{self, Definition, Outcome, Study};
use crate::pipeline::results::Results;
use crate::report::{folder, json, text};
use crate::settings::Settings;

pub fn solve(
    arguments: Solve,
    as_of: &super::AsOf,
    strict: bool,
    settings: &Settings,
    console: &Console,
) -> Result<()> {
    let Solve { population, condition, sql, amplitudes, method: Method::Paper, format, out, .. } = arguments;
    let (outcomes, data_version) = if let Some(path) = amplitudes {
        (vec![from_file(&path, strict, settings, console)?], None)
    } else {
        let database = super::database(as_of, settings, &populations::TABLES, console)?;
        let study = Study::new(&database, settings)?;
        let outcomes = match (population, condition, sql) {
            (Some(name), ..) => {
                let recorded = as_of.as_ref().map(|(run, _)| serde_json::from_str(&run.definitions)).transpose()?;
                vec![study.solve_named(&name, &recorded.map_or_else(|| populations::configured(settings), Ok)?)?]
            }
            (_, Some(condition), _) => study.solve(&[Definition::condition(&condition, &condition)]),
            (.., Some(query)) => study.solve(&[Definition::query("query", &query)]),
            _ => study.solve(&[Definition::condition("all", "true")]),
        };
        (outcomes, Some(database.manifest.data_version.clone()))
    };
    let results = Results { outcomes, settings, data_version, run: None };

    if let [only @ Outcome { solution: Err(cause), .. }] = results.outcomes.as_slice() {
        if only.description.as_ref().is_some_and(|described| described.asteroids_with_data > 0) {
            console.note("note", text::detail(&results, only));
        }
        return Err(Error::Failed(cause.clone()));
    }
    warn(&results, console);
    if let Some(out) = out {
        folder::write(&results, &out)?;
    }
    let as_json = |outcome| json::outcome(&results, outcome);
    match (format, results.outcomes.as_slice()) {
        (Format::Table, [only]) => console.print(text::detail(&results, only))?,
        (Format::Table, _) => console.print(text::overview(&results))?,
        (Format::Json, [only]) => console.print(format_args!("{:#}\n", as_json(only)))?,
        (Format::Json, several) => {
            console.print(format_args!("{:#}\n", several.iter().map(as_json).collect::<serde_json::Value>()))?
        }
    }
    let is_any_solved = results.outcomes.iter().any(|outcome| outcome.solution.is_ok());
    if is_any_solved { Ok(()) } else { Err(Error::Failed("no population could be solved".into())) }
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
}

fn from_file(path: &Path, strict: bool, settings: &Settings, console: &Console) -> Result<Outcome> {
    let file = path.display();
    let failed = |(Stop::Foreign(cause) | Stop::Failed(cause) | Stop::Damaged(cause) | Stop::CutShort(cause))| {
        Error::Failed(format!("{file}: {cause}"))
    };
    let read = amplitudes::read(File::open(path).about(&file)?).map_err(failed)?;
    console.list("rejected", read.rejects.iter().map(|(line, cause)| format!("{file}, line {line}: {cause}")));
    let rejected = format!(
        "{} of the {} rows of {file} were rejected",
        read.rejects.len(),
        read.rejects.len() + read.values.len()
    );
    if read.values.is_empty() {
        return Err(Error::Failed(format!(
            "{file} has no amplitudes. It needs a column amplitude, of ratios Lmin/Lmax."
        )));
    }
    match (read.rejects.is_empty(), strict) {
        (true, _) => {}
        (false, true) => return Err(Error::Failed(rejected)),
        (false, false) => console.note("warning", rejected),
    }
    populations::solve_amplitudes(
        &path.file_stem().unwrap_or_default().to_string_lossy(),
        &read.values,
        &read.weights,
        settings,
    )
}
