//! The tables `files` and `rejects`, which tell new input from input that the store already has.

use std::collections::HashSet;

use super::change::Change;
use super::read::ReadFile;
use crate::error::Result;
use crate::store::tables::{InputFile, Reject};
use crate::store::{Manifest, Store, Table, checksum};

const FAILED: &str = "failed";

pub fn new_and_known<'a>(
    store: &Store,
    manifest: &Manifest,
    files: &'a [ReadFile],
) -> Result<(Vec<&'a ReadFile>, Vec<&'a ReadFile>)> {
    let entered: Vec<InputFile> = store.read_rows(manifest.files(Table::Files))?;
    let mut fingerprints: HashSet<String> =
        entered.into_iter().map(|file| file.fingerprint).collect();
    Ok(files
        .iter()
        .partition(|file| fingerprints.insert(file.fingerprint.clone())))
}

/// Adds the new files to the table `files`, and removes the withdrawn ones. Returns whether any of
/// them holds catalog rows.
pub fn enter(store: &Store, manifest: &mut Manifest, change: &Change) -> Result<bool> {
    let new = &change.new;
    let ingest = change.ingest;
    if new.is_empty() && change.withdrawn.is_empty() {
        return Ok(false);
    }
    let mut entered: Vec<InputFile> = store.read_rows(manifest.files(Table::Files))?;
    let withdrawn: Vec<InputFile> = entered
        .extract_if(.., |file| change.withdraws(&file.file))
        .collect();
    let has_catalogs = withdrawn.iter().any(|file| file.records > file.points)
        || new.iter().any(|file| file.tally.entries > 0);

    // A failed reply that has been fetched again is no longer a failure.
    let read_again: HashSet<&str> = new.iter().map(|file| file.name.as_str()).collect();
    let mended = entered.extract_if(.., |file| {
        file.status == FAILED && read_again.contains(&*file.file)
    });
    let mended: HashSet<_> = mended.map(|file| (file.file, file.ingest)).collect();
    let mut rejects: Vec<Reject> = store.read_rows(manifest.files(Table::Rejects))?;
    rejects.retain(|reject| {
        !change.withdraws(&reject.file) && !mended.contains(&(reject.file.clone(), reject.ingest))
    });

    for file in new {
        let tally = &file.tally;
        let status = if !file.is_readable() {
            FAILED
        } else if tally.rejects.is_empty() {
            "read"
        } else {
            "partly read"
        };
        rejects.extend(tally.rejects.iter().map(|reject| Reject {
            ingest,
            ..reject.clone()
        }));
        entered.push(InputFile {
            format: tally.format.map(str::to_owned),
            status: status.into(),
            records: tally.records(),
            points: tally.points,
            rejected: tally.rejects.iter().map(|reject| reject.records).sum(),
            passed_over: tally.passed_over.values().sum(),
            fingerprint: file.fingerprint.clone(),
            file: file.name.as_str().into(),
            ingest,
        });
    }
    manifest.replace(Table::Files, store.write_rows(Table::Files, &entered)?);
    manifest.replace(Table::Rejects, store.write_rows(Table::Rejects, &rejects)?);
    let mut contents: Vec<&str> = entered
        .iter()
        .filter(|file| file.status != FAILED)
        .map(|file| file.fingerprint.as_str())
        .collect();
    contents.sort_unstable();
    contents.dedup();
    manifest.data_version = checksum(contents.concat().as_bytes())[..16].to_owned();
    Ok(has_catalogs)
}
