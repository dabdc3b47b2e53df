//! Single asteroids' posteriors, beside their shape models.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;

use crate::analysis::estimator::Estimator;
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::result::SolvedSample;
use crate::analysis::simulation::experiment::{distribution, simulate};
use crate::analysis::simulation::setup::SimulationSetup;
use crate::analysis::simulation::survey::Body;
use crate::error::Result;
use crate::likelihood::MemberPosterior;
use crate::population::definitions::Definition;
use crate::results::Axis;
use crate::session::Snapshot;
use crate::simulate::{Peak, Scattering, Shape, Simulator};

/// An asteroid with this many single points counts as well seen.
pub const WELL_SEEN_POINTS: usize = 8;
/// The seeds of bodies that are of the table's kind, but not in it.
const FRESH_BODIES: std::ops::Range<u64> = 10_000..10_256;

/// One asteroid's p and β: the truth, the posterior mean, and the ends of its 95% interval.
#[derive(Serialize)]
pub struct Member {
    pub number: i64,
    pub points: usize,
    pub axes: [[f64; 4]; 2],
}

/// Returns the asteroids that have a model, from the population of ZTF and ATLAS together.
pub fn of_ztf_and_atlas(
    snapshot: &Snapshot,
    bodies: &BTreeMap<i64, Body>,
    forward: &Arc<ForwardModel>,
) -> Vec<Member> {
    let definition = Definition::condition("", "source IN ('ztf', 'atlas')");
    let solved = snapshot.solve_defined(&[definition], &Estimator::Likelihood(Arc::clone(forward)));
    let members = solved[0]
        .result
        .likelihood()
        .into_iter()
        .flat_map(|estimate| &estimate.inference.members);
    let beside_model = |member: &MemberPosterior| {
        let truth = values(bodies.get(&member.id)?);
        let axes = Axis::BOTH.map(|axis| {
            let (mean, interval) = member.axes[axis];
            [truth[axis], mean, interval.low95, interval.high95]
        });
        Some(Member {
            number: member.id,
            points: member.single_points,
            axes,
        })
    };
    members.filter_map(beside_model).collect()
}

fn values(body: &Body) -> [f64; 2] {
    [body.0, body.1.degrees()]
}

/// Returns Pearson's correlation of the posterior means with the truths, in p and in β.
pub fn correlations<'a>(
    pairs: impl Iterator<Item = (&'a MemberPosterior, &'a Body)> + Clone,
) -> [f64; 2] {
    Axis::BOTH.map(|axis| {
        let pairs = pairs
            .clone()
            .map(|(member, body)| (member.axes[axis].0, values(body)[axis]));
        let mean = |value: fn(f64, f64) -> f64| {
            pairs.clone().map(|(x, y)| value(x, y)).sum::<f64>() / pairs.clone().count() as f64
        };
        let (x, y) = (mean(|x, _| x), mean(|_, y| y));
        let variances = (mean(|x, _| x * x) - x * x) * (mean(|_, y| y * y) - y * y);
        (mean(|x, y| x * y) - x * y) / variances.sqrt()
    })
}

/// Returns the correlations that a sample's points give at the best: when the truth is known
/// exactly, and the bodies, their scattering and the noise are just as the method assumes.
pub fn best_correlations(
    snapshot: &Snapshot,
    solved: &SolvedSample,
    truths: &[Body],
    forward: &Arc<ForwardModel>,
) -> Result<Option<[f64; 2]>> {
    let settings = &snapshot.analysis.settings;
    let shapes = FRESH_BODIES.into_par_iter().map(Shape::varied).collect();
    let Some(mut simulator) = Simulator::new(shapes, settings.simulate.seed) else {
        return Ok(None);
    };
    simulator.scattering = Scattering::LommelSeeligerLambert(settings.likelihood.table.lambert);
    let setup = SimulationSetup {
        simulator,
        ..snapshot.analysis.setup()?.clone()
    };
    let peak = |body: &Body| Peak {
        p_spread: 0.0,
        beta_spread_deg: 0.0,
        ..Peak::new(body.0, Some(body.1.degrees()))
    };
    let population = distribution(truths.iter().map(peak).collect())?;
    let estimator = Estimator::Likelihood(Arc::clone(forward));
    let results = simulate(
        &snapshot.survey(solved)?,
        "",
        &[population],
        &setup,
        &estimator,
    )?;
    let found = results[0].likelihood().zip(results[0].truth.as_ref());
    Ok(found.map(|(estimate, truth)| {
        correlations(estimate.inference.members.iter().zip(&truth.bodies))
    }))
}
