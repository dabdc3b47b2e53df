//! The stored spins, as a derived table, and those of any population.

use indicatif::ProgressBar;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::calculator::SpinCalculator;
use super::request::{SPIN_REVISION, SpinRequest, requests};
use crate::analysis::context::AnalysisContext;
use crate::analysis::settings::AnalysisSettings;
use crate::derived::{
    self, DerivedTable, NewFiles, Revision, StoredTables, require_same_release, write_rows,
};
use crate::error::Result;
use crate::population::index::CatalogIndex;
use crate::population::photometry::{Photometry, in_parts};
use crate::population::points::PointReader;
use crate::population::selection::Selection;
use crate::sql::task::Task;
use crate::sql::windows::rule::windows_recipe;
use crate::store::tables::{Cut, DerivedGroup, SPINS, Spin};
use crate::store::{Section, Store};

/// A question computes this many missing rows between two reports of its progress.
const ROWS_AT_ONCE: usize = 128;

/// Revises the stored spins of all asteroids. From then on, the likelihood takes its periods from those.
pub fn update(
    index: &CatalogIndex,
    context: &AnalysisContext,
    store: &Store,
    revision: &mut Revision,
    bucket_points: usize,
    progress: &ProgressBar,
) -> Result<()> {
    let before = StoredTables::new(SPINS, store, &revision.revised)?;
    let table = SpinTable::with_rows(&before, index, &context.settings)?;
    derived::update(&table, index, store, revision, bucket_points, progress)?;
    let stored = StoredTables::new(SPINS, store, &revision.revised)?;
    context.spins.get_or_init(|| stored);
    Ok(())
}

pub struct SpinTable<'a> {
    index: &'a CatalogIndex,
    pub calculator: SpinCalculator<'a>,
    stored: &'a StoredTables,
}

impl<'a> SpinTable<'a> {
    pub fn new(index: &'a CatalogIndex, context: &'a AnalysisContext) -> Result<Self> {
        Self::with_rows(context.spins(&index.database)?, index, &context.settings)
    }

    fn with_rows(
        stored: &'a StoredTables,
        index: &'a CatalogIndex,
        settings: &'a AnalysisSettings,
    ) -> Result<Self> {
        let points = index.points()?;
        Ok(Self {
            index,
            calculator: SpinCalculator { points, settings },
            stored,
        })
    }

    /// Returns the requests for those of a selection's asteroids that have enough points, and the number of those that
    /// have photometry, but too little.
    pub fn requests_of(&self, selection: &Selection) -> Result<(Vec<SpinRequest>, usize)> {
        let keys = self
            .index
            .inventory
            .observed_among([&selection.asteroids[..]]);
        let keys = selection.asteroids_left(&keys);
        let of_part = |keys: &[i64], photometry: &Photometry| {
            let is_allowed = |cut: &&Cut| selection.allows(cut.object_key, &cut.source, &cut.band);
            let observed = photometry
                .cuts
                .iter()
                .filter(is_allowed)
                .map(|cut| cut.object_key);
            Ok((
                requests(keys, selection, photometry, self.calculator.settings),
                observed.dedup().count(),
            ))
        };
        let (mut all, mut too_few) = (Vec::new(), 0);
        in_parts(&self.index.database, &keys, of_part, |(part, observed)| {
            too_few += observed - part.len();
            all.extend(part);
            Ok(())
        })?;
        Ok((all, too_few))
    }

    /// Returns the row of each request. It computes those that the store lacks, and does not store them.
    pub fn rows(&self, requests: &[SpinRequest], progress: &ProgressBar) -> Result<Vec<Spin>> {
        self.stored
            .find_or_compute(&Vec::from_iter(requests), |missing| {
                progress.set_length(missing.len() as u64);
                let mut rows = Vec::new();
                for some in missing.chunks(ROWS_AT_ONCE) {
                    rows.extend(self.compute(&Vec::from_iter(some.iter().copied().cloned()))?);
                    progress.inc(some.len() as u64);
                }
                Ok(rows)
            })
    }

    /// Gives some requests what the stored searches of their asteroids found.
    fn with_searches(&self, mut requests: Vec<SpinRequest>) -> Result<Vec<SpinRequest>> {
        let keys = Vec::from_iter(requests.iter().map(|request| request.object_key));
        for row in self.stored.of_asteroids::<Spin>(&keys)? {
            if let Ok(at) = keys.binary_search(&row.object_key) {
                requests[at].searched = Some(row.searched());
            }
        }
        Ok(requests)
    }
}

impl DerivedTable for SpinTable<'_> {
    const GROUP: DerivedGroup = SPINS;
    type Request = SpinRequest;
    type Row = Spin;
    type Task = ComputeSpins;

    fn requests(&self, keys: &[i64], photometry: &Photometry) -> Vec<SpinRequest> {
        requests(
            keys,
            &Selection::default(),
            photometry,
            self.calculator.settings,
        )
    }

    fn compute(&self, requests: &[SpinRequest]) -> Result<Vec<Spin>> {
        self.calculator
            .rows(&self.with_searches(requests.to_vec())?)
    }

    fn tasks(&self, batches: Vec<Vec<SpinRequest>>, _: &Store) -> Result<Vec<ComputeSpins>> {
        let task = |requests: Vec<SpinRequest>| {
            let keys = Vec::from_iter(requests.iter().map(|request| request.object_key));
            Ok(ComputeSpins {
                requests: self.with_searches(requests)?,
                sections: self.calculator.points.sections_of(&keys),
                revisions: revisions(self.calculator.settings),
            })
        };
        batches.into_iter().map(task).collect()
    }
}

/// Returns what two releases must share to compute the same rows.
fn revisions(settings: &AnalysisSettings) -> Value {
    json!([SPIN_REVISION, windows_recipe(&settings.sampling.rule)])
}

#[derive(Serialize, Deserialize)]
pub struct ComputeSpins {
    requests: Vec<SpinRequest>,
    /// The sections of the observations that hold their asteroids.
    sections: Vec<Section>,
    revisions: Value,
}

impl Task for ComputeSpins {
    const WORK: &str = "compute spins";
    type Settings = AnalysisSettings;
    type Outcome = NewFiles;

    fn perform(
        self,
        store: &Store,
        settings: &AnalysisSettings,
        _: &mut Vec<u8>,
    ) -> Result<NewFiles> {
        require_same_release(&self.revisions, &revisions(settings), Self::WORK)?;
        let calculator = SpinCalculator {
            points: &PointReader::new(store, self.sections, &settings.sampling.rule)?,
            settings,
        };
        write_rows(&self.requests, calculator.rows(&self.requests)?, store)
    }
}
