//! Which asteroids an archive is asked about, and when each was asked about last. That is kept beside the
//! tables, so it includes the asteroids for which the archive has had nothing yet.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::ingest::removal::Input;
use crate::store::Store;

/// For each asteroid, the number of the last refresh that got an answer about it. It is 0 if none has.
pub type Asked = BTreeMap<String, u64>;

fn note(source: &str) -> String {
    format!("asked/{source}.json")
}

/// Reads a source's list. One that cannot be read begins again with the asteroids that the store has.
pub fn read(store: &Store, source: &str) -> Asked {
    let bytes = store.read_note(&note(source)).ok().flatten();
    bytes
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default()
}

pub fn write(store: &Store, source: &str, asked: &Asked) -> Result<()> {
    store.write_note(&note(source), serde_json::to_vec(asked)?)
}

/// Stops asking about what has been removed. `files` are the names of the removed files.
pub fn forget<'a>(
    store: &Store,
    files: impl Iterator<Item = &'a str>,
    removed: &Input,
) -> Result<()> {
    let mut lists: BTreeMap<&str, Asked> = BTreeMap::new();
    for (source, id) in files.filter_map(|file| file.split_once(":/")) {
        lists
            .entry(source)
            .or_insert_with(|| read(store, source))
            .remove(id);
    }
    for (source, mut asked) in lists {
        if !matches!(removed, Input::File(_)) {
            asked.clear();
        }
        if asked != read(store, source) {
            write(store, source, &asked)?;
        }
    }
    Ok(())
}
