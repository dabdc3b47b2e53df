//! Reads the small files that commands take directly, and logs their rejected lines.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use tracing::warn;

use super::handle::Session;
use crate::error::{About, Error, Result};
use crate::fetch::compression::decompressed;
use crate::formats::lists::{self, List, ModelRow};
use crate::logging::warn_of_each;
use crate::records::error::ReadError;
use crate::simulate::Peak;

impl Session {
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
