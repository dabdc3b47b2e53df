//! Observations in columns. Each text is held as its rank among those of its column, so texts compare as integers.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, DictionaryArray, PrimitiveArray, RecordBatch, RecordBatchOptions,
    StringArray, UInt32Array, new_null_array,
};
use datafusion::arrow::buffer::{NullBuffer, ScalarBuffer};
use datafusion::arrow::compute::{concat, take};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Field, Float64Type, Int32Type, Int64Type, Schema, UInt32Type,
};

use crate::error::Result;
use crate::store::{Table, runs};

/// The rank of a null, which so comes last.
pub const NO_TEXT: u32 = u32::MAX;

/// These follow from all of an asteroid's points and from the catalogs, so old values are of no use.
const COMPUTED: [&str; 4] = ["object_key", "object_id", "repeat_of", "excess_mag"];

/// Some columns of `observations`. One that is absent is null.
pub struct Points {
    rows: usize,
    columns: Vec<(String, Column)>,
}

#[derive(Clone)]
enum Column {
    Numbers(ArrayRef),
    Texts(Texts),
}

#[derive(Clone)]
pub struct Texts {
    /// Each once, in order.
    pub sorted: StringArray,
    pub ranks: ScalarBuffer<u32>,
}

/// A column that may be absent.
pub struct Optional<T: ArrowPrimitiveType>(Option<PrimitiveArray<T>>);

/// The columns that decide the order of points, and which of them repeat others.
pub struct Fields {
    pub object_key: ScalarBuffer<i64>,
    pub source: Texts,
    pub band: ScalarBuffer<u32>,
    pub block_id: Texts,
    pub ph_qual: ScalarBuffer<u32>,
    pub file: Texts,
    pub jd: ScalarBuffer<f64>,
    pub flux: ScalarBuffer<f64>,
    pub flux_err: Optional<Float64Type>,
    pub mag: Optional<Float64Type>,
    pub phase_deg: Optional<Float64Type>,
    pub observer_au: Optional<Float64Type>,
    pub match_rank: Optional<Int32Type>,
    pub light_time_applied: BooleanArray,
    pub upper_limit: BooleanArray,
    pub line: ScalarBuffer<i64>,
    pub ingest: ScalarBuffer<i64>,
}

impl Points {
    /// The columns of `batches` may be plain or in [`runs`]. Those that are [`COMPUTED`] are left out.
    pub fn join(batches: &[RecordBatch]) -> Result<Self> {
        let mut columns = Vec::new();
        for field in
            Table::Observations.schema().fields().iter().filter(|field| !COMPUTED.contains(&field.name().as_str()))
        {
            let filled = |batch: &RecordBatch| {
                batch.column_by_name(field.name()).filter(|column| !runs::is_all_null(column)).cloned()
            };
            let parts = Vec::from_iter(batches.iter().map(filled));
            if parts.iter().all(Option::is_none) {
                continue;
            }
            let or_nulls = |(part, batch): (Option<ArrayRef>, &RecordBatch)| {
                part.unwrap_or_else(|| new_null_array(field.data_type(), batch.num_rows()))
            };
            let parts = Vec::from_iter(parts.into_iter().zip(batches).map(or_nulls));
            let column = match field.data_type() {
                DataType::Utf8 => Column::Texts(Texts::join(&parts)),
                _ => Column::Numbers(joined_numbers(&parts)?),
            };
            columns.push((field.name().clone(), column));
        }
        Ok(Self { rows: batches.iter().map(RecordBatch::num_rows).sum(), columns })
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    pub fn texts(&self, name: &str) -> Texts {
        match self.column(name) {
            Some(Column::Texts(texts)) => texts.clone(),
            _ => Texts { sorted: StringArray::new_null(0), ranks: vec![NO_TEXT; self.rows].into() },
        }
    }

    pub fn add_texts(&mut self, name: &str, texts: Texts) {
        self.columns.push((name.into(), Column::Texts(texts)));
    }

    pub fn add_numbers(&mut self, name: &str, numbers: impl Array + 'static) {
        self.columns.push((name.into(), Column::Numbers(Arc::new(numbers))));
    }

    pub fn fields(&self) -> Fields {
        let flags = |name| self.numbers(name).map_or_else(|| BooleanArray::new_null(0), |of| of.as_boolean().clone());
        Fields {
            object_key: self.required::<Int64Type>("object_key"),
            source: self.texts("source"),
            band: self.texts("band").ranks,
            block_id: self.texts("block_id"),
            ph_qual: self.texts("ph_qual").ranks,
            file: self.texts("file"),
            jd: self.required::<Float64Type>("jd"),
            flux: self.required::<Float64Type>("flux"),
            flux_err: self.optional("flux_err"),
            mag: self.optional("mag"),
            phase_deg: self.optional("phase_deg"),
            observer_au: self.optional("observer_au"),
            match_rank: self.optional("match_rank"),
            light_time_applied: flags("light_time_applied"),
            upper_limit: flags("upper_limit"),
            line: self.required::<Int64Type>("line"),
            ingest: self.required::<Int64Type>("ingest"),
        }
    }

    /// These rows, in this order.
    pub fn at(&self, rows: &UInt32Array) -> Result<Self> {
        let columns = self.columns.iter().map(|(name, column)| Ok((name.clone(), column.at(rows)?)));
        Ok(Self { rows: rows.len(), columns: columns.collect::<Result<_>>()? })
    }

    /// The same in place, a column at a time, so that memory never holds all of them twice.
    pub fn keep(&mut self, rows: Vec<u32>) -> Result<()> {
        if rows.iter().copied().eq(0..self.rows as u32) {
            return Ok(());
        }
        let rows = UInt32Array::from(rows);
        self.rows = rows.len();
        self.columns.iter_mut().try_for_each(|(_, column)| column.at(&rows).map(|kept| *column = kept))
    }

    /// Its texts are dictionaries.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        let (mut fields, mut arrays) = (Vec::new(), Vec::new());
        for (name, column) in &self.columns {
            let array = match column {
                Column::Numbers(numbers) => Arc::clone(numbers),
                Column::Texts(texts) => texts.to_array()?,
            };
            fields.push(Field::new(name, array.data_type().clone(), true));
            arrays.push(array);
        }
        let rows = RecordBatchOptions::new().with_row_count(Some(self.rows));
        Ok(RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &rows)?)
    }

    fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.0 == name).map(|column| &column.1)
    }

    fn numbers(&self, name: &str) -> Option<&ArrayRef> {
        match self.column(name)? {
            Column::Numbers(numbers) => Some(numbers),
            Column::Texts(_) => None,
        }
    }

    fn optional<T: ArrowPrimitiveType>(&self, name: &str) -> Optional<T> {
        Optional(self.numbers(name).map(|numbers| numbers.as_primitive().clone()))
    }

    /// Such a column is absent only where there are no points.
    fn required<T: ArrowPrimitiveType>(&self, name: &str) -> ScalarBuffer<T::Native> {
        self.optional::<T>(name).0.map_or_else(|| Vec::new().into(), |numbers| numbers.values().clone())
    }
}

fn joined_numbers(parts: &[ArrayRef]) -> Result<ArrayRef> {
    let parts = parts.iter().map(runs::plain).collect::<Result<Vec<_>>>()?;
    Ok(concat(&Vec::from_iter(parts.iter().map(AsRef::as_ref)))?)
}

impl Column {
    fn at(&self, rows: &UInt32Array) -> Result<Self> {
        Ok(match self {
            Self::Numbers(numbers) => Self::Numbers(take(numbers, rows, None)?),
            Self::Texts(Texts { sorted, ranks }) => Self::Texts(Texts {
                sorted: sorted.clone(),
                ranks: rows.values().iter().map(|&row| ranks[row as usize]).collect(),
            }),
        })
    }
}

impl Texts {
    fn join(parts: &[ArrayRef]) -> Self {
        let mut of_runs = Self::new(parts.iter().flat_map(|part| runs::values(part).as_string::<i32>()));
        let (mut ranks, mut rest) = (Vec::with_capacity(parts.iter().map(|part| part.len()).sum()), &of_runs.ranks[..]);
        for part in parts {
            let (ours, later) = rest.split_at(runs::values(part).len());
            runs::spread(part, ours.iter().copied(), &mut ranks);
            rest = later;
        }
        of_runs.ranks = ranks.into();
        of_runs
    }

    pub fn new<'a>(texts: impl IntoIterator<Item = Option<&'a str>>) -> Self {
        let (mut seen, mut last): (HashMap<&str, u32>, _) = (HashMap::new(), (None, NO_TEXT));
        let code = |text: Option<&'a str>| {
            if text != last.0 {
                let next = seen.len() as u32;
                last = (text, text.map_or(NO_TEXT, |text| *seen.entry(text).or_insert(next)));
            }
            last.1
        };
        let codes = Vec::from_iter(texts.into_iter().map(code));
        let mut sorted = Vec::from_iter(seen);
        sorted.sort_unstable();
        let mut rank_of = vec![0; sorted.len()];
        sorted.iter().zip(0..).for_each(|(text, rank)| rank_of[text.1 as usize] = rank);
        Self {
            sorted: StringArray::from_iter_values(sorted.iter().map(|text| text.0)),
            ranks: codes.iter().map(|&code| rank_of.get(code as usize).copied().unwrap_or(NO_TEXT)).collect(),
        }
    }

    pub fn get(&self, row: usize) -> Option<&str> {
        (self.ranks[row] != NO_TEXT).then(|| self.sorted.value(self.ranks[row] as usize))
    }

    fn to_array(&self) -> Result<ArrayRef> {
        let keys = match self.ranks.contains(&NO_TEXT) {
            false => UInt32Array::new(self.ranks.clone(), None),
            true => UInt32Array::new(
                self.ranks.iter().map(|&rank| if rank == NO_TEXT { 0 } else { rank }).collect(),
                Some(NullBuffer::from_iter(self.ranks.iter().map(|&rank| rank != NO_TEXT))),
            ),
        };
        Ok(Arc::new(DictionaryArray::<UInt32Type>::try_new(keys, Arc::new(self.sorted.clone()))?))
    }
}

impl<T: ArrowPrimitiveType> Optional<T> {
    pub fn get(&self, row: usize) -> Option<T::Native> {
        self.0.as_ref().filter(|numbers| numbers.is_valid(row)).map(|numbers| numbers.value(row))
    }
}

impl Fields {
    /// The store's order goes by this, and then by time.
    pub fn series(&self, row: usize) -> (i64, u32, u32, u32) {
        (self.object_key[row], self.source.ranks[row], self.band[row], self.block_id.ranks[row])
    }

    /// The file, as one ingest read it.
    pub fn origin(&self, row: usize) -> (i64, u32) {
        (self.ingest[row], self.file.ranks[row])
    }

    /// The rows, in the store's order. Ties are broken by content and then by origin, never by arrival in the spool.
    pub fn order(&self) -> Vec<u32> {
        let compare = |&a: &u32, &b: &u32| {
            let (a, b) = (a as usize, b as usize);
            (self.series(a).cmp(&self.series(b)))
                .then_with(|| self.jd[a].total_cmp(&self.jd[b]))
                .then_with(|| self.flux[a].total_cmp(&self.flux[b]))
                .then_with(|| (self.origin(a), self.line[a]).cmp(&(self.origin(b), self.line[b])))
        };
        // Rows come in long stretches of one series, so the stretches are sorted first. Few are then out of order.
        let rows = Vec::from_iter(0..self.jd.len() as u32);
        let series = |row: &u32| self.series(*row as usize);
        let mut stretches = Vec::from_iter(rows.chunk_by(|a, b| series(a) == series(b)));
        stretches.sort_by(|a, b| compare(&a[0], &b[0]));
        let mut order = Vec::with_capacity(rows.len());
        for same in stretches.chunk_by(|a, b| series(&a[0]) == series(&b[0])) {
            let first = order.len();
            same.iter().for_each(|stretch| order.extend_from_slice(stretch));
            if !order[first..].is_sorted_by(|&a, &b| self.jd[a as usize] < self.jd[b as usize]) {
                order[first..].sort_by(compare);
            }
        }
        order
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::store::row::Row;
    use crate::store::tables::Observation;

    /// Some batches are in runs, some lack columns, and many times tie.
    #[test]
    fn joining_and_ordering_columns_gives_what_sorting_rows_does() {
        let (mut random, mut rows) = (crate::model::random::stream(1, "test", 0), Vec::new());
        for night in 0..60 {
            let mut text = |texts: [&str; 3]| texts[random.random_range(0..3)].into();
            let shared = Observation {
                object_key: night % 3,
                band: text(["V", "R", ""]),
                block_id: Some(text(["b", "ab", "é"])).filter(|_| night % 4 > 0),
                file: text(["2", "1", "10"]),
                snr: (night > 40).then_some(-0.0),
                ..Observation::default()
            };
            for _ in 0..random.random_range(1..50) {
                let [jd, flux] = [9, 2].map(|values| f64::from(random.random_range(0..values)));
                rows.push(Observation { jd, flux, line: rows.len() as i64, ..shared.clone() });
            }
        }
        let batches = Vec::from_iter(rows.chunks(130).map(|rows| runs::in_runs(&Row::to_batch(rows)).unwrap()));
        let mut points = Points::join(&batches).unwrap();
        points.add_numbers(
            "object_key",
            PrimitiveArray::<Int64Type>::from_iter_values(rows.iter().map(|of| of.object_key)),
        );
        points.add_texts("object_id", Texts::new(rows.iter().map(|_| Some(""))));
        points.keep(points.fields().order()).unwrap();
        rows.sort_by_key(|of| {
            let series = (of.object_key, of.band.clone(), of.block_id.is_none(), of.block_id.clone());
            (series, of.jd as i64, of.flux as i64, of.file.clone(), of.line)
        });
        assert_eq!(Observation::from_batch(&points.to_batch().unwrap()).unwrap(), rows);
    }
}
