//! The periods that are searched, and how likely each is before any photometry is seen.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use serde::{Deserialize, Serialize};

/// Two periods count as the same if they differ by less than this share.
pub const SAME_PERIOD: f64 = 0.01;
/// The prior is a sum of Gaussians in ln(period). Each has its share, its median in hours and its standard deviation.
const PRIOR: [(f64, f64, f64); 3] = [(0.6, 6.0, 0.6), (0.35, 40.0, 1.5), (0.05, 1.0, 2.0)];

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PeriodRange {
    #[serde(rename = "min_period_h")]
    pub shortest_h: f64,
    #[serde(rename = "max_period_h")]
    pub longest_h: f64,
}

impl PeriodRange {
    /// Returns the least and the greatest frequency, in turns a day.
    pub(super) fn frequencies(self) -> [f64; 2] {
        [24.0 / self.longest_h, 24.0 / self.shortest_h]
    }

    /// Returns the period below which a share of the prior within this range lies.
    pub fn prior_quantile_h(self, share: f64) -> f64 {
        let below = |period_h: f64| -> f64 {
            let of_part = |(share, median_h, deviation): (f64, f64, f64)| {
                share * gaussian_share_below((period_h / median_h).ln() / deviation)
            };
            PRIOR.map(of_part).iter().sum()
        };
        let [mut low, mut high] = [self.shortest_h, self.longest_h];
        let wanted = (1.0 - share) * below(low) + share * below(high);
        for _ in 0..40 {
            let middle = (low * high).sqrt();
            *(if below(middle) < wanted {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        if share < 0.5 { low } else { high }
    }

    pub(super) fn has(self, frequency: f64) -> bool {
        let [least, greatest] = self.frequencies();
        (least..=greatest).contains(&frequency)
    }
}

/// Returns the logarithm of the prior's density at a frequency, which is in turns a day.
pub fn log_prior(frequency: f64) -> f64 {
    let of_part = |(share, median_h, deviation): (f64, f64, f64)| {
        let z = (24.0 / frequency / median_h).ln() / deviation;
        share * (-0.5 * z * z).exp() / (deviation * TAU.sqrt())
    };
    (PRIOR.map(of_part).iter().sum::<f64>() / frequency).ln()
}

pub fn gaussian_share_below(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// Whether two frequencies, or two periods, count as the same.
pub fn are_same(frequency: f64, other: f64) -> bool {
    (frequency / other - 1.0).abs() < SAME_PERIOD
}
