//! Errors, typed by their cause, and the one table that turns a cause into an exit code, an HTTP
//! status and a SQLSTATE.

mod sql_wording;

use std::fmt::Display;
use std::io;

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use datafusion::parquet::errors::ParquetError;
use serde::{Deserialize, Serialize};

use crate::results::SolveError;

/// The result of anything that a [`Session`](crate::Session) does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. Its [kind](Self::kind) is for programs, and its text is for
/// people.
#[derive(Clone, Debug, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The cause of an [`Error`]: the user's input, a damaged store, a passing fault, a limit, or a
/// fault in spinshape.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The arguments or settings are wrong.
    Usage,
    /// The request was understood, but the files, SQL or population that it names cannot give an
    /// answer.
    Input,
    /// The request names a population, run, asteroid or path of the server that does not exist.
    NotFound,
    /// A client of the server did not give its password.
    Unauthorized,
    /// A client of the server asked to write or to change a setting, or came from another site.
    Forbidden,
    /// A client of the server asked for a version of the data that is no longer served.
    VersionChanged,
    /// The client gave the request up.
    Cancelled,

    /// A file of the store is missing or damaged.
    DamagedStore,

    /// A disk, a network, an archive or a cluster failed. The same request may succeed later.
    Transient,
    /// The server has as many queries or connections as it takes. The same request may succeed
    /// later.
    Busy,

    /// The request or its result is larger than a stated limit.
    TooLarge,
    /// A query needs more memory than its limit allows.
    OutOfMemory,
    /// A query took longer than its limit allows.
    TimedOut,

    /// A fault in spinshape itself.
    Internal,
}

/// How each interface reports one kind of error. Users' programs depend on all of these.
pub(crate) struct Codes {
    /// The `error` of an HTTP reply, and the `outcome` in the metrics.
    pub name: &'static str,
    pub exit_code: u8,
    pub http_status: u16,
    pub sqlstate: &'static str,
}

impl ErrorKind {
    pub(crate) fn codes(self) -> Codes {
        let (name, exit_code, http_status, sqlstate) = match self {
            Self::Usage => ("invalid", 2, 400, "42000"),
            Self::Input => ("invalid", 1, 400, "42000"),
            Self::NotFound => ("not_found", 1, 404, "42704"),
            Self::Unauthorized => ("unauthorized", 1, 401, "28000"),
            Self::Forbidden => ("forbidden", 1, 403, "25006"),
            Self::VersionChanged => ("changed", 1, 409, "72000"),
            Self::Cancelled => ("cancelled", 1, 499, "57014"),
            Self::Busy => ("busy", 1, 503, "53300"),
            Self::TooLarge => ("too_large", 1, 413, "54000"),
            Self::OutOfMemory => ("out_of_memory", 1, 507, "53200"),
            Self::TimedOut => ("timed_out", 1, 504, "57014"),
            Self::DamagedStore | Self::Transient | Self::Internal => ("internal", 1, 500, "XX000"),
        };
        Codes {
            name,
            exit_code,
            http_status,
            sqlstate,
        }
    }

    /// Whether the same request could succeed another time, or after a repair.
    pub(crate) fn is_outside_fault(self) -> bool {
        use ErrorKind::{
            Busy, Cancelled, DamagedStore, Internal, OutOfMemory, TimedOut, Transient,
        };
        matches!(
            self,
            DamagedStore | Transient | Busy | OutOfMemory | TimedOut | Cancelled | Internal
        )
    }

    /// Makes an error of this kind.
    pub(crate) fn because(self, message: impl Into<String>) -> Error {
        Error {
            kind: self,
            message: message.into(),
        }
    }

    /// Tells a path that the user got wrong from a disk or network that failed.
    fn of_io(error: &io::Error) -> Self {
        use io::ErrorKind::{
            AddrInUse, InvalidInput, IsADirectory, NotADirectory, NotFound, PermissionDenied,
        };
        match error.kind() {
            NotFound | PermissionDenied | IsADirectory | NotADirectory | InvalidInput
            | AddrInUse => Self::Input,
            _ => Self::Transient,
        }
    }
}

impl Error {
    /// The cause of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        ErrorKind::Usage.because(message)
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        ErrorKind::Input.because(message)
    }

    /// Puts some words in front of the message, and keeps the cause.
    pub(crate) fn after(self, words: impl Display) -> Self {
        self.kind.because(format!("{words}{self}"))
    }
}

/// Adds to an I/O error the name of the file that it is about.
pub trait About<T> {
    fn about(self, what: impl Display) -> Result<T>;
}

impl<T> About<T> for io::Result<T> {
    fn about(self, what: impl Display) -> Result<T> {
        self.map_err(|error| ErrorKind::of_io(&error).because(format!("{what}: {error}")))
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        // One of our own errors may have passed through a query.
        let mut causes =
            std::iter::successors(Some(error.find_root() as &dyn std::error::Error), |cause| {
                cause.source()
            });
        if let Some(own) = causes.find_map(|cause| cause.downcast_ref::<Self>()) {
            return own.clone();
        }
        let kind = match error.find_root() {
            DataFusionError::ResourcesExhausted(_) => ErrorKind::OutOfMemory,
            DataFusionError::IoError(_) | DataFusionError::ObjectStore(_) => ErrorKind::Transient,
            DataFusionError::ParquetError(_) => ErrorKind::DamagedStore,
            _ => ErrorKind::Input,
        };
        // While it reads a file's footer, DataFusion keeps only the text of the store's own error.
        let text = sql_wording::described(&error);
        let own = text.split_once("Generic spinshape error: ");
        kind.because(own.map_or(&*text, |(_, own)| own))
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

impl From<object_store::Error> for Error {
    fn from(error: object_store::Error) -> Self {
        use object_store::Error::{PermissionDenied, Unauthenticated};
        let cause = format!("the store cannot be read or written: {error}");
        match error {
            PermissionDenied { .. } | Unauthenticated { .. } => Self::input(format!(
                "{cause}. Check the credentials, and what they may do in this bucket."
            )),
            _ => ErrorKind::Transient.because(cause),
        }
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        let kind = match &error {
            ArrowError::IoError(_, cause) => ErrorKind::of_io(cause),
            _ => ErrorKind::Input,
        };
        kind.because(error.to_string())
    }
}

/// A fault in a user's Parquet file is a reject, and never comes here.
impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        let kind = match &error {
            ParquetError::External(cause) if cause.is::<io::Error>() => ErrorKind::Transient,
            _ => ErrorKind::DamagedStore,
        };
        kind.because(error.to_string())
    }
}

/// A fault in a user's JSON is a reject, and never comes here.
impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        ErrorKind::Internal.because(error.to_string())
    }
}

impl From<SolveError> for Error {
    fn from(error: SolveError) -> Self {
        Self::input(error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_keeps_its_cause_and_text_on_its_way_through_a_query() {
        let damaged = ErrorKind::DamagedStore.because("a.parquet is missing");
        let back = Error::from(DataFusionError::from(damaged).context("while planning"));
        assert_eq!(back.kind(), ErrorKind::DamagedStore);
        assert_eq!(back.to_string(), "a.parquet is missing");
    }

    #[test]
    fn a_wrong_path_is_the_users_and_a_full_disk_is_not() {
        let kind = |cause: io::ErrorKind| {
            Err::<(), _>(io::Error::from(cause))
                .about("x")
                .unwrap_err()
                .kind()
        };
        assert_eq!(kind(io::ErrorKind::NotFound), ErrorKind::Input);
        assert_eq!(kind(io::ErrorKind::StorageFull), ErrorKind::Transient);
    }
}
