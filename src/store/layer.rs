//! Writes a new layer of a table: files of rows, and a list of the older rows that are now void.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use rayon::prelude::*;

use super::difference::Difference;
use super::handle::Store;
use super::manifest::{DataFile, Manifest};
use super::parquet::{self, Content};
use super::row::{Row, conformed};
use super::section::{StoredRows, columns_among, keys_of};
use super::tables::{LIKELIHOODS, Table};
use super::voids::Void;
use crate::error::Result;

/// A file of any other table has this many times fewer rows than one of points, because a night
/// reads its asteroids' rows from all over each table.
const POINTS_TO_A_ROW: usize = 4;
/// A row of likelihoods is as large as this many points.
const POINTS_TO_A_LIKELIHOOD: usize = 16;

/// Returns the number of rows that a file of a table should have.
pub fn file_rows(table: Table, bucket_points: usize) -> usize {
    match table {
        _ if table.holds_points() => bucket_points,
        _ if LIKELIHOODS.tables.contains(&table) => bucket_points.div_ceil(POINTS_TO_A_LIKELIHOOD),
        _ => bucket_points.div_ceil(POINTS_TO_A_ROW),
    }
}

/// The share of a layer that some asteroids have.
#[derive(Default)]
pub struct LayerPart {
    pub(super) files: Vec<DataFile>,
    /// Rows that are too few for a file of their own. They come after those of `files`.
    pub(super) rest: Option<RecordBatch>,
    pub(super) voids: Vec<Void>,
}

impl LayerPart {
    /// Makes a part of files that have been written.
    pub fn of(files: Vec<DataFile>) -> Self {
        Self {
            files,
            ..Self::default()
        }
    }
}

pub struct LayerWriter<'a> {
    store: &'a Store,
    table: Table,
    /// The number of rows that a file should have.
    pub(super) file_rows: usize,
    written: LayerPart,
    /// The rows of neighbouring parts that will share the next file.
    waiting: Vec<RecordBatch>,
}

impl<'a> LayerWriter<'a> {
    pub fn new(store: &'a Store, table: Table, bucket_points: usize) -> Self {
        Self {
            store,
            table,
            file_rows: file_rows(table, bucket_points),
            written: LayerPart::default(),
            waiting: Vec::new(),
        }
    }

    /// Writes the files that a difference fills by itself. Any number of threads may do so at once.
    pub fn part(&self, Difference { added, voids }: Difference) -> Result<LayerPart> {
        let mut part = LayerPart {
            voids,
            ..LayerPart::default()
        };
        let rows = added.num_rows();
        if 2 * rows <= self.file_rows {
            part.rest = (rows > 0).then_some(added);
            return Ok(part);
        }
        if rows <= self.file_rows {
            part.files
                .extend(self.store.write(self.table, [Ok(added)])?);
            return Ok(part);
        }
        // Files get equal shares, and end where an asteroid does.
        let keys = added.project(&[added.schema().index_of(self.table.key())?])?;
        let keys = keys_of(&keys);
        let share = rows.div_ceil(rows.div_ceil(self.file_rows));
        let mut start = 0;
        while start < rows {
            let last_key = keys[(start + share).min(rows) - 1];
            let end = keys.partition_point(|&key| key <= last_key);
            let slice = added.slice(start, end - start);
            part.files
                .extend(self.store.write(self.table, [Ok(slice)])?);
            start = end;
        }
        Ok(part)
    }

    /// Takes the next parts, in order of asteroid.
    pub fn add(&mut self, parts: impl IntoIterator<Item = LayerPart>) -> Result<()> {
        let mut full = Vec::new();
        let mut rows: usize = self.waiting.iter().map(RecordBatch::num_rows).sum();
        for LayerPart { files, rest, voids } in parts {
            let more = rest.as_ref().map_or(0, RecordBatch::num_rows);
            // No file may reach across another of its layer.
            if !files.is_empty() || rows + more > self.file_rows {
                full.push(std::mem::take(&mut self.waiting));
                rows = 0;
            }
            rows += more;
            self.waiting.extend(rest);
            self.written.files.extend(files);
            self.written.voids.extend(voids);
        }
        let files = full.par_iter().map(|batches| self.write_together(batches));
        let files: Vec<_> = files.collect::<Result<_>>()?;
        self.written.files.extend(files.into_iter().flatten());
        Ok(())
    }

    fn write_together(&self, batches: &[RecordBatch]) -> Result<Option<DataFile>> {
        let schema = columns_among(self.table, batches);
        let batches = batches.iter().map(|batch| conformed(batch, &schema));
        let whole = concat_batches(&schema, &batches.collect::<Result<Vec<_>>>()?)?;
        self.store
            .write(self.table, (whole.num_rows() > 0).then_some(Ok(whole)))
    }

    /// Writes the rows that still wait, and returns all the files, for another writer's layer.
    pub(super) fn into_files(self) -> Result<Vec<DataFile>> {
        let last = self.write_together(&self.waiting)?;
        Ok(self.written.files.into_iter().chain(last).collect())
    }

    /// Lists the layer in a manifest, as its table's newest.
    pub fn finish(mut self, manifest: &mut Manifest) -> Result<()> {
        let table = self.table;
        let voids = std::mem::take(&mut self.written.voids);
        let list = self.store.write_voids(table, voids)?;
        let layers = manifest.files(table).iter().map(|file| file.layer + 1);
        let layer = layers.max().unwrap_or(0);
        for file in self.into_files()?.into_iter().chain(list) {
            manifest.add(table, Some(DataFile { layer, ..file }));
        }
        Ok(())
    }
}

impl Store {
    /// Puts `fresh` in the place of some stored rows, with a layer of its own.
    pub fn revise(
        &self,
        manifest: &mut Manifest,
        stored: &StoredRows,
        fresh: RecordBatch,
        bucket_points: usize,
    ) -> Result<()> {
        let mut layer = LayerWriter::new(self, stored.table, bucket_points);
        layer.add([layer.part(stored.difference(fresh)?)?])?;
        layer.finish(manifest)
    }

    /// Takes some files of rows out of a table, with whatever makes rows of theirs void.
    pub fn drop_files(
        &self,
        manifest: &mut Manifest,
        table: Table,
        dropped: &[DataFile],
    ) -> Result<()> {
        manifest.remove(table, |file| dropped.contains(file));
        let is_of_dropped = |void: &Void| dropped.iter().any(|file| *file.path == *void.file);
        let mut lists = manifest.files(table).to_vec();
        lists.retain(|file| file.voided_rows.is_some());
        for list in lists {
            let mut voids: Vec<Void> = self.read_rows(std::slice::from_ref(&list))?;
            if voids.iter().any(is_of_dropped) {
                voids.retain(|void| !is_of_dropped(void));
                manifest.remove(table, |file| *file == list);
                let layer = list.layer;
                manifest.add(
                    table,
                    self.write_voids(table, voids)?
                        .map(|file| DataFile { layer, ..file }),
                );
            }
        }
        Ok(())
    }

    fn write_voids(&self, table: Table, mut voids: Vec<Void>) -> Result<Option<DataFile>> {
        voids.sort_unstable_by(|a, b| (&a.file, a.first_row).cmp(&(&b.file, b.first_row)));
        let content = Content {
            table,
            schema: Void::schema(),
            key: "first_row",
        };
        let batches = Void::batches(&voids).map(Ok);
        let Some((bytes, file)) = parquet::encode(&content, batches, &self.writer())? else {
            return Ok(None);
        };
        self.put_data(&file, bytes)?;
        Ok(Some(DataFile {
            voided_rows: Some(voids.iter().map(|void| void.rows as u64).sum()),
            ..file
        }))
    }
}
