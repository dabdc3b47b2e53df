//! Keeps the table `downloads` true when files that a refresh fetched lose rows in some other way.

use std::collections::HashSet;

use crate::error::Result;
use crate::store::tables::{Download, InputFile};
use crate::store::{Manifest, Store, Table};

/// Has the next refresh of their sources fetch some files again. With `forgets`, it no longer knows that
/// they were ever wanted.
pub fn mark_as_stale(
    store: &Store,
    manifest: &mut Manifest,
    files: &[&InputFile],
    forgets: bool,
) -> Result<()> {
    let sources: HashSet<&str> = files.iter().filter_map(|file| file.archive()).collect();
    if sources.is_empty() {
        return Ok(());
    }
    let mut holders = HashSet::new();
    for InputFile { file, .. } in files.iter().filter(|file| file.archive().is_some()) {
        holders.extend(
            file.match_indices('/')
                .map(|(at, _)| &file[..at])
                .chain([&**file]),
        );
    }

    let mut rows: Vec<Download> = store.read_rows(manifest.files(Table::Downloads))?;
    // A row without a stamp says that a whole list is stored.
    rows.retain(|row| !(row.stamp.is_empty() && sources.contains(&*row.source)));
    rows.retain(|row| !(forgets && holders.contains(&*row.file)));
    for row in rows
        .iter_mut()
        .filter(|row| holders.contains(&*row.download))
    {
        row.validator = None;
        if holders.contains(&*row.file) {
            row.stamp = "stale".into();
        }
    }
    manifest.replace(Table::Downloads, store.write_rows(Table::Downloads, &rows)?);
    Ok(())
}
