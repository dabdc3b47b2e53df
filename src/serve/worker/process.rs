//! The life of a worker: it opens one version of the store, and does one job after another.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::common::ScalarValue;
use datafusion::prelude::SessionContext;
use pgwire::api::Type;

use super::memory_limit;
use super::parameter_types::{self, sql_type};
use super::wire::{
    self, FrameKind, HEADER_BYTES, Job, MAX_NAME_CHARACTERS, Opening, Outcome, Request, Response,
};
use crate::error::{About, ErrorKind, Result};
use crate::population::covariates::Covariates;
use crate::population::definitions::Definition;
use crate::population::family::{self, FamilyNames};
use crate::population::index::Catalog;
use crate::population::members::Members;
use crate::population::select;
use crate::records::values::shortened;
use crate::refresh::health::SourceHealth;
use crate::runs::history;
use crate::runtime::limit_file_threads;
use crate::serve::locks::locked;
use crate::serve::query::Query;
use crate::serve::{catalog, limits, screen, status};
use crate::session::Session;
use crate::session::functions::{self, SolveCall};
use crate::settings::Settings;
use crate::sql;
use crate::sql::database::Database;
use crate::sql::intent::as_meant;
use crate::store::Manifest;

/// SQL is parsed and planned by recursion, to the depth that `screen` allows. Only the part of the
/// stack that is used takes memory.
const STACK_BYTES: usize = 256 << 20;
/// A worker whose jobs have left it this much larger is replaced.
const MAX_GROWTH_BYTES: u64 = 128 << 20;
const SERVER: &str = "the pipe to the server";

/// The frames of Arrow that came before a message, and that message.
type Turn = (Vec<Vec<u8>>, Vec<u8>);

/// Works for the server at the other end of standard input and output, until that closes them.
pub fn work_for_the_server() -> Result<()> {
    memory_limit::make_expendable();
    limit_file_threads(memory_limit::FILE_THREADS);
    let turns = listen();
    let Ok((_, opening)) = turns.recv() else {
        return Ok(());
    };
    let opening: Opening = serde_json::from_slice(&opening)?;
    let settings = Settings::from_text(&opening.settings, &opening.preset)?;
    let session = &Session::with_settings(settings, STACK_BYTES)?;
    session.on_own_threads(move || {
        let mut worker = match Worker::open(session, opening.manifest) {
            Ok(worker) => worker,
            Err(error) => return respond(Err(error), true),
        };
        respond(Ok(Outcome::Done), false)?;
        for (tables, message) in turns {
            let request = serde_json::from_slice(&message)?;
            match catch_unwind(AssertUnwindSafe(|| worker.perform(request, tables))) {
                Ok(outcome) => respond(
                    outcome,
                    memory_limit::resident_bytes() > worker.own_bytes + MAX_GROWTH_BYTES,
                )?,
                Err(panic) => {
                    let cause = panic
                        .downcast_ref::<String>()
                        .map(String::as_str)
                        .or(panic.downcast_ref::<&str>().copied());
                    let message = format!(
                        "the query met a fault in the SQL engine: {}",
                        cause.unwrap_or("unknown")
                    );
                    return respond(Err(ErrorKind::Internal.because(message)), true);
                }
            }
        }
        Ok(())
    })
}

/// Reads the server's turns on another thread, which ends the process as soon as the server has
/// gone, even in the middle of a query.
fn listen() -> Receiver<Turn> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        while read_turn().is_ok_and(|turn| sender.send(turn).is_ok()) {}
        std::process::exit(0);
    });
    receiver
}

fn read_turn() -> io::Result<Turn> {
    let mut tables = Vec::new();
    loop {
        let mut header = [0; HEADER_BYTES];
        io::stdin().read_exact(&mut header)?;
        let (kind, length) = wire::parse_header(header);
        let mut content = vec![0; length];
        io::stdin().read_exact(&mut content)?;
        match kind {
            FrameKind::Arrow => tables.push(content),
            FrameKind::Message => return Ok((tables, content)),
        }
    }
}

fn send(kind: FrameKind, content: &[u8]) -> Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(&wire::header(kind, content.len()))
        .about(SERVER)?;
    out.write_all(content)
        .and_then(|()| out.flush())
        .about(SERVER)
}

fn respond(outcome: Result<Outcome>, is_spent: bool) -> Result<()> {
    let response = Response {
        outcome: outcome.map_err(super::wire::sent),
        is_spent,
    };
    send(FrameKind::Message, &serde_json::to_vec(&response)?)
}

struct Worker {
    settings: Settings,
    database: Database,
    sources: Arc<Mutex<BTreeMap<String, SourceHealth>>>,
    /// Postgres's system tables, once a driver has asked about them.
    system_tables: Option<SessionContext>,
    /// What a population's SQL needs, once one has been selected.
    asteroids: Option<(FamilyNames, Members)>,
    /// The memory that all this takes.
    own_bytes: u64,
}

impl Worker {
    fn open(session: &Session, manifest: Manifest) -> Result<Self> {
        let settings = session.settings().clone();
        let store = session.store()?;
        let database = session.database_of(&store, manifest)?;
        let sources = Arc::default();
        let runs = history::runs(&store, &database.manifest)?;
        functions::register(&database.context);
        status::register(&database, runs.last(), &settings, Arc::clone(&sources))?;
        Ok(Self {
            settings,
            database,
            sources,
            system_tables: None,
            asteroids: None,
            own_bytes: memory_limit::resident_bytes(),
        })
    }

    fn perform(&mut self, request: Request, tables: Vec<Vec<u8>>) -> Result<Outcome> {
        let Request {
            job,
            memory_bytes,
            sources,
        } = request;
        *locked(&self.sources) = sources;
        if matches!(job, Job::Select { .. } | Job::Evaluate { .. }) && self.asteroids.is_none() {
            memory_limit::allow(None).about("the limit on memory")?;
            let before = memory_limit::resident_bytes();
            limits::restrict(&self.database.context, usize::MAX)?;
            self.asteroids = Some((
                FamilyNames::new(&self.database)?,
                Members::new(&self.database)?,
            ));
            self.own_bytes += memory_limit::resident_bytes().saturating_sub(before);
        }
        memory_limit::allow(Some(memory_bytes)).about("the limit on memory")?;
        limits::restrict(&self.database.context, memory_bytes)?;
        match job {
            Job::Prepare {
                sql,
                declared_types,
            } => {
                let query = Query::parse(&sql)?;
                let context = self.context_of(&query, memory_bytes)?;
                let types = parameter_types::types(&query, &declared_types, &context);
                let columns =
                    query.columns(&Vec::from_iter(types.iter().map(sql_type)), &context)?;
                self.send_rows(&columns, [])?;
                Ok(Outcome::Prepared {
                    types: types.iter().map(Type::oid).collect(),
                })
            }
            Job::Run { sql, types, calls } => {
                let query = Query::parse(&sql)?;
                let context = self.context_of(&query, memory_bytes)?;
                self.run(&query, &types, calls, tables, &context)
            }
            Job::Select { definition, most } => self.select(&definition, most),
            Job::Evaluate { expressions, keys } => {
                for expression in &expressions {
                    screen::check_definition(expression)?;
                }
                Covariates::evaluate(self.catalog()?, &expressions, keys).map(Outcome::Evaluated)
            }
        }
    }

    fn context_of(&mut self, query: &Query, memory_bytes: usize) -> Result<SessionContext> {
        if !query.is_of_catalog {
            return Ok(self.database.context.clone());
        }
        let context = self
            .system_tables
            .take()
            .map_or_else(catalog::context, Ok)?;
        limits::restrict(&context, memory_bytes)?;
        Ok(self.system_tables.insert(context).clone())
    }

    fn run(
        &self,
        query: &Query,
        types: &[u32],
        calls: Vec<SolveCall>,
        tables: Vec<Vec<u8>>,
        context: &SessionContext,
    ) -> Result<Outcome> {
        let mut tables = tables
            .into_iter()
            .map(|bytes| Ok(wire::decode_batches([bytes])?.1));
        let parameters: Vec<RecordBatch> = tables.next().unwrap_or(Ok(Vec::new()))?;
        let columns = parameters.iter().flat_map(RecordBatch::columns);
        let values: Vec<_> = columns
            .map(|column| ScalarValue::try_from_array(column, 0))
            .collect::<Result<_, _>>()?;
        let solved: Vec<_> = calls
            .into_iter()
            .zip(tables.collect::<Result<Vec<_>>>()?)
            .collect();
        let types = Vec::from_iter(
            types
                .iter()
                .map(|&oid| sql_type(&Type::from_oid(oid).unwrap_or(Type::TEXT))),
        );

        let (plan, unsolved) = query.bound(&types, &values, &solved, context)?;
        if !unsolved.is_empty() {
            return Ok(Outcome::Unsolved(unsolved));
        }
        let plan = family::rewrite_query(as_meant(plan)?, &self.database)?;
        // A version may be served for longer than its files last.
        let Database {
            store, manifest, ..
        } = &self.database;
        for table in sql::scanned_tables(&plan)? {
            store.check_present(manifest, table)?;
        }
        let (schema, batches) = sql::stream(context, plan)?;
        self.send_rows(&schema, batches)?;
        Ok(Outcome::Done)
    }

    fn send_rows(
        &self,
        schema: &SchemaRef,
        batches: impl IntoIterator<Item = Result<RecordBatch>>,
    ) -> Result<()> {
        let most = self.settings.serve.max_rows;
        let mut writer = StreamWriter::try_new(Vec::new(), schema)?;
        let mut rows = 0;
        for batch in batches {
            let batch = batch?;
            rows += batch.num_rows();
            if rows > most {
                let advice = "Add a LIMIT or a condition, or use `spinshape sql`.";
                return Err(ErrorKind::TooLarge.because(format!(
                    "the result has over {most} rows (serve.max_rows). {advice}"
                )));
            }
            writer.write(&compacted(&batch)?)?;
            send(FrameKind::Arrow, &std::mem::take(writer.get_mut()))?;
        }
        send(FrameKind::Arrow, &writer.into_inner()?)
    }

    fn catalog(&self) -> Result<Catalog<'_>> {
        let unread = || ErrorKind::Internal.because("a worker has not read the asteroids");
        let (families, members) = self.asteroids.as_ref().ok_or_else(unread)?;
        Ok(Catalog {
            database: &self.database,
            families,
            members,
        })
    }

    fn select(&self, definition: &Definition, most: usize) -> Result<Outcome> {
        screen::check_definition(&definition.text)?;
        let mut selected = Vec::new();
        for population in select::select(self.catalog()?, definition, None)
            .into_iter()
            .take(most)
        {
            let name = match population.name {
                long if long.len() > MAX_NAME_CHARACTERS => shortened(&long, MAX_NAME_CHARACTERS),
                name => name,
            };
            selected.push((name, population.selection?));
        }
        Ok(Outcome::Selected(selected))
    }
}

/// Returns a batch whose texts no longer share buffers with rows that are not in it.
fn compacted(batch: &RecordBatch) -> Result<RecordBatch> {
    let own = |array: &ArrayRef| match array.as_string_view_opt() {
        Some(texts) => Arc::new(texts.gc()),
        None => Arc::clone(array),
    };
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(
        batch.schema(),
        batch.columns().iter().map(own).collect(),
        &options,
    )?)
}
