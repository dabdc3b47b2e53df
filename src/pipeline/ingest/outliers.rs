//! How far a WISE detection stands out from its visit. A match by position alone can be a star, which only adds light.

use crate::store::tables::{Observation, WISE};

/// A visit lasts a day and a half.
const VISIT_DAYS: f64 = 1.5;

/// Sets `excess_mag` for detections without quality flags. `points` are in the store's order.
pub fn measure(points: &mut [Observation]) {
    let is_unvetted = |point: &Observation| &*point.source == WISE && point.ph_qual.is_none() && !point.upper_limit;
    let series = |a: &Observation, b: &Observation| {
        (a.object_key, &a.source, &a.band, &a.block_id) == (b.object_key, &b.source, &b.band, &b.block_id)
    };
    for series in points.chunk_by_mut(series).filter(|series| &*series[0].source == WISE) {
        let detections =
            series.iter().filter(|point| !point.upper_limit).filter_map(|point| Some((point.jd, point.mag?)));
        let detections: Vec<(f64, f64)> = detections.collect();
        for point in series.iter_mut().filter(|point| is_unvetted(point)) {
            let from = detections.partition_point(|other| other.0 < point.jd - VISIT_DAYS);
            let near = detections[from..].iter().take_while(|other| other.0 <= point.jd + VISIT_DAYS);
            let mut mags: Vec<f64> = near.map(|other| other.1).collect();
            let middle = mags.len() / 2;
            point.excess_mag = point
                .mag
                .filter(|_| mags.len() >= 3)
                .map(|mag| *mags.select_nth_unstable_by(middle, f64::total_cmp).1 - mag);
        }
    }
}
