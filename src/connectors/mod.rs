//! Where bytes come from. This folder knows nothing of what they mean, and imports only `store`, to avoid reading one.

pub mod files;
pub mod unpack;
