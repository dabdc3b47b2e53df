//! Why a request gets no answer, in the terms of both protocols.

use datafusion::error::DataFusionError;

use crate::error::Error;

pub type Result<T, E = Refusal> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Invalid,
    NotFound,
    Unauthorized,
    /// It would write, change a setting, or comes from another site.
    Forbidden,
    TooLarge,
    OutOfMemory,
    TimedOut,
    Cancelled,
    Busy,
    /// The client asked for a version of the data that is no longer served.
    Changed,
    Internal,
}

impl Kind {
    /// Its name, its HTTP status and its SQLSTATE.
    pub fn codes(self) -> (&'static str, u16, &'static str) {
        match self {
            Self::Invalid => ("invalid", 400, "42000"),
            Self::NotFound => ("not_found", 404, "42704"),
            Self::Unauthorized => ("unauthorized", 401, "28000"),
            Self::Forbidden => ("forbidden", 403, "25006"),
            Self::TooLarge => ("too_large", 413, "54000"),
            Self::OutOfMemory => ("out_of_memory", 507, "53200"),
            Self::TimedOut => ("timed_out", 504, "57014"),
            Self::Cancelled => ("cancelled", 499, "57014"),
            Self::Busy => ("busy", 503, "53300"),
            Self::Changed => ("changed", 409, "72000"),
            Self::Internal => ("internal", 500, "XX000"),
        }
    }

    pub fn because(self, message: impl Into<String>) -> Refusal {
        Refusal { kind: self, message: message.into() }
    }
}

#[derive(Clone, Debug)]
pub struct Refusal {
    pub kind: Kind,
    pub message: String,
}

impl Refusal {
    pub fn out_of_memory() -> Self {
        let advice = "Ask for less, or try again when other queries are done.";
        Kind::OutOfMemory.because(format!("the query needs more memory than is left of serve.max_memory_mb. {advice}"))
    }

    pub fn read_only() -> Self {
        Kind::Forbidden.because("the server is read-only: SQL can query the store, and nothing else")
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Sql(cause) => match cause.find_root() {
                DataFusionError::ResourcesExhausted(_) => return Self::out_of_memory(),
                DataFusionError::IoError(_) | DataFusionError::ObjectStore(_) | DataFusionError::ParquetError(_) => {
                    Kind::Internal
                }
                _ => Kind::Invalid,
            },
            Error::Usage(_) | Error::Failed(_) | Error::Solve(_) | Error::Arrow(_) => Kind::Invalid,
            Error::Io { .. } | Error::ObjectStore(_) | Error::Parquet(_) | Error::Json(_) => Kind::Internal,
        };
        kind.because(error.to_string())
    }
}

impl From<DataFusionError> for Refusal {
    fn from(error: DataFusionError) -> Self {
        Error::from(error).into()
    }
}
