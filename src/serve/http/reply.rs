//! Answers and refusals as HTTP.

use std::io::{self, Write};
use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use itertools::Itertools;
use serde_json::{Value, json};

use super::request::ApiRequest;
use crate::error::{Error, ErrorKind, Result};
use crate::report::{rows, votable};
use crate::serve::answer::QueryResult;
use crate::serve::answer_memory::{Held, Unread};
use crate::serve::limits::out_of_memory;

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

/// Returns the format that `format=` names. Failing that it follows the Accept header, and then
/// takes the first one offered.
pub fn chosen(request: &ApiRequest, offered: &[Format]) -> Result<Format> {
    let Some(name) = request.one("format")? else {
        let is_accepted = |format: &&Format| {
            format
                .1
                .split(';')
                .next()
                .is_some_and(|kind| request.accept.contains(kind))
        };
        return Ok(*offered.iter().find(is_accepted).unwrap_or(&offered[0]));
    };
    let names = offered.iter().map(|format| format.0).join(", ");
    let unknown = || ErrorKind::Input.because(format!("the format is one of {names}, not {name}"));
    offered
        .iter()
        .copied()
        .find(|format| format.0 == name)
        .ok_or_else(unknown)
}

pub struct Reply {
    pub format: Format,
    pub bytes: Bytes,
}

/// Bytes that count against the memory limit until they have been sent.
struct Metered {
    bytes: Vec<u8>,
    held: Held,
    is_full: bool,
}

impl Write for Metered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let needed = self.bytes.len() + bytes.len();
        if needed > self.held.bytes() {
            self.held
                .grow(needed - self.held.bytes())
                .inspect_err(|_| self.is_full = true)
                .map_err(io::Error::other)?;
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

/// The bytes of a reply that waits for its client.
struct Sending {
    bytes: Bytes,
    _unread: Option<Arc<Unread>>,
}

impl AsRef<[u8]> for Sending {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Reply {
    /// Keeps the reply among the unread answers until its last byte has been sent.
    pub fn until_sent(self, unread: Option<Arc<Unread>>) -> Self {
        Self {
            bytes: Bytes::from_owner(Sending {
                bytes: self.bytes,
                _unread: unread,
            }),
            ..self
        }
    }

    pub fn json(value: &Value) -> Self {
        Self {
            format: JSON,
            bytes: value.to_string().into(),
        }
    }

    pub fn rows(request: &ApiRequest, answer: &QueryResult) -> Result<Self> {
        Self::encoded(chosen(request, &ROW_FORMATS)?, answer)
    }

    fn encoded(
        format: Format,
        QueryResult {
            schema,
            batches,
            held,
        }: &QueryResult,
    ) -> Result<Self> {
        let mut out = Metered {
            bytes: Vec::new(),
            held: held.another(),
            is_full: false,
        };
        let columns = Arc::clone(schema);
        let each = batches.iter().cloned().map(Ok);
        let written = match format.0 {
            "csv" => rows::csv(columns, each, &mut out),
            "arrow" => rows::arrow(columns, each, &mut out),
            "parquet" => rows::parquet(columns, each, &mut out),
            "votable" => votable::write("result", schema, batches, &mut out),
            _ => rows::json(each, &mut out),
        };
        written.map_err(|error| if out.is_full { out_of_memory() } else { error })?;
        Ok(Self {
            format,
            bytes: Bytes::from_owner(out),
        })
    }
}

/// Returns the rows as a JSON array of objects, to be part of a larger reply.
pub fn values(answer: &QueryResult) -> Result<Value> {
    serde_json::from_slice(&Reply::encoded(JSON, answer)?.bytes).map_err(Error::from)
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        ([(CONTENT_TYPE, self.format.1)], self.bytes).into_response()
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let codes = self.kind().codes();
        let advice = match self.kind() {
            ErrorKind::Unauthorized => Some([(WWW_AUTHENTICATE, "Bearer")]),
            ErrorKind::Busy => Some([(RETRY_AFTER, "1")]),
            _ => None,
        };
        let status =
            StatusCode::from_u16(codes.http_status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        (
            status,
            advice,
            Reply::json(&json!({ "error": codes.name, "message": self.to_string() })),
        )
            .into_response()
    }
}
