//! A manifest, which lists the files of every table in one commit.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::error::StoreError;
use super::layout::DATA;
use super::old_recipes;
use super::tables::{DerivedGroup, Table};
use crate::version::VERSION;

/// Raise this for any change that an older release would misread, or lose when it writes. Keep
/// reading the older ones.
const FORMAT_VERSION: u64 = 4;
/// The key under which a manifest's file has a checksum of all its other keys.
const OWN_CHECKSUM: &str = "sha256";
const FIRST_FORMAT_WITH_OWN_CHECKSUM: u64 = 4;
/// The recipe that marks a store as the demo's.
pub const DEMO_RECIPE: &str = "demo";

/// The recipe that says what the last repair found.
pub const REPAIR_RECIPE: &str = "repair";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u64,
    pub version: u64,
    pub created_utc: String,
    pub writer: String,
    /// A checksum of everything that was read, whatever its files were called and whenever they
    /// came.
    pub data_version: String,
    /// For each group of computed tables, the rule and settings that made it.
    pub recipes: BTreeMap<String, Value>,
    /// Each table's files. In the manifest's own file, those that a page lists are left out.
    pub(super) tables: BTreeMap<String, Vec<DataFile>>,
    /// Each table's pages, which are lists of files that many versions share.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) pages: BTreeMap<String, Vec<DataFile>>,
    /// Spare copies of some files, each of which has the `sha256` of its original.
    #[serde(default)]
    pub(super) copies: Vec<DataFile>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DataFile {
    /// The file's path, relative to the root of the store.
    pub path: String,
    pub rows: u64,
    pub bytes: u64,
    pub sha256: String,
    /// The file's CRC-32. It is ten times as quick to check as the SHA-256, so reading uses it when
    /// it is given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crc32: Option<u32>,
    /// The length of the part that is checked block by block, and the CRC-32 of the rest. `checked.rs`
    /// explains them.
    #[serde(default)]
    pub body_bytes: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tail_crc32: Option<u32>,
    /// The range of the table's key column in this file.
    pub min_key: i64,
    pub max_key: i64,
    /// The files that one commit or one compaction wrote form a layer. Later ones have greater
    /// numbers.
    #[serde(default)]
    pub layer: u64,
    /// If this is given, the file holds no rows of its table. It names this many rows of other files
    /// that no longer count.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub voided_rows: Option<u64>,
}

impl DataFile {
    /// Describes a file that will have these bytes.
    pub(super) fn of(path: String, bytes: &[u8]) -> Self {
        Self {
            path,
            bytes: bytes.len() as u64,
            sha256: checksum(bytes),
            crc32: Some(crc32fast::hash(bytes)),
            ..Self::default()
        }
    }

    /// Returns a file's place among those of its table.
    pub(super) fn rank(&self) -> (i64, u64) {
        (self.min_key, self.layer)
    }
}

impl Default for Manifest {
    fn default() -> Self {
        Self {
            format_version: FORMAT_VERSION,
            version: 0,
            created_utc: chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
            writer: format!("spinshape {VERSION}"),
            data_version: String::new(),
            recipes: BTreeMap::new(),
            tables: BTreeMap::new(),
            pages: BTreeMap::new(),
            copies: Vec::new(),
        }
    }
}

impl Manifest {
    /// Reads the manifest of a version. `file` is its name, for the message of any error.
    pub(super) fn parse(bytes: &[u8], version: u64, file: &str) -> Result<Self, StoreError> {
        let damaged = |cause| StoreError::DamagedManifest {
            file: file.into(),
            cause,
        };
        let mut json: Value = serde_json::from_slice(bytes).map_err(damaged)?;
        let stated = json
            .as_object_mut()
            .and_then(|keys| keys.shift_remove(OWN_CHECKSUM));
        let format = json["format_version"].as_u64();
        let is_sound = match stated {
            Some(stated) => stated == checksum(json.to_string().as_bytes()),
            None => format < Some(FIRST_FORMAT_WITH_OWN_CHECKSUM),
        };
        match format {
            Some(found) if found > FORMAT_VERSION => Err(StoreError::NewerFormat {
                file: file.into(),
                found,
                known: FORMAT_VERSION,
            }),
            _ if !is_sound => Err(damaged(serde::de::Error::custom("its checksum differs"))),
            _ => serde_json::from_value(json)
                .and_then(|manifest: Self| manifest.checked(version))
                .map_err(damaged),
        }
    }

    /// Returns the bytes of its file.
    pub(super) fn to_bytes(&self) -> serde_json::Result<Vec<u8>> {
        let mut json = serde_json::to_value(self)?;
        json[OWN_CHECKSUM] = checksum(json.to_string().as_bytes()).into();
        serde_json::to_vec_pretty(&json)
    }

    /// Upgrades the recipes, and looks for damage that leaves the JSON valid. A table whose name is garbled would seem empty.
    fn checked(mut self, version: u64) -> serde_json::Result<Self> {
        old_recipes::upgrade(&mut self.recipes);
        let is_in_place = |(table, files): (&String, &Vec<DataFile>)| {
            files
                .iter()
                .all(|file| file.path.starts_with(&format!("{DATA}/{table}/")))
        };
        if self.version == version && self.tables.iter().chain(&self.pages).all(is_in_place) {
            Ok(self)
        } else {
            Err(serde::de::Error::custom(
                "its version or a table's name is wrong",
            ))
        }
    }

    /// Whether the store holds the asteroids that `spinshape demo` simulates.
    pub fn is_demo(&self) -> bool {
        self.recipes.contains_key(DEMO_RECIPE)
    }

    pub(super) fn successor(&self) -> Self {
        let Self {
            format_version,
            created_utc,
            writer,
            ..
        } = Self::default();
        Self {
            format_version,
            version: self.version + 1,
            created_utc,
            writer,
            ..self.clone()
        }
    }

    pub fn holds_the_same_as(&self, other: &Self) -> bool {
        self.tables == other.tables && self.recipes == other.recipes
    }

    /// Returns a table's files, in the order of their keys. The rows of a table that lies in layers
    /// are read through [`Store::live`](super::Store::live), for some of them may be void.
    pub fn files(&self, table: Table) -> &[DataFile] {
        self.tables.get(table.name()).map_or(&[], Vec::as_slice)
    }

    pub fn all_files(&self) -> impl Iterator<Item = &DataFile> {
        self.tables
            .values()
            .chain(self.pages.values())
            .flatten()
            .chain(&self.copies)
    }

    /// Counts a table's rows, without the void ones.
    pub fn rows(&self, table: Table) -> u64 {
        let files = || self.files(table).iter();
        let of_rows = files().filter(|file| file.voided_rows.is_none());
        let voided: u64 = files().filter_map(|file| file.voided_rows).sum();
        of_rows
            .map(|file| file.rows)
            .sum::<u64>()
            .saturating_sub(voided)
    }

    pub fn has_voids(&self, table: Table) -> bool {
        self.files(table)
            .iter()
            .any(|file| file.voided_rows.is_some())
    }

    pub fn add(&mut self, table: Table, file: Option<DataFile>) {
        if let Some(file) = file {
            let files = self.tables.entry(table.name().into()).or_default();
            files.insert(
                files.partition_point(|other| other.rank() <= file.rank()),
                file,
            );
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
        for file in files {
            self.add(table, Some(file));
        }
    }

    /// Forgets some copies. The next commit makes others.
    pub fn remove_copies(&mut self, unwanted: &[DataFile]) {
        self.copies.retain(|copy| !unwanted.contains(copy));
    }

    /// Puts some derived tables of another manifest in the place of its own.
    pub fn take_group(&mut self, group: DerivedGroup, other: &Self) {
        for &table in group.tables {
            self.replace(table, other.files(table).to_vec());
        }
        match other.recipes.get(group.name) {
            Some(recipe) => self.recipes.insert(group.name.into(), recipe.clone()),
            None => self.recipes.remove(group.name),
        };
    }

    /// Whether some derived tables are those of its own data.
    pub fn is_current(&self, group: DerivedGroup) -> bool {
        self.recipes
            .get(group.name)
            .is_some_and(|version| *version == *self.data_version)
    }
}

/// Returns the SHA-256 of some bytes, in hexadecimal.
pub fn checksum(bytes: &[u8]) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_commit_records_its_own_format_writer_and_time() {
        let old = Manifest {
            format_version: 0,
            version: 7,
            created_utc: "2001-01-01T00:00:00Z".into(),
            writer: "spinshape 0.0.1".into(),
            data_version: "abc".into(),
            ..Manifest::default()
        };
        let next = old.successor();
        assert_eq!((next.format_version, next.version), (FORMAT_VERSION, 8));
        assert_eq!(next.writer, format!("spinshape {VERSION}"));
        assert!(next.created_utc > old.created_utc);
        assert_eq!(next.data_version, "abc");
    }
}
