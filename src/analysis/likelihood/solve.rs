//! Solves the store's populations by the likelihood.

use std::sync::Arc;

use serde_json::json;

use super::checksums::Checksums;
use super::compute::Computer;
use super::estimate::{Evidence, estimate};
use super::forward::ForwardModel;
use super::gather::{Gathered, Gatherer};
use super::request::Request;
use super::shelf::{OnShelf, Shelf};
use super::surveys::Scope;
use crate::analysis::context::AnalysisContext;
use crate::analysis::result::{Estimate, PopulationResult, SolvedSample};
use crate::error::{Error, Result};
use crate::likelihood::{Fit, Inference, Likelihoods, Outline, checked_numbers};
use crate::logging::stage;
use crate::model::random::mixed;
use crate::population::assumptions::{PAPER_ONLY_CODES, sample_warnings};
use crate::population::index::CatalogIndex;
use crate::population::photometry::Places;
use crate::population::selection::Selection;
use crate::population::warning::Warning;

/// A smaller weight than this would leave a pool of such asteroids without any.
const LEAST_WEIGHT: f32 = 1e-12;

/// Solves some named populations, in order.
pub fn solve_all(
    populations: &[(&str, &Selection)],
    index: &CatalogIndex,
    forward: &ForwardModel,
    context: &AnalysisContext,
) -> Result<Vec<Result<SolvedSample>>> {
    let settings = &*context.settings;
    let selections = Vec::from_iter(populations.iter().map(|&(_, selection)| selection));
    let chooses_photometry = selections
        .iter()
        .any(|selection| selection.chooses_photometry());
    let scope = if index.inventory.has_wise() && !chooses_photometry {
        Scope::WiseWindows
    } else {
        Scope::AllWindows
    };
    let surveys = &*context.surveys(index, forward, scope)?;
    let computer = &Computer {
        reader: index.points()?,
        surveys,
        table: &forward.table,
        settings,
    };
    let gatherer = Gatherer {
        index,
        checksums: Checksums::new(index, surveys, forward, settings),
        stored: context.likelihoods(&index.database)?,
        computer,
    };
    let (gathered, shelf) = gatherer.gather(&selections)?;
    let solver = Solver {
        index,
        forward,
        context,
        computer,
        shelf: Arc::new(shelf),
    };
    // Populations go one at a time, for each uses every core.
    let solve = |(&(name, selection), gathered)| Ok(solver.solve(name, selection, gathered));
    Ok(populations.iter().zip(gathered).map(solve).collect())
}

struct Solver<'a> {
    index: &'a CatalogIndex,
    forward: &'a ForwardModel,
    context: &'a AnalysisContext,
    computer: &'a Computer<'a>,
    shelf: Arc<Shelf>,
}

impl Solver<'_> {
    fn solve(&self, name: &str, selection: &Selection, mut gathered: Gathered) -> SolvedSample {
        let mut likelihoods = OnShelf {
            shelf: Arc::clone(&self.shelf),
            members: std::mem::take(&mut gathered.members),
            weights: Vec::new(),
        };
        if !selection.weights.is_empty() {
            let weights = selection
                .weights
                .scaled(likelihoods.entries().map(|entry| entry.outline.id));
            likelihoods.weights = weights
                .into_iter()
                .map(|weight| (weight as f32).max(LEAST_WEIGHT))
                .collect();
        }
        let without_geometry = gathered.series_without_geometry;
        let found = match gathered.sample.require_asteroids(self.index) {
            Err(_) if without_geometry > 0 => Err(Error::input(
                "the population is empty: its single points have no direction or no distances. \
                 Ingest the asteroids' orbits (MPCORB, astorb or SBDB).",
            )),
            checked => checked.and_then(|()| self.estimate(name, &likelihoods, &mut gathered)),
        };
        let sample = gathered.sample;
        let mut result = PopulationResult::new(name, found);
        if result.is_solved() {
            let warnings = sample_warnings(self.index, &sample).into_iter();
            result
                .warnings
                .extend(warnings.filter(|warning| !PAPER_ONLY_CODES.contains(&warning.code)));
            let series = sample.traits.series_sources.values().sum();
            result
                .warnings
                .extend(Warning::without_geometry(without_geometry, series));
        }
        result.description = Some(sample.describe(self.index));
        SolvedSample {
            amplitudes: sample.values,
            places: sample.places,
            likelihoods: Some(likelihoods),
            ..SolvedSample::alone(result)
        }
    }

    fn estimate(
        &self,
        name: &str,
        likelihoods: &OnShelf,
        gathered: &mut Gathered,
    ) -> Result<(Estimate, Vec<Warning>)> {
        let Computer {
            surveys, settings, ..
        } = *self.computer;
        let options = &settings.likelihood.options;
        let outlines = likelihoods.outlines();
        let of_inputs = likelihoods
            .entries()
            .map(|entry| entry.inputs_checksum as u64);
        let of_weights = likelihoods
            .weights
            .iter()
            .map(|weight| weight.to_bits().into());
        let members_checksum = of_inputs.chain(of_weights).fold(0, mixed);
        let inputs = json!(["fit", members_checksum, options]);
        let fit = || self.fit(&outlines, likelihoods, &gathered.sample.places);
        let fit = self.context.kept.get_or(name, &inputs, fit)?;

        let posteriors = stage("finding each asteroid's posterior");
        let inference = Inference::new(fit, &outlines, likelihoods, options, &settings.solver)?;
        drop(posteriors);
        let with_factor =
            |channel: &String| Some((channel.clone(), *surveys.window_factor(channel)?));
        let sources = gathered.single_points.0.keys();
        let evidence = Evidence {
            asteroids: outlines,
            ids: likelihoods
                .entries()
                .map(|entry| entry.object_id.clone())
                .collect(),
            noise: gathered
                .channels_with_errors
                .iter()
                .filter_map(with_factor)
                .collect(),
            point_noise: sources.map(|source| &surveys.point_noise[source]).collect(),
            single_points: std::mem::take(&mut gathered.single_points),
        };
        Ok(estimate(name, inference, evidence, self.forward, settings))
    }

    fn fit(&self, outlines: &[&Outline], likelihoods: &OnShelf, places: &Places) -> Result<Fit> {
        let Computer {
            surveys,
            table,
            settings,
            ..
        } = *self.computer;
        let _stage = stage("sampling and checking");
        let read_for_check = || {
            let fair = fair_sample(likelihoods);
            let keys = Vec::from_iter(checked_numbers(fair.len()).map(|at| outlines[fair[at]].id));
            let chosen = places.read(&self.index.database, &keys)?;
            let windows = Vec::from_iter(&chosen.windows);
            let requests = Request::all(&windows, &chosen.series, &self.index.members);
            self.computer.reduced(&Vec::from_iter(&requests))
        };
        // Pooling leaves all cores but one idle.
        let sample = || Fit::new(outlines, likelihoods, &settings.likelihood.options);
        let (fit, reduced) = rayon::join(sample, read_for_check);
        let reduced = reduced?;
        let checked = Vec::from_iter(reduced.iter().filter_map(|reduced| reduced.asteroid(table)));
        Ok(fit?.checked(&Vec::from_iter(&checked), table, &surveys.window_noise)?)
    }
}

/// Returns the numbers of some asteroids that, each counted once, are like the weighted population.
fn fair_sample(likelihoods: &OnShelf) -> Vec<usize> {
    let weights = || (0..likelihoods.count()).map(|number| f64::from(likelihoods.weight(number)));
    let step = weights().fold(0.0, f64::max);
    let mut sum = 0.0;
    let mut numbers = Vec::new();
    for (number, weight) in weights().enumerate() {
        sum += weight;
        if sum >= step {
            sum -= step;
            numbers.push(number);
        }
    }
    numbers
}
