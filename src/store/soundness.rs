//! Checks a store's files, and finds those that no manifest lists.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use object_store::PutMode;
use rayon::prelude::*;

use super::handle::Store;
use super::layout::{DATA, PENDING, writer_of};
use super::manifest::{DataFile, Manifest, checksum};

use super::row::Row;
use super::tables::Table;
use crate::error::{Error, ErrorKind, Result};

/// Tells damage, which is an answer, from a failure to look, which is an error.
pub fn or_damage<T>(outcome: Result<T>) -> Result<Result<T, Error>> {
    match outcome {
        Err(error) if error.kind() != ErrorKind::DamagedStore => Err(error),
        outcome => Ok(outcome),
    }
}

impl Store {
    /// Checks the files that the given versions name. Returns their number, and a description of
    /// each fault.
    pub fn verify(&self, versions: &BTreeSet<u64>) -> Result<(usize, Vec<String>)> {
        let mut files: BTreeMap<String, DataFile> = BTreeMap::new();
        let mut faults = Vec::new();
        for &version in versions {
            match or_damage(self.at(version))? {
                Ok(manifest) => files.extend(
                    manifest
                        .all_files()
                        .map(|file| (file.path.clone(), file.clone())),
                ),
                Err(fault) => faults.push(fault.to_string()),
            }
        }
        let damage: Vec<_> = files
            .par_iter()
            .map(|(_, file)| self.damage(file))
            .collect::<Result<_>>()?;
        faults.extend(damage.into_iter().flatten());
        Ok((files.len(), faults))
    }

    /// Checks a file against both its checksums, and describes what is wrong with it, if anything.
    pub fn damage(&self, file: &DataFile) -> Result<Option<String>> {
        let is_sound = |bytes: &[u8]| {
            checksum(bytes) == file.sha256
                && file
                    .crc32
                    .is_none_or(|crc32| crc32fast::hash(bytes) == crc32)
        };
        Ok(or_damage(self.checked_by(file, is_sound))?
            .err()
            .map(|fault| fault.to_string()))
    }

    /// Fails unless every file of the newest version is there, at its size. A writer must check
    /// this, or it would report input as known whose rows are gone.
    pub fn require_all_files(&self) -> Result<()> {
        let manifest = self.latest()?;
        match self.first_lost(DATA, manifest.all_files())? {
            // Another writer may have replaced that version meanwhile, and cleaned up after it.
            Some(fault) if self.newest_version()? == Some(manifest.version) => Err(fault),
            _ => Ok(()),
        }
    }

    /// Gives a damaged file its bytes back, from a sound one that has the same checksum.
    pub fn restore(&self, damaged: &DataFile, twin: &DataFile) -> Result<()> {
        let bytes = self.checked_by(twin, |bytes| checksum(bytes) == damaged.sha256)?;
        self.location
            .put(&damaged.path, bytes.into(), PutMode::Overwrite)?;
        self.location.sync(&[&damaged.path])
    }

    /// Reads the files of a table that were committed, but that none of these manifests lists. A
    /// file that cannot be decoded gives no rows.
    pub fn unlisted_rows<R: Row>(&self, table: Table, manifests: &[Manifest]) -> Result<Vec<R>> {
        let listed = manifests.iter().flat_map(|manifest| manifest.files(table));
        let listed: HashSet<&str> = listed.map(|file| file.path.as_str()).collect();
        let marks = self.location.list(PENDING)?;
        let unfinished: HashSet<&str> = marks
            .iter()
            .filter_map(|meta| writer_of(&meta.location))
            .collect();
        let mut rows = Vec::new();
        for meta in self.location.list(&format!("{DATA}/{}", table.name()))? {
            let is_uncommitted =
                writer_of(&meta.location).is_some_and(|writer| unfinished.contains(writer));
            if is_uncommitted || listed.contains(meta.location.as_ref()) {
                continue;
            }
            let bytes = self
                .location
                .find(meta.location.as_ref())?
                .unwrap_or_default();
            let file = DataFile::of(meta.location.to_string(), &bytes);
            rows.extend(self.read_rows(&[file]).unwrap_or_default());
        }
        Ok(rows)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::layout::writer_mark;
    use crate::store::tables::Reject;
    use crate::store::testing::{replace, store_in};

    #[test]
    fn a_file_is_sound_only_if_both_its_checksums_hold() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let sound = replace(&store, "x");
        let files = [
            DataFile {
                crc32: sound.crc32.map(|crc32| crc32 ^ 1),
                ..sound.clone()
            },
            DataFile {
                sha256: checksum(b"other bytes"),
                ..sound.clone()
            },
            sound,
        ];
        let is_damaged = files.map(|file| store.damage(&file).unwrap().is_some());
        assert_eq!(is_damaged, [true, true, false]);
    }

    #[test]
    fn verify_names_a_damaged_file_until_its_twin_restores_it() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        // The first and the third file have the same bytes.
        let [damaged, other, twin] = ["x", "y", "x"].map(|text| replace(&store, text));
        std::fs::write(folder.path().join(&damaged.path), "?").unwrap();
        let versions = store.versions().unwrap();
        let (files, faults) = store.verify(&versions).unwrap();
        // Each file has a spare copy.
        assert_eq!((files, faults.len()), (6, 1));
        assert!(faults[0].contains(&damaged.path), "{faults:?}");
        assert!(store.restore(&damaged, &other).is_err());
        store.restore(&damaged, &twin).unwrap();
        assert_eq!(store.verify(&versions).unwrap(), (6, Vec::new()));
    }

    #[test]
    fn unlisted_rows_are_those_of_finished_writers_that_the_manifests_lack() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let [_, unfinished, _] = ["lost", "unfinished", "listed"].map(|text| replace(&store, text));
        let mark = writer_mark(writer_of(&unfinished.path.as_str().into()).unwrap());
        std::fs::write(folder.path().join(mark), "").unwrap();
        let rows: Vec<Reject> = store
            .unlisted_rows(Table::Rejects, &[store.latest().unwrap()])
            .unwrap();
        let reasons: Vec<_> = rows.iter().map(|row| row.reason.as_str()).collect();
        assert_eq!(reasons, ["lost"]);
    }
}
