//! The settings that say how to reach a store.

use serde::Deserialize;

/// Where a store is, and how to reach it.
#[derive(Clone, Debug)]
pub struct StoreSettings {
    /// A folder, a `file://` URL or an `s3://` URL.
    pub location: String,
    pub s3: S3Settings,
}

/// The group `[s3]`.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct S3Settings {
    pub ambient_credentials: bool,
}
