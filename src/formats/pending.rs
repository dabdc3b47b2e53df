//! Observations on their way into a batch. What the points of one night share is held once.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int32Array, RecordBatch, StringArray};

use crate::store::row::{Row, rows};
use crate::store::runs;
use crate::store::tables::Observation;

rows! {
    /// What is a point's own in any format.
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
pub struct Pending {
    own: Vec<Measurement>,
    shared: Vec<Observation>,
    /// For each of `shared`, where its points end.
    ends: Vec<i32>,
}

impl Pending {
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

    /// A point that differs from the last only in its [`Measurement`].
    pub fn push_alike(&mut self, line: i64, point: &Observation) {
        let &Observation { jd, flux, flux_err, mag, mag_err, .. } = point;
        self.own.push(Measurement { jd, flux, flux_err, mag, mag_err, line });
        if let Some(end) = self.ends.last_mut() {
            *end = self.own.len() as i32;
        }
    }

    /// The columns of `observations` that have any value, some of them in [`runs`].
    pub fn take(&mut self, file: &str) -> RecordBatch {
        let (own, shared) = (Measurement::to_batch(&self.own), Observation::to_batch(&self.shared));
        let ends = Int32Array::from(std::mem::take(&mut self.ends));
        let column = |(name, shared): (&String, &ArrayRef)| {
            let column = match own.column_by_name(name) {
                Some(own) => Ok(Arc::clone(own)),
                None if name == "file" => {
                    runs::from_values(&StringArray::from(vec![file]), &ends.slice(ends.len() - 1, 1))
                }
                None if runs::is_all_null(shared) => return None,
                None if shared.len() == own.num_rows() => Ok(Arc::clone(shared)),
                None => runs::from_values(shared, &ends),
            };
            Some((name.clone(), column.expect("each value has its end")))
        };
        let names = shared.schema_ref().fields().iter().map(|field| field.name());
        let batch = RecordBatch::try_from_iter(names.zip(shared.columns()).filter_map(column));
        self.own.clear();
        self.shared.clear();
        batch.expect("the runs end where the points do")
    }
}
