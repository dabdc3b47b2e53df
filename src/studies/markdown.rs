//! What the pages of the studies share.

use std::path::Path;

use crate::error::Result;
use crate::report::staging::write_together;

pub const PAGE: &str = "README.md";

/// Writes a page, with its settings and some other files beside it.
pub fn save_page(
    root: &Path,
    text: String,
    mut files: Vec<(String, Vec<u8>)>,
    recorded_settings: &serde_json::Value,
) -> Result<()> {
    // The paths of shape files mean nothing to a reader, who has their version.
    let mut recorded = recorded_settings.clone();
    recorded["simulate"]
        .as_object_mut()
        .map(|group| group.shift_remove("shapes"));
    files.push((
        "settings.json".into(),
        format!("{recorded:#}\n").into_bytes(),
    ));
    files.push((PAGE.into(), text.into_bytes()));
    write_together(root, &files)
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
