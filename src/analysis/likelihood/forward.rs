//! The forward table: built on first use, and kept in a cache under its settings.

use std::io::Write;
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;
use rayon::prelude::*;
use serde_json::json;
use tracing::warn;

use crate::analysis::settings::LikelihoodSettings;
use crate::analysis::simulation::setup::SimulationSetup;
use crate::error::{Error, Result};
use crate::likelihood::{ForwardTable, REVISION};
use crate::logging::stage;
use crate::population::warning::Warning;
use crate::simulate::{Scattering, Shape, Simulator};
use crate::store::checksum;

const BUILT_IN: u64 = 1024;
/// A table made from fewer shapes than this has their quirks, and lacks the scatter of real bodies.
const FEW_SHAPES: usize = 20;

pub struct ForwardModel {
    pub table: ForwardTable,
    /// A description of the table's shapes and version.
    pub about: String,
    /// Warnings that apply to every result made with this model.
    pub warnings: Vec<Warning>,
}

impl ForwardModel {
    /// Reads the table from the cache, or builds it. Without a `setup` it is made of built-in
    /// bodies.
    pub fn new(
        setup: Option<&SimulationSetup>,
        settings: &LikelihoodSettings,
        progress: &ProgressBar,
    ) -> Result<Self> {
        let wanted = &settings.table;
        let _stage = stage("preparing the forward table");
        if setup.is_some_and(|setup| setup.models == 0) {
            let advice =
                "Give --shapes, or put some in the store with `ingest` or `refresh shapes`.";
            return Err(Error::input(format!(
                "likelihood.table.real_shapes is on, and there are none. {advice}"
            )));
        }
        let shapes = setup.map_or(format!("{BUILT_IN} built-in bodies"), |setup| {
            setup.shapes.clone()
        });
        let version =
            checksum(json!([REVISION, shapes, wanted]).to_string().as_bytes())[..16].to_owned();
        let path = folder(settings).map(|folder| folder.join(format!("forward-{version}.bin")));
        let table = match path.as_deref().and_then(|path| load(path, &version)) {
            Some(table) => table,
            None => {
                let table = build(setup, settings, progress)?;
                let saved = match path {
                    Some(path) => save(&path, &version, &table)
                        .map_err(|cause| format!("{}: {cause}", path.display())),
                    None => Err("there is no home folder".into()),
                };
                // A table that cannot be cached costs time at the next use, but changes no result.
                if let Err(fault) = saved {
                    let advice = "Set likelihood.cache to a folder that can be written.";
                    progress.suspend(|| {
                        warn!("the forward table will be built again next time: {fault}. {advice}")
                    });
                }
                table
            }
        };
        let few = setup.filter(|setup| setup.models < FEW_SHAPES).map(|_| {
            let consequence = "it has their quirks, and the intervals do not allow for that. \
             Give more shapes, or use the built-in bodies.";
            Warning::new(
                "few_shapes",
                format!("the forward table is made from only {shapes}"),
                consequence,
            )
        });
        let warnings = setup
            .and_then(SimulationSetup::warning)
            .into_iter()
            .chain(few)
            .collect();
        Ok(Self {
            table,
            about: format!("{version}, from {shapes}"),
            warnings,
        })
    }
}

fn build(
    setup: Option<&SimulationSetup>,
    settings: &LikelihoodSettings,
    progress: &ProgressBar,
) -> Result<ForwardTable> {
    let wanted = &settings.table;
    let message = progress.message();
    progress.set_message("forward table");
    progress.set_length(ForwardTable::STEPS as u64);
    let built_in = || {
        Simulator::new(
            (0..BUILT_IN).into_par_iter().map(Shape::varied).collect(),
            0,
        )
    };
    let simulator = setup.map_or_else(built_in, |setup| Some(setup.simulator.clone()));
    let mut simulator =
        simulator.ok_or(Error::input("there are no shapes for the forward table"))?;
    simulator.seed = 0;
    let laws = [
        Scattering::LommelSeeligerLambert(wanted.lambert),
        Scattering::Thermal(wanted.night_share),
    ];
    let table = ForwardTable::build(&simulator, laws, wanted.bodies, || progress.inc(1));
    progress.reset();
    progress.set_message(message);
    Ok(table)
}

fn folder(settings: &LikelihoodSettings) -> Option<PathBuf> {
    if !settings.cache.is_empty() {
        return Some(settings.cache.clone().into());
    }
    let caches = std::env::var_os("XDG_CACHE_HOME")
        .map(PathBuf::from)
        .filter(|path| path.is_absolute());
    Some(
        caches
            .or_else(|| Some(std::env::home_dir()?.join(".cache")))?
            .join("spinshape"),
    )
}

/// Returns the header of a cached table: its version, and the checksum of the bytes that follow.
fn seal(version: &str, bytes: &[u8]) -> Vec<u8> {
    format!("{version} {}\n", checksum(bytes)).into_bytes()
}

/// Reads a cached table. Returns `None` if the file is missing or damaged, and the caller then
/// replaces it.
fn load(path: &Path, version: &str) -> Option<ForwardTable> {
    let bytes = std::fs::read(path).ok()?;
    let (found, rest) = bytes.split_at_checked(seal(version, &[]).len())?;
    ForwardTable::from_bytes(rest).filter(|_| found == seal(version, rest))
}

fn save(path: &Path, version: &str, table: &ForwardTable) -> std::io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    let bytes = table.to_bytes();
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&[seal(version, &bytes), bytes].concat())?;
    file.persist(path).map(drop).map_err(|error| error.error)
}
