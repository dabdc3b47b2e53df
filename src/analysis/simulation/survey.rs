//! When each simulated asteroid is observed, and the amplitudes that are measured from that.

use std::borrow::Cow;
use std::sync::Arc;

use rayon::prelude::*;

use super::setup::SimulationSetup;
use crate::analysis::result::SolvedSample;
use crate::analysis::settings::AnalysisSettings;
use crate::error::{Error, Result};
use crate::likelihood::{ForwardTable, Light, Window, WindowContext};
use crate::model::{Epoch, PolarAngle, windows};
use crate::population::index::CatalogIndex;
use crate::population::observable;
use crate::population::sample::by_fullness;
use crate::population::settings::AmplitudeOrigin;
use crate::simulate::{Asteroid, Distribution, Scattering, Simulator};
use crate::solver::{Model, NumericalBasis, Options, Sample};
use crate::store::tables;

/// The number of asteroids in the paper's experiments. It is the default when the cadence is
/// described, not real.
pub const USUAL_ASTEROIDS: u32 = 1000;

#[derive(Clone)]
pub struct Schedule {
    /// The body's number. Two schedules with the same number observe the same body.
    pub number: u64,
    pub period_h: Option<f64>,
    pub has_direction: bool,
    /// The runs of epochs: either real windows, with the fullest first, or visits of the described
    /// cadence.
    pub runs: Vec<Vec<Epoch>>,
}

/// When each asteroid is observed: at the real points of a population, or at the described cadence.
#[derive(Clone)]
pub struct Survey<'a> {
    real: Vec<Schedule>,
    pub asteroids: u64,
    /// The simulated noise is the error bars multiplied by this factor.
    pub noise_scale: f64,
    pub settings: &'a AnalysisSettings,
}

/// A body's true p and β.
pub type Body = (f64, PolarAngle);

/// The amplitudes that a simulated survey measured, and the bodies that had a window.
#[derive(Default)]
pub struct Observed {
    pub sample: Sample,
    pub bodies: Vec<Body>,
    pub windows: usize,
    /// The number of windows that gave no amplitude.
    pub windows_lost: usize,
}

impl<'a> Survey<'a> {
    pub fn described(settings: &'a AnalysisSettings) -> Self {
        Self {
            real: Vec::new(),
            asteroids: USUAL_ASTEROIDS.into(),
            noise_scale: settings.simulate.noise_scale,
            settings,
        }
    }

    /// Makes a survey from real schedules, of which there must be at least one.
    pub fn real(schedules: Vec<Schedule>, settings: &'a AnalysisSettings) -> Self {
        Self {
            asteroids: schedules.len() as u64,
            real: schedules,
            ..Self::described(settings)
        }
    }

    /// The times, geometries and errors of a solved population's own points.
    pub fn of_population(
        index: &CatalogIndex,
        solved: &SolvedSample,
        settings: &'a AnalysisSettings,
    ) -> Result<Self> {
        if settings.sampling.sample.takes(AmplitudeOrigin::Lcdb) {
            return Err(Error::usage(
                "LCDB's amplitudes have no points to simulate: take lcdb out of sample.amplitudes",
            ));
        }
        match solved.result.error() {
            Some(error) if solved.windows.is_empty() => Err(error.clone()),
            _ => Self::of_windows(index, &solved.windows, settings),
        }
    }

    /// The times, geometries and errors of the points of some real windows.
    pub fn of_windows(
        index: &CatalogIndex,
        windows: &[&tables::Window],
        settings: &'a AnalysisSettings,
    ) -> Result<Self> {
        let mut windows = windows.to_vec();
        windows.sort_by(|a, b| {
            a.object_key
                .cmp(&b.object_key)
                .then_with(|| by_fullness(a, b))
        });
        let mut lightcurves = index.lightcurves(&windows)?.into_iter();
        let mut schedules = Vec::new();
        for of_asteroid in windows.chunk_by(|a, b| a.object_key == b.object_key) {
            let key = of_asteroid[0].object_key;
            let own: Vec<_> = lightcurves.by_ref().take(of_asteroid.len()).collect();
            schedules.push(Schedule {
                number: key as u64,
                period_h: index.members.period_h(key),
                has_direction: own.iter().all(|lightcurve| lightcurve.has_direction),
                runs: own
                    .into_iter()
                    .map(|lightcurve| lightcurve.epochs)
                    .collect(),
            });
        }
        Ok(Self::real(schedules, settings))
    }

    /// Sets the number of asteroids, unless it is 0. They share the real schedules evenly, reusing
    /// them if need be.
    pub fn sized(self, asteroids: u32) -> Self {
        Self {
            asteroids: if asteroids == 0 {
                self.asteroids
            } else {
                asteroids.into()
            },
            ..self
        }
    }

    pub fn schedule(&self, at: u64) -> Cow<'_, Schedule> {
        let simulate = &self.settings.simulate;
        let count = self.real.len() as u64;
        match count {
            0 => Cow::Owned(Schedule {
                number: at,
                period_h: None,
                has_direction: true,
                runs: simulate.cadence.visits(simulate.seed, at),
            }),
            _ if count == self.asteroids => Cow::Borrowed(&self.real[at as usize]),
            _ => Cow::Owned(Schedule {
                number: at,
                ..self.real[(at * count / self.asteroids) as usize].clone()
            }),
        }
    }

    pub fn asteroid(
        &self,
        schedule: &Schedule,
        simulator: &Simulator,
        distribution: &Distribution,
    ) -> Asteroid {
        simulator.asteroid(schedule.number, distribution, self.period_h(schedule))
    }

    fn period_h(&self, schedule: &Schedule) -> Option<f64> {
        schedule
            .period_h
            .filter(|_| self.settings.simulate.catalog_periods)
    }

    pub fn fluxes(&self, simulator: &Simulator, asteroid: &Asteroid, run: &[Epoch]) -> Vec<f64> {
        let noisy = |epoch: &Epoch| Epoch {
            relative_error: self.noise_scale * epoch.relative_error,
            ..*epoch
        };
        simulator.fluxes(asteroid, &run.iter().map(noisy).collect::<Vec<_>>())
    }

    /// Cuts one run of points into windows, and applies `read` to each. A real window passes the
    /// cuts again unchanged.
    fn each_window<T>(
        &self,
        simulator: &Simulator,
        asteroid: &Asteroid,
        run: &[Epoch],
        read: impl Fn(&[Epoch], &[f64]) -> T,
    ) -> Vec<T> {
        let settings = self.settings;
        let points = run
            .iter()
            .copied()
            .zip(self.fluxes(simulator, asteroid, run));
        let (epochs, fluxes): (Vec<Epoch>, Vec<f64>) = points
            .filter(|(epoch, _)| epoch.phase_deg <= settings.sampling.rule.cuts.max_phase_deg)
            .unzip();
        let mut fluxes = fluxes.as_slice();
        let read = |window: &[Epoch]| {
            let fluxes = fluxes
                .split_off(..window.len())
                .filter(|_| window.len() >= settings.sampling.rule.windows.min_points as usize)?;
            Some(read(window, fluxes))
        };
        windows(
            &epochs,
            if settings.sampling.rule.windows.unlimited {
                f64::MAX
            } else {
                settings.sampling.rule.windows.days
            },
        )
        .filter_map(read)
        .collect()
    }

    fn readings(
        &self,
        simulator: &Simulator,
        asteroid: &Asteroid,
        has_period: bool,
        run: &[Epoch],
    ) -> Vec<Vec<f64>> {
        let period_h = has_period.then_some(asteroid.period_h);
        let read = |epochs: &[Epoch], fluxes: &[f64]| {
            observable::read(epochs, fluxes, period_h, &self.settings.sampling).values
        };
        self.each_window(simulator, asteroid, run, read)
    }

    /// Returns each body that has a window, with its number and its windows in the form that the
    /// likelihood takes. All the windows belong to one channel.
    pub fn measure(
        &self,
        simulator: &Simulator,
        distribution: &Distribution,
        table: &ForwardTable,
    ) -> Vec<(u64, Body, Vec<Window>)> {
        let light = if matches!(simulator.scattering, Scattering::Thermal(_)) {
            Light::Thermal
        } else {
            Light::Reflected
        };
        let one = |at: u64| {
            let schedule = self.schedule(at);
            let asteroid = self.asteroid(&schedule, simulator, distribution);
            let context = WindowContext {
                light,
                channel: 0,
                has_direction: schedule.has_direction,
                period_h: self.period_h(&schedule),
            };
            let read = |epochs: &[Epoch], fluxes: &[f64]| {
                Window::new(
                    epochs,
                    &self
                        .settings
                        .sampling
                        .rule
                        .windows
                        .reduction
                        .corrected(epochs, fluxes),
                    context,
                    table,
                )
            };
            let runs = schedule
                .runs
                .iter()
                .flat_map(|run| self.each_window(simulator, &asteroid, run, read));
            let windows: Vec<Window> = runs.flatten().collect();
            (!windows.is_empty()).then(|| (schedule.number, (asteroid.p, asteroid.beta), windows))
        };
        (0..self.asteroids)
            .into_par_iter()
            .filter_map(one)
            .collect()
    }

    pub fn observe(&self, simulator: &Simulator, distribution: &Distribution) -> Observed {
        let one = |at: u64| {
            let schedule = self.schedule(at);
            let asteroid = self.asteroid(&schedule, simulator, distribution);
            let of_run = |run: &Vec<Epoch>| {
                self.readings(simulator, &asteroid, schedule.period_h.is_some(), run)
            };
            (
                schedule.number,
                (asteroid.p, asteroid.beta),
                schedule.runs.iter().flat_map(of_run).collect::<Vec<_>>(),
            )
        };
        let mut observed = Observed::default();
        for (number, body, readings) in (0..self.asteroids)
            .into_par_iter()
            .map(one)
            .collect::<Vec<_>>()
        {
            observed
                .bodies
                .extend((!readings.is_empty()).then_some(body));
            observed.windows += readings.len();
            observed.windows_lost += readings.iter().filter(|values| values.is_empty()).count();
            observed.sample.push(
                number as i64,
                observable::weighted(readings, self.settings.sampling.sample.weighting),
            );
        }
        observed
    }

    /// Returns `options` with a numerical basis made from this survey's own points, if the model
    /// needs one.
    pub fn options(&self, mut options: Options, setup: &SimulationSetup) -> Result<Options> {
        let trials = self.settings.simulate.basis_trials as u64;
        if options.model != Model::Numerical {
            return Ok(options);
        }
        let simulator = setup.reseeded("basis", 0);
        let spread = self.asteroids.min(20 * trials);
        let schedules: Vec<_> = (0..spread)
            .map(|at| self.schedule(at * self.asteroids / spread))
            .collect();
        let runs: Vec<_> = schedules
            .iter()
            .flat_map(|schedule| {
                schedule
                    .runs
                    .iter()
                    .map(move |run| (self.period_h(schedule), run))
            })
            .collect();
        // Every cell has the same shapes, longitudes and noise, so that chance does not tell
        // neighbours apart.
        let tabulate = |p: f64, betas: &[PolarAngle]| {
            let mut cells = vec![Vec::new(); betas.len()];
            for trial in 0..trials {
                let Some(&(period_h, run)) =
                    runs.get((trial * runs.len() as u64 / trials) as usize)
                else {
                    break;
                };
                let mut asteroid = simulator.asteroid_at(trial, p, betas[0], period_h);
                for (cell, &beta) in cells.iter_mut().zip(betas) {
                    asteroid.beta = beta;
                    cell.extend(
                        self.readings(&simulator, &asteroid, false, run)
                            .iter()
                            .map(|values| values.first().copied()),
                    );
                }
            }
            cells
        };
        options.basis = Some(Arc::new(NumericalBasis::tabulate(&options, tabulate)?));
        Ok(options)
    }
}
