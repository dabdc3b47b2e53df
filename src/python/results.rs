//! Results and Arrow tables, for Python's classes `Solution`, `Comparison` and `Trend`.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_pyarrow::IntoPyArrow;
use datafusion::arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use datafusion::arrow::datatypes::SchemaRef;
use pyo3::prelude::*;
use serde_json::Value;

use super::work;
use crate::error::{Error, Result};
use crate::likelihood::ShareCondition;
use crate::report::{comparison, json, rotation, trend};
use crate::runs::draws::MemberLikelihood;
use crate::runs::results::Results;
use crate::session::Session;
use crate::store::row::Row;

/// Gives some batches to pyarrow as a table, which shares their memory.
pub fn arrow_table(
    py: Python<'_>,
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
) -> PyResult<Bound<'_, PyAny>> {
    let reader: Box<dyn RecordBatchReader + Send> = Box::new(RecordBatchIterator::new(
        batches.into_iter().map(Ok),
        schema,
    ));
    reader.into_pyarrow(py)?.call_method0("read_all")
}

#[pyclass(frozen, name = "Results", module = "spinshape._native")]
pub struct NativeResults {
    session: Session,
    results: Arc<Results>,
}

impl NativeResults {
    pub fn new(session: Session, results: Arc<Results>) -> Self {
        Self { session, results }
    }
}

#[pymethods]
impl NativeResults {
    /// Returns a JSON array with each population's result.
    fn populations(&self) -> String {
        let results = &*self.results;
        let each = results
            .populations()
            .iter()
            .map(|result| json::result(results, result));
        each.collect::<Value>().to_string()
    }

    fn comparison(&self) -> String {
        Value::from(comparison::json(&self.results)).to_string()
    }

    /// Returns the share of one population that meets a condition, as JSON.
    fn share(&self, population: &str, condition: String) -> PyResult<String> {
        condition.parse::<ShareCondition>().map_err(Error::usage)?;
        let mut all = self.results.populations().iter();
        let own = all.find(|result| result.name() == population && result.likelihood().is_some());
        let own = own.ok_or_else(|| Error::usage("a share needs the likelihood method"))?;
        Ok(rotation::shares_as_json(own, &[condition])[0]["share"].to_string())
    }

    fn trend(&self) -> String {
        trend::json(&self.results).to_string()
    }

    fn text(&self, details: bool) -> String {
        if details {
            self.results.to_detailed_text()
        } else {
            self.results.to_text()
        }
    }

    fn latex(&self) -> String {
        self.results.to_latex()
    }

    /// Returns a table of results, or `draws`, or `likelihoods`.
    fn table<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        let results = &*self.results;
        let read = || -> Result<_> {
            match name {
                "draws" => results
                    .draws()
                    .map(|batches| (batches[0].schema(), batches)),
                "likelihoods" if results.likelihoods.iter().all(Option::is_none) => {
                    Err(Error::usage(
                        "only a solve by the likelihood method keeps its asteroids' likelihoods",
                    ))
                }
                "likelihoods" => Ok((
                    MemberLikelihood::schema(),
                    results.member_likelihoods().collect::<Result<_>>()?,
                )),
                _ => {
                    let batch = results
                        .table(name)
                        .ok_or_else(|| Error::usage(format!("results have no table {name}")))?;
                    Ok((batch.schema(), vec![batch]))
                }
            }
        };
        let (schema, batches) = py.detach(read)?;
        arrow_table(py, schema, batches)
    }

    fn write(&self, folder: PathBuf, show: &Bound<PyAny>) -> PyResult<()> {
        let results = Arc::clone(&self.results);
        work::run(&self.session, show, move |session| {
            session.write(&results, folder)
        })
    }
}
