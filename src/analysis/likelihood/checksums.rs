//! Draws a population's photometry, and hashes all that each asteroid's likelihood depends on. A
//! stored likelihood is used only if it has the same hash.

use std::collections::BTreeMap;

use serde_json::json;

use super::forward::ForwardModel;
use super::inputs::{channel_name, is_thermal};
use super::noise::SurveyNoise;
use super::request::Request;
use super::spins::search_for;
use crate::analysis::settings::AnalysisSettings;
use crate::derived::InputHash;
use crate::likelihood::{ChannelNoise, NoiseFactor, PointNoise};
use crate::population::default_sources::DefaultSources;
use crate::population::draw::Draw;
use crate::population::index::CatalogIndex;
use crate::population::photometry::Photometry;
use crate::population::selection::Selection;
use crate::store::row::Text;
use crate::store::tables::Cut;

/// Raise this with any change that gives an asteroid another likelihood for the same inputs.
pub const ROW_REVISION: u32 = 5;

pub struct Checksums<'a> {
    index: &'a CatalogIndex,
    noise: &'a SurveyNoise,
    settings: &'a AnalysisSettings,
    of_model: InputHash,
    /// What any window of each source depends on.
    of_windows: BTreeMap<&'a Text, InputHash>,
    /// What any series of each source depends on.
    of_series: BTreeMap<&'a Text, InputHash>,
}

impl<'a> Checksums<'a> {
    pub fn new(
        index: &'a CatalogIndex,
        noise: &'a SurveyNoise,
        forward: &ForwardModel,
        settings: &'a AnalysisSettings,
    ) -> Self {
        let of_windows = |source: &'a Text| {
            let reduction = &settings.sampling.rule.of(source).1.reduction;
            (
                source,
                InputHash::of(&json!([reduction, settings.likelihood.unknown_error])),
            )
        };
        let parameters = |noise: &ChannelNoise| [noise.mags, noise.factors];
        let of_series = |(source, noise): (&'a Text, &PointNoise)| {
            let survey = settings.sampling.surveys.of(source);
            let channels = noise
                .channels
                .iter()
                .map(|(name, noise)| (name, parameters(noise)));
            let fitted = (
                Vec::from_iter(channels),
                noise.survey.as_ref().map(parameters),
                (noise.deviation(), &noise.screen, noise.drifting_share),
            );
            (
                source,
                InputHash::of(&json!([survey.floor_mag, survey.unknown_error_mag, fitted])),
            )
        };
        let outlier_share = settings.likelihood.options.outlier_share;
        Self {
            index,
            noise,
            settings,
            of_model: InputHash::of(&json!([ROW_REVISION, forward.about, outlier_share])),
            of_windows: index.inventory.sources.iter().map(of_windows).collect(),
            of_series: noise.point_noise.iter().map(of_series).collect(),
        }
    }

    /// Chooses the photometry that a population has in one part of the store, and makes a request
    /// for each of its asteroids.
    pub fn draw<'p>(
        &'p self,
        (selection, sources): (&'p Selection, DefaultSources),
        part: &[i64],
        photometry: &'p Photometry,
    ) -> (Draw<'p>, Vec<Request>) {
        let is_single =
            |source: &Text, band: &Text| self.noise.is_single(source, band, self.settings);
        let draw =
            Draw::new(self.index, selection, part, photometry).for_likelihood(sources, &is_single);
        let mut requests = Request::all(&draw.windows, &draw.series, &self.index.members);
        for request in &mut requests {
            request.inputs_checksum = self
                .of(request, photometry.cuts_of(request.object_key))
                .stored();
        }
        (draw, requests)
    }

    /// Hashes a request, given its asteroid's rows of `cuts`.
    fn of(&self, request: &Request, cuts: &[Cut]) -> InputHash {
        let period = request.period.map(|period| [period.hours, period.doubt]);
        let search = (!request.windows.is_empty())
            .then(|| search_for(cuts, self.settings))
            .flatten();
        let mut hash = self
            .of_model
            .text(&request.object_id)
            .numbers(period.unwrap_or_default())
            .numbers([request.windows.len() as f64])
            .and(InputHash::of_row(
                search.map_or(0, |one| one.inputs_checksum),
            ));
        for window in &request.windows {
            let (source, band) = (&window.source, &window.band);
            let is_its_own =
                |cut: &&Cut| (&cut.source, &cut.band, &cut.cut) == (source, band, &None);
            let factor = self
                .noise
                .window_factor(&channel_name(window, self.settings));
            hash = cuts
                .iter()
                .filter(is_its_own)
                .fold(hash, InputHash::points)
                .and(self.of_windows[source])
                .text(window.block_id.as_deref().unwrap_or_default())
                .numbers([
                    window.jd_start,
                    window.jd_end,
                    is_thermal(source, band, self.settings).into(),
                ])
                .numbers(factor.into_iter().flat_map(NoiseFactor::parameters));
        }
        for series in &request.series {
            let own = cuts.iter().filter(|cut| series.has(cut));
            hash = own
                .fold(hash, InputHash::points)
                .and(self.of_series[&series.source]);
        }
        hash
    }
}
