//! The columns that hold measurements in the tables of results. Each [`Quantity`] has its own.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, RecordBatch};
use datafusion::arrow::datatypes::Field;

use super::row::{Column, Columns};
use crate::error::Result;
use crate::results::{Interval, Measurement, Measurements, PerQuantity, Quantity, Statistic};

/// What each of a measurement's numbers adds to the name of its column.
const PARTS: [&str; 9] = [
    "",
    "_low68",
    "_high68",
    "_low95",
    "_high95",
    "_statistical_low95",
    "_statistical_high95",
    "_systematic_low95",
    "_systematic_high95",
];

/// For each of the types below, the statistic that its columns are named after, and which parts it has.
const LAYOUTS: [(Statistic, Range<usize>); 4] = [
    (Statistic::Value, 0..5),
    (Statistic::Value, 5..9),
    (Statistic::Difference, 0..9),
    (Statistic::Slope, 0..9),
];
pub type ValueColumns = QuantityColumns<0>;
pub type ErrorPartColumns = QuantityColumns<1>;
pub type DifferenceColumns = QuantityColumns<2>;
pub type SlopeColumns = QuantityColumns<3>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct QuantityColumns<const LAYOUT: usize>(PerQuantity<[Option<f64>; PARTS.len()]>);

impl<const LAYOUT: usize> QuantityColumns<LAYOUT> {
    /// Returns a quantity's value with its total interval.
    pub fn get(&self, quantity: Quantity) -> Option<Measurement> {
        let [value, low68, high68, low95, high95, ..] = *self.0.get(quantity)?;
        Some(Measurement::new(
            value?,
            Interval::from_ends([low68, high68, low95, high95]),
        ))
    }

    /// Returns the ends of a quantity's statistical 95% interval.
    pub fn statistical_range(&self, quantity: Quantity) -> Option<[f64; 2]> {
        let [.., low95, high95, _, _] = *self.0.get(quantity)?;
        Some([low95?, high95?])
    }

    /// Returns the quantity, the part and the name of each column.
    fn columns() -> impl Iterator<Item = (Quantity, usize, String)> {
        Quantity::ALL.iter().flat_map(|&quantity| {
            let (statistic, parts) = LAYOUTS[LAYOUT].clone();
            parts.map(move |part| (quantity, part, quantity.name(statistic).with(PARTS[part])))
        })
    }
}

impl<const LAYOUT: usize> From<&Measurements> for QuantityColumns<LAYOUT> {
    fn from(measurements: &Measurements) -> Self {
        let numbers = |(quantity, of): (Quantity, &Measurement)| {
            let [total, statistical, systematic] =
                [of.total, of.statistical, of.systematic].map(Interval::ends);
            let parts = [
                &[Some(of.value)],
                &total[..],
                &statistical[2..],
                &systematic[2..],
            ]
            .concat();
            (quantity, std::array::from_fn(|part| parts[part]))
        };
        Self(measurements.iter().map(numbers).collect())
    }
}

impl<const LAYOUT: usize> Columns for QuantityColumns<LAYOUT> {
    fn fields(_: &str) -> Vec<Field> {
        Self::columns()
            .map(|(.., name)| Option::<f64>::field(&name))
            .collect()
    }

    fn arrays<'a>(rows: impl ExactSizeIterator<Item = &'a Self> + Clone) -> Vec<ArrayRef> {
        let array = |(quantity, part, _): (Quantity, usize, String)| {
            let numbers = rows.clone().map(|row| row.0.get(quantity)?[part]);
            Arc::new(Float64Array::from_iter(numbers)) as ArrayRef
        };
        Self::columns().map(array).collect()
    }

    fn values(batch: &RecordBatch, _: &str) -> Result<Vec<Self>> {
        let mut rows = vec![vec![[None; PARTS.len()]; Quantity::ALL.len()]; batch.num_rows()];
        for (column, (_, part, name)) in Self::columns().enumerate() {
            for (row, number) in rows.iter_mut().zip(Option::<f64>::read(batch, &name)?) {
                row[column / LAYOUTS[LAYOUT].1.len()][part] = number;
            }
        }
        let named = |row| Self(Quantity::ALL.iter().copied().zip(row).collect());
        Ok(rows.into_iter().map(named).collect())
    }
}
