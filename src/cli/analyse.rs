//! The commands that give results: `solve`, `compare`, `trend`, `repeat`, `simulate` and `run`.

use std::path::Path;

use super::args::{Compare, Output, Pin, ResultFormat, Simulate, Solve, Trend};
use super::console::Console;
use crate::analysis::estimator::Method;
use crate::analysis::settings::SimulateSettings;
use crate::analysis::simulation::experiment::FIVE_PEAKS;
use crate::error::{Error, Result};
use crate::logging::note;
use crate::report::folder::REPORT;
use crate::runs::results::Results;
use crate::session::{Population, Question, QuestionKind, Session, Truth};
use crate::simulate::Peak;

pub fn solve(arguments: Solve, method: Method, session: &Session, console: &Console) -> Result<()> {
    if arguments.deconvolve && method == Method::Likelihood {
        return Err(Error::usage(
            "--deconvolve is the paper's remedy for a bias that the likelihood lacks",
        ));
    }
    if method == Method::Paper && (arguments.draws.is_some() || arguments.likelihoods.is_some()) {
        return Err(Error::usage(
            "--draws and --likelihoods need --method likelihood",
        ));
    }
    let population = arguments
        .amplitudes
        .map(Population::Amplitudes)
        .or(arguments.choice.population());
    let question = Question {
        populations: vec![called(
            population.unwrap_or(Population::All),
            arguments.name,
        )],
        method,
        kind: QuestionKind::Solve,
    };
    let results = answer(
        &question,
        &arguments.pin,
        arguments.common.output,
        session,
        console,
    )?;
    if let Some(path) = arguments.draws {
        results.write_draws(&path)?;
    }
    if let Some(path) = arguments.likelihoods {
        results.write_likelihoods(&path)?;
    }
    Ok(())
}

pub fn compare(
    arguments: Compare,
    method: Method,
    session: &Session,
    console: &Console,
) -> Result<()> {
    let Compare {
        populations,
        conditions,
        sql,
        amplitudes,
        matched_on,
        names,
        pin,
        common,
    } = arguments;
    if populations.len() + conditions.len() + amplitudes.len() < 2 && sql.is_empty() {
        return Err(Error::usage(
            "name two populations or more, or give --where or --amplitudes for each",
        ));
    }
    if !names.is_empty() && names.len() != conditions.len() {
        return Err(Error::usage("give one --name for each --where, or none"));
    }
    let mut names = names.into_iter();
    let mut populations: Vec<_> = populations.into_iter().map(Population::Named).collect();
    populations.extend(
        conditions
            .into_iter()
            .map(|text| called(Population::Condition(text), names.next())),
    );
    populations.extend(sql.into_iter().map(Population::Query));
    populations.extend(amplitudes.into_iter().map(Population::Amplitudes));
    let matched_on = match matched_on.is_empty() {
        true => session.settings().compare.matched_on.clone(),
        false => matched_on,
    };
    let question = Question {
        populations,
        method,
        kind: QuestionKind::Compare { matched_on },
    };
    answer(&question, &pin, common.output, session, console).map(drop)
}

pub fn trend(arguments: Trend, method: Method, session: &Session, console: &Console) -> Result<()> {
    let population = arguments.choice.population().unwrap_or(Population::All);
    let question = Question {
        populations: vec![called(population, arguments.name)],
        method,
        kind: QuestionKind::Trend { by: arguments.by },
    };
    answer(
        &question,
        &arguments.pin,
        arguments.common.output,
        session,
        console,
    )
    .map(drop)
}

pub fn repeat(number: i64, output: Output, session: &Session, console: &Console) -> Result<()> {
    let (results, is_the_same) = session.repeat(number)?;
    show(&results, output, session, console)?;
    is_the_same.map(|()| note("this is exactly the answer that was pinned."))
}

fn called(population: Population, name: Option<String>) -> Population {
    match name {
        Some(name) => population.called(name),
        None => population,
    }
}

/// Asks a question, shows its answer, and pins that if it is wanted.
fn answer(
    question: &Question,
    pin: &Pin,
    output: Output,
    session: &Session,
    console: &Console,
) -> Result<Results> {
    let results = session.ask(question)?;
    show(&results, output, session, console)?;
    results.require_any_solved()?;
    if pin.is_wanted {
        let number = session.pin_answer(question, &results, &pin.note)?;
        note(format_args!(
            "pinned as {number}. `spinshape repeat {number}` gives it again."
        ));
    }
    Ok(results)
}

pub fn simulate(
    arguments: Simulate,
    method: Method,
    session: &Session,
    console: &Console,
) -> Result<()> {
    let truth = truth(&arguments, &session.settings().simulate)?;
    let Simulate {
        choice,
        write,
        common,
        ..
    } = arguments;
    let points_of = choice.population();
    if let Some(path) = write {
        let written = session.write_simulated_survey(&truth, points_of.as_ref(), method, &path)?;
        return console.print(format_args!("{written}\n"));
    }
    let results = session.simulate(&truth, points_of.as_ref(), method)?;
    show(&results, common.output, session, console)
}

/// Writes a run's files into the folder `out`, and prints its overview.
pub fn show_run(results: &Results, out: &Path, session: &Session, console: &Console) -> Result<()> {
    session.write(results, out)?;
    console.print(format_args!(
        "\n{}Tables and figures are in {}\n",
        results.to_text(),
        out.display()
    ))?;
    console.print(format_args!(
        "The report is {}\n",
        out.join(REPORT).display()
    ))?;
    results.require_any_solved()
}

/// Writes the folder if one is wanted, and prints the results.
fn show(results: &Results, output: Output, session: &Session, console: &Console) -> Result<()> {
    if let Some(out) = output.out {
        session.write(results, out)?;
    }
    match output.format {
        ResultFormat::Table => console.print(results.to_text()),
        ResultFormat::Latex => console.print(results.to_latex()),
        ResultFormat::Json => console.print(format_args!("{}\n", results.to_json())),
    }
}

/// The truth that the flags of `simulate` describe. The default is the peak at the centre of the
/// plane.
fn truth(arguments: &Simulate, settings: &SimulateSettings) -> Result<Truth> {
    Ok(match arguments {
        Simulate { map: true, .. } => Truth::Map,
        Simulate {
            five_peaks: true, ..
        } => Truth::FivePeaks,
        Simulate {
            table: Some(path), ..
        } => Truth::Table(path.clone()),
        Simulate { peaks, .. } if peaks.is_empty() => {
            let (p, beta_polar_deg) = FIVE_PEAKS[0];
            Truth::Peaks(vec![settings.peak(p, Some(beta_polar_deg))])
        }
        Simulate { peaks, .. } => Truth::Peaks(
            peaks
                .iter()
                .map(|text| parse_peak(text, settings))
                .collect::<Result<_>>()?,
        ),
    })
}

/// Reads the value of `--peak`.
fn parse_peak(text: &str, settings: &SimulateSettings) -> Result<Peak> {
    let numbers: Option<Vec<f64>> = text
        .split(',')
        .map(|number| number.trim().parse().ok())
        .collect();
    match numbers.as_deref() {
        Some(&[p]) => Ok(settings.peak(p, None)),
        Some(&[p, beta]) => Ok(settings.peak(p, Some(beta))),
        Some(&[p, beta, weight]) => Ok(Peak {
            weight,
            ..settings.peak(p, Some(beta))
        }),
        _ => Err(Error::usage(format!(
            "--peak {text}: give P, P,BETA or P,BETA,WEIGHT, as in 0.6,30"
        ))),
    }
}
