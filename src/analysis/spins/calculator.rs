//! From the requests for some asteroids' rotation to their rows.

use std::time::Duration;

use itertools::Itertools;
use rayon::prelude::*;
use tracing::debug;

use super::inputs::{Inputs, with_points};
use super::request::{SpinRequest, settings_hash};
use crate::analysis::settings::AnalysisSettings;
use crate::error::Result;
use crate::population::photometry::rows_of_one;
use crate::population::points::PointReader;
use crate::rotation::{Candidate, Candidates, Photometry, Rotation, search};
use crate::sql::windows::point::Point;
use crate::store::tables::Spin;

#[derive(Clone, Copy)]
pub struct SpinCalculator<'a> {
    pub points: &'a PointReader,
    pub settings: &'a AnalysisSettings,
}

impl SpinCalculator<'_> {
    /// Returns what `work` makes of each request and its points. The requests must be in order of asteroid.
    pub fn map<T: Send>(
        &self,
        requests: &[SpinRequest],
        work: impl Fn(&SpinRequest, Inputs) -> T + Sync,
    ) -> Result<Vec<T>> {
        let of_bucket = |requests: &[SpinRequest], points: Vec<Point>| {
            let of_one = |request: &SpinRequest| {
                let is_wanted = |point: &&Point| {
                    let mut channels = request.channels.iter();
                    channels.any(|(source, band)| (source, band) == (&point.source, &point.band))
                };
                let own = rows_of_one(&points, request.object_key, |point| point.object_key);
                work(
                    request,
                    Inputs::new(own.iter().filter(is_wanted).collect(), self.settings),
                )
            };
            requests.par_iter().with_max_len(1).map(of_one).collect()
        };
        self.points
            .map_buckets_at_any_phase(requests, |request| request.object_key, of_bucket)
    }

    pub fn rows(&self, requests: &[SpinRequest]) -> Result<Vec<Spin>> {
        let of_one = |request: &SpinRequest, inputs: Inputs| {
            let solved = solve(request, &inputs, Rotation::new, self.settings);
            (solved.row, solved.filter_time)
        };
        let (rows, times): (Vec<_>, Vec<_>) = self.map(requests, of_one)?.into_iter().unzip();
        debug!(
            "{} of {} spins needed a search, whose filters took {:.4} s",
            times.iter().flatten().count(),
            rows.len(),
            times.iter().flatten().sum::<Duration>().as_secs_f64()
        );
        Ok(rows)
    }
}

pub struct SolvedSpin {
    pub row: Spin,
    pub rotation: Option<Rotation>,
    /// How long the matched filter took, if there was a search.
    filter_time: Option<Duration>,
}

/// Searches one asteroid's points, unless the request has what that gives, and lets `fit` weigh the candidates.
pub fn solve(
    request: &SpinRequest,
    inputs: &Inputs,
    fit: fn(&Photometry, &Candidates) -> Option<Rotation>,
    settings: &AnalysisSettings,
) -> SolvedSpin {
    let mut row = Spin {
        object_key: request.object_key,
        object_id: request.object_id.clone(),
        sources: request
            .channels
            .iter()
            .map(|(source, _)| source)
            .dedup()
            .join(", ")
            .into(),
        inputs_checksum: request.inputs_checksum,
        ..Spin::default()
    };
    let periods = settings.spins.periods;
    let Some(photometry) = Photometry::new(&inputs.points, periods) else {
        return SolvedSpin {
            row,
            rotation: None,
            filter_time: None,
        };
    };
    row.points = photometry.measurements as i64;
    row.longest_period_h = Some(photometry.longest_period_h());
    row.apparitions = photometry.apparition_count() as i64;

    let earliest = Some(inputs.searched()).filter(|some| some.len() < inputs.points.len());
    let earliest = earliest.and_then(|some| Some((some, Photometry::new(some, periods)?)));
    let (points, searched) = earliest
        .as_ref()
        .map_or((&inputs.points[..], &photometry), |(some, own)| (some, own));
    row.search_checksum = with_points(settings_hash(settings), points).stored();
    let (candidates, filter_time) = match &request.searched {
        Some((checksum, known)) if *checksum == row.search_checksum => (known.clone(), None),
        _ => search(searched)
            .map(|(found, time)| (found, Some(time)))
            .unwrap_or_default(),
    };
    let numbers = |one: &Candidate| [one.period_h, one.pole_lon_deg, one.pole_lat_deg];
    row.search_candidates = candidates.spins.iter().flat_map(numbers).collect();
    row.second_wave = candidates.second_wave;

    let mut rotation = fit(&photometry, &candidates);
    if let Some(rotation) = &mut rotation {
        if !inputs.has_geometry {
            rotation.forget_directions();
        }
        row.take(rotation);
    }
    SolvedSpin {
        row,
        rotation,
        filter_time,
    }
}

impl Spin {
    /// Returns what its search found, with the checksum of the points that it had.
    pub fn searched(&self) -> (i64, Candidates) {
        let candidate = |&[period_h, pole_lon_deg, pole_lat_deg]: &[f64; 3]| Candidate {
            period_h,
            pole_lon_deg,
            pole_lat_deg,
        };
        let candidates = Candidates {
            spins: self
                .search_candidates
                .as_chunks()
                .0
                .iter()
                .map(candidate)
                .collect(),
            second_wave: self.second_wave,
        };
        (self.search_checksum, candidates)
    }

    fn take(&mut self, rotation: &Rotation) {
        self.period_h = Some(rotation.period_h);
        self.period_err_h = Some(rotation.period_error_h);
        self.period_probability = Some(rotation.period_probability);
        (self.other_periods_h, self.other_probabilities) =
            rotation.other_periods.iter().copied().unzip();
        self.prograde_probability = rotation.prograde_probability;
        self.amplitude_mag = Some(rotation.amplitude_mag);
        let Some(axis) = &rotation.axis else {
            return;
        };
        let (pole, mirror) = (axis.pole.direction, axis.pole.mirror);
        self.pole_lon_deg = Some(pole.lon_deg);
        self.pole_lat_deg = Some(pole.lat_deg);
        self.pole_err_deg = Some(axis.pole.error_deg);
        self.mirror_lon_deg = mirror.map(|(pole, _)| pole.lon_deg);
        self.mirror_lat_deg = mirror.map(|(pole, _)| pole.lat_deg);
        self.mirror_probability = Some(mirror.map_or(0.0, |(_, probability)| probability));
        self.obliquity_deg = axis.obliquity_deg;
        [self.p, self.p_low95, self.p_high95] = axis.ratios[0].map(Some);
        [self.c_over_b, self.c_over_b_low95, self.c_over_b_high95] = axis.ratios[1].map(Some);
    }
}
