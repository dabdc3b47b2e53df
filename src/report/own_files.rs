//! Which files of a folder spinshape wrote, and that nobody has changed since. Only those may be replaced
//! or deleted.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::store::checksum;

/// The file in which a folder has its [`OwnFiles`].
pub const RECORD: &str = ".spinshape-files.json";

/// The checksums with which spinshape wrote each file, by its path within the folder. A file has two only
/// while it is being replaced.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct OwnFiles(pub BTreeMap<PathBuf, BTreeSet<String>>);

impl OwnFiles {
    /// Reads a folder's record, without the files that are gone or changed. Returns `None` if it has none.
    pub fn recorded_in(root: &Path) -> Option<Self> {
        let Self(mut files) = serde_json::from_slice(&fs::read(root.join(RECORD)).ok()?).ok()?;
        files.retain(|name, checksums| {
            let found = checksum_at(root, name);
            checksums.retain(|recorded| Some(recorded) == found.as_ref());
            !checksums.is_empty()
        });
        Some(Self(files))
    }

    /// Judges a folder that has an index of its files, but no record. The index was written last, so a
    /// file that is newer has been changed.
    pub fn listed_in(root: &Path, index: &Path, listed: Vec<PathBuf>) -> Self {
        let modified = |name: &Path| {
            root.join(name)
                .metadata()
                .and_then(|file| file.modified())
                .ok()
        };
        let unchanged = listed
            .into_iter()
            .filter(|name| modified(name) <= modified(index));
        let with_checksum =
            |name: PathBuf| checksum_at(root, &name).map(|found| (name, [found].into()));
        Self(unchanged.filter_map(with_checksum).collect())
    }
}

/// Returns the checksum of a regular file that lies within `root`.
pub fn checksum_at(root: &Path, name: &Path) -> Option<String> {
    let path = root.join(name);
    let is_within = name
        .components()
        .all(|part| matches!(part, Component::Normal(_)));
    let is_regular = path.symlink_metadata().is_ok_and(|file| file.is_file());
    Some(checksum(
        &(is_within && is_regular).then(|| fs::read(path))?.ok()?,
    ))
}
