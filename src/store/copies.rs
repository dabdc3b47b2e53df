//! Spare copies of the small files on which many rows depend. Damage to one of those then loses nothing.

use std::collections::{HashMap, HashSet};

use super::handle::Store;
use super::layout::{COPIES, data_path};
use super::manifest::{DataFile, Manifest};
use super::tables::Table;
use crate::error::Result;

/// The tables that describe the input, and the pins. Pages and lists of void rows are copied too.
const COPIED: [Table; 6] = [
    Table::Files,
    Table::Rejects,
    Table::Targets,
    Table::Blocks,
    Table::Downloads,
    Table::Pins,
];

impl Store {
    /// Gives a manifest the copies that it needs, and takes away the others.
    pub(super) fn write_copies(&self, manifest: &mut Manifest) -> Result<()> {
        let by_checksum = |copy: DataFile| (copy.sha256.clone(), copy);
        let mut known: HashMap<_, _> = manifest.copies.drain(..).map(by_checksum).collect();
        let of_tables = COPIED.iter().flat_map(|&table| manifest.files(table));
        let of_voids = manifest
            .tables
            .values()
            .flatten()
            .filter(|file| file.voided_rows.is_some());
        let mut seen = HashSet::new();
        let mut copies = Vec::new();
        for file in of_tables
            .chain(of_voids)
            .chain(manifest.pages.values().flatten())
        {
            if let Some(copy) = known.remove(&file.sha256) {
                copies.push(copy);
            } else if !seen.contains(&file.sha256) {
                let bytes = self.checked(file)?;
                let extension = file.path.rsplit('.').next().unwrap_or_default();
                let copy = DataFile::of(data_path(COPIES, 0, &self.writer(), extension), &bytes);
                self.put_data(&copy, bytes.into())?;
                copies.push(copy);
            }
            seen.insert(&file.sha256);
        }
        manifest.copies = copies;
        Ok(())
    }
}
