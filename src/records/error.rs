//! Why reading a file ended early.

use std::io;

/// The cause given when a last line is rejected because it lacks a line end.
pub const BREAKS_OFF: &str = "the file breaks off in this line";
/// The end of the cause that is given when only one value of a record is unreadable.
pub const KEPT_WITHOUT: &str = "; the record is kept without it";

/// Why reading a file ended early.
#[derive(Debug)]
pub enum ReadError {
    /// The file is neither photometry nor a catalog.
    Foreign(String),
    /// The file is a server's error reply, or lacks something essential. None of its records can be
    /// trusted.
    Failed(String),
    /// The file's bytes cannot be read, or fail their checksum. None of its records can be trusted.
    Damaged(String),
    /// The file breaks off, or cannot be followed further. The records before that point are good.
    CutShort(String),
}

impl ReadError {
    pub fn cause(self) -> String {
        let (Self::Foreign(cause)
        | Self::Failed(cause)
        | Self::Damaged(cause)
        | Self::CutShort(cause)) = self;
        cause
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                Self::CutShort("the file is cut off, and the rest is missing".into())
            }
            _ => Self::Damaged(error.to_string()),
        }
    }
}
