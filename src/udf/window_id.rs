//! `window_id(jd, days) OVER (PARTITION BY … ORDER BY jd)`: greedy windows, numbered from 1 in each partition.
//!
//! A window opens at the first unused point and takes every point with `jd − jd₀ ≤ days`. A null time gets null.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Builder};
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
    fn evaluate_all(&mut self, arguments: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        numbered_windows(arguments, std::iter::once(0..rows))
    }
}

/// The function's values for its two arguments, whose rows are those of these partitions, one after another.
pub fn numbered_windows(
    arguments: &[ArrayRef],
    partitions: impl IntoIterator<Item = Range<usize>>,
) -> Result<ArrayRef> {
    let [times, lengths] = [0, 1].map(|at| arguments[at].as_primitive::<Float64Type>());
    let mut numbers = Int64Builder::with_capacity(times.len());
    for rows in partitions {
        let (mut window, mut opened, mut previous) = (0, f64::NEG_INFINITY, f64::NEG_INFINITY);
        for row in rows {
            let (jd, days) = (times.value(row), lengths.value(row));
            if times.is_null(row) || !jd.is_finite() {
                numbers.append_null();
                continue;
            }
            if lengths.is_null(row) || days.is_nan() || days < 0.0 {
                return exec_err!("window_id(jd, days): days must be a number, 0 or more");
            }
            if jd < previous {
                return exec_err!("window_id(jd, days) needs its points in order of time: add ORDER BY jd to OVER (…)");
            }
            if window == 0 || jd - opened > days {
                (window, opened) = (window + 1, jd);
            }
            previous = jd;
            numbers.append_value(window);
        }
    }
    Ok(Arc::new(numbers.finish()))
}
