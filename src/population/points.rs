//! Reads the points of chosen asteroids, bucket by bucket.

use crate::error::{ErrorKind, Result};
use crate::sql::windows::bucket::Bucket;
use crate::sql::windows::point::{Point, ScreenedPoint};
use crate::sql::windows::rule::{WindowRule, each_bucket};
use crate::sql::windows::settings::RuleSettings;
use crate::store::{Section, Store, within};

/// Gives the points that pass the cuts, from some sections of the observations.
pub struct PointReader {
    store: Store,
    sections: Vec<Section>,
    rule: WindowRule,
}

impl PointReader {
    pub fn new(store: &Store, sections: Vec<Section>, rule: &RuleSettings) -> Result<Self> {
        Ok(Self {
            store: store.reopened(),
            sections,
            rule: WindowRule::new(rule)?,
        })
    }

    /// Returns the sections that hold just some asteroids, whose keys must be in ascending order.
    pub fn sections_of(&self, keys: &[i64]) -> Vec<Section> {
        let has_any = |section: &&Section| !within(keys, &section.keys).is_empty();
        let sections = self.sections.iter().filter(has_any);
        sections
            .map(|section| section.clone().of_asteroids(keys))
            .collect()
    }

    /// Returns every point of one asteroid, whether or not it passes the cuts.
    pub fn each_point(&self, key: i64) -> Result<Vec<ScreenedPoint>> {
        let of_section = |section: &Section| {
            self.rule
                .each_point(&Bucket::Stored(self.store.open_section(section)?))
        };
        let mut points = each_bucket(&self.sections_of(&[key]), of_section)?.concat();
        points.retain(|point| point.object_key == key);
        Ok(points)
    }

    /// Gives `work` each bucket's share of some items, with the points of their asteroids. The items
    /// must be in order of asteroid, and `work` must return one value for each.
    pub(super) fn map_buckets<I: Sync, T: Send>(
        &self,
        items: &[I],
        key_of: impl Fn(&I) -> i64 + Sync,
        work: impl Fn(&[I], Vec<Point>) -> Vec<T> + Sync,
    ) -> Result<Vec<T>> {
        self.map_buckets_at_any_phase(items, key_of, |items, mut points| {
            points.retain(|point| !point.exceeds_max_phase);
            work(items, points)
        })
    }

    /// Does the same with the points that fail only the cut on the phase angle too.
    pub fn map_buckets_at_any_phase<I: Sync, T: Send>(
        &self,
        items: &[I],
        key_of: impl Fn(&I) -> i64 + Sync,
        work: impl Fn(&[I], Vec<Point>) -> Vec<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut keys = Vec::from_iter(items.iter().map(&key_of));
        keys.dedup();
        let buckets = each_bucket(&self.sections_of(&keys), |section| {
            let first = items.partition_point(|item| key_of(item) < section.keys.start);
            let end = items.partition_point(|item| key_of(item) < section.keys.end);
            let bucket = Bucket::Stored(self.store.open_section(section)?);
            Ok(work(&items[first..end], self.rule.points(&bucket)?))
        })?;
        let values: Vec<T> = buckets.into_iter().flatten().collect();
        if values.len() != items.len() {
            let cause = "the store's windows do not match its points.";
            return Err(ErrorKind::DamagedStore.because(cause));
        }
        Ok(values)
    }
}
