//! Finds which manifests can be read and which files are sound. Each file is checked once.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use rayon::prelude::*;

use crate::error::Result;
use crate::store::{DataFile, Manifest, Store, or_damage};

pub struct Inspection<'a> {
    store: &'a Store,
    /// The number of the last commit, whether its manifest can be read or not.
    pub newest_version: u64,
    /// The manifests that can be read, the newest first.
    pub manifests: Vec<Manifest>,
    /// What is wrong with each file that has been checked, by its path.
    checked: BTreeMap<String, Option<String>>,
    manifest_faults: BTreeSet<String>,
    /// What was wrong with the files that have been restored.
    mended: Vec<String>,
}

impl<'a> Inspection<'a> {
    pub fn new(store: &'a Store) -> Result<Self> {
        let mut inspection = Self {
            store,
            newest_version: store.newest_version()?.unwrap_or(0),
            manifests: Vec::new(),
            checked: BTreeMap::new(),
            manifest_faults: BTreeSet::new(),
            mended: Vec::new(),
        };
        for version in store.versions()?.into_iter().rev() {
            inspection.manifests.extend(or_damage(store.at(version))?);
        }
        Ok(inspection)
    }

    /// Returns the files among these that are missing or damaged.
    pub fn damaged<'f>(
        &mut self,
        files: impl IntoIterator<Item = &'f DataFile>,
    ) -> Result<Vec<DataFile>> {
        let files = Vec::from_iter(files);
        let unchecked = files
            .par_iter()
            .filter(|file| !self.checked.contains_key(&file.path));
        let found: Vec<_> = unchecked
            .map(|file| Ok((file.path.clone(), self.store.damage(file)?)))
            .collect::<Result<_>>()?;
        self.checked.extend(found);
        Ok(files
            .into_iter()
            .filter(|file| self.checked[&file.path].is_some())
            .cloned()
            .collect())
    }

    /// Returns the damaged files of a version, or `None` if its manifest cannot be read.
    pub fn damage_of(&mut self, version: u64) -> Result<Option<Vec<DataFile>>> {
        match or_damage(self.store.at(version))? {
            Ok(manifest) => self.damaged(manifest.all_files()).map(Some),
            Err(fault) => {
                self.manifest_faults.insert(fault.to_string());
                Ok(None)
            }
        }
    }

    /// Gives each damaged file of some version its bytes back, if any version has a sound file with the
    /// same. Returns their full paths.
    pub fn restore_from_twins(&mut self, damaged: &[DataFile]) -> Result<Vec<String>> {
        let mut restored = Vec::new();
        for file in damaged {
            let all = self.manifests.iter().flat_map(Manifest::all_files);
            let twins = all.filter(|twin| twin.sha256 == file.sha256 && twin.path != file.path);
            for twin in twins.unique_by(|twin| &twin.path) {
                if or_damage(self.store.restore(file, twin))?.is_ok() {
                    self.mended
                        .extend(self.checked.insert(file.path.clone(), None).flatten());
                    restored.push(self.store.shown(&file.path));
                    break;
                }
            }
        }
        Ok(restored)
    }

    /// Whether any fault that has been found is still there.
    pub fn has_faults(&self) -> bool {
        !self.manifest_faults.is_empty() || self.checked.values().any(Option::is_some)
    }

    /// Describes every fault that has been found so far.
    pub fn faults(&self) -> Vec<String> {
        self.manifest_faults
            .iter()
            .chain(&self.mended)
            .chain(self.checked.values().flatten())
            .cloned()
            .collect()
    }
}
