//! Run-length encoded columns. A point has a few numbers of its own, and shares the rest with its
//! night or file.
//!
//! These are Arrow's run-end encoded arrays, and are never sliced. A plain column counts as runs of
//! length one.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Int32Array, PrimitiveArray, RecordBatch, RunArray, StringArray,
    UInt32Array, make_array,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{partition, take};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Float64Type, Int32Type, Int64Type,
};
use datafusion::arrow::error::ArrowError;

use crate::error::Result;

/// A column is run-length encoded only if its runs have at least this many rows on average.
const WORTH_ROWS: usize = 3;
/// A column with fewer rows than this is not worth encoding.
const FEW_ROWS: usize = 64;

/// Makes a run-length column. Each value lasts up to the row that `ends` gives for it.
pub fn from_values(values: &dyn Array, ends: &Int32Array) -> Result<ArrayRef> {
    Ok(Arc::new(RunArray::try_new(ends, values)?))
}

/// Returns the column's values, one for each run.
pub fn values(column: &ArrayRef) -> &ArrayRef {
    column
        .as_run_opt::<Int32Type>()
        .map_or(column, RunArray::values)
}

/// Returns a column with the same runs and other values.
pub fn with_values(column: &ArrayRef, values: ArrayRef) -> ArrayRef {
    match column.as_run_opt::<Int32Type>() {
        Some(runs) => Arc::new(runs.with_values(values)),
        None => values,
    }
}

pub fn lengths(column: &ArrayRef) -> impl Iterator<Item = usize> {
    let ends = column
        .as_run_opt::<Int32Type>()
        .map(|runs| runs.run_ends().values());
    let end = move |run: usize| ends.map_or(run + 1, |ends| ends[run] as usize);
    (0..values(column).len()).map(move |run| end(run) - run.checked_sub(1).map_or(0, end))
}

/// Appends, for each row, the value that `of_runs` gives for its run.
pub fn spread<T: Copy>(column: &ArrayRef, of_runs: impl Iterator<Item = T>, rows: &mut Vec<T>) {
    if values(column).len() == column.len() {
        return rows.extend(of_runs.take(column.len()));
    }
    for (length, value) in lengths(column).zip(of_runs) {
        rows.resize(rows.len() + length, value);
    }
}

/// Expands a column to one value for each row, whether it has runs or a dictionary, or is plain
/// already.
pub fn plain(column: &ArrayRef) -> Result<ArrayRef> {
    if column.as_any_dictionary_opt().is_some() {
        return plain(&shortened(column)?);
    }
    if values(column).len() == column.len() {
        return Ok(Arc::clone(values(column)));
    }
    if values(column).null_count() == 0 {
        match values(column).data_type() {
            DataType::Float64 => return Ok(plain_numbers::<Float64Type>(column)),
            DataType::Int64 => return Ok(plain_numbers::<Int64Type>(column)),
            DataType::Utf8 => return plain_texts(column),
            _ => {}
        }
    }
    let mut runs = Vec::with_capacity(column.len());
    spread(column, 0.., &mut runs);
    Ok(take(values(column), &UInt32Array::from(runs), None)?)
}

fn plain_numbers<T: ArrowPrimitiveType>(column: &ArrayRef) -> ArrayRef {
    let mut rows = Vec::with_capacity(column.len());
    spread(
        column,
        values(column).as_primitive::<T>().values().iter().copied(),
        &mut rows,
    );
    Arc::new(PrimitiveArray::<T>::new(rows.into(), None))
}

fn plain_texts(column: &ArrayRef) -> Result<ArrayRef> {
    let mut bytes = Vec::new();
    let mut ends = Vec::with_capacity(column.len() + 1);
    ends.push(0);
    for (text, count) in values(column)
        .as_string::<i32>()
        .iter()
        .flatten()
        .zip(lengths(column))
    {
        let start = bytes.len();
        bytes.extend_from_slice(&text.as_bytes().repeat(count));
        i32::try_from(bytes.len()).map_err(|_| ArrowError::OffsetOverflowError(bytes.len()))?;
        ends.extend((1..=count).map(|row| (start + row * text.len()) as i32));
    }
    Ok(Arc::new(StringArray::try_new(
        OffsetBuffer::new(ends.into()),
        bytes.into(),
        None,
    )?))
}

/// Run-length encodes each column where that pays, and leaves the others plain. Columns that are
/// all null are left out, since readers take an absent column as null.
pub fn in_runs(batch: &RecordBatch) -> Result<RecordBatch> {
    let filled = batch
        .schema_ref()
        .fields()
        .iter()
        .zip(batch.columns())
        .filter(|(_, column)| !is_all_null(column));
    let columns = filled.map(|(field, column)| Ok((field.name(), shortened(column)?, true)));
    Ok(RecordBatch::try_from_iter_with_nullable(
        columns.collect::<Result<Vec<_>>>()?,
    )?)
}

fn shortened(column: &ArrayRef) -> Result<ArrayRef> {
    if column.as_run_opt::<Int32Type>().is_some() {
        return Ok(Arc::clone(column));
    }
    let dictionary = column.as_any_dictionary_opt();
    let codes = dictionary.map_or_else(
        || Arc::clone(column),
        |encoded| make_array(encoded.keys().to_data()),
    );
    let meanings = |codes: ArrayRef| match dictionary {
        Some(dictionary) => take(dictionary.values(), &codes, None),
        None => Ok(codes),
    };
    let runs = (column.len() >= FEW_ROWS)
        .then(|| partition(&[Arc::clone(&codes)]))
        .transpose()?;
    let Some(runs) = runs
        .filter(|runs| runs.len() * WORTH_ROWS <= column.len())
        .map(|runs| runs.ranges())
    else {
        return Ok(meanings(codes)?);
    };
    let firsts = take(
        &codes,
        &UInt32Array::from_iter_values(runs.iter().map(|rows| rows.start as u32)),
        None,
    )?;
    from_values(
        &meanings(firsts)?,
        &Int32Array::from_iter_values(runs.iter().map(|rows| rows.end as i32)),
    )
}

pub fn is_all_null(column: &ArrayRef) -> bool {
    values(column).null_count() == values(column).len()
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::{DictionaryArray, Float64Array};
    use datafusion::arrow::datatypes::UInt32Type;

    use super::*;

    #[test]
    fn shortening_keeps_every_value_null_and_sign() {
        let thirty = |values: [Option<f64>; 3]| values.into_iter().flat_map(|value| [value; 30]);
        for last in [None, Some(1.5)] {
            let numbers: ArrayRef = Arc::new(Float64Array::from_iter(thirty([
                Some(0.0),
                Some(-0.0),
                last,
            ])));
            let short = shortened(&numbers).unwrap();
            assert_eq!(Vec::from_iter(lengths(&short)), [30, 30, 30]);
            assert_eq!(plain(&short).unwrap().to_data(), numbers.to_data());
        }
        let in_turn = [Some("a"), None].repeat(40);
        let in_runs = |last| [[Some("Ünë"); 30], [Some(""); 30], [last; 30]].concat();
        for (texts, runs) in [(in_turn, 80), (in_runs(None), 3), (in_runs(Some("b")), 3)] {
            let coded: ArrayRef = Arc::new(DictionaryArray::<UInt32Type>::from_iter(
                texts.iter().copied(),
            ));
            let short = shortened(&coded).unwrap();
            assert_eq!(values(&short).len(), runs);
            assert_eq!(
                plain(&short).unwrap().as_string::<i32>(),
                &StringArray::from(texts)
            );
        }
    }
}
