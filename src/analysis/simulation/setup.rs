//! A simulator with its shapes: from files, else from the store, else built in.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Mutex;

use indicatif::ProgressBar;
use rayon::prelude::*;

use crate::analysis::settings::AnalysisSettings;
use crate::catalogs::shapes;
use crate::error::{Error, Result};
use crate::fetch::files;
use crate::fetch::files::SharedFile;
use crate::fetch::unpack::{Member, Unpacker, stamps};
use crate::logging::stage;
use crate::population::warning::Warning;
use crate::records::error::ReadError;
use crate::records::file_names::base_name;
use crate::simulate::{Shape, Simulator};
use crate::solver::Model;
use crate::sql::database::Database;
use crate::store::row::Row;
use crate::store::tables::ShapeModel;
use crate::store::{Table, checksum};
use crate::surveys::reason_to_skip;
use crate::words::counted;

const BUILT_IN: u64 = 128;

pub fn built_in_shapes() -> Vec<Shape> {
    (0..BUILT_IN)
        .into_par_iter()
        .map(Shape::irregular)
        .collect()
}

#[derive(Clone)]
pub struct SimulationSetup {
    pub simulator: Simulator,
    /// A description of the simulator's shapes.
    pub shapes: String,
    /// The number of those shapes that are real models.
    pub models: usize,
    /// The files that could not be read as shapes, each with the cause.
    pub rejects: Vec<String>,
}

impl SimulationSetup {
    pub fn new(database: Option<&Database>, settings: &AnalysisSettings) -> Result<Self> {
        let _stage = stage("preparing shapes");
        let simulate = &settings.simulate;
        let chosen = ShapeSample {
            models: Mutex::default(),
            most: simulate.max_shapes,
        };
        let mut rejects = Vec::new();
        if !simulate.shapes.is_empty() {
            rejects = read_files(&chosen, settings)?;
        } else if let Some(database) = database {
            for file in database.manifest.files(Table::Shapes) {
                for batch in database.store.read(file)? {
                    for model in ShapeModel::from_batch(&batch?)? {
                        chosen.offer(model);
                    }
                }
            }
        }
        let models = chosen.models.into_inner().unwrap_or_default();
        let is_built_in = models.is_empty() && simulate.shapes.is_empty();
        let (bodies, shapes) = if is_built_in {
            (built_in_shapes(), format!("{BUILT_IN} built-in bodies"))
        } else {
            let hulls: Vec<_> = models
                .par_iter()
                .map(|(_, model)| hull(model).ok_or(&model.file))
                .collect();
            rejects.extend(
                hulls
                    .iter()
                    .filter_map(|hull| Some(format!("{}: it is flat", hull.as_ref().err()?))),
            );
            let bodies: Vec<Shape> = hulls.into_iter().flatten().collect();
            let version = checksum(models.into_keys().collect::<String>().as_bytes());
            let shapes = format!(
                "{} (version {})",
                counted(bodies.len(), "shape model"),
                &version[..8]
            );
            (bodies, shapes)
        };
        let why = rejects
            .first()
            .map_or("there is none as OBJ or in DAMIT's layout", String::as_str);
        let models = if is_built_in { 0 } else { bodies.len() };
        let mut simulator = Simulator::new(bodies, simulate.seed)
            .ok_or_else(|| Error::input(format!("no shape could be read: {why}")))?;
        simulator.scattering = simulate.scattering();
        simulator.prograde_share = simulate.prograde_share;
        simulator.periods_h = [simulate.min_period_h, simulate.max_period_h];
        Ok(Self {
            simulator,
            shapes,
            models,
            rejects,
        })
    }

    pub fn warning(&self) -> Option<Warning> {
        let summary = format!("{} not read", counted(self.rejects.len(), "shape"));
        Some(Warning::new(
            "unread_shapes",
            summary,
            &format!(
                "the first is {}. \
             Correct or remove them.",
                self.rejects.first()?
            ),
        ))
    }

    /// Returns the same simulator with a seed derived from `purpose` and `number`.
    pub fn reseeded(&self, purpose: &str, number: usize) -> Simulator {
        let mut simulator = self.simulator.clone();
        simulator.seed = rand::Rng::random(&mut crate::model::random::stream(
            simulator.seed,
            purpose,
            number as u64,
        ));
        simulator
    }
}

/// Keeps the shapes with the smallest checksums. That is a random sample, whatever order the shapes
/// arrive in.
struct ShapeSample {
    models: Mutex<BTreeMap<String, ShapeModel>>,
    most: usize,
}

impl ShapeSample {
    fn offer(&self, model: ShapeModel) {
        let key = checksum(model.coordinates.as_bytes());
        if let Ok(mut models) = self.models.lock() {
            models.insert(key, model);
            if models.len() > self.most {
                models.pop_last();
            }
        }
    }
}

fn shape_files(settings: &AnalysisSettings) -> Result<files::Listing> {
    let paths = settings.simulate.shapes.iter().map(PathBuf::from);
    files::list(&paths.collect::<Vec<_>>())
}

/// Returns a checksum of each file that the setting `simulate.shapes` names, if a run uses shapes.
pub fn shape_files_checksums(settings: &AnalysisSettings) -> Result<Vec<String>> {
    let uses_shapes = settings.solver.model == Model::Numerical
        || settings.likelihood.table.real_shapes
        || !settings.compare.populations.is_empty();
    if !uses_shapes {
        return Ok(Vec::new());
    }
    let mut checksums = Vec::new();
    for file in shape_files(settings)?
        .files
        .iter()
        .filter(|file| file.path.is_file())
    {
        // A file that cannot be opened has no checksum. The run itself warns of it.
        let opened = SharedFile::open(&file.path, &ProgressBar::hidden());
        let members = opened.and_then(|opened| stamps("", opened));
        checksums.extend(members.into_iter().flatten().map(|(_, stamp)| stamp));
    }
    Ok(checksums)
}

fn read_files(chosen: &ShapeSample, settings: &AnalysisSettings) -> Result<Vec<String>> {
    let listing = shape_files(settings)?;
    let read = |file: &files::LocalFile| {
        let visit = |Member {
                         name,
                         in_zip,
                         content,
                     }: Member| {
            if in_zip && (base_name(name).starts_with('.') || reason_to_skip(name).is_some()) {
                return None;
            }
            let is_meant = file.named && !in_zip || name.to_lowercase().ends_with(".obj");
            match content
                .map_err(ReadError::from)
                .and_then(shapes::read_file)
                .map(|model| {
                    chosen.offer(ShapeModel {
                        file: name.into(),
                        ..model
                    });
                }) {
                Err(ReadError::Foreign(_)) if !is_meant => None,
                outcome => Some(format!("{name}: {}", outcome.err()?.cause())),
            }
        };
        let unpacker = Unpacker {
            max_bytes: settings.max_unpacked_bytes,
            only: None,
            visit: &visit,
        };
        unpacker.unpack_path(
            &file.path,
            &file.path.to_string_lossy(),
            &ProgressBar::hidden(),
        )
    };
    let unreadable = listing
        .unreadable
        .iter()
        .map(|(path, cause)| format!("{}: {cause}", path.display()));
    Ok(listing
        .files
        .par_iter()
        .flat_map_iter(read)
        .flatten()
        .collect::<Vec<_>>()
        .into_iter()
        .chain(unreadable)
        .collect())
}

fn hull(model: &ShapeModel) -> Option<Shape> {
    let numbers: Vec<f64> = model
        .coordinates
        .split(' ')
        .map(|number| number.parse().ok())
        .collect::<Option<_>>()?;
    Shape::from_vertices(numbers.as_chunks().0)
}
