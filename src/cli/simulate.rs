use std::io::{BufWriter, Write};
use std::path::Path;

use super::args::{Common, Method, Simulate};
use super::{AsOf, Console, lists, solve};
use crate::error::{About, Error, Result};
use crate::pipeline::populations::{self, Study};
use crate::pipeline::results::Results;
use crate::pipeline::simulation::{self, FIVE_PEAKS, Stage, Survey};
use crate::report::{self, json, rows};
use crate::settings::Settings;
use crate::simulate::{Distribution, Peak};
use crate::store::{Store, Table};

pub fn simulate(arguments: Simulate, as_of: &AsOf, strict: bool, settings: &Settings, console: &Console) -> Result<()> {
    let distributions = distributions(&arguments, strict, settings, console)?;
    let Simulate { choice, write, common, .. } = arguments;
    let Common { method, output, .. } = common;
    let is_real = choice.lists().iter().any(|list| !list.is_empty());
    let needed: &[Table] = if is_real { &populations::TABLES } else { &[Table::Shapes] };
    let has_store = is_real || settings.simulate.shapes.is_empty() && Store::find(settings)?.is_some();
    let database = has_store.then(|| super::database(as_of, settings, needed, console)).transpose()?;
    let progress = console.progress().with_message("simulating");
    let stage = Stage::new(database.as_ref(), settings)?;
    console.list("rejected", &stage.rejects);
    if let Some(warning) = stage.warning().filter(|_| strict) {
        return Err(Error::Failed(warning.message));
    }
    let method = if write.is_some() { Method::Paper } else { method };
    let forward = solve::forward(method, database.as_ref(), settings, &progress)?;
    let method = forward.as_ref().into();
    let real = database.as_ref().filter(|_| is_real);
    let (survey, about) = match real.map(|database| Study::new(database, settings)).transpose()? {
        None => (Survey::described(settings), "the described cadence".to_owned()),
        Some(study) => match solve::chosen(&study, choice.lists(), method, as_of, settings)?.as_slice() {
            [only] => (study.survey(only)?, format!("the points of {}", only.outcome.name)),
            several => {
                return Err(Error::Usage(format!("the query defines {} populations; give one", several.len())));
            }
        },
    };
    let survey = survey.sized(settings.simulate.asteroids);
    if let Some(path) = write {
        let points = write_table(&path, &survey, &stage, &distributions[0])?;
        drop(progress);
        let (asteroids, shapes, path) = (survey.asteroids, &stage.shapes, path.display());
        return console.print(format_args!(
            "{points} points of {asteroids} asteroids, from {shapes} at {about}, are in {path}\n"
        ));
    }
    let outcomes = simulation::run((&survey, &about), &distributions, &stage, method, settings)?;
    drop(progress);
    let results =
        Results::new(outcomes, settings, real.map(|database| database.manifest.data_version.clone())).by(method);
    solve::show(&results, output, || report::simulation::text(&results), || json::outcomes(&results), console)
}

fn distributions(
    arguments: &Simulate,
    strict: bool,
    settings: &Settings,
    console: &Console,
) -> Result<Vec<Distribution>> {
    let parse = |text: &String| {
        let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
        match numbers.as_deref() {
            Some([p, rest @ ..]) if rest.len() <= 2 => Ok(Peak {
                weight: rest.get(1).copied().unwrap_or(1.0),
                ..settings.simulate.peak(*p, rest.first().copied())
            }),
            _ => Err(Error::Usage(format!("--peak {text}: give P, P,BETA or P,BETA,WEIGHT, as in 0.6,30"))),
        }
    };
    let peaks = match arguments {
        Simulate { map: true, .. } => return simulation::single_peaks(simulation::map_peaks(), settings),
        Simulate { five_peaks: true, .. } => return simulation::single_peaks(FIVE_PEAKS, settings),
        Simulate { table: Some(path), .. } => lists::peaks(path, strict, console)?,
        Simulate { peaks, .. } if peaks.is_empty() => return simulation::single_peaks([FIVE_PEAKS[0]], settings),
        Simulate { peaks, .. } => peaks.iter().map(parse).collect::<Result<_>>()?,
    };
    Ok(vec![simulation::distribution(peaks)?])
}

/// Returns the number of points.
fn write_table(path: &Path, survey: &Survey, stage: &Stage, distribution: &Distribution) -> Result<usize> {
    let (mut out, mut points) = (BufWriter::new(std::fs::File::create(path).about(path.display())?), 0);
    let (schema, batches) = simulation::table::batches(survey, &stage.simulator, distribution);
    let batches = batches.inspect(|batch| points += batch.as_ref().map_or(0, |batch| batch.num_rows()));
    if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("parquet")) {
        rows::parquet(schema, batches, &mut out)?;
    } else {
        rows::csv(schema, batches, &mut out)?;
    }
    out.flush().about(path.display()).map(|()| points)
}
