//! The folders of a store, and the names of its manifests.

use object_store::path::Path;

pub const MANIFESTS: &str = "manifests";
pub const DATA: &str = "data";
pub const PENDING: &str = "pending";
pub const REPORT: &str = "report";
pub const NOTES: &str = "notes";
pub const DOWNLOADS: &str = "downloads";

pub fn manifest_path(version: u64) -> String {
    format!("{MANIFESTS}/{version:020}.json")
}

pub fn manifest_version(path: &Path) -> Option<u64> {
    path.filename()?.strip_suffix(".json")?.parse().ok()
}
