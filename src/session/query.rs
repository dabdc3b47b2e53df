//! A user's SQL.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use tracing::warn;

use super::handle::Session;
use crate::error::Result;
use crate::logging::stage;
use crate::sql::database::Database;
use crate::sql::user_query::UserQuery;
use crate::store::tables::LIKELIHOOD_TABLES;

/// The result of a query: an iterator over Arrow batches, which are computed as they are taken.
pub struct Rows {
    schema: SchemaRef,
    batches: Box<dyn Iterator<Item = Result<RecordBatch>> + Send>,
}

impl Rows {
    /// The columns of the result. They are known even if there are no rows.
    pub fn schema(&self) -> SchemaRef {
        SchemaRef::clone(&self.schema)
    }
}

impl Iterator for Rows {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.batches.next()
    }
}

impl Session {
    /// Runs one SQL statement on the store's tables. It can only read.
    pub fn sql(&self, query: &str) -> Result<Rows> {
        self.on_own_threads(|| {
            let _stage = stage("planning the query");
            let query = UserQuery::parse(query)?;
            let (store, manifest) = self.version()?;
            let tables = query.tables()?;
            let reads_likelihoods = tables.iter().any(|table| LIKELIHOOD_TABLES.contains(table));
            if reads_likelihoods && !manifest.has_current_likelihoods() {
                warn!("the likelihoods are not those of the newest data. `spinshape run` brings them up to date.");
            }
            let database = Database::for_one_query(&store, manifest, &self.settings.sql(), &tables)?;
            let (schema, batches) = query.run(&database)?;
            Ok(Rows {
                schema,
                batches: Box::new(batches),
            })
        })
    }
}
