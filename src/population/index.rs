//! What every population needs from one version of the store, read once.

use std::sync::{Arc, OnceLock};

use datafusion::logical_expr::LogicalPlan;

use super::family::FamilyNames;
use super::inventory::{Inventory, UsableData};
use super::lightcurves::{Lightcurve, WindowChoice, map_lightcurves};
use super::members::Members;
use super::photometry::Photometry;
use super::points::PointReader;
use super::settings::SamplingSettings;
use crate::error::{Error, Result};
use crate::logging::stage;
use crate::runtime::get_or_make;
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

/// One version of the store, with its families and asteroids in memory. Photometry is read when a
/// population needs it.
pub struct CatalogIndex {
    pub database: Arc<Database>,
    pub settings: SamplingSettings,
    pub families: FamilyNames,
    pub members: Members,
    pub inventory: Inventory,
    points: OnceLock<PointReader>,
    usable_data: OnceLock<UsableData>,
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
pub struct AsteroidPhotometry {
    pub key: i64,
    /// Its windows of every source and band, in order of time.
    pub windows: Vec<Window>,
    /// The place of each window among the asteroid's rows of the table.
    pub window_rows: Vec<usize>,
    pub cuts: Vec<Cut>,
}

impl CatalogIndex {
    pub fn read(database: Arc<Database>, settings: SamplingSettings) -> Result<Self> {
        let _stage = stage("reading asteroids");
        // The largest table is started first, so that the others fill the gaps.
        let read_smaller = || {
            rayon::join(
                || Inventory::read(&database),
                || FamilyNames::new(&database),
            )
        };
        let (members, (inventory, families)) =
            rayon::join(|| Members::new(&database), read_smaller);
        Ok(Self {
            inventory: inventory?,
            families: families?,
            members: members?,
            points: OnceLock::new(),
            usable_data: OnceLock::new(),
            database,
            settings,
        })
    }

    pub fn points(&self) -> Result<&PointReader> {
        let Database {
            store, settings, ..
        } = &*self.database;
        get_or_make(&self.points, || {
            let sections = self.database.live(Table::Observations)?.sections();
            PointReader::new(store, sections, &settings.rule)
        })
    }

    pub fn usable_data(&self) -> Result<&UsableData> {
        get_or_make(&self.usable_data, || {
            UsableData::read(&self.database, &self.settings.surveys)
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
    pub fn asteroid(&self, text: &str) -> Result<Option<AsteroidPhotometry>> {
        let Some(key) = self.members.identify(text.trim(), &self.database)? else {
            return Ok(None);
        };
        let Photometry { cuts, windows } = Photometry::read(&self.database, &[key])?;
        let mut numbered = Vec::from_iter(windows.into_iter().enumerate());
        numbered.sort_by(|a, b| a.1.jd_start.total_cmp(&b.1.jd_start));
        let (window_rows, windows) = numbered.into_iter().unzip();
        Ok(Some(AsteroidPhotometry {
            key,
            windows,
            window_rows,
            cuts,
        }))
    }

    /// Reads the points of each of `windows`, which must be in order of asteroid.
    pub fn lightcurves(&self, windows: &[&Window]) -> Result<Vec<Lightcurve>> {
        self.lightcurves_with(windows, self.settings.unknown_error)
    }

    /// Reads the points of one window. A point without an error has NaN for it.
    pub fn lightcurve(&self, window: &Window) -> Result<Lightcurve> {
        self.lightcurves_with(&[window], f64::NAN)?
            .pop()
            .ok_or_else(|| Error::input("the window has no points"))
    }

    fn lightcurves_with(&self, windows: &[&Window], unknown_error: f64) -> Result<Vec<Lightcurve>> {
        let chosen = Vec::from_iter(windows.iter().copied().map(WindowChoice::from));
        map_lightcurves(
            self.points()?,
            &Vec::from_iter(&chosen),
            unknown_error,
            |_, points| points,
        )
    }
}
