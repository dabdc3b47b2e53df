//! Computes the touched asteroids of each bucket from all their points, old and new, as if they had
//! come at once.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use datafusion::arrow::array::{AsArray, Int64Array, RecordBatch};
use indicatif::ProgressBar;

use super::buckets::PlannedBucket;
use super::change::Change;
use super::identities::Identities;
use super::points::{PointColumns, RankedTexts};
use super::report::IngestConcerns;
use super::{geometry, outliers, repeats};
use crate::error::Result;
use crate::sql::computed::measure_files;
use crate::sql::settings::SqlSettings;
use crate::sql::windows::bucket::Bucket;
use crate::sql::windows::rule::{WindowRule, both_tables, each_bucket};
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{ALCDEF, Block, Observation, UNKNOWN_BAND};
use crate::store::{DataFile, Manifest, Store, Table, run_length};
use crate::surveys::alcdef::blocks::apply_block;

pub fn all(
    store: &Store,
    manifest: &mut Manifest,
    change: &Change,
    buckets: &[PlannedBucket],
    identities: &Identities,
    settings: &SqlSettings,
    progress: &ProgressBar,
) -> Result<IngestConcerns> {
    progress.set_message("cutting windows");
    progress.set_position(0);
    progress.set_length(buckets.len() as u64);
    let rule = (!settings.cluster.is_in_use())
        .then(|| WindowRule::new(&settings.rule))
        .transpose()?;
    let builder = BucketBuilder {
        store,
        manifest,
        change,
        identities,
        rule,
        blocks: OnceLock::new(),
        reduced_blocks: reduced_blocks(store, manifest)?,
    };
    let built = each_bucket(buckets, |bucket| {
        builder.build(bucket).inspect(|_| progress.inc(1))
    })?;
    let mut all = IngestConcerns::default();
    let mut unmeasured = Vec::new();
    let is_measured = builder.rule.is_some();
    for (files, concerns) in built {
        unmeasured.extend(
            files
                .iter()
                .filter(|written| !is_measured && written.0 == Table::Observations)
                .flat_map(|written| written.1.clone()),
        );
        for (table, file) in files {
            manifest.add(table, file);
        }
        all.revised_points += concerns.revised_points;
        all.misplaced_points += concerns.misplaced_points;
    }
    if !is_measured {
        measure_files(store, &unmeasured, &both_tables(), settings, |batches| {
            for ((table, _), batch) in both_tables().into_iter().zip(batches) {
                manifest.add(table, store.write(table, [Ok(batch)])?);
            }
            Ok(())
        })?;
    }
    Ok(all)
}

struct BucketBuilder<'a> {
    store: &'a Store,
    manifest: &'a Manifest,
    change: &'a Change<'a>,
    identities: &'a Identities,
    /// The window rule. It is `None` with a cluster, which measures whole buckets once their files
    /// are written.
    rule: Option<WindowRule>,
    /// The blocks by their id. They are read only if some points came without their metadata.
    blocks: OnceLock<HashMap<Text, Block>>,
    reduced_blocks: HashSet<Text>,
}

rows! {
    BlockReduction {
        block_id: Text,
        reduced_mags: Option<Text>,
        ingest: i64,
    }
}

/// Returns the ids of the ALCDEF blocks whose magnitudes are already reduced to unit distances.
fn reduced_blocks(store: &Store, manifest: &Manifest) -> Result<HashSet<Text>> {
    let mut blocks: Vec<BlockReduction> = store.read_rows(manifest.files(Table::Blocks))?;
    blocks.sort_by_key(|block| block.ingest);
    let mut reduced = HashSet::new();
    for block in blocks {
        if matches!(block.reduced_mags.as_deref(), Some("AVERAGE" | "POINT")) {
            reduced.insert(block.block_id);
        } else {
            reduced.remove(&block.block_id);
        }
    }
    Ok(reduced)
}

type Files = Vec<(Table, Option<DataFile>)>;

impl BucketBuilder<'_> {
    fn build(&self, bucket: &PlannedBucket) -> Result<(Files, IngestConcerns)> {
        let mut concerns = IngestConcerns::default();
        let batches = bucket
            .batches
            .iter()
            .map(|handle| self.change.spool.get(handle, self.change.ingest));
        let located = batches.map(|batch| self.with_geometry(batch?, &mut concerns));
        let mut points = PointColumns::join(&located.collect::<Result<Vec<_>>>()?)?;
        self.identify(&mut points)?;
        points.keep(points.fields().order())?;

        let mut duplicates = RecordBatch::new_empty(Table::Duplicates.schema());
        let found = repeats::find(&points.fields(), self.change.ingest);
        if let Some(found) = found {
            concerns.revised_points = found.revised_points;
            points.add_texts("repeat_of", found.repeat_of);
            duplicates = points.at(&found.duplicates.into())?.to_batch()?;
            points.keep(found.others)?;
        }
        let outliers = outliers::find(&points.fields());
        if let Some(excess) = outliers.excess_mag {
            points.add_numbers("excess_mag", excess);
        }
        if let Some(rivals) = outliers.rivals {
            points.add_numbers("rivals", rivals);
        }

        let points = match points.len() {
            0 => RecordBatch::new_empty(Table::Observations.schema()),
            _ => points.to_batch()?,
        };
        let write = |table, fresh| {
            Ok((
                table,
                bucket.write(self.store, table, fresh, self.identities)?,
            ))
        };
        let mut files: Vec<Result<_>> = vec![
            write(Table::Observations, points.clone()),
            write(Table::Duplicates, duplicates),
        ];
        if let Some(rule) = &self.rule {
            for (table, columns) in both_tables() {
                files.push(write(
                    table,
                    rule.rows(table, &columns, &Bucket::InMemory(points.clone()))?,
                ));
            }
        }
        Ok((files.into_iter().collect::<Result<_>>()?, concerns))
    }

    /// Sets `object_key` and `object_id` to the asteroid that each `reported_id` stands for now.
    fn identify(&self, points: &mut PointColumns) -> Result<()> {
        let reported = points.texts("reported_id");
        let asteroids = reported
            .sorted
            .iter()
            .flatten()
            .map(|id| self.identities.get(id));
        let asteroids = asteroids.collect::<Result<Vec<_>>>()?;
        let of_rows = reported.ranks.iter().map(|&rank| rank as usize);
        points.add_numbers(
            "object_key",
            Int64Array::from_iter_values(of_rows.clone().map(|at| asteroids[at].key)),
        );
        let RankedTexts { sorted, ranks } =
            RankedTexts::new(asteroids.iter().map(|asteroid| Some(asteroid.id.as_str())));
        points.add_texts(
            "object_id",
            RankedTexts {
                sorted,
                ranks: of_rows.map(|at| ranks[at]).collect(),
            },
        );
        Ok(())
    }

    /// Whether the orbits or the blocks' metadata can change any point of a batch.
    fn can_change(&self, batch: &RecordBatch) -> Result<bool> {
        let is_full = |name| {
            let column = batch.column_by_name(name);
            column.is_some_and(|column| run_length::values(column).null_count() == 0)
        };
        if !is_full("phase_deg") || batch.column_by_name("from_orbit").is_some() {
            return Ok(true);
        }
        if ["sun_au", "observer_au", "lon_deg"]
            .into_iter()
            .all(is_full)
        {
            return Ok(false);
        }
        let texts = |name| {
            let column = batch.column_by_name(name).into_iter();
            column.flat_map(|column| {
                run_length::values(column)
                    .as_string::<i32>()
                    .iter()
                    .flatten()
            })
        };
        for reported_id in texts("reported_id") {
            if !self.identities.get(reported_id)?.orbits.is_empty() {
                return Ok(true);
            }
        }
        Ok(texts("block_id").any(|id| self.reduced_blocks.contains(id)))
    }

    /// Recomputes the geometry that points came without, from the orbits and metadata that are
    /// known now.
    fn with_geometry(
        &self,
        batch: RecordBatch,
        concerns: &mut IngestConcerns,
    ) -> Result<RecordBatch> {
        if !self.can_change(&batch)? {
            return Ok(batch);
        }
        // A batch that was split among buckets lacks the identity columns, which every row needs.
        let mut columns = PointColumns::join(&[batch])?;
        self.identify(&mut columns)?;
        let mut points = Observation::from_batch(&columns.to_batch()?)?;
        for run in points.chunk_by_mut(|a, b| a.reported_id == b.reported_id) {
            let orbits = &self.identities.get(&run[0].reported_id)?.orbits;
            for point in run {
                geometry::forget(point);
                self.complete(point)?;
                if &*point.source == ALCDEF
                    && let Some(block_id) = &point.block_id
                    && self.reduced_blocks.contains(block_id)
                {
                    point.at_unit_distance = Some(true);
                }
                let is_misplaced = geometry::fill(point, orbits) == Some(true);
                concerns.misplaced_points += usize::from(is_misplaced);
            }
        }
        run_length::in_runs(&Observation::to_batch(&points))
    }

    /// Completes a point of the PDS's table of points from its table of metadata, whichever table
    /// was ingested first.
    fn complete(&self, point: &mut Observation) -> Result<()> {
        if &*point.band != UNKNOWN_BAND || &*point.source != ALCDEF || point.phase_deg.is_some() {
            return Ok(());
        }
        if self.blocks.get().is_none() {
            let blocks: Vec<Block> = self.store.read_rows(self.manifest.files(Table::Blocks))?;
            self.blocks.get_or_init(|| {
                blocks
                    .into_iter()
                    .map(|block| (block.block_id.clone(), block))
                    .collect()
            });
        }
        if let Some(block) = self
            .blocks
            .get()
            .zip(point.block_id.as_ref())
            .and_then(|(blocks, id)| blocks.get(id))
        {
            apply_block(block, point);
        }
        Ok(())
    }
}
