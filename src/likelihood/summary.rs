//! What a population's inference needs to know of an asteroid, besides its likelihood.

use itertools::Itertools;
use nalgebra::Vector3;

use super::asteroid::AsteroidLikelihood;
use super::points::Series;
use super::table::Light;

/// The spread of a usual lightcurve, beside which a point's noise is judged.
const USUAL_SPREAD: f64 = 0.1;
/// A window counts as at most this many points.
const MAX_WINDOW_POINTS: f64 = 12.0;
/// An asteroid has one aspect if the lines of all its bisectors lie within this angle of each other.
const ONE_ASPECT_DEG: f32 = 35.0;
/// Fewer single points cannot measure two aspects. Their rotation would pass for a change of aspect, and raise β by 10°.
const LEAST_POINTS_FOR_ASPECTS: usize = 5;

#[derive(Clone, Default)]
pub struct AsteroidSummary {
    pub id: i64,
    pub windows: usize,
    pub single_points: usize,
    pub apparitions: usize,
    /// The number of its apparitions that were observed in thermal emission.
    pub thermal_apparitions: usize,
    /// Whether every apparition has a line of sight.
    pub has_direction: bool,
    /// The number of points without noise that would tell as much of a usual lightcurve. It does not depend on what
    /// the points show.
    pub information: f64,
    /// The share of that which comes from series near a detection limit, by the share of their points that are.
    pub near_limit_share: f64,
    /// Whether it was measured from about one direction only, or from that and the opposite one.
    pub has_one_aspect: bool,
    /// A hash of the name of the survey whose noise matters most to it.
    pub noise_source: u64,
    /// The η of each of its windows and series.
    pub etas: Vec<f64>,
}

fn of_point(noise: f64) -> f64 {
    (1.0 + (noise / USUAL_SPREAD).powi(2)).powi(-2)
}

fn information_of(series: &Series) -> f64 {
    series.visit_noises().map(of_point).sum()
}

impl AsteroidLikelihood<'_> {
    /// Leaves out `noise_source`.
    pub fn summary(&self) -> AsteroidSummary {
        let apparitions = || self.apparitions.iter();
        let thermal = apparitions().filter(|apparition| apparition.light == Light::Thermal);
        let information = self.information();
        let near_limit = |series: &&Series| series.near_limit_share * information_of(series);
        AsteroidSummary {
            id: self.id,
            windows: self.windows().count(),
            single_points: self.single_points(),
            apparitions: self.apparition_count(),
            thermal_apparitions: thermal.count(),
            has_direction: apparitions().all(|apparition| apparition.geometry.is_some()),
            information,
            near_limit_share: self.series.iter().map(near_limit).sum::<f64>() / information,
            has_one_aspect: self.has_one_aspect(),
            etas: self.etas().collect(),
            ..AsteroidSummary::default()
        }
    }

    fn information(&self) -> f64 {
        let of_windows = self.windows().map(|window| {
            (window.count * of_point(window.scaled_noise(1.0).0)).min(MAX_WINDOW_POINTS)
        });
        of_windows
            .chain(self.series.iter().copied().map(information_of))
            .sum()
    }

    fn single_points(&self) -> usize {
        self.series.iter().map(|series| series.points).sum()
    }

    fn has_one_aspect(&self) -> bool {
        if self.apparitions.is_empty() && self.single_points() < LEAST_POINTS_FOR_ASPECTS {
            return true;
        }
        let of_windows = self
            .apparitions
            .iter()
            .map(|apparition| Some(apparition.geometry?.bisector));
        let of_series = self
            .series
            .iter()
            .flat_map(|series| series.bisectors())
            .map(Some);
        let Some(bisectors) = of_windows
            .chain(of_series)
            .collect::<Option<Vec<Vector3<f32>>>>()
        else {
            return self.apparition_count() == 1;
        };
        let least_cosine = ONE_ASPECT_DEG.to_radians().cos();
        bisectors
            .iter()
            .tuple_combinations()
            .all(|(a, b)| a.dot(b).abs() > least_cosine)
    }
}
