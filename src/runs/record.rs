//! A run as the store holds it, with what its data lost on the way and the run before it.

use std::collections::{BTreeMap, BTreeSet};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;

use super::history;
use super::history::{RESULT_TABLES, of_runs};
use super::losses::RepairRecord;
use crate::error::{Error, Result};
use crate::store::row::{Row, Text, conformed, rows};
use crate::store::tables::{Population, Reject, Run};
use crate::store::{Manifest, Store, Table};

rows! {
    CutPoints {
        source: Text,
        cut: Option<Text>,
        points: i64,
    }

    FileCounts {
        format: Option<String>,
        records: i64,
        rejected: i64,
        file: Text,
    }

    Observers {
        observers: Option<String>,
    }
}

/// A run, with the data that it read.
pub struct StoredRun {
    pub run: Run,
    pub populations: Vec<Population>,
    pub data: Manifest,
}

/// The input files of one format.
#[derive(Default)]
pub struct FormatFiles {
    pub names: Vec<Text>,
    pub records: i64,
    pub rejected: i64,
}

pub struct RunRecord {
    /// The store's folder or URL, as the user gave it.
    pub location: String,
    pub now: StoredRun,
    /// The previous run. It is `None` for the first run, and once the earlier ones have expired.
    pub before: Option<StoredRun>,
    /// This run's rows of each result table.
    pub tables: Vec<(Table, RecordBatch)>,
    /// For each source, the number of points that each cut removed. The points that passed are
    /// under `None`.
    pub cuts: BTreeMap<Text, BTreeMap<Option<Text>, i64>>,
    pub formats: BTreeMap<Option<String>, FormatFiles>,
    pub rejects: Vec<Reject>,
    /// The observers, as each row of `blocks` spells them.
    pub observers: BTreeSet<String>,
}

impl RunRecord {
    /// Reads the run with this number, or else the newest.
    pub fn read(store: &Store, location: &str, number: Option<i64>) -> Result<Self> {
        let latest = store.latest()?;
        let runs = history::runs(store, &latest)?;
        let none = || Error::input("the store has no run yet. Make one with `spinshape run`.");
        let number = number.or(runs.last().map(|run| run.run)).ok_or_else(none)?;
        let version = |run: Run| -> Result<StoredRun> {
            let populations =
                Row::from_batch(&of_run(store, &latest, Table::Populations, run.run)?)?;
            Ok(StoredRun {
                populations,
                data: store.at(run.store_version as u64)?,
                run,
            })
        };
        let now = version(history::find(runs.clone(), number)?)?;
        let damaged = RepairRecord::of(&latest).damaged_versions;
        let before = runs
            .into_iter()
            .rfind(|run| run.run < number && !damaged.contains(&(run.store_version as u64)))
            .map(version)
            .transpose()?;
        let table = |table: Table| Ok((table, of_run(store, &latest, table, number)?));

        let mut cuts: BTreeMap<_, BTreeMap<_, i64>> = BTreeMap::new();
        let mut formats: BTreeMap<_, FormatFiles> = BTreeMap::new();
        // Batch by batch, for this table has a row for each asteroid, band and cut.
        let live = store.live(&now.data, Table::Cuts)?;
        for batch in store.read_in_any_order(&live, &CutPoints::schema())? {
            for CutPoints {
                source,
                cut,
                points,
            } in CutPoints::from_batch(&batch)?
            {
                *cuts.entry(source).or_default().entry(cut).or_default() += points;
            }
        }
        for FileCounts {
            format,
            records,
            rejected,
            file,
        } in store.read_rows(now.data.files(Table::Files))?
        {
            let files = formats.entry(format).or_default();
            files.names.push(file);
            files.records += records;
            files.rejected += rejected;
        }
        let blocks: Vec<Observers> = store.read_rows(now.data.files(Table::Blocks))?;
        Ok(Self {
            location: location.into(),
            tables: RESULT_TABLES
                .into_iter()
                .map(table)
                .collect::<Result<_>>()?,
            rejects: store.read_rows(now.data.files(Table::Rejects))?,
            observers: blocks
                .into_iter()
                .filter_map(|block| block.observers)
                .collect(),
            now,
            before,
            cuts,
            formats,
        })
    }

    pub fn rows<R: Row>(&self, table: Table) -> Result<Vec<R>> {
        let batch = self.tables.iter().find(|held| held.0 == table);
        batch.map_or(Ok(Vec::new()), |(_, batch)| R::from_batch(batch))
    }
}

fn of_run(store: &Store, manifest: &Manifest, table: Table, run: i64) -> Result<RecordBatch> {
    let mut batches = Vec::new();
    for file in manifest
        .files(table)
        .iter()
        .filter(|file| (file.min_key..=file.max_key).contains(&run))
    {
        for batch in store.read(file)? {
            batches.push(conformed(
                &of_runs(&batch?, |number| number == run)?,
                &table.schema(),
            )?);
        }
    }
    Ok(concat_batches(&table.schema(), &batches)?)
}
