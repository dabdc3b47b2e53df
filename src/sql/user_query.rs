//! A user's SQL statement, run here or on a cluster.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;

use super::database::Database;
use super::syntax::mistyped_keyword;
use crate::error::Result;
use crate::sql;
use crate::store::Table;

/// A user's statement.
pub struct UserQuery(Statement);

impl UserQuery {
    pub fn parse(text: &str) -> Result<Self> {
        let state = sql::context().state();
        let statement = state.sql_to_statement(text, &state.config().options().sql_parser.dialect);
        let explained = |error| {
            mistyped_keyword(text, |parser| parser.parse_statement()).map_or(error, Into::into)
        };
        Ok(Self(statement.map_err(explained)?))
    }

    pub fn tables(&self) -> Result<Vec<Table>> {
        let named = sql::context().state().resolve_table_references(&self.0)?;
        Ok(Table::ALL
            .iter()
            .copied()
            .filter(|table| named.iter().any(|name| name.table() == table.name()))
            .collect())
    }

    /// Runs the statement, and returns the result's schema and a stream of its batches. `complete`
    /// may change the plan first.
    pub fn run(
        self,
        database: &Database,
        complete: &dyn Fn(LogicalPlan) -> Result<LogicalPlan>,
    ) -> Result<(SchemaRef, impl Iterator<Item = Result<RecordBatch>> + use<>)> {
        let settings = &database.settings;
        let plan = complete(sql::plan(&database.context, self.0)?)?;
        #[cfg(feature = "cluster")]
        if settings.cluster.is_in_use() && super::cluster::client::can_run(&plan)? {
            return sql::stream(&super::cluster::client::context(settings)?, plan);
        }
        let state = database.context.state();
        let mut runtime = RuntimeEnvBuilder::from_runtime_env(state.runtime_env());
        if settings.memory.memory_mb > 0 {
            runtime = runtime.with_memory_pool(Arc::new(FairSpillPool::new(
                settings.memory.memory_mb as usize * 1_000_000,
            )));
        }
        let state = SessionStateBuilder::new_from_existing(state)
            .with_runtime_env(runtime.build_arc()?)
            .build();
        sql::stream(&SessionContext::new_with_state(state), plan)
    }
}
