//! A user's SQL.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::ParamValues;
use datafusion::logical_expr::LogicalPlan;
use itertools::Itertools;
use tracing::warn;

use super::functions::{self, Asked};
use super::handle::Session;
use super::output::log_warnings;
use super::question::Question;
use super::solved::Solved;
use crate::error::Result;
use crate::logging::stage;
use crate::population::{family, user_tables};
use crate::report::wording::POSTERIORS_CAUTION;
use crate::sql::database::Database;
use crate::sql::scanned_tables;
use crate::sql::user_query::UserQuery;
use crate::store::{Manifest, Table};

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
    /// Runs one SQL statement on the store's tables, and on your own. It can only read. It may call
    /// the table functions `solve`, `compare`, `trend`, `spins` and their kin.
    pub fn sql(&self, query: &str) -> Result<Rows> {
        self.on_own_threads(|| {
            let _stage = stage("planning the query");
            let parsed = UserQuery::parse(query)?;
            let (store, manifest) = self.version()?;
            let mut tables = parsed.tables()?;
            if regresses_posteriors(query) {
                warn!("{POSTERIORS_CAUTION}");
            }
            if !self.user_tables.is_empty() {
                tables.extend([Table::Objects, Table::Families]);
            }
            let mut database =
                Database::for_one_query(&store, manifest, &self.settings.sql(), &tables)?;
            user_tables::register(&self.user_tables, &mut database)?;
            functions::register(&database.context);
            let complete = |plan| {
                warn_of_stale_tables(&plan, &database.manifest)?;
                family::rewrite_query(self.with_answers(plan, &database)?, &database)
            };
            let (schema, batches) = parsed.run(&database, &complete)?;
            Ok(Rows {
                schema,
                batches: Box::new(batches),
            })
        })
    }

    /// Answers the calls of table functions in a plan, from the same version of the store.
    fn with_answers(&self, plan: LogicalPlan, database: &Database) -> Result<LogicalPlan> {
        let no_parameters = ParamValues::List(Vec::new());
        let (plan, calls) = functions::answered(plan, &no_parameters, &[])?;
        if calls.is_empty() {
            return Ok(plan);
        }
        let snapshot = self.snapshot_of(&database.store, Manifest::clone(&database.manifest))?;
        let progress = self.progress("solving");
        let mut answers: Vec<(Question, Solved)> = Vec::new();
        let mut rows = Vec::new();
        for call in calls {
            let (question, table) = match call.asked(&snapshot)? {
                Asked::Table(question, table) => (question, table),
                Asked::Spins(population) => {
                    let found = snapshot.spins(&population, &snapshot, &progress)?;
                    rows.push((call, vec![found.table()?]));
                    continue;
                }
            };
            let at = answers
                .iter()
                .position(|(known, _)| *known == question)
                .unwrap_or(answers.len());
            if at == answers.len() {
                let solved = Solved::new(&question, &snapshot, &snapshot)?;
                log_warnings(&solved.results);
                answers.push((question, solved));
            }
            rows.push((call, vec![answers[at].1.rows(table)?]));
        }
        Ok(functions::answered(plan, &no_parameters, &rows)?.0)
    }
}

fn warn_of_stale_tables(plan: &LogicalPlan, manifest: &Manifest) -> Result<()> {
    let groups = scanned_tables(plan)?
        .into_iter()
        .filter_map(Table::derived_group);
    let stale = groups.filter(|&group| !manifest.is_current(group));
    for name in stale.map(|group| group.name).unique() {
        warn!(
            "the {name} are not those of the newest data. `spinshape run` brings them up to date."
        );
    }
    Ok(())
}

/// Whether a query looks as if it sought a trend in the asteroids' posteriors.
fn regresses_posteriors(query: &str) -> bool {
    let query = query.to_lowercase();
    let relates = ["regr_", "corr(", "covar", "group by", "objects"]
        .iter()
        .any(|word| query.contains(word));
    query.contains(Table::Posteriors.name()) && relates
}
