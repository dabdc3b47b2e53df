//! Some buckets to be measured, as one call of a SQL function, and their rows as its value.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::common::{ScalarValue, exec_datafusion_err};
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::pipeline::results::VERSION;
use crate::pipeline::windows::stored::{self, Wanted};
use crate::pipeline::windows::{self, Rule};
use crate::runtime::on_threads;
use crate::settings::Settings;
use crate::store::{DataFile, Store, Table};

#[derive(Serialize, Deserialize)]
struct Job {
    spinshape_version: String,
    store: String,
    recipe: serde_json::Value,
    files: Vec<DataFile>,
    /// Tables and their columns, by name.
    wanted: Vec<(String, Vec<String>)>,
}

pub fn describe(store: &Store, files: &[DataFile], wanted: &Wanted, settings: &Settings) -> Result<String> {
    let named = wanted
        .iter()
        .map(|(table, of)| (table.name().into(), of.fields().iter().map(|of| of.name().clone()).collect()));
    let (spinshape_version, recipe) = (VERSION.into(), windows::recipe(settings));
    let job =
        Job { spinshape_version, store: store.name().into(), recipe, files: files.into(), wanted: named.collect() };
    Ok(serde_json::to_string(&job)?)
}

/// It tells `log` of each job's start and end. Of the `settings` it takes only how to reach a store.
pub fn function(settings: &Settings, log: impl Fn(&str) + Send + Sync + 'static) -> ScalarUDF {
    let settings = settings.clone();
    let call = move |arguments: &[ColumnarValue]| {
        let text = ColumnarValue::values_to_arrays(arguments)?.remove(0);
        let work = || on_threads(1, || perform(text.as_string::<i32>().value(0), &settings, &log));
        let bytes = work().map_err(|error| exec_datafusion_err!("{error}"))?;
        Ok(ScalarValue::LargeBinary(Some(bytes)).into())
    };
    // Volatile, or the scheduler would work it out while it plans.
    create_udf("measure_buckets", vec![DataType::Utf8], DataType::LargeBinary, Volatility::Volatile, Arc::new(call))
}

/// An Arrow stream for each file and table, one after another.
fn perform(text: &str, settings: &Settings, log: &dyn Fn(&str)) -> Result<Vec<u8>> {
    let job: Job = serde_json::from_str(text)?;
    let mismatch =
        || Error::Failed(format!("an executor runs spinshape {VERSION}, and the client {}", job.spinshape_version));
    let table = |(name, columns): &(String, Vec<String>)| {
        let table = *Table::ALL.iter().find(|table| table.name() == name && job.spinshape_version == VERSION)?;
        let columns: Option<Vec<usize>> = columns.iter().map(|column| table.schema().index_of(column).ok()).collect();
        Some((table, Arc::new(table.schema().project(&columns?).ok()?)))
    };
    let wanted: Vec<_> = job.wanted.iter().map(table).collect::<Option<_>>().ok_or_else(mismatch)?;
    log(&format!("measuring {} buckets of {}", job.files.len(), job.store));
    let store = Store::open_uncommitted(&Settings { store: job.store.clone(), ..settings.clone() })?;
    let rule = Rule::of(&job.recipe)?;
    let mut bytes = Vec::new();
    for file in &job.files {
        for batch in stored::of_file(&rule, &store, file, &wanted)? {
            let mut writer = StreamWriter::try_new(&mut bytes, &batch.schema())?;
            writer.write(&batch).and_then(|()| writer.finish())?;
        }
    }
    log(&format!("measured {} buckets", job.files.len()));
    Ok(bytes)
}

/// For each of so many files, a batch for each wanted table.
pub fn rows(reply: &[RecordBatch], files: usize, wanted: &Wanted) -> Result<Vec<Vec<RecordBatch>>> {
    let cut_short = || Error::Failed("the cluster's reply is incomplete".into());
    let mut values = reply.iter().filter_map(|batch| batch.column(0).as_binary_opt::<i64>()).flatten().flatten();
    let mut bytes = values.next().ok_or_else(cut_short)?;
    let mut next = || -> Result<RecordBatch> {
        let batches: Vec<_> = StreamReader::try_new(&mut bytes, None)?.collect::<Result<_, _>>()?;
        batches.into_iter().next().ok_or_else(cut_short)
    };
    (0..files).map(|_| wanted.iter().map(|_| next()).collect()).collect()
}
