//! Solves a simulated survey by the likelihood, through the steps that a store's points take.

use std::sync::Arc;

use rayon::prelude::*;

use super::survey::{Body, Observed, Schedule, Survey};
use super::truth::TrueSpin;
use crate::analysis::fit_cache::FitCache;
use crate::analysis::likelihood::calculator::LikelihoodCalculator;
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::likelihood::inputs::PointSource;
use crate::analysis::likelihood::noise::SurveyNoise;
use crate::analysis::likelihood::pipeline::{Members, Pipeline};
use crate::analysis::likelihood::request::Request;
use crate::analysis::likelihood::spill::{LikelihoodBatch, LikelihoodSpill, PopulationLikelihoods};
use crate::analysis::result::{PopulationResult, SolvedSample};
use crate::analysis::settings::AnalysisSettings;
use crate::analysis::spins::calculator;
use crate::analysis::spins::inputs::Inputs;
use crate::analysis::spins::request::SpinRequest;
use crate::error::Result;
use crate::likelihood::KnownPeriod;
use crate::likelihood::SpinEvidence;
use crate::model::Epoch;
use crate::population::lightcurves::{Lightcurve, WindowChoice};
use crate::population::series::{SeriesChoice, SeriesPoints};
use crate::rotation::{self, Rotation};
use crate::simulate::{Asteroid, Scattering, Simulator};
use crate::store::row::BATCH_ROWS;
use crate::surveys::settings::KindOfLight;

/// The points of one simulated body, in the order in which its request names them.
struct Rendered {
    body: Body,
    true_spin: TrueSpin,
    windows: Vec<Lightcurve>,
    series: Vec<SeriesPoints>,
}

impl Rendered {
    /// Searches its points as those of a store are. Each window and each channel has its own zero point.
    fn spin(&self, has_thermal_windows: bool, settings: &AnalysisSettings) -> Option<SpinEvidence> {
        let point = |(&epoch, &flux), survey, zero_point| rotation::Point {
            epoch,
            flux,
            survey,
            zero_point,
        };
        let mut points = Vec::new();
        for (series, survey) in self.series.iter().zip(1..) {
            let measured = series
                .epochs
                .iter()
                .zip(&series.fluxes)
                .zip(&series.channel_of);
            points.extend(measured.map(|(own, &channel)| point(own, survey, channel)));
        }
        let single_points = points.len();
        for (at, window) in self.windows.iter().enumerate() {
            points.extend(
                window
                    .epochs
                    .iter()
                    .zip(&window.fluxes)
                    .map(|own| point(own, 0, at)),
            );
        }
        let reflected = if has_thermal_windows {
            single_points
        } else {
            points.len()
        };
        if !settings.spins.enabled || (reflected as i64) < settings.spins.min_points {
            return None;
        }
        points.sort_by(|a, b| a.epoch.jd.total_cmp(&b.epoch.jd));
        let inputs = Inputs {
            points,
            has_geometry: self.windows.iter().all(|window| window.has_direction),
        };
        calculator::solve(&SpinRequest::default(), &inputs, Rotation::new, settings)
            .row
            .evidence()
    }
}

/// A request for each simulated body, in order of key, and its points.
struct SimulatedPoints {
    requests: Vec<Request>,
    rendered: Vec<Rendered>,
}

impl SimulatedPoints {
    fn place_of(&self, key: i64) -> usize {
        self.requests
            .partition_point(|request| request.object_key < key)
    }

    fn of(&self, key: i64) -> (&Request, &Rendered) {
        let at = self.place_of(key);
        (&self.requests[at], &self.rendered[at])
    }
}

impl PointSource for SimulatedPoints {
    fn map_windows<T: Send>(
        &self,
        windows: &[&WindowChoice],
        _: &AnalysisSettings,
        reduce: impl Fn(&WindowChoice, Lightcurve) -> T + Sync,
    ) -> Result<Vec<T>> {
        let of_window = |&window: &&WindowChoice| {
            let (request, rendered) = self.of(window.object_key);
            let at = request.windows.iter().position(|own| own == window)?;
            Some(reduce(window, rendered.windows[at].clone()))
        };
        Ok(windows.par_iter().filter_map(of_window).collect())
    }

    fn map_series<T: Send>(
        &self,
        series: &[&SeriesChoice],
        _: &AnalysisSettings,
        reduce: impl Fn(&SeriesPoints) -> T + Sync,
    ) -> Result<Vec<T>> {
        let of_series = |choice: &&SeriesChoice| {
            let mut own = self.of(choice.object_key).1.series.iter();
            own.find(|points| points.source == choice.source)
                .map(&reduce)
        };
        Ok(series.par_iter().filter_map(of_series).collect())
    }
}

/// Observes the body that `asteroid_of` gives for each schedule, and solves them all. With no
/// asteroids, the result is the prior.
pub fn solve(
    name: &str,
    survey: &Survey,
    simulator: &Simulator,
    asteroid_of: &(dyn Fn(&Schedule) -> Asteroid + Sync),
    forward: &ForwardModel,
) -> Result<(SolvedSample, Observed)> {
    let reflecting = survey.in_reflected_light(simulator);
    let of_schedule = |at| {
        let schedule = survey.schedule(at);
        render(
            survey,
            &schedule,
            &asteroid_of(&schedule),
            [simulator, &reflecting],
        )
    };
    let mut all: Vec<_> = (0..survey.asteroids)
        .into_par_iter()
        .map(of_schedule)
        .collect();
    all.sort_by_key(|(request, _)| request.object_key);
    let (requests, rendered) = all.into_iter().unzip();
    let points = &SimulatedPoints { requests, rendered };

    // Windows see the light that the simulation renders, whichever survey lent their times.
    let mut settings = survey.settings.clone();
    settings
        .sampling
        .surveys
        .set_light(match simulator.scattering {
            Scattering::Thermal(_) => KindOfLight::Thermal,
            _ => KindOfLight::Reflected,
        });
    let (settings, table) = (&settings, &forward.table);
    let noise = &SurveyNoise::of_requests(&points.requests, points, table, settings)?;
    let calculator = &LikelihoodCalculator {
        points,
        noise,
        table,
        settings,
    };

    let is_thermal = matches!(simulator.scattering, Scattering::Thermal(_));
    let search = |rendered: &Rendered| rendered.spin(is_thermal, settings);
    let spins: Vec<_> = points.rendered.par_iter().map(search).collect();
    let spin_of = |key: i64| spins[points.place_of(key)].as_ref();
    let mut spill = LikelihoodSpill::new(LikelihoodSpill::USUAL_BYTES);
    let mut members = Members::default();
    for requests in points.requests.chunks(BATCH_ROWS) {
        let with_period =
            |request: &Request| request.clone().with_own_period(spin_of(request.object_key));
        let rows = calculator.rows(&Vec::from_iter(requests.iter().map(with_period)))?;
        let (batch, numbers) =
            LikelihoodBatch::of(&rows, |at| spin_of(rows[at].object_key).cloned());
        let first = spill.add(batch)?;
        for ((request, row), number) in requests.iter().zip(&rows).zip(numbers) {
            members.add(request, row, number.map(|number| first + number), settings);
        }
    }
    let likelihoods = PopulationLikelihoods {
        spill: Arc::new(spill),
        members: std::mem::take(&mut members.numbers),
        weights: Vec::new(),
    };
    let pipeline = Pipeline {
        calculator,
        forward,
        fits: &FitCache::default(),
    };
    let requests_of = |keys: &[i64]| Ok(keys.iter().map(|&key| points.of(key).0.clone()).collect());
    let result = PopulationResult::new(
        name,
        Ok(pipeline.estimate(name, &likelihoods, &members, requests_of)?),
    );

    let seen = || likelihoods.entries().map(|entry| &entry.summary);
    let observed = Observed {
        bodies: seen().map(|summary| points.of(summary.id).1.body).collect(),
        spins: seen()
            .map(|summary| points.of(summary.id).1.true_spin)
            .collect(),
        windows: seen().map(|summary| summary.windows).sum(),
        ..Observed::default()
    };
    Ok((
        SolvedSample {
            likelihoods: Some(likelihoods),
            ..SolvedSample::alone(result)
        },
        observed,
    ))
}

/// Renders one body's windows with the first simulator, and its single points with the second.
fn render(
    survey: &Survey,
    schedule: &Schedule,
    asteroid: &Asteroid,
    [simulator, reflecting]: [&Simulator; 2],
) -> (Request, Rendered) {
    let object_key = schedule.number as i64;
    let mut request = Request {
        object_key,
        object_id: object_key.to_string().into(),
        period: survey.period_h(schedule).map(KnownPeriod::secure),
        ..Request::default()
    };
    let mut rendered = Rendered {
        body: (asteroid.p, asteroid.beta),
        true_spin: (asteroid.period_h, asteroid.is_prograde()),
        windows: Vec::new(),
        series: Vec::new(),
    };
    for (run, block) in schedule.runs.iter().zip(1..) {
        let read = |epochs: &[Epoch], fluxes: &[f64]| Lightcurve {
            epochs: epochs.into(),
            fluxes: fluxes.into(),
            has_direction: schedule.has_direction,
        };
        for points in survey.each_window(simulator, asteroid, run, read) {
            request.windows.push(WindowChoice {
                object_key,
                source: run.source.clone(),
                band: run.band.clone(),
                block_id: Some(format!("{block}").into()),
                jd_start: points.epochs[0].jd,
                jd_end: points.epochs[points.epochs.len() - 1].jd,
                n: points.epochs.len() as i64,
                has_errors: true,
            });
            rendered.windows.push(points);
        }
    }
    for planned in &schedule.series {
        request.series.push(SeriesChoice {
            object_key,
            source: planned.source.clone(),
            bands: Vec::new(),
            object_id: request.object_id.clone(),
            points: planned.epochs.len() as i64,
            runs: Vec::new(),
        });
        let fluxes = survey.fluxes(reflecting, asteroid, &planned.epochs);
        rendered.series.push(SeriesPoints {
            fluxes,
            ..planned.clone()
        });
    }
    (request, rendered)
}
