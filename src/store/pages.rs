//! The pages of a manifest. A large layer's files are listed in a file of their own, which every
//! version that has the layer refers to. So a commit writes only the lists that it changes.

use std::collections::BTreeMap;

use super::handle::Store;
use super::layout::{PAGE_EXTENSION, data_path};
use super::manifest::{DataFile, Manifest};
use crate::error::Result;

/// A layer with more files than this is listed in a page.
const MOST_FILES_WITHOUT_A_PAGE: usize = 16;

impl Store {
    /// Adds to a manifest, as its file has it, the files that its pages list.
    pub(super) fn read_pages(&self, manifest: &mut Manifest) -> Result<()> {
        for (table, pages) in &manifest.pages {
            let files = manifest.tables.entry(table.clone()).or_default();
            for page in pages {
                let copy = manifest
                    .copies
                    .iter()
                    .find(|copy| copy.sha256 == page.sha256);
                let of_copy = |fault| copy.and_then(|copy| self.checked(copy).ok()).ok_or(fault);
                let bytes = self.checked(page).or_else(of_copy)?;
                files.extend(serde_json::from_slice::<Vec<DataFile>>(&bytes)?);
            }
            files.sort_by_key(DataFile::rank);
        }
        Ok(())
    }

    /// Gives a manifest the pages that its tables need, and returns the bytes of its own file. A page
    /// that it has already is not written again.
    pub(super) fn write_pages(&self, manifest: &mut Manifest) -> Result<Vec<u8>> {
        let known = std::mem::take(&mut manifest.pages);
        let mut unpaged: BTreeMap<String, Vec<DataFile>> = BTreeMap::new();
        for (table, files) in &manifest.tables {
            let mut layers: BTreeMap<u64, Vec<&DataFile>> = BTreeMap::new();
            for file in files {
                layers.entry(file.layer).or_default().push(file);
            }
            layers.retain(|_, files| files.len() > MOST_FILES_WITHOUT_A_PAGE);
            let others = files
                .iter()
                .filter(|file| !layers.contains_key(&file.layer));
            for file in others {
                unpaged.entry(table.clone()).or_default().push(file.clone());
            }
            for (layer, files) in layers {
                let bytes = serde_json::to_vec(&files)?;
                let path = data_path(table, 0, &self.writer(), PAGE_EXTENSION);
                let mut page = DataFile {
                    rows: files.len() as u64,
                    layer,
                    ..DataFile::of(path, &bytes)
                };
                let mut of_table = known.get(table).into_iter().flatten();
                match of_table.find(|known| known.sha256 == page.sha256) {
                    Some(known) => page = known.clone(),
                    None => self.put_data(&page, bytes)?,
                }
                manifest.pages.entry(table.clone()).or_default().push(page);
            }
        }
        self.write_copies(manifest)?;
        let whole = std::mem::replace(&mut manifest.tables, unpaged);
        let bytes = manifest.to_bytes();
        manifest.tables = whole;
        Ok(bytes?)
    }
}
