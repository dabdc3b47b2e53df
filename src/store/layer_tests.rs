//! Layers, void rows, compaction, pages and exports, against a map in memory.

use std::collections::{BTreeMap, BTreeSet};

use chrono::Utc;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use rand::Rng;

use super::layout::{DATA, EXPORTS};

use super::row::Row;
use super::tables::Cut;
use super::testing::store_in;
use super::{Compaction, Manifest, Store, Table};
use crate::model::random::stream;

const ASTEROIDS: i64 = 150;
/// This gives files of 8 rows, so that a layer needs pages.
const BUCKET_POINTS: usize = 32;

/// Changes one asteroid's rows. They have few values, so rows tie in the table's order, and come
/// back after they were void.
fn change(rows: &mut Vec<Cut>, object_key: i64, random: &mut impl Rng) {
    match random.random_range(0..6) {
        0 => rows.clear(),
        1 => rows.retain(|_| random.random()),
        _ => {}
    }
    for _ in 0..random.random_range(0..4) {
        rows.push(Cut {
            object_key,
            band: ["g", "r", "i"][random.random_range(0..3)].into(),
            cut: random.random_bool(0.3).then(|| "outlier".into()),
            points: random.random_range(0..3),
            ..Cut::default()
        });
    }
    rows.sort_by_key(|row| (row.band.clone(), row.cut.clone(), row.points));
}

fn assert_holds(store: &Store, manifest: &Manifest, expected: &[Cut]) {
    let live = store.live(manifest, Table::Cuts).unwrap();
    let in_order = store.read_in_order(&live, &Cut::schema()).unwrap();
    assert_eq!(Cut::from_batches(&in_order).unwrap(), expected);
    assert_eq!(manifest.rows(Table::Cuts), expected.len() as u64);

    let mut plain = Vec::new();
    for path in store.shown_plain_files(manifest, Table::Cuts).unwrap() {
        for batch in
            ParquetRecordBatchReader::try_new(std::fs::File::open(path).unwrap(), 1024).unwrap()
        {
            plain.extend(Cut::from_batch(&batch.unwrap()).unwrap());
        }
    }
    plain.sort_by_key(|row| {
        (
            row.object_key,
            row.band.clone(),
            row.cut.clone(),
            row.points,
        )
    });
    assert_eq!(plain, expected);
}

#[test]
fn after_any_revisions_and_compactions_a_table_has_the_rows_of_a_map() {
    let folder = tempfile::tempdir().unwrap();
    let store = store_in(folder.path());
    let mut random = stream(1, "test", 0);
    let mut map: BTreeMap<i64, Vec<Cut>> = BTreeMap::new();
    let mut kept = BTreeMap::new();
    let (mut most_chains, mut has_had_pages) = (0, false);
    for night in 0..60 {
        let share = if night % 25 == 0 { 1.0 } else { 0.05 };
        let keys = Vec::from_iter((0..ASTEROIDS).filter(|_| random.random_bool(share)));
        for &key in &keys {
            change(map.entry(key).or_default(), key, &mut random);
        }
        let fresh = Vec::from_iter(keys.iter().flat_map(|key| &map[key]).cloned());
        let how = if night == 40 {
            Compaction::Whole
        } else {
            Compaction::ByTiers
        };
        let commit = |manifest: &mut Manifest| {
            let stored =
                store.read_section(&store.live(manifest, Table::Cuts)?.of_asteroids(&keys))?;
            store.revise(manifest, &stored, Cut::to_batch(&fresh), BUCKET_POINTS)?;
            store.compact(manifest, Table::ALL, how, BUCKET_POINTS, &super::Here)
        };
        store.update(commit).unwrap();

        let manifest = store.latest().unwrap();
        let expected = Vec::from_iter(map.values().flatten().cloned());
        assert_holds(&store, &manifest, &expected);
        let chains = store.live(&manifest, Table::Cuts).unwrap().chains.len();
        assert!(how == Compaction::ByTiers || chains == 1 && !manifest.has_voids(Table::Cuts));
        most_chains = most_chains.max(chains);
        has_had_pages |= !manifest.pages.is_empty();
        if night % 17 == 3 {
            kept.insert(manifest.version, expected);
        }
    }
    assert!(
        (3..10).contains(&most_chains) && has_had_pages,
        "{most_chains}"
    );

    // Cleaning leaves the files of the wanted versions, and no others.
    let latest = store.latest().unwrap();
    kept.insert(latest.version, map.into_values().flatten().collect());
    store
        .collect_garbage(&kept.keys().copied().collect(), Utc::now())
        .unwrap();
    let on_disk = |part| {
        let listed = store.location.list(part).unwrap();
        BTreeSet::from_iter(listed.iter().map(|meta| meta.location.to_string()))
    };
    let mut exports = BTreeSet::from_iter(
        store
            .plain_files(&latest, Table::Cuts)
            .unwrap()
            .into_iter()
            .map(|file| file.path),
    );
    exports.retain(|path| path.starts_with(EXPORTS));
    assert_eq!(on_disk(EXPORTS), exports);
    let mut listed = BTreeSet::new();
    for (&version, expected) in &kept {
        let manifest = store.at(version).unwrap();
        assert_holds(&store, &manifest, expected);
        listed.extend(manifest.all_files().map(|file| file.path.clone()));
    }
    assert_eq!(on_disk(DATA), listed);
}

#[test]
fn a_small_change_writes_a_small_manifest() {
    let folder = tempfile::tempdir().unwrap();
    let store = store_in(folder.path());
    let add = |keys: &[i64]| {
        let row = |&object_key: &i64| Cut {
            object_key,
            ..Cut::default()
        };
        let commit = |manifest: &mut Manifest| {
            let stored =
                store.read_section(&store.live(manifest, Table::Cuts)?.of_asteroids(keys))?;
            let rows = Vec::from_iter(keys.iter().map(row));
            store.revise(manifest, &stored, Cut::to_batch(&rows), BUCKET_POINTS)
        };
        store.update(commit).unwrap();
        let listed = store.location.list("").unwrap();
        listed.iter().map(|meta| meta.size).sum::<u64>()
    };
    let before = add(&Vec::from_iter(0..2000));
    assert_eq!(store.latest().unwrap().files(Table::Cuts).len(), 250);
    let added = add(&[5000]) - before;
    assert!(added < 5000, "{added} bytes");
}
