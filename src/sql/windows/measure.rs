//! The task of measuring some buckets on a cluster. Its rows come back as Arrow streams.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::rule::{WantedTable, WindowRule, windows_recipe};
use super::settings::RuleSettings;
use crate::error::{ErrorKind, Result};
use crate::sql::task::Task;
use crate::store::row::column_names;
use crate::store::{Section, Store, Table};

#[derive(Serialize, Deserialize)]
pub struct Measure {
    /// The rule with its settings. An executor refuses that of another release.
    recipe: Value,
    sections: Vec<Section>,
    /// The tables to compute, each with the names of its columns.
    wanted: Vec<(Table, Vec<String>)>,
}

impl Task for Measure {
    const WORK: &str = "measure windows";
    type Settings = ();
    type Outcome = ();

    /// Sends a stream for each section and table, one after another.
    fn perform(self, store: &Store, _: &(), bytes: &mut Vec<u8>) -> Result<()> {
        let mut wanted = Vec::new();
        for (table, names) in &self.wanted {
            let all = table.schema();
            let columns = names.iter().map(|name| all.index_of(name));
            let columns = columns.collect::<Result<Vec<_>, _>>()?;
            wanted.push((*table, Arc::new(all.project(&columns)?)));
        }
        let rule = WindowRule::from_recipe(&self.recipe)?;
        for section in &self.sections {
            for batch in rule.measure(store, section, &wanted)? {
                let mut writer = StreamWriter::try_new(&mut *bytes, &batch.schema())?;
                writer.write(&batch)?;
                writer.finish()?;
            }
        }
        Ok(())
    }
}

impl Measure {
    pub fn new(sections: &[Section], wanted: &[WantedTable], rule: &RuleSettings) -> Self {
        let named = |(table, columns): &WantedTable| (*table, column_names(columns));
        Self {
            recipe: windows_recipe(rule),
            sections: sections.into(),
            wanted: wanted.iter().map(named).collect(),
        }
    }

    /// Decodes the reply. For each section, it returns a batch for each wanted table.
    pub fn rows(&self, mut bytes: &[u8]) -> Result<Vec<Vec<RecordBatch>>> {
        let cut_short = || ErrorKind::Transient.because("the cluster's reply is incomplete");
        let mut next = || -> Result<RecordBatch> {
            let batches: Vec<_> =
                StreamReader::try_new(&mut bytes, None)?.collect::<Result<_, _>>()?;
            batches.into_iter().next().ok_or_else(cut_short)
        };
        let of_section = |_| self.wanted.iter().map(|_| next()).collect();
        self.sections.iter().map(of_section).collect()
    }
}
