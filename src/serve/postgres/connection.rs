//! One client's messages, from its login to its end: simple queries, and the extended protocol's
//! statements and portals.

use std::collections::HashMap;
use std::iter::Peekable;
use std::sync::Arc;
use std::time::Duration;

use arrow_pg::datatypes::{arrow_schema_to_pg_fields, encode_recordbatch, into_pg_type};
use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::Statement;
use futures::SinkExt;
use pgwire::api::portal::{Format, Portal};
use pgwire::api::results::{FieldInfo, Tag};
use pgwire::api::stmt::StoredStatement;
use pgwire::api::{ClientInfo, ConnectionHandle, Type};
use pgwire::error::{ErrorInfo, PgWireError, PgWireResult};
use pgwire::messages::data::{DataRow, NoData, ParameterDescription, RowDescription};
use pgwire::messages::extendedquery::{
    Bind, BindComplete, CloseComplete, Describe, Execute, Parse, ParseComplete, PortalSuspended,
    TARGET_TYPE_BYTE_STATEMENT,
};
use pgwire::messages::response::{EmptyQueryResponse, ReadyForQuery, TransactionStatus};
use tokio::time::timeout;

use super::socket::{Message, Reply, Socket, receive};
use super::state::State;
use super::{parameters, state};
use crate::error::{Error, ErrorKind, Result};
use crate::serve::answer::{self, QueryResult};
use crate::serve::client::Client;
use crate::serve::screen;
use crate::serve::served::ServedVersion;
use crate::serve::server::Server;

/// The limit on the SQL of all the statements that one client has prepared. Each counts as at least
/// `LEAST_BYTES`.
const MAX_PREPARED_BYTES: usize = 8 * screen::MAX_BYTES;
const LEAST_BYTES: usize = 1000;
const MAX_PORTALS: usize = 16;
/// How long a silent client may keep rows unread, or keep an old version of the store alive.
const PATIENCE: Duration = Duration::from_secs(600);

/// The words that open the statements which the server answers itself.
const OWN_STATEMENTS: [&str; 13] = [
    "BEGIN",
    "START",
    "COMMIT",
    "END",
    "ROLLBACK",
    "ABORT",
    "SAVEPOINT",
    "RELEASE",
    "SET",
    "RESET",
    "DISCARD",
    "DEALLOCATE",
    "SHOW",
];

/// One of a client's statements.
enum Query {
    /// One about the connection's own state.
    Own(Box<Statement>),
    /// The text of any other, which only a worker may parse.
    Sql(String),
}

impl Query {
    fn parse_all(text: &str) -> Result<Vec<Self>> {
        let own = |text: &str| {
            if !screen::opens_with(text, &OWN_STATEMENTS) || !screen::is_simple(text) {
                return None;
            }
            let statement = screen::parser(text).ok()?.parse_statements().ok()?.pop()?;
            let is_own = state::tag(&statement).is_some() || state::shown(&statement).is_some();
            is_own.then(|| Self::Own(statement.into()))
        };
        let statements = screen::statements(text)?.into_iter();
        Ok(statements
            .map(|text| own(text).unwrap_or_else(|| Self::Sql(text.into())))
            .collect())
    }
}

struct Prepared {
    /// The query, or `None` if the text holds no statement.
    query: Option<Arc<Query>>,
    types: Vec<Type>,
    /// The result's columns, or `None` if the statement gives no rows.
    columns: Option<SchemaRef>,
    bytes: usize,
}

type Rows = Peekable<Box<dyn Iterator<Item = PgWireResult<DataRow>> + Send + Sync>>;

/// A portal, which is a statement with its parameters. Once it has run, it holds the rows that are
/// still to be sent.
struct Open {
    portal: Portal<Arc<Prepared>>,
    rows: Option<Rows>,
}

pub struct Connection<'a> {
    socket: &'a mut Socket,
    client: Client,
    server: Arc<Server>,
    state: State,
    statements: HashMap<String, Arc<Prepared>>,
    portals: HashMap<String, Open>,
}

fn absent(what: &str, name: &str) -> Error {
    ErrorKind::NotFound.because(format!("there is no {what} \"{name}\""))
}

fn setting_column(name: &str) -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new(name, DataType::Utf8, false)]))
}

fn description(fields: &[FieldInfo]) -> Reply {
    Reply::RowDescription(RowDescription::new(fields.iter().map(Into::into).collect()))
}

impl<'a> Connection<'a> {
    pub fn new(socket: &'a mut Socket, client: Client, server: Arc<Server>) -> Self {
        Self {
            socket,
            client,
            server,
            state: State::default(),
            statements: HashMap::new(),
            portals: HashMap::new(),
        }
    }

    pub async fn run(&mut self) -> PgWireResult<()> {
        // After an error in the extended protocol, everything up to the next Sync is passed over.
        let mut has_failed = false;
        loop {
            let holds_memory = self.state.keeps_a_version()
                || self.portals.values().any(|open| open.rows.is_some());
            let next = timeout(
                if holds_memory {
                    PATIENCE
                } else {
                    Duration::MAX
                },
                receive(self.socket),
            )
            .await;
            let idle = |_| {
                ErrorKind::TimedOut.because(format!("the transaction was idle for {PATIENCE:?}"))
            };
            let Some(message) = next.map_err(idle)?? else {
                return Ok(());
            };
            let ends_an_exchange = matches!(message, Message::Query(_) | Message::Sync(_));
            let handled = match message {
                _ if has_failed => Ok(()),
                Message::Query(simple) => self.simple(&simple.query).await,
                Message::Parse(parse) => self.parse(parse).await,
                Message::Bind(bind) => self.bind(&bind).await,
                Message::Describe(describe) => self.describe(describe).await,
                Message::Execute(execute) => self.execute(execute).await,
                Message::Close(close) => {
                    self.close(close.target_type, &close.name.unwrap_or_default())
                        .await
                }
                Message::Flush(_) => Ok(self.socket.flush().await?),
                _ => Ok(()),
            };
            match handled {
                Err(lost @ PgWireError::IoError(_)) => return Err(lost),
                Err(error) => {
                    has_failed = true;
                    self.socket
                        .send(Reply::ErrorResponse(ErrorInfo::from(error).into()))
                        .await?;
                }
                Ok(()) => {}
            }
            if ends_an_exchange {
                has_failed = false;
                let is_open = self.state.status() != TransactionStatus::Idle;
                self.portals.retain(|name, _| is_open && !name.is_empty());
                self.socket
                    .send(Reply::ReadyForQuery(ReadyForQuery::new(
                        self.state.status(),
                    )))
                    .await?;
            }
        }
    }

    fn encoded(
        &self,
        QueryResult { batches, held, .. }: QueryResult,
        fields: Vec<FieldInfo>,
    ) -> Rows {
        let fields = Arc::new(fields);
        let unread = self
            .server
            .shared
            .answers
            .await_reader(held.bytes(), &self.client);
        let rows = batches.into_iter().flat_map(move |batch| {
            let _until_the_last_row = (&held, &unread);
            encode_recordbatch(Arc::clone(&fields), batch)
        });
        (Box::new(rows) as Box<dyn Iterator<Item = _> + Send + Sync>).peekable()
    }

    /// Runs `work` through the gate, unless the client cancels it first.
    async fn work<T: Send + 'static>(
        &mut self,
        protocol: &'static str,
        work: impl FnOnce(&ServedVersion) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let served = self.state.served(&self.server);
        let done = self
            .server
            .gate
            .run(protocol, self.state.statement_timeout, move || {
                work(&served)
            });
        let Some(handle) = self
            .socket
            .session_extensions()
            .get::<Arc<ConnectionHandle>>()
        else {
            return done.await;
        };
        let cancelled = handle.start_query().await;
        tokio::select! {
            done = done => done,
            Ok(()) = cancelled => Err(ErrorKind::Cancelled.because("the query was cancelled by its client")),
        }
    }

    /// Runs a statement and returns its rows. A statement that gives no rows is acknowledged here.
    async fn perform(
        &mut self,
        query: Option<Arc<Query>>,
        types: &[Type],
        values: Vec<ScalarValue>,
    ) -> PgWireResult<Option<QueryResult>> {
        let Some(query) = query else {
            self.socket
                .feed(Reply::EmptyQueryResponse(EmptyQueryResponse::new()))
                .await?;
            return Ok(None);
        };
        let statement = match &*query {
            Query::Own(statement) => &**statement,
            Query::Sql(sql) => {
                let (sql, types) = (sql.clone(), types.to_vec());
                let run = move |served: &ServedVersion| answer::run(&sql, &types, &values, served);
                return Ok(Some(self.work("postgres", run).await?));
            }
        };
        if let Some(name) = state::shown(statement) {
            let value = Arc::new(StringArray::from(vec![self.state.show(&name)?]));
            let batch =
                RecordBatch::try_new(setting_column(&name), vec![value]).map_err(Error::from)?;
            // This is not counted, for counting may block, and it is no longer than its own `SET`.
            let held = self.server.shared.answers.hold();
            return Ok(Some(QueryResult {
                schema: batch.schema(),
                batches: vec![batch],
                held,
            }));
        }
        self.state.apply(statement)?;
        match statement {
            Statement::Deallocate { name, .. } if !name.value.eq_ignore_ascii_case("all") => {
                self.statements.remove(&name.value);
            }
            Statement::Deallocate { .. } | Statement::Discard { .. } => self.statements.clear(),
            _ => {}
        }
        let tag = Tag::new(state::tag(statement).unwrap_or_default());
        self.socket.feed(Reply::CommandComplete(tag.into())).await?;
        Ok(None)
    }

    /// Sends at most `most` rows, and returns whether more are left.
    async fn send(&mut self, rows: &mut Rows, most: usize) -> PgWireResult<()> {
        let sending = async {
            let mut count = 0;
            for row in rows.by_ref().take(most) {
                self.socket.feed(Reply::DataRow(row?)).await?;
                count += 1;
            }
            let end = match rows.peek() {
                Some(_) => Reply::PortalSuspended(PortalSuspended::new()),
                None => Reply::CommandComplete(Tag::new("SELECT").with_rows(count).into()),
            };
            Ok(self.socket.feed(end).await?)
        };
        timeout(PATIENCE, sending)
            .await
            .map_err(std::io::Error::from)?
    }

    async fn simple(&mut self, text: &str) -> PgWireResult<()> {
        let mut queries: Vec<_> = Query::parse_all(text)?
            .into_iter()
            .map(|query| Some(Arc::new(query)))
            .collect();
        queries.resize(queries.len().max(1), None);
        for query in queries {
            if let Some(answer) = self.perform(query, &[], Vec::new()).await? {
                let fields = arrow_schema_to_pg_fields(&answer.schema, &Format::UnifiedText, None)?;
                self.socket.feed(description(&fields)).await?;
                let mut rows = self.encoded(answer, fields);
                self.send(&mut rows, usize::MAX).await?;
            }
        }
        Ok(())
    }

    async fn parse(
        &mut self,
        Parse {
            name,
            query: text,
            type_oids,
            ..
        }: Parse,
    ) -> PgWireResult<()> {
        let name = name.unwrap_or_default();
        let bytes = (text.len() + name.len()).max(LEAST_BYTES);
        self.statements.remove(&name);
        let mut queries = Query::parse_all(&text)?;
        if queries.len() > 1 {
            return Err(ErrorKind::Input
                .because("a prepared statement must be one statement")
                .into());
        }
        if self
            .statements
            .values()
            .map(|prepared| prepared.bytes)
            .sum::<usize>()
            + bytes
            > MAX_PREPARED_BYTES
        {
            return Err(ErrorKind::TooLarge
                .because("this connection has prepared too much. DEALLOCATE some.")
                .into());
        }
        let query = queries.pop().map(Arc::new);
        let (types, columns) = match query.as_deref() {
            Some(Query::Sql(sql)) => {
                let sql = sql.clone();
                let prepare =
                    move |served: &ServedVersion| answer::prepare(&sql, type_oids, served);
                let (types, columns) = self.work("postgres_prepare", prepare).await?;
                (types, Some(columns))
            }
            Some(Query::Own(statement)) => (
                Vec::new(),
                state::shown(statement).map(|name| setting_column(&name)),
            ),
            None => (Vec::new(), None),
        };
        self.statements.insert(
            name,
            Arc::new(Prepared {
                query,
                types,
                columns,
                bytes,
            }),
        );
        Ok(self
            .socket
            .feed(Reply::ParseComplete(ParseComplete::new()))
            .await?)
    }

    async fn bind(&mut self, bind: &Bind) -> PgWireResult<()> {
        let [statement, name] =
            [&bind.statement_name, &bind.portal_name].map(|name| name.clone().unwrap_or_default());
        let prepared = self
            .statements
            .get(&statement)
            .ok_or_else(|| absent("prepared statement", &statement))?;
        let wanted = prepared.types.len();
        let given = bind.parameters.len();
        let columns = prepared
            .columns
            .as_ref()
            .map_or(0, |columns| columns.fields().len());
        let fits = |formats: &[i16], count| formats.len() <= 1 || formats.len() == count;
        if given != wanted
            || !fits(&bind.parameter_format_codes, given)
            || !fits(&bind.result_column_format_codes, columns)
        {
            let shape = format!("the statement has {wanted} parameters and {columns} columns");
            return Err(ErrorKind::Input
                .because(format!(
                    "{shape}, which the values or their formats do not match"
                ))
                .into());
        }
        self.portals.remove(&name);
        if self.portals.len() >= MAX_PORTALS {
            return Err(ErrorKind::TooLarge
                .because(format!("a connection can have {MAX_PORTALS} portals open"))
                .into());
        }
        let stored = StoredStatement::new(
            statement,
            Arc::clone(prepared),
            prepared.types.iter().cloned().map(Some).collect(),
        );
        self.portals.insert(
            name,
            Open {
                portal: Portal::try_new(bind, Arc::new(stored))?,
                rows: None,
            },
        );
        Ok(self
            .socket
            .feed(Reply::BindComplete(BindComplete::new()))
            .await?)
    }

    async fn describe(
        &mut self,
        Describe {
            target_type, name, ..
        }: Describe,
    ) -> PgWireResult<()> {
        let name = name.unwrap_or_default();
        let (prepared, format) = if target_type == TARGET_TYPE_BYTE_STATEMENT {
            let prepared = self
                .statements
                .get(&name)
                .ok_or_else(|| absent("prepared statement", &name))?;
            let types = ParameterDescription::new(prepared.types.iter().map(Type::oid).collect());
            self.socket.feed(Reply::ParameterDescription(types)).await?;
            (prepared, &Format::UnifiedText)
        } else {
            let portal = &self
                .portals
                .get(&name)
                .ok_or_else(|| absent("portal", &name))?
                .portal;
            (&portal.statement.statement, &portal.result_column_format)
        };
        let fields = prepared
            .columns
            .as_ref()
            .map(|columns| arrow_schema_to_pg_fields(columns, format, None))
            .transpose()?;
        Ok(self
            .socket
            .feed(fields.map_or(Reply::NoData(NoData::new()), |fields| description(&fields)))
            .await?)
    }

    async fn execute(&mut self, Execute { name, max_rows, .. }: Execute) -> PgWireResult<()> {
        let name = name.unwrap_or_default();
        let Open { portal, rows } = self
            .portals
            .remove(&name)
            .ok_or_else(|| absent("portal", &name))?;
        let mut rows = match rows {
            Some(rows) => rows,
            None => {
                let Prepared {
                    query,
                    types,
                    columns,
                    ..
                } = &*portal.statement.statement;
                let answer = self
                    .perform(query.clone(), types, parameters::values(&portal)?)
                    .await?;
                let Some((answer, columns)) = answer.zip(columns.as_ref()) else {
                    return Ok(());
                };
                let kinds = |schema: &SchemaRef| {
                    schema
                        .fields()
                        .iter()
                        .map(|field| into_pg_type(field.data_type()).ok())
                        .collect::<Vec<_>>()
                };
                // The client would read the bytes of one type as another.
                if kinds(&answer.schema) != kinds(columns) {
                    return Err(ErrorKind::Input
                        .because("the columns' types depend on the parameters. CAST them.")
                        .into());
                }
                self.encoded(
                    answer,
                    arrow_schema_to_pg_fields(columns, &portal.result_column_format, None)?,
                )
            }
        };
        self.send(
            &mut rows,
            usize::try_from(max_rows)
                .ok()
                .filter(|&most| most > 0)
                .unwrap_or(usize::MAX),
        )
        .await?;
        self.portals.insert(
            name,
            Open {
                portal,
                rows: Some(rows),
            },
        );
        Ok(())
    }

    async fn close(&mut self, target_type: u8, name: &str) -> PgWireResult<()> {
        if target_type == TARGET_TYPE_BYTE_STATEMENT {
            self.statements.remove(name);
        } else {
            self.portals.remove(name);
        }
        Ok(self
            .socket
            .feed(Reply::CloseComplete(CloseComplete::new()))
            .await?)
    }
}
