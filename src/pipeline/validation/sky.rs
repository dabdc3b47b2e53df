//! The store's asteroids that have shape models: our distributions beside those of the models.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Score;
use crate::error::Result;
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
    let sky = |(sources, condition): (&'static str, &str)| {
        let both = |lists: &[&[i64]]| {
            [Method::Likelihood(forward), Method::Paper].map(|method| solve(condition, lists, method))
        };
        let [whole, paper] = both(&[&Vec::from_iter(bodies.keys().copied())]);
        let members = &whole.first()?.inferred.as_ref()?.inference.members;
        let mut numbers: Vec<i64> =
            members.iter().map(|member| member.id).filter(|id| bodies.contains_key(id)).collect();
        let mut thirds = |value: fn(&Body) -> f64| {
            numbers.sort_by(|a, b| value(&bodies[a]).total_cmp(&value(&bodies[b])).then(a.cmp(b)));
            let [found, paper] =
                both(&[0, 1, 2].map(|at| &numbers[at * numbers.len() / 3..(at + 1) * numbers.len() / 3]));
            found.iter().zip(&paper).map(group).collect::<Option<Vec<_>>>()
        };
        let thirds = [thirds(|body| body.0)?, thirds(|body| body.1.degrees())?];
        Some(Sky { sources, all: group((&whole[0], &paper[0]))?, thirds })
    };
    Ok(SOURCES.into_iter().filter(|_| !bodies.is_empty()).filter_map(sky).collect())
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
