//! Reads the small files that commands take directly, and logs their rejected lines.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde_json::Value;
use tracing::warn;

use super::handle::Session;
use crate::error::{About, Error, Result};
use crate::fetch::compression::decompressed;
use crate::formats::lists::{self, List, ModelRow};
use crate::formats::user_table::{self, UserRows};
use crate::logging::warn_of_each;
use crate::records::error::ReadError;
use crate::simulate::Peak;
use crate::store::checksum;
use crate::store::tables::Reject;

/// A user's table is held in memory, so a larger file than this is refused.
const MAX_TABLE_BYTES: u64 = 1 << 30;

/// Reads one of the user's own tables, and also returns the checksum of its file.
pub(super) fn read_user_table(file: &str) -> Result<(UserRows, String)> {
    let mut bytes = Vec::new();
    let read = |stream: Box<dyn Read>| stream.take(MAX_TABLE_BYTES + 1).read_to_end(&mut bytes);
    if File::open(file)
        .and_then(decompressed)
        .and_then(read)
        .about(file)? as u64
        > MAX_TABLE_BYTES
    {
        return Err(Error::input(format!(
            "{file} has over {MAX_TABLE_BYTES} bytes"
        )));
    }
    let rows = user_table::read(&mut bytes.as_slice(), file);
    let rows = rows.map_err(|error| Error::input(format!("{file}: {}", error.cause())))?;
    Ok((rows, checksum(&bytes)[..16].into()))
}

impl Session {
    /// Logs what was wrong in the user's tables. It fails if one is not as an earlier run had it.
    pub(super) fn check_user_tables(&self) -> Result<()> {
        let recorded = self
            .as_of
            .as_deref()
            .map(|(run, _)| serde_json::from_str(&run.settings));
        let recorded: Value = recorded.transpose()?.unwrap_or_default();
        for (name, rows) in self.user_tables.iter() {
            let file = &self.settings.tables[name];
            let checksum = recorded["table_checksums"][name].as_str();
            if checksum.is_some_and(|then| then != self.settings.table_checksums[name]) {
                return Err(Error::input(format!(
                    "{file} has changed since that result was made. Give the table as it was then, with --table {name}=FILE."
                )));
            }
            let described = |reject: &Reject| match reject.line {
                Some(line) => format!("{file}, line {line}: {}", reject.reason),
                None => format!("{file}: {}", reject.reason),
            };
            warn_of_each("rejected", rows.rejects.iter().map(described));
            warn_of_each(
                "warning",
                rows.remarks
                    .iter()
                    .map(|remark| format!("{file}, {remark}")),
            );
            if self.is_strict && !rows.rejects.is_empty() {
                return Err(Error::input(format!("some rows of {file} were rejected")));
            }
        }
        Ok(())
    }

    /// Reads amplitudes, each with its weight.
    pub(super) fn read_amplitudes(&self, path: &Path) -> Result<Vec<(f64, f64)>> {
        self.read_list(
            path,
            lists::amplitudes,
            "no amplitudes. It needs a column amplitude, of ratios Lmin/Lmax.",
        )
    }

    /// Reads a distribution, as a peak of no width for each row.
    pub(super) fn read_peaks(&self, path: &Path) -> Result<Vec<Peak>> {
        let peak = |p, beta_polar_deg, weight| {
            let peak = Peak {
                p_spread: 0.0,
                beta_spread_deg: 0.0,
                weight,
                ..Peak::new(p, beta_polar_deg)
            };
            peak.fault().map_or(Ok(peak), Err)
        };
        self.read_list(
            path,
            |file| lists::distribution(file, peak),
            "no rows of p and beta_polar_deg.",
        )
    }

    /// Reads the axes and poles of shape models.
    pub(crate) fn read_models(&self, path: &Path) -> Result<Vec<ModelRow>> {
        self.read_list(path, lists::models, "no rows of number, a, b and beta.")
    }

    /// Reads a list with `read`. `lack` completes the message for a file without a good row.
    fn read_list<T>(
        &self,
        path: &Path,
        read: impl FnOnce(Box<dyn Read>) -> Result<List<T>, ReadError>,
        lack: &str,
    ) -> Result<Vec<T>> {
        let file = path.display();
        let bytes = File::open(path).and_then(decompressed).about(&file)?;
        let List { rows, rejects } =
            read(bytes).map_err(|error| Error::input(format!("{file}: {}", error.cause())))?;
        warn_of_each(
            "rejected",
            rejects
                .iter()
                .map(|(line, cause)| format!("{file}, line {line}: {cause}")),
        );
        if rows.is_empty() {
            return Err(Error::input(format!("{file} has {lack}")));
        }
        if !rejects.is_empty() {
            let rejected = format!(
                "{} of the {} rows of {file} were rejected",
                rejects.len(),
                rejects.len() + rows.len()
            );
            if self.is_strict {
                return Err(Error::input(rejected));
            }
            warn!("{rejected}");
        }
        Ok(rows)
    }
}

impl Session {
    /// Fails if a file that a command is to write is one that it reads, or lies in the store.
    pub(crate) fn refuse_to_replace_input(&self, output: &Path, inputs: &[&Path]) -> Result<()> {
        let Ok(target) = output.canonicalize() else {
            return Ok(());
        };
        let tables = self.settings.tables.values().map(Path::new);
        let mut inputs = tables
            .chain([Path::new(&self.settings.store)])
            .chain(inputs.iter().copied());
        match inputs.any(|input| {
            input
                .canonicalize()
                .is_ok_and(|input| target.starts_with(input))
        }) {
            true => Err(Error::usage(format!(
                "{} is part of this command's input, and would be replaced. Name another file.",
                output.display()
            ))),
            false => Ok(()),
        }
    }
}
