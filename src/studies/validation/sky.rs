//! The store's asteroids that have shape models: our distributions beside those of the models.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use serde::Serialize;

use super::members::{WELL_SEEN_POINTS, best_correlations, correlations};
use super::score::{Score, prior};
use crate::analysis::estimator::Estimator;
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::result::{PopulationResult, SolvedSample};
use crate::analysis::simulation::survey::Body;
use crate::error::Result;
use crate::formats::lists::ModelRow;
use crate::model::PolarAngle;
use crate::population::definitions::Definition;
use crate::session::Snapshot;

const WISE: (&str, &str) = ("WISE", "source = 'wise'");
const ALCDEF: (&str, &str) = ("ALCDEF", "source = 'alcdef'");
const BOTH: (&str, &str) = ("Both", "source IN ('wise', 'alcdef')");
const GAIA: (&str, &str) = ("Gaia", "source = 'gaia'");
const ALL_THREE: (&str, &str) = ("All three", "source IN ('gaia', 'wise', 'alcdef')");
/// The paper whose models were made from Gaia DR3. In DAMIT's table those from DR2 name no paper.
const MODELS_FROM_GAIA: &str = "2023arxiv230510798d";

#[derive(Serialize)]
pub struct Sky {
    pub sources: String,
    pub all: Group,
    /// The asteroids in thirds, by their models' p and by their models' β, in ascending order.
    pub thirds: [Vec<Group>; 2],
    /// The correlations that a perfect model gets from the same points.
    pub best_correlations: Option<[f64; 2]>,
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
    /// The correlation of the asteroids' own posterior means with their models, in p and in β.
    pub correlations: [f64; 2],
    /// The same for those with many single points, if there are some.
    pub well_seen_correlations: Option<[f64; 2]>,
    /// The numbers of the asteroids.
    #[serde(skip)]
    numbers: Vec<i64>,
}

/// Scores both methods for each choice of sources that has at least three asteroids with models.
pub fn all(
    snapshot: &Snapshot,
    models: &[ModelRow],
    forward: &Arc<ForwardModel>,
) -> Result<Vec<Sky>> {
    let analysis = &snapshot.analysis;
    let scorer = Scorer {
        snapshot,
        forward,
        bodies: averaged(models),
        prior: prior(forward, analysis.setup()?, &analysis.settings)?,
    };
    let modelled: Vec<i64> = scorer.bodies.keys().copied().collect();
    let mut skies = Vec::new();
    for (sources, condition) in [WISE, ALCDEF, BOTH, GAIA] {
        skies.extend(scorer.sky(sources.into(), condition, &modelled, sources == GAIA.0)?);
    }
    if skies.last().is_none_or(|sky| sky.sources != GAIA.0) {
        return Ok(skies);
    }

    let may_use_gaia =
        |model: &&ModelRow| ["", MODELS_FROM_GAIA].contains(&model.bibcode.to_lowercase().as_str());
    let mut independent = scorer.bodies.clone();
    for model in models.iter().filter(may_use_gaia) {
        independent.remove(&model.number);
    }
    let independent: Vec<i64> = independent.into_keys().collect();
    let name = "Gaia, on models made without it".into();
    let mut further = Vec::from_iter(scorer.sky(name, GAIA.1, &independent, false)?);
    // Each source alone is set beside all three on its own asteroids.
    for alone in skies.iter().filter(|sky| sky.sources != BOTH.0) {
        let name = format!("{}, on {}'s asteroids", ALL_THREE.0, alone.sources);
        further.extend(scorer.sky(name, ALL_THREE.1, &alone.all.numbers, false)?);
    }
    skies.extend(further);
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
    /// Scores those of some asteroids that have photometry under `condition`, as a whole and in
    /// thirds. `with_best` asks for the best correlations too.
    fn sky(
        &self,
        sources: String,
        condition: &str,
        numbers: &[i64],
        with_best: bool,
    ) -> Result<Option<Sky>> {
        if numbers.is_empty() {
            return Ok(None);
        }
        let whole = self
            .score(condition, &[numbers])?
            .and_then(|mut groups| groups.pop());
        let Some((all, solved)) = whole.filter(|(all, _)| all.numbers.len() >= 3) else {
            return Ok(None);
        };
        let values: [fn(&Body) -> f64; 2] = [|body| body.0, |body| body.1.degrees()];
        let sorted = values.map(|value| {
            let of = |number: &i64| value(&self.bodies[number]);
            let ascending = |a: &i64, b: &i64| of(a).total_cmp(&of(b)).then(a.cmp(b));
            Vec::from_iter(all.numbers.iter().copied().sorted_by(ascending))
        });
        let count = all.numbers.len();
        let thirds = sorted.iter().flat_map(|numbers| {
            [0, 1, 2].map(|third| &numbers[third * count / 3..(third + 1) * count / 3])
        });
        let Some(thirds) = self.score(condition, &Vec::from_iter(thirds))? else {
            return Ok(None);
        };
        let mut by_p: Vec<Group> = thirds.into_iter().map(|(group, _)| group).collect();
        let by_beta = by_p.split_off(3);
        let truths = Vec::from_iter(all.numbers.iter().map(|number| self.bodies[number]));
        let best =
            with_best.then(|| best_correlations(self.snapshot, &solved, &truths, self.forward));
        Ok(Some(Sky {
            sources,
            all,
            thirds: [by_p, by_beta],
            best_correlations: best.transpose()?.flatten(),
        }))
    }

    /// Scores each list of asteroids, and gives the likelihood's sample of it. Returns `None` if a
    /// list has no asteroid with usable photometry.
    fn score(
        &self,
        condition: &str,
        lists: &[&[i64]],
    ) -> Result<Option<Vec<(Group, SolvedSample)>>> {
        let define = |numbers: &&[i64]| {
            let numbers = numbers.iter().join(", ");
            Definition::condition("", &format!("{condition} AND number IN ({numbers})"))
        };
        let definitions = lists.iter().map(define).collect_vec();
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
        let pairs = by_likelihood.into_iter().zip(&by_paper);
        Ok(pairs
            .map(|(solved, paper)| Some((self.group(&solved, paper)?, solved)))
            .collect())
    }

    fn group(&self, solved: &SolvedSample, paper: &SolvedSample) -> Option<Group> {
        let result = &solved.result;
        let members = &result.likelihood()?.inference.members;
        let pairs = members
            .iter()
            .filter_map(|member| Some((member, self.bodies.get(&member.id)?)));
        let well_seen = pairs
            .clone()
            .filter(|(member, _)| member.single_points >= WELL_SEEN_POINTS);
        let truth: Vec<Body> = pairs.clone().map(|(_, body)| *body).collect();
        let revisited = members.iter().filter(|member| member.apparitions > 1);
        Some(Group {
            asteroids: members.len(),
            revisited: revisited.count(),
            likelihood: Score::against(result, &truth)?,
            // The paper's method cannot use single points, so it would have other asteroids.
            paper: Score::against(&paper.result, &truth).filter(|_| !solved.places.has_series()),
            no_data: Score::against(&self.prior, &truth)?,
            warnings: result.warnings.iter().map(|warning| warning.code).collect(),
            correlations: correlations(pairs.clone()),
            well_seen_correlations: (well_seen.clone().count() >= 3)
                .then(|| correlations(well_seen)),
            numbers: pairs.map(|(member, _)| member.id).collect(),
        })
    }
}

/// Averages each asteroid's models, such as two with mirror poles, into one body.
pub fn averaged(models: &[ModelRow]) -> BTreeMap<i64, Body> {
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
