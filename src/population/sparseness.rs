//! Whether one survey's points of one asteroid are dense runs, which are used as windows, or lie days apart.

use crate::store::tables::{Cut, Window};

/// The points of a dense window follow each other more closely than this, on average.
const DENSE_STEP_DAYS: f64 = 0.21;
/// This many points outside dense windows make a series sparse, if its dense runs have their own zero points.
const MANY_POINTS: i64 = 30;

/// Whether a window stays one in a series that is otherwise used as single points.
pub fn stands_apart(window: &Window) -> bool {
    is_dense(window) && window.block_id.is_some()
}

fn is_dense(window: &Window) -> bool {
    window.jd_end - window.jd_start < DENSE_STEP_DAYS * (window.n - 1) as f64
}

/// Takes one series' rows of `cuts` that passed, and all the windows of its asteroid.
pub fn is_sparse(passed: &[&Cut], windows: &[Window]) -> bool {
    let is_its_own = |window: &&Window| {
        passed
            .iter()
            .any(|cut| (&cut.source, &cut.band) == (&window.source, &window.band))
    };
    let dense = || {
        windows
            .iter()
            .filter(is_its_own)
            .filter(|window| is_dense(window))
    };
    let in_dense: i64 = dense().map(|window| window.n).sum();
    let others = passed.iter().map(|cut| cut.points).sum::<i64>() - in_dense;
    others > in_dense || others >= MANY_POINTS && dense().all(stands_apart)
}
