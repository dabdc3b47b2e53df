//! Draws the samples of some populations in one pass over the store, and loads their asteroids'
//! likelihoods. Those that are not stored are computed, each of them once.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use tracing::debug;

use super::calculator::LikelihoodCalculator;
use super::checksums::Checksums;
use super::pipeline::Members;
use super::request::Request;
use super::spill::{LikelihoodBatch, LikelihoodSpill};
use super::spins::KnownSpins;
use crate::analysis::spins::table::SpinTable;
use crate::derived::{DerivedRow, StoredTables, Wanted};
use crate::error::Result;
use crate::logging::stage;
use crate::population::default_sources::DefaultSources;
use crate::population::draw::Draw;
use crate::population::index::CatalogIndex;
use crate::population::photometry::{Photometry, in_parts};
use crate::population::points::PointReader;
use crate::population::sample::Sample;
use crate::population::selection::Selection;

pub struct LikelihoodLoader<'a> {
    pub index: &'a CatalogIndex,
    pub checksums: Checksums<'a>,
    pub spins: SpinTable<'a>,
    pub stored: &'a StoredTables,
    pub calculator: &'a LikelihoodCalculator<'a, PointReader>,
}

impl LikelihoodLoader<'_> {
    /// Returns each population's sample and members, and the likelihoods of them all.
    pub fn load(
        &self,
        populations: &[(&Selection, DefaultSources)],
    ) -> Result<(Vec<(Sample, Members)>, LikelihoodSpill)> {
        let _stage = stage("gathering likelihoods");
        let selected = populations
            .iter()
            .map(|(selection, _)| &selection.asteroids[..]);
        let keys = self.index.inventory.observed_among(selected);
        let mut all: Vec<(Sample, Members)> =
            populations.iter().map(|_| Default::default()).collect();
        let mut spill = LikelihoodSpill::new(LikelihoodSpill::USUAL_BYTES);
        let computed = AtomicUsize::new(0);
        let of_part = |keys: &[i64], photometry: &Photometry| {
            self.part(populations, keys, photometry, &computed)
        };
        in_parts(&self.index.database, &keys, of_part, |(parts, batch)| {
            let first_member = spill.add(batch)?;
            for ((sample, members), later) in all.iter_mut().zip(parts) {
                sample.append(later.0);
                members.append(later.1, first_member);
            }
            Ok(())
        })?;
        debug!(
            "{} likelihoods were computed for want of stored ones",
            computed.into_inner()
        );
        Ok((all, spill))
    }

    fn part(
        &self,
        populations: &[(&Selection, DefaultSources)],
        keys: &[i64],
        photometry: &Photometry,
        computed: &AtomicUsize,
    ) -> Result<(Vec<(Sample, Members)>, LikelihoodBatch)> {
        let draw = |population| self.checksums.draw(population, keys, photometry);
        let (draws, requests): (Vec<_>, Vec<_>) = populations.par_iter().copied().map(draw).unzip();
        let mut distinct = Vec::from_iter(requests.iter().flatten());
        distinct.sort_by_key(|request| request.identity());
        distinct.dedup_by_key(|request| request.identity());
        let keys = distinct.iter().map(|request| request.object_key);
        let spins = KnownSpins::of(keys, &photometry.cuts, &self.spins)?;
        let rows = self.stored.find_or_compute(&distinct, |missing| {
            computed.fetch_add(missing.len(), Ordering::Relaxed);
            let with_period = |&request: &&Request| {
                request
                    .clone()
                    .with_own_period(spins.get(request.object_key))
            };
            self.calculator
                .rows(&Vec::from_iter(missing.iter().map(with_period)))
        })?;

        let (batch, numbers) = LikelihoodBatch::of(&rows, |at| {
            distinct[at].spin_among(&spins, self.calculator.settings)
        });
        let complete = |(draw, requests): (Draw, &Vec<Request>)| {
            let mut members = Members::default();
            let (mut of_windows, mut of_series) = (Vec::new(), Vec::new());
            for request in requests {
                let at = rows.partition_point(|row| row.identity() < request.identity());
                members.add(request, &rows[at], numbers[at], self.calculator.settings);
                let (windows, series) = rows[at].part_points.split_at(request.windows.len());
                of_windows.extend(windows);
                of_series.extend(series);
            }
            (draw.keep_readable(of_windows, of_series), members)
        };
        Ok((
            draws.into_par_iter().zip(&requests).map(complete).collect(),
            batch,
        ))
    }
}
