//! A reply of the Minor Planet Center's API `get-obs`: JSON that holds a whole file as one string.
//! Lines are counted within that string.

use std::io::{self, BufRead};

use serde_json::Value;

use super::eighty_columns;
use crate::containers::table::Recogniser;
use crate::containers::text::TextStream;
use crate::containers::{ades, json_objects};
use crate::records::error::ReadError;
use crate::records::sink::Sink;

/// The reply is read whole. The best observed asteroids have some tens of megabytes.
const MAX_BYTES: u64 = 1 << 28;
const KEYS: [&str; 3] = ["XML", "ADES_DF", "OBS80"];

pub fn recognises(head: &[String]) -> bool {
    let names_a_format =
        |line: &String| KEYS.iter().any(|key| line.contains(&format!("\"{key}\"")));
    json_objects::recognises(head) && head.iter().take(10).any(names_a_format)
}

pub fn read(bytes: impl BufRead, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let reply: Value =
        serde_json::from_reader(bytes.take(MAX_BYTES)).map_err(|error| match error.is_io() {
            true => io::Error::from(error).into(),
            false => ReadError::Failed(format!(
                "the MPC's reply is broken, or longer than {MAX_BYTES} bytes: {error}"
            )),
        })?;
    match KEYS.map(|key| &reply[0][key]) {
        [Value::String(xml), ..] => ades::read_xml(xml.as_bytes(), recogniser, sink),
        [_, rows @ Value::Array(_), _] => {
            json_objects::read(rows.to_string().as_bytes(), recogniser, sink)
        }
        [.., Value::String(lines)] => {
            eighty_columns::read(TextStream::new(lines.as_bytes())?.lines(), sink)
        }
        _ => Err(ReadError::Failed(
            "failed reply: it holds no observations".into(),
        )),
    }
}
