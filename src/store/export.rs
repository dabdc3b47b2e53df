//! Plain Parquet files that hold just a table's rows, for programs that know nothing of void ones.
//!
//! A file without void rows serves as it is. Any other is copied without them when it is first asked
//! for. The copies belong to no version, and `clean` deletes them once their version is past.

use std::collections::HashMap;

use object_store::PutMode;
use rayon::prelude::*;
use tracing::debug;

use super::checked::CheckedFile;
use super::handle::Store;
use super::layout::{EXPORTS, TABLE_EXTENSION};
use super::location::Location;
use super::manifest::{DataFile, Manifest, checksum};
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
    /// Returns files of the store that together are a table.
    pub fn plain_files(&self, manifest: &Manifest, table: Table) -> Result<Vec<DataFile>> {
        self.copied_to(&self.location, manifest, table)
    }

    /// Returns the full paths of files that together are a table. If the store cannot be written
    /// to, the copies are among this machine's temporary files.
    pub fn shown_plain_files(&self, manifest: &Manifest, table: Table) -> Result<Vec<String>> {
        let refusal = match self.plain_files(manifest, table) {
            Ok(files) => return Ok(files.iter().map(|file| self.shown(&file.path)).collect()),
            Err(error) if error.kind() == ErrorKind::DamagedStore => return Err(error),
            Err(error) => error,
        };
        debug!("the store takes no copies of {}: {refusal}", table.name());
        let folder = self.temporary_folder().display().to_string();
        let elsewhere = Location::new(&folder, true, false)?.ok_or(refusal)?;
        let shown = |DataFile { path, .. }| match path.starts_with(EXPORTS) {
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
    ) -> Result<Vec<DataFile>> {
        let Some(folder) = export_folder(manifest, table) else {
            return Ok(manifest.files(table).to_vec());
        };
        // A copy is called STEM.SEAL.parquet, for no manifest has its checksums.
        let mut existing = HashMap::new();
        for meta in location.list(&folder)? {
            let name = meta.location.filename().unwrap_or_default();
            if let [stem, seal, _] = Vec::from_iter(name.split('.'))[..] {
                let copy = DataFile::with_seal(meta.location.as_ref(), seal);
                existing.extend(copy.map(|copy| (stem.to_owned(), copy)));
            }
        }
        let is_sound = |copy: &&DataFile| {
            let body = 0..copy.body_bytes;
            CheckedFile::open_now(location, copy)
                .and_then(|open| open.read_now(&[body]))
                .is_ok()
        };

        let plain = |live: &&LiveFile| {
            if !live.has_voids() {
                return Ok(Some(live.file.clone()));
            }
            let stem = live.file.path.rsplit(['/', '.']).nth(1).unwrap_or_default();
            if let Some(copy) = existing.get(stem).filter(is_sound) {
                return Ok(Some(copy.clone()));
            }
            let batches = self.read_ranges(&live.file, &live.ranges)?;
            let Some((bytes, mut copy)) = parquet::encode(&Content::of(table), batches, "")? else {
                return Ok(None);
            };
            copy.path = format!("{folder}/{stem}.{}.{TABLE_EXTENSION}", copy.seal());
            location.put(&copy.path, bytes, PutMode::Overwrite)?;
            Ok(Some(copy))
        };
        let live = self.live(manifest, table)?;
        let files: Vec<_> = Vec::from_iter(live.files())
            .par_iter()
            .map(plain)
            .collect::<Result<_>>()?;
        Ok(files.into_iter().flatten().collect())
    }
}
