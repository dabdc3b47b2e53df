//! A checksum of the points that pass the cuts, for each asteroid, source and band. It tells whether
//! what was computed from them is still good, without reading them again.

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::compute::partition;
use datafusion::arrow::datatypes::Float64Type;

use super::cuts::PHASE_ANGLE;
use crate::error::Result;
use crate::model::random::mixed;
use crate::store::keys_of;
use crate::store::tables::Cut;

/// The rows of `queries/points.sql` begin with `object_key`, `source` and `band`.
const KEY_COLUMNS: usize = 3;

/// Gives each of the sorted `cuts` that counts some of the `points` its `points_checksum`. `points` has every
/// column of `queries/points.sql`.
pub fn add_checksums(cuts: &mut [Cut], points: &RecordBatch) -> Result<()> {
    let (keys, values) = points.columns().split_at(KEY_COLUMNS);
    let mut hashes = vec![0; points.num_rows()];
    for (column, number) in values.iter().zip(1..) {
        mix_in(&mut hashes, column, number);
    }
    let [sources, bands] = [1, 2].map(|at| keys[at].as_string::<i32>());
    let flags = &points["exceeds_max_phase"];
    for run in partition(&[keys, std::slice::from_ref(flags)].concat())?.ranges() {
        let row = run.start;
        let wanted = (
            keys_of(points)[row],
            sources.value(row),
            bands.value(row),
            flags.as_boolean().value(row).then_some(PHASE_ANGLE),
        );
        let at = cuts.partition_point(|cut| {
            (cut.object_key, &*cut.source, &*cut.band, cut.cut.as_deref()) < wanted
        });
        if let Some(cut) = cuts.get_mut(at) {
            let sum = cut.points_checksum.get_or_insert(0);
            for &hash in &hashes[run] {
                *sum = sum.wrapping_add(hash as i64);
            }
        }
    }
    Ok(())
}

/// Mixes the values of the column with this `number` into each row's hash. A null changes nothing.
fn mix_in(hashes: &mut [u64], column: &ArrayRef, number: u64) {
    fn mix_each(hashes: &mut [u64], number: u64, values: impl Iterator<Item = Option<u64>>) {
        for (hash, value) in hashes.iter_mut().zip(values) {
            if let Some(value) = value {
                *hash = mixed(hash.wrapping_add(number), value);
            }
        }
    }
    if column.null_count() == column.len() {
        return;
    }
    if let Some(numbers) = column.as_primitive_opt::<Float64Type>() {
        mix_each(
            hashes,
            number,
            numbers.iter().map(|value| value.map(f64::to_bits)),
        );
    } else if let Some(flags) = column.as_boolean_opt() {
        mix_each(hashes, number, flags.iter().map(|flag| flag.map(u64::from)));
    } else {
        let of_text = |text: &str| u64::from(crc32fast::hash(text.as_bytes()));
        mix_each(
            hashes,
            number,
            column
                .as_string::<i32>()
                .iter()
                .map(|text| text.map(of_text)),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql::windows::point::Point;
    use crate::store::row::Row;

    fn checksums(points: &[Point]) -> Vec<Option<i64>> {
        let cut = |(band, cut): (&str, Option<&str>)| Cut {
            band: band.into(),
            cut: cut.map(Into::into),
            ..Cut::default()
        };
        let mut cuts = [("g", None), ("g", Some(PHASE_ANGLE)), ("r", None)].map(cut);
        add_checksums(&mut cuts, &Point::to_batch(points)).unwrap();
        cuts.map(|cut| cut.points_checksum).into()
    }

    #[test]
    fn any_change_of_a_point_changes_the_checksum_of_its_band_alone() {
        let point = |(band, jd): (&str, f64)| Point {
            band: band.into(),
            jd,
            sun_au: Some(2.0),
            ..Point::default()
        };
        let points = [("g", 1.0), ("g", 2.0), ("r", 1.0)].map(point);
        let before = checksums(&points);
        assert_eq!(before[1], None);
        let mut wide = points.clone();
        wide[0].exceeds_max_phase = true;
        let after = checksums(&wide);
        assert!(after[0] != before[0] && after[1].is_some() && after[2] == before[2]);
        let changes: [fn(&mut Point); 8] = [
            |point| point.light_time_applied = true,
            |point| point.jd = point.jd.next_up(),
            |point| point.flux = 1.0,
            |point| point.flux_err = Some(0.0),
            |point| point.zero_point = Some("".into()),
            |point| point.at_unit_distance = Some(true),
            |point| point.pab_lat_deg = Some(0.0),
            |point| point.observer_au = point.sun_au.take(),
        ];
        for (number, change) in changes.into_iter().enumerate() {
            let mut points = points.clone();
            change(&mut points[1]);
            let after = checksums(&points);
            assert!(
                after[0] != before[0] && after[1..] == before[1..],
                "{number}"
            );
        }
    }
}
