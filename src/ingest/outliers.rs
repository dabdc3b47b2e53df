//! How far a WISE detection stands out from its visit. A match by position alone can be a star,
//! which only adds light.

use datafusion::arrow::array::Float64Array;

use super::points::{KeyColumns, NO_TEXT};
use crate::store::tables::WISE;

/// A WISE visit lasts about a day and a half, so points this close in time belong to one.
const VISIT_DAYS: f64 = 1.5;

/// Computes the column `excess_mag`, which only detections without quality flags have. `points`
/// must be in the store's order.
pub fn excess_mags(points: &KeyColumns) -> Option<Float64Array> {
    points
        .source
        .sorted
        .iter()
        .find(|&source| source == Some(WISE))?;
    let rows: Vec<_> = (0..points.jd.len())
        .filter(|&row| !points.upper_limit.value(row))
        .collect();
    let mut excess = vec![None; points.jd.len()];
    for series in rows.chunk_by(|&a, &b| points.series(a) == points.series(b)) {
        if points.source.get(series[0]) != Some(WISE) {
            continue;
        }
        let detections: Vec<_> = series
            .iter()
            .filter_map(|&row| Some((points.jd[row], points.mag.get(row)?)))
            .collect();
        for &row in series.iter().filter(|&&row| points.ph_qual[row] == NO_TEXT) {
            let from = detections.partition_point(|other| other.0 < points.jd[row] - VISIT_DAYS);
            let near = detections[from..]
                .iter()
                .take_while(|other| other.0 <= points.jd[row] + VISIT_DAYS);
            let mut mags: Vec<f64> = near.map(|other| other.1).collect();
            let middle = mags.len() / 2;
            excess[row] = (points.mag.get(row))
                .filter(|_| mags.len() >= 3)
                .map(|mag| *mags.select_nth_unstable_by(middle, f64::total_cmp).1 - mag);
        }
    }
    Some(excess.into())
}
