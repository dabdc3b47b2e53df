//! `window_id(jd, days) OVER (PARTITION BY … ORDER BY jd)`: greedy windows, numbered from 1 in each
//! partition.
//!
//! A window opens at the first unused point and takes every point with `jd − jd₀ ≤ days`. A null
//! time gets null.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int64Array};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{PartitionEvaluator, Signature, Volatility, WindowUDFImpl};

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct WindowId(Signature);

impl WindowId {
    pub fn new() -> Self {
        Self(Signature::exact(
            vec![DataType::Float64; 2],
            Volatility::Immutable,
        ))
    }
}

impl WindowUDFImpl for WindowId {
    fn name(&self) -> &str {
        "window_id"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn partition_evaluator(
        &self,
        _: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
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

/// Computes the function from its two arguments. Their rows are those of the given partitions, one
/// after another.
pub fn numbered_windows(
    arguments: &[ArrayRef],
    partitions: impl IntoIterator<Item = Range<usize>>,
) -> Result<ArrayRef> {
    let [times, lengths] = [0, 1].map(|at| arguments[at].as_primitive::<Float64Type>());
    let is_timed = BooleanArray::from_unary(times, f64::is_finite);
    let nulls = NullBuffer::union(
        is_timed.nulls(),
        Some(&NullBuffer::new(is_timed.values().clone())),
    );
    let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
    let has_gaps = nulls.is_some() || lengths.null_count() > 0;
    let mut numbers = vec![0; times.len()];
    for rows in partitions {
        let mut window = 0;
        let mut opened = f64::NEG_INFINITY;
        let mut previous = f64::NEG_INFINITY;
        let points = times.values()[rows.clone()]
            .iter()
            .zip(&lengths.values()[rows.clone()]);
        for ((row, number), (&jd, &days)) in rows.clone().zip(&mut numbers[rows]).zip(points) {
            if has_gaps && nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
                continue;
            }
            if has_gaps && lengths.is_null(row) || days.is_nan() || days < 0.0 {
                return exec_err!("window_id(jd, days): days must be a number, 0 or more");
            }
            if jd < previous {
                return exec_err!(
                    "window_id(jd, days) needs its points in order of time: add ORDER BY \
                     jd to OVER (…)"
                );
            }
            if jd - opened > days || window == 0 {
                window += 1;
                opened = jd;
            }
            previous = jd;
            *number = window;
        }
    }
    Ok(Arc::new(Int64Array::new(numbers.into(), nulls)))
}
