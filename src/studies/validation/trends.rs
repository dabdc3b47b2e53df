//! Trends with size against known truths: simulated ones at the real asteroids' own points, and those
//! of the shape models.

use std::collections::BTreeMap;
use std::sync::Arc;

use indicatif::ProgressBar;
use serde::Serialize;

use super::simulated::{Conditions, NOISE_SCALES, laws, population_size};
use crate::analysis::estimator::Estimator;
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::simulation;
use crate::analysis::simulation::experiment::distribution;
use crate::analysis::simulation::survey::{Body, Schedule, Survey};
use crate::error::{Error, Result};
use crate::likelihood::{self, Covariate};
use crate::model::PolarAngle;
use crate::population::covariates::Covariates;
use crate::population::definitions::Definition;
use crate::results::{Axis, Measurement, Measurements};
use crate::session::{QuestionKind, Snapshot, SqlRunner};
use crate::simulate::Peak;

pub const SIZE: &str = "log10(diameter_km)";
const HAS_SIZE: &str = "diameter_km > 0";
/// The true slopes of p and of β in degrees, for each decade of diameter. They are near DAMIT's.
const TRUE_SLOPES: [f64; 2] = [0.13, 12.0];
/// One trial in this many follows Hapke's law, which takes long to render.
const HAPKE_TURN: usize = 4;
/// A trend is not tried on fewer asteroids.
const MIN_ASTEROIDS: usize = 100;

/// One trend, with the slopes of p and of β that it should have found.
#[derive(Serialize)]
pub struct Trial {
    pub asteroids: usize,
    pub truth: [f64; 2],
    pub found: [Measurement; 2],
}

#[derive(Serialize)]
pub struct SkyTrend {
    pub sources: &'static str,
    pub trial: Trial,
    /// The slopes of a straight line through the asteroids' posterior means.
    pub of_posteriors: [f64; 2],
}

#[derive(Default, Serialize)]
pub struct Trends {
    pub without_slope: Vec<Trial>,
    pub with_slope: Vec<Trial>,
    pub sky: Vec<SkyTrend>,
}

/// Returns the least-squares slope of each axis against size.
fn slopes(sizes: &[f64], value: impl Fn(usize, Axis) -> f64) -> [f64; 2] {
    let mean = sizes.iter().sum::<f64>() / sizes.len() as f64;
    let offsets = || sizes.iter().map(|size| size - mean).enumerate();
    let squares: f64 = offsets().map(|(_, offset)| offset * offset).sum();
    Axis::BOTH.map(|axis| {
        offsets()
            .map(|(at, offset)| offset * value(at, axis))
            .sum::<f64>()
            / squares
    })
}

fn along_axes(slopes: &Measurements) -> [Measurement; 2] {
    Axis::BOTH.map(|axis| slopes[axis.mean()])
}

fn along(body: &Body, axis: Axis) -> f64 {
    [body.0, body.1.degrees()][axis]
}

fn sizes_of(snapshot: &Snapshot, keys: &[i64]) -> Result<Covariates> {
    snapshot.covariates(&[SIZE.into()], keys.to_vec())
}

/// Fits the trend of the asteroids that have models, for each choice of sources that has enough.
pub fn on_the_sky(
    snapshot: &Snapshot,
    bodies: &BTreeMap<i64, Body>,
    forward: &Arc<ForwardModel>,
) -> Result<Vec<SkyTrend>> {
    let choices = [
        ("Gaia", "source = 'gaia'"),
        ("WISE and ALCDEF", "source IN ('wise', 'alcdef')"),
        ("All three", "source IN ('gaia', 'wise', 'alcdef')"),
    ];
    let mut found = Vec::new();
    for (sources, condition) in choices {
        let mut selected = snapshot.select_defined(&[Definition::condition(sources, condition)]);
        for selection in selected
            .iter_mut()
            .flat_map(|population| &mut population.selection)
        {
            selection.asteroids.retain(|key| bodies.contains_key(key));
        }
        let kind = QuestionKind::Trend {
            by: vec![SIZE.into()],
        };
        let estimator = Estimator::Likelihood(Arc::clone(forward));
        let answer = snapshot.answer_selected(selected, &kind, estimator, snapshot)?;
        let trend = answer
            .findings
            .iter()
            .flat_map(|findings| &findings.trends)
            .next();
        let trend = trend.filter(|trend| trend.keys.len() >= MIN_ASTEROIDS);
        let Some((trend, estimate)) = trend.zip(answer.samples[0].result.likelihood()) else {
            continue;
        };
        let covariates = sizes_of(snapshot, &trend.keys)?;
        let sizes = Vec::from_iter(
            trend
                .keys
                .iter()
                .map(|&key| covariates.number(&covariates.expressions[0], key)),
        );
        found.push(SkyTrend {
            sources,
            trial: Trial {
                asteroids: sizes.len(),
                truth: slopes(&sizes, |at, axis| along(&bodies[&trend.keys[at]], axis)),
                found: along_axes(&trend.covariates[0].found.slopes[0]),
            },
            of_posteriors: slopes(&sizes, |at, axis| {
                estimate.inference.members[at].axes[axis].0
            }),
        });
    }
    Ok(found)
}

/// Runs so many trials without a slope, and half as many with one. Each has its own share of the store's
/// asteroids, with their diameters, times, geometries and errors.
pub fn simulated(
    snapshot: &Snapshot,
    forward: &Arc<ForwardModel>,
    count: usize,
    progress: &ProgressBar,
) -> Result<[Vec<Trial>; 2]> {
    let settings = &*snapshot.analysis.settings;
    let estimator = Estimator::Likelihood(Arc::clone(forward));
    let real = snapshot
        .solve_defined(&[Definition::condition("", HAS_SIZE)], &estimator)
        .remove(0);
    if real.result.keys.len() < MIN_ASTEROIDS {
        return Ok(Default::default());
    }
    let covariates = sizes_of(snapshot, &real.result.keys)?;
    let size_of = |number: u64| covariates.number(&covariates.expressions[0], number as i64);
    let all = snapshot.survey(&real)?;
    let typical = real
        .result
        .keys
        .iter()
        .map(|&key| size_of(key as u64))
        .sum::<f64>()
        / real.result.keys.len() as f64;
    let peak = |p, beta_polar_deg| Peak {
        p_spread: 0.1,
        beta_spread_deg: 14.0,
        ..Peak::new(p, Some(beta_polar_deg))
    };
    let population = distribution(vec![peak(0.66, 25.0), peak(0.7, 50.0)])?;
    let setup = snapshot.analysis.setup()?;
    let wanted = u64::from(population_size(settings)).min(all.asteroids);
    progress.inc_length((count + count.div_ceil(2)) as u64);

    let trial = |number: usize, true_slopes: [f64; 2]| -> Result<Trial> {
        let Conditions { law, noise_scale } = Conditions {
            law: laws(settings)[usize::from(!number.is_multiple_of(HAPKE_TURN))],
            noise_scale: NOISE_SCALES[number / HAPKE_TURN % 2],
        };
        let mut simulator = setup.reseeded(
            if true_slopes == TRUE_SLOPES {
                "slope"
            } else {
                "no slope"
            },
            number,
        );
        simulator.scattering = law.1;
        let schedule = |at: u64| {
            all.schedule((at * all.asteroids / wanted + number as u64) % all.asteroids)
                .into_owned()
        };
        let mut survey = Survey::real((0..wanted).map(schedule).collect(), settings);
        survey.noise_scale = noise_scale;
        let asteroid_of = |schedule: &Schedule| {
            let typical_one = survey.asteroid(schedule, &simulator, &population);
            let [of_p, of_beta] =
                true_slopes.map(|slope| slope * (size_of(schedule.number) - typical));
            let beta =
                PolarAngle::from_radians((typical_one.beta.degrees() + of_beta).to_radians());
            // A p that passes 1 is folded back, as β is at both its ends.
            let p = (1.0 - (1.0 - typical_one.p - of_p).abs()).max(0.2);
            simulator.asteroid_at(schedule.number, p, beta, Some(typical_one.period_h))
        };
        let (solved, observed) =
            simulation::likelihood::solve("", &survey, &simulator, &asteroid_of, forward)?;
        let unsolved = || Error::input("a simulated sample has no trend");
        let (likelihoods, estimate) = solved
            .likelihoods
            .as_ref()
            .zip(solved.result.likelihood())
            .ok_or_else(unsolved)?;
        let summaries = likelihoods.summaries();
        let sizes = Vec::from_iter(summaries.iter().map(|summary| size_of(summary.id as u64)));
        let trend = likelihood::trend(
            likelihoods,
            &summaries,
            &estimate.inference,
            &[Covariate::Number(sizes.clone())],
            None,
        )?;
        progress.inc(1);
        Ok(Trial {
            asteroids: sizes.len(),
            truth: match true_slopes {
                TRUE_SLOPES => slopes(&sizes, |at, axis| along(&observed.bodies[at], axis)),
                none => none,
            },
            found: along_axes(&trend.ok_or_else(unsolved)?[0].slopes[0]),
        })
    };
    let trials = |count: usize, slopes: [f64; 2]| {
        (0..count)
            .map(|number| trial(number, slopes))
            .collect::<Result<Vec<_>>>()
    };
    Ok([
        trials(count, [0.0; 2])?,
        trials(count.div_ceil(2), TRUE_SLOPES)?,
    ])
}
