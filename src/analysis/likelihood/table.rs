//! The stored likelihoods, as a derived table.
//!
//! It holds every asteroid's likelihood from its default photometry, and those from any other
//! photometry that a run's populations use.

use std::sync::{Arc, Mutex, PoisonError};

use indicatif::ProgressBar;
use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::calculator::LikelihoodCalculator;
use super::checksums::{Checksums, ROW_REVISION};
use super::noise::SurveyNoise;
use super::request::Request;
use super::solve::with_sources;
use super::spins::KnownSpins;
use crate::analysis::context::AnalysisContext;
use crate::analysis::settings::AnalysisSettings;
use crate::analysis::spins::table::SpinTable;
use crate::derived::{
    self, DerivedTable, NewFiles, Revision, StoredTables, Wanted, require_same_release, write_rows,
};
use crate::error::{ErrorKind, Result};
use crate::likelihood::{self, ForwardTable};
use crate::population::default_sources::DefaultSources;
use crate::population::index::CatalogIndex;
use crate::population::photometry::Photometry;
use crate::population::points::PointReader;
use crate::population::select::SelectedPopulation;
use crate::population::selection::Selection;
use crate::sql::task::Task;
use crate::sql::windows::rule::windows_recipe;
use crate::store::tables::{DerivedGroup, LIKELIHOODS, Likelihood};
use crate::store::{DataFile, Section, Store, Table};

/// Revises the stored likelihoods. From then on, populations are solved from those.
pub fn update(
    selected: &[SelectedPopulation],
    index: &CatalogIndex,
    context: &AnalysisContext,
    store: &Store,
    revision: &mut Revision,
    bucket_points: usize,
    progress: &ProgressBar,
) -> Result<()> {
    let (settings, forward) = (&*context.settings, &*context.forward_model(progress)?);
    let everyone = Selection::of(index.inventory.asteroids.clone());
    let selections = selected.iter().flat_map(|population| &population.selection);
    let mut populations = with_sources([&everyone].into_iter().chain(selections), index)?;
    let noise = Arc::new(context.noise(&populations, index, forward)?);
    let everyone = populations.remove(0);
    // Any other population asks for nothing that `everyone` does not.
    populations
        .retain(|(selection, sources)| selection.chooses_photometry() || *sources != everyone.1);

    let table = LikelihoodTable {
        everyone,
        populations,
        checksums: Checksums::new(index, &noise, forward, settings),
        calculator: LikelihoodCalculator {
            points: index.points()?,
            noise: &noise,
            table: &forward.table,
            settings,
        },
        index,
        spins: SpinTable::new(index, context)?,
        noise: Arc::clone(&noise),
    };
    derived::update(&table, index, store, revision, bucket_points, progress)?;
    let stored = StoredTables::new(LIKELIHOODS, store, &revision.revised)?;
    context.likelihoods.get_or_init(|| stored);
    Ok(())
}

struct LikelihoodTable<'a> {
    everyone: (&'a Selection, DefaultSources),
    populations: Vec<(&'a Selection, DefaultSources)>,
    checksums: Checksums<'a>,
    calculator: LikelihoodCalculator<'a, PointReader>,
    index: &'a CatalogIndex,
    spins: SpinTable<'a>,
    noise: Arc<SurveyNoise>,
}

impl LikelihoodTable<'_> {
    fn with_own_periods(&self, requests: Vec<Request>) -> Result<Vec<Request>> {
        let with_windows = requests.iter().filter(|one| !one.windows.is_empty());
        let keys = Vec::from_iter(with_windows.map(|one| one.object_key).dedup());
        let cuts = self.index.database.rows_of(Table::Cuts, &keys)?;
        let spins = KnownSpins::of(keys.into_iter(), &cuts, &self.spins)?;
        let with_period = |request: Request| {
            let spin = spins.get(request.object_key);
            request.with_own_period(spin)
        };
        Ok(requests.into_iter().map(with_period).collect())
    }
}

impl DerivedTable for LikelihoodTable<'_> {
    const GROUP: DerivedGroup = LIKELIHOODS;
    type Request = Request;
    type Row = Likelihood;
    type Task = ComputeLikelihoods;

    fn requests(&self, keys: &[i64], photometry: &Photometry) -> Vec<Request> {
        let draw = |population| self.checksums.draw(population, keys, photometry).1;
        let mut requests = draw(self.everyone);
        for request in &mut requests {
            request.is_default = true;
        }
        requests.par_extend(self.populations.par_iter().copied().flat_map_iter(draw));
        // The sort is stable, so of two requests that are alike the default one stays.
        requests.sort_by_key(Request::identity);
        requests.dedup_by_key(|request| request.identity());
        requests
    }

    fn compute(&self, requests: &[Request]) -> Result<Vec<Likelihood>> {
        self.calculator
            .rows(&self.with_own_periods(requests.to_vec())?)
    }

    fn tasks(&self, batches: Vec<Vec<Request>>, store: &Store) -> Result<Vec<ComputeLikelihoods>> {
        let table = store.write_scratch(self.calculator.table.to_bytes())?;
        let task = |requests: Vec<Request>| {
            let mut keys = Vec::from_iter(requests.iter().map(|request| request.object_key));
            keys.dedup();
            Ok(ComputeLikelihoods {
                requests: self.with_own_periods(requests)?,
                sections: self.calculator.points.sections_of(&keys),
                noise: Arc::clone(&self.noise),
                table: table.clone(),
                revisions: revisions(self.calculator.settings),
            })
        };
        batches.into_iter().map(task).collect()
    }
}

/// Returns what two releases must share to compute the same rows.
fn revisions(settings: &AnalysisSettings) -> Value {
    json!([
        ROW_REVISION,
        likelihood::REVISION,
        windows_recipe(&settings.sampling.rule)
    ])
}

#[derive(Serialize, Deserialize)]
pub struct ComputeLikelihoods {
    requests: Vec<Request>,
    /// The sections of the observations that hold their asteroids.
    sections: Vec<Section>,
    noise: Arc<SurveyNoise>,
    /// The file in which the client has put its forward table.
    table: DataFile,
    revisions: Value,
}

impl Task for ComputeLikelihoods {
    const WORK: &str = "compute likelihoods";
    type Settings = AnalysisSettings;
    type Outcome = NewFiles;

    fn perform(
        self,
        store: &Store,
        settings: &AnalysisSettings,
        _: &mut Vec<u8>,
    ) -> Result<NewFiles> {
        require_same_release(&self.revisions, &revisions(settings), Self::WORK)?;
        let calculator = LikelihoodCalculator {
            points: &PointReader::new(store, self.sections, &settings.sampling.rule)?,
            noise: &self.noise,
            table: &*forward_table(store, &self.table)?,
            settings,
        };
        write_rows(&self.requests, calculator.rows(&self.requests)?, store)
    }
}

/// Reads a forward table, unless it is the one that this process read last.
fn forward_table(store: &Store, file: &DataFile) -> Result<Arc<ForwardTable>> {
    static LAST: Mutex<Option<(String, Arc<ForwardTable>)>> = Mutex::new(None);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, table)) = last.as_ref().filter(|(sha256, _)| *sha256 == file.sha256) {
        return Ok(Arc::clone(table));
    }
    let unreadable = || ErrorKind::Internal.because("the client's forward table cannot be read");
    let table = Arc::new(ForwardTable::from_bytes(&store.checked(file)?).ok_or_else(unreadable)?);
    *last = Some((file.sha256.clone(), Arc::clone(&table)));
    Ok(table)
}
