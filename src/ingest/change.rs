//! The files that come into the store and go from it in one commit.

use std::collections::HashSet;

use datafusion::arrow::array::RecordBatch;

use super::read::ReadFile;
use super::spool::Spool;
use super::withdrawal::Withdrawal;
use crate::error::Result;
use crate::objects::labels::Labels;
use crate::runtime::{Rounds, in_rounds};
use crate::store::row::{Row, Text, rows};
use crate::store::{DataFile, Manifest, Store, Table};

/// How many files of a catalog's entries are decoded at once.
const FILE_ROUNDS: Rounds = Rounds {
    length: 4,
    threads: 4,
};

rows! {
    SourceFile {
 file: Text,
 ingest: i64,
 }

 NamedIn {
 reported_id: Text,
 file: Text,
 ingest: i64,
 }
}

pub struct Change<'a> {
    pub spool: &'a Spool,
    pub new: Vec<&'a ReadFile>,
    pub withdrawn: Withdrawal,
    /// The `ingest` of new rows. Downloads have 0, so that the tables do not depend on when each
    /// was fetched.
    pub ingest: i64,
}

impl<'s> Change<'s> {
    /// A change of no files, which only brings the computed tables of a manifest up to date.
    pub fn none(spool: &'s Spool, manifest: &Manifest) -> Self {
        Self {
            spool,
            new: Vec::new(),
            withdrawn: Withdrawal::default(),
            ingest: manifest.version as i64,
        }
    }

    /// Returns the ids whose photometry changes.
    pub(super) fn observed_ids(&self, store: &Store, base: &Manifest) -> Result<HashSet<Text>> {
        let mut observed = HashSet::new();
        for batch in self.batches(Table::Targets) {
            observed.extend(
                NamedIn::from_batch(&batch?)?
                    .into_iter()
                    .map(|row| row.reported_id),
            );
        }
        for file in base
            .files(Table::Targets)
            .iter()
            .filter(|_| !self.withdrawn.is_empty())
        {
            let rows: Vec<NamedIn> = store.read_rows(std::slice::from_ref(file))?;
            for run in rows.chunk_by(|a, b| (&a.file, a.ingest) == (&b.file, b.ingest)) {
                if self
                    .withdrawn
                    .touches(&(run[0].file.clone(), run[0].ingest))
                {
                    observed.extend(run.iter().map(|row| row.reported_id.clone()));
                }
            }
        }
        Ok(observed)
    }

    /// Returns the labels that the wanted ids will have after the change.
    pub(super) fn labels(
        &self,
        store: &Store,
        base: &Manifest,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<Labels> {
        let targets = self.merged(store, base.files(Table::Targets), Table::Targets);
        Labels::default().with_targets(targets, is_wanted)
    }

    /// Adds the labels of the new files to some others.
    pub(super) fn with_new_labels(&self, labels: Labels) -> Result<Labels> {
        labels.with_targets(self.batches(Table::Targets), |_| true)
    }

    fn batches(&self, table: Table) -> impl Iterator<Item = Result<RecordBatch>> {
        self.new
            .iter()
            .flat_map(move |file| file.batches_of(table))
            .map(|handle| self.spool.get(handle, self.ingest))
    }

    /// Returns the surviving rows of some of a table's files, followed by the table's new rows.
    fn merged<'a>(
        &'a self,
        store: &'a Store,
        old: &'a [DataFile],
        table: Table,
    ) -> impl Iterator<Item = Result<RecordBatch>> {
        let batches = |file| -> Box<dyn Iterator<Item = _>> {
            match store.read(file) {
                Ok(batches) => Box::new(batches.map(|batch| self.withdrawn.surviving(batch?))),
                Err(error) => Box::new([Err(error)].into_iter()),
            }
        };
        old.iter().flat_map(batches).chain(self.batches(table))
    }

    pub(super) fn rows<R: Row + Send>(
        &self,
        store: &Store,
        base: &Manifest,
        table: Table,
    ) -> Result<Vec<R>> {
        let new: i64 = self.new.iter().map(|file| file.tally.entries).sum();
        let mut rows = Vec::with_capacity(base.rows(table) as usize + new as usize);
        let of_file = |file: &DataFile| {
            let batches = store.read(file)?;
            R::from_batches(
                &batches
                    .map(|batch| self.withdrawn.surviving(batch?))
                    .collect::<Result<Vec<_>>>()?,
            )
        };
        in_rounds(FILE_ROUNDS, base.files(table), of_file, |of_file| {
            rows.extend(of_file);
            Ok(())
        })?;
        for batch in self.batches(table) {
            rows.extend(R::from_batch(&batch?)?);
        }
        Ok(rows)
    }

    /// Returns an input table's files after the change. Files that lose rows are merged with the
    /// new rows. So are small files, which keeps their number down.
    pub(super) fn revised(
        &self,
        store: &Store,
        base: &Manifest,
        table: Table,
    ) -> Result<Vec<DataFile>> {
        const SMALL_ROWS: u64 = 4096;
        /// A file ends once it has this many rows, so that a later change rewrites little of the table.
        const FULL_ROWS: usize = 1 << 16;
        let has_new = self
            .new
            .iter()
            .any(|file| file.batches_of(table).next().is_some());
        let mut kept = Vec::new();
        let mut merged = Vec::new();
        for file in base.files(table) {
            let origins: Vec<SourceFile> = if self.withdrawn.is_empty() {
                Vec::new()
            } else {
                store.read_rows(std::slice::from_ref(file))?
            };
            let loses_rows = origins.chunk_by(|a, b| a == b).any(|run| {
                self.withdrawn
                    .touches(&(run[0].file.clone(), run[0].ingest))
            });
            if loses_rows || has_new && file.rows < SMALL_ROWS {
                &mut merged
            } else {
                &mut kept
            }
            .push(file.clone());
        }
        let mut batches = self.merged(store, &merged, table).peekable();
        while batches.peek().is_some() {
            let mut rows = 0;
            let of_one_file = std::iter::from_fn(|| {
                let batch = batches.next_if(|_| rows < FULL_ROWS)?;
                rows += batch.as_ref().map_or(0, RecordBatch::num_rows);
                Some(batch)
            });
            kept.extend(store.write(table, of_one_file)?);
        }
        Ok(kept)
    }
}
