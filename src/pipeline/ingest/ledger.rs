//! The tables `files` and `rejects`, which tell new input from input that the store already has.

use std::collections::HashSet;

use super::read::ReadFile;
use crate::error::Result;
use crate::store::tables::{InputFile, Reject};
use crate::store::{Manifest, Store, Table, checksum};

const FAILED: &str = "failed";

/// Enters the files that are new. Returns those, and the ones already known.
pub fn enter<'a>(
    store: &Store,
    manifest: &mut Manifest,
    files: &'a [ReadFile],
) -> Result<(Vec<&'a ReadFile>, Vec<&'a ReadFile>)> {
    let mut entered: Vec<InputFile> = store.read_rows(manifest.files(Table::Files))?;
    let mut fingerprints: HashSet<String> = entered.iter().map(|file| file.fingerprint.clone()).collect();
    let (new, known): (Vec<_>, Vec<_>) = files.iter().partition(|file| fingerprints.insert(file.fingerprint.clone()));
    if new.is_empty() {
        return Ok((new, known));
    }

    // A failed reply that has been fetched again is no longer a failure.
    let read_again: HashSet<&str> = new.iter().map(|file| file.name.as_str()).collect();
    let mended = entered.extract_if(.., |file| file.status == FAILED && read_again.contains(&*file.file));
    let mended: HashSet<_> = mended.map(|file| (file.file, file.ingest)).collect();
    let mut rejects: Vec<Reject> = store.read_rows(manifest.files(Table::Rejects))?;
    rejects.retain(|reject| !mended.contains(&(reject.file.clone(), reject.ingest)));

    let ingest = manifest.version as i64;
    for file in &new {
        let tally = &file.tally;
        let status = if !file.is_readable() {
            FAILED
        } else if tally.rejects.is_empty() {
            "read"
        } else {
            "partly read"
        };
        rejects.extend(tally.rejects.iter().map(|reject| Reject { ingest, ..reject.clone() }));
        entered.push(InputFile {
            format: tally.format.map(str::to_owned),
            status: status.into(),
            records: tally.points + tally.entries,
            rejected: tally.rejects.iter().map(|reject| reject.records).sum(),
            passed_over: tally.passed_over.values().sum(),
            fingerprint: file.fingerprint.clone(),
            file: file.name.as_str().into(),
            ingest,
        });
    }
    manifest.replace(Table::Files, store.write_rows(Table::Files, &entered)?);
    manifest.replace(Table::Rejects, store.write_rows(Table::Rejects, &rejects)?);
    let mut contents: Vec<&str> =
        entered.iter().filter(|file| file.status != FAILED).map(|file| file.fingerprint.as_str()).collect();
    contents.sort_unstable();
    manifest.data_version = checksum(contents.concat().as_bytes())[..16].to_owned();
    Ok((new, known))
}
