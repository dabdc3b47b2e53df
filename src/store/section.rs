//! All the rows that a table has of some asteroids, merged from its layers into the table's order.

use std::ops::Range;

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::{
    LexicographicalComparator, SortColumn, concat_batches, take_record_batch,
};
use datafusion::arrow::datatypes::{FieldRef, Int64Type, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::handle::Store;
use super::parquet::ParquetFile;
use super::row::{Row, Text, conformed};
use super::tables::{Key, Table};
use super::voids::LiveFile;
use crate::error::Result;

/// Some asteroids of a table, with the files that may hold their rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Section {
    pub table: Table,
    pub keys: Range<i64>,
    /// If this is given, the section has only these of its keys. They are in ascending order.
    pub(super) only: Option<Vec<i64>>,
    pub files: Vec<LiveFile>,
}

/// A section whose files have been opened, so that any columns can be read from it.
pub struct OpenSection {
    parts: Vec<ParquetFile>,
    /// Where each row lies among those of the parts, unless they are in order already.
    order: Option<UInt32Array>,
}

/// The rows of a section, in the columns that any of them has a value in.
pub struct StoredRows {
    pub(super) table: Table,
    pub batch: RecordBatch,
    pub(super) paths: Vec<Text>,
    /// For each row, the index of its file in `paths`, and its number in that file.
    pub(super) places: Vec<(usize, usize)>,
}

impl Section {
    /// Keeps only these asteroids, whose keys must be in ascending order.
    pub fn of_asteroids(mut self, keys: &[i64]) -> Self {
        let mut keys = within(keys, &self.keys).to_vec();
        if let Some(only) = &self.only {
            keys.retain(|key| only.binary_search(key).is_ok());
        }
        let has_any = |live: &LiveFile| {
            !within(&keys, &(live.file.min_key..live.file.max_key + 1)).is_empty()
        };
        self.files.retain(has_any);
        self.only = Some(keys);
        self
    }

    /// Returns the section's file, if the two have just the same rows.
    pub(super) fn whole_file(&self) -> Option<&LiveFile> {
        match self.files.as_slice() {
            [only] if self.covers(only) && !only.has_voids() => Some(only),
            _ => None,
        }
    }

    fn covers(&self, LiveFile { file, .. }: &LiveFile) -> bool {
        self.only.is_none()
            && self.keys.contains(&file.min_key)
            && self.keys.contains(&file.max_key)
    }

    /// Restricts one of the files to the section's rows, and returns their ranges too.
    fn select(
        &self,
        file: ParquetFile,
        live: &LiveFile,
    ) -> Result<(ParquetFile, Vec<Range<usize>>)> {
        if self.covers(live) {
            return Ok((file.with_rows(&live.ranges), live.ranges.to_vec()));
        }
        let keys = file.read(&Key::schema())?;
        let keys = keys_of(&keys);
        let rows_of = |wanted: Range<i64>| {
            keys.partition_point(|&key| key < wanted.start)
                ..keys.partition_point(|&key| key < wanted.end)
        };
        let wanted: Vec<Range<usize>> = match &self.only {
            None => vec![rows_of(self.keys.clone())],
            Some(only) => within(only, &(live.file.min_key..live.file.max_key + 1))
                .iter()
                .map(|&key| rows_of(key..key + 1))
                .collect(),
        };
        let ranges = common(&wanted, &live.ranges);
        Ok((file.with_rows(&ranges), ranges))
    }
}

/// Returns the least range that holds some ascending keys.
pub fn range_of(keys: &[i64]) -> Range<i64> {
    let ends = keys.first().zip(keys.last());
    ends.map_or(0..0, |(&first, &last)| first..last + 1)
}

/// Returns those of some ascending keys that lie in a range.
pub fn within<'a>(keys: &'a [i64], range: &Range<i64>) -> &'a [i64] {
    let later = &keys[keys.partition_point(|&key| key < range.start)..];
    &later[..later.partition_point(|&key| key < range.end)]
}

/// Returns the rows that two ascending lists of ranges both have.
fn common(first: &[Range<usize>], second: &[Range<usize>]) -> Vec<Range<usize>> {
    let overlaps = first.iter().flat_map(|range| {
        let later = &second[second.partition_point(|other| other.end <= range.start)..];
        let near = later.iter().take_while(|other| other.start < range.end);
        near.map(|other| range.start.max(other.start)..range.end.min(other.end))
    });
    overlaps.filter(|range| !range.is_empty()).collect()
}

/// Returns the column `object_key`, which every table of asteroids has first.
pub fn keys_of(batch: &RecordBatch) -> &[i64] {
    batch.column(0).as_primitive::<Int64Type>().values()
}

/// Returns those columns of a table that are wanted, and those that may not be null.
fn columns_of(table: Table, is_wanted: impl Fn(&str) -> bool) -> SchemaRef {
    let all = table.schema();
    let is_kept = |field: &&FieldRef| !field.is_nullable() || is_wanted(field.name());
    Arc::new(Schema::new(Vec::from_iter(
        all.fields().iter().filter(is_kept).cloned(),
    )))
}

/// Returns those columns of a table that any of these batches has, and those that may not be null.
pub(super) fn columns_among<'a>(
    table: Table,
    batches: impl IntoIterator<Item = &'a RecordBatch> + Clone,
) -> SchemaRef {
    columns_of(table, |name| {
        let mut batches = batches.clone().into_iter();
        batches.any(|batch| batch.column_by_name(name).is_some())
    })
}

impl Store {
    pub fn open_section(&self, section: &Section) -> Result<OpenSection> {
        let mut parts = Vec::new();
        let mut lengths = Vec::new();
        for live in &section.files {
            let (file, ranges) = section.select(self.open_file(&live.file)?, live)?;
            if !ranges.is_empty() {
                parts.push(file);
                lengths.push(ranges.iter().map(Range::len).sum());
            }
        }
        let mut open = OpenSection { parts, order: None };
        if open.parts.len() > 1 {
            let all = section.table.schema();
            let is_telling =
                |name: &&&str| !open.is_all_null(name) && open.only_value(name).is_none();
            let telling = section.table.order().iter().filter(is_telling);
            let fields = telling
                .map(|name| all.index_of(name))
                .collect::<Result<Vec<_>, _>>()?;
            let batch = open.read(&Arc::new(all.project(&fields)?))?;
            open.order = merged_order(section.table, &batch, &lengths)?;
        }
        Ok(open)
    }

    /// Reads a section whole. Each file is let go as soon as it has given its rows, so there may be
    /// any number of them.
    pub fn read_section(&self, section: &Section) -> Result<StoredRows> {
        self.read_section_in(section, None)
    }

    /// Reads a section in just some columns, which must include those of its table's order.
    pub fn read_columns_of(&self, section: &Section, columns: &SchemaRef) -> Result<StoredRows> {
        self.read_section_in(section, Some(columns))
    }

    /// Reads a section's rows in any order, from just the pages that hold them.
    pub fn read_unordered<R: Row + Send>(&self, section: &Section) -> Result<Vec<R>> {
        let read = |live: &LiveFile| {
            let (file, _) = section.select(self.open_file(&live.file)?, live)?;
            R::from_batch(&file.read(&R::schema())?)
        };
        let of_files: Vec<Vec<R>> = section.files.par_iter().map(read).collect::<Result<_>>()?;
        Ok(of_files.into_iter().flatten().collect())
    }

    fn read_section_in(
        &self,
        section: &Section,
        columns: Option<&SchemaRef>,
    ) -> Result<StoredRows> {
        let table = section.table;
        let read = |live: &LiveFile| {
            let (file, ranges) = section.select(self.open_file(&live.file)?, live)?;
            let with_values = || columns_of(table, |name| !file.is_all_null(name));
            Ok((
                file.read(&columns.map_or_else(with_values, Arc::clone))?,
                ranges,
            ))
        };
        let parts: Vec<_> = section.files.par_iter().map(read).collect::<Result<_>>()?;
        let in_any_part = || columns_among(table, parts.iter().map(|(batch, _)| batch));
        let schema = columns.map_or_else(in_any_part, Arc::clone);
        let mut batches = Vec::new();
        let mut places = Vec::new();
        for (number, (batch, ranges)) in parts.into_iter().enumerate() {
            batches.push(conformed(&batch, &schema)?);
            places.extend(ranges.into_iter().flatten().map(|row| (number, row)));
        }
        let mut batch = concat_batches(&schema, &batches)?;
        let lengths = Vec::from_iter(batches.into_iter().map(|batch| batch.num_rows()));
        if let Some(order) = merged_order(table, &batch, &lengths)? {
            batch = take_record_batch(&batch, &order)?;
            places = order
                .values()
                .iter()
                .map(|&row| places[row as usize])
                .collect();
        }
        let paths = section
            .files
            .iter()
            .map(|live| live.file.path.as_str().into());
        Ok(StoredRows {
            table,
            batch,
            paths: paths.collect(),
            places,
        })
    }
}

impl OpenSection {
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    pub fn is_all_null(&self, name: &str) -> bool {
        self.parts.iter().all(|part| part.is_all_null(name))
    }

    /// Returns the single value of a column of text or booleans, if the footers show that every row
    /// has it.
    pub fn only_value(&self, name: &str) -> Option<ScalarValue> {
        let mut values = self.parts.iter().map(|part| part.only_value(name));
        let first = values.next()??;
        values
            .all(|other| other.as_ref() == Some(&first))
            .then_some(first)
    }

    pub fn read(&self, columns: &SchemaRef) -> Result<RecordBatch> {
        let parts = self.parts.iter().map(|part| part.read(columns));
        let batch = match <[RecordBatch; 1]>::try_from(parts.collect::<Result<Vec<_>>>()?) {
            Ok([only]) => only,
            Err(parts) => concat_batches(columns, &parts)?,
        };
        match &self.order {
            Some(order) if batch.num_columns() > 0 => Ok(take_record_batch(&batch, order)?),
            _ => Ok(batch),
        }
    }
}

/// Returns the order of a batch that joins sorted files of these `lengths`, or `None` if it is in
/// order already. It must have each column of the table's order that tells rows apart.
///
/// Rows that the order does not tell apart are always in one file, and keep their order in it.
fn merged_order(
    table: Table,
    batch: &RecordBatch,
    lengths: &[usize],
) -> Result<Option<UInt32Array>> {
    if lengths.len() < 2 {
        return Ok(None);
    }
    let sort_column = |name: &&str| {
        Some(SortColumn {
            values: Arc::clone(batch.column_by_name(name)?),
            options: Some(table.sort_options()),
        })
    };
    let columns = Vec::from_iter(table.order().iter().filter_map(sort_column));
    let comparator = LexicographicalComparator::try_new(&columns)?;

    // A run is one asteroid's rows in one file.
    let keys = keys_of(batch);
    let mut runs: Vec<Range<u32>> = Vec::new();
    let mut end = 0;
    for length in lengths {
        for run in keys[end..end + length].chunk_by(|a, b| a == b) {
            runs.push(end as u32..(end + run.len()) as u32);
            end += run.len();
        }
    }
    let key = |run: &Range<u32>| keys[run.start as usize];
    runs.sort_by_key(key);
    let mut order: Vec<u32> = Vec::with_capacity(keys.len());
    for of_asteroid in runs.chunk_by(|a, b| key(a) == key(b)) {
        let first = order.len();
        order.extend(of_asteroid.iter().cloned().flatten());
        if of_asteroid.len() > 1 {
            order[first..].sort_by(|&a, &b| comparator.compare(a as usize, b as usize));
        }
    }
    Ok((!order.is_sorted()).then(|| order.into()))
}
