//! The commands that give results: `solve`, `compare`, `trend`, `yarkovsky`, `repeat`, `simulate` and `run`.

use std::path::Path;

use super::args::{Compare, Output, Pin, ResultFormat, Simulate, Solve, Trend, Yarkovsky};
use super::console::Console;
use crate::analysis::estimator::Method;
use crate::analysis::settings::SimulateSettings;
use crate::analysis::simulation::experiment::FIVE_PEAKS;
use crate::analysis::yarkovsky::OFFSET;
use crate::error::{Error, Result};
use crate::logging::note;
use crate::report::folder::REPORT;
use crate::report::yarkovsky_figure;
use crate::runs::results::Results;
use crate::session::{Population, Question, QuestionKind, Session, Truth};
use crate::simulate::Peak;

pub struct Analysis<'a> {
    pub session: &'a Session,
    pub console: &'a Console,
    /// The method, if the user chose one.
    pub method: Option<Method>,
}

impl Analysis<'_> {
    pub fn solve(&self, arguments: Solve) -> Result<()> {
        let population = arguments
            .amplitudes
            .map(Population::Amplitudes)
            .or(arguments.choice.population());
        let population = called(population.unwrap_or(Population::All), arguments.name);
        let question = Question::new(vec![population], self.method, QuestionKind::Solve);
        let is_paper = question.method == Method::Paper;
        if arguments.deconvolve && !is_paper {
            return Err(Error::usage(
                "--deconvolve is the paper's remedy for a bias that the likelihood lacks. Add --method paper.",
            ));
        }
        if is_paper
            && (arguments.draws.is_some()
                || arguments.likelihoods.is_some()
                || !arguments.shares.is_empty())
        {
            return Err(Error::usage(
                "--share, --draws and --likelihoods need the likelihood method",
            ));
        }
        let results = self.answer(&question, &arguments.pin, arguments.common.output)?;
        if let Some(path) = arguments.draws {
            results.write_draws(&path)?;
        }
        if let Some(path) = arguments.likelihoods {
            results.write_likelihoods(&path)?;
        }
        Ok(())
    }

    pub fn compare(&self, arguments: Compare) -> Result<()> {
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
            true => self.session.settings().compare.matched_on.clone(),
            false => matched_on,
        };
        let question = Question::new(
            populations,
            self.method,
            QuestionKind::Compare { matched_on },
        );
        self.answer(&question, &pin, common.output).map(drop)
    }

    pub fn trend(&self, arguments: Trend) -> Result<()> {
        let population = arguments.choice.population().unwrap_or(Population::All);
        let kind = QuestionKind::Trend { by: arguments.by };
        let question = Question::new(vec![called(population, arguments.name)], self.method, kind);
        self.answer(&question, &arguments.pin, arguments.common.output)
            .map(drop)
    }

    pub fn yarkovsky(&self, arguments: Yarkovsky) -> Result<()> {
        let population = arguments.choice.population().unwrap_or(Population::All);
        let results = self.session.trend(&population, [OFFSET])?;
        self.session.write(&results, &arguments.out)?;
        let hint = format!(
            "The figure is {}",
            arguments
                .out
                .join(format!("{}.png", yarkovsky_figure::NAME))
                .display()
        );
        self.print(&results, arguments.format, false, &hint)
    }

    pub fn repeat(&self, number: i64, output: Output) -> Result<()> {
        let (results, is_the_same) = self.session.repeat(number)?;
        self.show(&results, output)?;
        is_the_same.map(|()| note("this is exactly the answer that was pinned."))
    }

    /// Asks a question, shows its answer, and pins that if it is wanted.
    fn answer(&self, question: &Question, pin: &Pin, output: Output) -> Result<Results> {
        let results = self.session.ask(question)?;
        self.show(&results, output)?;
        results.require_any_solved()?;
        if pin.is_wanted {
            let number = self.session.pin_answer(question, &results, &pin.note)?;
            note(format_args!(
                "pinned as {number}. `spinshape repeat {number}` gives it again."
            ));
        }
        Ok(results)
    }

    pub fn simulate(&self, arguments: Simulate) -> Result<()> {
        let truth = truth(&arguments, &self.session.settings().simulate)?;
        let points_of = arguments.choice.population();
        let method = self.method.unwrap_or_default();
        if let Some(path) = arguments.write {
            let written =
                self.session
                    .write_simulated_survey(&truth, points_of.as_ref(), method, &path)?;
            return self.console.print(format_args!("{written}\n"));
        }
        let results = self.session.simulate(&truth, points_of.as_ref(), method)?;
        self.show(&results, arguments.common.output)
    }

    /// Writes a run's files into the folder `out`, and prints its overview.
    pub fn show_run(&self, results: &Results, out: &Path, details: bool) -> Result<()> {
        self.session.write(results, out)?;
        let text = text_of(results, details, "Add --details for the paper's method.");
        let report = out.join(REPORT);
        self.console.print(format_args!(
            "\n{text}Tables and figures are in {}\nThe report is {}\n",
            out.display(),
            report.display()
        ))?;
        results.require_any_solved()
    }

    /// Writes the folder if one is wanted, and prints the results.
    fn show(&self, results: &Results, output: Output) -> Result<()> {
        if let Some(out) = output.out {
            self.session.write(results, out)?;
        }
        let hint = "Add --details for more, or --out DIR for tables and figures.";
        self.print(results, output.format, output.details, hint)
    }

    fn print(
        &self,
        results: &Results,
        format: ResultFormat,
        details: bool,
        hint: &str,
    ) -> Result<()> {
        match format {
            ResultFormat::Table => self.console.print(text_of(results, details, hint)),
            ResultFormat::Latex => self.console.print(results.to_latex()),
            ResultFormat::Json => self.console.print(format_args!("{}\n", results.to_json())),
        }
    }
}

fn called(population: Population, name: Option<String>) -> Population {
    match name {
        Some(name) => population.called(name),
        None => population,
    }
}

fn text_of(results: &Results, details: bool, hint: &str) -> String {
    if details {
        results.to_detailed_text()
    } else {
        format!("{}{hint}\n", results.to_text())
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
