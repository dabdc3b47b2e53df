//! The commands that give results: `solve`, `compare`, `simulate` and `run`.

use std::path::Path;

use super::args::{Compare, Format, Output, Simulate, Solve};
use super::console::Console;
use crate::analysis::estimator::Method;
use crate::analysis::settings::SimulateSettings;
use crate::analysis::simulation::experiment::FIVE_PEAKS;
use crate::error::{Error, Result};
use crate::report::folder::REPORT;
use crate::runs::results::Results;
use crate::session::{Population, Session, Truth};
use crate::simulate::Peak;

pub fn solve(arguments: Solve, session: &Session, console: &Console) -> Result<()> {
    let Solve {
        choice,
        amplitudes,
        deconvolve,
        common,
    } = arguments;
    let method = common.method.into();
    if deconvolve && method == Method::Likelihood {
        return Err(Error::usage(
            "--deconvolve is the paper's remedy for a bias that the likelihood lacks",
        ));
    }
    let population = amplitudes
        .map(Population::Amplitudes)
        .or(choice.population())
        .unwrap_or(Population::All);
    let results = session.solve(&population, method)?;
    show(&results, common.output, session, console)?;
    results.require_any_solved()
}

pub fn compare(arguments: Compare, session: &Session, console: &Console) -> Result<()> {
    let Compare {
        populations: names,
        conditions,
        sql,
        amplitudes,
        common,
    } = arguments;
    if names.len() + conditions.len() + amplitudes.len() < 2 && sql.is_empty() {
        return Err(Error::usage(
            "name two populations or more, or give --where or --amplitudes for each",
        ));
    }
    let mut populations: Vec<_> = names.into_iter().map(Population::Named).collect();
    populations.extend(conditions.into_iter().map(Population::Condition));
    populations.extend(sql.into_iter().map(Population::Query));
    populations.extend(amplitudes.into_iter().map(Population::Amplitudes));
    let results = session.compare(&populations, common.method.into())?;
    show(&results, common.output, session, console)
}

pub fn simulate(arguments: Simulate, session: &Session, console: &Console) -> Result<()> {
    let truth = truth(&arguments, &session.settings().simulate)?;
    let Simulate {
        choice,
        write,
        common,
        ..
    } = arguments;
    let points_of = choice.population();
    if let Some(path) = write {
        let written = session.write_simulated_survey(
            &truth,
            points_of.as_ref(),
            common.method.into(),
            &path,
        )?;
        return console.print(format_args!("{written}\n"));
    }
    let results = session.simulate(&truth, points_of.as_ref(), common.method.into())?;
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
        Format::Table => console.print(results.to_text()),
        Format::Json => console.print(format_args!("{}\n", results.to_json())),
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
