//! Where bytes come from: local files, and the archives. Nothing here knows what the bytes mean.
//!
//! [`files`] lists local files, and [`unpack`] takes zip, tar, gzip and bzip2 off them.
//! [`http::Client`] makes requests and tries them again, for [`download`], [`tap`], [`gator`] and
//! [`replies`]. Each download waits in the [`cache`] until it is stored.

pub mod cache;
pub mod compression;
pub mod download;
pub mod files;
pub mod gator;
pub mod http;
pub mod replies;
pub mod settings;
pub mod tap;
mod tap_job;
pub mod unpack;
