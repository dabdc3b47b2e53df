//! What must be added to a table, and what must be made void, to give some asteroids other rows.

use std::cmp::Ordering;
use std::ops::Range;

use datafusion::arrow::array::{DynComparator, RecordBatch, UInt32Array, make_comparator};
use datafusion::arrow::compute::take_record_batch;

use super::row::conformed;
use super::section::{StoredRows, columns_among};
use super::voids::Void;
use crate::error::Result;

pub struct Difference {
    /// The rows to add, in the table's order.
    pub(super) added: RecordBatch,
    pub(super) voids: Vec<Void>,
}

impl StoredRows {
    /// Finds how `fresh` differs from these rows. It must be in the table's order. It may lack
    /// columns that are null, and may hold text as dictionaries.
    ///
    /// Rows that the order does not tell apart are kept or replaced together, so that they always
    /// lie in one file.
    pub fn difference(&self, fresh: RecordBatch) -> Result<Difference> {
        if self.places.is_empty() {
            return Ok(Difference {
                added: fresh,
                voids: Vec::new(),
            });
        }
        let table = self.table;
        let schema = columns_among(table, [&self.batch, &fresh]);
        let old = conformed(&self.batch, &schema)?;
        let new = conformed(&fresh, &schema)?;
        let comparators = |names: &[&str], left: &RecordBatch, right: &RecordBatch| {
            let pair = |name: &&str| left.column_by_name(name).zip(right.column_by_name(name));
            let of_column = |(left, right)| make_comparator(left, right, table.sort_options());
            let of_columns = names
                .iter()
                .filter_map(pair)
                .map(|(a, b)| of_column((a.as_ref(), b.as_ref())));
            of_columns.collect::<Result<_, _>>().map(RowComparator)
        };
        let names = schema.fields().iter().map(|field| field.name().as_str());
        let others = Vec::from_iter(names.filter(|name| !table.order().contains(name)));
        let by_order = comparators(table.order(), &old, &new)?;
        let by_others = comparators(&others, &old, &new)?;
        let mut old_ties = ties(comparators(table.order(), &old, &old)?, old.num_rows()).peekable();

        let mut added = Vec::new();
        let mut voided = Vec::new();
        for rows in ties(comparators(table.order(), &new, &new)?, new.num_rows()) {
            let place = |old: &Range<usize>| by_order.compare(old.start, rows.start);
            while let Some(gone) = old_ties.next_if(|old| place(old).is_lt()) {
                voided.extend(gone);
            }
            let before = old_ties.next_if(|old| place(old).is_eq()).unwrap_or(0..0);
            let mut pairs = before.clone().zip(rows.clone());
            let is_same = before.len() == rows.len()
                && pairs.all(|(old, new)| by_others.compare(old, new).is_eq());
            if !is_same {
                voided.extend(before);
                added.extend(rows.map(|row| row as u32));
            }
        }
        voided.extend(old_ties.flatten());
        Ok(Difference {
            added: take_record_batch(&new, &UInt32Array::from(added))?,
            voids: self.voids(voided),
        })
    }

    /// Returns the difference that takes away the rows with these numbers.
    pub fn without(&self, rows: Vec<usize>) -> Difference {
        Difference {
            added: self.batch.slice(0, 0),
            voids: self.voids(rows),
        }
    }

    fn voids(&self, rows: Vec<usize>) -> Vec<Void> {
        let mut places = Vec::from_iter(rows.into_iter().map(|row| self.places[row]));
        places.sort_unstable();
        let void = |run: &[(usize, usize)]| Void {
            file: self.paths[run[0].0].clone(),
            first_row: run[0].1 as i64,
            rows: run.len() as i64,
        };
        places
            .chunk_by(|a, b| (a.0, a.1 + 1) == *b)
            .map(void)
            .collect()
    }
}

/// Compares a row of one batch with a row of another, by some columns in turn.
struct RowComparator(Vec<DynComparator>);

impl RowComparator {
    fn compare(&self, left: usize, right: usize) -> Ordering {
        let mut orderings = self.0.iter().map(|compare| compare(left, right));
        orderings
            .find(|ordering| ordering.is_ne())
            .unwrap_or(Ordering::Equal)
    }
}

/// Cuts a batch's rows into runs that are equal.
fn ties(comparator: RowComparator, rows: usize) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end;
        let differs = |&row: &usize| comparator.compare(start, row).is_ne();
        end = (start + 1..rows).find(differs).unwrap_or(rows);
        (start < rows).then_some(start..end)
    })
}
