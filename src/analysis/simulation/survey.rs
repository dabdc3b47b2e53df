//! When each simulated asteroid is observed, and the amplitudes that are measured from that.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::setup::SimulationSetup;
use super::truth::TrueSpin;
use crate::analysis::result::SolvedSample;
use crate::analysis::settings::AnalysisSettings;
use crate::error::{Error, Result};
use crate::model::{Epoch, PolarAngle, windows};
use crate::population::index::CatalogIndex;
use crate::population::observable;
use crate::population::photometry::{ChosenPhotometry, Places};
use crate::population::series::{SeriesPoints, map_series};
use crate::population::settings::AmplitudeOrigin;
use crate::population::visits::by_fullness;
use crate::population::weights::Weights;
use crate::simulate::{Asteroid, Distribution, Scattering, Simulator, SparseSurvey};
use crate::solver::{Model, NumericalBasis, Options, Sample};
use crate::store::row::Text;
use crate::store::tables::SIMULATED;

/// The number of asteroids in the paper's experiments. It is the default when the cadence is
/// described, not real.
pub const USUAL_ASTEROIDS: u32 = 1000;

pub const SIMULATED_BAND: &str = "V";

#[derive(Clone)]
pub struct Schedule {
    /// The body's number. Two schedules with the same number observe the same body.
    pub number: u64,
    pub period_h: Option<f64>,
    pub has_direction: bool,
    /// Either real windows, with the fullest first, or visits of the described cadence.
    pub runs: Vec<Run>,
    /// The epochs of single points. Their fluxes play no part.
    pub series: Vec<SeriesPoints>,
}

/// Epochs that are cut into windows by the rule of their source.
#[derive(Clone)]
pub struct Run {
    pub source: Text,
    pub band: Text,
    pub epochs: Vec<Epoch>,
}

/// When each asteroid is observed: at the real points of a population, or at the described cadence.
#[derive(Clone)]
pub struct Survey<'a> {
    real: Vec<Schedule>,
    pub asteroids: u64,
    /// The simulated noise is the error bars multiplied by this factor.
    pub noise_scale: f64,
    /// The sparse survey that takes the place of the described cadence's visits.
    pub sparse: Option<&'static SparseSurvey>,
    /// The weights of the real asteroids, which only the control of a comparison has.
    pub weights: Weights,
    pub settings: &'a AnalysisSettings,
}

/// A body's true p and β.
pub type Body = (f64, PolarAngle);

/// The amplitudes that a simulated survey measured, and the bodies that had a window.
#[derive(Default)]
pub struct Observed {
    pub sample: Sample,
    pub bodies: Vec<Body>,
    /// Only the likelihood has any.
    pub spins: Vec<TrueSpin>,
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
            sparse: SparseSurvey::named(&settings.simulate.survey),
            weights: Weights::default(),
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
            Some(error) if solved.places.is_empty() => Err(error.clone()),
            _ => Self::of_photometry(index, &solved.places, settings),
        }
    }

    /// The times, geometries and errors of the points of some real windows and series.
    pub fn of_photometry(
        index: &CatalogIndex,
        places: &Places,
        settings: &'a AnalysisSettings,
    ) -> Result<Self> {
        let ChosenPhotometry { windows, series } = places.read(&index.database, &places.keys())?;
        let mut windows = Vec::from_iter(&windows);
        windows.sort_by(|a, b| {
            a.object_key
                .cmp(&b.object_key)
                .then_with(|| by_fullness(a, b))
        });
        let mut schedules = BTreeMap::new();
        let empty = |key: i64| Schedule {
            number: key as u64,
            period_h: index.members.period_h(key),
            has_direction: true,
            runs: Vec::new(),
            series: Vec::new(),
        };
        for (window, lightcurve) in windows.iter().zip(index.lightcurves(&windows)?) {
            let schedule = schedules
                .entry(window.object_key)
                .or_insert_with(|| empty(window.object_key));
            schedule.has_direction &= lightcurve.has_direction;
            schedule.runs.push(Run {
                source: window.source.clone(),
                band: window.band.clone(),
                epochs: lightcurve.epochs,
            });
        }
        let points = map_series(
            index.points()?,
            &Vec::from_iter(&series),
            &settings.sampling.surveys,
            |points| points,
        )?;
        for (choice, points) in series.iter().zip(points) {
            schedules
                .entry(choice.object_key)
                .or_insert_with(|| empty(choice.object_key))
                .series
                .push(points);
        }
        Ok(Self::real(schedules.into_values().collect(), settings))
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
        let count = self.real.len() as u64;
        match count {
            0 => Cow::Owned(self.described_schedule(at)),
            _ if count == self.asteroids => Cow::Borrowed(&self.real[at as usize]),
            _ => Cow::Owned(Schedule {
                number: at,
                ..self.real[(at * count / self.asteroids) as usize].clone()
            }),
        }
    }

    fn described_schedule(&self, number: u64) -> Schedule {
        let simulate = &self.settings.simulate;
        let mut schedule = Schedule {
            number,
            period_h: None,
            has_direction: true,
            runs: Vec::new(),
            series: Vec::new(),
        };
        let source = Text::from(SIMULATED);
        let Some(sparse) = self.sparse else {
            let visits = simulate.cadence.visits(simulate.seed, number).into_iter();
            schedule.runs.extend(visits.map(|epochs| Run {
                source: source.clone(),
                band: SIMULATED_BAND.into(),
                epochs,
            }));
            return schedule;
        };
        let max_phase_deg = self.settings.sampling.rule.of(&source).0.max_phase_deg;
        let mut series = SeriesPoints {
            source,
            ..SeriesPoints::default()
        };
        let orbit = simulate.cadence.orbit(simulate.seed, number);
        for (epoch, band) in sparse.observe(&orbit, simulate.seed, number) {
            if epoch.phase_deg <= max_phase_deg {
                series.push(epoch, 0.0, band, None);
            }
        }
        schedule.series.push(series);
        schedule
    }

    /// Returns the simulator for single points. They are always of reflected light, whatever the
    /// windows are of.
    pub fn in_reflected_light(&self, simulator: &Simulator) -> Simulator {
        let mut reflecting = simulator.clone();
        if matches!(simulator.scattering, Scattering::Thermal(_)) {
            reflecting.scattering =
                Scattering::LommelSeeligerLambert(self.settings.simulate.lambert);
        }
        reflecting
    }

    pub fn asteroid(
        &self,
        schedule: &Schedule,
        simulator: &Simulator,
        distribution: &Distribution,
    ) -> Asteroid {
        simulator.asteroid(schedule.number, distribution, self.period_h(schedule))
    }

    pub fn period_h(&self, schedule: &Schedule) -> Option<f64> {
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
    pub fn each_window<T>(
        &self,
        simulator: &Simulator,
        asteroid: &Asteroid,
        run: &Run,
        read: impl Fn(&[Epoch], &[f64]) -> T,
    ) -> Vec<T> {
        let (cuts, rule) = self.settings.sampling.rule.of(&run.source);
        let points = run
            .epochs
            .iter()
            .copied()
            .zip(self.fluxes(simulator, asteroid, &run.epochs));
        let (epochs, fluxes): (Vec<Epoch>, Vec<f64>) = points
            .filter(|(epoch, _)| epoch.phase_deg <= cuts.max_phase_deg)
            .unzip();
        let mut fluxes = fluxes.as_slice();
        let read = |window: &[Epoch]| {
            let fluxes = fluxes
                .split_off(..window.len())
                .filter(|_| window.len() >= rule.min_points as usize)?;
            Some(read(window, fluxes))
        };
        windows(&epochs, if rule.unlimited { f64::MAX } else { rule.days })
            .filter_map(read)
            .collect()
    }

    fn readings(
        &self,
        simulator: &Simulator,
        asteroid: &Asteroid,
        has_period: bool,
        run: &Run,
    ) -> Vec<Vec<f64>> {
        let period_h = has_period.then_some(asteroid.period_h);
        let read = |epochs: &[Epoch], fluxes: &[f64]| {
            observable::read(
                epochs,
                fluxes,
                period_h,
                &run.source,
                &self.settings.sampling,
            )
            .values
        };
        self.each_window(simulator, asteroid, run, read)
    }

    pub fn observe(&self, simulator: &Simulator, distribution: &Distribution) -> Observed {
        let one = |at: u64| {
            let schedule = self.schedule(at);
            let asteroid = self.asteroid(&schedule, simulator, distribution);
            let of_run =
                |run: &Run| self.readings(simulator, &asteroid, schedule.period_h.is_some(), run);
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
        observed.sample.weigh(|key| self.weights.of(key));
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
