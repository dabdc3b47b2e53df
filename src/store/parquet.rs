//! Encodes batches as a Parquet file, and decodes them again.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::{concat_batches, max, min};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Int64Type, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::parquet::DecodeResult;
use datafusion::parquet::arrow::arrow_reader::{ArrowReaderMetadata, RowSelection};
use datafusion::parquet::arrow::push_decoder::{ParquetPushDecoder, ParquetPushDecoderBuilder};
use datafusion::parquet::arrow::{ArrowWriter, ProjectionMask};
use datafusion::parquet::errors::ParquetError;
use datafusion::parquet::file::metadata::{PageIndexPolicy, ParquetMetaDataPushDecoder};
use datafusion::parquet::file::statistics::Statistics;

use super::checked::{CheckedFile, block_checksums};
use super::encoding;
use super::layout::{TABLE_EXTENSION, data_path};
use super::manifest::DataFile;
use super::row::{BATCH_ROWS, conformed};
use super::tables::Table;
use crate::error::Result;

/// What a file of a table holds: the table's rows, or a list of those that are void.
pub struct Content {
    pub table: Table,
    pub schema: SchemaRef,
    /// The column whose range the manifest gives.
    pub key: &'static str,
}

impl Content {
    pub fn of(table: Table) -> Self {
        Self {
            table,
            schema: table.schema(),
            key: table.key(),
        }
    }
}

/// Returns a file's bytes and its entry in a manifest, or `None` if there are no rows.
pub fn encode(
    Content { table, schema, key }: &Content,
    batches: impl IntoIterator<Item = Result<RecordBatch>>,
    writer_id: &str,
) -> Result<Option<(Vec<u8>, DataFile)>> {
    let mut batches = batches.into_iter().peekable();
    let Some(first) = batches.peek() else {
        return Ok(None);
    };
    let mut writer = ArrowWriter::try_new(
        Vec::new(),
        Arc::clone(schema),
        first
            .as_ref()
            .ok()
            .map(|first| encoding::for_store(*table, first)),
    )?;
    let mut rows = 0;
    let mut min_key = i64::MAX;
    let mut max_key = i64::MIN;
    for batch in batches {
        let batch = batch?;
        if batch.num_rows() == 0 {
            continue;
        }
        let batch = conformed(&batch, &with_dictionaries_of(&batch, schema))?;
        let keys = batch
            .column(batch.schema().index_of(key)?)
            .as_primitive::<Int64Type>();
        min_key = min(keys).map_or(min_key, |key| key.min(min_key));
        max_key = max(keys).map_or(max_key, |key| key.max(max_key));
        rows += batch.num_rows() as u64;
        writer.write(&batch)?;
    }
    if rows == 0 {
        return Ok(None);
    }
    writer.flush()?;
    writer.sync().map_err(ParquetError::from)?;
    let body_bytes = writer.inner().len();
    let checksums = block_checksums(writer.inner());
    writer.write_all(&checksums).map_err(ParquetError::from)?;
    let bytes = writer.into_inner()?;
    let path = data_path(table.name(), min_key, writer_id, TABLE_EXTENSION);
    let file = DataFile {
        rows,
        min_key,
        max_key,
        body_bytes: body_bytes as u64,
        tail_crc32: Some(crc32fast::hash(&bytes[body_bytes..])),
        ..DataFile::of(path, &bytes)
    };
    Ok(Some((bytes, file)))
}

/// Returns `schema` with the dictionary types that `batch` has. The writer takes text from a
/// dictionary as it is, which saves expanding it.
fn with_dictionaries_of(batch: &RecordBatch, schema: &Schema) -> SchemaRef {
    let field = |field: &FieldRef| match batch
        .column_by_name(field.name())
        .map(|column| column.data_type())
    {
        Some(coded @ DataType::Dictionary(..)) => {
            Arc::new(Field::clone(field).with_data_type(coded.clone()))
        }
        _ => Arc::clone(field),
    };
    Arc::new(Schema::new(
        schema.fields().iter().map(field).collect::<Vec<_>>(),
    ))
}

/// A file whose footer has been read.
pub struct ParquetFile {
    bytes: CheckedFile,
    footer: ArrowReaderMetadata,
    /// The rows to read, or `None` for all.
    rows: Option<RowSelection>,
}

impl ParquetFile {
    /// Reads the footer, with the places of the pages.
    pub(super) fn new(bytes: CheckedFile) -> Result<Self> {
        let mut decoder = ParquetMetaDataPushDecoder::try_new(bytes.file.bytes)?
            .with_column_index_policy(PageIndexPolicy::Skip)
            .with_offset_index_policy(PageIndexPolicy::Optional);
        let footer = loop {
            match decoder.try_decode()? {
                DecodeResult::NeedsData(ranges) => {
                    let pieces = bytes.read_now(&ranges)?;
                    decoder.push_ranges(ranges, pieces)?;
                }
                DecodeResult::Data(footer) => break Arc::new(footer),
                DecodeResult::Finished => Err(ParquetError::EOF("there is no footer".into()))?,
            }
        };
        Ok(Self {
            footer: ArrowReaderMetadata::try_new(footer, Default::default())?,
            bytes,
            rows: None,
        })
    }

    /// Restricts reading to some ranges of the file's rows, which must be in ascending order.
    pub fn with_rows(self, ranges: &[Range<usize>]) -> Self {
        let all = self.footer.metadata().file_metadata().num_rows() as usize;
        let is_whole = ranges.iter().map(Range::len).sum::<usize>() == all;
        let selection = || RowSelection::from_consecutive_ranges(ranges.iter().cloned(), all);
        Self {
            rows: (!is_whole).then(selection),
            ..self
        }
    }

    /// Returns a column's statistics and number of rows in each row group, or `None` if the file
    /// lacks the column.
    fn statistics(&self, name: &str) -> Option<impl Iterator<Item = (Option<&Statistics>, u64)>> {
        let at = self.footer.schema().index_of(name).ok()?;
        Some(
            self.footer
                .metadata()
                .row_groups()
                .iter()
                .map(move |group| (group.column(at).statistics(), group.num_rows() as u64)),
        )
    }

    pub fn column_names(&self) -> Vec<String> {
        super::row::column_names(self.footer.schema())
    }

    pub fn is_all_null(&self, name: &str) -> bool {
        // Parquet's statistics count an empty list as a null.
        let field = self.footer.schema().field_with_name(name);
        if field.is_ok_and(|field| field.data_type().is_nested()) {
            return false;
        }
        self.statistics(name)
            .into_iter()
            .flatten()
            .all(|(footer, rows)| footer.and_then(Statistics::null_count_opt) == Some(rows))
    }

    /// Returns the single value of a column of text or booleans, if the footer shows that every row
    /// has it.
    pub fn only_value(&self, name: &str) -> Option<ScalarValue> {
        let is_single = |footer: &&Statistics| {
            footer.null_count_opt() == Some(0)
                && footer.min_is_exact()
                && footer.max_is_exact()
                && footer.min_bytes_opt() == footer.max_bytes_opt()
        };
        let mut values =
            self.statistics(name)?
                .map(|(footer, _)| match footer.filter(is_single)? {
                    Statistics::Boolean(footer) => {
                        footer.min_opt().map(|&flag| ScalarValue::from(flag))
                    }
                    Statistics::ByteArray(footer) => {
                        footer.min_opt()?.as_utf8().ok().map(ScalarValue::from)
                    }
                    _ => None,
                });
        let first = values.next()??;
        values
            .all(|other| other.as_ref() == Some(&first))
            .then_some(first)
    }

    /// Reads the chosen rows, in just these columns.
    pub fn read(&self, columns: &SchemaRef) -> Result<RecordBatch> {
        let names = columns.fields().iter().map(|field| field.name());
        let mut decoder = self.decoder(names.filter(|name| !self.is_all_null(name)), usize::MAX)?;
        let batches = std::iter::from_fn(|| self.next_batch(&mut decoder).transpose());
        let batches = batches.map(|batch| conformed(&batch?, columns));
        match <[RecordBatch; 1]>::try_from(batches.collect::<Result<Vec<_>>>()?) {
            Ok([whole]) => Ok(whole),
            Err(parts) => Ok(concat_batches(columns, &parts)?),
        }
    }

    /// Reads the chosen rows a batch at a time, in those of its columns that `wanted` also has.
    pub fn into_batches(
        self,
        wanted: Option<&Schema>,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        let fields = wanted.unwrap_or(self.footer.schema()).fields();
        let mut decoder = Some(self.decoder(fields.iter().map(|field| field.name()), BATCH_ROWS)?);
        Ok(std::iter::from_fn(move || {
            let batch = self.next_batch(decoder.as_mut()?);
            batch.inspect_err(|_| decoder = None).transpose()
        }))
    }

    fn decoder<'a>(
        &self,
        columns: impl Iterator<Item = &'a String>,
        batch_rows: usize,
    ) -> Result<ParquetPushDecoder> {
        let found = columns.filter_map(|name| self.footer.schema().index_of(name).ok());
        let mut builder = ParquetPushDecoderBuilder::new_with_metadata(self.footer.clone())
            .with_projection(ProjectionMask::roots(self.footer.parquet_schema(), found))
            .with_batch_size(batch_rows);
        if let Some(rows) = &self.rows {
            builder = builder.with_row_selection(rows.clone());
        }
        Ok(builder.build()?)
    }

    /// Gives a decoder the pages that it asks for, until it has a batch.
    fn next_batch(&self, decoder: &mut ParquetPushDecoder) -> Result<Option<RecordBatch>> {
        loop {
            match decoder.try_decode()? {
                DecodeResult::NeedsData(ranges) => {
                    let pieces = self.bytes.read_now(&ranges)?;
                    decoder.push_ranges(ranges, pieces)?;
                }
                DecodeResult::Data(batch) => return Ok(Some(batch)),
                DecodeResult::Finished => return Ok(None),
            }
        }
    }
}
