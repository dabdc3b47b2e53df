//! Draws the samples of some populations in one pass over the store, and gathers their asteroids'
//! likelihoods. Those that are not stored are computed, each of them once.

use std::collections::BTreeSet;

use rayon::prelude::*;
use tracing::debug;

use super::checksums::Checksums;
use super::compute::Computer;
use super::estimate::SinglePoints;
use super::inputs::channel_name;
use super::request::Request;
use super::shelf::{Load, Shelf};
use super::stored::StoredLikelihoods;
use crate::error::Result;
use crate::likelihood::MIN_VISITS;
use crate::logging::stage;
use crate::population::draw::Draw;
use crate::population::index::CatalogIndex;
use crate::population::photometry::{Photometry, in_parts};
use crate::population::sample::Sample;
use crate::population::selection::Selection;
use crate::store::tables::Likelihood;

/// The likelihoods beyond this many bytes wait in a temporary file.
const SHELF_BYTES: usize = 256 << 20;

/// A population's sample, with what the likelihood made of it.
#[derive(Default)]
pub struct Gathered {
    pub sample: Sample,
    /// The number that each of its asteroids has on the shelf.
    pub members: Vec<usize>,
    /// The channels of the windows whose error bars were used.
    pub channels_with_errors: BTreeSet<String>,
    pub single_points: SinglePoints,
    pub series_without_geometry: usize,
}

impl Gathered {
    /// Adds the next part, whose members are numbered from `first_member` on the shelf.
    fn append(&mut self, later: Self, first_member: usize) {
        self.sample.append(later.sample);
        self.members
            .extend(later.members.iter().map(|member| first_member + member));
        self.channels_with_errors.extend(later.channels_with_errors);
        for (source, &(series, points)) in &later.single_points.0 {
            self.single_points.add(source, series, points);
        }
        self.series_without_geometry += later.series_without_geometry;
    }
}

pub struct Gatherer<'a> {
    pub index: &'a CatalogIndex,
    pub checksums: Checksums<'a>,
    pub stored: &'a StoredLikelihoods,
    pub computer: &'a Computer<'a>,
}

/// What one part of the store gives.
struct Part {
    populations: Vec<Gathered>,
    load: Load,
    computed: usize,
}

impl Gatherer<'_> {
    pub fn gather(&self, selections: &[&Selection]) -> Result<(Vec<Gathered>, Shelf)> {
        let _stage = stage("gathering likelihoods");
        let selected = selections.iter().map(|selection| &selection.asteroids[..]);
        let keys = self.index.inventory.observed_among(selected);
        let mut all = Vec::from_iter(selections.iter().map(|_| Gathered::default()));
        let mut shelf = Shelf::new(SHELF_BYTES);
        let mut computed = 0;
        let of_part =
            |keys: &[i64], photometry: &Photometry| self.part(selections, keys, photometry);
        in_parts(&self.index.database, &keys, of_part, |part| {
            let first_member = shelf.add(part.load)?;
            for (gathered, later) in all.iter_mut().zip(part.populations) {
                gathered.append(later, first_member);
            }
            computed += part.computed;
            Ok(())
        })?;
        debug!("{computed} likelihoods were computed for want of stored ones");
        Ok((all, shelf))
    }

    fn part(
        &self,
        selections: &[&Selection],
        keys: &[i64],
        photometry: &Photometry,
    ) -> Result<Part> {
        let draw = |selection| self.checksums.draw(selection, keys, photometry);
        let (draws, requests): (Vec<_>, Vec<_>) = selections.par_iter().copied().map(draw).unzip();
        let mut distinct = Vec::from_iter(requests.iter().flatten());
        distinct.sort_by_key(|request| request.identity());
        distinct.dedup_by_key(|request| request.identity());

        let stored = self.stored.find(&distinct)?;
        let missing = distinct
            .iter()
            .zip(&stored)
            .filter(|(_, row)| row.is_none());
        let missing = Vec::from_iter(missing.map(|(&request, _)| request));
        let mut fresh = self.computer.rows(&missing)?.into_iter();
        let rows = Vec::from_iter(
            stored
                .into_iter()
                .filter_map(|row| row.or_else(|| fresh.next())),
        );

        let (load, members) = Load::of(&rows);
        let complete = |(draw, requests): (Draw, &Vec<Request>)| {
            let answered = requests.iter().map(|request| {
                let at = rows.partition_point(|row| row.identity() < request.identity());
                (request, &rows[at], members[at])
            });
            self.completed(draw, answered)
        };
        Ok(Part {
            populations: draws.into_par_iter().zip(&requests).map(complete).collect(),
            load,
            computed: missing.len(),
        })
    }

    /// Completes a draw, given each of its requests with the row that answers it, and that row's
    /// number in the part's load.
    fn completed<'r>(
        &self,
        draw: Draw,
        answered: impl Iterator<Item = (&'r Request, &'r Likelihood, Option<usize>)>,
    ) -> Gathered {
        let mut gathered = Gathered::default();
        let mut are_read = Vec::new();
        let mut usable = Vec::new();
        for (request, row, member) in answered {
            gathered.members.extend(member);
            gathered.series_without_geometry += row.series_without_geometry as usize;
            for (part, window) in request.windows.iter().enumerate() {
                are_read.push(row.part_points[part] > 0);
                if !row.part_noise[part].is_nan() {
                    let channel = channel_name(window, self.computer.settings);
                    gathered.channels_with_errors.insert(channel);
                }
            }
            for (series, part) in request.series.iter().zip(request.windows.len()..) {
                let points = row.part_points[part];
                usable.push((points > 0).then_some((points, row.part_eta[part])));
                if points > 0 {
                    gathered
                        .single_points
                        .add(&series.source, 1, points as usize);
                }
            }
        }
        let series_step = format!(
            "single points: with a direction, in {MIN_VISITS} visits or more, less outliers"
        );
        gathered.sample = draw.keep_readable(are_read, usable, &series_step);
        gathered
    }
}
