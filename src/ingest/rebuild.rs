//! Computes the touched asteroids of each bucket from all their points, old and new, as if they had
//! come at once, and writes the rows that differ from the stored ones.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use datafusion::arrow::array::{AsArray, Int64Array, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use indicatif::ProgressBar;

use super::buckets::{PlannedBucket, stay};
use super::change::Change;
use super::identities::Identities;
use super::points::{PointColumns, RankedTexts};
use super::report::IngestConcerns;
use super::settings::IngestSettings;
use super::{double_counts, geometry, outliers, repeats};
use crate::error::Result;
use crate::model::trajectory::Trajectory;
use crate::sql::computed::measure_sections;
use crate::sql::windows::bucket::Bucket;
use crate::sql::windows::rule::{BUCKET_ROUNDS, WindowRule, both_tables, each_bucket};
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{Block, Observation, UNKNOWN_BAND};
use crate::store::{
    LayerPart, LayerWriter, LiveTable, Manifest, Store, StoredRows, Table, run_length,
};
use crate::surveys::apply_block;
use crate::surveys::profile::{Layout, Profile};

/// A table as it is stored, and its new layer.
struct Revision<'a> {
    store: &'a Store,
    stored: LiveTable,
    layer: LayerWriter<'a>,
}

impl<'a> Revision<'a> {
    fn new(
        store: &'a Store,
        manifest: &Manifest,
        table: Table,
        settings: &IngestSettings,
    ) -> Result<Self> {
        Ok(Self {
            store,
            stored: store.live(manifest, table)?,
            layer: LayerWriter::new(store, table, settings.limits.bucket_points),
        })
    }

    fn stored_rows(&self, bucket: &PlannedBucket) -> Result<StoredRows> {
        self.store
            .read_section(&self.stored.of_asteroids(bucket.keys))
    }

    /// Returns what the layer needs for a bucket's asteroids to have these rows.
    fn part(&self, bucket: &PlannedBucket, fresh: RecordBatch) -> Result<LayerPart> {
        self.layer
            .part(self.stored_rows(bucket)?.difference(fresh)?)
    }
}

pub fn all(
    store: &Store,
    manifest: &mut Manifest,
    change: &Change,
    buckets: &[PlannedBucket],
    identities: &Identities,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<IngestConcerns> {
    progress.set_message("cutting windows");
    progress.set_position(0);
    progress.set_length(buckets.len() as u64);
    let rule = (!settings.sql.cluster.is_in_use())
        .then(|| WindowRule::new(&settings.sql.rule))
        .transpose()?;
    let revision = |table| Revision::new(store, manifest, table, settings);
    let mut of_points = [revision(Table::Observations)?, revision(Table::Duplicates)?];
    let mut derived = [revision(Table::Windows)?, revision(Table::Cuts)?];
    let builder = BucketBuilder {
        store,
        manifest,
        change,
        identities,
        rule,
        blocks: OnceLock::new(),
        reduced_blocks: OnceLock::new(),
    };
    let mut all = IngestConcerns::default();
    for round in buckets.chunks(BUCKET_ROUNDS.length) {
        let build = |bucket: &PlannedBucket| {
            builder
                .build(bucket, &of_points, &derived)
                .inspect(|_| progress.inc(1))
        };
        let mut by_table: [Vec<LayerPart>; 4] = Default::default();
        for (parts, concerns) in each_bucket(round, build)? {
            for (of_table, part) in by_table.iter_mut().zip(parts) {
                of_table.push(part);
            }
            all.revised_points += concerns.revised_points;
            all.misplaced_points += concerns.misplaced_points;
            for (repeated, count) in concerns.double_counts {
                *all.double_counts.entry(repeated).or_default() += count;
            }
        }
        for (revision, parts) in of_points.iter_mut().chain(&mut derived).zip(by_table) {
            revision.layer.add(parts)?;
        }
    }
    let is_measured = builder.rule.is_some();
    for revision in of_points {
        revision.layer.finish(manifest)?;
    }
    if !is_measured {
        let observations = store.live(manifest, Table::Observations)?;
        let sections = Vec::from_iter(
            buckets
                .iter()
                .map(|bucket| observations.of_asteroids(bucket.keys)),
        );
        let mut measured = buckets.iter();
        measure_sections(store, &sections, &both_tables(), &settings.sql, |batches| {
            let Some(bucket) = measured.next() else {
                return Ok(());
            };
            for (revision, batch) in derived.iter_mut().zip(batches) {
                revision.layer.add([revision.part(bucket, batch)?])?;
            }
            Ok(())
        })?;
    }
    for revision in derived {
        revision.layer.finish(manifest)?;
    }
    Ok(all)
}

struct BucketBuilder<'a> {
    store: &'a Store,
    manifest: &'a Manifest,
    change: &'a Change<'a>,
    identities: &'a Identities,
    /// The window rule. It is `None` with a cluster, which measures the buckets once their points
    /// are written.
    rule: Option<WindowRule>,
    /// The blocks by their id. They are read only if some points came without their metadata.
    blocks: OnceLock<HashMap<Text, Block>>,
    /// The ids of the reduced blocks. They are read only if some points are in blocks.
    reduced_blocks: OnceLock<HashSet<Text>>,
}

rows! {
    BlockReduction {
        block_id: Text,
        reduced_mags: Option<Text>,
        ingest: i64,
    }
}

fn has_described_blocks(point: &Observation) -> bool {
    Profile::of(&point.source).layout == Layout::DescribedBlocks
}

/// Returns the ids of the blocks whose magnitudes are already reduced to unit distances.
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

/// The paths of recent asteroids' orbits, by `reported_id`. A file may mix the points of many.
type Trajectories = HashMap<Text, Vec<Trajectory>>;
const KEPT_TRAJECTORIES: usize = 1024;

impl BucketBuilder<'_> {
    /// Returns a bucket's parts of `observations` and `duplicates`, and then of `windows` and `cuts`
    /// if the rule runs here.
    fn build(
        &self,
        bucket: &PlannedBucket,
        of_points: &[Revision; 2],
        derived: &[Revision; 2],
    ) -> Result<(Vec<LayerPart>, IngestConcerns)> {
        let mut concerns = IngestConcerns::default();
        let stored = [
            of_points[0].stored_rows(bucket)?,
            of_points[1].stored_rows(bucket)?,
        ];
        let mut located = Vec::new();
        let mut paths = Trajectories::new();
        for stored in &stored {
            let points = self.change.withdrawn.surviving(stored.batch.clone())?;
            let points = filter_record_batch(&points, &stay(&points, self.identities)?)?;
            if points.num_rows() > 0 {
                located.push(self.with_geometry(
                    run_length::in_runs(&points)?,
                    &mut paths,
                    &mut concerns,
                )?);
            }
        }
        for handle in &bucket.batches {
            let points = self.change.spool.get(handle, self.change.ingest)?;
            located.push(self.with_geometry(points, &mut paths, &mut concerns)?);
        }
        let mut points = PointColumns::join(&located)?;
        drop((located, paths));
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
        if !bucket.batches.is_empty() {
            concerns.double_counts = double_counts::find(&points.fields(), self.change.ingest);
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
        let mut parts = Vec::new();
        for ((revision, stored), fresh) in of_points
            .iter()
            .zip(stored)
            .zip([points.clone(), duplicates])
        {
            parts.push(revision.layer.part(stored.difference(fresh)?)?);
        }
        if let Some(rule) = &self.rule {
            let points = Bucket::InMemory(points);
            for (revision, (table, columns)) in derived.iter().zip(both_tables()) {
                parts.push(revision.part(bucket, rule.rows(table, &columns, &points)?)?);
            }
        }
        Ok((parts, concerns))
    }

    /// Whether a block's magnitudes are already reduced to unit distances.
    fn is_reduced(&self, block_id: &str) -> Result<bool> {
        if self.reduced_blocks.get().is_none() {
            let ids = reduced_blocks(self.store, self.manifest)?;
            self.reduced_blocks.get_or_init(|| ids);
        }
        Ok(self
            .reduced_blocks
            .get()
            .is_some_and(|ids| ids.contains(block_id)))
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
        for block_id in texts("block_id") {
            if self.is_reduced(block_id)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Recomputes the geometry that points came without, from the orbits and metadata that are
    /// known now.
    fn with_geometry(
        &self,
        batch: RecordBatch,
        paths: &mut Trajectories,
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
            if paths.len() > KEPT_TRAJECTORIES {
                paths.clear();
            }
            let orbits = paths
                .entry(run[0].reported_id.clone())
                .or_insert_with(|| orbits.iter().map(Trajectory::new).collect());
            for point in run {
                geometry::forget(point);
                self.complete(point)?;
                if has_described_blocks(point)
                    && let Some(block_id) = &point.block_id
                    && self.is_reduced(block_id)?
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
        if &*point.band != UNKNOWN_BAND || !has_described_blocks(point) || point.phase_deg.is_some()
        {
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
