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
    let settings = &snapshot.analysis.settings;
    let prior = estimate("the prior", &[], Vec::new(), &[], forward, settings)?;
    let scorer = Scorer {
        snapshot,
        forward,
        bodies: averaged(models),
        prior: PopulationResult::new("", Ok(prior)),
    };
    let mut skies = Vec::new();
    if !scorer.bodies.is_empty() {
        for (sources, condition) in SOURCES {
            skies.extend(scorer.sky(sources, condition)?);
        }
    }
    Ok(skies)
}

/// Solves groups of asteroids by both methods, and scores them against their shape models.
struct Scorer<'a> {
    snapshot: &'a Snapshot,
    forward: &'a Arc<ForwardModel>,
    /// The true p and β of each asteroid, by its number.
    bodies: BTreeMap<i64, Body>,
    prior: PopulationResult,
}

impl Scorer<'_> {
    /// Scores the asteroids that have windows under `condition`, as a whole and in thirds.
    fn sky(&self, sources: &'static str, condition: &str) -> Result<Option<Sky>> {
        let modelled: Vec<i64> = self.bodies.keys().copied().collect();
        let Some((all, observed)) = self
            .score(condition, &[&modelled])?
            .and_then(|mut groups| groups.pop())
        else {
            return Ok(None);
        };
        if observed.len() < 3 {
            return Ok(None);
        }
        let by_p = self.thirds(condition, &observed, |body| body.0)?;
        let by_beta = self.thirds(condition, &observed, |body| body.1.degrees())?;
        Ok(by_p.zip(by_beta).map(|thirds| Sky {
            sources,
            all,
            thirds: thirds.into(),
        }))
    }

    /// Sorts asteroids by a true value, and scores each third of them.
    fn thirds(
        &self,
        condition: &str,
        numbers: &[i64],
        value: fn(&Body) -> f64,
    ) -> Result<Option<Vec<Group>>> {
        let mut numbers = numbers.to_vec();
        let value_of = |number: &i64| value(&self.bodies[number]);
        numbers.sort_by(|a, b| value_of(a).total_cmp(&value_of(b)).then(a.cmp(b)));
        let count = numbers.len();
        let thirds = [0, 1, 2].map(|third| &numbers[third * count / 3..(third + 1) * count / 3]);
        let scored = self.score(condition, &thirds)?;
        Ok(scored.map(|groups| groups.into_iter().map(|(group, _)| group).collect()))
    }

    /// Scores each list of asteroids, and gives the numbers of those that the likelihood used.
    /// Returns `None` if a list has no asteroid with a window.
    fn score(&self, condition: &str, lists: &[&[i64]]) -> Result<Option<Vec<ScoredGroup>>> {
        let mut definitions = Vec::new();
        for numbers in lists {
            let numbers: Vec<String> = numbers.iter().map(i64::to_string).collect();
            let condition = format!("{condition} AND number IN ({})", numbers.join(", "));
            definitions.push(Definition::condition("", &condition));
        }
        let likelihood = Estimator::Likelihood(Arc::clone(self.forward));
        let by_likelihood = self.snapshot.solve_defined(&definitions, &likelihood);
        let by_paper = self.snapshot.solve_defined(&definitions, &Estimator::Paper);

        // A source without such asteroids is left off the page, but any other failure is an error.
        for solved in &by_likelihood {
            let description = solved.result.description.as_ref();
            if let Some(cause) = solved.result.error()
                && description.is_none_or(|description| description.asteroids > 0)
            {
                let context = format!("the modelled asteroids with {condition}: ");
                return Err(cause.clone().after(context));
            }
        }
        let pairs = by_likelihood.iter().zip(&by_paper);
        Ok(pairs
            .map(|(likelihood, paper)| self.group(&likelihood.result, &paper.result))
            .collect())
    }

    fn group(&self, result: &PopulationResult, paper: &PopulationResult) -> Option<ScoredGroup> {
        let members = &result.likelihood()?.inference.members;
        let numbers = members.iter().map(|member| member.id);
        let numbers: Vec<i64> = numbers
            .filter(|number| self.bodies.contains_key(number))
            .collect();
        let truth: Vec<Body> = numbers.iter().map(|number| self.bodies[number]).collect();
        let revisited = members.iter().filter(|member| member.apparitions > 1);
        let group = Group {
            asteroids: members.len(),
            revisited: revisited.count(),
            likelihood: Score::against(result, &truth)?,
            paper: Score::against(paper, &truth),
            no_data: Score::against(&self.prior, &truth)?,
            warnings: result.warnings.iter().map(|warning| warning.code).collect(),
        };
        Some((group, numbers))
    }
}

/// A group's scores, and the numbers of its asteroids.
type ScoredGroup = (Group, Vec<i64>);

/// Averages each asteroid's models, such as two with mirror poles, into one body.
fn averaged(models: &[ModelRow]) -> BTreeMap<i64, Body> {
    let mut sums: BTreeMap<i64, [f64; 3]> = BTreeMap::new();
    for model in models {
        let [count, p, beta] = sums.entry(model.number).or_default();
        *count += 1.0;
        *p += model.p;
        *beta += model.beta_polar_deg;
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
