//! Observations on their way into a batch. What the points of one night share is held once.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int32Array, RecordBatch, StringArray};

use crate::store::row::{Row, rows};
use crate::store::run_length;
use crate::store::tables::Observation;

rows! {
    /// The columns that differ from point to point in every format.
    Measurement {
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
        mag: Option<f64>,
        mag_err: Option<f64>,
        line: i64,
    }
}

#[derive(Default)]
pub struct PendingObservations {
    own: Vec<Measurement>,
    shared: Vec<Observation>,
    /// For each entry of `shared`, the row at which its points end.
    ends: Vec<i32>,
}

impl PendingObservations {
    pub fn len(&self) -> usize {
        self.own.len()
    }

    pub fn last(&self) -> Option<&Observation> {
        self.shared.last()
    }

    pub fn push(&mut self, line: i64, point: Observation) {
        self.ends.push(0);
        self.push_alike(line, &point);
        self.shared.push(point);
    }

    /// Adds a point that differs from the last one only in its [`Measurement`].
    pub fn push_alike(&mut self, line: i64, point: &Observation) {
        let &Observation {
            jd,
            flux,
            flux_err,
            mag,
            mag_err,
            ..
        } = point;
        self.own.push(Measurement {
            jd,
            flux,
            flux_err,
            mag,
            mag_err,
            line,
        });
        if let Some(end) = self.ends.last_mut() {
            *end = self.own.len() as i32;
        }
    }

    /// Takes the pending points as a batch. It has those columns of `observations` that hold any
    /// value, some of them [`run_length`] encoded.
    pub fn take(&mut self, file: &str) -> RecordBatch {
        let own = Measurement::to_batch(&self.own);
        let shared = Observation::to_batch(&self.shared);
        let ends = Int32Array::from(std::mem::take(&mut self.ends));
        let column = |(name, shared): (&String, &ArrayRef)| {
            let column = match own.column_by_name(name) {
                Some(own) => Ok(Arc::clone(own)),
                None if name == "file" => run_length::from_values(
                    &StringArray::from(vec![file]),
                    &ends.slice(ends.len() - 1, 1),
                ),
                None if run_length::is_all_null(shared) => return None,
                None if shared.len() == own.num_rows() => Ok(Arc::clone(shared)),
                None => run_length::from_values(shared, &ends),
            };
            Some((name.clone(), column.expect("each value has its end")))
        };
        let names = shared
            .schema_ref()
            .fields()
            .iter()
            .map(|field| field.name());
        let batch = RecordBatch::try_from_iter(names.zip(shared.columns()).filter_map(column));
        self.own.clear();
        self.shared.clear();
        batch.expect("the runs end where the points do")
    }
}
