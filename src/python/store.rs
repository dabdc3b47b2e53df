//! A session, for Python's class `Store`.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_pyarrow::PyArrowType;
use datafusion::arrow::ffi_stream::ArrowArrayStreamReader;
use pyo3::prelude::*;
use serde_json::{Value, json};

use super::results::{NativeResults, arrow_table};
use super::work;
use crate::error::{Error, Result};
use crate::ingest::removal::Input;
use crate::ingest::report::IngestReport;
use crate::logging::note;
use crate::refresh::report::{RefreshOptions, SourceReport};
use crate::report::text;
use crate::runs::results::Results;
use crate::session::{Population, Question, Session, Truth};
use crate::studies::demo;

/// Every method that works takes a function `show`, which [`work::run`] calls with its progress.
#[pyclass(frozen, name = "Session", module = "spinshape._native")]
pub struct NativeSession(Session);

impl NativeSession {
    fn results(
        &self,
        show: &Bound<PyAny>,
        job: impl FnOnce(&Session) -> Result<Results> + Send + 'static,
    ) -> PyResult<NativeResults> {
        let results = Arc::new(work::run(&self.0, show, job)?);
        Ok(NativeResults::new(self.0.clone(), results))
    }
}

#[pymethods]
impl NativeSession {
    /// Opens a session. Each setting's value is JSON.
    #[new]
    fn new(
        py: Python,
        location: Option<String>,
        settings: Vec<(String, String)>,
        config: Option<PathBuf>,
        strict: bool,
        as_of: Option<i64>,
    ) -> PyResult<Self> {
        work::prepare()?;
        let open = || {
            let mut builder = Session::builder().environment().strict(strict);
            for (key, text) in settings {
                let value: toml::Value = serde_json::from_str(&text)
                    .map_err(|_| Error::usage(format!("{key}: a setting cannot be {text}")))?;
                builder = builder.set(&key, value);
            }
            if let Some(location) = location {
                builder = builder.store(location);
            }
            if let Some(file) = config {
                builder = builder.config_file(file);
            }
            if let Some(run) = as_of {
                builder = builder.as_of(run);
            }
            builder.open()?.with_its_store()
        };
        Ok(Self(py.detach(open)?))
    }

    fn location(&self) -> &str {
        &self.0.settings().store
    }

    /// Returns the settings in force, as TOML.
    fn settings(&self) -> &str {
        &self.0.settings().text
    }

    /// Returns the same session for plain tables of this source and with these columns.
    fn for_tables(
        &self,
        source: Option<String>,
        columns: Vec<(String, String)>,
        ignored: Vec<String>,
    ) -> PyResult<Self> {
        Ok(Self(self.0.for_tables(
            source.as_deref(),
            &columns,
            &ignored,
        )?))
    }

    fn with_points(&self, condition: &str) -> Self {
        Self(self.0.with_points(condition))
    }

    fn ingest(&self, paths: Vec<PathBuf>, show: &Bound<PyAny>) -> PyResult<String> {
        work::run(&self.0, show, |session| session.ingest(paths)).map(ingest_json)
    }

    fn remove(
        &self,
        source: Option<String>,
        file: Option<PathBuf>,
        ingest: Option<i64>,
        yes: bool,
        show: &Bound<PyAny>,
    ) -> PyResult<String> {
        let input = Input::one_of(source, file, ingest)?;
        let report = work::run(&self.0, show, move |session| session.remove(&input, yes))?;
        let report = json!({
            "files": Vec::from_iter(report.files.iter().map(|file| &file.file)),
            "points": report.points(),
            "catalog_records": report.catalog_records(),
            "is_done": report.is_done,
            "text": text::removal(&report),
        });
        Ok(report.to_string())
    }

    fn ingest_table(
        &self,
        name: String,
        table: PyArrowType<ArrowArrayStreamReader>,
        show: &Bound<PyAny>,
    ) -> PyResult<String> {
        work::run(&self.0, show, move |session| {
            session.ingest_table(&name, table.0)
        })
        .map(ingest_json)
    }

    fn refresh(
        &self,
        sources: Vec<String>,
        condition: Option<String>,
        full: bool,
        confirm_removal: bool,
        show: &Bound<PyAny>,
    ) -> PyResult<String> {
        let options = RefreshOptions {
            sources,
            condition,
            confirm_removal,
            full,
            out: None,
        };
        let report = work::run(&self.0, show, move |session| session.refresh(&options))?;
        let of_source = |of: &SourceReport| {
            json!({
                "source": of.source,
                "files_read": of.files_read,
                "records_added": of.records_added,
                "records_revised": of.records_revised,
                "records_removed": of.records_removed,
            })
        };
        Ok(report
            .sources
            .iter()
            .map(of_source)
            .collect::<Value>()
            .to_string())
    }

    fn sql<'py>(&self, query: String, show: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (schema, batches) = work::run(&self.0, show, move |session| {
            let rows = session.sql(&query)?;
            Ok((rows.schema(), rows.collect::<Result<_>>()?))
        })?;
        arrow_table(show.py(), schema, batches)
    }

    /// Answers a [`Question`], which is given as JSON.
    fn ask(&self, question: &str, show: &Bound<PyAny>) -> PyResult<NativeResults> {
        let question: Question =
            serde_json::from_str(question).map_err(|error| Error::usage(error.to_string()))?;
        self.results(show, move |session| {
            let results = session.ask(&question)?;
            results.require_any_solved().map(|()| results)
        })
    }

    /// Returns the spins of a [`Population`] that is given as JSON.
    fn spins<'py>(
        &self,
        population: &str,
        out: Option<PathBuf>,
        show: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let population: Population =
            serde_json::from_str(population).map_err(|error| Error::usage(error.to_string()))?;
        let table = work::run(&self.0, show, move |session| {
            let found = match out {
                Some(folder) => session.write_spins(&population, folder),
                None => session.spins(&population),
            }?;
            note(found.summary());
            found.table()
        })?;
        arrow_table(show.py(), table.schema(), vec![table])
    }

    /// Simulates a mixture of peaks, at the points of any [`Population`] that is given as JSON.
    fn simulate(
        &self,
        peaks: Vec<(f64, Option<f64>)>,
        points_of: &str,
        method: Option<&str>,
        show: &Bound<PyAny>,
    ) -> PyResult<NativeResults> {
        let settings = &self.0.settings().simulate;
        let peaks = peaks.into_iter().map(|(p, beta)| settings.peak(p, beta));
        let truth = Truth::Peaks(peaks.collect());
        let points_of: Option<Population> =
            serde_json::from_str(points_of).map_err(|error| Error::usage(error.to_string()))?;
        let method = method.map(str::parse).transpose()?.unwrap_or_default();
        self.results(show, move |session| {
            session.simulate(&truth, points_of.as_ref(), method)
        })
    }

    fn run(&self, show: &Bound<PyAny>) -> PyResult<NativeResults> {
        self.results(show, |session| {
            let results = session.run(Vec::<PathBuf>::new())?;
            results.require_any_solved().map(|()| results)
        })
    }

    /// Runs the demo in this store, and returns its table of the truth beside the results.
    fn demo(&self, out: PathBuf, show: &Bound<PyAny>) -> PyResult<String> {
        work::run(&self.0, show, move |session| demo::run(session, &out))
    }
}

fn ingest_json(report: IngestReport) -> String {
    let report = json!({
        "points_stored": report.points_stored,
        "points_duplicate": report.points_duplicate,
        "records_rejected": report.records_rejected,
        "known_files": report.known_files,
        "ingest": report.ingest,
        "text": text::ingest(&report),
    });
    report.to_string()
}
