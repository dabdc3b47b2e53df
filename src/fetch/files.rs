//! Local files and folders.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use indicatif::ProgressBar;
use walkdir::{DirEntry, WalkDir};

use crate::error::{About, Result};
use crate::peek::seekable;
use crate::store::Store;

pub struct LocalFile {
    pub path: PathBuf,
    pub bytes: u64,
    /// Whether the user named this very file, as opposed to a folder that holds it.
    pub named: bool,
}

#[derive(Default)]
pub struct Listing {
    pub files: Vec<LocalFile>,
    /// The paths that were skipped without being opened, each with the reason.
    pub skipped: Vec<(PathBuf, &'static str)>,
    pub unreadable: Vec<(PathBuf, String)>,
}

/// Lists every file at or under `paths`, each folder in order of name. A path that does not exist
/// is an error.
pub fn list(paths: &[PathBuf]) -> Result<Listing> {
    let mut listing = Listing::default();
    for root in paths {
        root.metadata().about(root.display())?;
        let mut walk = WalkDir::new(root)
            .follow_links(true)
            .sort_by_file_name()
            .into_iter();
        while let Some(entry) = walk.next() {
            match entry.and_then(|entry| Ok((entry.metadata()?, entry))) {
                Err(error) => {
                    let path = error.path().unwrap_or(root).to_owned();
                    match error.io_error() {
                        Some(cause) => listing.unreadable.push((path, cause.to_string())),
                        None => listing
                            .skipped
                            .push((path, "a link back to a folder above it")),
                    }
                }
                Ok((metadata, entry)) => match reason_to_skip(&entry) {
                    Some(reason) => {
                        if metadata.is_dir() {
                            walk.skip_current_dir();
                        }
                        listing.skipped.push((entry.into_path(), reason));
                    }
                    None if metadata.is_dir() => {}
                    None => {
                        let named = entry.depth() == 0;
                        listing.files.push(LocalFile {
                            path: entry.into_path(),
                            bytes: metadata.len(),
                            named,
                        });
                    }
                },
            }
        }
    }
    Ok(listing)
}

fn reason_to_skip(entry: &DirEntry) -> Option<&'static str> {
    let kind = entry.file_type();
    if kind.is_dir() && Store::is_at(entry.path()) {
        Some("a spinshape store")
    } else if entry.depth() == 0 {
        None
    } else if entry.file_name().as_encoded_bytes().starts_with(b".") {
        Some("hidden")
    } else {
        // Opening a named pipe would wait for ever.
        (!kind.is_dir() && !kind.is_file()).then_some("not a regular file")
    }
}

/// An open file whose clones each have their own position, so that threads can read the members of
/// one zip.
#[derive(Clone)]
pub struct SharedFile {
    file: Arc<Mutex<File>>,
    position: u64,
    length: u64,
    progress: ProgressBar,
}

impl SharedFile {
    /// Opens a regular file. Every byte that is read from it advances `progress`.
    pub fn open(path: &Path, progress: &ProgressBar) -> io::Result<Self> {
        Self::new(File::open(path)?, progress.clone())
    }

    /// Saves a stream that cannot seek to a temporary file, and opens that.
    pub fn copy_of(stream: impl Read) -> io::Result<Self> {
        Self::new(seekable(stream)?, ProgressBar::hidden())
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    fn new(file: File, progress: ProgressBar) -> io::Result<Self> {
        Ok(Self {
            length: file.metadata()?.len(),
            file: Arc::new(Mutex::new(file)),
            position: 0,
            progress,
        })
    }
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self
            .file
            .lock()
            .map_err(|_| io::Error::other("another thread failed"))?;
        file.seek(SeekFrom::Start(self.position))?;
        let count = file.read(buffer)?;
        self.position += count as u64;
        self.progress.inc(count as u64);
        Ok(count)
    }
}

impl Seek for SharedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.length.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
