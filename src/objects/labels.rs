//! How photometry names its asteroids: the distinct rows of `targets`, without their files. A survey
//! names its asteroids again in every night's file.

use std::collections::BTreeMap;

use datafusion::arrow::array::RecordBatch;

use crate::error::Result;
use crate::store::row::{Row, Text};
use crate::store::tables::{Identity, Target};

/// A number, a name, a designation, and whether the points that came with them lack geometry.
pub type Label = (Option<i64>, Option<String>, Option<String>, bool);

/// The distinct labels of each `reported_id`, in ascending order. Most have just one, for which a set
/// would take ten times the memory.
#[derive(Clone, Default, PartialEq)]
pub struct Labels(pub BTreeMap<Text, Vec<Label>>);

impl Labels {
    /// Adds the labels that some batches of `targets` give the wanted ids.
    pub fn with_targets(
        mut self,
        batches: impl IntoIterator<Item = Result<RecordBatch>>,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<Self> {
        for batch in batches {
            for target in Target::from_batch(&batch?)? {
                if is_wanted(&target.reported_id) {
                    self.add(target);
                }
            }
        }
        Ok(self)
    }

    fn add(&mut self, target: Target) {
        let lacks_geometry = target.lacks_geometry.unwrap_or(true);
        let label = (
            target.number,
            target.name,
            target.designation,
            lacks_geometry,
        );
        let labels = self.0.entry(target.reported_id).or_default();
        if let Err(place) = labels.binary_search(&label) {
            labels.reserve_exact(1);
            labels.insert(place, label);
        }
    }

    /// Returns the labels that some rows of `identities` record.
    pub fn recorded<'a>(rows: impl IntoIterator<Item = &'a Identity>) -> Result<Self> {
        let of_row = |row: &Identity| Ok((row.reported_id.clone(), parsed(row.labels.as_deref())?));
        rows.into_iter()
            .map(of_row)
            .collect::<Result<_>>()
            .map(Self)
    }
}

/// Reads a value of the column `labels`.
pub fn parsed(json: Option<&str>) -> Result<Vec<Label>> {
    Ok(json
        .map(serde_json::from_str)
        .transpose()?
        .unwrap_or_default())
}
