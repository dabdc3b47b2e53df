//! How each column is written to Parquet, judged from the first batch. Readers need know nothing of
//! it.

use std::collections::HashSet;

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::datatypes::Float64Type;
use datafusion::parquet::basic::{Compression, Encoding, ZstdLevel};
use datafusion::parquet::file::properties::{
    EnabledStatistics, WriterProperties, WriterPropertiesBuilder,
};

use super::tables::{LIKELIHOODS, OBSERVATION_ORDER, Table};

/// A column's encoding is chosen from this many of its numbers.
const SAMPLED: usize = 1024;

/// A night reads a few rows from each of many files, and must decompress the pages that hold them.
const PAGE_ROWS: usize = 4096;

/// A population reads single rows of likelihoods, each with the rest of its page.
const LIKELIHOOD_PAGE_BYTES: usize = 8192;

/// Returns the Parquet settings for any table that users get.
pub fn writer_properties() -> WriterPropertiesBuilder {
    WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_max_row_group_row_count(Some(1 << 16))
}

pub fn for_store(table: Table, first: &RecordBatch) -> WriterProperties {
    if LIKELIHOODS.tables.contains(&table) {
        return writer_properties()
            .set_compression(Compression::UNCOMPRESSED)
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_data_page_size_limit(LIKELIHOOD_PAGE_BYTES)
            .build();
    }
    let mut builder = writer_properties()
        .set_write_batch_size(PAGE_ROWS)
        .set_data_page_row_count_limit(PAGE_ROWS);
    for field in table.schema().fields() {
        let name = field.name().as_str();
        let path = || field.name().as_str().into();
        let Some(column) = first
            .column_by_name(name)
            .filter(|column| column.null_count() < column.len())
        else {
            // Within a bucket, such a column is most likely null throughout. Its statistics then
            // tell a query not to read it.
            if table == Table::Observations {
                builder = builder.set_column_compression(path(), Compression::UNCOMPRESSED);
            }
            continue;
        };
        // In the largest table, only the columns by which a query can skip a file are worth their
        // statistics.
        let is_telling = OBSERVATION_ORDER.contains(&name) && name != "block_id";
        if table == Table::Observations
            && !(is_telling || ["object_id", "upper_limit"].contains(&name))
        {
            builder = builder.set_column_statistics_enabled(path(), EnabledStatistics::None);
        }
        let numbers = column
            .as_primitive_opt::<Float64Type>()
            .into_iter()
            .flatten()
            .flatten();
        let sample = Vec::from_iter(numbers.take(SAMPLED).map(f64::to_bits));
        let is_sampled = sample.len() == SAMPLED;
        let is_in_runs = is_sampled && 16 * sample.chunk_by(|a, b| a == b).count() < SAMPLED;
        let is_noise =
            is_sampled && !is_in_runs && 10 * HashSet::<u64>::from_iter(sample).len() > 9 * SAMPLED;
        // A dictionary costs a hash of each value. Runs shrink as well without one, and noise does
        // not shrink at all.
        if is_in_runs || is_noise || ["line", "designation"].contains(&name) {
            builder = builder.set_column_dictionary_enabled(path(), false);
        }
        if is_noise {
            builder = builder.set_column_compression(path(), Compression::UNCOMPRESSED);
        } else if name == "line" {
            builder = builder.set_column_encoding(path(), Encoding::DELTA_BINARY_PACKED);
        }
    }
    builder.build()
}
