//! One version of the store, as SQL tables.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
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
use url::Url;

use super::computed::{ComputedTable, measure_files};
use super::settings::SqlSettings;
use super::windows::rule::{WINDOWS_RECIPE, both_tables, observation_order, windows_recipe};
use crate::error::Result;
use crate::logging::note;
use crate::objects::merged::{CatalogInput, MergedCatalog, OBJECTS_RECIPE, objects_recipe};
use crate::runtime::wait;
use crate::sql;
use crate::store::row::Row;
use crate::store::{DataFile, Manifest, Store, Table};

/// The name under which DataFusion reaches the store.
const URL: &str = "spinshape://store";

pub struct Database {
    pub context: SessionContext,
    pub store: Store,
    pub manifest: Manifest,
    pub settings: SqlSettings,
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
        let in_memory = |files: &[DataFile]| {
            let wanted = both_tables();
            let mut tables = [Vec::new(), Vec::new()];
            measure_files(store, files, &wanted, settings, |batches| {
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
        Self::new(store, manifest, settings, needed, None, in_memory)
    }

    /// Opens one version for a user's statement. Windows that must be recomputed are computed as
    /// the statement reads them, so they need not fit in memory.
    pub fn for_one_query(
        store: &Store,
        manifest: Manifest,
        settings: &SqlSettings,
        needed: &[Table],
    ) -> Result<Self> {
        let streamed = |files: &[DataFile]| {
            let from = Arc::new((store.reopened(), files.to_vec(), settings.clone()));
            Ok(both_tables()
                .map(|(table, columns)| {
                    (
                        table,
                        Arc::new(ComputedTable {
                            table,
                            columns,
                            from: Arc::clone(&from),
                        }) as _,
                    )
                })
                .into())
        };
        let shared = (settings.cluster.is_in_use())
            .then(|| store.url())
            .transpose()?;
        Self::new(store, manifest, settings, needed, shared, streamed)
    }

    /// Registers the store's tables. If the store's `shared` URL is given, a cluster can read them.
    fn new(
        store: &Store,
        manifest: Manifest,
        settings: &SqlSettings,
        needed: &[Table],
        shared: Option<Url>,
        measure: impl FnOnce(&[DataFile]) -> Result<Vec<NamedProvider>>,
    ) -> Result<Self> {
        let context = sql::context();
        let (objects, prefix) = store.object_store();
        let mut own = Url::clone(ObjectStoreUrl::parse(URL)?.as_ref());
        if let Ok(mut path) = own.path_segments_mut() {
            path.clear()
                .extend(prefix.as_ref().split_terminator('/'))
                .push("");
        }
        let root = shared.unwrap_or(own);
        if root.scheme() != "file" {
            context.register_object_store(&root, objects);
        }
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
            fresh = measure(manifest.files(Table::Observations))?;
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
                catalog.objects().collect(),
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
                wait(store.check_present(manifest.files(table)))?;
            }
            context.register_table(table.name(), stored_table(&root, &manifest, table)?)?;
        }
        Ok(Self {
            context,
            store: store.reopened(),
            manifest,
            settings: settings.clone(),
            recomputed,
        })
    }

    /// Reads some columns of a table, in its stored order. Unlike SQL, this checks each file
    /// against its checksum.
    pub fn columns(&self, table: Table, schema: &SchemaRef) -> Result<Vec<RecordBatch>> {
        if !self.recomputed.contains(&table) {
            let read = |file| {
                self.store
                    .read_columns(file, schema)?
                    .collect::<Result<Vec<_>>>()
            };
            return Ok(self
                .manifest
                .files(table)
                .par_iter()
                .map(read)
                .collect::<Result<Vec<_>>>()?
                .concat());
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

    /// Reads a table as rows, checking each file against its checksum.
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

fn stored_table(root: &Url, manifest: &Manifest, table: Table) -> Result<Arc<dyn TableProvider>> {
    let files = manifest.files(table);
    if files.is_empty() {
        return Ok(in_memory_table(table, Vec::new())?.1);
    }
    let paths = files
        .iter()
        .map(|file| ListingTableUrl::parse(format!("{root}{}", file.path)))
        .collect::<Result<_, _>>()?;
    let mut options = ListingOptions::new(Arc::new(ParquetFormat::new()));
    if table == Table::Observations {
        options = options.with_file_sort_order(observation_order());
    }
    let config = ListingTableConfig::new_with_multi_paths(paths)
        .with_listing_options(options)
        .with_schema(table.schema());
    Ok(Arc::new(ListingTable::try_new(config)?))
}
