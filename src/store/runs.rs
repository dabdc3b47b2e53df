//! Columns as runs of equal values. A point has a few numbers of its own, and shares the rest with its night or file.
//!
//! These are Arrow's run-end encoded arrays, never sliced. A plain column counts as runs of one.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int32Array, RecordBatch, RunArray, UInt32Array, make_array};
use datafusion::arrow::compute::{partition, take};
use datafusion::arrow::datatypes::Int32Type;

use crate::error::Result;

/// Runs that are shorter than this, on average, save too little.
const WORTH_ROWS: usize = 3;

/// Each value lasts up to the row that `ends` gives for it.
pub fn from_values(values: &dyn Array, ends: &Int32Array) -> Result<ArrayRef> {
    Ok(Arc::new(RunArray::try_new(ends, values)?))
}

/// One for each run.
pub fn values(column: &ArrayRef) -> &ArrayRef {
    column.as_run_opt::<Int32Type>().map_or(column, RunArray::values)
}

/// The same runs, with other values.
pub fn with_values(column: &ArrayRef, values: ArrayRef) -> ArrayRef {
    match column.as_run_opt::<Int32Type>() {
        Some(runs) => Arc::new(runs.with_values(values)),
        None => values,
    }
}

pub fn lengths(column: &ArrayRef) -> impl Iterator<Item = usize> {
    let ends = column.as_run_opt::<Int32Type>().map(|runs| runs.run_ends().values());
    let end = move |run: usize| ends.map_or(run + 1, |ends| ends[run] as usize);
    (0..values(column).len()).map(move |run| end(run) - run.checked_sub(1).map_or(0, end))
}

/// Appends, for each row, what `of_runs` gives for its run.
pub fn spread<T: Copy>(column: &ArrayRef, of_runs: impl Iterator<Item = T>, rows: &mut Vec<T>) {
    if values(column).len() == column.len() {
        return rows.extend(of_runs.take(column.len()));
    }
    lengths(column).zip(of_runs).for_each(|(length, value)| rows.resize(rows.len() + length, value));
}

/// A value for each row, whether the column has runs, a dictionary, or is plain already.
pub fn plain(column: &ArrayRef) -> Result<ArrayRef> {
    if let Some(dictionary) = column.as_any_dictionary_opt() {
        return Ok(take(dictionary.values(), dictionary.keys(), None)?);
    }
    if values(column).len() == column.len() {
        return Ok(Arc::clone(values(column)));
    }
    let mut runs = Vec::with_capacity(column.len());
    spread(column, 0.., &mut runs);
    Ok(take(values(column), &UInt32Array::from(runs), None)?)
}

/// Each column is in runs where that pays, and else plain. Those that are all null are left out, as readers take them so.
pub fn in_runs(batch: &RecordBatch) -> Result<RecordBatch> {
    let filled = batch.schema_ref().fields().iter().zip(batch.columns()).filter(|(_, column)| !is_all_null(column));
    let columns = filled.map(|(field, column)| Ok((field.name(), shortened(column)?, true)));
    Ok(RecordBatch::try_from_iter_with_nullable(columns.collect::<Result<Vec<_>>>()?)?)
}

fn shortened(column: &ArrayRef) -> Result<ArrayRef> {
    if column.as_run_opt::<Int32Type>().is_some() {
        return Ok(Arc::clone(column));
    }
    let codes = column.as_any_dictionary_opt().map_or_else(|| Arc::clone(column), |of| make_array(of.keys().to_data()));
    let runs = partition(&[codes])?;
    if runs.len() * WORTH_ROWS > column.len() {
        return plain(column);
    }
    let runs = runs.ranges();
    let firsts = take(column, &UInt32Array::from_iter_values(runs.iter().map(|rows| rows.start as u32)), None)?;
    from_values(&plain(&firsts)?, &Int32Array::from_iter_values(runs.iter().map(|rows| rows.end as i32)))
}

pub fn is_all_null(column: &ArrayRef) -> bool {
    values(column).null_count() == values(column).len()
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::{DictionaryArray, Float64Array, StringArray};
    use datafusion::arrow::datatypes::UInt32Type;

    use super::*;

    #[test]
    fn shortening_keeps_every_value_null_and_sign() {
        let nine = |values: [Option<f64>; 3]| values.into_iter().flat_map(|value| [value; 3]);
        let numbers: ArrayRef = Arc::new(Float64Array::from_iter(nine([Some(0.0), Some(-0.0), None])));
        let short = shortened(&numbers).unwrap();
        assert_eq!(Vec::from_iter(lengths(&short)), [3, 3, 3]);
        assert_eq!(plain(&short).unwrap().to_data(), numbers.to_data());

        for (texts, runs) in [(vec![Some("a"), None, Some("a")], 3), ([[Some("a"); 4], [None; 4]].concat(), 2)] {
            let coded: ArrayRef = Arc::new(DictionaryArray::<UInt32Type>::from_iter(texts.iter().copied()));
            let short = shortened(&coded).unwrap();
            assert_eq!(values(&short).len(), runs);
            assert_eq!(plain(&short).unwrap().as_string::<i32>(), &StringArray::from(texts));
        }
    }
}
