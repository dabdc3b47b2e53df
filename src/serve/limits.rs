//! A SQL context for clients. It has a memory limit, and reaches no file outside the store.

use std::sync::Arc;

use datafusion::catalog::{CatalogProviderList, MemoryCatalogProviderList};
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::memory_pool::GreedyMemoryPool;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;

use crate::error::{Error, ErrorKind, Result};

/// The name of the user and of the database.
pub const DATABASE_NAME: &str = "spinshape";

/// The error for a query that needs more memory than it may have.
pub fn out_of_memory() -> Error {
    let advice = "Ask for less, or try again when other queries are done.";
    ErrorKind::OutOfMemory.because(format!(
        "the query needs more memory than is left of serve.max_memory_mb. {advice}"
    ))
}

/// Restricts `context` to what clients may do, with so many bytes for its sorts, joins and groups.
pub fn restrict(context: &SessionContext, memory_bytes: usize) -> Result<()> {
    let state = context.state();
    let runtime = RuntimeEnvBuilder::from_runtime_env(state.runtime_env())
        .with_memory_pool(Arc::new(GreedyMemoryPool::new(memory_bytes)));
    let no_disk = DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled);
    let runtime = RuntimeEnvBuilder {
        disk_manager: None,
        ..runtime
    }
    .with_disk_manager_builder(no_disk)
    .build_arc()?;
    // This fails if the context has been restricted before.
    let _ = runtime.deregister_object_store(ObjectStoreUrl::local_filesystem().as_ref());
    let catalogs = MemoryCatalogProviderList::new();
    let config = state.config().clone();
    if let Some(own) = context.catalog(&config.options().catalog.default_catalog) {
        catalogs.register_catalog(DATABASE_NAME.into(), own);
    }
    let config = config
        .with_default_catalog_and_schema(DATABASE_NAME, "public")
        .with_create_default_catalog_and_schema(false);
    *context.state_ref().write() = SessionStateBuilder::new_from_existing(state)
        .with_config(config)
        .with_catalog_list(Arc::new(catalogs))
        .with_runtime_env(runtime)
        .build();
    Ok(())
}
