//! The store's asteroids that have shape models: our distributions beside those of the models.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Score;
use crate::error::{Error, Result};
use crate::formats::lists::ModelRow;
use crate::model::PolarAngle;
use crate::pipeline::likelihood::{Forward, Method, inferred};
use crate::pipeline::populations::{Definition, Outcome, Study};
use crate::pipeline::simulation::Body;
use crate::settings::Settings;

const SOURCES: [(&str, &str); 3] =
    [("WISE", "source = 'wise'"), ("ALCDEF", "source = 'alcdef'"), ("Both", "source IN ('wise', 'alcdef')")];

#[derive(Serialize)]
pub struct Sky {
    pub sources: &'static str,
    pub all: Group,
    /// By the models' p, and by their β, in ascending order.
    pub thirds: [Vec<Group>; 2],
}

#[derive(Serialize)]
pub struct Group {
    pub asteroids: usize,
    /// Those with several apparitions.
    pub revisited: usize,
    pub likelihood: [Score; 2],
    pub paper: Option<[Score; 2]>,
    /// The likelihood method's prior.
    pub no_data: [Score; 2],
    pub warnings: Vec<&'static str>,
}

/// For each choice of sources that has three such asteroids.
pub fn all(study: &Study, models: &[ModelRow], forward: &Forward, settings: &Settings) -> Result<Vec<Sky>> {
    let bodies = averaged(models);
    let prior = inferred("", (&[], Vec::new()), &[], forward, settings)?;
    let solve = |condition: &str, lists: &[&[i64]], method| {
        let define = |numbers: &&[i64]| {
            let numbers = Vec::from_iter(numbers.iter().map(i64::to_string)).join(", ");
            Definition::condition("", &format!("{condition} AND number IN ({numbers})"))
        };
        Vec::from_iter(
            study.solve(&lists.iter().map(define).collect::<Vec<_>>(), method).into_iter().map(|of| of.outcome),
        )
    };
    let group = |(outcome, paper): (&Outcome, &Outcome)| {
        let members = &outcome.inferred.as_ref()?.inference.members;
        let truth: Vec<Body> = members.iter().filter_map(|member| bodies.get(&member.id).copied()).collect();
        Some(Group {
            asteroids: members.len(),
            revisited: members.iter().filter(|member| member.apparitions > 1).count(),
            likelihood: Score::against(outcome, &truth)?,
            paper: Score::against(paper, &truth),
            no_data: Score::against(&prior, &truth)?,
            warnings: outcome.warnings.iter().map(|warning| warning.code).collect(),
        })
    };
    let both = |condition: &str, lists: &[&[i64]]| {
        let [found, paper] = [Method::Likelihood(forward), Method::Paper].map(|method| solve(condition, lists, method));
        // A source without such asteroids is left off the page. One that cannot be solved must not be.
        let has_asteroids = |of: &&Outcome| of.description.as_ref().is_none_or(|described| described.asteroids > 0);
        if let Some(cause) = found.iter().filter(has_asteroids).find_map(|of| of.solution.as_ref().err()) {
            return Err(Error::Failed(format!("the modelled asteroids with {condition}: {cause}")));
        }
        Ok(found.iter().zip(&paper).map(group).collect::<Option<Vec<_>>>().map(|groups| (groups, found)))
    };
    let sky = |(sources, condition): (&'static str, &str)| -> Result<Option<Sky>> {
        let Some((mut all, whole)) = both(condition, &[&Vec::from_iter(bodies.keys().copied())])? else {
            return Ok(None);
        };
        let members = whole.iter().flat_map(|of| &of.inferred).flat_map(|of| &of.inference.members);
        let mut numbers: Vec<i64> = members.map(|member| member.id).filter(|id| bodies.contains_key(id)).collect();
        if numbers.len() < 3 {
            return Ok(None);
        }
        let mut thirds = |value: fn(&Body) -> f64| {
            numbers.sort_by(|a, b| value(&bodies[a]).total_cmp(&value(&bodies[b])).then(a.cmp(b)));
            both(condition, &[0, 1, 2].map(|at| &numbers[at * numbers.len() / 3..(at + 1) * numbers.len() / 3]))
        };
        let thirds = thirds(|body| body.0)?.zip(thirds(|body| body.1.degrees())?);
        Ok(all.pop().zip(thirds).map(|(all, (by_p, by_beta))| Sky { sources, all, thirds: [by_p.0, by_beta.0] }))
    };
    SOURCES.into_iter().filter(|_| !bodies.is_empty()).filter_map(|source| sky(source).transpose()).collect()
}

/// Each asteroid's models, such as two with mirror poles, as one body.
fn averaged(models: &[ModelRow]) -> BTreeMap<i64, Body> {
    let mut sums: BTreeMap<i64, [f64; 3]> = BTreeMap::new();
    for model in models {
        let [count, p, beta] = sums.entry(model.number).or_default();
        (*count, *p, *beta) = (*count + 1.0, *p + model.p, *beta + model.beta_polar_deg);
    }
    let body = |[count, p, beta]: [f64; 3]| (p / count, PolarAngle::from_radians((beta / count).to_radians()));
    sums.into_iter().map(|(number, sums)| (number, body(sums))).collect()
}
