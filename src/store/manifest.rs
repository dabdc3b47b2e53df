//! One commit: the files of every table.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::Table;

/// Raise this for any change that an older release would misread, or lose when it writes. Keep reading the older ones.
const FORMAT_VERSION: u64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u64,
    pub version: u64,
    pub created_utc: String,
    pub writer: String,
    /// A checksum of everything that was read, whatever its files were called and whenever they came.
    pub data_version: String,
    /// For each group of computed tables, the rule and settings that made it.
    pub recipes: BTreeMap<String, Value>,
    tables: BTreeMap<String, Vec<DataFile>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DataFile {
    /// From the root of the store.
    pub path: String,
    pub rows: u64,
    pub bytes: u64,
    pub sha256: String,
    /// Ten times as quick to check, so reading goes by it where it is given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crc32: Option<u32>,
    /// The range of the table's key column in this file.
    pub min_key: i64,
    pub max_key: i64,
}

impl Default for Manifest {
    fn default() -> Self {
        Self {
            format_version: FORMAT_VERSION,
            version: 0,
            created_utc: chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
            writer: concat!("spinshape ", env!("CARGO_PKG_VERSION")).into(),
            data_version: String::new(),
            recipes: BTreeMap::new(),
            tables: BTreeMap::new(),
        }
    }
}

impl Manifest {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, String> {
        let damaged = |error| format!("the manifest is damaged: {error}");
        let json: Value = serde_json::from_slice(bytes).map_err(damaged)?;
        match json["format_version"].as_u64() {
            Some(newer) if newer > FORMAT_VERSION => Err(format!(
                "the store has format version {newer}, and this release reads up to {FORMAT_VERSION}. Upgrade spinshape."
            )),
            _ => serde_json::from_value(json).map_err(damaged),
        }
    }

    pub(super) fn successor(&self) -> Self {
        let Self { format_version, created_utc, writer, .. } = Self::default();
        Self { format_version, version: self.version + 1, created_utc, writer, ..self.clone() }
    }

    pub(super) fn holds_the_same_as(&self, other: &Self) -> bool {
        self.tables == other.tables && self.recipes == other.recipes
    }

    /// In the order of their keys.
    pub fn files(&self, table: Table) -> &[DataFile] {
        self.tables.get(table.name()).map_or(&[], Vec::as_slice)
    }

    pub(super) fn all_files(&self) -> impl Iterator<Item = &DataFile> {
        self.tables.values().flatten()
    }

    pub fn rows(&self, table: Table) -> u64 {
        self.files(table).iter().map(|file| file.rows).sum()
    }

    pub fn add(&mut self, table: Table, file: Option<DataFile>) {
        if let Some(file) = file {
            let files = self.tables.entry(table.name().into()).or_default();
            files.insert(files.partition_point(|other| other.path <= file.path), file);
        }
    }

    pub fn remove(&mut self, table: Table, unwanted: impl Fn(&DataFile) -> bool) {
        if let Some(files) = self.tables.get_mut(table.name()) {
            files.retain(|file| !unwanted(file));
        }
        self.tables.retain(|_, files| !files.is_empty());
    }

    pub fn replace(&mut self, table: Table, files: impl IntoIterator<Item = DataFile>) {
        self.remove(table, |_| true);
        files.into_iter().for_each(|file| self.add(table, Some(file)));
    }
}

/// SHA-256, in hexadecimal.
pub fn checksum(bytes: &[u8]) -> String {
    format!("{:x}", Sha256::digest(bytes))
}
