//! The store: immutable Parquet files, and a manifest for each commit that lists every table's
//! files. `docs/reference/store.md` describes the format.
//!
//! A [`Store`] gives its newest [`Manifest`]. A writer adds files, edits its copy of the manifest
//! and commits it. If another writer took that version first, it plans again, so there are no
//! locks. [`Table`] names each table and its columns.
//!
//! A table of asteroids lies in layers, one for each commit until they are compacted. To read it,
//! take its [`LiveTable`] and then [`Section`]s of that. To change some asteroids, read their
//! [`StoredRows`], and give a [`LayerWriter`] the difference from their new rows.

mod checked;
mod commit;
mod compaction;
mod copies;
mod difference;
mod encoding;
mod error;
mod export;
mod garbage;
mod handle;
mod layer;
#[cfg(test)]
mod layer_tests;
mod layout;
mod live;
mod location;
mod manifest;
mod migration;
mod objects;
mod old_recipes;
mod pages;
mod parquet;

mod quantity_columns;
mod result_rows;
pub mod row;
pub mod run_length;
mod section;
mod settings;
mod soundness;
pub mod tables;
#[cfg(test)]
mod testing;
mod voids;

pub use compaction::{Compaction, Here, Merge, Merger};
pub use encoding::writer_properties;
pub use handle::{Store, Written};
pub use layer::{LayerPart, LayerWriter, file_rows};
pub use live::LiveTable;

pub use manifest::{DEMO_RECIPE, DataFile, Manifest, REPAIR_RECIPE, checksum};
pub use section::{OpenSection, Section, StoredRows, keys_of, range_of, within};
pub use settings::{S3Settings, StoreSettings};
pub use soundness::or_damage;
pub use tables::Table;
pub use voids::LiveFile;
