//! What can be wrong with a store.

use crate::error::{Error, ErrorKind};

/// A fault of a store. Each `file` is a full path or URL.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error(
        "there is no store at {location}. Make one with `spinshape refresh` or `spinshape ingest PATH…`, or name \
         another with --store."
    )]
    Absent { location: String },
    #[error(
        "{file}: the store has format version {found}, and this release reads up to \
         {known}. Upgrade spinshape."
    )]
    NewerFormat {
        file: String,
        found: u64,
        known: u64,
    },
    #[error("{file}: it is missing")]
    MissingManifest { file: String },
    #[error("{file}: the manifest is damaged: {cause}")]
    DamagedManifest {
        file: String,
        cause: serde_json::Error,
    },
    #[error("{file} is missing")]
    MissingFile { file: String },
    #[error("{file} is damaged: its checksum differs")]
    DamagedFile { file: String },
    #[error("{file} is missing or damaged")]
    WrongSize { file: String },
    #[error("other writers kept committing first; try again when they are done")]
    Contended,
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        let kind = match error {
            StoreError::Absent { .. } | StoreError::NewerFormat { .. } => ErrorKind::Input,
            StoreError::MissingManifest { .. }
            | StoreError::DamagedManifest { .. }
            | StoreError::MissingFile { .. }
            | StoreError::DamagedFile { .. }
            | StoreError::WrongSize { .. } => ErrorKind::DamagedStore,
            StoreError::Contended => ErrorKind::Transient,
        };
        kind.because(error.to_string())
    }
}
