//! Has a worker answer a client's SQL, and does the solving that it calls for.

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::ScalarValue;
use pgwire::api::Type;

use super::answer_memory::Held;
use super::served::ServedVersion;
use super::worker::pool::Finished;
use super::worker::wire::{Job, Outcome, decode_batches, encode_batch};
use super::{screen, solves};
use crate::error::{Error, ErrorKind, Result};
use crate::session::functions::{Asked, SolveCall};

/// A whole result. Its memory counts against the limit until it is dropped.
pub struct QueryResult {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
    pub held: Held,
}

impl QueryResult {
    /// A result that the server has made itself.
    pub fn of(batch: RecordBatch, served: &ServedVersion) -> Result<Self> {
        let most = served.shared.limits().max_rows;
        if batch.num_rows() > most {
            return Err(ErrorKind::TooLarge
                .because(format!("the result has over {most} rows (serve.max_rows)")));
        }
        let mut held = served.shared.answers.hold();
        held.grow(batch.get_array_memory_size())?;
        Ok(Self {
            schema: batch.schema(),
            batches: vec![batch],
            held,
        })
    }
}

fn out_of_turn() -> Error {
    ErrorKind::Internal.because("a worker's reply does not fit its job")
}

/// Returns the types of a statement's parameters, and the columns of its result.
pub fn prepare(
    sql: &str,
    declared_types: Vec<u32>,
    served: &ServedVersion,
) -> Result<(Vec<Type>, SchemaRef)> {
    let finished = served.perform(
        &Job::Prepare {
            sql: sql.into(),
            declared_types,
        },
        &[],
    )?;
    let Outcome::Prepared { types } = finished.outcome else {
        return Err(out_of_turn());
    };
    let types = types
        .into_iter()
        .map(|oid| Type::from_oid(oid).unwrap_or(Type::TEXT));
    Ok((types.collect(), decode_batches(finished.arrow)?.0))
}

/// Runs one statement.
pub fn run(
    sql: &str,
    types: &[Type],
    values: &[ScalarValue],
    served: &ServedVersion,
) -> Result<QueryResult> {
    let mut tables = Vec::new();
    let mut calls = Vec::new();
    let mut held_for_calls = served.shared.answers.hold();
    tables.push(encode_batch(&as_one_row(values)?)?);
    loop {
        let job = Job::Run {
            sql: sql.into(),
            types: types.iter().map(Type::oid).collect(),
            calls: calls.clone(),
        };
        let Finished {
            outcome,
            arrow,
            held,
        } = served.perform(&job, &tables)?;
        match outcome {
            Outcome::Done => {
                let (schema, batches) = decode_batches(arrow)?;
                return Ok(QueryResult {
                    schema,
                    batches,
                    held,
                });
            }
            Outcome::Unsolved(unsolved) if calls.is_empty() => calls = unsolved,
            Outcome::Unsolved(_) => return Err(Error::input("a population must be constant text")),
            _ => return Err(out_of_turn()),
        }
        for call in &calls {
            let rows = encode_batch(&rows_of(call, served)?)?;
            held_for_calls.grow(rows.len())?;
            tables.push(rows);
        }
    }
}

/// Runs text, which must be exactly one statement. Each parameter has the type of its value.
pub fn run_text(
    text: &str,
    parameters: &[ScalarValue],
    served: &ServedVersion,
) -> Result<QueryResult> {
    let type_of = |value: &ScalarValue| match value {
        ScalarValue::Boolean(_) => Type::BOOL,
        ScalarValue::Int64(_) => Type::INT8,
        ScalarValue::Float64(_) => Type::FLOAT8,
        _ => Type::TEXT,
    };
    match screen::statements(text)?[..] {
        [sql] => run(
            sql,
            &Vec::from_iter(parameters.iter().map(type_of)),
            parameters,
            served,
        ),
        ref all => Err(Error::input(format!(
            "give one statement, not {}",
            all.len()
        ))),
    }
}

fn as_one_row(values: &[ScalarValue]) -> Result<RecordBatch> {
    if values.is_empty() {
        return Ok(RecordBatch::new_empty(SchemaRef::new(Schema::empty())));
    }
    let column = |(at, value): (usize, &ScalarValue)| Ok((at.to_string(), value.to_array()?, true));
    let columns: Vec<(String, ArrayRef, bool)> = values
        .iter()
        .enumerate()
        .map(column)
        .collect::<Result<_>>()?;
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}

fn rows_of(call: &SolveCall, served: &ServedVersion) -> Result<RecordBatch> {
    for text in &call.arguments {
        screen::check_length(text)?;
    }
    match call.asked(&served.snapshot)? {
        Asked::Table(question, table) => solves::solve(&question, served)?.rows(table),
        Asked::Spins(population) => solves::spins(&population, served),
    }
}
