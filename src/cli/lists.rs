//! The small files that commands take directly.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::Console;
use crate::connectors::unpack::gunzipped;
use crate::error::{About, Error, Result};
use crate::formats::Stop;
use crate::formats::lists::{self, List, ModelRow};
use crate::pipeline::populations::{self, Drawn};
use crate::settings::Settings;
use crate::simulate::Peak;
use crate::solver::Sample;

/// Each row counts as an asteroid. Files with different `number`s share none.
pub fn amplitudes(
    path: &Path,
    number: i64,
    strict: bool,
    settings: &Settings,
    console: &Console,
) -> Result<Drawn<'static>> {
    let wanted = "no amplitudes. It needs a column amplitude, of ratios Lmin/Lmax.";
    let mut sample = Sample::default();
    for (row, id) in rows(path, lists::amplitudes, wanted, strict, console)?.into_iter().zip(number << 40..) {
        sample.push(id, [row]);
    }
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    let mut outcome = populations::solved(&name, &sample, &settings.solver, "amplitude", settings)?;
    outcome.definition = "amplitudes from a file".into();
    outcome.deconvolve(settings);
    Ok((outcome, sample).into())
}

pub fn peaks(path: &Path, strict: bool, console: &Console) -> Result<Vec<Peak>> {
    let peak = |p, beta_polar_deg, weight| {
        let peak = Peak { p_spread: 0.0, beta_spread_deg: 0.0, weight, ..Peak::new(p, beta_polar_deg) };
        peak.fault().map_or(Ok(peak), Err)
    };
    rows(path, |file| lists::distribution(file, peak), "no rows of p and beta_polar_deg.", strict, console)
}

pub fn models(path: &Path, strict: bool, console: &Console) -> Result<Vec<ModelRow>> {
    rows(path, lists::models, "no rows of number, a, b and beta.", strict, console)
}

fn rows<T>(
    path: &Path,
    read: impl FnOnce(Box<dyn Read>) -> Result<List<T>, Stop>,
    wanted: &str,
    strict: bool,
    console: &Console,
) -> Result<Vec<T>> {
    let file = path.display();
    let bytes = File::open(path).and_then(gunzipped).about(&file)?;
    let List { rows, rejects } = read(bytes).map_err(|stop| Error::Failed(format!("{file}: {}", stop.cause())))?;
    console.list("rejected", rejects.iter().map(|(line, cause)| format!("{file}, line {line}: {cause}")));
    if rows.is_empty() {
        return Err(Error::Failed(format!("{file} has {wanted}")));
    }
    let rejected = format!("{} of the {} rows of {file} were rejected", rejects.len(), rejects.len() + rows.len());
    match (rejects.is_empty(), strict) {
        (true, _) => {}
        (false, true) => return Err(Error::Failed(rejected)),
        (false, false) => console.note("warning", rejected),
    }
    Ok(rows)
}
