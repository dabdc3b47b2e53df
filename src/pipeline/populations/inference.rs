//! Populations by the likelihood method. The points of a window are read once, however many populations have it.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::points::{Track, each_track};
use super::sample::Sample;
use super::{Drawn, Outcome, Selected, Study, warnings};
use crate::error::Result;
use crate::likelihood::{self, Asteroid, Light, Setting};
use crate::pipeline::likelihood::{Forward, inferred};
use crate::settings::Settings;
use crate::store::tables::Window;

pub fn infer_all<'a>(study: &'a Study, selected: &[Selected], forward: &Forward) -> Vec<Result<Drawn<'a>, String>> {
    let sample = |of: &Selected| Ok(Sample::of_windows(study, of.selection.as_ref()?));
    let samples: Vec<Result<Sample, String>> = selected.par_iter().map(sample).collect();
    let windows = samples.iter().flatten().flat_map(|sample| sample.windows.iter().copied()).collect();
    let read = Read::new(study, windows, forward).map_err(|error| error.to_string());
    let infer = |(of, sample): (&Selected, Result<Sample<'a>, String>)| {
        let (mut sample, read) = (sample?, read.as_ref()?);
        sample.settle(|window| read.get(window).is_some());
        let asteroid = |windows: &[&Window]| {
            let read = windows.iter().filter_map(|window| read.get(window)).collect();
            Some((Asteroid::new(windows[0].object_key, read, &forward.table)?, windows[0].object_id.clone()))
        };
        let (asteroids, ids): (Vec<_>, _) =
            Vec::from_iter(sample.by_asteroid()).into_par_iter().filter_map(asteroid).unzip();
        let infer = || inferred(&of.name, (&asteroids, ids), &read.channels, forward, study.settings);
        let outcome = sample.why_empty(study).map_or_else(|| infer().map_err(|error| error.to_string()), Err);
        let mut outcome = outcome.unwrap_or_else(|cause| Outcome::failed(&of.name, cause));
        if outcome.solution.is_ok() {
            let of_sample = warnings::of_sample(study, &sample).into_iter();
            outcome.warnings.extend(of_sample.filter(|warning| !warnings::OF_THE_PAPER.contains(&warning.code)));
        }
        outcome.description = Some(sample.describe(&study.known.members));
        Ok(Drawn { outcome, sample: sample.values, windows: sample.candidates })
    };
    // One at a time: each uses every core, and holds all its asteroids' likelihoods.
    selected.iter().zip(samples).map(infer).collect()
}

/// Some of the study's windows, as the likelihood takes them.
struct Read<'a> {
    /// In the order in which the study holds them, which is that of their asteroids.
    windows: Vec<&'a Window>,
    reduced: Vec<Option<likelihood::Window>>,
    channels: Vec<String>,
}

fn is_thermal(window: &Window, settings: &Settings) -> bool {
    settings.likelihood.thermal_bands.iter().any(|band| band == &*window.band)
}

/// A source's reflected bands share one, for ALCDEF has dozens that say little but who observed.
fn channel(window: &Window, settings: &Settings) -> String {
    let band = if is_thermal(window, settings) { format!(" {}", window.band) } else { String::new() };
    format!("{}{band}{}", window.source, if window.eta_noise.is_some() { "" } else { " without errors" })
}

impl<'a> Read<'a> {
    fn new(study: &Study, mut windows: Vec<&'a Window>, forward: &Forward) -> Result<Self> {
        let settings = study.settings;
        windows.sort_unstable_by_key(|&window| std::ptr::from_ref(window));
        windows.dedup_by_key(|window| std::ptr::from_ref(*window));
        let channels = Vec::from_iter(BTreeSet::from_iter(windows.iter().map(|window| channel(window, settings))));
        let reduce = |window: &Window, Track { epochs, fluxes, has_direction }: Track| {
            let setting = Setting {
                light: if is_thermal(window, settings) { Light::Thermal } else { Light::Reflected },
                channel: channels.binary_search(&channel(window, settings)).ok()?,
                has_direction,
                period_h: study.known.members.reliable_period_h(window.object_key),
            };
            let fluxes = settings.windows.reduction.corrected(&epochs, &fluxes);
            likelihood::Window::new(&epochs, &fluxes, setting, &forward.table)
        };
        let reduced = each_track(study.database, &windows, settings, settings.likelihood.unknown_error, reduce)?;
        Ok(Self { windows, reduced, channels })
    }

    fn get(&self, window: &Window) -> Option<&likelihood::Window> {
        let at = self.windows.binary_search_by_key(&std::ptr::from_ref(window), |&of| std::ptr::from_ref(of)).ok()?;
        self.reduced[at].as_ref()
    }
}
