//! Where bytes come from: local files, and the archives. This folder does not read photometry or catalogs, and imports
//! only `settings` and `store`.

pub mod cache;
pub mod download;
pub mod files;
pub mod gator;
pub mod http;
pub mod tap;
pub mod unpack;
