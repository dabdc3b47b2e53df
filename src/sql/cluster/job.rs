//! A task on the wire. It is sent as one call of a SQL function, whose value is the reply.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{ScalarValue, exec_datafusion_err};
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use serde::{Deserialize, Serialize};
use tracing::info;

use crate::error::{Error, ErrorKind, Result};
use crate::runtime::on_threads;
use crate::sql::settings::SqlSettings;
use crate::sql::task::{Reply, Task};
use crate::store::{S3Settings, Store, StoreSettings, Written};
use crate::version::VERSION;

/// Does a job of any kind, and returns its reply. `s3` says how the executor reaches a store on S3.
pub type Performer = fn(&Job, S3Settings) -> Result<Vec<u8>>;

#[derive(Serialize, Deserialize)]
pub struct Job {
    spinshape_version: String,
    store: String,
    /// The client's settings, as a result records them.
    pub settings: String,
    /// The [`Task::WORK`] of the task.
    pub work: String,
    /// The task, as JSON.
    task: String,
}

/// The first line of a reply. The task's own bytes follow it.
type Heading<T> = Result<(T, Written)>;

pub fn describe<T: Task>(store: &Store, task: &T, settings: &SqlSettings) -> Result<String> {
    Ok(serde_json::to_string(&Job {
        spinshape_version: VERSION.into(),
        store: store.name().into(),
        settings: settings.cluster.recorded_settings.clone(),
        work: T::WORK.into(),
        task: serde_json::to_string(task)?,
    })?)
}

impl Job {
    /// Does the job as a task of the kind `T`, and returns its reply.
    pub fn perform<T: Task>(&self, s3: S3Settings, settings: &T::Settings) -> Result<Vec<u8>> {
        let location = self.store.clone();
        let store = Store::open_uncommitted(&StoreSettings { location, s3 })?;
        let task: T = serde_json::from_str(&self.task)?;
        let mut bytes = Vec::new();
        let done = store.write_for_another(|| task.perform(&store, settings, &mut bytes))?;
        let heading = serde_json::to_vec(&Heading::Ok(done))?;
        Ok([&heading[..], b"\n", &bytes].concat())
    }
}

/// The SQL function that performs a job.
pub fn function(performer: Performer, s3: S3Settings) -> ScalarUDF {
    let call = move |arguments: &[ColumnarValue]| {
        let text = ColumnarValue::values_to_arrays(arguments)?.remove(0);
        let work = || perform(text.as_string::<i32>().value(0), performer, s3);
        let bytes = match on_threads(1, work) {
            Ok(bytes) => bytes,
            // Ballista may try such a job again, on another executor.
            Err(error) if error.kind() == ErrorKind::Transient => {
                return Err(exec_datafusion_err!("{error}"));
            }
            Err(error) => serde_json::to_vec(&Heading::<()>::Err(error))
                .map_err(|error| exec_datafusion_err!("{error}"))?,
        };
        Ok(ScalarValue::LargeBinary(Some(bytes)).into())
    };
    // The function is volatile, because the scheduler would otherwise evaluate it while it plans.
    create_udf(
        "spinshape_job",
        vec![DataType::Utf8],
        DataType::LargeBinary,
        Volatility::Volatile,
        Arc::new(call),
    )
}

/// The same function for a client or a scheduler, which only name it.
pub fn named_function(s3: S3Settings) -> ScalarUDF {
    function(
        |_, _| Err(ErrorKind::Internal.because("only an executor does jobs")),
        s3,
    )
}

fn perform(text: &str, performer: Performer, s3: S3Settings) -> Result<Vec<u8>> {
    let job: Job = serde_json::from_str(text)?;
    if job.spinshape_version != VERSION {
        return Err(Error::input(format!(
            "an executor runs spinshape {VERSION}, and the client {}",
            job.spinshape_version
        )));
    }
    info!("starting to {} for {}", job.work, job.store);
    let reply = performer(&job, s3)?;
    info!("finished the job to {}", job.work);
    Ok(reply)
}

/// Decodes the value of a job's function.
pub fn reply<T: Task>(batches: &[RecordBatch]) -> Result<Reply<T::Outcome>> {
    let cut_short = || ErrorKind::Transient.because("the cluster's reply is incomplete");
    let columns = batches
        .iter()
        .filter_map(|batch| batch.column(0).as_binary_opt::<i64>());
    let value = columns.flatten().flatten().next().ok_or_else(cut_short)?;
    let mut parts = value.splitn(2, |&byte| byte == b'\n');
    let heading: Heading<T::Outcome> = serde_json::from_slice(parts.next().unwrap_or_default())?;
    let (outcome, written) = heading?;
    Ok(Reply {
        outcome,
        bytes: parts.next().unwrap_or_default().into(),
        written,
    })
}
