//! The claims of Nortunen et al. (2017), and one of Mommert et al. (2018), put to the store's data.

use super::comparison::control::{self, Control};
use super::comparison::{self, Comparisons, controlled};
use super::database::Database;
use super::likelihood::Method;
use super::populations::{Definition, Drawn, Outcome, Study, solved};
use super::results::Results;
use super::simulation::{self, FIVE_PEAKS, Stage, Survey};
use crate::error::{Error, Result};
use crate::settings::Settings;
use crate::solver::{Model, Options};

/// Each with its condition, and the size of the paper's sample.
pub const SIZE_BINS: [(&str, &str, u32); 4] = [
    ("under 10 km", "diameter_km < 10", 65_000),
    ("10 to 25 km", "diameter_km >= 10 AND diameter_km < 25", 6_000),
    ("25 to 50 km", "diameter_km >= 25 AND diameter_km < 50", 1_000),
    ("over 50 km", "diameter_km >= 50", 1_000),
];
pub const FAMILIES: [(&str, u32); 13] = [
    ("Vesta", 1338),
    ("Flora", 2849),
    ("Nysa-Polana", 2305),
    ("Massalia", 154),
    ("Gefion", 673),
    ("Eunomia", 1972),
    ("Maria", 945),
    ("Koronis", 642),
    ("Themis", 1709),
    ("Hygiea", 1549),
    ("Eos", 3323),
    ("Alauda", 771),
    ("Phocaea", 1022),
];
const WISE: (&str, &str) = ("WISE", "source = 'wise'");
const OTHERS: [(&str, &str); 3] = [
    WISE,
    ("WISE with ALCDEF", "source IN ('wise', 'alcdef')"),
    ("Eos under 20 km", "family = 'Eos' AND diameter_km < 20"),
];

/// Mommert et al.'s mean p for Gaia DR2, and its error.
pub const GAIA_P: (f64, f64) = (0.80, 0.04);
/// The centre of the control's Gaussian that has that mean, once it is cut off at 1.
const GAIA_CENTRE: f64 = 0.822;

#[derive(Clone, Copy, PartialEq)]
pub enum Expected {
    /// The first population's mean is the greater.
    Greater,
    Different,
    Borderline,
    Alike,
}

pub struct Claim {
    pub words: &'static str,
    pub populations: [&'static str; 2],
    /// 0 for p, 1 for β.
    pub axis: usize,
    pub expected: Expected,
}

const fn claim(words: &'static str, populations: [&'static str; 2], axis: usize, expected: Expected) -> Claim {
    Claim { words, populations, axis, expected }
}

pub const CLAIMS: [Claim; 8] = [
    claim("Large bodies are rounder", ["over 50 km", "under 10 km"], 0, Expected::Greater),
    claim("Their spins lie nearer the ecliptic", ["over 50 km", "under 10 km"], 1, Expected::Greater),
    claim("Gefion and Koronis agree in β", ["Gefion", "Koronis"], 1, Expected::Alike),
    claim("Phocaea and Alauda are borderline in β", ["Phocaea", "Alauda"], 1, Expected::Borderline),
    claim("Alauda is rounder than Themis", ["Alauda", "Themis"], 0, Expected::Greater),
    claim("Eos keeps its p when cut to 20 km", ["Eos", "Eos under 20 km"], 0, Expected::Alike),
    claim("Eos keeps its β when cut to 20 km", ["Eos", "Eos under 20 km"], 1, Expected::Alike),
    claim("ALCDEF changes WISE's β", ["WISE with ALCDEF", "WISE"], 1, Expected::Different),
];

pub struct Page<'a> {
    pub five_peaks: Results<'a>,
    /// These two have a control, and no tests.
    pub size_bins: Results<'a>,
    pub families: Results<'a>,
    /// Each pair that a claim is about.
    pub pairs: Vec<([&'static str; 2], Results<'a>)>,
    pub gaia: Option<Gaia>,
}

pub struct Gaia {
    pub data_version: String,
    /// By the settings' model, by that of shape alone, and with a numerical basis.
    pub outcomes: Vec<Outcome>,
    /// At Gaia's points: the published population, the one that matches WISE, and the one that matches Gaia.
    pub controls: [Control; 3],
}

pub fn page<'a>(database: &Database, gaia: Option<(&Database, &Settings)>, settings: &'a Settings) -> Result<Page<'a>> {
    if settings.solver.model != Model::Joint || settings.compare.controls < 19 {
        return Err(Error::Usage("the page needs solver.model = joint, and compare.controls of at least 19".into()));
    }
    let (study, data_version) = (Study::new(database, settings)?, || Some(database.manifest.data_version.clone()));
    let stage = study.stage()?;
    let draw = |names: &[&str]| {
        let listed = SIZE_BINS.iter().map(|bin| (bin.0, bin.1)).chain(OTHERS);
        let define = |name: &&str| match listed.clone().find(|(listed, _)| listed == name) {
            Some((_, condition)) => Definition::condition(name, condition),
            None => Definition::condition(name, &format!("family = '{name}'")),
        };
        study.solve(&names.iter().map(define).collect::<Vec<_>>(), Method::Paper)
    };
    let results = |drawn: Vec<Drawn>, comparisons| Results {
        comparisons,
        ..Results::new(drawn.into_iter().map(|drawn| drawn.outcome).collect(), settings, data_version())
    };
    let group = |names: &[&str]| -> Result<Results<'a>> {
        let drawn = draw(names);
        let members: Vec<usize> = (0..drawn.len()).filter(|&at| drawn[at].outcome.solution.is_ok()).collect();
        let surveys: Vec<Survey> = members.iter().map(|&at| study.survey(&drawn[at])).collect::<Result<_>>()?;
        let samples: Vec<_> = members.iter().map(|&at| &drawn[at].sample).collect();
        let control =
            (!members.is_empty()).then(|| controlled(&surveys, &samples, &[], stage, settings)).transpose()?;
        let control = control.map(|control| (control, stage.shapes.clone()));
        Ok(results(drawn, Some(Comparisons { members, pairs: Vec::new(), control, warnings: Vec::new() })))
    };
    let pair = |claims: &[Claim]| {
        let drawn = draw(&claims[0].populations);
        let are_solved = drawn.iter().all(|drawn| drawn.outcome.solution.is_ok());
        let compared = are_solved.then(|| comparison::compare(Some(&study), &drawn, &[0, 1], settings)).transpose()?;
        Ok((claims[0].populations, results(drawn, compared)))
    };

    let wise = draw(&[WISE.0]).remove(0);
    let survey = study.survey(&wise)?;
    let of_gaia = gaia.map(|gaia| self::gaia(gaia, (&survey, &wise), stage)).transpose()?;
    let peaks = simulation::single_peaks(FIVE_PEAKS, settings)?;
    let five_peaks =
        simulation::run((&survey.sized(1000), "the points of WISE"), &peaks, stage, Method::Paper, settings)?;
    Ok(Page {
        five_peaks: Results::new(five_peaks, settings, data_version()),
        size_bins: group(&SIZE_BINS.map(|bin| bin.0))?,
        families: group(&FAMILIES.map(|family| family.0))?,
        pairs: CLAIMS.chunk_by(|a, b| a.populations == b.populations).map(pair).collect::<Result<_>>()?,
        gaia: of_gaia,
    })
}

fn gaia((database, settings): (&Database, &Settings), wise: (&Survey, &Drawn), stage: &Stage) -> Result<Gaia> {
    let study = Study::new(database, settings)?;
    let drawn = study.solve(&[Definition::condition("the paper's method", "true")], Method::Paper).remove(0);
    let survey = study.survey(&drawn)?;
    let populations = [
        control::population(GAIA_CENTRE)?,
        control::fitted(&[wise.0], &[&wise.1.sample], stage)?,
        control::fitted(&[&survey], &[&drawn.sample], stage)?,
    ];
    let controls = populations.map(|population| Control::new(&[&survey], &[], &population, stage, settings));
    let mut outcomes = Vec::new();
    for (name, model) in [("shape alone", Model::Shape), ("a numerical basis", Model::Numerical)] {
        let options = survey.options(Options { model, ..settings.solver.clone() }, stage)?;
        outcomes.push(solved(name, &drawn.sample, &options, "asteroid", settings)?);
    }
    outcomes.insert(0, drawn.outcome);
    Ok(Gaia { data_version: database.manifest.data_version.clone(), outcomes, controls })
}
