//! Merges a table's newest layers into one, and drops their void rows.
//!
//! Layers are merged when several are of about one size. So a table has a few layers for each
//! power of four in its size, and a row is written again once for each.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use super::difference::Difference;
use super::handle::Store;
use super::layer::{LayerPart, LayerWriter};
use super::live::LiveTable;
use super::manifest::{DataFile, Manifest};
use super::section::Section;
use super::tables::Table;
use super::voids::Void;
use crate::error::Result;
use crate::runtime::map_bounded;

/// It takes this many layers of one size to be merged.
const LAYERS_IN_A_TIER: usize = 4;
/// Layers are always merged if they have no more bytes than this for each point of a bucket, which
/// is about a sixteenth of a bucket's file.
const FEW_BYTES_PER_POINT: u64 = 4;
/// This many sections are in memory at once, however many threads there are.
const SECTIONS_AT_ONCE: usize = 8;
const SECTIONS_PER_ROUND: usize = 64;

/// How much of each table is merged.
#[derive(Clone, Copy, PartialEq)]
pub enum Compaction {
    /// The layers whose turn has come.
    ByTiers,
    Whole,
}

/// Some neighbouring sections of a table, which are to become plain files.
#[derive(Serialize, Deserialize)]
pub struct Merge {
    pub table: Table,
    pub sections: Vec<Section>,
    pub bucket_points: usize,
}

/// Does merges, here or on a cluster.
pub trait Merger {
    /// Returns the files that hold the rows of the merge.
    fn merge(&self, store: &Store, merge: Merge) -> Result<Vec<DataFile>>;
}

/// Merges in this process.
pub struct Here;

impl Merger for Here {
    fn merge(&self, store: &Store, merge: Merge) -> Result<Vec<DataFile>> {
        let mut layer = LayerWriter::new(store, merge.table, merge.bucket_points);
        for round in merge.sections.chunks(SECTIONS_PER_ROUND) {
            let part = |section: &Section| match section.whole_file() {
                Some(whole) if 2 * whole.rows() > layer.file_rows => {
                    Ok(LayerPart::of(vec![whole.file.clone()]))
                }
                _ => layer.part(Difference {
                    added: store.read_section(section)?.batch,
                    voids: Vec::new(),
                }),
            };
            layer.add(map_bounded(SECTIONS_AT_ONCE, round, part)?)?;
        }
        layer.into_files()
    }
}

#[derive(Clone, Copy, Default)]
struct LayerSize {
    stored_rows: u64,
    live_rows: u64,
    bytes: u64,
}

/// Returns the position of the oldest layer that should be merged with all the later ones.
fn first_due(layers: &[LayerSize], few_bytes: u64) -> Option<usize> {
    (0..layers.len()).find(|&first| {
        let merged = &layers[first..];
        let sum = |of: fn(&LayerSize) -> u64| merged.iter().map(of).sum::<u64>();
        let live_rows = sum(|layer| layer.live_rows);
        let is_one_tier = merged.len() >= LAYERS_IN_A_TIER && 3 * merged[0].live_rows <= live_rows;
        let is_a_third_void = 2 * sum(|layer| layer.stored_rows) > 3 * live_rows;
        let is_small = merged.len() > 1 && sum(|layer| layer.bytes) <= few_bytes;
        is_one_tier || is_a_third_void || is_small
    })
}

impl Store {
    /// Compacts those of some tables that lie in layers. No table's rows change.
    pub fn compact(
        &self,
        manifest: &mut Manifest,
        tables: &[Table],
        how: Compaction,
        bucket_points: usize,
        merger: &dyn Merger,
    ) -> Result<()> {
        for &table in tables.iter().filter(|table| !table.order().is_empty()) {
            let live = self.live(manifest, table)?;
            let mut layers: BTreeMap<u64, LayerSize> = BTreeMap::new();
            for file in manifest.files(table) {
                let size = layers.entry(file.layer).or_default();
                size.stored_rows += if file.voided_rows.is_none() {
                    file.rows
                } else {
                    0
                };
                size.bytes += file.bytes;
            }
            for file in live.files() {
                layers.entry(file.file.layer).or_default().live_rows += file.rows() as u64;
            }
            let sizes = Vec::from_iter(layers.values().copied());
            let first = match how {
                Compaction::ByTiers => {
                    first_due(&sizes, FEW_BYTES_PER_POINT * bucket_points as u64)
                }
                Compaction::Whole => (layers.len() > 1).then_some(0),
            };
            if let Some(&first_layer) = first.and_then(|first| layers.keys().nth(first)) {
                self.merge_layers(manifest, &live, first_layer, bucket_points, merger)?;
            }
        }
        Ok(())
    }

    fn merge_layers(
        &self,
        manifest: &mut Manifest,
        live: &LiveTable,
        first_layer: u64,
        bucket_points: usize,
        merger: &dyn Merger,
    ) -> Result<()> {
        let table = live.table;
        let is_merged = |file: &DataFile| file.layer >= first_layer;
        let mut files = Vec::from_iter(live.files().filter(|live| is_merged(&live.file)).cloned());
        files.sort_by_key(|live| live.file.rank());
        let mut layer = LayerWriter::new(self, table, bucket_points);
        let merge = Merge {
            table,
            sections: LiveTable::new(table, files).sections(),
            bucket_points,
        };
        layer.add([LayerPart::of(merger.merge(self, merge)?)])?;

        // What the merged layers made void in older ones stays void.
        let (mut lists, older): (Vec<DataFile>, Vec<DataFile>) =
            manifest.files(table).iter().cloned().partition(is_merged);
        lists.retain(|file| file.voided_rows.is_some());
        let older: HashSet<&str> = older.iter().map(|file| file.path.as_str()).collect();
        let mut voids: Vec<Void> = self.read_rows(&lists)?;
        voids.retain(|void| older.contains(&*void.file));
        layer.add([LayerPart {
            voids,
            ..LayerPart::default()
        }])?;
        manifest.remove(table, is_merged);
        layer.finish(manifest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Were every layer merged each night, the rows would be written 2,000 times on average.
    #[test]
    fn four_thousand_nights_leave_few_layers_and_write_each_row_a_few_times() {
        let mut layers: Vec<LayerSize> = Vec::new();
        let (mut written, mut most_layers) = (0, 0);
        for _ in 0..4000 {
            let mut rows = 1;
            let of_size = |rows| LayerSize {
                stored_rows: rows,
                live_rows: rows,
                bytes: rows,
            };
            layers.push(of_size(rows));
            written += rows;
            if let Some(first) = first_due(&layers, 0) {
                rows = layers.drain(first..).map(|layer| layer.live_rows).sum();
                layers.push(of_size(rows));
                written += rows;
            }
            most_layers = most_layers.max(layers.len());
        }
        assert!(
            written < 8 * 4000 && most_layers <= 16,
            "{written} {most_layers}"
        );
    }
}
