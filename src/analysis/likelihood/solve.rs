//! Solves the store's populations by the likelihood.

use std::sync::Arc;

use super::calculator::LikelihoodCalculator;
use super::checksums::Checksums;
use super::forward::ForwardModel;
use super::loader::LikelihoodLoader;
use super::pipeline::{Members, Pipeline};
use super::request::Request;
use super::spill::{LikelihoodSpill, PopulationLikelihoods};
use crate::analysis::context::AnalysisContext;
use crate::analysis::result::{PopulationResult, SolvedSample};
use crate::analysis::spins::table::SpinTable;
use crate::error::Result;
use crate::population::assumptions::sample_warnings;
use crate::population::default_sources::DefaultSources;
use crate::population::index::CatalogIndex;
use crate::population::points::PointReader;
use crate::population::sample::Sample;
use crate::population::selection::Selection;
use crate::population::warning::Warning;

/// A smaller weight than this would leave a pool of such asteroids without any.
const LEAST_WEIGHT: f32 = 1e-12;

/// Gives each selection the sources that the likelihood uses for it by default.
pub fn with_sources<'a>(
    selections: impl Iterator<Item = &'a Selection>,
    index: &CatalogIndex,
) -> Result<Vec<(&'a Selection, DefaultSources)>> {
    selections
        .map(|selection| {
            Ok((
                selection,
                DefaultSources::Untargeted.for_population(selection, index)?,
            ))
        })
        .collect()
}

/// Solves some named populations, in order.
pub fn solve_all(
    populations: &[(&str, &Selection)],
    index: &CatalogIndex,
    forward: &ForwardModel,
    context: &AnalysisContext,
) -> Result<Vec<Result<SolvedSample>>> {
    let settings = &*context.settings;
    let selections = with_sources(populations.iter().map(|&(_, selection)| selection), index)?;
    let noise = &context.noise(&selections, index, forward)?;
    let calculator = &LikelihoodCalculator {
        points: index.points()?,
        noise,
        table: &forward.table,
        settings,
    };
    let loader = LikelihoodLoader {
        index,
        checksums: Checksums::new(index, noise, forward, settings),
        spins: SpinTable::new(index, context)?,
        stored: context.likelihoods(&index.database)?,
        calculator,
    };
    let (loaded, spill) = loader.load(&selections)?;
    let spill = Arc::new(spill);
    let pipeline = Pipeline {
        calculator,
        forward,
        fits: &context.fits,
    };
    // Populations go one at a time, for each uses every core.
    let solve = |(&population, loaded)| Ok(solve(population, loaded, &spill, &pipeline, index));
    Ok(populations.iter().zip(loaded).map(solve).collect())
}

fn solve(
    (name, selection): (&str, &Selection),
    (sample, mut members): (Sample, Members),
    spill: &Arc<LikelihoodSpill>,
    pipeline: &Pipeline<PointReader>,
    index: &CatalogIndex,
) -> SolvedSample {
    let mut likelihoods = PopulationLikelihoods {
        spill: Arc::clone(spill),
        members: std::mem::take(&mut members.numbers),
        weights: Vec::new(),
    };
    if !selection.weights.is_empty() {
        let weights = selection
            .weights
            .scaled(likelihoods.entries().map(|entry| entry.summary.id));
        likelihoods.weights = weights
            .into_iter()
            .map(|weight| (weight as f32).max(LEAST_WEIGHT))
            .collect();
    }
    let requests_of = |keys: &[i64]| {
        let chosen = sample.places.read(&index.database, keys)?;
        Ok(Request::all(
            &Vec::from_iter(&chosen.windows),
            &chosen.series,
            &index.members,
        ))
    };
    let without_geometry = members.series_without_geometry;
    let found = match sample.require_asteroids(index) {
        Err(_) if without_geometry > 0 => Err(sample.empty_because(
            "its single points have no direction or no distances. \
             Ingest the asteroids' orbits (MPCORB, astorb or SBDB).",
        )),
        checked => {
            checked.and_then(|()| pipeline.estimate(name, &likelihoods, &members, requests_of))
        }
    };
    let mut result = PopulationResult::new(name, found);
    if result.is_solved() {
        result.warnings.extend(sample_warnings(index, &sample));
        let series = sample.traits.series_sources.values().sum();
        result
            .warnings
            .extend(Warning::without_geometry(without_geometry, series));
    }
    SolvedSample {
        likelihoods: Some(likelihoods),
        ..SolvedSample::of_store(result, sample, index)
    }
}
