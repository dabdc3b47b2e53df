//! Random secrets that are kept in files which only their owner can read.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// Returns a path in this user's own folder of state, or `None` if the user has no home folder.
pub fn own_file(name: &str) -> Option<PathBuf> {
    let named = std::env::var_os("XDG_STATE_HOME")
        .map(PathBuf::from)
        .filter(|path| path.is_absolute());
    let state = named.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?;
    Some(state.join("spinshape").join(name))
}

/// Reads a secret. One that other users can read is none.
pub fn read(path: &Path) -> io::Result<String> {
    let secret = std::fs::read_to_string(path)?.trim().to_owned();
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&path.metadata()?) & 0o077 != 0 {
        let cause = "other users may have read it. Delete it, or run chmod 600 on it";
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, cause));
    }
    match secret.is_empty() {
        true => Err(io::Error::new(io::ErrorKind::InvalidInput, "it is empty")),
        false => Ok(secret),
    }
}

/// Reads a secret, and first makes one of 128 random bits if there is no such file.
pub fn read_or_make(path: &Path) -> io::Result<String> {
    if !path.try_exists()? {
        let mut bits = [0; 16];
        getrandom::getrandom(&mut bits)?;
        let folder = std::path::absolute(path)?.with_file_name("");
        std::fs::create_dir_all(&folder)?;
        // A temporary file is readable by its owner alone.
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        writeln!(draft, "{:032x}", u128::from_le_bytes(bits))?;
        match draft.persist_noclobber(path) {
            Err(lost) if lost.error.kind() != io::ErrorKind::AlreadyExists => {
                return Err(lost.error);
            }
            _ => {}
        }
    }
    read(path)
}

/// Compares two secrets, in a time that reveals nothing about them.
pub fn are_equal(first: &str, second: &str) -> bool {
    Sha256::digest(first).ct_eq(&Sha256::digest(second)).into()
}
