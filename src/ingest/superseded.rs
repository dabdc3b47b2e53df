//! Finds the files whose values have given way to those of later files. To ingest such a file again is to
//! ask for its values back.

use std::collections::{HashMap, HashSet};

use crate::error::Result;
use crate::sql::windows::rule::each_bucket;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{InputFile, Origin};
use crate::store::{Manifest, Section, Store, Table};

rows! {
    Point {
        object_key: i64,
        source: Text,
        jd: f64,
        flux: f64,
        file: Text,
        ingest: i64,
    }

    Entry {
        catalog: Text,
        number: Option<i64>,
        designation: Option<String>,
        file: Text,
        ingest: i64,
    }
}

/// Returns those of the files `again` that any of the `others` has superseded. Files that come again
/// together keep their order, or a folder that is ingested every night would swap them back and forth.
pub fn superseded(
    store: &Store,
    manifest: &Manifest,
    again: &[&InputFile],
    others: &[&InputFile],
) -> Result<HashSet<Origin>> {
    let contest = |has_such: fn(&InputFile) -> bool| {
        let origins = |files: &[&InputFile]| {
            HashSet::from_iter(
                files
                    .iter()
                    .filter(|file| has_such(file))
                    .map(|file| file.origin()),
            )
        };
        let (again, others): (HashSet<Origin>, HashSet<Origin>) = (origins(again), origins(others));
        // A download has the ingest 0, and is the archive's to revise.
        let first = again
            .iter()
            .map(|origin| origin.1)
            .filter(|&ingest| ingest > 0)
            .min()?;
        others
            .iter()
            .any(|origin| origin.1 > first)
            .then_some(Contest { again, others })
    };
    let mut found = HashSet::new();
    if let Some(contest) = contest(|file| file.points > 0) {
        found.extend(contest.of_points(store, manifest)?);
    }
    if let Some(contest) = contest(|file| file.records > file.points) {
        found.extend(contest.of_catalogs(store, manifest)?);
    }
    found.retain(|origin: &Origin| origin.1 > 0);
    Ok(found)
}

struct Contest {
    again: HashSet<Origin>,
    others: HashSet<Origin>,
}

impl Contest {
    /// A point has given way if it is a duplicate with a value of its own, and a later file has points of
    /// its asteroid and source.
    fn of_points(&self, store: &Store, manifest: &Manifest) -> Result<Vec<Origin>> {
        let observations = store.live(manifest, Table::Observations)?;
        let read = |section: &Section| {
            Point::from_batch(&store.open_section(section)?.read(&Point::schema())?)
        };
        let origin = |point: &Point| (point.file.clone(), point.ingest);
        let value = |point: &Point| (point.object_key, point.jd.to_bits(), point.flux.to_bits());
        let of_section = |section: &Section| {
            let mut duplicates = read(section)?;
            duplicates.retain(|point| self.again.contains(&origin(point)));
            let mut keys = Vec::from_iter(duplicates.iter().map(|point| point.object_key));
            keys.dedup();
            let mut values = HashSet::new();
            let mut latest = HashMap::new();
            for point in read(&observations.of_asteroids(&keys))? {
                values.insert(value(&point));
                if self.others.contains(&origin(&point)) {
                    let ingest = latest.entry((point.object_key, point.source)).or_default();
                    *ingest = point.ingest.max(*ingest);
                }
            }
            duplicates.retain(|point| {
                !values.contains(&value(point))
                    && latest.get(&(point.object_key, point.source.clone())) > Some(&point.ingest)
            });
            Ok(HashSet::<Origin>::from_iter(duplicates.iter().map(origin)))
        };
        let found = each_bucket(
            &store.live(manifest, Table::Duplicates)?.sections(),
            of_section,
        )?;
        Ok(found.into_iter().flatten().collect())
    }

    /// An entry has given way if a later file of its catalog has the same asteroid.
    fn of_catalogs(&self, store: &Store, manifest: &Manifest) -> Result<Vec<Origin>> {
        let entries: Vec<Entry> = store.read_rows(manifest.files(Table::CatalogEntries))?;
        let origin = |entry: &Entry| (entry.file.clone(), entry.ingest);
        let asteroid = |entry: &Entry| {
            (
                entry.catalog.clone(),
                entry.number,
                entry.designation.clone().filter(|_| entry.number.is_none()),
            )
        };
        let mut latest = HashMap::new();
        for entry in entries
            .iter()
            .filter(|entry| self.others.contains(&origin(entry)))
        {
            let ingest = latest.entry(asteroid(entry)).or_default();
            *ingest = entry.ingest.max(*ingest);
        }
        let has_given_way = |entry: &&Entry| {
            self.again.contains(&origin(entry))
                && latest.get(&asteroid(entry)) > Some(&entry.ingest)
        };
        Ok(entries.iter().filter(has_given_way).map(origin).collect())
    }
}
