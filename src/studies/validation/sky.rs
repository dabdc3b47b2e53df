//! The store's asteroids that have shape models: our distributions beside those of the models.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::score::Score;
use crate::analysis::estimator::Estimator;
use crate::analysis::likelihood::estimate::estimate;
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::result::PopulationResult;
use crate::analysis::simulation::survey::Body;
use crate::error::Result;
use crate::formats::lists::ModelRow;
use crate::model::PolarAngle;
use crate::population::definitions::Definition;
use crate::session::Snapshot;

const SOURCES: [(&str, &str); 3] = [
    ("WISE", "source = 'wise'"),
    ("ALCDEF", "source = 'alcdef'"),
    ("Both", "source IN ('wise', 'alcdef')"),
];

#[derive(Serialize)]
pub struct Sky {
    pub sources: &'static str,
    pub all: Group,
    /// The asteroids in thirds, by their models' p and by their models' β, in ascending order.
    pub thirds: [Vec<Group>; 2],
}

#[derive(Serialize)]
pub struct Group {
    pub asteroids: usize,
    /// The number of asteroids with several apparitions.
    pub revisited: usize,
    pub likelihood: [Score; 2],
    pub paper: Option<[Score; 2]>,
    /// The scores of the likelihood method's prior, which has seen no data.
    pub no_data: [Score; 2],
    pub warnings: Vec<&'static str>,
}

/// Scores both methods for each choice of sources that has at least three asteroids with models.
pub fn all(
    snapshot: &Snapshot,
    models: &[ModelRow],
    forward: &Arc<ForwardModel>,
) -> Result<Vec<Sky>> {
    let bodies = averaged(models);
    let prior = estimate(
        "the prior",
        &[],
        Vec::new(),
        &[],
        forward,
        &snapshot.analysis.settings,
    )?;
    let prior = PopulationResult::new("", Ok(prior));
    let solve = |condition: &str, lists: &[&[i64]], estimator| {
        let define = |numbers: &&[i64]| {
            let numbers = numbers
                .iter()
                .map(i64::to_string)
                .collect::<Vec<_>>()
                .join(", ");
            Definition::condition("", &format!("{condition} AND number IN ({numbers})"))
        };
        snapshot
            .solve_defined(&lists.iter().map(define).collect::<Vec<_>>(), &estimator)
            .into_iter()
            .map(|solved| solved.result)
            .collect::<Vec<_>>()
    };
    let group = |(result, paper): (&PopulationResult, &PopulationResult)| {
        let members = &result.likelihood()?.inference.members;
        let truth: Vec<Body> = members
            .iter()
            .filter_map(|member| bodies.get(&member.id).copied())
            .collect();
        Some(Group {
            asteroids: members.len(),
            revisited: members
                .iter()
                .filter(|member| member.apparitions > 1)
                .count(),
            likelihood: Score::against(result, &truth)?,
            paper: Score::against(paper, &truth),
            no_data: Score::against(&prior, &truth)?,
            warnings: result.warnings.iter().map(|warning| warning.code).collect(),
        })
    };
    let both = |condition: &str, lists: &[&[i64]]| {
        let [found, paper] = [Estimator::Likelihood(Arc::clone(forward)), Estimator::Paper]
            .map(|estimator| solve(condition, lists, estimator));
        // A source without such asteroids is left off the page. One that cannot be solved must not
        // be.
        let has_asteroids = |result: &&PopulationResult| {
            result
                .description
                .as_ref()
                .is_none_or(|described| described.asteroids > 0)
        };
        if let Some(cause) = found
            .iter()
            .filter(has_asteroids)
            .find_map(|result| result.error())
        {
            return Err(cause
                .clone()
                .after(format_args!("the modelled asteroids with {condition}: ")));
        }
        Ok(found
            .iter()
            .zip(&paper)
            .map(group)
            .collect::<Option<Vec<_>>>()
            .map(|groups| (groups, found)))
    };
    let sky = |(sources, condition): (&'static str, &str)| -> Result<Option<Sky>> {
        let Some((mut all, whole)) =
            both(condition, &[&bodies.keys().copied().collect::<Vec<_>>()])?
        else {
            return Ok(None);
        };
        let members = whole
            .iter()
            .filter_map(PopulationResult::likelihood)
            .flat_map(|estimate| &estimate.inference.members);
        let mut numbers: Vec<i64> = members
            .map(|member| member.id)
            .filter(|id| bodies.contains_key(id))
            .collect();
        if numbers.len() < 3 {
            return Ok(None);
        }
        let mut thirds = |value: fn(&Body) -> f64| {
            numbers.sort_by(|a, b| {
                value(&bodies[a])
                    .total_cmp(&value(&bodies[b]))
                    .then(a.cmp(b))
            });
            both(
                condition,
                &[0, 1, 2].map(|at| &numbers[at * numbers.len() / 3..(at + 1) * numbers.len() / 3]),
            )
        };
        let thirds = thirds(|body| body.0)?.zip(thirds(|body| body.1.degrees())?);
        Ok(all.pop().zip(thirds).map(|(all, (by_p, by_beta))| Sky {
            sources,
            all,
            thirds: [by_p.0, by_beta.0],
        }))
    };
    SOURCES
        .into_iter()
        .filter(|_| !bodies.is_empty())
        .filter_map(|source| sky(source).transpose())
        .collect()
}

/// Averages each asteroid's models, such as two with mirror poles, into one body.
fn averaged(models: &[ModelRow]) -> BTreeMap<i64, Body> {
    let mut sums: BTreeMap<i64, [f64; 3]> = BTreeMap::new();
    for model in models {
        let [count, p, beta] = sums.entry(model.number).or_default();
        *count = *count + 1.0;
        *p = *p + model.p;
        *beta = *beta + model.beta_polar_deg;
    }
    let body = |[count, p, beta]: [f64; 3]| {
        (
            p / count,
            PolarAngle::from_radians((beta / count).to_radians()),
        )
    };
    sums.into_iter()
        .map(|(number, sums)| (number, body(sums)))
        .collect()
}
