//! Computes the touched asteroids of each bucket from all their points, old and new, as if they had come at once.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use datafusion::arrow::array::RecordBatch;
use indicatif::ProgressBar;

use super::buckets::Bucket;
use super::identities::Identities;
use super::{Change, Concerns, geometry, outliers, repeats};
use crate::error::Result;
use crate::formats::{UNKNOWN_BAND, apply_block};
use crate::pipeline::windows::stored::{self, both_tables};
use crate::pipeline::windows::{self, Rule, each_bucket};
use crate::settings::Settings;
use crate::store::row::{BATCH_ROWS, Row, Text};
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
    let rule = settings.cluster.url.is_empty().then(|| Rule::new(settings)).transpose()?;
    let builder = Builder { store, manifest, change, identities, rule, blocks: OnceLock::new() };
    let built = each_bucket(buckets, |bucket| builder.build(bucket).inspect(|_| progress.inc(1)))?;
    let (mut all, mut unmeasured) = (Concerns::default(), Vec::new());
    let is_measured = builder.rule.is_some();
    for (files, concerns) in built {
        unmeasured
            .extend(files.iter().filter(|of| !is_measured && of.0 == Table::Observations).flat_map(|of| of.1.clone()));
        files.into_iter().for_each(|(table, file)| manifest.add(table, file));
        all.revised_points += concerns.revised_points;
        all.misplaced_points += concerns.misplaced_points;
    }
    if !is_measured {
        stored::each_file((store, &unmeasured), &both_tables(), settings, |batches| {
            for ((table, _), batch) in both_tables().into_iter().zip(batches) {
                manifest.add(table, store.write(table, [Ok(batch)])?);
            }
            Ok(())
        })?;
    }
    Ok(all)
}

struct Builder<'a> {
    store: &'a Store,
    manifest: &'a Manifest,
    change: &'a Change<'a>,
    identities: &'a Identities,
    /// `None` with a cluster, which measures whole buckets once their files are written.
    rule: Option<Rule>,
    /// By id. Read only if some points came without their metadata.
    blocks: OnceLock<HashMap<Text, Block>>,
}

type Files = Vec<(Table, Option<DataFile>)>;

impl Builder<'_> {
    fn build(&self, bucket: &Bucket) -> Result<(Files, Concerns)> {
        let (ingest, mut points) = (self.change.ingest, Vec::with_capacity(bucket.points));
        for &parcel in &bucket.parcels {
            points.extend(Observation::from_batch(&self.change.spool.get(parcel, ingest)?)?);
        }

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

        let batches = into_batches(points);
        let write =
            |table, fresh: &[RecordBatch]| Ok((table, bucket.write(self.store, table, fresh, self.identities)?));
        let mut files: Vec<Result<_>> =
            vec![write(Table::Observations, &batches), write(Table::Duplicates, &into_batches(duplicates))];
        if let Some(rule) = &self.rule {
            for (table, columns) in both_tables() {
                files.push(write(table, &[rule.rows(table, &columns, &windows::Bucket::InMemory(&batches))?]));
            }
        }
        Ok((files.into_iter().collect::<Result<_>>()?, concerns))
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
/// From the end, so that the memory of an asteroid with millions of points is given back on the way.
fn into_batches(mut points: Vec<Observation>) -> Vec<RecordBatch> {
    let mut batches = Vec::new();
    for first in (0..points.len()).step_by(BATCH_ROWS).rev() {
        batches.push(Row::to_batch(&points[first..]));
        points.truncate(first);
        if points.capacity() > first + 64 * BATCH_ROWS {
            points.shrink_to_fit();
        }
    }
    batches.reverse();
    batches
}

fn sort(points: &mut [Observation]) {
    fn channel(point: &Observation) -> impl Ord {
        (&point.source, &point.band, point.block_id.is_none(), &point.block_id)
    }
    let compare = |a: &Observation, b: &Observation| -> Ordering {
        (a.object_key.cmp(&b.object_key))
            .then_with(|| match (&a.source, &a.band, &a.block_id) == (&b.source, &b.band, &b.block_id) {
                // Shared text is equal at a glance, but must be read to be ordered.
                true => Ordering::Equal,
                false => channel(a).cmp(&channel(b)),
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
