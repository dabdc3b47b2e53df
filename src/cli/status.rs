//! The command `status`.

use serde_json::{Map, json};

use super::args::Format;
use super::console::Console;
use crate::error::Result;
use crate::refresh::health;
use crate::report::text;
use crate::session::Session;
use crate::store::Table;

pub fn status(format: Format, session: &Session, console: &Console) -> Result<()> {
    let store = session.store()?;
    let manifest = store.latest()?;
    let bytes = |table| {
        manifest
            .files(table)
            .iter()
            .map(|file| file.bytes)
            .sum::<u64>()
    };
    let sources = health::of_sources(&store, &manifest)?;
    match format {
        Format::Json => {
            let describe = |&table: &Table| {
                let files = store.shown_plain_files(&manifest, table)?;
                Ok((
                    table.name().to_owned(),
                    json!({ "rows": manifest.rows(table), "bytes": bytes(table), "files": files }),
                ))
            };
            let status = json!({
                "store": store.name(),
                "format_version": manifest.format_version,
                "version": manifest.version,
                "committed_utc": (manifest.version > 0).then_some(&manifest.created_utc),
                "data_version": manifest.data_version,
                "sources": sources,
                "tables": Table::ALL.iter().map(describe).collect::<Result<Map<_, _>>>()?,
            });
            console.print(format_args!("{status:#}\n"))
        }
        Format::Table => {
            let mut rows = text::header("table | rows | files | MB");
            for &table in Table::ALL {
                let files = manifest.files(table).len();
                let megabytes = bytes(table) as f64 / 1e6;
                rows.push(vec![
                    table.name().into(),
                    manifest.rows(table).to_string(),
                    files.to_string(),
                    format!("{megabytes:.1}"),
                ]);
            }
            let root = store.name();
            let format = manifest.format_version;
            let commit = match manifest.version {
                0 => "Nothing has been ingested.".into(),
                version => {
                    format!(
                        "Version {version} of {}, data version {}.",
                        manifest.created_utc, manifest.data_version
                    )
                }
            };
            console.print(format_args!(
                "{root} (format {format})\n{commit}\n\n{}{}",
                text::health(&sources),
                text::aligned(&rows, 1)
            ))
        }
    }
}
