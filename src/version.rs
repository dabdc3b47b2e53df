//! The version of this release.

/// The version that results, manifests and cluster jobs record.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
