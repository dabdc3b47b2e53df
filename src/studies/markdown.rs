//! What the pages of the studies share.

use std::io::Write;
use std::path::Path;

use crate::error::{About, Result};
use crate::report::staging::write_whole;

pub const PAGE: &str = "README.md";

/// Writes a page, and its settings in a file beside it.
pub fn save_page(root: &Path, text: String, recorded_settings: &serde_json::Value) -> Result<()> {
    // The paths of shape files mean nothing to a reader, who has their version.
    let mut recorded = recorded_settings.clone();
    recorded["simulate"]
        .as_object_mut()
        .map(|group| group.shift_remove("shapes"));
    save(
        &root.join("settings.json"),
        format!("{recorded:#}\n").into_bytes(),
    )?;
    save(&root.join(PAGE), text.into_bytes())
}

pub fn table(rows: &[Vec<String>]) -> String {
    let line = |row: &[String]| format!("| {} |\n", row.join(" | "));
    let rule = vec!["---".to_owned(); rows[0].len()];
    [&rows[0], &rule]
        .into_iter()
        .chain(&rows[1..])
        .map(|row| line(row))
        .collect()
}

pub fn save(path: &Path, bytes: Vec<u8>) -> Result<()> {
    write_whole(path, |file| file.write_all(&bytes).about(path.display()))
}
