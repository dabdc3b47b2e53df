//! What a simulated population's shapes and spins are drawn from.

use rand::Rng;
use rand_distr::StandardNormal;

use crate::model::PolarAngle;

/// No body is drawn with a smaller p than this, unless its peak's centre is smaller.
const LEAST_P: f64 = 0.1;

/// A Gaussian in p and the polar angle β. With spreads of 0 it is one row of a table.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Peak {
    /// The centre in p, above 0 and at most 1.
    pub p: f64,
    /// The centre in β, from 0° to 90°, or `None` for isotropic spins.
    pub beta_polar_deg: Option<f64>,
    /// The standard deviation of p, at most 1. The Gaussian is cut off at 0.1 and at 1.
    pub p_spread: f64,
    /// The standard deviation of β. The Gaussian is folded at 0° and at 90°.
    pub beta_spread_deg: f64,
    /// The peak's weight, relative to the other peaks.
    pub weight: f64,
}

impl Peak {
    /// Makes a peak with standard deviations of 0.08 in p and 10° in β, and a weight of 1.
    pub fn new(p: f64, beta_polar_deg: Option<f64>) -> Self {
        Self {
            p,
            beta_polar_deg,
            p_spread: 0.08,
            beta_spread_deg: 10.0,
            weight: 1.0,
        }
    }

    /// Describes the first value that is out of range, if there is one.
    pub fn fault(&self) -> Option<String> {
        let beta = self.beta_polar_deg.unwrap_or(0.0);
        let rules = [
            (
                self.p > 0.0 && self.p <= 1.0,
                "p",
                self.p,
                "above 0 and at most 1",
            ),
            (
                (0.0..=90.0).contains(&beta),
                "the polar angle β",
                beta,
                "from 0 to 90",
            ),
            (
                (0.0..=1.0).contains(&self.p_spread),
                "the spread of p",
                self.p_spread,
                "from 0 to 1",
            ),
            (
                (0.0..=90.0).contains(&self.beta_spread_deg),
                "the spread of β",
                self.beta_spread_deg,
                "from 0 to 90",
            ),
            (
                (0.0..1e300).contains(&self.weight),
                "the weight",
                self.weight,
                "0 or more",
            ),
        ];
        rules
            .iter()
            .find(|rule| !rule.0)
            .map(|(_, what, value, range)| format!("{what} is {value}, and must be {range}"))
    }
}

/// A mixture of peaks.
#[derive(Clone, Debug, PartialEq)]
pub struct Distribution {
    peaks: Vec<Peak>,
    /// The cumulative sums of the peaks' weights.
    sums: Vec<f64>,
}

impl Distribution {
    /// Makes a mixture. Returns `None` if a peak has a [fault](Peak::fault), or if no peak has
    /// weight.
    pub fn new(peaks: Vec<Peak>) -> Option<Self> {
        let mut total = 0.0;
        let add = |peak: &Peak| {
            total += peak.weight;
            peak.fault().is_none().then_some(total)
        };
        let sums = peaks.iter().map(add).collect::<Option<_>>()?;
        total.is_normal().then_some(Self { peaks, sums })
    }

    /// Returns the peaks of the mixture.
    pub fn peaks(&self) -> &[Peak] {
        &self.peaks
    }

    pub(super) fn draw(&self, random: &mut impl Rng) -> (f64, PolarAngle) {
        let place = random.random::<f64>() * self.sums[self.sums.len() - 1];
        let peak = self.peaks[self
            .sums
            .partition_point(|&sum| sum <= place)
            .min(self.peaks.len() - 1)];
        let beta = match peak.beta_polar_deg {
            Some(centre) => (centre
                + peak.beta_spread_deg * random.sample::<f64, _>(StandardNormal))
            .to_radians(),
            None => random.random::<f64>().acos(),
        };
        let mut tries = random
            .sample_iter(StandardNormal)
            .map(|normal: f64| peak.p + peak.p_spread * normal);
        (
            tries
                .find(|p| (LEAST_P.min(peak.p)..=1.0).contains(p))
                .unwrap_or(peak.p),
            PolarAngle::from_radians(beta),
        )
    }
}
