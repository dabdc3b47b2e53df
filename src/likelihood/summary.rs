//! What a population's inference needs to know of an asteroid, besides its likelihood.

use super::asteroid::AsteroidLikelihood;
use super::table::Light;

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
    /// The noise of its noisiest series as σF/F, if it has single points.
    pub series_noise: Option<f64>,
    /// The η of each of its windows and series.
    pub etas: Vec<f64>,
}

impl AsteroidLikelihood<'_> {
    pub fn summary(&self) -> AsteroidSummary {
        let apparitions = || self.apparitions.iter();
        let thermal = apparitions().filter(|apparition| apparition.light == Light::Thermal);
        let noises = self.series.iter().map(|series| series.noise);
        AsteroidSummary {
            id: self.id,
            windows: self.windows().count(),
            single_points: self.series.iter().map(|series| series.points).sum(),
            apparitions: self.apparition_count(),
            thermal_apparitions: thermal.count(),
            has_direction: apparitions().all(|apparition| apparition.geometry.is_some()),
            series_noise: noises.reduce(f64::max),
            etas: self.etas().collect(),
        }
    }
}
