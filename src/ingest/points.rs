//! Observations in columns. Each text is held as its rank among those of its column, so texts
//! compare as integers.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, DictionaryArray, PrimitiveArray, RecordBatch,
    RecordBatchOptions, StringArray, UInt32Array, new_null_array,
};
use datafusion::arrow::buffer::{NullBuffer, ScalarBuffer};
use datafusion::arrow::compute::{concat, take};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Field, Float64Type, Int32Type, Int64Type, Schema, UInt32Type,
};
use datafusion::common::HashMap;
use smol_str::SmolStr;

use crate::error::Result;
use crate::store::{Table, run_length};
use crate::surveys::profile::{Layout, Profile};

/// The rank of a null text. It is the greatest, so nulls sort last.
pub const NO_TEXT: u32 = u32::MAX;

/// These columns follow from all of an asteroid's points and from the catalogs, so their stored
/// values are not reused.
const COMPUTED: [&str; 5] = [
    "object_key",
    "object_id",
    "repeat_of",
    "excess_mag",
    "rivals",
];

/// Some columns of `observations`. A column that is absent counts as null.
pub struct PointColumns {
    rows: usize,
    columns: Vec<(String, Column)>,
}

#[derive(Clone)]
enum Column {
    Numbers(ArrayRef),
    RankedTexts(RankedTexts),
}

#[derive(Clone)]
pub struct RankedTexts {
    /// The distinct texts, in ascending order.
    pub sorted: StringArray,
    pub ranks: ScalarBuffer<u32>,
}

/// A column that may be absent.
pub struct OptionalColumn<T: ArrowPrimitiveType>(Option<PrimitiveArray<T>>);

/// The columns that decide the order of points, and which of them repeat others.
pub struct KeyColumns {
    pub object_key: ScalarBuffer<i64>,
    pub source: RankedTexts,
    pub band: RankedTexts,
    pub block_id: RankedTexts,
    pub ph_qual: ScalarBuffer<u32>,
    pub file: RankedTexts,
    pub jd: ScalarBuffer<f64>,
    pub flux: ScalarBuffer<f64>,
    pub flux_err: OptionalColumn<Float64Type>,
    pub mag: OptionalColumn<Float64Type>,
    pub phase_deg: OptionalColumn<Float64Type>,
    pub sun_au: OptionalColumn<Float64Type>,
    pub observer_au: OptionalColumn<Float64Type>,
    pub match_rank: OptionalColumn<Int32Type>,
    pub light_time_applied: BooleanArray,
    pub upper_limit: BooleanArray,
    pub line: ScalarBuffer<i64>,
    pub ingest: ScalarBuffer<i64>,
}

impl PointColumns {
    /// Concatenates batches whose columns are plain or [`run_length`] encoded. The [`COMPUTED`]
    /// columns are left out.
    pub fn join(batches: &[RecordBatch]) -> Result<Self> {
        let mut columns = Vec::new();
        for field in Table::Observations
            .schema()
            .fields()
            .iter()
            .filter(|field| !COMPUTED.contains(&field.name().as_str()))
        {
            let filled = |batch: &RecordBatch| {
                batch
                    .column_by_name(field.name())
                    .filter(|column| !run_length::is_all_null(column))
                    .cloned()
            };
            let parts: Vec<_> = batches.iter().map(filled).collect();
            if parts.iter().all(Option::is_none) {
                continue;
            }
            let or_nulls = |(part, batch): (Option<ArrayRef>, &RecordBatch)| {
                part.unwrap_or_else(|| new_null_array(field.data_type(), batch.num_rows()))
            };
            let parts: Vec<_> = parts.into_iter().zip(batches).map(or_nulls).collect();
            let column = match field.data_type() {
                DataType::Utf8 => Column::RankedTexts(RankedTexts::join(&parts)),
                _ => Column::Numbers(joined_numbers(&parts)?),
            };
            columns.push((field.name().clone(), column));
        }
        Ok(Self {
            rows: batches.iter().map(RecordBatch::num_rows).sum(),
            columns,
        })
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    pub fn texts(&self, name: &str) -> RankedTexts {
        match self.column(name) {
            Some(Column::RankedTexts(texts)) => texts.clone(),
            _ => RankedTexts {
                sorted: StringArray::new_null(0),
                ranks: vec![NO_TEXT; self.rows].into(),
            },
        }
    }

    pub fn add_texts(&mut self, name: &str, texts: RankedTexts) {
        self.columns.push((name.into(), Column::RankedTexts(texts)));
    }

    pub fn add_numbers(&mut self, name: &str, numbers: impl Array + 'static) {
        self.columns
            .push((name.into(), Column::Numbers(Arc::new(numbers))));
    }

    pub fn fields(&self) -> KeyColumns {
        let flags = |name| {
            self.numbers(name).map_or_else(
                || BooleanArray::new_null(0),
                |flags| flags.as_boolean().clone(),
            )
        };
        KeyColumns {
            object_key: self.required::<Int64Type>("object_key"),
            source: self.texts("source"),
            band: self.texts("band"),
            block_id: self.texts("block_id"),
            ph_qual: self.texts("ph_qual").ranks,
            file: self.texts("file"),
            jd: self.required::<Float64Type>("jd"),
            flux: self.required::<Float64Type>("flux"),
            flux_err: self.optional("flux_err"),
            mag: self.optional("mag"),
            phase_deg: self.optional("phase_deg"),
            sun_au: self.optional("sun_au"),
            observer_au: self.optional("observer_au"),
            match_rank: self.optional("match_rank"),
            light_time_applied: flags("light_time_applied"),
            upper_limit: flags("upper_limit"),
            line: self.required::<Int64Type>("line"),
            ingest: self.required::<Int64Type>("ingest"),
        }
    }

    /// Returns the given rows, in the given order.
    pub fn at(&self, rows: &UInt32Array) -> Result<Self> {
        let columns = self
            .columns
            .iter()
            .map(|(name, column)| Ok((name.clone(), column.at(rows)?)));
        Ok(Self {
            rows: rows.len(),
            columns: columns.collect::<Result<_>>()?,
        })
    }

    /// Keeps the given rows, in the given order. It works on one column at a time, so that memory
    /// never holds two copies of them all.
    pub fn keep(&mut self, rows: Vec<u32>) -> Result<()> {
        if rows.iter().copied().eq(0..self.rows as u32) {
            return Ok(());
        }
        let rows = UInt32Array::from(rows);
        self.rows = rows.len();
        self.columns
            .iter_mut()
            .try_for_each(|(_, column)| column.at(&rows).map(|kept| *column = kept))
    }

    /// Returns the columns as a batch, with text held as dictionaries.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        let mut fields = Vec::new();
        let mut arrays = Vec::new();
        for (name, column) in &self.columns {
            let array = match column {
                Column::Numbers(numbers) => Arc::clone(numbers),
                Column::RankedTexts(texts) => texts.to_array()?,
            };
            fields.push(Field::new(name, array.data_type().clone(), true));
            arrays.push(array);
        }
        let rows = RecordBatchOptions::new().with_row_count(Some(self.rows));
        Ok(RecordBatch::try_new_with_options(
            Arc::new(Schema::new(fields)),
            arrays,
            &rows,
        )?)
    }

    fn column(&self, name: &str) -> Option<&Column> {
        self.columns
            .iter()
            .find(|column| column.0 == name)
            .map(|column| &column.1)
    }

    fn numbers(&self, name: &str) -> Option<&ArrayRef> {
        match self.column(name)? {
            Column::Numbers(numbers) => Some(numbers),
            Column::RankedTexts(_) => None,
        }
    }

    fn optional<T: ArrowPrimitiveType>(&self, name: &str) -> OptionalColumn<T> {
        OptionalColumn(
            self.numbers(name)
                .map(|numbers| numbers.as_primitive().clone()),
        )
    }

    /// Returns a column that has no nulls. Such a column is absent only when there are no points.
    fn required<T: ArrowPrimitiveType>(&self, name: &str) -> ScalarBuffer<T::Native> {
        self.optional::<T>(name)
            .0
            .map_or_else(|| Vec::new().into(), |numbers| numbers.values().clone())
    }
}

fn joined_numbers(parts: &[ArrayRef]) -> Result<ArrayRef> {
    let parts = parts
        .iter()
        .map(run_length::plain)
        .collect::<Result<Vec<_>>>()?;
    Ok(concat(
        &parts.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
    )?)
}

impl Column {
    fn at(&self, rows: &UInt32Array) -> Result<Self> {
        Ok(match self {
            Self::Numbers(numbers) => Self::Numbers(take(numbers, rows, None)?),
            Self::RankedTexts(RankedTexts { sorted, ranks }) => Self::RankedTexts(RankedTexts {
                sorted: sorted.clone(),
                ranks: rows
                    .values()
                    .iter()
                    .map(|&row| ranks[row as usize])
                    .collect(),
            }),
        })
    }
}

impl RankedTexts {
    fn join(parts: &[ArrayRef]) -> Self {
        let mut of_runs = Self::new(
            parts
                .iter()
                .flat_map(|part| run_length::values(part).as_string::<i32>()),
        );
        let mut ranks = Vec::with_capacity(parts.iter().map(|part| part.len()).sum());
        let mut rest = &of_runs.ranks[..];
        for part in parts {
            let (ours, later) = rest.split_at(run_length::values(part).len());
            run_length::spread(part, ours.iter().copied(), &mut ranks);
            rest = later;
        }
        of_runs.ranks = ranks.into();
        of_runs
    }

    pub fn new<'a>(texts: impl IntoIterator<Item = Option<&'a str>>) -> Self {
        // Short texts lie within the map, which spares a look at the row where each was first seen.
        let mut seen: HashMap<SmolStr, u32> = HashMap::new();
        let mut last = (None, NO_TEXT);
        let code = |text: Option<&'a str>| {
            if text != last.0 {
                let next = seen.len() as u32;
                last = (
                    text,
                    text.map_or(NO_TEXT, |text| *seen.entry(text.into()).or_insert(next)),
                );
            }
            last.1
        };
        let codes: Vec<_> = texts.into_iter().map(code).collect();
        let mut sorted = Vec::from_iter(seen);
        sorted.sort_unstable();
        let mut rank_of = vec![0; sorted.len()];
        for (text, rank) in sorted.iter().zip(0..) {
            rank_of[text.1 as usize] = rank;
        }
        Self {
            sorted: StringArray::from_iter_values(sorted.iter().map(|text| &text.0)),
            ranks: codes
                .iter()
                .map(|&code| rank_of.get(code as usize).copied().unwrap_or(NO_TEXT))
                .collect(),
        }
    }

    pub fn get(&self, row: usize) -> Option<&str> {
        (self.ranks[row] != NO_TEXT).then(|| self.sorted.value(self.ranks[row] as usize))
    }

    fn to_array(&self) -> Result<ArrayRef> {
        let keys = match self.ranks.contains(&NO_TEXT) {
            false => UInt32Array::new(self.ranks.clone(), None),
            true => UInt32Array::new(
                self.ranks
                    .iter()
                    .map(|&rank| if rank == NO_TEXT { 0 } else { rank })
                    .collect(),
                Some(NullBuffer::from_iter(
                    self.ranks.iter().map(|&rank| rank != NO_TEXT),
                )),
            ),
        };
        Ok(Arc::new(DictionaryArray::<UInt32Type>::try_new(
            keys,
            Arc::new(self.sorted.clone()),
        )?))
    }
}

impl<T: ArrowPrimitiveType> OptionalColumn<T> {
    pub fn get(&self, row: usize) -> Option<T::Native> {
        self.0
            .as_ref()
            .filter(|numbers| numbers.is_valid(row))
            .map(|numbers| numbers.value(row))
    }
}

impl KeyColumns {
    /// Returns the key of a point's series. The store sorts points by this key, and then by time.
    pub fn series(&self, row: usize) -> (i64, u32, u32, u32) {
        (
            self.object_key[row],
            self.source.ranks[row],
            self.band.ranks[row],
            self.block_id.ranks[row],
        )
    }

    /// Identifies the file that a point came from, and the ingest that read it.
    pub fn origin(&self, row: usize) -> (i64, u32) {
        (self.ingest[row], self.file.ranks[row])
    }

    /// Returns the row numbers in the store's order. Ties are broken by content and then by origin,
    /// so the order does not depend on when points reached the spool.
    pub fn order(&self) -> Vec<u32> {
        let compare = |&a: &u32, &b: &u32| {
            let a = a as usize;
            let b = b as usize;
            (self.series(a).cmp(&self.series(b)))
                .then_with(|| self.jd[a].total_cmp(&self.jd[b]))
                .then_with(|| self.flux[a].total_cmp(&self.flux[b]))
                .then_with(|| (self.origin(a), self.line[a]).cmp(&(self.origin(b), self.line[b])))
        };
        // Rows come in long stretches of one series, so the stretches are sorted first. Few are
        // then out of order.
        let rows = Vec::from_iter(0..self.jd.len() as u32);
        let series = |row: &u32| self.series(*row as usize);
        let mut stretches = Vec::from_iter(rows.chunk_by(|a, b| series(a) == series(b)));
        stretches.sort_by(|a, b| compare(&a[0], &b[0]));
        let mut order = Vec::with_capacity(rows.len());
        for same in stretches.chunk_by(|a, b| series(&a[0]) == series(&b[0])) {
            let first = order.len();
            for stretch in same.iter() {
                order.extend_from_slice(stretch);
            }
            if !order[first..].is_sorted_by(|&a, &b| self.jd[a as usize] < self.jd[b as usize]) {
                order[first..].sort_by(compare);
            }
        }
        order
    }

    /// Returns how the points of a row's source are grouped.
    pub fn layout(&self, row: usize) -> Layout {
        Profile::of(self.source.get(row).unwrap_or_default()).layout
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::store::row::Row;
    use crate::store::tables::Observation;

    /// The input has run-length batches, batches that lack columns, and many equal times.
    #[test]
    fn joining_and_ordering_columns_gives_what_sorting_rows_does() {
        let mut random = crate::model::random::stream(1, "test", 0);
        let mut rows = Vec::new();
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
                rows.push(Observation {
                    jd,
                    flux,
                    line: rows.len() as i64,
                    ..shared.clone()
                });
            }
        }
        let batches: Vec<_> = rows
            .chunks(130)
            .map(|rows| run_length::in_runs(&Row::to_batch(rows)).unwrap())
            .collect();
        let mut points = PointColumns::join(&batches).unwrap();
        points.add_numbers(
            "object_key",
            PrimitiveArray::<Int64Type>::from_iter_values(
                rows.iter().map(|point| point.object_key),
            ),
        );
        points.add_texts("object_id", RankedTexts::new(rows.iter().map(|_| Some(""))));
        points.keep(points.fields().order()).unwrap();
        rows.sort_by_key(|point| {
            let series = (
                point.object_key,
                point.band.clone(),
                point.block_id.is_none(),
                point.block_id.clone(),
            );
            (
                series,
                point.jd as i64,
                point.flux as i64,
                point.file.clone(),
                point.line,
            )
        });
        assert_eq!(
            Observation::from_batch(&points.to_batch().unwrap()).unwrap(),
            rows
        );
    }
}
