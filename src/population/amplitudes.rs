//! Completes a [`Draw`] for the paper's method, which solves amplitudes.

use std::collections::BTreeMap;

use super::default_sources::DefaultSources;
use super::draw::Draw;
use super::observable::{self, WindowValues};
use super::sample::Sample;
use super::settings::{AmplitudeOrigin, Weighting};
use super::steps::{Remainder, Step};
use super::visits::by_fullness;
use crate::error::Result;
use crate::store::tables::Window;

impl<'a> Draw<'a> {
    /// Draws the amplitudes of the paper's method.
    pub fn for_paper(mut self, sources: DefaultSources) -> Result<Sample> {
        let Self {
            index, selection, ..
        } = self;
        let wanted = &index.settings.sample;
        let mut readings: BTreeMap<i64, Vec<Vec<f64>>> = BTreeMap::new();
        if wanted.takes(AmplitudeOrigin::Eta) || wanted.takes(AmplitudeOrigin::Lightcurve) {
            // Dense lightcurves are taken from any source.
            let is_any = wanted.takes(AmplitudeOrigin::Lightcurve);
            self.choose_photometry(
                if is_any { DefaultSources::All } else { sources },
                &|_, _| false,
            );
            if !selection.chooses_band {
                self.keep_one_band_of_each_visit();
            }
            for (window, values) in self.read_windows(sources)? {
                readings.entry(window.object_key).or_default().push(values);
            }
        }
        if wanted.takes(AmplitudeOrigin::Lcdb) {
            for key in selection.asteroids_left(&self.keys) {
                let amplitudes = index.members.catalog_amplitudes(key);
                if !amplitudes.is_empty() {
                    self.sample.catalog_asteroids += 1;
                    readings.entry(key).or_default().push(amplitudes);
                }
            }

            let left = Remainder {
                asteroids: readings.len(),
                points: None,
                windows: None,
            };
            let step = Step::CatalogAmplitude(!self.sample.steps.is_empty());
            self.sample.steps.record(step, left, true);
        }
        for (key, readings) in readings {
            self.sample
                .amplitudes
                .push(key, observable::weighted(readings, wanted.weighting));
        }
        self.sample.keys = self.sample.amplitudes.ids().collect();
        Ok(self.finish())
    }

    /// Keeps the windows that give an amplitude or ratios, and returns each with those values.
    fn read_windows(&mut self, sources: DefaultSources) -> Result<Vec<(&'a Window, Vec<f64>)>> {
        let index = self.index;
        let settings = &index.settings;
        let windows = self.windows.iter().copied();
        let mut read: Vec<(&Window, WindowValues)> = if observable::needs_points(settings) {
            let with_points = windows.zip(index.lightcurves(&self.windows)?);
            let period_h = |window: &Window| index.members.period_h(window.object_key);
            with_points
                .map(|(window, lightcurve)| {
                    (
                        window,
                        observable::read(
                            &lightcurve.epochs,
                            &lightcurve.fluxes,
                            period_h(window),
                            &window.source,
                            settings,
                        ),
                    )
                })
                .collect()
        } else {
            windows
                .map(|window| {
                    (
                        window,
                        WindowValues {
                            values: Vec::from_iter(window.amplitude),
                            is_dense: false,
                        },
                    )
                })
                .collect()
        };
        let mut keep = |draw: &mut Self,
                        step: &'static str,
                        stays: &dyn Fn(&Window, &WindowValues) -> bool| {
            read.retain(|(window, reading)| stays(window, reading));
            draw.windows = read.iter().map(|(window, _)| *window).collect();
            draw.record_windows(Step::Other(step), true);
        };
        if settings.sample.takes(AmplitudeOrigin::Lightcurve) {
            let is_for_eta = |window: &Window| {
                settings.sample.takes(AmplitudeOrigin::Eta)
                    && sources.includes(settings.surveys.of(&window.source))
            };
            let step = if settings.sample.takes(AmplitudeOrigin::Eta) {
                "dense, or of the source for η"
            } else {
                "dense lightcurves"
            };
            keep(self, step, &|window, reading| {
                reading.is_dense || is_for_eta(window)
            });
        }
        self.sample.places = self.photometry.places(&self.windows, &[]);
        if settings.sample.takes(AmplitudeOrigin::Eta) {
            let step = if settings.takes_ratios {
                "with a pair of points"
            } else {
                "η at most 1/√2"
            };
            keep(self, step, &|_, reading| !reading.values.is_empty());
        }
        if settings.sample.weighting == Weighting::Single {
            let fullest: Vec<&Window> = self
                .by_asteroid()
                .filter_map(|windows| windows.iter().copied().min_by(|a, b| by_fullness(a, b)))
                .collect();
            let is_fullest = |window: &Window, _: &WindowValues| {
                fullest
                    .binary_search_by_key(&window.object_key, |window| window.object_key)
                    .is_ok_and(|at| std::ptr::eq(fullest[at], window))
            };
            keep(self, "one window for each asteroid", &is_fullest);
        }
        let used = self.photometry.places(&self.windows, &[]);
        self.sample.places.use_only(&used);
        Ok(read
            .into_iter()
            .map(|(window, reading)| (window, reading.values))
            .collect())
    }
}
