//! Files that appear in a folder together, each one whole. If the work fails first, the folder
//! stays as it was.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tempfile::TempDir;

use crate::error::{About, Result};

const PREFIX: &str = ".spinshape-staging-";
/// A staging folder this old is removed, because its writer has surely been killed.
const ABANDONED: Duration = Duration::from_secs(24 * 3600);

pub struct Staging {
    root: PathBuf,
    folder: TempDir,
    /// The destination of each file. A file waits in the staging folder under its index in this
    /// list.
    names: Mutex<Vec<PathBuf>>,
}

impl Staging {
    pub fn new(root: &Path) -> Result<Self> {
        fs::create_dir_all(root).about(root.display())?;
        for entry in root.read_dir().about(root.display())?.flatten() {
            let age = entry
                .metadata()
                .and_then(|metadata| metadata.modified())
                .ok()
                .and_then(|time| time.elapsed().ok());
            if entry.file_name().to_string_lossy().starts_with(PREFIX) && age > Some(ABANDONED) {
                // Another writer may be removing it too.
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let folder = tempfile::Builder::new()
            .prefix(PREFIX)
            .tempdir_in(root)
            .about(root.display())?;
        Ok(Self {
            root: root.into(),
            folder,
            names: Mutex::default(),
        })
    }

    /// Stages a file. `name` is relative to the root.
    pub fn add(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
        let number = {
            let mut names = self.names.lock().unwrap_or_else(PoisonError::into_inner);
            names.push(name.as_ref().into());
            names.len() - 1
        };
        let write = |mut file: File| file.write_all(bytes).and_then(|()| file.sync_data());
        File::create(self.folder.path().join(number.to_string()))
            .and_then(write)
            .about(self.root.join(name).display())
    }

    /// Moves the files into place, and removes those of `earlier` that they do not replace. The
    /// file that was added last is moved after all that, so it can be the index of the others.
    pub fn commit(self, earlier: impl IntoIterator<Item = PathBuf>) -> Result<()> {
        let names = self
            .names
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        let move_in = |number: usize| {
            let path = self.root.join(&names[number]);
            let made = fs::create_dir_all(path.parent().unwrap_or(&self.root));
            made.and_then(|()| fs::rename(self.folder.path().join(number.to_string()), &path))
                .about(path.display())
        };
        let Some(last) = names.len().checked_sub(1) else {
            return Ok(());
        };
        (0..last).try_for_each(move_in)?;
        let kept = BTreeSet::from_iter(&names);
        for name in earlier.into_iter().filter(|name| !kept.contains(name)) {
            let path = self.root.join(&name);
            match fs::remove_file(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                removed => removed.about(path.display())?,
            }
            if let Some(folder) = name
                .parent()
                .filter(|folder| !folder.as_os_str().is_empty())
            {
                // This fails while it holds other files, and then it should stay.
                let _ = fs::remove_dir(self.root.join(folder));
            }
        }
        move_in(last)
    }
}

/// Writes one file, which takes the place of any earlier one only once it is whole.
pub fn write_whole<T>(path: &Path, write: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
    let shown = path.display();
    let earlier = path.metadata().ok();
    if earlier.as_ref().is_some_and(|earlier| !earlier.is_file()) {
        // A pipe or a device has nothing to lose, and must not be replaced.
        return write(&mut File::create(path).about(shown)?);
    }
    // A link stays, and the file that it points to is replaced.
    let target = path.canonicalize().unwrap_or_else(|_| path.into());
    let folder = target
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let mut draft = tempfile::Builder::new()
        .prefix(PREFIX)
        .make_in(folder.unwrap_or(Path::new(".")), |path| {
            File::create_new(path)
        })
        .about(&shown)?;
    let written = write(draft.as_file_mut())?;
    let put_in_place = || -> io::Result<File> {
        if let Some(earlier) = earlier {
            draft.as_file().set_permissions(earlier.permissions())?;
        }
        draft.as_file().sync_data()?;
        Ok(draft.persist(&target)?)
    };
    put_in_place().about(shown)?;
    Ok(written)
}
