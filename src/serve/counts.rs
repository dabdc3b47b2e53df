//! Counts queries by how they ended, and how long they took.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};

use crate::error::ErrorKind;

type Labels<const N: usize> = [(&'static str, &'static str); N];

pub struct Counts {
    pub outcomes: Family<Labels<2>, Counter>,
    pub seconds: Family<Labels<1>, Histogram>,
}

impl Default for Counts {
    fn default() -> Self {
        let seconds: fn() -> Histogram = || Histogram::new(exponential_buckets(0.003125, 2.0, 14));
        Self {
            outcomes: Family::default(),
            seconds: Family::new_with_constructor(seconds),
        }
    }
}

impl Counts {
    pub fn add(&self, protocol: &'static str, refusal: Option<ErrorKind>, time: Duration) {
        let outcome = refusal.map_or("answered", |kind| kind.codes().name);
        self.outcomes
            .get_or_create(&[("protocol", protocol), ("outcome", outcome)])
            .inc();
        self.seconds
            .get_or_create(&[("protocol", protocol)])
            .observe(time.as_secs_f64());
    }
}
