//! What the store's unit tests share.

use std::path::Path;

use super::handle::Store;
use super::manifest::{DataFile, Manifest};
use super::settings::{S3Settings, StoreSettings};
use super::tables::{Reject, Table};
use crate::error::Result;

pub fn store_in(folder: &Path) -> Store {
    let settings = StoreSettings {
        location: folder.display().to_string(),
        s3: S3Settings {
            ambient_credentials: false,
        },
    };
    Store::open_or_create(&settings).unwrap()
}

/// Writes a file of one reject, and lists it in the manifest.
pub fn add(store: &Store, manifest: &mut Manifest, reason: &str) -> Result<()> {
    let reject = Reject {
        reason: reason.into(),
        ..Reject::default()
    };
    let file = store.write_rows(Table::Rejects, &[reject])?;
    manifest.add(Table::Rejects, file);
    Ok(())
}

/// Commits a version whose only file is a new one, and returns that file.
pub fn replace(store: &Store, reason: &str) -> DataFile {
    let change = |manifest: &mut Manifest| {
        manifest.remove(Table::Rejects, |_| true);
        add(store, manifest, reason)
    };
    let (manifest, ()) = store.update(change).unwrap();
    manifest.files(Table::Rejects)[0].clone()
}
