//! The forward table: built on first use, and kept in a cache under its settings.

use std::io::Write;
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;
use rayon::prelude::*;
use serde_json::json;

use crate::error::{Error, Result};
use crate::likelihood::{REVISION, Table};
use crate::pipeline::database::Database;
use crate::pipeline::populations::Warning;
use crate::pipeline::simulation::Stage;
use crate::settings::Settings;
use crate::simulate::{Scattering, Shape, Simulator};
use crate::store::checksum;

const BUILT_IN: u64 = 1024;
/// With fewer shapes than this, the table has their quirks and lacks the scatter of real bodies.
const FEW_SHAPES: usize = 20;

pub struct Forward {
    pub table: Table,
    /// Its shapes and its version, in words.
    pub about: String,
    /// These hold for every result that it gives.
    pub warnings: Vec<Warning>,
    /// Why it could not be cached. That costs time, and changes no result.
    pub uncached: Option<String>,
}

impl Forward {
    pub fn new(database: Option<&Database>, settings: &Settings, progress: &ProgressBar) -> Result<Self> {
        let wanted = &settings.likelihood.table;
        let stage = wanted.real_shapes.then(|| Stage::new(database, settings)).transpose()?;
        if stage.as_ref().is_some_and(|stage| stage.models == 0) {
            let advice = "Give --shapes, or put some in the store with `ingest` or `refresh shapes`.";
            return Err(Error::Failed(format!("likelihood.table.real_shapes is on, and there are none. {advice}")));
        }
        let shapes = stage.as_ref().map_or(format!("{BUILT_IN} built-in bodies"), |stage| stage.shapes.clone());
        let version = checksum(json!([REVISION, shapes, wanted]).to_string().as_bytes())[..16].to_owned();
        let path = folder(settings).map(|folder| folder.join(format!("forward-{version}.bin")));
        let (table, uncached) = match path.as_deref().and_then(|path| load(path, &version)) {
            Some(table) => (table, None),
            None => {
                let table = build(stage.as_ref(), settings, progress)?;
                let save = |path: PathBuf| {
                    save(&path, &version, &table).map_err(|cause| format!("{}: {cause}", path.display()))
                };
                let fault = path.map_or(Err("there is no home folder".into()), save).err();
                let advice = "Set likelihood.cache to a folder that can be written.";
                (
                    table,
                    fault.map(|fault| format!("the forward table will be built again next time: {fault}. {advice}")),
                )
            }
        };
        let few = stage.as_ref().filter(|stage| stage.models < FEW_SHAPES).map(|_| {
            let consequence = "it has their quirks, and the intervals do not allow for that.";
            Warning::new("few_shapes", format!("the forward table is made from only {shapes}"), consequence)
        });
        let warnings = stage.iter().filter_map(Stage::warning).chain(few).collect();
        Ok(Self { table, about: format!("{version}, from {shapes}"), warnings, uncached })
    }
}

fn build(stage: Option<&Stage>, settings: &Settings, progress: &ProgressBar) -> Result<Table> {
    let (wanted, message) = (&settings.likelihood.table, progress.message());
    progress.set_message("forward table");
    progress.set_length(Table::STEPS as u64);
    let built_in = || Simulator::new((0..BUILT_IN).into_par_iter().map(Shape::varied).collect(), 0);
    let simulator = stage.map_or_else(built_in, |stage| Some(stage.simulator.clone()));
    let mut simulator = simulator.ok_or(Error::Failed("there are no shapes for the forward table".into()))?;
    simulator.seed = 0;
    let laws = [Scattering::LommelSeeligerLambert(wanted.lambert), Scattering::Thermal(wanted.night_share)];
    let table = Table::build(&simulator, laws, wanted.bodies, || progress.inc(1));
    progress.reset();
    progress.set_message(message);
    Ok(table)
}

fn folder(settings: &Settings) -> Option<PathBuf> {
    if !settings.likelihood.cache.is_empty() {
        return Some(settings.likelihood.cache.clone().into());
    }
    let caches = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(caches.or_else(|| Some(std::env::home_dir()?.join(".cache")))?.join("spinshape"))
}

/// A file opens with the table's version and the checksum of the rest.
fn seal(version: &str, bytes: &[u8]) -> Vec<u8> {
    format!("{version} {}\n", checksum(bytes)).into_bytes()
}

/// `None` for a file that is missing or damaged, which is then replaced.
fn load(path: &Path, version: &str) -> Option<Table> {
    let bytes = std::fs::read(path).ok()?;
    let (found, rest) = bytes.split_at_checked(seal(version, &[]).len())?;
    Table::from_bytes(rest).filter(|_| found == seal(version, rest))
}

fn save(path: &Path, version: &str, table: &Table) -> std::io::Result<()> {
    let (folder, bytes) = (path.parent().unwrap_or(path), table.to_bytes());
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&[seal(version, &bytes), bytes].concat())?;
    file.persist(path).map(drop).map_err(|error| error.error)
}
