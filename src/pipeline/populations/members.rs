//! What populations need to know about every asteroid.

use std::collections::HashMap;
use std::sync::OnceLock;

use crate::error::Result;
use crate::model::designation::folded_name;
use crate::model::{Amplitude, ObjectId};
use crate::pipeline::database::Database;
use crate::store::Table;
use crate::store::row::{Text, rows};

rows! {
    Member {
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

pub struct Members {
    /// In order of key.
    all: Vec<Member>,
    /// Their keys alone, which are searched many times faster.
    keys: Vec<i64>,
    /// Keys by folded name and by designation. Read only when a query returns an id that is not an `object_id`.
    spellings: OnceLock<HashMap<String, i64>>,
}

impl Members {
    pub fn new(database: &Database) -> Result<Self> {
        let mut all: Vec<Member> = database.rows(Table::Objects)?;
        all.sort_by_key(|member| member.object_key);
        Ok(Self { keys: all.iter().map(|member| member.object_key).collect(), all, spellings: OnceLock::new() })
    }

    pub fn get(&self, key: i64) -> Option<&Member> {
        self.keys.binary_search(&key).ok().map(|at| &self.all[at])
    }

    pub fn period_h(&self, key: i64) -> Option<f64> {
        self.get(key)?.period_h
    }

    /// Not one to which LCDB gives a quality below 2, for that may be wholly wrong.
    pub fn reliable_period_h(&self, key: i64) -> Option<f64> {
        let is_doubtful = self.get(key)?.period_quality.as_ref().is_some_and(|quality| quality.starts_with(['0', '1']));
        self.period_h(key).filter(|&period_h| period_h > 0.0 && !is_doubtful)
    }

    /// LCDB's greatest amplitude, and its least where it has one, as ratios.
    pub fn catalog_amplitudes(&self, key: i64) -> Vec<f64> {
        let magnitudes =
            self.get(key).into_iter().flat_map(|member| [member.amplitude_max_mag, member.amplitude_min_mag]);
        magnitudes.flatten().filter_map(Amplitude::from_magnitudes).map(Amplitude::ratio).collect()
    }

    /// The key of the asteroid that `text` stands for, in any spelling.
    pub fn identify(&self, text: &str, database: &Database) -> Result<Option<i64>> {
        let known = |id: &ObjectId| Some(id.key()).filter(|key| self.keys.binary_search(key).is_ok());
        if let Some(key) = known(&ObjectId::from_stored(text)) {
            return Ok(Some(key));
        }
        let Some(id) = ObjectId::parse(text) else { return Ok(None) };
        if id.number().is_some() || known(&id).is_some() {
            return Ok(known(&id));
        }
        if self.spellings.get().is_none() {
            let pairs = |row: Spellings| {
                [row.name.as_deref().map(folded_name), row.designation].map(|text| Some((text?, row.object_key)))
            };
            let rows: Vec<Spellings> = database.rows(Table::Objects)?;
            self.spellings.get_or_init(|| rows.into_iter().flat_map(pairs).flatten().collect());
        }
        let text = id.to_string();
        Ok(self.spellings.get().and_then(|keys| keys.get(&text).or_else(|| keys.get(&folded_name(&text)))).copied())
    }
}
