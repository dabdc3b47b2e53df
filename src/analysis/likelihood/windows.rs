//! Solves the store's populations by the likelihood. A window's points are read once, however many
//! populations have it.

use std::collections::BTreeSet;
use std::ptr;

use rayon::prelude::*;

use super::estimate::estimate;
use super::forward::ForwardModel;
use crate::analysis::result::{PopulationResult, SolvedSample};
use crate::analysis::settings::{AnalysisSettings, LikelihoodSettings};
use crate::error::{Error, Result};
use crate::likelihood::{self, AsteroidLikelihood, Light, WindowContext};
use crate::population::assumptions::{PAPER_ONLY_CODES, sample_warnings};
use crate::population::index::CatalogIndex;
use crate::population::lightcurves::{Lightcurve, map_lightcurves};
use crate::population::sample::Sample;
use crate::population::select::SelectedPopulation;
use crate::store::tables::Window;

/// Solves each population, in order.
pub fn solve_all<'a>(
    selected: &[SelectedPopulation],
    index: &'a CatalogIndex,
    forward: &ForwardModel,
    settings: &AnalysisSettings,
) -> Vec<Result<SolvedSample<'a>>> {
    let draw = |population: &SelectedPopulation| {
        let selection = population.selection.as_ref().map_err(Error::clone)?;
        Ok(Sample::of_windows(index, selection))
    };
    let samples: Vec<Result<Sample>> = selected.par_iter().map(draw).collect();
    let windows = samples
        .iter()
        .flatten()
        .flat_map(|sample| sample.windows.iter().copied())
        .collect();
    let reduced = ReducedWindows::read(windows, index, forward, settings);
    // Populations go one at a time, for each uses every core and holds all its asteroids'
    // likelihoods.
    let solve = |(population, sample): (&SelectedPopulation, Result<Sample<'a>>)| {
        let sample = sample?;
        let reduced = reduced.as_ref().map_err(Error::clone)?;
        Ok(solve_one(
            &population.name,
            sample,
            reduced,
            index,
            forward,
            settings,
        ))
    };
    selected.iter().zip(samples).map(solve).collect()
}

fn solve_one<'a>(
    name: &str,
    mut sample: Sample<'a>,
    reduced: &ReducedWindows,
    index: &CatalogIndex,
    forward: &ForwardModel,
    settings: &AnalysisSettings,
) -> SolvedSample<'a> {
    sample.keep_readable(|window| reduced.get(window).is_some());
    let asteroid_and_id = |windows: &[&Window]| {
        let own = windows
            .iter()
            .filter_map(|window| reduced.get(window))
            .collect();
        let asteroid = AsteroidLikelihood::new(windows[0].object_key, own, &forward.table)?;
        Some((asteroid, windows[0].object_id.clone()))
    };
    let by_asteroid: Vec<_> = sample.by_asteroid().collect();
    let (asteroids, ids): (Vec<_>, _) = by_asteroid
        .into_par_iter()
        .filter_map(asteroid_and_id)
        .unzip();

    let found = sample
        .require_asteroids(index)
        .and_then(|()| estimate(name, &asteroids, ids, &reduced.channels, forward, settings));
    let mut result = PopulationResult::new(name, found);
    if result.is_solved() {
        let warnings = sample_warnings(index, &sample).into_iter();
        result
            .warnings
            .extend(warnings.filter(|warning| !PAPER_ONLY_CODES.contains(&warning.code)));
    }
    result.description = Some(sample.describe(&index.members));
    SolvedSample {
        result,
        amplitudes: sample.values,
        windows: sample.candidates,
    }
}

/// Some of the store's windows, reduced to what the likelihood needs.
struct ReducedWindows<'a> {
    /// The windows, in the order in which the index holds them, which is that of their asteroids.
    windows: Vec<&'a Window>,
    /// What each was reduced to. It is `None` for a window whose fluxes are all the same.
    reduced: Vec<Option<likelihood::Window>>,
    /// The names of their channels, in order.
    channels: Vec<String>,
}

fn is_thermal(window: &Window, settings: &LikelihoodSettings) -> bool {
    settings
        .thermal_bands
        .iter()
        .any(|band| band == &*window.band)
}

/// Names the channel of a window. A source's reflected bands share one, for ALCDEF has dozens of
/// bands that say little but who observed.
fn channel(window: &Window, settings: &LikelihoodSettings) -> String {
    let band = if is_thermal(window, settings) {
        format!(" {}", window.band)
    } else {
        String::new()
    };
    let errors = if window.eta_noise.is_some() {
        ""
    } else {
        " without errors"
    };
    format!("{}{band}{errors}", window.source)
}

impl<'a> ReducedWindows<'a> {
    fn read(
        mut windows: Vec<&'a Window>,
        index: &CatalogIndex,
        forward: &ForwardModel,
        settings: &AnalysisSettings,
    ) -> Result<Self> {
        let reduction = &settings.sampling.rule.windows.reduction;
        let settings = &settings.likelihood;
        windows.sort_unstable_by_key(|&window| ptr::from_ref(window));
        windows.dedup_by_key(|window| ptr::from_ref(*window));
        let channels: BTreeSet<String> = windows
            .iter()
            .map(|window| channel(window, settings))
            .collect();
        let channels: Vec<String> = channels.into_iter().collect();
        let reduce = |window: &Window, points: Lightcurve| {
            let context = WindowContext {
                light: if is_thermal(window, settings) {
                    Light::Thermal
                } else {
                    Light::Reflected
                },
                channel: channels.binary_search(&channel(window, settings)).ok()?,
                has_direction: points.has_direction,
                period_h: index.members.reliable_period_h(window.object_key),
            };
            let fluxes = reduction.corrected(&points.epochs, &points.fluxes);
            likelihood::Window::new(&points.epochs, &fluxes, context, &forward.table)
        };
        let reduced = map_lightcurves(&index.database, &windows, settings.unknown_error, reduce)?;
        Ok(Self {
            windows,
            reduced,
            channels,
        })
    }

    fn get(&self, window: &Window) -> Option<&likelihood::Window> {
        let position = self
            .windows
            .binary_search_by_key(&ptr::from_ref(window), |&held| ptr::from_ref(held))
            .ok()?;
        self.reduced[position].as_ref()
    }
}
