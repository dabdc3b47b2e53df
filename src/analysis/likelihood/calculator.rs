//! Computes asteroids' likelihoods from their points.

use std::collections::BTreeSet;

use itertools::Itertools;
use rayon::prelude::*;

use super::inputs::{PointSource, reduced_windows, survey_points};
use super::noise::SurveyNoise;
use super::request::Request;
use super::row::lists;
use crate::analysis::settings::AnalysisSettings;
use crate::error::Result;
use crate::likelihood::{self, AsteroidLikelihood, ForwardTable, Series};
use crate::model::interrupt;
use crate::population::series::SeriesPoints;
use crate::store::tables::Likelihood;

/// All that an asteroid's likelihood needs besides its request.
pub struct LikelihoodCalculator<'a, P> {
    pub points: &'a P,
    pub noise: &'a SurveyNoise,
    pub table: &'a ForwardTable,
    pub settings: &'a AnalysisSettings,
}

/// A request's windows and series, reduced to what the likelihood needs. Each is `None` if it cannot
/// be used.
pub struct Reduced {
    key: i64,
    windows: Vec<Option<likelihood::Window>>,
    series: Vec<Option<Series>>,
    series_without_geometry: usize,
}

impl Reduced {
    /// Returns `None` if nothing can be used.
    pub fn asteroid(&self, table: &ForwardTable) -> Option<AsteroidLikelihood<'_>> {
        let windows = self.windows.iter().flatten().collect();
        AsteroidLikelihood::new(
            self.key,
            windows,
            self.series.iter().flatten().collect(),
            table,
        )
    }
}

impl<P: PointSource> LikelihoodCalculator<'_, P> {
    /// Reads and reduces the points of some requests, which must be in order of asteroid.
    pub fn reduced(&self, requests: &[&Request]) -> Result<Vec<Reduced>> {
        let Self {
            points,
            noise,
            table,
            settings,
        } = *self;
        let period = |key: i64| {
            let first = requests.partition_point(|request| request.object_key < key);
            let own = requests[first..]
                .iter()
                .take_while(|request| request.object_key == key);
            own.filter_map(|request| request.period).next()
        };
        let windows = Vec::from_iter(requests.iter().flat_map(|request| &request.windows));
        let channels = &noise.window_channels;
        let mut windows =
            reduced_windows(&windows, channels, period, points, table, settings)?.into_iter();

        let reduce = |points: &SeriesPoints| {
            let noise = &noise.point_noise[&points.source];
            (
                Series::new(&survey_points(points), noise),
                points.epochs.is_empty(),
            )
        };
        let series = Vec::from_iter(requests.iter().flat_map(|request| &request.series));
        let mut series = points.map_series(&series, settings, reduce)?.into_iter();

        let of_request = |request: &&Request| {
            let (series, lack_geometry): (Vec<_>, Vec<bool>) =
                series.by_ref().take(request.series.len()).unzip();
            Reduced {
                key: request.object_key,
                windows: windows.by_ref().take(request.windows.len()).collect(),
                series,
                series_without_geometry: lack_geometry.into_iter().filter(|&lacks| lacks).count(),
            }
        };
        Ok(requests.iter().map(of_request).collect())
    }

    /// Returns the row of each of some requests, which must be in order of asteroid.
    pub fn rows(&self, requests: &[Request]) -> Result<Vec<Likelihood>> {
        let requests = &Vec::from_iter(requests);
        let reduced = self.reduced(requests)?;
        let pairs = requests.par_iter().zip(reduced);
        Ok(pairs
            .map(|(request, reduced)| self.row(request, &reduced))
            .collect())
    }

    fn row(&self, request: &Request, reduced: &Reduced) -> Likelihood {
        interrupt::check();
        let mut row = Likelihood {
            object_key: request.object_key,
            object_id: request.object_id.clone(),
            photometry: photometry_in_words(request).into(),
            series_without_geometry: reduced.series_without_geometry as i64,
            inputs_checksum: request.inputs_checksum,
            ..Likelihood::default()
        };
        let of_windows = request
            .windows
            .iter()
            .zip(&reduced.windows)
            .map(|(chosen, window)| {
                let window = window.as_ref()?;
                Some((
                    chosen.n,
                    window.eta,
                    window.stated_noise().unwrap_or(f64::NAN),
                ))
            });
        let of_series = reduced.series.iter().map(|series| {
            let series = series.as_ref()?;
            Some((series.points as i64, series.eta, series.noise))
        });
        for part in of_windows.chain(of_series) {
            let (points, eta, noise) = part.unwrap_or((0, f64::NAN, f64::NAN));
            row.part_points.push(points);
            row.part_eta.push(eta);
            row.part_noise.push(noise);
        }
        if let Some(asteroid) = reduced.asteroid(self.table) {
            let summary = asteroid.summary();
            row.windows = summary.windows as i64;
            row.single_points = summary.single_points as i64;
            row.apparitions = summary.apparitions as i64;
            row.thermal_apparitions = summary.thermal_apparitions as i64;
            row.has_direction = summary.has_direction;

            row.information = Some(summary.information);
            row.near_limit_share = Some(summary.near_limit_share);
            row.has_one_aspect = Some(summary.has_one_aspect);
            let sources = request.windows.iter().map(|window| &window.source);
            let sources = sources.chain(request.series.iter().map(|series| &series.source));
            let noises = sources
                .zip(&row.part_noise)
                .filter(|(_, noise)| !noise.is_nan());
            row.noisiest_source = noises
                .max_by(|a, b| a.1.total_cmp(b.1))
                .map(|(source, _)| source.clone());

            let outlier_share = self.settings.likelihood.options.outlier_share;
            let found = asteroid.likelihoods(self.table, &self.noise.window_noise, outlier_share);
            let used = request
                .series
                .iter()
                .zip(&reduced.series)
                .filter(|(_, series)| series.is_some());
            let set_aside = used
                .enumerate()
                .filter(|(at, _)| found.set_aside.contains(at));
            let set_aside = set_aside.map(|(_, (series, _))| &series.source).join(", ");
            row.sources_set_aside = (!set_aside.is_empty()).then(|| set_aside.into());
            [
                row.likelihood,
                row.likelihood_low_noise,
                row.likelihood_high_noise,
            ] = lists(&found.evidence);
            row.evidence = Some(found.evidence.packed());
        }
        row
    }
}

/// Lists the sources and bands of a request.
fn photometry_in_words(request: &Request) -> String {
    let mut channels = BTreeSet::from_iter(
        request
            .windows
            .iter()
            .map(|window| (&window.source, &window.band)),
    );
    for series in &request.series {
        channels.extend(series.bands.iter().map(|band| (&series.source, band)));
    }
    let names = channels
        .iter()
        .map(|(source, band)| format!("{source} {band}"));
    Vec::from_iter(names).join(", ")
}
