//! The folders of a store, and the names of its files.

use std::hash::{BuildHasher, RandomState};

use object_store::path::Path;

pub const MANIFESTS: &str = "manifests";
pub const DATA: &str = "data";
pub const PENDING: &str = "pending";
pub const REPORT: &str = "report";
pub const NOTES: &str = "notes";
pub const EXPORTS: &str = "exports";
pub const DOWNLOADS: &str = "downloads";
/// The folder under [`DATA`] that holds spare copies of small files.
pub const COPIES: &str = "copies";
/// The folder under [`DATA`] in which the nodes of a cluster pass files to each other.
pub const SCRATCH: &str = "scratch";
/// The note that holds the newest version's number, so that the loss of its manifest is noticed.
pub const VERSION_NOTE: &str = "notes/version";

pub const TABLE_EXTENSION: &str = "parquet";
pub const PAGE_EXTENSION: &str = "json";
pub const SCRATCH_EXTENSION: &str = "bin";

pub fn manifest_path(version: u64) -> String {
    format!("{MANIFESTS}/{version:020}.json")
}

pub fn manifest_version(path: &Path) -> Option<u64> {
    path.filename()?.strip_suffix(".json")?.parse().ok()
}

/// Returns the path of a new data file. No name is ever used twice, so a file that is being deleted
/// as garbage cannot be one that a writer is adding.
pub fn data_path(table: &str, first_key: i64, writer: &str, extension: &str) -> String {
    format!(
        "{DATA}/{table}/{first_key:016}-{}-{writer}.{extension}",
        unique_name()
    )
}

/// Returns the path of the file that shows that a writer has begun and has not finished.
pub fn writer_mark(writer: &str) -> String {
    format!("{PENDING}/{writer}.writer")
}

/// Returns the writer of a data file or of a writer's mark.
pub fn writer_of(path: &Path) -> Option<&str> {
    let (stem, extension) = path.filename()?.rsplit_once('.')?;
    let writer = match extension {
        "writer" => stem,
        TABLE_EXTENSION | PAGE_EXTENSION | SCRATCH_EXTENSION => stem.rsplit('-').next()?,
        _ => return None,
    };
    is_unique_name(writer).then_some(writer)
}

/// Returns a name made of 64 random bits.
pub fn unique_name() -> String {
    format!("{:016x}", RandomState::new().hash_one(std::process::id()))
}

pub fn is_unique_name(name: &str) -> bool {
    name.len() == 16 && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}
