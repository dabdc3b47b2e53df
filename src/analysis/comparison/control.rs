//! The control of a comparison: one population, simulated at several samples' own points. It shows
//! how far noise, cadence and sample size alone set the samples apart.

use rayon::prelude::*;

use crate::analysis::settings::AnalysisSettings;
use crate::analysis::simulation::experiment::distribution;
use crate::analysis::simulation::setup::SimulationSetup;
use crate::analysis::simulation::survey::Survey;
use crate::error::Result;
use crate::model::interrupt;
use crate::results::{Axis, Interval, Measurement, Solution};
use crate::simulate::{Distribution, Peak};
use crate::solver::{Sample, matched_distances};

/// The control's standard deviation in p, which is about that of DAMIT's models. Its spins are
/// isotropic.
const P_SPREAD: f64 = 0.13;
/// Verdicts rest on the L2 norm. This is its index in the arrays of a [`Difference`].
pub const L2: usize = 1;

pub struct Control {
    /// The mean p of the simulated bodies.
    pub true_p_mean: f64,
    /// For each sample, the solution of each trial.
    pub solutions: Vec<Vec<Solution>>,
    /// For each pair and trial, the L2 distance along each axis once both samples are smoothed
    /// alike.
    pub distances: Vec<Vec<Vec<f64>>>,
}

pub fn population(p: f64) -> Result<Distribution> {
    distribution(vec![Peak {
        p_spread: P_SPREAD,
        ..Peak::new(p, None)
    }])
}

fn mean_amplitude<'a>(samples: impl ExactSizeIterator<Item = &'a Sample>) -> f64 {
    let count = samples.len() as f64;
    let mean = |sample: &Sample| {
        sample.values().map(|(a, w)| a * w).sum::<f64>()
            / sample.values().map(|(_, w)| w).sum::<f64>()
    };
    samples.map(mean).sum::<f64>() / count
}

/// Finds the population that, observed by these surveys, has the same mean amplitude as the real
/// samples.
pub fn fitted(
    surveys: &[&Survey],
    samples: &[&Sample],
    setup: &SimulationSetup,
) -> Result<Distribution> {
    let target = mean_amplitude(samples.iter().copied());
    let mut range = [0.2, 1.0];
    for _ in 0..7 {
        let middle = (range[0] + range[1]) / 2.0;
        let trial = population(middle)?;
        let seen: Vec<Sample> = surveys
            .iter()
            .map(|survey| survey.observe(&setup.simulator, &trial).sample)
            .collect();
        range[usize::from(mean_amplitude(seen.iter()) > target)] = middle;
    }
    population((range[0] + range[1]) / 2.0)
}

impl Control {
    /// Simulates and solves the trials. A trial is left out if one of its samples is too small to
    /// solve.
    pub fn new(
        surveys: &[&Survey],
        pairs: &[[usize; 2]],
        population: &Distribution,
        setup: &SimulationSetup,
        settings: &AnalysisSettings,
    ) -> Self {
        let trial = |number: usize| {
            interrupt::check();
            let simulator = setup.reseeded("control", number);
            let seen: Vec<_> = surveys
                .iter()
                .map(|survey| survey.observe(&simulator, population))
                .collect();
            let solutions: Option<Vec<_>> = seen
                .iter()
                .map(|seen| seen.sample.solve(&settings.solver).ok())
                .collect();
            let apart = |pair: &[usize; 2]| {
                let axes =
                    matched_distances(pair.map(|at| &seen[at].sample), &settings.solver).ok()?;
                Some(axes.iter().map(|norms| norms[L2]).collect::<Vec<_>>())
            };
            let bodies = || seen.iter().flat_map(|seen| &seen.bodies);
            let p_mean = bodies().map(|body| body.0).sum::<f64>() / bodies().count() as f64;
            Some((
                p_mean,
                solutions?,
                pairs.par_iter().map(apart).collect::<Option<Vec<_>>>()?,
            ))
        };
        let trials: Vec<_> = (0..settings.compare.controls)
            .into_par_iter()
            .filter_map(trial)
            .collect();
        Self {
            true_p_mean: trials.iter().map(|trial| trial.0).sum::<f64>() / trials.len() as f64,
            solutions: (0..surveys.len())
                .map(|at| trials.iter().map(|trial| trial.1[at].clone()).collect())
                .collect(),
            distances: (0..pairs.len())
                .map(|at| trials.iter().map(|trial| trial.2[at].clone()).collect())
                .collect(),
        }
    }

    pub fn trials(&self) -> usize {
        self.solutions.first().map_or(0, Vec::len)
    }

    /// Returns the median and the interval of a quantity over the trials, or `None` if no trial has
    /// it.
    pub fn spread(&self, quantity: impl Fn(usize) -> Option<f64>) -> Option<Measurement> {
        let mut values: Vec<f64> = (0..self.trials()).map(quantity).collect::<Option<_>>()?;
        values.sort_by(f64::total_cmp);
        let median = *values.get(values.len() / 2)?;
        Some(Measurement::new(
            median,
            Some(Interval::of(values.into_iter())),
        ))
    }

    /// Returns the mean along an axis that the control population gives when observed at one
    /// sample's points.
    pub fn mean(&self, sample: usize, axis: Axis) -> Option<Measurement> {
        self.spread(|trial| {
            Some(
                self.solutions[sample][trial]
                    .axes()
                    .get(axis.position())?
                    .mean(),
            )
        })
    }
}

/// Fits one population to the mean amplitude of some samples, and simulates it at each one's
/// points.
pub fn controlled(
    surveys: &[Survey],
    samples: &[&Sample],
    pairs: &[[usize; 2]],
    setup: &SimulationSetup,
    settings: &AnalysisSettings,
) -> Result<Control> {
    let surveys: Vec<&Survey> = surveys.iter().collect();
    Ok(Control::new(
        &surveys,
        pairs,
        &fitted(&surveys, samples, setup)?,
        setup,
        settings,
    ))
}
