//! Batches to a Parquet file's bytes, and back.

use std::ops::Range;

use bytes::Bytes;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::{max, min};
use datafusion::arrow::datatypes::{Int64Type, Schema};
use datafusion::parquet::arrow::arrow_reader::{ParquetRecordBatchReaderBuilder, RowSelection};
use datafusion::parquet::arrow::{ArrowWriter, ProjectionMask};
use datafusion::parquet::basic::{Compression, ZstdLevel};
use datafusion::parquet::file::properties::WriterProperties;

use super::location::unique_name;
use super::row::{BATCH_ROWS, conformed};
use super::{DataFile, Table, checksum};
use crate::error::Result;

pub fn writer_properties() -> WriterProperties {
    let builder = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_max_row_group_row_count(Some(1 << 16));
    // These hardly ever repeat, so a dictionary would only cost time.
    let unique = ["jd", "line", "designation", "a_au", "e", "i_deg", "node_deg", "perihelion_deg", "mean_anomaly_deg"];
    unique.into_iter().fold(builder, |builder, name| builder.set_column_dictionary_enabled(name.into(), false)).build()
}

pub fn encode(
    table: Table,
    batches: impl IntoIterator<Item = Result<RecordBatch>>,
) -> Result<Option<(Vec<u8>, DataFile)>> {
    let mut writer = ArrowWriter::try_new(Vec::new(), table.schema(), Some(writer_properties()))?;
    let (mut rows, mut min_key, mut max_key) = (0, i64::MAX, i64::MIN);
    for batch in batches {
        let batch = conformed(&batch?, &table.schema())?;
        let keys = batch.column(batch.schema().index_of(table.key())?).as_primitive::<Int64Type>();
        min_key = min(keys).map_or(min_key, |key| key.min(min_key));
        max_key = max(keys).map_or(max_key, |key| key.max(max_key));
        rows += batch.num_rows() as u64;
        writer.write(&batch)?;
    }
    if rows == 0 {
        return Ok(None);
    }
    let bytes = writer.into_inner()?;
    let sha256 = checksum(&bytes);
    // No name is ever used twice, so a file that is being deleted as garbage cannot be one that a writer is adding.
    let path = format!("{}/{}/{min_key:016}-{}.parquet", super::DATA, table.name(), unique_name());
    let file = DataFile { path, rows, bytes: bytes.len() as u64, sha256, min_key, max_key };
    Ok(Some((bytes, file)))
}

/// What to decode of a file.
pub enum Part<'a> {
    Whole,
    /// Those that this schema has too.
    Columns(&'a Schema),
    /// In ascending order.
    Rows(&'a [Range<usize>]),
}

pub fn decode(bytes: Bytes, part: Part) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(bytes)?.with_batch_size(BATCH_ROWS);
    let builder = match part {
        Part::Whole => builder,
        Part::Columns(wanted) => {
            let columns = wanted.fields().iter().filter_map(|field| builder.schema().index_of(field.name()).ok());
            let mask = ProjectionMask::roots(builder.parquet_schema(), columns);
            builder.with_projection(mask)
        }
        Part::Rows(ranges) => {
            let rows = builder.metadata().file_metadata().num_rows() as usize;
            builder.with_row_selection(RowSelection::from_consecutive_ranges(ranges.iter().cloned(), rows))
        }
    };
    Ok(builder.build()?.map(|batch| Ok(batch?)))
}
