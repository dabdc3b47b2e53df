//! Answers and refusals as HTTP.

use std::io::{self, Write};
use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use datafusion::execution::memory_pool::MemoryReservation;
use serde_json::{Value, json};

use super::asked::Asked;
use crate::error::Error;
use crate::report::{rows, votable};
use crate::serve::query::Answer;
use crate::serve::refusal::{Kind, Refusal, Result};

/// A name for `format=`, and its media type.
pub type Format = (&'static str, &'static str);
pub const JSON: Format = ("json", "application/json");
pub const ROW_FORMATS: [Format; 5] = [
    JSON,
    ("csv", "text/csv; charset=utf-8"),
    ("arrow", "application/vnd.apache.arrow.stream"),
    ("parquet", "application/vnd.apache.parquet"),
    ("votable", "application/x-votable+xml"),
];

/// The one that `format=` names, or else the header Accept, or else the first.
pub fn chosen(asked: &Asked, offered: &[Format]) -> Result<Format> {
    let Some(name) = asked.one("format")? else {
        let is_accepted = |format: &&Format| format.1.split(';').next().is_some_and(|kind| asked.accept.contains(kind));
        return Ok(*offered.iter().find(is_accepted).unwrap_or(&offered[0]));
    };
    let names = Vec::from_iter(offered.iter().map(|format| format.0)).join(", ");
    let unknown = || Kind::Invalid.because(format!("the format is one of {names}, not {name}"));
    offered.iter().copied().find(|format| format.0 == name).ok_or_else(unknown)
}

pub struct Reply {
    pub format: Format,
    pub bytes: Bytes,
}

/// Bytes that count against the memory limit until they have been sent.
struct Metered {
    bytes: Vec<u8>,
    held: MemoryReservation,
    is_full: bool,
}

impl Write for Metered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let needed = self.bytes.len() + bytes.len();
        if needed > self.held.size() {
            self.held.try_resize(needed + (1 << 16)).inspect_err(|_| self.is_full = true).map_err(io::Error::other)?;
        }
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl AsRef<[u8]> for Metered {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Reply {
    pub fn json(value: &Value) -> Self {
        Self { format: JSON, bytes: value.to_string().into() }
    }

    pub fn rows(asked: &Asked, answer: &Answer) -> Result<Self> {
        Self::encoded(chosen(asked, &ROW_FORMATS)?, answer)
    }

    fn encoded(format: Format, Answer { schema, batches, held }: &Answer) -> Result<Self> {
        let mut out = Metered { bytes: Vec::new(), held: held.new_empty(), is_full: false };
        let (columns, each) = (Arc::clone(schema), batches.iter().cloned().map(Ok));
        let written = match format.0 {
            "csv" => rows::csv(columns, each, &mut out),
            "arrow" => rows::arrow(columns, each, &mut out),
            "parquet" => rows::parquet(columns, each, &mut out),
            "votable" => votable::write("result", schema, batches, &mut out),
            _ => rows::json(each, &mut out),
        };
        written.map_err(|error| if out.is_full { Refusal::out_of_memory() } else { error.into() })?;
        Ok(Self { format, bytes: Bytes::from_owner(out) })
    }
}

/// An array of objects, to be part of a larger reply.
pub fn values(answer: &Answer) -> Result<Value> {
    Ok(serde_json::from_slice(&Reply::encoded(JSON, answer)?.bytes).map_err(Error::from)?)
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        ([(CONTENT_TYPE, self.format.1)], self.bytes).into_response()
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let (name, status, _) = self.kind.codes();
        let advice = match self.kind {
            Kind::Unauthorized => Some([(WWW_AUTHENTICATE, "Bearer")]),
            Kind::Busy => Some([(RETRY_AFTER, "1")]),
            _ => None,
        };
        let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        (status, advice, Reply::json(&json!({ "error": name, "message": self.message }))).into_response()
    }
}
