//! Reads just those pieces of a Parquet file that some rows and columns need.
//!
//! The file's checksum cannot be taken then, so whoever reads in this way must check the rows.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::parquet::DecodeResult;
use datafusion::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use datafusion::parquet::arrow::push_decoder::ParquetPushDecoder;
use datafusion::parquet::errors::ParquetError;
use datafusion::parquet::file::metadata::{PageIndexPolicy, ParquetMetaDataPushDecoder};

use super::location::Location;
use super::manifest::DataFile;
use crate::error::Result;

/// A file that stays in the store while it is read.
pub struct FileInPieces {
    pub location: Location,
    pub file: DataFile,
}

impl FileInPieces {
    /// Reads the footer, with the places of the pages.
    pub fn footer(&self) -> Result<ArrowReaderMetadata> {
        let mut decoder = ParquetMetaDataPushDecoder::try_new(self.file.bytes)?
            .with_column_index_policy(PageIndexPolicy::Skip)
            .with_offset_index_policy(PageIndexPolicy::Optional);
        loop {
            match decoder.try_decode()? {
                DecodeResult::NeedsData(ranges) => {
                    let pieces = self.location.pieces(&self.file.path, &ranges)?;
                    decoder.push_ranges(ranges, pieces)?;
                }
                DecodeResult::Data(footer) => {
                    let options = ArrowReaderOptions::new();
                    return Ok(ArrowReaderMetadata::try_new(Arc::new(footer), options)?);
                }
                DecodeResult::Finished => Err(ParquetError::EOF("there is no footer".into()))?,
            }
        }
    }

    /// Gives a decoder the pieces that it asks for, and returns its batches.
    pub fn decode(&self, mut decoder: ParquetPushDecoder) -> Result<Vec<RecordBatch>> {
        let mut batches = Vec::new();
        loop {
            match decoder.try_decode()? {
                DecodeResult::NeedsData(ranges) => {
                    let pieces = self.location.pieces(&self.file.path, &ranges)?;
                    decoder.push_ranges(ranges, pieces)?;
                }
                DecodeResult::Data(batch) => batches.push(batch),
                DecodeResult::Finished => return Ok(batches),
            }
        }
    }
}
