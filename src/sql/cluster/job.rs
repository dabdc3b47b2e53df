//! A cluster's job: some buckets to be measured. It is sent as one call of a SQL function, whose
//! value is the resulting rows.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::common::{ScalarValue, exec_datafusion_err};
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use serde::{Deserialize, Serialize};
use tracing::info;

use crate::error::{Error, ErrorKind, Result};
use crate::runtime::on_threads;
use crate::sql::settings::SqlSettings;
use crate::sql::windows::rule::{WantedTable, WindowRule, windows_recipe};
use crate::store::{S3Settings, Section, Store, StoreSettings, Table};
use crate::version::VERSION;

#[derive(Serialize, Deserialize)]
struct Job {
    spinshape_version: String,
    store: String,
    recipe: serde_json::Value,
    sections: Vec<Section>,
    /// The names of the tables to compute, each with the names of its columns.
    wanted: Vec<(String, Vec<String>)>,
}

pub fn describe(
    store: &Store,
    sections: &[Section],
    wanted: &[WantedTable],
    settings: &SqlSettings,
) -> Result<String> {
    let named = wanted.iter().map(|(table, schema)| {
        (
            table.name().into(),
            schema
                .fields()
                .iter()
                .map(|field| field.name().clone())
                .collect(),
        )
    });
    let spinshape_version = VERSION.into();
    let recipe = windows_recipe(&settings.rule);
    let job = Job {
        spinshape_version,
        store: store.name().into(),
        recipe,
        sections: sections.into(),
        wanted: named.collect(),
    };
    Ok(serde_json::to_string(&job)?)
}

/// The SQL function that performs a job. `s3` says how the executor reaches a store on S3.
pub fn function(s3: S3Settings) -> ScalarUDF {
    let call = move |arguments: &[ColumnarValue]| {
        let text = ColumnarValue::values_to_arrays(arguments)?.remove(0);
        let work = || on_threads(1, || perform(text.as_string::<i32>().value(0), s3));
        let bytes = work().map_err(|error| exec_datafusion_err!("{error}"))?;
        Ok(ScalarValue::LargeBinary(Some(bytes)).into())
    };
    // The function is volatile, because the scheduler would otherwise evaluate it while it plans.
    create_udf(
        "measure_buckets",
        vec![DataType::Utf8],
        DataType::LargeBinary,
        Volatility::Volatile,
        Arc::new(call),
    )
}

/// Runs a job, and returns an Arrow stream for each section and table, one after another.
fn perform(text: &str, s3: S3Settings) -> Result<Vec<u8>> {
    let job: Job = serde_json::from_str(text)?;
    let mismatch = || {
        Error::input(format!(
            "an executor runs spinshape {VERSION}, and the client {}",
            job.spinshape_version
        ))
    };
    let table = |(name, columns): &(String, Vec<String>)| {
        let table = *Table::ALL
            .iter()
            .find(|table| table.name() == name && job.spinshape_version == VERSION)?;
        let columns: Option<Vec<usize>> = columns
            .iter()
            .map(|column| table.schema().index_of(column).ok())
            .collect();
        Some((table, Arc::new(table.schema().project(&columns?).ok()?)))
    };
    let wanted: Vec<_> = job
        .wanted
        .iter()
        .map(table)
        .collect::<Option<_>>()
        .ok_or_else(mismatch)?;
    info!("measuring {} buckets of {}", job.sections.len(), job.store);
    let store = Store::open_uncommitted(&StoreSettings {
        location: job.store.clone(),
        s3,
    })?;
    let rule = WindowRule::from_recipe(&job.recipe)?;
    let mut bytes = Vec::new();
    for section in &job.sections {
        for batch in rule.measure(&store, section, &wanted)? {
            let mut writer = StreamWriter::try_new(&mut bytes, &batch.schema())?;
            writer.write(&batch).and_then(|()| writer.finish())?;
        }
    }
    info!("measured {} buckets", job.sections.len());
    Ok(bytes)
}

/// Decodes a job's reply. For each of the `sections`, it returns a batch for each wanted table.
pub fn rows(
    reply: &[RecordBatch],
    sections: usize,
    wanted: &[WantedTable],
) -> Result<Vec<Vec<RecordBatch>>> {
    let cut_short = || ErrorKind::Transient.because("the cluster's reply is incomplete");
    let mut values = reply
        .iter()
        .filter_map(|batch| batch.column(0).as_binary_opt::<i64>())
        .flatten()
        .flatten();
    let mut bytes = values.next().ok_or_else(cut_short)?;
    let mut next = || -> Result<RecordBatch> {
        let batches: Vec<_> = StreamReader::try_new(&mut bytes, None)?.collect::<Result<_, _>>()?;
        batches.into_iter().next().ok_or_else(cut_short)
    };
    (0..sections)
        .map(|_| wanted.iter().map(|_| next()).collect())
        .collect()
}
