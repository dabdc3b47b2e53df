//! Brings a derived table up to date, and computes only the rows that it lacks.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use indicatif::ProgressBar;
use tracing::debug;

use super::table::{DerivedRow, DerivedTable, NewFiles, Wanted, write_rows};
use crate::error::Result;
use crate::logging::stage;
use crate::population::index::CatalogIndex;
use crate::population::photometry::{Photometry, in_parts};
use crate::runtime::map_bounded;
use crate::sql::settings::SqlSettings;
use crate::sql::tasks::on_cluster;
use crate::store::tables::DERIVED_GROUPS;
use crate::store::{
    Compaction, LayerPart, LayerWriter, Manifest, Store, StoredRows, Table, file_rows, keys_of,
};

/// This many batches are computed together and then committed, so a kill loses no more than that.
const BATCHES_IN_A_PART: usize = 16;

/// The derived tables of a store as they were last committed, and as they are to become.
#[derive(Clone)]
pub struct Revision {
    committed: Manifest,
    pub revised: Manifest,
}

impl Revision {
    pub fn of(manifest: &Manifest) -> Self {
        Self {
            committed: manifest.clone(),
            revised: manifest.clone(),
        }
    }

    /// Puts the revised tables into a manifest, and returns whether it did. If another writer has
    /// changed them meanwhile, its version stands.
    pub fn apply_to(&self, manifest: &mut Manifest) -> bool {
        let mut tables = DERIVED_GROUPS.iter().flat_map(|group| group.tables);
        let is_unchanged =
            tables.all(|&table| manifest.files(table) == self.committed.files(table));
        for group in DERIVED_GROUPS.into_iter().filter(|_| is_unchanged) {
            manifest.take_group(group, &self.revised);
        }
        is_unchanged
    }
}

/// Revises a derived table for every asteroid with photometry. Each part but the last is committed at
/// once. The last is left in `revision`, and its files belong to the commit that `store` is making.
pub fn update<D: DerivedTable>(
    table: &D,
    index: &CatalogIndex,
    store: &Store,
    revision: &mut Revision,
    bucket_points: usize,
    progress: &ProgressBar,
) -> Result<()> {
    let name = D::GROUP.name;
    let _stage = stage(&format!("storing {name}"));
    let (asteroids, sql) = (&index.inventory.asteroids, &index.database.settings);
    let message = progress.message();
    progress.set_message(name);
    progress.set_length(asteroids.len() as u64);

    let inventory = |&table| StoredIdentities::read::<D::Row>(table, store, &revision.revised);
    let stored = D::GROUP
        .tables
        .iter()
        .map(inventory)
        .collect::<Result<_>>()?;
    let mut work = Update {
        table,
        stored,
        batches: Vec::new(),
        last_cost: 0.0,
        computed: 0,
        bucket_points,
        sql,
        progress,
    };
    let mut is_overtaken = false;
    let requests_in =
        |keys: &[i64], photometry: &Photometry| Ok((keys.len(), table.requests(keys, photometry)));
    in_parts(
        &index.database,
        asteroids,
        requests_in,
        |(asteroids, mut requests)| {
            requests.retain(|request| !work.stored.iter_mut().any(|stored| stored.keep(request)));
            progress.inc(asteroids.saturating_sub(requests.len()) as u64);
            for request in requests {
                let key = request.identity().0;
                if !is_overtaken
                    && work.batches.len() == BATCHES_IN_A_PART
                    && !work.has_room_for(key)
                {
                    is_overtaken = !work.commit_part(key, store, revision)?;
                }
                if !is_overtaken {
                    work.push(request);
                }
            }
            Ok(())
        },
    )?;

    if !is_overtaken {
        let manifest = &mut revision.revised;
        work.write_part(i64::MAX, store, manifest)?;
        store.compact(
            manifest,
            D::GROUP.tables,
            Compaction::ByTiers,
            bucket_points,
            sql,
        )?;
        manifest
            .recipes
            .insert(name.into(), manifest.data_version.clone().into());
    }
    debug!("{} {name} were computed and stored", work.computed);
    progress.reset();
    progress.set_message(message);
    Ok(())
}

/// The identities of one table's stored rows.
struct StoredIdentities {
    table: Table,
    rows: StoredRows,
    /// For each row, whether it answers a request, or has been made void already.
    is_settled: Vec<bool>,
}

impl StoredIdentities {
    fn read<R: DerivedRow>(table: Table, store: &Store, manifest: &Manifest) -> Result<Self> {
        let schema = table.schema();
        let columns =
            ["object_key", "inputs_checksum", R::RESULT_COLUMN].map(|name| schema.index_of(name));
        let columns = schema.project(&columns.into_iter().collect::<Result<Vec<_>, _>>()?)?;
        let rows =
            store.read_columns_of(&store.live(manifest, table)?.whole(), &Arc::new(columns))?;
        Ok(Self {
            table,
            is_settled: vec![false; rows.batch.num_rows()],
            rows,
        })
    }

    /// Keeps the row that answers a request, and returns whether the table has it.
    fn keep(&mut self, request: &impl Wanted) -> bool {
        let (key, checksum) = request.identity();
        let keys = keys_of(&self.rows.batch);
        let [checksums, results] = [1, 2].map(|at| {
            self.rows
                .batch
                .column(at)
                .as_primitive::<Int64Type>()
                .values()
        });
        let first = keys.partition_point(|&other| other < key);
        let mut own = (first..keys.len()).take_while(|&row| keys[row] == key);
        let found = own.find(|&row| {
            checksums[row] == checksum && request.table(results[row] > 0) == self.table
        });
        found.inspect(|&row| self.is_settled[row] = true).is_some()
    }

    /// Returns the rows of the asteroids before a key that nothing has asked for, each only once.
    fn take_stale(&mut self, end_key: i64) -> Vec<usize> {
        let end = keys_of(&self.rows.batch).partition_point(|&key| key < end_key);
        (0..end)
            .filter(|&row| !std::mem::replace(&mut self.is_settled[row], true))
            .collect()
    }
}

struct Update<'a, D: DerivedTable> {
    table: &'a D,
    stored: Vec<StoredIdentities>,
    /// The requests that wait, in batches that will each fill a file.
    batches: Vec<Vec<D::Request>>,
    /// The cost of the last batch.
    last_cost: f64,
    computed: usize,
    bucket_points: usize,
    sql: &'a SqlSettings,
    progress: &'a ProgressBar,
}

impl<D: DerivedTable> Update<'_, D> {
    /// Whether a request belongs in the last batch. Those of one asteroid stay together.
    fn has_room_for(&self, key: i64) -> bool {
        let most = file_rows(D::GROUP.tables[0], self.bucket_points);
        self.batches.last().is_some_and(|last| {
            last.len() < most && self.last_cost < most as f64
                || last[last.len() - 1].identity().0 == key
        })
    }

    fn push(&mut self, request: D::Request) {
        if !self.has_room_for(request.identity().0) {
            self.batches.push(Vec::new());
            self.last_cost = 0.0;
        }
        self.last_cost += request.cost();
        let last = self.batches.len() - 1;
        self.batches[last].push(request);
    }

    /// Commits the rows of the asteroids before a key. Returns false if another writer has changed the
    /// tables meanwhile.
    fn commit_part(
        &mut self,
        end_key: i64,
        store: &Store,
        revision: &mut Revision,
    ) -> Result<bool> {
        let own = store.reopened();
        revision.revised.recipes.remove(D::GROUP.name);
        let prepare = || {
            self.write_part(end_key, &own, &mut revision.revised)?;
            Ok(revision.clone())
        };
        let mut is_applied = false;
        own.update_after(prepare, |manifest, revision| {
            is_applied = revision.apply_to(manifest);
            Ok(())
        })?;
        match is_applied {
            true => revision.committed.clone_from(&revision.revised),
            false => revision.revised.clone_from(&revision.committed),
        }
        Ok(is_applied)
    }

    /// Computes the waiting batches, and gives each table a layer with their rows, in which the stale
    /// rows of the asteroids before a key are void.
    fn write_part(&mut self, end_key: i64, store: &Store, manifest: &mut Manifest) -> Result<()> {
        let files = self.compute(store)?;
        for stored in &mut self.stored {
            let mut layer = LayerWriter::new(store, stored.table, self.bucket_points);
            let own = files.iter().filter(|(table, _)| *table == stored.table);
            layer.add([LayerPart::of(own.map(|(_, file)| file.clone()).collect())])?;
            let stale = stored.take_stale(end_key);
            layer.add([layer.part(stored.rows.without(stale))?])?;
            layer.finish(manifest)?;
        }
        Ok(())
    }

    /// Computes and writes the waiting batches, here or on the cluster.
    fn compute(&mut self, store: &Store) -> Result<NewFiles> {
        let Self {
            table, progress, ..
        } = *self;
        let batches = std::mem::take(&mut self.batches);
        self.computed += batches.iter().map(Vec::len).sum::<usize>();
        if batches.is_empty() || !self.sql.cluster.is_in_use() {
            let write = |requests: &Vec<D::Request>| {
                let files = write_rows(requests, table.compute(requests)?, store);
                progress.inc(requests.len() as u64);
                files
            };
            return Ok(map_bounded(BATCHES_IN_A_PART, &batches, write)?.concat());
        }
        let mut lengths = Vec::from_iter(batches.iter().map(Vec::len)).into_iter();
        let mut files = NewFiles::new();
        on_cluster(
            store,
            &table.tasks(batches, store)?,
            self.sql,
            |_, reply| {
                store.adopt(reply.written);
                files.extend(reply.outcome);
                progress.inc(lengths.next().unwrap_or(0) as u64);
                Ok(())
            },
        )?;
        Ok(files)
    }
}
