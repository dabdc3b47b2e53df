//! `window_id(jd, days) OVER (PARTITION BY … ORDER BY jd)`: greedy windows, numbered from 1 in each partition.
//!
//! A window opens at the first unused point and takes every point with `jd − jd₀ ≤ days`. A null time gets null.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{PartitionEvaluator, Signature, Volatility, WindowUDFImpl};

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct WindowId(Signature);

impl WindowId {
    pub fn new() -> Self {
        Self(Signature::exact(vec![DataType::Float64; 2], Volatility::Immutable))
    }
}

impl WindowUDFImpl for WindowId {
    fn name(&self) -> &str {
        "window_id"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn partition_evaluator(&self, _: PartitionEvaluatorArgs) -> Result<Box<dyn PartitionEvaluator>> {
        Ok(Box::new(Greedy))
    }

    fn field(&self, arguments: WindowUDFFieldArgs) -> Result<FieldRef> {
        Ok(Field::new(arguments.name(), DataType::Int64, true).into())
    }
}

#[derive(Debug)]
struct Greedy;

impl PartitionEvaluator for Greedy {
    fn evaluate_all(&mut self, arguments: &[ArrayRef], _rows: usize) -> Result<ArrayRef> {
        let [times, lengths] = [0, 1].map(|at| arguments[at].as_primitive::<Float64Type>());
        let (mut window, mut opened, mut previous) = (0, f64::NEG_INFINITY, f64::NEG_INFINITY);
        let number = |(jd, days): (Option<f64>, Option<f64>)| {
            let Some(jd) = jd.filter(|jd| jd.is_finite()) else { return Ok(None) };
            let Some(days) = days.filter(|&days| days >= 0.0) else {
                return exec_err!("window_id(jd, days): days must be a number, 0 or more");
            };
            if jd < previous {
                return exec_err!("window_id(jd, days) needs its points in order of time: add ORDER BY jd to OVER (…)");
            }
            if window == 0 || jd - opened > days {
                (window, opened) = (window + 1, jd);
            }
            previous = jd;
            Ok(Some(window))
        };
        Ok(Arc::new(times.iter().zip(lengths).map(number).collect::<Result<Int64Array>>()?))
    }
}
