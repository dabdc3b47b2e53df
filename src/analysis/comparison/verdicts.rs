//! Tests every pair of populations, and gives each a verdict.

use serde::{Deserialize, Serialize};

use super::control::{Control, L2, controlled};
use super::matching::Matching;
use super::paired::Paired;
use crate::analysis::context::AnalysisContext;
use crate::analysis::result::{PopulationResult, SolvedSample};
use crate::analysis::simulation::survey::Survey;
use crate::error::{Error, Result};
use crate::likelihood;
use crate::logging::stage;
use crate::population::index::CatalogIndex;
use crate::population::settings::AmplitudeOrigin;
use crate::population::warning::Warning;
use crate::results::{Axis, Difference, Measurement, Measurements};
use crate::solver::{self, Sample};
use crate::words::counted;

pub const NORMS: [&str; 3] = ["l1", "l2", "linf"];

/// The paper calls two populations different above this D. The value holds for the paper's grid
/// alone.
pub const PAPER_THRESHOLD: f64 = 0.2;
/// The control explains a difference if it reproduces this share of it. The share is below 1
/// because the control is only one guess at the population and its noise, and another guess could
/// reproduce all of it.
const EXPLAINED_SHARE: f64 = 0.5;
/// The most populations in one comparison, since every pair costs a permutation test.
const MAX_POPULATIONS: usize = 50;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Differ,
    /// The amplitudes differ, but a single population observed at these samples' points would
    /// differ as much.
    Explained,
    NotShown,
}

pub struct Finding {
    pub difference: Difference,
    /// The share of the control's trials that reach this D, with the real pair counted as one of
    /// them.
    pub control_share: Option<f64>,
    /// The median of the matched D over the control's trials.
    pub control_d: Option<f64>,
    /// The p-value that the verdict rests on, corrected for all the comparison's tests.
    pub p_value: f64,
    pub verdict: Verdict,
}

pub struct Pair {
    /// The two populations, as indexes into `Comparisons::members`.
    pub pair: [usize; 2],
    pub shared_asteroids: usize,
    pub matched_size: usize,
    pub axes: Vec<Finding>,
    /// The first's quantities less the second's, where both have intervals.
    pub differences: Measurements,
    /// The check of the asteroids that the two share with different photometry.
    pub paired: Option<Paired>,
    pub warnings: Vec<Warning>,
}

#[derive(Default)]
pub struct Comparisons {
    /// The index of each compared population in the results.
    pub members: Vec<usize>,
    pub pairs: Vec<Pair>,
    /// The control, and a description of the shapes that it used.
    pub control: Option<(Control, String)>,
    /// How the populations were weighted to be alike, if they were.
    pub matching: Option<Matching>,
    pub warnings: Vec<Warning>,
}

impl Comparisons {
    /// Returns the messages that bear on one pair. A matched population has warnings that its own result lacks.
    pub fn warnings_of(&self, pair: &Pair, populations: &[&PopulationResult]) -> Vec<String> {
        let shared = self.warnings.iter().chain(&pair.warnings);
        let mut messages = Vec::from_iter(shared.map(|warning| warning.message.clone()));
        for result in pair
            .pair
            .map(|at| populations[at])
            .into_iter()
            .filter(|_| self.matching.is_some())
        {
            messages.extend(
                result
                    .warnings
                    .iter()
                    .map(|warning| format!("{}, as matched: {}", result.name, warning.message)),
            );
        }
        messages
    }
}

/// Compares those of `members` that were solved. Without an `index` the samples have no points, and
/// so no control.
pub fn compare(
    all: &[SolvedSample],
    members: &[usize],
    index: Option<&CatalogIndex>,
    context: &AnalysisContext,
) -> Result<Comparisons> {
    let _stage = stage("comparing");
    let settings = &*context.settings;
    let members: Vec<usize> = members
        .iter()
        .copied()
        .filter(|&at| all[at].result.is_solved())
        .collect();
    if !(2..=MAX_POPULATIONS).contains(&members.len()) {
        let count = members.len();
        return Err(Error::input(format!(
            "a comparison takes 2 to {MAX_POPULATIONS} solved populations, not {count}"
        )));
    }
    let options = &settings.compare;
    let samples: Vec<&Sample> = members.iter().map(|&at| &all[at].amplitudes).collect();
    let inferences: Option<Vec<_>> = members
        .iter()
        .map(|&at| Some(&all[at].result.likelihood()?.inference))
        .collect();
    let tested = match &inferences {
        Some(inferences) => likelihood::compare(inferences, options.shuffles, options.seed),
        None => solver::compare(&samples, &settings.solver, options.shuffles, options.seed)?,
    };
    // The likelihood method needs no control, because it models each sample's noise and cadence.
    let needs_control = inferences.is_none();
    let mut warnings = Vec::new();
    let can_simulate =
        options.controls > 0 && !settings.sampling.sample.takes(AmplitudeOrigin::Lcdb);
    let mut control = None;
    if let Some(index) = index
        && needs_control
        && can_simulate
    {
        let setup = context.setup()?;
        warnings.extend(setup.warning());
        let mut surveys = Vec::new();
        for &member in &members {
            let mut survey = Survey::of_population(index, &all[member], settings)?;
            survey.weights = all[member].weights.clone();
            surveys.push(survey);
        }
        let pairs: Vec<_> = tested.iter().map(|comparison| comparison.pair).collect();
        let simulated = controlled(&surveys, &samples, &pairs, setup, settings)?;
        control = Some((simulated, setup.shapes.clone()));
    }
    // With fewer trials than this, no share could reach the level.
    let control =
        control.filter(|(control, _)| (control.trials() + 1) as f64 * options.level >= 1.0);
    if needs_control && control.is_none() {
        let consequence = "a difference may come from noise or cadence. The check needs the samples' points, and \
                           compare.controls of at least 1/compare.level − 1. \
             Give it those, or use the likelihood method.";
        warnings.push(Warning::new(
            "no_control",
            "noise and cadence were not checked",
            consequence,
        ));
    }
    if (settings.solver.p_nodes, settings.solver.beta_nodes) != (20, 29) {
        warnings.push(Warning::new(
            "other_grid",
            "the grid is not 20 × 29",
            "D grows with it, so the 0.2 rule is void. \
             Go by the verdict, or use the default grid.",
        ));
    }

    let tests = Axis::BOTH.len() * tested.len();
    let mut pairs = Vec::new();
    for (pair_index, comparison) in tested.into_iter().enumerate() {
        let control = control.as_ref().map(|(control, _)| control);
        let samples = comparison.pair.map(|at| &all[members[at]]);
        let differences = differences(samples.map(|solved| &solved.result));
        let mut axes = Vec::new();
        for (axis, difference) in Axis::BOTH.into_iter().zip(comparison.axes) {
            let of_distance = difference.p_corrected[L2];
            // The likelihood's means are tested too, since they show a plain shift best. Each kind of test gets half the level.
            let of_means = differences.get(axis.mean()).filter(|_| !needs_control);
            let p_value = of_means.map_or(of_distance, |of_means| {
                (2.0 * of_distance.min(tests as f64 * of_means.p_value_of_zero())).min(1.0)
            });
            axes.push(judge(
                difference,
                p_value,
                control,
                pair_index,
                axis,
                options.level,
            ));
        }
        let paired = Paired::new(samples)?;
        let mut warnings = pair_warnings(samples, comparison.shared_asteroids, &axes);
        warnings.extend(paired.as_ref().and_then(|paired| paired.warning(samples)));
        pairs.push(Pair {
            pair: comparison.pair,
            shared_asteroids: comparison.shared_asteroids,
            matched_size: comparison.matched_size,
            paired,
            warnings,
            axes,
            differences,
        });
    }
    Ok(Comparisons {
        members,
        pairs,
        control,
        matching: None,
        warnings,
    })
}

pub fn differences([first, second]: [&PopulationResult; 2]) -> Measurements {
    match first.likelihood().zip(second.likelihood()) {
        Some((first, second)) => likelihood::differences(&first.inference, &second.inference),
        None => first
            .measurements()
            .combined(&second.measurements(), Measurement::less),
    }
}

/// Gives the verdict on one pair's difference along one axis, at the significance `level`.
fn judge(
    difference: Difference,
    p_value: f64,
    control: Option<&Control>,
    pair_index: usize,
    axis: Axis,
    level: f64,
) -> Finding {
    let observed = difference.d_matched[L2];
    let mut control_share = None;
    let mut control_d = None;
    if let Some(control) = control {
        let trials = &control.distances[pair_index];
        let reaching = trials
            .iter()
            .filter(|trial| trial[axis.position()] >= observed);
        control_share = Some((reaching.count() + 1) as f64 / (control.trials() + 1) as f64);
        let spread = control.spread(|trial| Some(trials[trial][axis.position()]));
        control_d = spread.map(|spread| spread.value);
    }
    let is_significant = p_value <= level;
    let is_explained = control_share > Some(level) || control_d >= Some(EXPLAINED_SHARE * observed);
    let verdict = match (is_significant, is_explained) {
        (false, _) => Verdict::NotShown,
        (true, true) => Verdict::Explained,
        (true, false) => Verdict::Differ,
    };
    Finding {
        difference,
        control_share,
        control_d,
        p_value,
        verdict,
    }
}

fn pair_warnings(
    [first, second]: [&SolvedSample; 2],
    shared: usize,
    axes: &[Finding],
) -> Vec<Warning> {
    let names = format!("{} and {}", first.result.name, second.result.name);
    let smaller = first.asteroids().min(second.asteroids());
    let mut found = Vec::new();
    if shared > 0 {
        let summary = format!(
            "{names} share {} ({}% of the smaller)",
            counted(shared, "asteroid"),
            100 * shared / smaller
        );
        let consequence = match first.result.likelihood() {
            Some(_) => {
                "that makes D small, and the test cautious. \
             Leave the shared asteroids out of one of them."
            }
            None => {
                "that makes D small. The test allows for it; the 0.2 rule does not. \
             Go by the verdict, or leave the shared asteroids out of one of them."
            }
        };
        found.push(Warning::new("overlap", summary, consequence));
    }
    if axes.iter().any(|axis| axis.verdict == Verdict::Explained) {
        let consequence = "one and the same population, simulated at their points, often differs as much, \
             or typically by half as much. \
             Compare them by the likelihood method, which allows for noise and cadence.";
        found.push(Warning::new(
            "explained",
            format!("noise, cadence or size can explain how {names} differ"),
            consequence,
        ));
    }
    if first.result.likelihood().is_none()
        && axes.len() == 2
        && axes.iter().all(|axis| axis.verdict == Verdict::Differ)
    {
        let consequence = "the method trades one for the other, so a difference in either shows in both. \
             Use the likelihood method to tell which it is.";
        found.push(Warning::new(
            "ridge",
            format!("{names} differ in both p and β"),
            consequence,
        ));
    }
    found
}
