//! Known populations at the cadences of the sparse surveys, with shapes, laws and noise that the
//! table lacks.

use std::sync::Arc;

use indicatif::ProgressBar;
use serde::Serialize;

use super::simulated::{Case, Conditions, NOISE_SCALES, laws, population_size};
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::simulation::experiment::single_peaks;
use crate::analysis::simulation::survey::Survey;
use crate::error::Result;
use crate::session::Snapshot;
use crate::simulate::SparseSurvey;

const SURVEYS: [(&str, &str); 3] = [("ZTF", "ztf"), ("ATLAS", "atlas"), ("Rubin", "lsst")];
/// Elongated and rounder bodies, with axes near the ecliptic's poles and near its plane.
const PEAKS: [(f64, f64); 4] = [(0.55, 15.0), (0.75, 15.0), (0.55, 75.0), (0.75, 75.0)];

#[derive(Serialize)]
pub struct SparseTrials {
    /// For each survey, each fixed population under each scattering law.
    pub set: Vec<(&'static str, Vec<Case>)>,
}

pub fn trials(
    snapshot: &Snapshot,
    forward: &Arc<ForwardModel>,
    progress: &ProgressBar,
) -> Result<SparseTrials> {
    let settings = &*snapshot.analysis.settings;
    let setup = snapshot.analysis.setup()?;
    let laws = laws(settings);
    let peaks = single_peaks(PEAKS, &settings.simulate)?;
    progress.inc_length((SURVEYS.len() * PEAKS.len() * laws.len()) as u64);
    let survey = |sparse| {
        let mut survey = Survey::described(settings).sized(population_size(settings));
        survey.sparse = SparseSurvey::named(sparse);
        survey
    };

    let mut set = Vec::new();
    for (name, sparse) in SURVEYS {
        let mut cases = Vec::new();
        for (place, population) in peaks.iter().enumerate() {
            for (turn, law) in laws.into_iter().enumerate() {
                let conditions = Conditions {
                    law,
                    noise_scale: NOISE_SCALES[(place + turn) % 2],
                };
                let simulator = setup.reseeded(name, cases.len());
                cases.push(conditions.case(
                    population,
                    &survey(sparse),
                    setup,
                    simulator,
                    forward,
                    false,
                )?);
                progress.inc(1);
            }
        }
        set.push((name, cases));
    }
    Ok(SparseTrials { set })
}
