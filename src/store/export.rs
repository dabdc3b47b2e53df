//! Plain Parquet files that hold just a table's rows, for programs that know nothing of void ones.
//!
//! A file without void rows serves as it is. Any other is copied without them when it is first asked
//! for. The copies belong to no version, and `clean` deletes them once their version is past.

use std::collections::HashSet;

use object_store::PutMode;
use rayon::prelude::*;
use tracing::debug;

use super::handle::Store;
use super::layout::EXPORTS;
use super::location::Location;
use super::manifest::{Manifest, checksum};
use super::parquet::{self, Content};
use super::tables::Table;
use super::voids::LiveFile;
use crate::error::{ErrorKind, Result};

/// Returns the folder of a table's copies, or `None` if it needs none. Versions that have the same
/// void rows share one.
pub(super) fn export_folder(manifest: &Manifest, table: Table) -> Option<String> {
    let lists = manifest
        .files(table)
        .iter()
        .filter(|file| file.voided_rows.is_some());
    let checksums: String = lists.map(|list| list.sha256.as_str()).collect();
    let name = &checksum(checksums.as_bytes())[..16];
    (!checksums.is_empty()).then(|| format!("{EXPORTS}/{}-{name}", table.name()))
}

impl Store {
    /// Returns the paths, within the store, of files that together are a table.
    pub fn plain_files(&self, manifest: &Manifest, table: Table) -> Result<Vec<String>> {
        self.copied_to(&self.location, manifest, table)
    }

    /// Returns the full paths of files that together are a table. If the store cannot be written
    /// to, the copies are among this machine's temporary files.
    pub fn shown_plain_files(&self, manifest: &Manifest, table: Table) -> Result<Vec<String>> {
        let refusal = match self.plain_files(manifest, table) {
            Ok(paths) => return Ok(paths.iter().map(|path| self.shown(path)).collect()),
            Err(error) if error.kind() == ErrorKind::DamagedStore => return Err(error),
            Err(error) => error,
        };
        debug!("the store takes no copies of {}: {refusal}", table.name());
        let folder = self.temporary_folder().display().to_string();
        let elsewhere = Location::new(&folder, true, false)?.ok_or(refusal)?;
        let shown = |path: String| match path.starts_with(EXPORTS) {
            true => format!("{}/{path}", elsewhere.name),
            false => self.shown(&path),
        };
        Ok(self
            .copied_to(&elsewhere, manifest, table)?
            .into_iter()
            .map(shown)
            .collect())
    }

    fn copied_to(
        &self,
        location: &Location,
        manifest: &Manifest,
        table: Table,
    ) -> Result<Vec<String>> {
        let Some(folder) = export_folder(manifest, table) else {
            return Ok(manifest
                .files(table)
                .iter()
                .map(|file| file.path.clone())
                .collect());
        };
        let listed = location.list(&folder)?.into_iter();
        let existing: HashSet<String> = listed.map(|meta| meta.location.to_string()).collect();
        let plain = |live: &&LiveFile| {
            if !live.has_voids() {
                return Ok(live.file.path.clone());
            }
            let name = live.file.path.rsplit('/').next().unwrap_or_default();
            let path = format!("{folder}/{name}");
            if !existing.contains(&path) {
                let batches = self.read_ranges(&live.file, &live.ranges)?;
                if let Some((bytes, _)) = parquet::encode(&Content::of(table), batches, "")? {
                    location.put(&path, bytes, PutMode::Overwrite)?;
                }
            }
            Ok(path)
        };
        let live = self.live(manifest, table)?;
        Vec::from_iter(live.files()).par_iter().map(plain).collect()
    }
}
