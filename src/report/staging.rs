//! Files that appear in a folder together, each one whole. If the work fails first, the folder
//! stays as it was. A file of the user's is never replaced.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use itertools::Itertools;
use tempfile::TempDir;

use super::own_files::{OwnFiles, RECORD, checksum_at};
use crate::error::{About, Error, Result};
use crate::logging::note;
use crate::store::checksum;

const PREFIX: &str = ".spinshape-staging-";
/// A staging folder this old is removed, because its writer has surely been killed.
const ABANDONED: Duration = Duration::from_secs(24 * 3600);

pub struct Staging {
    root: PathBuf,
    folder: TempDir,
    /// The destination and the checksum of each file. A file waits in the staging folder under its index
    /// in this list.
    files: Mutex<Vec<(PathBuf, String)>>,
}

/// What becomes of the files that spinshape wrote into the folder before, and that the new ones do not
/// replace.
#[derive(Clone, Copy, PartialEq)]
pub enum Leftovers {
    /// They belong with the new ones.
    Stay,
    /// They are out of date.
    Go,
    /// They are of another result, so nothing is written.
    Forbid,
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
            files: Mutex::default(),
        })
    }

    /// Stages a file. `name` is relative to the root.
    pub fn add(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
        let number = {
            let file = (name.as_ref().into(), checksum(bytes));
            let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
            files.push(file);
            files.len() - 1
        };
        let write = |mut file: File| file.write_all(bytes).and_then(|()| file.sync_data());
        File::create(self.folder.path().join(number.to_string()))
            .and_then(write)
            .about(self.root.join(name).display())
    }

    /// Moves the files into place, unless that would replace one of the user's. The file that was added
    /// last is moved last, so it can be the index of the others.
    ///
    /// `unrecorded` says which files are spinshape's own, if the folder has no record of that.
    pub fn commit(self, leftovers: Leftovers, unrecorded: impl FnOnce() -> OwnFiles) -> Result<()> {
        let Self {
            root,
            folder,
            files,
        } = self;
        let files = files.into_inner().unwrap_or_else(PoisonError::into_inner);
        // Another writer waits here. Where folders cannot be locked, the later one may be refused.
        let _lock = File::open(&root).and_then(|folder| folder.lock().map(|()| folder));
        let mut own = OwnFiles::recorded_in(&root).unwrap_or_else(unrecorded);

        let is_in_the_way = |(name, checksum): &&(PathBuf, String)| {
            root.join(name).symlink_metadata().is_ok()
                && !own.0.contains_key(name)
                && checksum_at(&root, name).as_ref() != Some(checksum)
        };
        let in_the_way = Vec::from_iter(files.iter().filter(is_in_the_way).map(|file| &file.0));
        if !in_the_way.is_empty() {
            return Err(Error::input(format!(
                "{} has {}, which spinshape did not write, or which changed since. Nothing was written. \
                 Name another folder, or move those files away.",
                root.display(),
                some_of(&in_the_way)
            )));
        }
        let new = BTreeSet::from_iter(files.iter().map(|file| &file.0));
        let mut left = Vec::from_iter(own.0.keys().filter(|name| !new.contains(name)).cloned());
        match leftovers {
            Leftovers::Forbid if !left.is_empty() => return Err(holds_another_result(&root)),
            Leftovers::Stay => left.clear(),
            _ => {}
        }

        // If the process is killed on the way, the record covers the old files and the new.
        for (name, checksum) in &files {
            own.0
                .entry(name.clone())
                .or_default()
                .insert(checksum.clone());
        }
        let record = |own: &OwnFiles| {
            write_whole(&root.join(RECORD), |file| {
                file.write_all(&serde_json::to_vec_pretty(own)?)
                    .about(RECORD)
            })
        };
        record(&own)?;
        let move_in = |number: usize| {
            let path = root.join(&files[number].0);
            let made = fs::create_dir_all(path.parent().unwrap_or(&root));
            made.and_then(|()| fs::rename(folder.path().join(number.to_string()), &path))
                .about(path.display())
        };
        let last = files.len().saturating_sub(1);
        (0..last).try_for_each(move_in)?;
        for name in &left {
            fs::remove_file(root.join(name)).about(root.join(name).display())?;
            own.0.remove(name);
            // This fails at a folder that holds other files, and then that should stay.
            let mut folders = name
                .ancestors()
                .skip(1)
                .filter(|folder| !folder.as_os_str().is_empty());
            let _ = folders.try_for_each(|folder| fs::remove_dir(root.join(folder)));
        }
        (last..files.len()).try_for_each(move_in)?;
        if !left.is_empty() {
            note(format_args!(
                "deleted what only the earlier run had in {}: {}",
                root.display(),
                some_of(&left)
            ));
        }
        own.0.extend(
            files
                .into_iter()
                .map(|(name, checksum)| (name, [checksum].into())),
        );
        record(&own)
    }
}

pub fn holds_another_result(root: &Path) -> Error {
    Error::input(format!(
        "{} holds another result, which these files would replace. Name another folder, such as {}, or \
         delete that result first.",
        root.display(),
        root.join("more").display()
    ))
}

/// Writes some files that belong together into a folder.
pub fn write_together(root: &Path, files: &[(String, Vec<u8>)]) -> Result<()> {
    let staging = Staging::new(root)?;
    files
        .iter()
        .try_for_each(|(name, bytes)| staging.add(name, bytes))?;
    staging.commit(Leftovers::Stay, OwnFiles::default)
}

fn some_of(names: &[impl AsRef<Path>]) -> String {
    const LISTED: usize = 6;
    let listed = names
        .iter()
        .take(LISTED)
        .map(|name| name.as_ref().display())
        .join(", ");
    match names.len().saturating_sub(LISTED) {
        0 => listed,
        more => format!("{listed} and {more} more"),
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
