//! The published claims, and the results that test them.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use itertools::Itertools;
use serde::Deserialize;

use crate::analysis::comparison::control;
use crate::analysis::comparison::control::Control;
use crate::analysis::comparison::verdicts::Comparisons;
use crate::analysis::estimator::Estimator;
use crate::analysis::paper;
use crate::analysis::result::{PopulationResult, SolvedSample};
use crate::analysis::simulation::experiment::{FIVE_PEAKS, simulate, single_peaks};
use crate::analysis::simulation::setup::SimulationSetup;
use crate::analysis::simulation::survey::Survey;
use crate::error::{Error, Result};
use crate::population::definitions::Definition;
use crate::results::Axis;
use crate::runs::results::Results;
use crate::session::Snapshot;
use crate::solver::{Model, Options};

pub static PAPER: LazyLock<Paper> = LazyLock::new(|| {
    toml::from_str(include_str!("../../../config/paper_claims.toml")).expect("the claims are valid")
});

/// What the paper reports. `config/paper_claims.toml` explains each field.
#[derive(Deserialize)]
pub struct Paper {
    pub size_bins: Vec<(String, u32)>,
    pub families: Vec<(String, u32)>,
    pub claims: Vec<Claim>,
    conditions: BTreeMap<String, String>,
}

/// Mommert et al.'s mean p for Gaia DR2, and its error.
pub const GAIA_P: (f64, f64) = (0.80, 0.04);
/// The centre of the control's Gaussian, chosen so that it has that mean once it is cut off at 1.
const GAIA_CENTRE: f64 = 0.822;

#[derive(Clone, Copy, PartialEq, Deserialize)]
pub enum Expected {
    /// The first population's mean is the greater.
    Greater,
    Different,
    Borderline,
    Alike,
}

#[derive(Deserialize)]
pub struct Claim {
    pub words: String,
    pub populations: [String; 2],
    pub axis: Axis,
    pub expected: Expected,
}

pub struct PaperFindings {
    pub five_peaks: Results,
    /// The results for the size bins. They have a control, but no tests.
    pub size_bins: Results,
    /// The results for the families, likewise with a control and no tests.
    pub families: Results,
    /// The comparison of each pair that a claim is about.
    pub pairs: Vec<(&'static [String; 2], Results)>,
    pub gaia: Option<GaiaFindings>,
}

pub struct GaiaFindings {
    pub data_version: String,
    /// The population as solved by the settings' model, by the model of shape alone, and with a
    /// numerical basis.
    pub populations: Vec<PopulationResult>,
    /// Three populations simulated at Gaia's points: the published one, the one that matches WISE,
    /// and the one that matches Gaia.
    pub controls: [Control; 3],
}

/// Solves, compares and simulates all that the page shows.
pub fn test(snapshot: &Snapshot, gaia: Option<&Snapshot>) -> Result<PaperFindings> {
    let settings = &snapshot.analysis.settings;
    if settings.solver.model != Model::Joint || settings.compare.controls < 19 {
        return Err(Error::usage(
            "the page needs solver.model = joint, and compare.controls of at least 19",
        ));
    }
    let setup = snapshot.analysis.setup()?;
    let wise = solve(snapshot, &["WISE".into()]).remove(0);
    let wise_survey = snapshot.survey(&wise)?;
    let gaia = gaia
        .map(|gaia| test_gaia(gaia, &wise_survey, &wise, setup))
        .transpose()?;

    let peaks = single_peaks(FIVE_PEAKS, &settings.simulate)?;
    let five_peaks = simulate(
        &wise_survey.sized(1000),
        "the points of WISE",
        &peaks,
        setup,
        &Estimator::Paper,
    )?;
    let pairs = PAPER.claims.iter().map(|claim| &claim.populations).dedup();
    Ok(PaperFindings {
        five_peaks: snapshot.results(five_peaks, Estimator::Paper),
        size_bins: solve_with_control(snapshot, &PAPER.size_bins)?,
        families: solve_with_control(snapshot, &PAPER.families)?,
        pairs: pairs
            .map(|names| Ok((names, compare_pair(snapshot, names)?)))
            .collect::<Result<_>>()?,
        gaia,
    })
}

/// Solves the populations that the claims name, by the paper's method. Any name that is not listed
/// is a family's.
fn solve(snapshot: &Snapshot, names: &[String]) -> Vec<SolvedSample> {
    let define = |name: &String| {
        let of_family = format!("family = '{name}' AND source = 'wise'");
        Definition::condition(name, PAPER.conditions.get(name).unwrap_or(&of_family))
    };
    let definitions: Vec<_> = names.iter().map(define).collect();
    snapshot.solve_defined(&definitions, &Estimator::Paper)
}

/// Solves some populations, and simulates one control at the points of each. No pair is tested.
fn solve_with_control(snapshot: &Snapshot, published: &[(String, u32)]) -> Result<Results> {
    let names = published.iter().map(|(name, _)| name.clone()).collect_vec();
    let samples = solve(snapshot, &names);
    let members: Vec<usize> = (0..samples.len())
        .filter(|&member| samples[member].result.is_solved())
        .collect();
    let surveys: Vec<Survey> = members
        .iter()
        .map(|&member| snapshot.survey(&samples[member]))
        .collect::<Result<_>>()?;
    let amplitudes: Vec<_> = members
        .iter()
        .map(|&member| &samples[member].amplitudes)
        .collect();
    let setup = snapshot.analysis.setup()?;
    let control = if members.is_empty() {
        None
    } else {
        let control = control::controlled(
            &surveys,
            &amplitudes,
            &[],
            setup,
            &snapshot.analysis.settings,
        )?;
        Some((control, setup.shapes.clone()))
    };
    let comparisons = Some(Comparisons {
        members,
        control,
        ..Comparisons::default()
    });
    Ok(Results {
        comparisons,
        ..snapshot.results(samples, Estimator::Paper)
    })
}

/// Solves two populations, and compares them if both could be solved.
fn compare_pair(snapshot: &Snapshot, names: &[String; 2]) -> Result<Results> {
    let samples = solve(snapshot, names);
    let are_solved = samples.iter().all(|solved| solved.result.is_solved());
    let comparisons = are_solved
        .then(|| snapshot.compare(&samples, &[0, 1]))
        .transpose()?;
    Ok(Results {
        comparisons,
        ..snapshot.results(samples, Estimator::Paper)
    })
}

fn test_gaia(
    gaia: &Snapshot,
    wise_survey: &Survey,
    wise: &SolvedSample,
    setup: &SimulationSetup,
) -> Result<GaiaFindings> {
    let settings = &gaia.analysis.settings;
    let everything = Definition::condition("the paper's method", "true");
    let solved = gaia
        .solve_defined(&[everything], &Estimator::Paper)
        .remove(0);
    let survey = gaia.survey(&solved)?;
    let truths = [
        control::population(GAIA_CENTRE)?,
        control::fitted(&[wise_survey], &[&wise.amplitudes], setup)?,
        control::fitted(&[&survey], &[&solved.amplitudes], setup)?,
    ];
    let controls = truths.map(|truth| Control::new(&[&survey], &[], &truth, setup, settings));
    let mut populations = vec![solved.result];
    for (name, model) in [
        ("shape alone", Model::Shape),
        ("a numerical basis", Model::Numerical),
    ] {
        let options = survey.options(
            Options {
                model,
                ..settings.solver.clone()
            },
            setup,
        )?;
        let estimate = paper::estimate(&solved.amplitudes, &options, "asteroid", settings)?;
        populations.push(PopulationResult::new(name, Ok(estimate)));
    }
    Ok(GaiaFindings {
        data_version: gaia.manifest().data_version.clone(),
        populations,
        controls,
    })
}
