//! How near a solution came to the truth.

use serde::{Deserialize, Serialize};

use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::result::PopulationResult;
use crate::analysis::settings::AnalysisSettings;
use crate::analysis::simulation::likelihood;
use crate::analysis::simulation::setup::SimulationSetup;
use crate::analysis::simulation::survey::{Body, Schedule, Survey};
use crate::analysis::simulation::truth::{Recovery, recoveries};
use crate::error::Result;
use crate::model::PolarAngle;
use crate::results::Axis;

/// How near one solution came to the truth along one axis.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Score {
    pub true_mean: f64,
    pub mean: f64,
    pub low95: f64,
    pub high95: f64,
    /// The Wasserstein-1 distance between the true marginal and the solution's.
    pub error: f64,
}

impl Score {
    /// Scores a result in p and in β. A solution without bands counts as having intervals of no
    /// width.
    pub fn of(result: &PopulationResult, axes: &[Recovery]) -> [Self; 2] {
        Axis::BOTH.map(|axis| {
            let found = &axes[axis];
            let interval = result.band(axis).map(|band| band.mean);
            let (low95, high95) = interval.map_or((found.found_mean, found.found_mean), |bounds| {
                (bounds.low95, bounds.high95)
            });
            Self {
                true_mean: found.true_mean,
                mean: found.found_mean,
                low95,
                high95,
                error: found.marginal_error,
            }
        })
    }

    pub fn against(result: &PopulationResult, bodies: &[Body]) -> Option<[Self; 2]> {
        Some(Self::of(result, &recoveries(bodies, result.solution()?)))
    }

    pub fn holds_the_truth(&self) -> bool {
        (self.low95..=self.high95).contains(&self.true_mean)
    }
}

/// Returns the likelihood method's prior, which is the fixed guess that has seen no data.
pub fn prior(
    forward: &ForwardModel,
    setup: &SimulationSetup,
    settings: &AnalysisSettings,
) -> Result<PopulationResult> {
    let mut nothing = Survey::described(settings);
    nothing.asteroids = 0;
    let simulator = &setup.simulator;
    let any_body =
        |_: &Schedule| simulator.asteroid_at(0, 1.0, PolarAngle::from_radians(0.0), None);
    Ok(
        likelihood::solve("", &nothing, simulator, &any_body, forward)?
            .0
            .result,
    )
}
