//! The rows that count in one version of a table: those of its files, less the void ones.

use std::collections::HashMap;
use std::ops::Range;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use rayon::prelude::*;

use super::handle::Store;
use super::manifest::{DataFile, Manifest};
use super::row::Text;
use super::section::{Section, range_of};
use super::tables::Table;
use super::voids::{LiveFile, Void};
use crate::error::Result;

#[derive(Clone, Debug)]
pub struct LiveTable {
    pub table: Table,
    /// The files that have any live row. In a table with an order, the files of one chain follow
    /// each other in that order, so reading the table merges the chains.
    pub chains: Vec<Vec<LiveFile>>,
}

impl Store {
    /// Finds which rows of a table count in one version.
    pub fn live(&self, manifest: &Manifest, table: Table) -> Result<LiveTable> {
        let (lists, files): (Vec<DataFile>, Vec<DataFile>) = manifest
            .files(table)
            .iter()
            .cloned()
            .partition(|file| file.voided_rows.is_some());
        let mut voids: HashMap<Text, Vec<Void>> = HashMap::new();
        for void in self.read_rows::<Void>(&lists)? {
            voids.entry(void.file.clone()).or_default().push(void);
        }
        let live = |file: &DataFile| {
            LiveFile::new(file, voids.remove(file.path.as_str()).unwrap_or_default())
        };
        Ok(LiveTable::new(table, files.iter().map(live)))
    }

    /// Reads some columns of all a table's rows, in its order.
    pub fn read_in_order(&self, live: &LiveTable, columns: &SchemaRef) -> Result<Vec<RecordBatch>> {
        if live.chains.len() <= 1 {
            return self.read_in_any_order(live, columns);
        }
        let read = |section: &Section| self.open_section(section)?.read(columns);
        live.sections().par_iter().map(read).collect()
    }

    /// Reads some columns of all a table's rows, with a batch for each file.
    pub fn read_in_any_order(
        &self,
        live: &LiveTable,
        columns: &SchemaRef,
    ) -> Result<Vec<RecordBatch>> {
        let read = |live: &&LiveFile| self.read_live(live, columns);
        Vec::from_iter(live.files()).par_iter().map(read).collect()
    }

    /// Reads some columns of the rows that count in one file.
    pub fn read_live(&self, live: &LiveFile, columns: &SchemaRef) -> Result<RecordBatch> {
        self.open_file(&live.file)?
            .with_rows(&live.ranges)
            .read(columns)
    }
}

impl LiveTable {
    /// Arranges files, which must be in order of their first keys, in chains.
    pub(super) fn new(table: Table, files: impl IntoIterator<Item = LiveFile>) -> Self {
        let mut chains: Vec<Vec<LiveFile>> = Vec::new();
        for live in files.into_iter().filter(|live| !live.ranges.is_empty()) {
            let can_follow =
                |last: &LiveFile| table.order().is_empty() || last.file.max_key < live.file.min_key;
            match chains
                .iter_mut()
                .find(|chain| chain.last().is_some_and(can_follow))
            {
                Some(chain) => chain.push(live),
                None => chains.push(vec![live]),
            }
        }
        Self { table, chains }
    }

    pub fn files(&self) -> impl Iterator<Item = &LiveFile> {
        self.chains.iter().flatten()
    }

    /// Cuts a table of asteroids into sections that fit in memory.
    ///
    /// With one chain, each file is a section. A file that reaches into several sections is read for
    /// each, so a section grows until such files are the smaller part of it.
    pub fn sections(&self) -> Vec<Section> {
        let mut files = Vec::from_iter(self.files());
        files.sort_by_key(|live| live.file.min_key);
        let mut sections = Vec::new();
        let mut open: Vec<LiveFile> = Vec::new();
        let mut start = i64::MIN;
        let mut own_rows = 0;
        let mut last_key = i64::MIN;
        for live in files {
            let key = live.file.min_key;
            let shared = || open.iter().filter(|other| other.file.max_key >= key);
            let shared_rows: u64 = shared().map(|other| other.file.rows).sum();
            if own_rows > 2 * shared_rows && key > last_key {
                let next = shared().cloned().collect();
                sections.push(self.section(start..key, std::mem::replace(&mut open, next)));
                start = key;
                own_rows = 0;
            }
            open.push(live.clone());
            own_rows += live.file.rows;
            last_key = key;
        }
        if !open.is_empty() {
            sections.push(self.section(start..i64::MAX, open));
        }
        sections
    }

    /// Returns all the table as one section.
    pub fn whole(&self) -> Section {
        self.section(i64::MIN..i64::MAX, self.files().cloned().collect())
    }

    /// Returns the section that holds a range of keys.
    pub fn of_range(&self, keys: Range<i64>) -> Section {
        let files = self.chains.iter().flat_map(|chain| {
            let later = &chain[chain.partition_point(|live| live.file.max_key < keys.start)..];
            &later[..later.partition_point(|live| live.file.min_key < keys.end)]
        });
        self.section(keys.clone(), files.cloned().collect())
    }

    /// Returns the section that holds just these asteroids, whose keys must be in ascending order.
    pub fn of_asteroids(&self, keys: &[i64]) -> Section {
        self.of_range(range_of(keys)).of_asteroids(keys)
    }

    fn section(&self, keys: Range<i64>, files: Vec<LiveFile>) -> Section {
        Section {
            table: self.table,
            keys,
            only: None,
            files,
        }
    }
}
