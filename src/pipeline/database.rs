//! One version of the store, as SQL tables.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::datasource::MemTable;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use url::Url;

use super::catalog::{self, Catalog};
use super::{sql, windows};
use crate::error::Result;
use crate::runtime::wait;
use crate::settings::Settings;
use crate::store::row::Row;
use crate::store::{Manifest, Store, Table};

/// The name under which DataFusion reaches the store.
const URL: &str = "spinshape://store";

pub struct Database {
    pub context: SessionContext,
    pub store: Store,
    pub manifest: Manifest,
    /// Tables that the store holds under other settings, and that were computed afresh in memory.
    recomputed: Vec<Table>,
}

impl Database {
    /// The settings in force always rule: of the `needed` tables, any that was stored under others is computed again.
    pub fn open(store: &Store, manifest: Manifest, settings: &Settings, needed: &[Table]) -> Result<Self> {
        let context = sql::context();
        let (objects, prefix) = store.object_store();
        let mut root = Url::clone(ObjectStoreUrl::parse(URL)?.as_ref());
        context.register_object_store(&root, objects);
        root.path_segments_mut().into_iter().for_each(|mut path| {
            path.clear().extend(prefix.as_ref().split_terminator('/')).push("");
        });
        let is_stale = |name: &str, recipe, tables: [Table; 2]| {
            manifest.recipes.get(name).is_some_and(|stored| *stored != recipe)
                && tables.iter().any(|t| needed.contains(t))
        };
        let mut fresh: Vec<(Table, Vec<RecordBatch>)> = Vec::new();
        if is_stale(windows::RECIPE, windows::recipe(settings), [Table::Windows, Table::Cuts]) {
            let measured = windows::Rule::new(settings)?.apply_to_store(store, &manifest)?;
            fresh.push((Table::Windows, Row::batches(&measured.windows).collect()));
            fresh.push((Table::Cuts, Row::batches(&measured.cuts).collect()));
        }
        if is_stale(catalog::RECIPE, catalog::recipe(settings), [Table::Objects, Table::Families]) {
            let catalog = Catalog::new(catalog::Input::stored(store, &manifest)?, settings);
            fresh.push((Table::Objects, catalog.objects().collect()));
            fresh.push((Table::Families, catalog.families().collect()));
        }
        let recomputed: Vec<Table> = fresh.iter().map(|(table, _)| *table).collect();
        for (table, batches) in fresh {
            context.register_table(table.name(), Arc::new(MemTable::try_new(table.schema(), vec![batches])?))?;
        }
        for &table in Table::ALL.iter().filter(|table| !recomputed.contains(table)) {
            if needed.contains(&table) {
                wait(store.check_present(manifest.files(table)))?;
            }
            context.register_table(table.name(), stored(&root, &manifest, table)?)?;
        }
        Ok(Self { context, store: store.reopened(), manifest, recomputed })
    }

    /// What to tell the user, if any table was computed afresh.
    pub fn note(&self) -> Option<String> {
        let names: Vec<_> = self.recomputed.iter().map(|table| table.name()).collect();
        let cause = "the store holds them under other settings; `ingest` or `run` with these would keep them";
        (!names.is_empty()).then(|| format!("{} were computed afresh: {cause}", names.join(", ")))
    }

    /// Every row of a table, in its stored order. `R` may have just some of its columns.
    pub(super) fn rows<R: Row>(&self, table: Table) -> Result<Vec<R>> {
        let schema = R::schema();
        let columns: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
        R::from_batches(&wait(async {
            self.context.table(table.name()).await?.select_columns(&columns)?.collect().await
        })?)
    }
}

fn stored(root: &Url, manifest: &Manifest, table: Table) -> Result<Arc<dyn TableProvider>> {
    let files = manifest.files(table);
    if files.is_empty() {
        return Ok(Arc::new(MemTable::try_new(table.schema(), vec![Vec::new()])?));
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
    pub fn run(self, database: &Database) -> Result<(SchemaRef, impl Iterator<Item = Result<RecordBatch>>)> {
        sql::stream(&database.context, sql::plan(&database.context, self.0)?)
    }
}
