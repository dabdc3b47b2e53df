//! Computes a batch of likelihoods and writes them to the store, here or on an executor.

use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::compute::Computer;
use super::inputs::model_settings;
use super::request::Request;
use super::row::table_for;
use super::surveys::SurveyModels;
use crate::analysis::settings::AnalysisSettings;
use crate::error::{Error, ErrorKind, Result};
use crate::likelihood::ForwardTable;
use crate::population::points::PointReader;
use crate::sql::task::Task;
use crate::store::tables::{LIKELIHOOD_TABLES, Likelihood};
use crate::store::{DataFile, Section, Store};

/// A new file for each of the [`LIKELIHOOD_TABLES`] that gains rows.
pub type NewFiles = [Option<DataFile>; 2];

/// Computes and writes the rows of some requests, which must be in order of their identities.
pub(super) fn write_rows(
    computer: &Computer,
    requests: &[Request],
    store: &Store,
) -> Result<NewFiles> {
    let rows = computer.rows(&Vec::from_iter(requests))?;
    let mut by_table: [Vec<Likelihood>; 2] = Default::default();
    for (request, row) in requests.iter().zip(rows) {
        let table = table_for(request.is_default, row.likelihood.is_some());
        by_table[usize::from(table != LIKELIHOOD_TABLES[0])].push(row);
    }
    let [first, second] = [0, 1].map(|at| store.write_rows(LIKELIHOOD_TABLES[at], &by_table[at]));
    Ok([first?, second?])
}

#[derive(Serialize, Deserialize)]
pub struct ComputeLikelihoods {
    pub(super) requests: Vec<Request>,
    /// The sections of the observations that hold their asteroids.
    pub(super) sections: Vec<Section>,
    pub(super) surveys: Arc<SurveyModels>,
    /// The file in which the client has put its forward table.
    pub(super) table: DataFile,
    /// The client's [`model_settings`], with that file's checksum for its table.
    pub(super) model: Value,
}

impl Task for ComputeLikelihoods {
    const WORK: &str = "compute likelihoods";
    type Settings = AnalysisSettings;
    type Outcome = NewFiles;

    fn perform(
        self,
        store: &Store,
        settings: &AnalysisSettings,
        _: &mut Vec<u8>,
    ) -> Result<NewFiles> {
        // The rows will bear the client's hashes, so they must be what the client would compute.
        if self.model != model_settings(&self.table.sha256, settings) {
            return Err(Error::input(
                "an executor's likelihood is that of another release of spinshape",
            ));
        }
        let computer = Computer {
            reader: &PointReader::new(store, self.sections, &settings.sampling.rule)?,
            surveys: &self.surveys,
            table: &*forward_table(store, &self.table)?,
            settings,
        };
        write_rows(&computer, &self.requests, store)
    }
}

/// Reads a forward table, unless it is the one that this process read last.
fn forward_table(store: &Store, file: &DataFile) -> Result<Arc<ForwardTable>> {
    static LAST: Mutex<Option<(String, Arc<ForwardTable>)>> = Mutex::new(None);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, table)) = last.as_ref().filter(|(sha256, _)| *sha256 == file.sha256) {
        return Ok(Arc::clone(table));
    }
    let unreadable = || ErrorKind::Internal.because("the client's forward table cannot be read");
    let table = Arc::new(ForwardTable::from_bytes(&store.checked(file)?).ok_or_else(unreadable)?);
    *last = Some((file.sha256.clone(), Arc::clone(&table)));
    Ok(table)
}
