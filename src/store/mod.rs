//! The store: immutable Parquet files, and a manifest for each commit that lists every table's
//! files. `docs/store.md` describes the format.
//!
//! A [`Store`] gives its newest [`Manifest`]. A writer adds files, edits its copy of the manifest
//! and commits it. If another writer took that version first, it plans again, so there are no
//! locks. [`Table`] names each table and its columns.

mod commit;
mod encoding;
mod error;
mod garbage;
mod handle;
mod layout;
mod location;
mod manifest;
mod parquet;
pub mod row;
pub mod run_length;
mod settings;
mod soundness;
pub mod tables;
#[cfg(test)]
mod testing;

pub use encoding::writer_properties;
pub use handle::Store;
#[cfg(feature = "cluster")]
pub use location::s3_bucket;
pub use manifest::{DEMO_RECIPE, DataFile, Manifest, REPAIR_RECIPE, checksum};
pub use parquet::ParquetFile;
pub use settings::{S3Settings, StoreSettings};
pub use soundness::or_damage;
pub use tables::Table;
