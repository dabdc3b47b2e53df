//! What populations need to know about every asteroid.

use std::collections::HashMap;
use std::sync::OnceLock;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::Float64Type;

use crate::error::{ErrorKind, Result};
use crate::likelihood::KnownPeriod;
use crate::model::designation::folded_name;
use crate::model::random::mixed;
use crate::model::{Amplitude, ObjectId};
use crate::sql::database::Database;
use crate::store::row::{Row, Text, conformed, rows};
use crate::store::{Table, keys_of};

rows! {
    ObjectSummary {
        object_key: i64,
        diameter_measured: bool,
        a_au: Option<f64>,
        e: Option<f64>,
        i_deg: Option<f64>,
        period_h: Option<f64>,
        period_quality: Option<Text>,
        amplitude_min_mag: Option<f64>,
        amplitude_max_mag: Option<f64>,
    }

    Spellings {
        object_key: i64,
        name: Option<String>,
        designation: Option<String>,
    }
}

/// The catalog data of all asteroids. Most are in no population, so they stay in Arrow columns
/// until they are asked for.
pub struct Members {
    batches: Vec<RecordBatch>,
    /// The first key of each batch. The batches are in order of key.
    firsts: Vec<i64>,
    /// The keys by folded name and by designation. They are read only when a query returns an id
    /// that is not an `object_id`.
    spellings: OnceLock<HashMap<String, i64>>,
}

impl Members {
    pub fn new(database: &Database) -> Result<Self> {
        let conform = |batch: &RecordBatch| conformed(batch, &ObjectSummary::schema());
        let batches = database.columns(Table::Objects, &ObjectSummary::schema())?;
        let batches: Vec<_> = batches
            .iter()
            .filter(|batch| batch.num_rows() > 0)
            .map(conform)
            .collect::<Result<_>>()?;
        if !batches.iter().flat_map(keys_of).is_sorted() {
            return Err(ErrorKind::DamagedStore.because("the table objects is out of order"));
        }
        Ok(Self {
            firsts: batches.iter().map(|batch| keys_of(batch)[0]).collect(),
            batches,
            spellings: OnceLock::new(),
        })
    }

    fn place(&self, key: i64) -> Option<(&RecordBatch, usize)> {
        let batch = &self.batches[self
            .firsts
            .partition_point(|&first| first <= key)
            .checked_sub(1)?];
        // Numbered asteroids mostly follow each other without a gap.
        let guess = usize::try_from(key - keys_of(batch)[0])
            .ok()
            .filter(|&row| keys_of(batch).get(row) == Some(&key));
        Some((
            batch,
            guess.or_else(|| keys_of(batch).binary_search(&key).ok())?,
        ))
    }

    pub fn get(&self, key: i64) -> Option<ObjectSummary> {
        let (batch, row) = self.place(key)?;
        let [
            _,
            measured,
            a_au,
            e,
            i_deg,
            period_h,
            quality,
            least,
            greatest,
        ] = batch.columns()
        else {
            return None;
        };
        let number = |array: &ArrayRef| {
            array
                .is_valid(row)
                .then(|| array.as_primitive::<Float64Type>().value(row))
        };
        Some(ObjectSummary {
            object_key: key,
            diameter_measured: measured.as_boolean().value(row),
            a_au: number(a_au),
            e: number(e),
            i_deg: number(i_deg),
            period_h: number(period_h),
            period_quality: quality
                .is_valid(row)
                .then(|| quality.as_string::<i32>().value(row).into()),
            amplitude_min_mag: number(least),
            amplitude_max_mag: number(greatest),
        })
    }

    pub fn is_measured(&self, key: i64) -> bool {
        let of_row = |(batch, row): (&RecordBatch, usize)| batch.column(1).as_boolean().value(row);
        self.place(key).is_some_and(of_row)
    }

    pub fn period_h(&self, key: i64) -> Option<f64> {
        self.get(key)?.period_h
    }

    /// Returns the catalog's period if the LCDB gives it a quality of 2 or 3.
    /// SBDB's periods are copied from the LCDB without their quality, so they do not count.
    pub fn reliable_period(&self, key: i64) -> Option<KnownPeriod> {
        let object = self.get(key)?;
        let hours = object.period_h.filter(|&hours| hours > 0.0)?;
        KnownPeriod::of_lcdb(hours, &object.period_quality?)
    }

    /// Returns a hash of all the reliable periods.
    pub fn periods_checksum(&self) -> u64 {
        let mut hash = 0;
        for batch in &self.batches {
            let quality = &batch["period_quality"];
            let rows = (0..batch.num_rows()).filter(|&row| quality.is_valid(row));
            for key in rows.map(|row| keys_of(batch)[row]) {
                if let Some(KnownPeriod { hours, doubt }) = self.reliable_period(key) {
                    hash = [key as u64, hours.to_bits(), doubt.to_bits()]
                        .into_iter()
                        .fold(hash, mixed);
                }
            }
        }
        hash
    }

    /// Returns LCDB's greatest amplitude, and its least if it has one, as ratios.
    pub fn catalog_amplitudes(&self, key: i64) -> Vec<f64> {
        let magnitudes = self
            .get(key)
            .into_iter()
            .flat_map(|member| [member.amplitude_max_mag, member.amplitude_min_mag]);
        magnitudes
            .flatten()
            .filter_map(Amplitude::from_magnitudes)
            .map(Amplitude::ratio)
            .collect()
    }

    /// Returns the key of the asteroid that `text` stands for, in any spelling.
    pub fn identify(&self, text: &str, database: &Database) -> Result<Option<i64>> {
        let known = |id: &ObjectId| Some(id.key()).filter(|&key| self.place(key).is_some());
        if let Some(key) = known(&ObjectId::from_stored(text)) {
            return Ok(Some(key));
        }
        let Some(id) = ObjectId::parse(text) else {
            return Ok(None);
        };
        if id.number().is_some() || known(&id).is_some() {
            return Ok(known(&id));
        }
        if self.spellings.get().is_none() {
            let pairs = |row: Spellings| {
                [row.name.as_deref().map(folded_name), row.designation]
                    .map(|text| Some((text?, row.object_key)))
            };
            let rows: Vec<Spellings> = database.rows(Table::Objects)?;
            self.spellings
                .get_or_init(|| rows.into_iter().flat_map(pairs).flatten().collect());
        }
        let text = id.to_string();
        Ok(self
            .spellings
            .get()
            .and_then(|keys| keys.get(&text).or_else(|| keys.get(&folded_name(&text))))
            .copied())
    }
}
