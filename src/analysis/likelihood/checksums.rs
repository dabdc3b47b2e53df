//! Draws a population's photometry, and hashes all that each asteroid's likelihood depends on. A
//! stored likelihood is used only if it has the same hash.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::forward::ForwardModel;
use super::inputs::{channel_name, model_settings};
use super::request::Request;
use super::surveys::SurveyModels;
use crate::analysis::settings::AnalysisSettings;
use crate::likelihood::{ChannelNoise, PointNoise};
use crate::model::random::mixed;
use crate::population::draw::Draw;
use crate::population::index::CatalogIndex;
use crate::population::photometry::Photometry;
use crate::population::selection::Selection;
use crate::store::row::Text;
use crate::store::tables::Cut;

pub struct Checksums<'a> {
    index: &'a CatalogIndex,
    surveys: &'a SurveyModels,
    settings: &'a AnalysisSettings,
    of_settings: u64,
    of_point_noise: BTreeMap<&'a Text, u64>,
}

/// Mixes some text into a hash.
pub fn with_text(hash: u64, text: &str) -> u64 {
    let word = |bytes: &[u8]| {
        bytes
            .iter()
            .fold(0, |word, &byte| word << 8 | u64::from(byte))
    };
    let words = text.as_bytes().chunks(8).map(word);
    words.fold(mixed(hash, text.len() as u64), mixed)
}

impl<'a> Checksums<'a> {
    pub fn new(
        index: &'a CatalogIndex,
        surveys: &'a SurveyModels,
        forward: &ForwardModel,
        settings: &'a AnalysisSettings,
    ) -> Self {
        let of_json = |json: Value| with_text(0, &json.to_string());
        let parameters = |noise: &ChannelNoise| [noise.mags, noise.factors];
        let of_noise = |noise: &PointNoise| {
            let channels = noise
                .channels
                .iter()
                .map(|(name, noise)| (name, parameters(noise)));
            of_json(json!([
                Vec::from_iter(channels),
                noise.survey.as_ref().map(parameters)
            ]))
        };
        let sources = surveys.point_noise.iter();
        Self {
            index,
            surveys,
            settings,
            of_settings: of_json(model_settings(&forward.about, settings)),
            of_point_noise: sources
                .map(|(source, noise)| (source, of_noise(noise)))
                .collect(),
        }
    }

    /// Chooses the photometry that a population has in one part of the store, and makes a request
    /// for each of its asteroids.
    pub fn draw<'p>(
        &'p self,
        selection: &'p Selection,
        part: &[i64],
        photometry: &'p Photometry,
    ) -> (Draw<'p>, Vec<Request>) {
        let is_single =
            |source: &Text, band: &Text| self.surveys.is_single(source, band, self.settings);
        let has_sparse_survey = !self.surveys.point_noise.is_empty();
        let draw = Draw::new(self.index, selection, part, photometry)
            .for_likelihood(has_sparse_survey, &is_single);
        let mut requests = Request::all(&draw.windows, &draw.series, &self.index.members);
        for request in &mut requests {
            request.inputs_checksum =
                self.of(request, photometry.cuts_of(request.object_key)) as i64;
        }
        (draw, requests)
    }

    /// Hashes a request, given its asteroid's rows of `cuts`.
    fn of(&self, request: &Request, cuts: &[Cut]) -> u64 {
        let with_points = |hash: u64, cut: &Cut| {
            let hash = with_text(with_text(hash, &cut.source), &cut.band);
            mixed(hash, cut.points_checksum.unwrap_or(0) as u64)
        };
        let mut hash = with_text(self.of_settings, &request.object_id);
        hash = mixed(hash, request.period_h.map_or(0, f64::to_bits));
        hash = mixed(hash, request.windows.len() as u64);
        for window in &request.windows {
            let is_its_own = |cut: &&Cut| {
                (&cut.source, &cut.band, &cut.cut) == (&window.source, &window.band, &None)
            };
            hash = cuts.iter().filter(is_its_own).fold(hash, with_points);
            hash = with_text(hash, window.block_id.as_deref().unwrap_or_default());
            hash = mixed(hash, window.jd_start.to_bits());
            if let Some(factor) = self
                .surveys
                .window_factor(&channel_name(window, self.settings))
            {
                hash = factor
                    .parameters()
                    .map(f64::to_bits)
                    .into_iter()
                    .fold(hash, mixed);
            }
        }
        for series in &request.series {
            hash = cuts
                .iter()
                .filter(|cut| series.has(cut))
                .fold(hash, with_points);
            hash = mixed(hash, self.of_point_noise[&series.source]);
        }
        hash
    }
}
