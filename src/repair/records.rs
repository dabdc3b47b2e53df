//! Gives up the rows of damaged files of input, and takes them back once those files are restored.

use std::collections::{HashMap, HashSet};

use datafusion::arrow::compute::filter_record_batch;
use rayon::prelude::*;

use super::inspection::Inspection;
use crate::error::Result;
use crate::ingest::ledger;
use crate::ingest::read::{BatchCollector, ReadFile};
use crate::ingest::spool::Spool;
use crate::ingest::withdrawal::{origins, rows_from};
use crate::runs::losses::LostInputs;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{InputFile, Origin, Reject};
use crate::store::{DataFile, LiveFile, Manifest, Store, Table};

/// The tables that hold the records of input files. Each row is one record.
pub const RECORD_TABLES: [Table; 5] = [
    Table::Observations,
    Table::Duplicates,
    Table::CatalogEntries,
    Table::FamilyEntries,
    Table::Shapes,
];

rows! {
    RowOrigin {
        file: Text,
        ingest: i64,
    }
}

/// What is left of a version's input.
pub struct SoundInput {
    /// The files of records that can be read.
    files: Vec<(Table, LiveFile)>,
    pub damaged: Vec<(Table, DataFile)>,
    /// The table `files`, in which those that have lost records are marked, and count only the others.
    pub ledger: Vec<InputFile>,
    /// The rows of that table that have just been marked.
    pub hit: Vec<InputFile>,
    pub lost_records: i64,
}

impl SoundInput {
    pub fn of(store: &Store, manifest: &Manifest, inspection: &mut Inspection) -> Result<Self> {
        let mut input = Self {
            files: Vec::new(),
            damaged: Vec::new(),
            ledger: ledger::read(store, manifest)?,
            hit: Vec::new(),
            lost_records: 0,
        };
        for table in RECORD_TABLES {
            let damaged = inspection.damaged(manifest.files(table))?;
            let live = store.live(manifest, table)?;
            input.files.extend(
                live.files()
                    .filter(|live| !damaged.contains(&live.file))
                    .map(|live| (table, live.clone())),
            );
            input
                .damaged
                .extend(damaged.into_iter().map(|file| (table, file)));
        }
        if !input.damaged.is_empty() {
            input.mark_losses(store)?;
        }
        Ok(input)
    }

    /// Counts what is left of each input file, which shows exactly which have lost rows.
    fn mark_losses(&mut self, store: &Store) -> Result<()> {
        let count = |(table, live): &(Table, LiveFile)| {
            let mut counts: HashMap<(Origin, bool), i64> = HashMap::new();
            for (origin, rows) in origins(&store.read_live(live, &RowOrigin::schema())?)? {
                *counts.entry((origin, table.holds_points())).or_default() += rows as i64;
            }
            Ok(counts)
        };
        let mut left: HashMap<(Origin, bool), i64> = HashMap::new();
        for (key, rows) in self
            .files
            .par_iter()
            .map(count)
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
        {
            *left.entry(key).or_default() += rows;
        }
        for file in &mut self.ledger {
            let [points, others] = [(true, file.points), (false, file.records - file.points)].map(
                |(are_points, read)| {
                    let left = left.entry((file.origin(), are_points)).or_default();
                    let own = read.min(*left);
                    *left -= own;
                    own
                },
            );
            if points + others < file.records {
                self.lost_records += file.records - points - others;
                (file.points, file.records) = (points, points + others);
                file.status = InputFile::PARTLY_LOST.into();
                self.hit.push(file.clone());
            }
        }
        Ok(())
    }
}

/// Input that an earlier repair gave up, and that can be read from an old version again.
pub struct Recovery {
    version: Manifest,
    input: SoundInput,
    /// The rows of `files` that take the place of the present ones.
    pub files: Vec<InputFile>,
    pub records: i64,
}

impl Recovery {
    /// Finds the files that `version` has more of than the ledger `now`, and that are still lost.
    pub fn find(
        store: &Store,
        version: Manifest,
        now: &[InputFile],
        lost: &LostInputs,
        inspection: &mut Inspection,
    ) -> Result<Option<Self>> {
        let input = SoundInput::of(store, &version, inspection)?;
        let now: HashMap<Origin, &InputFile> =
            now.iter().map(|file| (file.origin(), file)).collect();
        let mut records = 0;
        let mut files = input.ledger.clone();
        files.retain(|file| {
            let has = now.get(&file.origin()).map_or(0, |now| now.records);
            let is_back = lost.contains_key(file.full_name()) && file.records > has;
            records += if is_back { file.records - has } else { 0 };
            is_back
        });
        Ok((!files.is_empty()).then_some(Self {
            version,
            input,
            files,
            records,
        }))
    }

    fn origins(&self) -> HashSet<Origin> {
        self.files.iter().map(InputFile::origin).collect()
    }

    /// Spools all the rows of the recovered files.
    pub fn rows(&self, store: &Store, spool: &Spool) -> Result<ReadFile> {
        let mut files = self.input.files.clone();
        for table in [Table::Targets, Table::Blocks] {
            files.extend(
                store
                    .live(&self.version, table)?
                    .files()
                    .map(|live| (table, live.clone())),
            );
        }
        let wanted = self.origins();
        let mut rows = BatchCollector::new(spool);
        for (table, live) in files {
            let batch = store.read_live(&live, &table.schema())?;
            let batch = filter_record_batch(
                &batch,
                &rows_from(&batch, |origin| wanted.contains(origin))?.into(),
            )?;
            if batch.num_rows() > 0 {
                rows.spool_batch(
                    if table.holds_points() {
                        Table::Observations
                    } else {
                        table
                    },
                    &batch,
                )?;
            }
        }
        let entries = self
            .files
            .iter()
            .map(|file| file.records - file.points)
            .sum();
        Ok(ReadFile::restored(rows, entries))
    }

    /// Puts the recovered files back in the tables `files` and `rejects`, once their rows are stored.
    pub fn enter(&self, store: &Store, manifest: &mut Manifest) -> Result<()> {
        let wanted = self.origins();
        let mut rejects: Vec<Reject> = store.read_rows(self.version.files(Table::Rejects))?;
        rejects.retain(|reject| wanted.contains(&(reject.file.clone(), reject.ingest)));
        manifest.add(Table::Rejects, store.write_rows(Table::Rejects, &rejects)?);
        let entered = [ledger::read(store, manifest)?, self.files.clone()].concat();
        ledger::write(store, manifest, &entered)
    }
}
