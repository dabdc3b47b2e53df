//! A value and its interval as JSON.

use serde_json::Value;

use crate::results::Interval;

pub(super) const ENDS: [&str; 4] = ["low68", "high68", "low95", "high95"];

pub(super) fn estimate(value: f64, interval: Option<Interval>) -> Value {
    let ends = ENDS.into_iter().zip(Interval::ends(interval));
    [("value", Some(value))].into_iter().chain(ends).collect()
}
