//! The rows that go from the store in one commit: all those of some files, and perhaps the points of one
//! source from others.

use std::collections::{HashMap, HashSet};

use datafusion::arrow::array::{AsArray, BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Int64Type;

use crate::error::Result;
use crate::store::row::Text;
use crate::store::tables::Origin;

#[derive(Default)]
pub struct Withdrawal {
    pub files: HashSet<Origin>,
    pub partial: PartialWithdrawal,
}

/// One source's points, in files that have those of other sources too.
#[derive(Default)]
pub struct PartialWithdrawal {
    pub source: Text,
    /// The number of points that each such file loses.
    pub points: HashMap<Origin, i64>,
    /// The ids of which a file then has no more points.
    pub targets: HashSet<(Origin, Text)>,
}

/// Whether `file` is one of `names`, or lies in a folder or an archive among them. A zip's entry for a
/// folder, which ends in `/`, has no members.
pub fn is_among(names: &HashSet<String>, file: &str) -> bool {
    let mut holders = file
        .match_indices('/')
        .map(|(at, _)| &file[..at])
        .chain([file]);
    !names.is_empty() && holders.any(|name| names.contains(name))
}

/// Cuts a batch into runs of rows from one file, and gives each run's origin and length.
pub fn origins(batch: &RecordBatch) -> Result<Vec<(Origin, usize)>> {
    let column = |name| batch.schema().index_of(name).map(|at| batch.column(at));
    let files = column("file")?.as_string::<i32>().iter().flatten();
    let rows = Vec::from_iter(files.zip(column("ingest")?.as_primitive::<Int64Type>().values()));
    let of_run = |run: &[(&str, &i64)]| ((run[0].0.into(), *run[0].1), run.len());
    Ok(rows.chunk_by(|a, b| a == b).map(of_run).collect())
}

/// Says of each row whether its origin is a wanted one.
pub fn rows_from(batch: &RecordBatch, is_wanted: impl Fn(&Origin) -> bool) -> Result<Vec<bool>> {
    let of_run = |(origin, rows)| std::iter::repeat_n(is_wanted(&origin), rows);
    Ok(origins(batch)?.into_iter().flat_map(of_run).collect())
}

impl Withdrawal {
    pub fn of_files(files: impl IntoIterator<Item = Origin>) -> Self {
        Self {
            files: files.into_iter().collect(),
            ..Self::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty() && self.partial.points.is_empty()
    }

    /// Whether a file loses any rows.
    pub fn touches(&self, origin: &Origin) -> bool {
        self.files.contains(origin) || self.partial.points.contains_key(origin)
    }

    /// Returns a batch of any table of input, without the rows that go.
    pub fn surviving(&self, batch: RecordBatch) -> Result<RecordBatch> {
        if self.is_empty() {
            return Ok(batch);
        }
        let texts = |name| {
            batch
                .column_by_name(name)
                .map(|column| column.as_string::<i32>())
        };
        let (sources, ids) = (texts("source"), texts("reported_id"));
        let mut kept = Vec::with_capacity(batch.num_rows());
        for (origin, length) in origins(&batch)? {
            let rows = kept.len()..kept.len() + length;
            if !self.partial.points.contains_key(&origin) {
                kept.resize(rows.end, !self.files.contains(&origin));
                continue;
            }
            kept.extend(rows.map(|row| {
                match (sources, ids) {
                    (Some(sources), _) => sources.value(row) != &*self.partial.source,
                    (_, Some(ids)) => !self
                        .partial
                        .targets
                        .contains(&(origin.clone(), ids.value(row).into())),
                    _ => true,
                }
            }));
        }
        Ok(filter_record_batch(&batch, &BooleanArray::from(kept))?)
    }
}
