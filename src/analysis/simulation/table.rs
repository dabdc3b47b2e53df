//! A simulated survey as the plain table, a batch at a time.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use rayon::prelude::*;

use super::survey::{SIMULATED_BAND, Survey};
use crate::error::Result;
use crate::model::Epoch;
use crate::simulate::{Distribution, Simulator};
use crate::store::row::{Row, Text, rows};
use crate::store::tables::SIMULATED;

const BATCH_POINTS: usize = 1 << 15;

rows! {
    Point {
        object_id: i64,
        source: Text,
        band: Text,
        block_id: Option<i64>,
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
        phase_deg: f64,
        sun_au: f64,
        observer_au: f64,
        lon_deg: f64,
        lat_deg: f64,
        true_p: f64,
        true_beta_polar_deg: f64,
        true_period_h: f64,
        /// A simulated body turns by the time of its epochs, so that is the time at the asteroid.
        light_time_applied: bool,
        true_is_prograde: bool,
    }
}

/// Returns the simulated points as batches. Asteroids are numbered from 1, and each window or visit
/// is a block. Single points have no block.
pub fn batches(
    survey: &Survey,
    simulator: &Simulator,
    distribution: &Distribution,
) -> (SchemaRef, impl Iterator<Item = Result<RecordBatch>>) {
    let reflecting = survey.in_reflected_light(simulator);
    let points_of = move |at: u64| {
        let schedule = survey.schedule(at);
        let mut points = Vec::new();
        let asteroid = survey.asteroid(&schedule, simulator, distribution);
        let source = Text::from(SIMULATED);
        let mut add = |epoch: &Epoch, flux: f64, band: Text, block_id: Option<i64>| {
            let sight = epoch.view.line_of_sight();
            points.push(Point {
                object_id: at as i64 + 1,
                source: source.clone(),
                band,
                block_id,
                jd: epoch.jd,
                flux,
                flux_err: Some(flux * epoch.relative_error).filter(|&error| error > 0.0),
                phase_deg: epoch.phase_deg,
                sun_au: epoch.sun_au,
                observer_au: epoch.observer_au,
                lon_deg: sight.lon_deg,
                lat_deg: sight.lat_deg,
                true_p: asteroid.p,
                true_beta_polar_deg: asteroid.beta.degrees(),
                true_period_h: asteroid.period_h,
                true_is_prograde: asteroid.is_prograde(),
                light_time_applied: true,
            });
        };
        let band = Text::from(SIMULATED_BAND);
        for (run, block_id) in schedule.runs.iter().zip(1..) {
            for (epoch, flux) in
                run.epochs
                    .iter()
                    .zip(survey.fluxes(simulator, &asteroid, &run.epochs))
            {
                add(epoch, flux, band.clone(), Some(block_id));
            }
        }
        for series in &schedule.series {
            let fluxes = survey.fluxes(&reflecting, &asteroid, &series.epochs);
            for ((epoch, flux), &channel) in
                series.epochs.iter().zip(fluxes).zip(&series.channel_of)
            {
                add(epoch, flux, series.channels[channel].0.clone(), None);
            }
        }
        points
    };
    let step = (BATCH_POINTS / points_of(0).len().max(8)).max(1);
    let batch = move |first: u64| {
        let asteroids = (first..survey.asteroids.min(first + step as u64)).into_par_iter();
        Ok(Point::to_batch(
            &asteroids.flat_map_iter(&points_of).collect::<Vec<_>>(),
        ))
    };
    (
        Point::schema(),
        (0..survey.asteroids).step_by(step).map(batch),
    )
}
