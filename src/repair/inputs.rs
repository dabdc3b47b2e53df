//! Names the input that a store loses when it falls back on an earlier version.

use std::collections::HashSet;
use std::path::Path;

use super::inspection::Inspection;
use crate::error::Result;
use crate::runs::losses::LostInputs;
use crate::store::row::{Text, rows};
use crate::store::tables::InputFile;
use crate::store::{Manifest, Store, Table};

/// The tables whose rows name every file that gave any record.
const NAMING_TABLES: [Table; 4] = [
    Table::Targets,
    Table::CatalogEntries,
    Table::FamilyEntries,
    Table::Shapes,
];

rows! {
    NamedFile {
        file: Text,
        ingest: i64,
    }
}

/// Returns the files that came after `fallback`. `last` is the newest manifest that can be read.
pub fn dropped(
    store: &Store,
    inspection: &mut Inspection,
    last: &Manifest,
    fallback: &Manifest,
) -> Result<LostInputs> {
    let kept: Vec<InputFile> = store.read_rows(fallback.files(Table::Files))?;
    let mut lost = LostInputs::new();
    let mut later: Vec<InputFile> = Vec::new();
    if inspection.damaged(last.files(Table::Files))?.is_empty() {
        later = store.read_rows(last.files(Table::Files))?;
    } else {
        let kept: HashSet<_> = kept.iter().map(|file| (&file.file, file.ingest)).collect();
        for table in NAMING_TABLES {
            if inspection.damaged(last.files(table))?.is_empty() {
                let mut named: Vec<NamedFile> = store.read_rows(last.files(table))?;
                named.dedup();
                named.retain(|row| !kept.contains(&(&row.file, row.ingest)));
                lost.extend(named.iter().map(|row| (row.file.to_string(), None)));
            }
        }
    }
    // A commit whose manifest is lost has still left its list of files.
    if last.version == 0 || last.version < inspection.newest_version {
        later.extend(store.unlisted_rows(Table::Files, &inspection.manifests)?);
    }
    let kept: HashSet<&String> = kept.iter().map(|file| &file.fingerprint).collect();
    later.retain(|file| file.records > 0 && !kept.contains(&file.fingerprint));
    lost.extend(later.iter().map(as_lost));
    Ok(lost)
}

pub fn as_lost(file: &InputFile) -> (String, Option<String>) {
    (file.full_name().into(), Some(file.fingerprint.clone()))
}

/// Returns what must be ingested for a file to be read: the archive that holds it, or else itself.
pub fn to_ingest(file: &str) -> String {
    let archive = Path::new(file).ancestors().find(|path| path.is_file());
    archive.map_or(file.into(), |archive| archive.display().to_string())
}

/// Returns the source of a file that a refresh downloaded. Its name is like `alcdef:/ALL.zip`.
pub fn source_of(file: &str) -> Option<&str> {
    let is_word =
        |name: &&str| name.len() > 1 && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    Some(file.split_once(":/")?.0).filter(is_word)
}
