//! Solves the store's populations by the likelihood. An asteroid's points are read once and its
//! likelihood is computed once, however many populations have it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ptr;
use std::sync::Arc;
use std::time::Instant;

use rayon::prelude::*;
use tracing::debug;

use super::estimate::{Evidence, estimate};
use super::forward::ForwardModel;
use super::inputs::{is_thermal, reduced_windows, survey_points};
use crate::analysis::context::AnalysisContext;
use crate::analysis::result::{Estimate, PopulationResult, SolvedSample};
use crate::analysis::settings::AnalysisSettings;
use crate::error::{Error, Result};
use crate::likelihood::{
    self, AsteroidLikelihood, CaseLikelihoods, MIN_VISITS, PointNoise, Series,
};
use crate::population::assumptions::{PAPER_ONLY_CODES, sample_warnings};
use crate::population::index::CatalogIndex;
use crate::population::sample::Sample;
use crate::population::select::SelectedPopulation;
use crate::population::series::{SeriesChoice, SeriesPoints, map_series};
use crate::population::warning::Warning;
use crate::store::row::Text;
use crate::store::tables::Window;

/// Solves each population, in order.
pub fn solve_all<'a>(
    selected: &[SelectedPopulation],
    index: &'a CatalogIndex,
    forward: &ForwardModel,
    context: &AnalysisContext,
) -> Vec<Result<SolvedSample<'a>>> {
    let settings = &*context.settings;
    let sparse_sources = context.surveys.sparse_sources(index, settings);
    let draw = |population: &SelectedPopulation| {
        let selection = population.selection.as_ref().map_err(Error::clone)?;
        let sparse_sources = sparse_sources.as_ref().map_err(Error::clone)?;
        let is_single = |source: &Text, band: &Text| {
            sparse_sources.contains(source) && !is_thermal(source, band, settings)
        };
        Ok(Sample::for_likelihood(
            index,
            selection,
            !sparse_sources.is_empty(),
            &is_single,
        ))
    };
    let samples: Vec<Result<Sample>> = selected.par_iter().map(draw).collect();
    let start = Instant::now();
    let reduced = Reduced::read(
        &Vec::from_iter(samples.iter().flatten()),
        index,
        forward,
        context,
    );
    debug!(
        "reading the points and fitting their noise took {:.3} s",
        start.elapsed().as_secs_f64()
    );
    let mut solver = reduced.as_ref().map(|reduced| Solver {
        reduced,
        index,
        forward,
        context,
        known: HashMap::new(),
    });
    // Populations go one at a time, for each uses every core.
    let solve = |(population, sample): (&SelectedPopulation, Result<Sample<'a>>)| {
        let sample = sample?;
        let solver = solver.as_mut().map_err(|error| Error::clone(error))?;
        Ok(solver.solve(&population.name, sample))
    };
    selected.iter().zip(samples).map(solve).collect()
}

/// The positions in [`Reduced`] of one asteroid's windows and series. They settle its likelihood.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Positions {
    windows: Vec<usize>,
    series: Vec<usize>,
}

struct Solver<'s> {
    reduced: &'s Reduced<'s>,
    index: &'s CatalogIndex,
    forward: &'s ForwardModel,
    context: &'s AnalysisContext,
    /// The likelihoods that earlier populations needed.
    known: HashMap<Positions, Box<CaseLikelihoods>>,
}

impl Solver<'_> {
    fn solve<'a>(&mut self, name: &str, mut sample: Sample<'a>) -> SolvedSample<'a> {
        let reduced = self.reduced;
        let without_geometry = sample
            .series
            .iter()
            .filter(|choice| reduced.lacks_geometry(choice))
            .count();
        let usable = |choice: &SeriesChoice| {
            let series = reduced.series[reduced.series_position(choice)?]
                .0
                .as_ref()?;
            Some((series.points, series.eta))
        };
        let series_step = format!(
            "single points: with a direction, in {MIN_VISITS} visits or more, less outliers"
        );
        sample.keep_readable(
            |window| reduced.window_position(window).is_some(),
            usable,
            &series_step,
        );

        let found = match sample.require_asteroids(self.index) {
            Err(_) if without_geometry > 0 => Err(Error::input(
                "the population is empty: its single points have no direction or no distances. \
                 Ingest the asteroids' orbits (MPCORB, astorb or SBDB).",
            )),
            checked => checked.and_then(|()| self.estimate(name, &sample)),
        };
        let mut result = PopulationResult::new(name, found);
        if result.is_solved() {
            let warnings = sample_warnings(self.index, &sample).into_iter();
            result
                .warnings
                .extend(warnings.filter(|warning| !PAPER_ONLY_CODES.contains(&warning.code)));
            result.warnings.extend(Warning::without_geometry(
                without_geometry,
                sample.series.len(),
            ));
        }
        result.description = Some(sample.describe(&self.index.members));
        SolvedSample {
            result,
            amplitudes: sample.values,
            windows: sample.candidates,
            series: sample.series,
        }
    }

    fn estimate(&mut self, name: &str, sample: &Sample) -> Result<(Estimate, Vec<Warning>)> {
        let Self {
            reduced,
            index,
            forward,
            context,
            ..
        } = *self;
        let settings = &*context.settings;
        let mut members: BTreeMap<(i64, &Text), Positions> = BTreeMap::new();
        for window in &sample.windows {
            let member = members
                .entry((window.object_key, &window.object_id))
                .or_default();
            member.windows.extend(reduced.window_position(window));
        }
        for choice in &sample.series {
            let member = members
                .entry((choice.object_key, &choice.object_id))
                .or_default();
            member.series.extend(reduced.series_position(choice));
        }
        likelihood::require_within_limit(members.len())?;
        let asteroid = |(&(key, _), positions): (&(i64, &Text), &Positions)| {
            let windows = positions
                .windows
                .iter()
                .flat_map(|&at| &reduced.windows[at]);
            let series = positions
                .series
                .iter()
                .flat_map(|&at| &reduced.series[at].0);
            AsteroidLikelihood::new(key, windows.collect(), series.collect(), &forward.table)
        };
        let asteroids: Vec<_> = members.par_iter().filter_map(asteroid).collect();

        let windows = asteroids.iter().flat_map(AsteroidLikelihood::windows);
        let channels = windows
            .filter(|window| window.has_stated_noise())
            .map(|window| window.context.channel);
        let window_noise =
            context
                .surveys
                .window_noise(channels, index, &forward.table, settings)?;
        let pairs = members.values().zip(&asteroids);
        let (new, unknown): (Vec<_>, Vec<_>) = pairs
            .filter(|(positions, _)| !self.known.contains_key(positions))
            .unzip();
        let start = Instant::now();
        let computed = likelihood::likelihoods(
            unknown,
            &forward.table,
            &window_noise,
            &settings.likelihood.options,
        );
        debug!(
            "{name}: {} likelihoods took {:.3} s",
            computed.len(),
            start.elapsed().as_secs_f64()
        );
        self.known.extend(
            new.into_iter()
                .cloned()
                .zip(computed.into_iter().map(Box::new)),
        );

        let sources = sample.series.iter().map(|choice| &choice.source);
        let evidence = Evidence {
            likelihoods: members
                .values()
                .map(|positions| *self.known[positions])
                .collect(),
            asteroids: &asteroids,
            ids: members.keys().map(|&(_, id)| id.clone()).collect(),
            window_channels: context.surveys.window_channels(index, settings),
            window_noise,
            series_sources: sources.clone().cloned().collect(),
            point_noise: BTreeSet::from_iter(sources)
                .into_iter()
                .map(|source| &*reduced.point_noise[source])
                .collect(),
        };
        estimate(name, evidence, forward, settings)
    }
}

/// The windows and the series of some samples, reduced to what the likelihood needs.
struct Reduced<'a> {
    /// The windows, in the order in which the index holds them, which is that of their asteroids.
    chosen_windows: Vec<&'a Window>,
    /// What each was reduced to. It is `None` for a window whose fluxes are all the same.
    windows: Vec<Option<likelihood::Window>>,
    chosen_series: Vec<SeriesChoice>,
    /// What each was reduced to if it is usable, and whether none of its points has its geometry.
    series: Vec<(Option<Series>, bool)>,
    point_noise: BTreeMap<Text, Arc<PointNoise>>,
}

impl<'a> Reduced<'a> {
    fn read(
        samples: &[&Sample<'a>],
        index: &CatalogIndex,
        forward: &ForwardModel,
        context: &AnalysisContext,
    ) -> Result<Self> {
        let settings: &AnalysisSettings = &context.settings;
        let mut chosen_windows =
            Vec::from_iter(samples.iter().flat_map(|sample| &sample.windows).copied());
        chosen_windows.sort_unstable_by_key(|&window| ptr::from_ref(window));
        chosen_windows.dedup_by_key(|window| ptr::from_ref(*window));
        let channels = context.surveys.window_channels(index, settings);
        let windows = reduced_windows(&chosen_windows, channels, index, &forward.table, settings)?;

        let chosen_series = Vec::from_iter(BTreeSet::from_iter(
            samples.iter().flat_map(|sample| &sample.series),
        ));
        let mut point_noise = BTreeMap::new();
        for source in BTreeSet::from_iter(chosen_series.iter().map(|choice| &choice.source)) {
            point_noise.insert(
                source.clone(),
                context.surveys.point_noise(source, index, settings)?,
            );
        }
        let reduce = |points: SeriesPoints| {
            let series = Series::new(&survey_points(&points), &point_noise[&points.source]);
            (series, points.epochs.is_empty())
        };
        Ok(Self {
            series: map_series(
                &index.database,
                &chosen_series,
                &settings.sampling.surveys,
                reduce,
            )?,
            chosen_series: chosen_series.into_iter().cloned().collect(),
            chosen_windows,
            windows,
            point_noise,
        })
    }

    /// Returns the position of a window, unless it is unusable.
    fn window_position(&self, window: &Window) -> Option<usize> {
        let found = self
            .chosen_windows
            .binary_search_by_key(&ptr::from_ref(window), |&held| ptr::from_ref(held));
        found.ok().filter(|&at| self.windows[at].is_some())
    }

    fn series_position(&self, choice: &SeriesChoice) -> Option<usize> {
        self.chosen_series.binary_search(choice).ok()
    }

    fn lacks_geometry(&self, choice: &SeriesChoice) -> bool {
        self.series_position(choice)
            .is_some_and(|at| self.series[at].1)
    }
}
