//! One version of the store, as SQL tables.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::datasource::MemTable;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::prelude::SessionContext;
use rayon::prelude::*;

use super::by_asteroid::ByAsteroid;
use super::computed::{ComputedTable, measure_sections};
use super::joins::UserTable;
use super::settings::SqlSettings;
use super::stored::{KeepStoredOrder, StoredTable, TableVersion};
use super::windows::rule::{WINDOWS_RECIPE, both_tables, windows_recipe};
use crate::error::Result;
use crate::logging::note;
use crate::objects::merged::{CatalogInput, MergedCatalog, OBJECTS_RECIPE, objects_recipe};
use crate::runtime::wait;
use crate::sql;
use crate::store::row::Row;
use crate::store::{
    DataFile, LiveFile, LiveTable, Manifest, Store, Table, keys_of, range_of, within,
};

pub struct Database {
    pub context: SessionContext,
    pub store: Store,
    pub manifest: Arc<Manifest>,
    pub settings: SqlSettings,
    pub user_tables: Vec<UserTable>,
    stored: HashMap<Table, Arc<TableVersion>>,
    /// The tables that were computed afresh, because the store holds them under other settings.
    recomputed: Vec<Table>,
}

impl Database {
    /// Opens one version of the store. The settings in force always apply, so any `needed` table
    /// that was stored under other settings is computed again.
    pub fn open(
        store: &Store,
        manifest: Manifest,
        settings: &SqlSettings,
        needed: &[Table],
    ) -> Result<Self> {
        let in_memory = |observations: &Arc<TableVersion>| {
            let wanted = both_tables();
            let mut tables = [Vec::new(), Vec::new()];
            let sections = observations.live()?.sections();
            measure_sections(store, &sections, &wanted, settings, |batches| {
                for (table, batch) in tables.iter_mut().zip(batches) {
                    table.push(batch);
                }
                Ok(())
            })?;
            wanted
                .into_iter()
                .zip(tables)
                .map(|((table, _), batches)| in_memory_table(table, batches))
                .collect()
        };
        Self::new(store, manifest, settings, needed, in_memory)
    }

    /// Opens one version for a user's statement. Windows that must be recomputed are computed as
    /// the statement reads them, so they need not fit in memory.
    pub fn for_one_query(
        store: &Store,
        manifest: Manifest,
        settings: &SqlSettings,
        needed: &[Table],
    ) -> Result<Self> {
        let streamed = |observations: &Arc<TableVersion>| {
            let computed = |table| ComputedTable {
                table,
                observations: Arc::clone(observations),
                settings: settings.clone(),
            };
            let named = |table| (table, Arc::new(computed(table)) as _);
            Ok([Table::Windows, Table::Cuts].map(named).into())
        };
        let database = Self::new(store, manifest, settings, needed, streamed)?;
        if settings.cluster.is_in_use() {
            for &table in needed
                .iter()
                .filter(|table| !database.recomputed.contains(table))
            {
                database.share(table)?;
            }
        }
        Ok(database)
    }

    /// Makes a table a list of plain files, under names by which a cluster can read them.
    fn share(&self, table: Table) -> Result<()> {
        let root = self.store.url();
        let files = self.store.plain_files(&self.manifest, table)?;
        if files.is_empty() {
            return Ok(());
        }

        let url = |file: &DataFile| ListingTableUrl::parse(format!("{root}{}", file.address()));
        let config = ListingTableConfig::new_with_multi_paths(
            files.iter().map(url).collect::<Result<_, _>>()?,
        )
        .with_listing_options(ListingOptions::new(Arc::new(ParquetFormat::new())))
        .with_schema(table.schema());
        self.context.deregister_table(table.name())?;
        self.context
            .register_table(table.name(), Arc::new(ListingTable::try_new(config)?))?;
        Ok(())
    }

    /// Registers the store's tables. `measure` makes `windows` and `cuts` from the observations.
    fn new(
        store: &Store,
        manifest: Manifest,
        settings: &SqlSettings,
        needed: &[Table],
        measure: impl FnOnce(&Arc<TableVersion>) -> Result<Vec<NamedProvider>>,
    ) -> Result<Self> {
        let manifest = Arc::new(manifest);
        let version =
            |&table: &Table| (table, Arc::new(TableVersion::new(store, &manifest, table)));
        let stored = HashMap::from_iter(Table::ALL.iter().map(version));
        let context = sql::context();
        context.register_object_store(
            ObjectStoreUrl::parse(store.url())?.as_ref(),
            store.checked_objects(),
        );
        context.add_optimizer_rule(Arc::new(ByAsteroid {
            threads: settings.threads,
        }));
        context.add_optimizer_rule(Arc::new(KeepStoredOrder));
        let is_stale = |name: &str, recipe, tables: [Table; 2]| {
            manifest
                .recipes
                .get(name)
                .is_some_and(|stored| *stored != recipe)
                && tables.iter().any(|t| needed.contains(t))
        };
        let mut fresh = Vec::new();
        if is_stale(
            WINDOWS_RECIPE,
            windows_recipe(&settings.rule),
            [Table::Windows, Table::Cuts],
        ) {
            fresh = measure(&stored[&Table::Observations])?;
        }
        if is_stale(
            OBJECTS_RECIPE,
            objects_recipe(&settings.objects),
            [Table::Objects, Table::Families],
        ) {
            let catalog =
                MergedCatalog::new(CatalogInput::stored(store, &manifest)?, &settings.objects);
            fresh.push(in_memory_table(
                Table::Objects,
                catalog.objects(&catalog.keys()).collect(),
            )?);
            fresh.push(in_memory_table(
                Table::Families,
                catalog.families().collect(),
            )?);
        }
        let recomputed: Vec<Table> = fresh.iter().map(|(table, _)| *table).collect();
        if !recomputed.is_empty() {
            let names: Vec<_> = recomputed.iter().map(|table| table.name()).collect();
            let cause = "the store holds them under other settings; `ingest` or `run` with these \
                 would keep them";
            note(format_args!(
                "{} were computed afresh: {cause}",
                names.join(", ")
            ));
        }
        for (table, provider) in fresh {
            context.register_table(table.name(), provider)?;
        }
        for &table in Table::ALL
            .iter()
            .filter(|table| !recomputed.contains(table))
        {
            if needed.contains(&table) {
                store.check_present(&manifest, table)?;
            }
            let provider = StoredTable {
                version: Arc::clone(&stored[&table]),
                is_in_order: false,
            };
            context.register_table(table.name(), Arc::new(provider))?;
        }
        Ok(Self {
            context,
            store: store.reopened(),
            manifest,
            settings: settings.clone(),
            user_tables: Vec::new(),
            stored,
            recomputed,
        })
    }

    /// Adds one of the user's own tables, which shares the column `key` with `objects`.
    pub fn add_user_table(
        &mut self,
        name: &str,
        key: &'static str,
        batch: RecordBatch,
    ) -> Result<()> {
        let schema = batch.schema();
        self.user_tables.push(UserTable {
            name: name.into(),
            key,
            columns: schema
                .fields()
                .iter()
                .map(|field| field.name().clone())
                .collect(),
        });
        self.context.register_table(
            name,
            Arc::new(MemTable::try_new(schema, vec![vec![batch]])?),
        )?;
        Ok(())
    }

    /// Returns the rows that count in a table as the store holds it.
    pub fn live(&self, table: Table) -> Result<Arc<LiveTable>> {
        self.stored[&table].live()
    }

    /// Reads some columns of a table, in its stored order.
    pub fn columns(&self, table: Table, schema: &SchemaRef) -> Result<Vec<RecordBatch>> {
        if !self.recomputed.contains(&table) {
            return self.store.read_in_order(&*self.live(table)?, schema);
        }
        let columns: Vec<&str> = schema
            .fields()
            .iter()
            .map(|field| field.name().as_str())
            .collect();
        Ok(wait(async {
            self.context
                .table(table.name())
                .await?
                .select_columns(&columns)?
                .collect()
                .await
        })?)
    }

    /// Returns what `work` makes of each batch of some columns of a table. The batches come in any
    /// order, and are never all in memory.
    pub fn map_batches<T: Send>(
        &self,
        table: Table,
        schema: &SchemaRef,
        work: impl Fn(&RecordBatch) -> Result<T> + Sync + Send,
    ) -> Result<Vec<T>> {
        if self.recomputed.contains(&table) {
            return self.columns(table, schema)?.par_iter().map(work).collect();
        }
        let live = self.live(table)?;
        let of_file = |file: &&LiveFile| work(&self.store.read_live(file, schema)?);
        Vec::from_iter(live.files())
            .par_iter()
            .map(of_file)
            .collect()
    }

    /// Reads the rows that a table has of some asteroids, whose keys must be in ascending order.
    pub fn rows_of<R: Row>(&self, table: Table, keys: &[i64]) -> Result<Vec<R>> {
        if !self.recomputed.contains(&table) {
            let section = self.live(table)?.of_asteroids(keys);
            return R::from_batch(&self.store.read_section(&section)?.batch);
        }
        let mut rows = Vec::new();
        for batch in self.columns(table, &R::schema())? {
            let held = keys_of(&batch);
            let near = within(keys, &range_of(held));
            if !near.is_empty() {
                let wanted = Vec::from_iter(held.iter().map(|key| near.binary_search(key).is_ok()));
                rows.extend(R::from_batch(&filter_record_batch(
                    &batch,
                    &wanted.into(),
                )?)?);
            }
        }
        Ok(rows)
    }

    /// Reads a table as rows.
    pub fn rows<R: Row>(&self, table: Table) -> Result<Vec<R>> {
        R::from_batches(&self.columns(table, &R::schema())?)
    }
}

type NamedProvider = (Table, Arc<dyn TableProvider>);

fn in_memory_table(table: Table, batches: Vec<RecordBatch>) -> Result<NamedProvider> {
    Ok((
        table,
        Arc::new(MemTable::try_new(table.schema(), vec![batches])?),
    ))
}
