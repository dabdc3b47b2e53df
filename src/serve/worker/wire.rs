//! What the server and a worker say to each other, over the worker's standard input and output.
//!
//! Each side in turn sends any number of frames of Arrow, and then one message in JSON. A frame is
//! one byte for its kind, eight for its length, and its content.

use std::collections::BTreeMap;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::StreamWriter;
use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind, Result};
use crate::population::covariates::Covariates;
use crate::population::definitions::Definition;
use crate::population::selection::Selection;
use crate::records::values::shortened;
use crate::refresh::health::SourceHealth;
use crate::session::functions::SolveCall;
use crate::store::Manifest;

pub const HEADER_BYTES: usize = 9;
/// A population's name is repeated in every row of its results, so a longer one is cut short.
pub const MAX_NAME_CHARACTERS: usize = 500;
/// A longer error is cut short. It may quote a value of any size.
const MAX_ERROR_CHARACTERS: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub enum FrameKind {
    /// From the server, a whole stream of Arrow. From a worker, the next piece of its one stream.
    Arrow,
    Message,
}

pub fn header(kind: FrameKind, length: usize) -> [u8; HEADER_BYTES] {
    let mut header = [u8::from(kind == FrameKind::Message); HEADER_BYTES];
    header[1..].copy_from_slice(&(length as u64).to_le_bytes());
    header
}

pub fn parse_header([kind, length @ ..]: [u8; HEADER_BYTES]) -> (FrameKind, usize) {
    let kind = if kind == 0 {
        FrameKind::Arrow
    } else {
        FrameKind::Message
    };
    (kind, u64::from_le_bytes(length) as usize)
}

/// A worker's first message. It serves this one version for as long as it lives.
#[derive(Serialize, Deserialize)]
pub struct Opening {
    pub settings: String,
    pub preset: String,
    pub manifest: Manifest,
}

#[derive(Serialize, Deserialize)]
pub struct Request {
    pub job: Job,
    pub memory_bytes: usize,
    pub sources: BTreeMap<String, SourceHealth>,
}

/// Types are given by their OIDs in Postgres.
#[derive(Clone, Serialize, Deserialize)]
pub enum Job {
    /// Find the parameters' types, and send the result's columns.
    Prepare {
        sql: String,
        declared_types: Vec<u32>,
    },
    /// Send the result. The request has a frame with the parameters' values, and one with the rows
    /// of each call.
    Run {
        sql: String,
        types: Vec<u32>,
        calls: Vec<SolveCall>,
    },
    /// Select a population, or up to so many of a query.
    Select { definition: Definition, most: usize },
    /// Find the values of some expressions for the asteroids with these keys.
    Evaluate {
        expressions: Vec<String>,
        keys: Vec<i64>,
    },
}

#[derive(Serialize, Deserialize)]
pub enum Outcome {
    Done,
    Prepared {
        types: Vec<u32>,
    },
    /// The query can run once the server has solved these.
    Unsolved(Vec<SolveCall>),
    Selected(Vec<(String, Selection)>),
    Evaluated(Covariates),
}

#[derive(Serialize, Deserialize)]
pub struct Response {
    pub outcome: Result<Outcome>,
    /// Whether the worker has grown or been harmed, so that a new one should take its place.
    pub is_spent: bool,
}

/// Prepares an error for the server. A long one is cut short.
pub fn sent(error: Error) -> Error {
    let message = error.to_string();
    if message.len() <= MAX_ERROR_CHARACTERS {
        return error;
    }
    let message = shortened(&message, MAX_ERROR_CHARACTERS);
    error.kind().because(message)
}

pub fn encode_batch(batch: &RecordBatch) -> Result<Vec<u8>> {
    let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
    writer.write(batch)?;
    Ok(writer.into_inner()?)
}

/// Decodes a stream of Arrow from its pieces. The batches keep those bytes, and copy none.
pub fn decode_batches(
    pieces: impl IntoIterator<Item = Vec<u8>>,
) -> Result<(SchemaRef, Vec<RecordBatch>)> {
    let mut decoder = StreamDecoder::new();
    let mut batches = Vec::new();
    for piece in pieces {
        let mut rest = Buffer::from_vec(piece);
        while !rest.is_empty() {
            batches.extend(decoder.decode(&mut rest)?);
        }
    }
    let schema = decoder
        .schema()
        .ok_or_else(|| ErrorKind::Internal.because("a worker sent no columns"))?;
    Ok((schema, batches))
}
