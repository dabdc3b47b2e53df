//! What a source's commit really changes: which records are new, which have other values, and which are
//! gone. It compares the records themselves, whatever files they are in.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Float64Type, Int64Type};
use datafusion::common::hash_utils::{RandomState, create_hashes};

use crate::error::Result;
use crate::ingest::change::Change;
use crate::ingest::withdrawal::rows_from;
use crate::sql::windows::rule::each_bucket;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::Origin;
use crate::store::{Manifest, Section, Store, Table};

/// Two times are the same if they agree to this part of a day, which is 9 s.
const TICKS_PER_DAY: f64 = 1e4;
const ORIGIN_COLUMNS: [&str; 3] = ["file", "line", "ingest"];

/// Each kind of record, with its table, and the sets of columns by any of which a record is known again.
const KINDS: [(&str, Table, &[&[&str]]); 4] = [
    (
        "points",
        Table::Observations,
        &[&["object_key", "source", "band", "jd"]],
    ),
    (
        "catalog entries",
        Table::CatalogEntries,
        &[
            &["catalog", "number"],
            &["catalog", "designation"],
            &["catalog", "name"],
        ],
    ),
    (
        "family members",
        Table::FamilyEntries,
        &[&["catalog", "parent_id", "reported_id"]],
    ),
    ("shapes", Table::Shapes, &[&["coordinates"], &["file"]]),
];

rows! {
    Point {
        object_key: i64,
        source: Text,
        band: Text,
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
        file: Text,
        ingest: i64,
    }
}

/// The changes to one kind of a source's records.
#[derive(Clone, Copy, Default)]
pub struct Changes {
    /// The number that the source had before. It is counted only if any could be gone.
    pub before: i64,
    pub added: i64,
    pub revised: i64,
    pub removed: i64,
}

/// Compares the versions before and after a change of one source, for each kind of record.
pub fn of_source(
    source: &str,
    change: &Change,
    store: &Store,
    versions: [&Manifest; 2],
) -> Result<BTreeMap<&'static str, Changes>> {
    let prefix = format!("{source}:/");
    let new: HashSet<&str> = change.new.iter().map(|file| file.name.as_str()).collect();
    let mut all = BTreeMap::new();
    for (kind, table, keys) in KINDS {
        let [before, after] = versions;
        if change.withdrawn.is_empty() || before.files(table) == after.files(table) {
            let added = after.rows(table).saturating_sub(before.rows(table)) as i64;
            all.insert(
                kind,
                Changes {
                    added,
                    ..Changes::default()
                },
            );
            continue;
        }
        let comparison = Comparison {
            keys,
            is_of_source: &|(file, ingest)| *ingest == 0 && file.starts_with(&prefix),
            is_withdrawn: &|origin| change.withdrawn.touches(origin),
            is_new: &|(file, ingest)| *ingest == 0 && new.contains(&**file),
        };
        let [before, after] = [store.live(before, table)?, store.live(after, table)?];
        let changes = if table.holds_points() {
            let read = |section: &Section| -> Result<_> {
                Ok([store.open_section(section)?.read(&Point::schema())?])
            };
            let of_section = |section: &Section| {
                comparison.of(
                    &read(section)?,
                    &read(&after.of_range(section.keys.clone()))?,
                )
            };
            let mut sections = before.sections();
            sections.extend(sections.is_empty().then(|| before.whole()));
            each_bucket(&sections, of_section)?
                .into_iter()
                .fold(Changes::default(), Changes::and)
        } else {
            let columns = table.schema();
            comparison.of(
                &store.read_in_any_order(&before, &columns)?,
                &store.read_in_any_order(&after, &columns)?,
            )?
        };
        all.insert(kind, changes);
    }
    Ok(all)
}

impl Changes {
    pub fn and(self, other: Self) -> Self {
        Self {
            before: self.before + other.before,
            added: self.added + other.added,
            revised: self.revised + other.revised,
            removed: self.removed + other.removed,
        }
    }
}

type OriginTest<'a> = &'a (dyn Fn(&Origin) -> bool + Sync);

struct Comparison<'a> {
    keys: &'a [&'a [&'a str]],
    is_of_source: OriginTest<'a>,
    is_withdrawn: OriginTest<'a>,
    is_new: OriginTest<'a>,
}

/// The hashes of some rows.
struct Hashes {
    /// For each set of key columns, each row's hash of them. A row that lacks one has none.
    keys: Vec<Vec<Option<u64>>>,
    values: Vec<u64>,
}

impl Comparison<'_> {
    fn of(&self, before: &[RecordBatch], after: &[RecordBatch]) -> Result<Changes> {
        let flags = |batches: &[RecordBatch], test: OriginTest| -> Result<Vec<bool>> {
            let of_batches = batches.iter().map(|batch| rows_from(batch, test));
            Ok(of_batches.collect::<Result<Vec<_>>>()?.concat())
        };
        let chosen = |flags: Vec<bool>| {
            flags
                .into_iter()
                .enumerate()
                .filter_map(|(row, flag)| flag.then_some(row))
        };
        let (old, new) = (self.hashes(before)?, self.hashes(after)?);
        let (old_keys, new_keys) = (old.all_keys(), new.all_keys());
        let old_values: HashSet<u64> = old.values.iter().copied().collect();

        let mut changes = Changes {
            before: chosen(flags(before, self.is_of_source)?).count() as i64,
            removed: chosen(flags(before, self.is_withdrawn)?)
                .filter(|&row| !old.is_among(row, &new_keys))
                .count() as i64,
            ..Changes::default()
        };
        for row in chosen(flags(after, self.is_new)?) {
            if !new.is_among(row, &old_keys) {
                changes.added += 1;
            } else if !old_values.contains(&new.values[row]) {
                changes.revised += 1;
            }
        }
        Ok(changes)
    }

    fn hashes(&self, batches: &[RecordBatch]) -> Result<Hashes> {
        let mut hashes = Hashes {
            keys: vec![Vec::new(); self.keys.len()],
            values: Vec::new(),
        };
        for batch in batches {
            let column = |name: &str| -> ArrayRef {
                match name {
                    "jd" => {
                        let times = batch[name].as_primitive::<Float64Type>();
                        Arc::new(
                            times.unary::<_, Int64Type>(|jd| (jd * TICKS_PER_DAY).round() as i64),
                        )
                    }
                    _ => ArrayRef::clone(&batch[name]),
                }
            };
            let of_columns = |columns: &[ArrayRef]| -> Result<Vec<u64>> {
                let mut of_rows = vec![0; batch.num_rows()];
                create_hashes(columns, &RandomState::default(), &mut of_rows)?;
                Ok(of_rows)
            };
            for (names, of_key) in self.keys.iter().zip(&mut hashes.keys) {
                let columns = Vec::from_iter(names.iter().map(|name| column(name)));
                let is_whole = |row: usize| columns.iter().all(|column| column.is_valid(row));
                of_key.extend(
                    of_columns(&columns)?
                        .into_iter()
                        .enumerate()
                        .map(|(row, hash)| is_whole(row).then_some(hash)),
                );
            }
            let names = batch
                .schema_ref()
                .fields()
                .iter()
                .map(|field| field.name().as_str());
            hashes.values.extend(of_columns(&Vec::from_iter(
                names
                    .filter(|name| !ORIGIN_COLUMNS.contains(name))
                    .map(column),
            ))?);
        }
        Ok(hashes)
    }
}

impl Hashes {
    fn all_keys(&self) -> HashSet<u64> {
        self.keys.iter().flatten().flatten().copied().collect()
    }

    fn is_among(&self, row: usize, keys: &HashSet<u64>) -> bool {
        self.keys
            .iter()
            .any(|of_key| of_key[row].is_some_and(|key| keys.contains(&key)))
    }
}
