//! The tables `files` and `rejects`, which tell new input from input that the store already has.

use std::collections::HashSet;

use super::change::Change;
use super::read::ReadFile;
use super::superseded::superseded;
use super::withdrawal::Withdrawal;
use crate::error::Result;
use crate::store::tables::{InputFile, Reject};
use crate::store::{Manifest, Store, Table, checksum};

const FAILED: &str = "failed";

/// What an ingest is to do with the files that it has read.
pub struct SortedFiles<'a> {
    pub new: Vec<&'a ReadFile>,
    pub known: Vec<&'a ReadFile>,
    /// The earlier readings of those new files that the store has only in part, or that later files have
    /// superseded.
    pub replaced: Withdrawal,
}

pub fn read(store: &Store, manifest: &Manifest) -> Result<Vec<InputFile>> {
    store.read_rows(manifest.files(Table::Files))
}

/// Stores the table `files`, and the data version that follows from it.
pub fn write(store: &Store, manifest: &mut Manifest, entered: &[InputFile]) -> Result<()> {
    manifest.replace(Table::Files, store.write_rows(Table::Files, entered)?);
    let content = |file: &InputFile| match (file.is_whole(), file.precedence) {
        (true, None) => file.fingerprint.clone(),
        (_, precedence) => format!("{} {} {precedence:?}", file.fingerprint, file.records),
    };
    let mut contents = Vec::from_iter(
        entered
            .iter()
            .filter(|file| file.status != FAILED)
            .map(content),
    );
    contents.sort_unstable();
    contents.dedup();
    manifest.data_version = checksum(contents.concat().as_bytes())[..16].to_owned();
    Ok(())
}

pub fn sort_files<'a>(
    store: &Store,
    manifest: &Manifest,
    files: &'a [ReadFile],
) -> Result<SortedFiles<'a>> {
    let entered = read(store, manifest)?;
    let given: HashSet<&str> = files.iter().map(|file| file.fingerprint.as_str()).collect();
    let (again, others): (Vec<_>, Vec<_>) = entered
        .iter()
        .partition(|file| given.contains(&*file.fingerprint));
    let superseded = superseded(store, manifest, &again, &others)?;
    let (replaced, standing): (Vec<&InputFile>, Vec<_>) = again
        .into_iter()
        .partition(|file| !file.is_whole() || superseded.contains(&file.origin()));

    let mut fingerprints: HashSet<&str> = standing
        .iter()
        .map(|file| file.fingerprint.as_str())
        .collect();
    let (new, known) = files
        .iter()
        .partition(|file| fingerprints.insert(&file.fingerprint));
    let replaced = Withdrawal::of_files(replaced.into_iter().map(InputFile::origin));
    Ok(SortedFiles {
        new,
        known,
        replaced,
    })
}

/// Adds the new files to the table `files`, and removes the withdrawn ones. Returns whether any of
/// them holds catalog rows.
pub fn enter(store: &Store, manifest: &mut Manifest, change: &Change) -> Result<bool> {
    let Change {
        new,
        withdrawn,
        ingest,
        ..
    } = change;
    if new.is_empty() && withdrawn.is_empty() {
        return Ok(false);
    }
    let mut entered = read(store, manifest)?;
    let next_precedence = entered
        .iter()
        .filter_map(|file| file.precedence)
        .max()
        .unwrap_or(0)
        + 1;
    let gone =
        Vec::from_iter(entered.extract_if(.., |file| withdrawn.files.contains(&file.origin())));
    let has_catalogs = gone.iter().any(|file| file.records > file.points)
        || new.iter().any(|file| file.tally.entries > 0);
    for file in &mut entered {
        if let Some(points) = withdrawn.partial.points.get(&file.origin()) {
            file.points -= points;
            file.records -= points;
            file.status = InputFile::PARTLY_REMOVED.into();
        }
    }

    // A failed reply that has been fetched again is no longer a failure.
    let read_again: HashSet<&str> = new.iter().map(|file| file.name.as_str()).collect();
    let mended = entered.extract_if(.., |file| {
        file.status == FAILED && read_again.contains(&*file.file)
    });
    let mended: HashSet<_> = mended.map(|file| file.origin()).collect();
    let mut rejects: Vec<Reject> = store.read_rows(manifest.files(Table::Rejects))?;
    rejects.retain(|reject| {
        let origin = (reject.file.clone(), reject.ingest);
        !withdrawn.files.contains(&origin) && !mended.contains(&origin)
    });

    // The same files in another order of precedence are other data.
    let renewed = gone.iter().filter(|file| *ingest > 0 && file.is_whole());
    let renewed: HashSet<&str> = renewed.map(|file| file.fingerprint.as_str()).collect();
    for file in new.iter().filter(|file| !file.is_restored()) {
        let tally = &file.tally;
        let status = if !file.is_readable() {
            FAILED
        } else if tally.rejects.is_empty() {
            "read"
        } else {
            "partly read"
        };
        rejects.extend(tally.rejects.iter().map(|reject| Reject {
            ingest: *ingest,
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
            ingest: *ingest,
            path: file.path.clone(),
            ignored_columns: (!tally.ignored_columns.is_empty())
                .then(|| tally.ignored_columns.join(", ")),
            precedence: renewed
                .contains(&*file.fingerprint)
                .then_some(next_precedence),
        });
    }

    manifest.replace(Table::Rejects, store.write_rows(Table::Rejects, &rejects)?);
    write(store, manifest, &entered)?;
    Ok(has_catalogs)
}
