//! One version of the store, as SQL tables.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::datasource::MemTable;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl};
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use rayon::prelude::*;
use url::Url;

use super::catalog::{self, Catalog};
use super::windows::stored::{self, Computed, both_tables};
use super::{sql, windows};
use crate::error::Result;
use crate::runtime::wait;
use crate::settings::Settings;
use crate::store::row::Row;
use crate::store::{DataFile, Manifest, Store, Table};

/// The name under which DataFusion reaches the store.
const URL: &str = "spinshape://store";

pub struct Database {
    pub context: SessionContext,
    pub store: Store,
    pub manifest: Manifest,
    /// Tables that the store holds under other settings, and that were computed afresh.
    recomputed: Vec<Table>,
}

impl Database {
    /// The settings in force always rule: of the `needed` tables, any that was stored under others is computed again.
    pub fn open(store: &Store, manifest: Manifest, settings: &Settings, needed: &[Table]) -> Result<Self> {
        let in_memory = |files: &[DataFile]| {
            let (wanted, mut tables) = (both_tables(), [Vec::new(), Vec::new()]);
            stored::each_file((store, files), &wanted, settings, |batches| {
                tables.iter_mut().zip(batches).for_each(|(table, batch)| table.push(batch));
                Ok(())
            })?;
            wanted.into_iter().zip(tables).map(|((table, _), batches)| held(table, batches)).collect()
        };
        Self::new((store, manifest), settings, needed, None, in_memory)
    }

    /// For a user's statement. Windows are then computed as it reads them, so they need not fit in memory.
    pub fn for_one_query(store: &Store, manifest: Manifest, settings: &Settings, needed: &[Table]) -> Result<Self> {
        let streamed = |files: &[DataFile]| {
            let from = Arc::new((store.reopened(), files.to_vec(), settings.clone()));
            Ok(both_tables()
                .map(|(table, columns)| (table, Arc::new(Computed { table, columns, from: Arc::clone(&from) }) as _))
                .into())
        };
        let shared = (!settings.cluster.url.is_empty()).then(|| store.url()).transpose()?;
        Self::new((store, manifest), settings, needed, shared, streamed)
    }

    /// With the store's `shared` URL, its tables are ones that a cluster can read.
    fn new(
        (store, manifest): (&Store, Manifest),
        settings: &Settings,
        needed: &[Table],
        shared: Option<Url>,
        measure: impl FnOnce(&[DataFile]) -> Result<Vec<Provided>>,
    ) -> Result<Self> {
        let context = sql::context();
        let (objects, prefix) = store.object_store();
        let mut own = Url::clone(ObjectStoreUrl::parse(URL)?.as_ref());
        own.path_segments_mut().into_iter().for_each(|mut path| {
            path.clear().extend(prefix.as_ref().split_terminator('/')).push("");
        });
        let root = shared.unwrap_or(own);
        if root.scheme() != "file" {
            context.register_object_store(&root, objects);
        }
        let is_stale = |name: &str, recipe, tables: [Table; 2]| {
            manifest.recipes.get(name).is_some_and(|stored| *stored != recipe)
                && tables.iter().any(|t| needed.contains(t))
        };
        let mut fresh = Vec::new();
        if is_stale(windows::RECIPE, windows::recipe(settings), [Table::Windows, Table::Cuts]) {
            fresh = measure(manifest.files(Table::Observations))?;
        }
        if is_stale(catalog::RECIPE, catalog::recipe(settings), [Table::Objects, Table::Families]) {
            let catalog = Catalog::new(catalog::Input::stored(store, &manifest)?, settings);
            fresh.push(held(Table::Objects, catalog.objects().collect())?);
            fresh.push(held(Table::Families, catalog.families().collect())?);
        }
        let recomputed: Vec<Table> = fresh.iter().map(|(table, _)| *table).collect();
        for (table, provider) in fresh {
            context.register_table(table.name(), provider)?;
        }
        for &table in Table::ALL.iter().filter(|table| !recomputed.contains(table)) {
            if needed.contains(&table) {
                wait(store.check_present(manifest.files(table)))?;
            }
            context.register_table(table.name(), listed(&root, &manifest, table)?)?;
        }
        Ok(Self { context, store: store.reopened(), manifest, recomputed })
    }

    /// What to tell the user, if any table was computed afresh.
    pub fn note(&self) -> Option<String> {
        let names: Vec<_> = self.recomputed.iter().map(|table| table.name()).collect();
        let cause = "the store holds them under other settings; `ingest` or `run` with these would keep them";
        (!names.is_empty()).then(|| format!("{} were computed afresh: {cause}", names.join(", ")))
    }

    /// Some columns of a table, in its stored order. Unlike SQL, this checks each file against its checksum.
    pub(super) fn columns(&self, table: Table, schema: &SchemaRef) -> Result<Vec<RecordBatch>> {
        if !self.recomputed.contains(&table) {
            let read = |file| self.store.read_columns(file, schema)?.collect::<Result<Vec<_>>>();
            return Ok(self.manifest.files(table).par_iter().map(read).collect::<Result<Vec<_>>>()?.concat());
        }
        let columns: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
        Ok(wait(async { self.context.table(table.name()).await?.select_columns(&columns)?.collect().await })?)
    }

    /// The same as rows.
    pub(super) fn rows<R: Row>(&self, table: Table) -> Result<Vec<R>> {
        R::from_batches(&self.columns(table, &R::schema())?)
    }
}

type Provided = (Table, Arc<dyn TableProvider>);

fn held(table: Table, batches: Vec<RecordBatch>) -> Result<Provided> {
    Ok((table, Arc::new(MemTable::try_new(table.schema(), vec![batches])?)))
}

fn listed(root: &Url, manifest: &Manifest, table: Table) -> Result<Arc<dyn TableProvider>> {
    let files = manifest.files(table);
    if files.is_empty() {
        return Ok(held(table, Vec::new())?.1);
    }
    let paths =
        files.iter().map(|file| ListingTableUrl::parse(format!("{root}{}", file.path))).collect::<Result<_, _>>()?;
    let mut options = ListingOptions::new(Arc::new(ParquetFormat::new()));
    if table == Table::Observations {
        options = options.with_file_sort_order(windows::observation_order());
    }
    let config =
        ListingTableConfig::new_with_multi_paths(paths).with_listing_options(options).with_schema(table.schema());
    Ok(Arc::new(ListingTable::try_new(config)?))
}

/// A user's statement.
pub struct UserQuery(Statement);

impl UserQuery {
    pub fn parse(text: &str) -> Result<Self> {
        let state = sql::context().state();
        Ok(Self(state.sql_to_statement(text, &state.config().options().sql_parser.dialect)?))
    }

    pub fn tables(&self) -> Result<Vec<Table>> {
        let named = sql::context().state().resolve_table_references(&self.0)?;
        Ok(Table::ALL.iter().copied().filter(|table| named.iter().any(|name| name.table() == table.name())).collect())
    }

    /// The result's schema, and its batches as they come.
    pub fn run(
        self,
        database: &Database,
        settings: &Settings,
    ) -> Result<(SchemaRef, impl Iterator<Item = Result<RecordBatch>>)> {
        let plan = sql::plan(&database.context, self.0)?;
        #[cfg(feature = "cluster")]
        if !settings.cluster.url.is_empty() && super::cluster::can_run(&plan)? {
            return sql::stream(&super::cluster::context(settings)?, plan);
        }
        let state = database.context.state();
        let mut runtime = RuntimeEnvBuilder::from_runtime_env(state.runtime_env());
        if settings.sql.memory_mb > 0 {
            runtime =
                runtime.with_memory_pool(Arc::new(FairSpillPool::new(settings.sql.memory_mb as usize * 1_000_000)));
        }
        let state = SessionStateBuilder::new_from_existing(state).with_runtime_env(runtime.build_arc()?).build();
        sql::stream(&SessionContext::new_with_state(state), plan)
    }
}
