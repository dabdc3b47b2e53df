//! Writes data files, and commits new versions.
//!
//! A writer leaves a mark before its first data file, and removes it when it has finished. The mark
//! of a writer that was killed is the proof that its files are garbage.

use std::collections::{HashMap, HashSet};
use std::sync::{MutexGuard, PoisonError};

use datafusion::arrow::array::RecordBatch;
use object_store::PutMode;
use object_store::path::Path;
use tracing::warn;

use super::error::StoreError;
use super::handle::{Draft, Store, Written};
use super::layout::{
    SCRATCH, SCRATCH_EXTENSION, VERSION_NOTE, data_path, manifest_path, unique_name, writer_mark,
};
use super::manifest::{DataFile, Manifest};
use super::parquet::{self, Content};
use super::row::Row;
use super::tables::Table;
use crate::error::Result;

/// A writer that loses this many races in a row gives up.
const COMMIT_ATTEMPTS: usize = 50;

impl Store {
    /// Applies `change` to the newest manifest, and commits the result as the next version unless
    /// nothing changed.
    ///
    /// `change` runs again whenever another writer commits first. The manifest that it gets already
    /// has its new version.
    pub fn update<T>(
        &self,
        mut change: impl FnMut(&mut Manifest) -> Result<T>,
    ) -> Result<(Manifest, T)> {
        for _ in 0..COMMIT_ATTEMPTS {
            if let Some(committed) = self.update_from(self.latest()?, &mut change)? {
                return Ok(committed);
            }
        }
        Err(StoreError::Contended.into())
    }

    /// Does what [`Self::update`] does, but first has `prepare` write files, which is done only once
    /// however many writers commit meanwhile.
    pub fn update_after<P>(
        &self,
        prepare: impl FnOnce() -> Result<P>,
        mut change: impl FnMut(&mut Manifest, &mut P) -> Result<()>,
    ) -> Result<P> {
        self.begin();
        let mut prepared = prepare().inspect_err(|_| self.abandon())?;
        for _ in 0..COMMIT_ATTEMPTS {
            let base = self.latest().inspect_err(|_| self.abandon())?;
            let change = |manifest: &mut Manifest| change(manifest, &mut prepared);
            if self.attempt(base, change)?.is_some() {
                return Ok(prepared);
            }
        }
        self.abandon();
        Err(StoreError::Contended.into())
    }

    /// Makes one attempt to commit the version that follows `base`. Returns `None` if another writer
    /// was first.
    pub fn update_from<T>(
        &self,
        base: Manifest,
        change: impl FnOnce(&mut Manifest) -> Result<T>,
    ) -> Result<Option<(Manifest, T)>> {
        self.begin();
        let committed = self.attempt(base, change)?;
        if committed.is_none() {
            self.abandon();
        }
        Ok(committed)
    }

    /// Runs `work`, which writes files for the commit of another process. That process must
    /// [adopt](Self::adopt) or [discard](Self::discard) them.
    #[cfg(feature = "cluster")]
    pub fn write_for_another<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<(T, Written)> {
        self.begin();
        let outcome = work().inspect_err(|_| self.abandon())?;
        Ok((outcome, std::mem::take(&mut self.draft().written)))
    }

    /// Makes another process's files part of the commit that is being made.
    pub fn adopt(&self, Written { writers, paths }: Written) {
        let written = &mut self.draft().written;
        written.writers.extend(writers);
        written.paths.extend(paths);
    }

    /// Deletes some files that no manifest lists, and then their writers' marks. If that fails, the
    /// marks stay, and `clean` does the rest.
    pub fn discard(&self, Written { writers, paths }: Written) {
        let marks = writers.iter().map(|writer| writer_mark(writer));
        let mut unwanted = paths.into_iter().chain(marks);
        let _left_for_clean = unwanted.try_for_each(|path| self.location.delete(&Path::from(path)));
    }

    fn begin(&self) {
        *self.draft() = Draft {
            writer: unique_name(),
            ..Draft::default()
        };
    }

    /// Tries to commit the version that follows `base`. If another writer was first, it returns
    /// `None`, and the files that were written stay for the next attempt.
    fn attempt<T>(
        &self,
        base: Manifest,
        change: impl FnOnce(&mut Manifest) -> Result<T>,
    ) -> Result<Option<(Manifest, T)>> {
        let mut held = HashMap::new();
        // A file with void rows must not stand in for a new one that has the same bytes.
        for &table in Table::ALL.iter().filter(|&&table| !base.has_voids(table)) {
            let files = base.files(table).iter();
            held.extend(files.map(|file| ((table, file.sha256.clone()), file.clone())));
        }
        self.draft().held = held;

        let mut next = base.successor();
        let outcome = change(&mut next).inspect_err(|_| self.abandon())?;
        if next.holds_the_same_as(&base) {
            self.abandon();
            return Ok(Some((base, outcome)));
        }
        let bytes = self
            .write_pages(&mut next)
            .inspect_err(|_| self.abandon())?;
        let old: HashSet<&str> = base.all_files().map(|file| file.path.as_str()).collect();
        let paths = next.all_files().map(|file| file.path.as_str());
        let new: Vec<&str> = paths.filter(|path| !old.contains(path)).collect();
        self.location.sync(&new).inspect_err(|_| self.abandon())?;
        // After an error here it is not known whether the commit holds, so its files stay.
        if !self.location.claim(&manifest_path(next.version), &bytes)? {
            return Ok(None);
        }
        self.finish(&next);
        let number = next.version.to_string().into_bytes();
        if let Err(error) = self.location.put(VERSION_NOTE, number, PutMode::Overwrite) {
            warn!(
                "version {} is committed, but its number could not be noted: {error}",
                next.version
            );
        }
        Ok(Some((next, outcome)))
    }

    /// Ends a commit. The files that were written for it go, unless `standing` lists them.
    fn finish(&self, standing: &Manifest) {
        let mut written = std::mem::take(&mut *self.draft()).written;
        let listed: HashSet<&String> = standing.all_files().map(|file| &file.path).collect();
        written.paths.retain(|path| !listed.contains(path));
        self.discard(written);
    }

    fn abandon(&self) {
        self.finish(&Manifest::default());
    }

    fn draft(&self) -> MutexGuard<'_, Draft> {
        self.draft.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes one file, which no reader sees until a manifest lists it. Returns `None` if there are
    /// no rows.
    pub fn write(
        &self,
        table: Table,
        batches: impl IntoIterator<Item = Result<RecordBatch>>,
    ) -> Result<Option<DataFile>> {
        let content = Content::of(table);
        let Some((bytes, file)) = parquet::encode(&content, batches, &self.writer())? else {
            return Ok(None);
        };
        if let Some(held) = self.draft().held.get(&(table, file.sha256.clone())) {
            return Ok(Some(DataFile {
                layer: 0,
                ..held.clone()
            }));
        }
        self.put_data(&file, bytes)?;
        Ok(Some(file))
    }

    /// Returns the name of the commit that is being made.
    pub(super) fn writer(&self) -> String {
        self.draft().writer.clone()
    }

    /// Writes a file of the commit that is being made.
    pub(super) fn put_data(&self, file: &DataFile, bytes: Vec<u8>) -> Result<()> {
        let mut draft = self.draft();
        let Draft {
            writer, written, ..
        } = &mut *draft;
        if !written.writers.contains(writer) {
            self.location
                .put(&writer_mark(writer), Vec::new(), PutMode::Overwrite)?;
            written.writers.push(writer.clone());
        }
        written.paths.push(file.path.clone());
        drop(draft);
        self.location
            .put(&file.path, bytes, PutMode::Overwrite)
            .map(drop)
    }

    /// Writes bytes for another process to read. No manifest lists the file, so it goes when the
    /// commit ends.
    pub fn write_scratch(&self, bytes: Vec<u8>) -> Result<DataFile> {
        let path = data_path(SCRATCH, 0, &self.writer(), SCRATCH_EXTENSION);
        let file = DataFile::of(path, &bytes);
        self.put_data(&file, bytes)?;
        Ok(file)
    }

    pub fn write_rows<R: Row>(&self, table: Table, rows: &[R]) -> Result<Option<DataFile>> {
        self.write(table, R::batches(rows).map(Ok))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::ErrorKind;
    use crate::store::tables::Reject;
    use crate::store::testing::{add, replace, store_in};

    #[test]
    fn a_writer_that_loses_the_race_plans_again_and_both_commits_hold() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let mut attempts = 0;
        let slow = |manifest: &mut Manifest| {
            attempts += 1;
            if attempts == 1 {
                let rival = store.reopened();
                rival.update(|manifest| add(&rival, manifest, "fast"))?;
            }
            add(&store, manifest, "slow")
        };
        let (manifest, ()) = store.update(slow).unwrap();
        let rows: Vec<Reject> = store
            .read_rows(store.latest().unwrap().files(Table::Rejects))
            .unwrap();
        let mut reasons: Vec<_> = rows.iter().map(|row| row.reason.as_str()).collect();
        reasons.sort_unstable();
        assert_eq!(
            (attempts, manifest.version, reasons),
            (2, 2, vec!["fast", "slow"])
        );
    }

    #[test]
    fn a_request_that_is_sent_again_knows_its_own_commit_from_a_rivals() {
        let folder = tempfile::tempdir().unwrap();
        let location = store_in(folder.path()).location;
        let claims = ["ours", "ours", "theirs"]
            .map(|text| location.claim("manifests/x", text.as_bytes()).unwrap());
        assert_eq!(claims, [true, true, false]);
    }

    #[cfg(unix)]
    #[test]
    fn a_file_that_cannot_be_looked_at_is_not_called_damaged() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let path = folder.path().join(replace(&store, "x").path);
        let manifest = store.latest().unwrap();
        let kind = || {
            store
                .check_present(&manifest, Table::Rejects)
                .unwrap_err()
                .kind()
        };
        std::fs::remove_file(&path).unwrap();
        assert_eq!(kind(), ErrorKind::DamagedStore);
        // A link to itself cannot be followed, which stands in for a request that fails.
        std::os::unix::fs::symlink(&path, &path).unwrap();
        assert_eq!(kind(), ErrorKind::Transient);
    }

    /// Stores from the first release have no CRC, so both checksums must work.
    #[test]
    fn a_changed_bit_is_found_by_the_checksums_of_every_format() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let new = replace(&store, "x");
        let path = folder.path().join(&new.path);
        let by_crc32 = DataFile {
            body_bytes: 0,
            tail_crc32: None,
            ..new.clone()
        };
        let by_sha256 = DataFile {
            crc32: None,
            ..by_crc32.clone()
        };
        assert!(new.tail_crc32.is_some() && new.crc32.is_some());
        let files = [new, by_crc32, by_sha256];
        let read = |file| store.read(file)?.collect::<Result<Vec<_>>>();
        assert!(files.iter().all(|file| read(file).is_ok()));
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[20] ^= 4;
        std::fs::write(path, bytes).unwrap();
        for file in &files {
            assert!(read(file).unwrap_err().to_string().contains("checksum"));
        }
    }

    #[test]
    fn a_change_that_fails_or_changes_nothing_commits_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let failing = |manifest: &mut Manifest| {
            add(&store, manifest, "x").and(Err::<(), _>(crate::error::Error::input("stop")))
        };
        assert!(store.update(failing).is_err());
        store.update(|_| Ok(())).unwrap();
        assert_eq!(store.latest().unwrap().version, 0);
        for part in ["data", "pending"] {
            assert_eq!(store.location.list(part).unwrap(), []);
        }
    }
}
