//! What every population needs from one version of the store, read once.

use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;

use super::family::FamilyNames;
use super::lightcurves;
use super::lightcurves::Lightcurve;
use super::members::Members;
use super::photometry::Photometry;
use super::settings::SamplingSettings;
use crate::error::{Error, Result};
use crate::logging::stage;
use crate::sql;
use crate::sql::database::Database;
use crate::store::Table;
use crate::store::tables::{Cut, Window};

/// The tables that a population's SQL is likely to read.
pub const POPULATION_TABLES: [Table; 6] = [
    Table::Windows,
    Table::Cuts,
    Table::Objects,
    Table::Families,
    Table::Observations,
    Table::Shapes,
];

/// One version of the store, with its families, asteroids and windows in memory.
pub struct CatalogIndex {
    pub database: Arc<Database>,
    pub settings: SamplingSettings,
    pub families: FamilyNames,
    pub members: Members,
    pub photometry: Photometry,
}

/// The part of an index that a population's SQL needs.
#[derive(Clone, Copy)]
pub struct Catalog<'a> {
    pub database: &'a Database,
    pub families: &'a FamilyNames,
    pub members: &'a Members,
}

impl Catalog<'_> {
    /// Fails if a plan reads a table that has lost a file. The [`POPULATION_TABLES`] were checked when the database was opened.
    pub fn require_other_tables(&self, plan: &LogicalPlan) -> Result<()> {
        let Database {
            store, manifest, ..
        } = self.database;
        for table in sql::scanned_tables(plan)? {
            if !POPULATION_TABLES.contains(&table) {
                store.check_present(manifest, table)?;
            }
        }
        Ok(())
    }
}

/// The photometry of one asteroid.
pub struct AsteroidPhotometry<'a> {
    pub key: i64,
    /// Its windows of every source and band, in order of time.
    pub windows: Vec<&'a Window>,
    pub cuts: &'a [Cut],
}

impl CatalogIndex {
    pub fn read(database: Arc<Database>, settings: SamplingSettings) -> Result<Self> {
        let _stage = stage("reading windows and asteroids");
        // The largest table is started first, so that the others fill the gaps.
        let read_smallest = || {
            rayon::join(
                || database.rows(Table::Cuts),
                || FamilyNames::new(&database),
            )
        };
        let read_smaller = || rayon::join(|| database.rows(Table::Windows), read_smallest);
        let (members, (windows, (cuts, families))) =
            rayon::join(|| Members::new(&database), read_smaller);
        Ok(Self {
            photometry: Photometry::new(cuts?, windows?),
            families: families?,
            members: members?,
            database,
            settings,
        })
    }

    pub fn catalog(&self) -> Catalog<'_> {
        Catalog {
            database: &self.database,
            families: &self.families,
            members: &self.members,
        }
    }

    /// Finds an asteroid by its number, name or designation.
    pub fn asteroid(&self, text: &str) -> Result<Option<AsteroidPhotometry<'_>>> {
        let Some(key) = self.members.identify(text.trim(), &self.database)? else {
            return Ok(None);
        };
        let (windows, cuts) = self.photometry.of_asteroid(key);
        let mut windows: Vec<_> = windows.iter().collect();
        windows.sort_by(|a, b| a.jd_start.total_cmp(&b.jd_start));
        Ok(Some(AsteroidPhotometry { key, windows, cuts }))
    }

    /// Reads the points of each of `windows`, which must be in order of asteroid.
    pub fn lightcurves(&self, windows: &[&Window]) -> Result<Vec<Lightcurve>> {
        lightcurves::map_lightcurves(
            &self.database,
            windows,
            self.settings.unknown_error,
            |_, points| points,
        )
    }

    /// Reads the points of one window. A point without an error has NaN for it.
    pub fn lightcurve(&self, window: &Window) -> Result<Lightcurve> {
        let mut found =
            lightcurves::map_lightcurves(&self.database, &[window], f64::NAN, |_, points| points)?;
        found
            .pop()
            .ok_or_else(|| Error::input("the window has no points"))
    }
}
