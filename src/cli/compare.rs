use super::args::{Common, Compare};
use super::{AsOf, Console, lists, solve};
use crate::error::{Error, Result};
use crate::pipeline::comparison;
use crate::pipeline::populations::{self, Study};
use crate::pipeline::results::Results;
use crate::report;
use crate::settings::Settings;
use crate::words::UniqueNames;

pub fn compare(arguments: Compare, as_of: &AsOf, strict: bool, settings: &Settings, console: &Console) -> Result<()> {
    let Compare { populations: names, conditions, sql, amplitudes, common } = arguments;
    let Common { method, output, .. } = common;
    if names.len() + conditions.len() + amplitudes.len() < 2 && sql.is_empty() {
        return Err(Error::Usage("name two populations or more, or give --where or --amplitudes for each".into()));
    }
    if !amplitudes.is_empty() {
        solve::refuse_amplitudes(method)?;
    }
    let database =
        amplitudes.is_empty().then(|| super::database(as_of, settings, &populations::TABLES, console)).transpose()?;
    let progress = console.progress().with_message("comparing");
    let study = database.as_ref().map(|database| Study::new(database, settings)).transpose()?;
    let forward = solve::forward(method, database.as_ref(), settings, &progress)?;
    let method = forward.as_ref().into();
    let from_file =
        |(path, number): (&std::path::PathBuf, i64)| lists::amplitudes(path, number, strict, settings, console);
    let mut drawn = match &study {
        Some(study) => solve::chosen(study, [&names, &conditions, &sql], method, as_of, settings)?,
        None => amplitudes.iter().zip(0..).map(from_file).collect::<Result<_>>()?,
    };
    let mut unique = UniqueNames::default();
    drawn.iter_mut().for_each(|drawn| drawn.outcome.name = unique.take(&drawn.outcome.name, '-'));
    let compared = comparison::compare(study.as_ref(), &drawn, &Vec::from_iter(0..drawn.len()), settings);
    drop(progress);
    let data_version = database.as_ref().map(|database| database.manifest.data_version.clone());
    let mut results =
        Results::new(drawn.into_iter().map(|drawn| drawn.outcome).collect(), settings, data_version).by(method);
    results.comparisons = Some(compared.inspect_err(|_| solve::warn(&results, console))?);
    let as_json = || report::comparison::json(&results).unwrap_or_default();
    solve::show(&results, output, || report::comparison::text(&results), as_json, console)
}
