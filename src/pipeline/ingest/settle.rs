//! Computes the touched asteroids of each bucket from all their points, old and new, as if they had come at once.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use indicatif::ProgressBar;

use super::buckets::Bucket;
use super::identities::Identities;
use super::{Change, Concerns, geometry, outliers, repeats};
use crate::error::Result;
use crate::formats::{UNKNOWN_BAND, apply_block};
use crate::pipeline::windows::{Rule, each_bucket};
use crate::settings::Settings;
use crate::store::row::{Row, Text};
use crate::store::tables::{ALCDEF, Block, Observation};
use crate::store::{DataFile, Manifest, Store, Table};

pub fn all(
    (store, manifest, change): (&Store, &mut Manifest, &Change),
    buckets: &[Bucket],
    identities: &Identities,
    settings: &Settings,
    progress: &ProgressBar,
) -> Result<Concerns> {
    progress.set_message("cutting windows");
    progress.set_position(0);
    progress.set_length(buckets.len() as u64);
    let builder = Builder { store, manifest, change, identities, rule: Rule::new(settings)?, blocks: OnceLock::new() };
    // Planning the SQL costs as much as running it on thousands of points, so buckets with little to compute share a turn.
    let mut filled = 0;
    let fits = |a: &Bucket, b: &Bucket| {
        filled += a.points;
        let fits = filled + b.points <= settings.ingest.bucket_points;
        filled = if fits { filled } else { 0 };
        fits
    };
    let turns: Vec<&[Bucket]> = buckets.chunk_by(fits).collect();
    let built = each_bucket(&turns, |turn| builder.build(turn).inspect(|_| progress.inc(turn.len() as u64)))?;
    let mut all = Concerns::default();
    for (files, concerns) in built {
        files.into_iter().for_each(|(table, file)| manifest.add(table, file));
        all.revised_points += concerns.revised_points;
        all.misplaced_points += concerns.misplaced_points;
    }
    Ok(all)
}

struct Builder<'a> {
    store: &'a Store,
    manifest: &'a Manifest,
    change: &'a Change<'a>,
    identities: &'a Identities,
    rule: Rule,
    /// By id. Read only if some points came without their metadata.
    blocks: OnceLock<HashMap<Text, Block>>,
}

type Files = Vec<(Table, Option<DataFile>)>;

impl Builder<'_> {
    fn build(&self, buckets: &[Bucket]) -> Result<(Files, Concerns)> {
        let ingest = self.change.ingest;
        let batches = buckets
            .iter()
            .flat_map(|bucket| &bucket.parcels)
            .map(|&parcel| self.change.spool.get(parcel, ingest))
            .collect::<Result<Vec<_>>>()?;
        let mut points = Observation::from_batches(&batches)?;
        drop(batches);

        let mut concerns = Concerns::default();
        for run in points.chunk_by_mut(|a, b| Arc::ptr_eq(&a.reported_id, &b.reported_id)) {
            let asteroid = self.identities.get(&run[0].reported_id)?;
            let id = Text::from(asteroid.id.as_str());
            for point in run {
                (point.object_key, point.object_id, point.repeat_of) = (asteroid.key, id.clone(), None);
                point.excess_mag = None;
                geometry::forget(point);
                self.complete(point)?;
                concerns.misplaced_points +=
                    usize::from(geometry::fill(point, &asteroid.orbits).is_some_and(geometry::is_far));
            }
        }
        sort(&mut points);

        let mut is_duplicate = Vec::with_capacity(points.len());
        for source in points.chunk_by_mut(|a, b| a.object_key == b.object_key && a.source == b.source) {
            let found = repeats::mark(source, ingest);
            concerns.revised_points += found.revised_points;
            is_duplicate.extend(found.is_duplicate);
        }
        let mut verdicts = is_duplicate.into_iter();
        let duplicates: Vec<Observation> = points.extract_if(.., |_| verdicts.next() == Some(true)).collect();

        outliers::measure(&mut points);

        let batches: Vec<_> = Observation::batches(&points).collect();
        drop(points);
        let measured = self.rule.apply(batches.clone())?;
        let tables = [
            (Table::Observations, batches),
            (Table::Duplicates, Row::batches(&duplicates).collect()),
            (Table::Windows, Row::batches(&measured.windows).collect()),
            (Table::Cuts, Row::batches(&measured.cuts).collect()),
        ];
        let write = |bucket: &Bucket| {
            let file = |(table, fresh): &(Table, Vec<_>)| {
                Ok((*table, bucket.write(self.store, *table, fresh, self.identities)?))
            };
            tables.iter().map(file).collect::<Result<Files>>()
        };
        let files = each_bucket(buckets, write)?.concat();
        Ok((files, concerns))
    }

    /// Gives a point from the PDS's table of points what its table of metadata says, whichever came first.
    fn complete(&self, point: &mut Observation) -> Result<()> {
        if &*point.band != UNKNOWN_BAND || &*point.source != ALCDEF || point.phase_deg.is_some() {
            return Ok(());
        }
        if self.blocks.get().is_none() {
            let blocks: Vec<Block> = self.store.read_rows(self.manifest.files(Table::Blocks))?;
            self.blocks.get_or_init(|| blocks.into_iter().map(|block| (block.block_id.clone(), block)).collect());
        }
        if let Some(block) = self.blocks.get().zip(point.block_id.as_ref()).and_then(|(blocks, id)| blocks.get(id)) {
            apply_block(block, point);
        }
        Ok(())
    }
}

/// Into the store's order. Ties are broken by content and then by origin, never by the order of arrival in the spool.
fn sort(points: &mut [Observation]) {
    let compare = |a: &Observation, b: &Observation| -> Ordering {
        (a.object_key.cmp(&b.object_key))
            .then_with(|| {
                (&a.source, &a.band, a.block_id.is_none(), &a.block_id).cmp(&(
                    &b.source,
                    &b.band,
                    b.block_id.is_none(),
                    &b.block_id,
                ))
            })
            .then(a.jd.total_cmp(&b.jd))
            .then(a.flux.total_cmp(&b.flux))
            .then_with(|| (a.ingest, &a.file, a.line).cmp(&(b.ingest, &b.file, b.line)))
    };
    // Rows are large, so their positions are sorted, and each row then moves once.
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| compare(&points[a], &points[b]));
    for start in 0..order.len() {
        let mut at = start;
        while order[at] != start {
            let from = std::mem::replace(&mut order[at], at);
            points.swap(at, from);
            at = from;
        }
        order[at] = at;
    }
}
