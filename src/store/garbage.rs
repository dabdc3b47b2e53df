//! Deletes what can be proved to be garbage, and nothing else.
//!
//! It is not enough that no manifest lists a file, for a manifest may have been lost. A data file
//! goes only if an expired manifest lists it, or if its writer's mark shows that it was never
//! committed.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use chrono::{DateTime, Utc};
use object_store::ObjectMeta;

use super::export::export_folder;
use super::handle::Store;
use super::layout::{
    DATA, EXPORTS, MANIFESTS, PAGE_EXTENSION, PENDING, is_unique_name, manifest_version, writer_of,
};
use super::soundness::or_damage;
use super::tables::Table;
use crate::error::Result;

/// What the manifests say of the data files.
#[derive(Default)]
struct Listed {
    in_use: HashSet<String>,
    by_expired_versions: HashSet<String>,
    expired_manifests: Vec<ObjectMeta>,
    /// The folders of exports that a reader of a recent version may be using.
    recent_exports: HashSet<String>,
    /// When the last manifest that cannot be read was written.
    last_unreadable: Option<DateTime<Utc>>,
}

impl Store {
    /// Deletes the versions that were replaced before `horizon`, except the `wanted` ones, with the
    /// files that only they list. So it does with what writers abandoned before then. It writes
    /// nothing, and returns the bytes that it freed.
    pub fn collect_garbage(&self, wanted: &BTreeSet<u64>, horizon: DateTime<Utc>) -> Result<u64> {
        // The manifests are read last, so that they cover any commit of these files.
        let pending = self.location.list(PENDING)?;
        let data = self.location.list(DATA)?;
        let exports = self.location.list(EXPORTS)?;
        let listed = self.listed(wanted, horizon)?;

        let is_old = |meta: &&ObjectMeta| meta.last_modified <= horizon;
        let young = data.iter().filter(|meta| !is_old(meta));
        let at_work: HashSet<&str> = young.filter_map(|meta| writer_of(&meta.location)).collect();
        let mut abandoned = HashSet::new();
        let mut leftovers = Vec::new();
        for meta in pending.iter().filter(is_old) {
            // A manifest that cannot be read may be this writer's commit.
            let is_proof = listed.last_unreadable < Some(meta.last_modified);
            match writer_of(&meta.location) {
                Some(writer) if is_proof && !at_work.contains(writer) => abandoned.extend([writer]),
                None if meta.location.filename().is_some_and(is_unique_name) => {}
                _ => continue,
            }
            leftovers.push(meta);
        }
        let is_garbage = |meta: &&ObjectMeta| {
            let path: &str = meta.location.as_ref();
            let is_abandoned =
                writer_of(&meta.location).is_some_and(|writer| abandoned.contains(writer));
            !listed.in_use.contains(path)
                && (is_abandoned || listed.by_expired_versions.contains(path))
        };
        let is_stale = |meta: &&ObjectMeta| {
            let folder = meta.location.as_ref().rsplit_once('/');
            folder.is_some_and(|(folder, _)| !listed.recent_exports.contains(folder))
        };
        let (pages, files): (Vec<_>, Vec<_>) = data
            .iter()
            .filter(is_garbage)
            .partition(|meta| meta.location.extension() == Some(PAGE_EXTENSION));
        // The proofs go last, so that a kill leaves no garbage without one. A manifest proves
        // nothing without its pages.
        let garbage = files
            .into_iter()
            .chain(exports.iter().filter(is_old).filter(is_stale))
            .chain(leftovers)
            .chain(&listed.expired_manifests)
            .chain(pages);
        garbage
            .map(|meta| self.location.delete(&meta.location).map(|()| meta.size))
            .sum()
    }

    fn listed(&self, wanted: &BTreeSet<u64>, horizon: DateTime<Utc>) -> Result<Listed> {
        let metas = self.location.list(MANIFESTS)?.into_iter();
        let manifests: BTreeMap<_, _> = metas
            .filter_map(|meta| Some((manifest_version(&meta.location)?, meta)))
            .collect();
        let mut listed = Listed::default();
        for (&version, meta) in &manifests {
            let replaced = manifests
                .range(version + 1..)
                .next()
                .map(|(_, next)| next.last_modified);
            let manifest = match or_damage(self.at(version))? {
                Ok(manifest) => manifest,
                // It may list files that are in use, and no other version need list them.
                Err(fault) if replaced.is_none() || wanted.contains(&version) => return Err(fault),
                Err(_) => {
                    listed.last_unreadable = Some(meta.last_modified);
                    continue;
                }
            };
            let paths = manifest.all_files().map(|file| file.path.clone());
            let is_past = replaced.is_some_and(|replaced| replaced <= horizon);
            if !is_past {
                let folders = Table::ALL
                    .iter()
                    .map(|&table| export_folder(&manifest, table));
                listed.recent_exports.extend(folders.flatten());
            }
            if is_past && !wanted.contains(&version) {
                listed.by_expired_versions.extend(paths);
                listed.expired_manifests.push(meta.clone());
            } else {
                listed.in_use.extend(paths);
            }
        }
        Ok(listed)
    }
}

#[cfg(test)]
mod tests {
    use std::fs::{self, File};

    use tempfile::TempDir;

    use super::*;
    use crate::error::ErrorKind;
    use crate::store::layout::{data_path, manifest_path, unique_name, writer_mark};
    use crate::store::testing::{replace, store_in};

    /// A store whose files have chosen times, given as days.
    struct DatedStore {
        folder: TempDir,
        store: Store,
    }

    fn time_of(day: i64) -> DateTime<Utc> {
        DateTime::UNIX_EPOCH + chrono::Duration::days(day)
    }

    impl DatedStore {
        /// Commits versions 1, 2 and 3 on days 10, 20 and 30. Each lists one file of its own, and its copy.
        fn new() -> (Self, [[String; 2]; 3]) {
            let folder = tempfile::tempdir().unwrap();
            let store = store_in(folder.path());
            let dated = Self { folder, store };
            let files = [(1, 10), (2, 20), (3, 30)].map(|(version, day)| {
                let file = replace(&dated.store, &version.to_string()).path;
                let copy = dated.store.latest().unwrap().copies[0].path.clone();
                for path in [&file, &copy, &manifest_path(version)] {
                    dated.date(path, day);
                }
                [file, copy]
            });
            (dated, files)
        }

        fn date(&self, path: &str, day: i64) {
            let path = self.folder.path().join(path);
            let file = File::options().write(true).open(path).unwrap();
            file.set_modified(time_of(day).into()).unwrap();
        }

        fn write(&self, path: &str, day: i64) {
            fs::write(self.folder.path().join(path), "12345").unwrap();
            self.date(path, day);
        }

        /// Leaves the mark and the file of a writer that has not committed, and returns their paths.
        fn unfinished_writer(&self, mark_day: i64, file_day: i64) -> [String; 2] {
            let writer = unique_name();
            let paths = [
                writer_mark(&writer),
                data_path("rejects", 0, &writer, "parquet"),
            ];
            self.write(&paths[0], mark_day);
            self.write(&paths[1], file_day);
            paths
        }

        fn sizes(&self) -> BTreeMap<String, u64> {
            let listed = [DATA, MANIFESTS, PENDING].map(|part| self.store.location.list(part));
            let metas = listed.into_iter().flat_map(Result::unwrap);
            metas
                .map(|meta| (meta.location.to_string(), meta.size))
                .collect()
        }

        #[track_caller]
        fn assert_deletes(&self, wanted: &[u64], horizon_day: i64, expected: &[&String]) {
            let mut gone = self.sizes();
            let wanted = wanted.iter().copied().collect();
            let freed = self.store.collect_garbage(&wanted, time_of(horizon_day));
            let left = self.sizes();
            gone.retain(|path, _| !left.contains_key(path));
            assert_eq!(
                gone.keys().collect::<BTreeSet<_>>(),
                expected.iter().copied().collect()
            );
            assert_eq!(freed.unwrap(), gone.values().sum::<u64>());
        }
    }

    #[test]
    fn a_version_expires_by_when_it_was_replaced_unless_it_is_wanted() {
        let (dated, [first, second, _]) = DatedStore::new();
        dated.assert_deletes(&[], 19, &[]);
        dated.assert_deletes(&[1], 29, &[]);
        dated.assert_deletes(&[1], 30, &[&second[0], &second[1], &manifest_path(2)]);
        dated.assert_deletes(&[], 99, &[&first[0], &first[1], &manifest_path(1)]);
    }

    #[test]
    fn a_writers_files_stay_while_any_of_them_is_young() {
        let (dated, _) = DatedStore::new();
        let [killed_mark, killed_file] = dated.unfinished_writer(1, 2);
        let [slow_mark, slow_file] = dated.unfinished_writer(1, 6);
        dated.assert_deletes(&[], 5, &[&killed_mark, &killed_file]);
        dated.assert_deletes(&[], 6, &[&slow_mark, &slow_file]);
    }

    #[test]
    fn a_writer_that_was_killed_just_after_its_commit_loses_only_its_mark() {
        let (dated, [.., [newest, _]]) = DatedStore::new();
        let mark = writer_mark(writer_of(&newest.as_str().into()).unwrap());
        dated.write(&mark, 29);
        dated.assert_deletes(&[1, 2], 99, &[&mark]);
    }

    #[test]
    fn a_mark_proves_nothing_if_a_later_manifest_cannot_be_read() {
        let (dated, _) = DatedStore::new();
        dated.write(&manifest_path(2), 20);
        dated.unfinished_writer(19, 19);
        dated.unfinished_writer(20, 20);
        let [mark, file] = dated.unfinished_writer(21, 21);
        dated.assert_deletes(&[1], 99, &[&mark, &file]);
    }

    #[test]
    fn nothing_goes_while_the_newest_manifest_or_a_wanted_one_cannot_be_read() {
        for (damaged, wanted) in [(3, BTreeSet::new()), (2, BTreeSet::from([2]))] {
            let (dated, _) = DatedStore::new();
            dated.write(&manifest_path(damaged), 30);
            let before = dated.sizes();
            let outcome = dated.store.collect_garbage(&wanted, time_of(99));
            assert_eq!(outcome.unwrap_err().kind(), ErrorKind::DamagedStore);
            assert_eq!(dated.sizes(), before);
        }
    }

    #[test]
    fn of_the_pending_files_only_those_with_our_names_go() {
        let (dated, _) = DatedStore::new();
        let names = [&unique_name(), "notes-of-a-user!", "cafe"];
        let paths = names.map(|name| format!("{PENDING}/{name}"));
        for path in &paths {
            dated.write(path, 1);
        }
        dated.assert_deletes(&[], 5, &[&paths[0]]);
    }
}
