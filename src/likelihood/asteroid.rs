//! One asteroid's likelihood in each cell of p, β and c/b, from its apparitions and its series of single points.

use super::apparition::{Apparition, mixed};
use super::cells::{BETA_CELLS, SpreadLikelihood};
use super::computed::Computed;
use super::entries::BlurredCurves;
use super::hypotheses::hypotheses;
use super::noise::NoiseFactors;
use super::over_poles::{Classes, by_class, over_poles};
use super::period::Hypothesis;
use super::points::{AtPoles, Series, SeriesModels};
use super::scaled::Scaled;
use super::table::{ForwardTable, Light};
use super::variant::{NOISE_STEP, THERMAL_STEP, Variant};
use super::window::Window;

/// Less noise than this is small beside the rotation, even in a view that is nearly pole-on.
const HARMLESS_NOISE: f64 = 0.02;

pub struct AsteroidLikelihood<'a> {
    pub id: i64,
    /// The apparitions that its windows belong to.
    pub apparitions: Vec<Apparition<'a>>,
    /// Its single points, with a series for each survey.
    pub series: Vec<&'a Series>,
    hypotheses: Vec<Hypothesis>,
}

impl<'a> AsteroidLikelihood<'a> {
    /// Groups an asteroid's windows into apparitions. Returns `None` if it has neither windows nor
    /// single points.
    pub fn new(
        id: i64,
        windows: Vec<&'a Window>,
        series: Vec<&'a Series>,
        table: &ForwardTable,
    ) -> Option<Self> {
        (!windows.is_empty() || !series.is_empty()).then(|| Self {
            id,
            series,
            hypotheses: hypotheses(&windows),
            apparitions: Apparition::all(windows, table),
        })
    }

    pub fn windows(&self) -> impl Iterator<Item = &'a Window> {
        self.apparitions
            .iter()
            .flat_map(|apparition| &apparition.windows)
            .map(|window| window.0)
    }

    /// Counts the apparitions of its windows and of each series.
    pub fn apparition_count(&self) -> usize {
        self.apparitions.len()
            + self
                .series
                .iter()
                .map(|series| series.apparitions)
                .sum::<usize>()
    }

    /// Returns the η of each of its windows and series.
    pub fn etas(&self) -> impl Iterator<Item = f64> {
        let of_windows = self.windows().map(|window| window.eta);
        of_windows.chain(self.series.iter().map(|series| series.eta))
    }

    /// Computes the likelihood, and again under each variant of the forward model that matters to it.
    pub fn likelihoods(
        &self,
        table: &ForwardTable,
        scales: &NoiseFactors,
        outlier_share: f64,
    ) -> Computed {
        let mut series = SeriesModels::new(&self.series, table);
        let mut under = |variant: Variant| {
            let of_points = series.under(variant);
            self.under(variant, of_points.as_ref(), table, scales, outlier_share)
        };
        let straying = under(Variant::STRAYING);
        let has_noise = self.windows().any(|window| window.stated_noise().is_some())
            || self.series.iter().any(|series| {
                series.noise * f64::from(series.noise_deviation.exp()) > HARMLESS_NOISE
            });
        let with_noise = |noise_deviations| Variant {
            noise_deviations,
            ..Variant::STRAYING
        };
        let noises = has_noise.then(|| [-NOISE_STEP, NOISE_STEP].map(with_noise).map(&mut under));
        let has_heat = self
            .apparitions
            .iter()
            .any(|apparition| apparition.light == Light::Thermal);
        let with_gain = |thermal_log_gain| Variant {
            thermal_log_gain,
            ..Variant::STRAYING
        };
        let gains = has_heat.then(|| [-THERMAL_STEP, THERMAL_STEP].map(with_gain).map(&mut under));
        let steady = under(Variant::STEADY);
        Computed::new(
            [steady, straying],
            noises,
            gains,
            !self.series.is_empty(),
            series.set_aside,
        )
    }

    /// Returns the likelihood for each class of body, and the logarithm of the number that it has been divided by.
    fn under(
        &self,
        variant: Variant,
        of_points: Option<&AtPoles>,
        table: &ForwardTable,
        scales: &NoiseFactors,
        outlier_share: f64,
    ) -> (Classes, f64) {
        let mut log_scale = of_points.map_or(0.0, |points| points.log_scale);
        let is_alone = self.apparition_count() == 1;
        let entries = Vec::from_iter(
            self.apparitions
                .iter()
                .map(|apparition| apparition.entries(table, is_alone, variant)),
        );
        let curves = |apparition: &Apparition| {
            let scale = |window: &Window| scales.of(window, variant.noise_deviations);
            let (curves, own_log_scale) = apparition.curves(&self.hypotheses, scale, outlier_share);
            log_scale += f64::from(own_log_scale);
            curves
        };
        let mut curves: Vec<Vec<SpreadLikelihood>> = self.apparitions.iter().map(curves).collect();
        let mut probabilities = Vec::from_iter(
            self.hypotheses
                .iter()
                .map(|hypothesis| hypothesis.probability),
        );
        if let [only] = curves.as_mut_slice() {
            *only = vec![mixed(only, &self.hypotheses)];
        }
        if curves.len() < 2 {
            probabilities = vec![1.0];
        }
        let mut rows = [Scaled::ZERO; BETA_CELLS];
        for (hypothesis, probability) in probabilities.into_iter().enumerate() {
            let read = |at: usize| {
                let blurred = BlurredCurves::new(&curves[at][hypothesis]);
                (self.apparitions[at].geometry, entries[at].of(&blurred))
            };
            let apparitions = Vec::from_iter((0..entries.len()).map(read));
            let found = over_poles(&apparitions, of_points.map(|points| &points.values[..]));
            for (row, found) in rows.iter_mut().zip(found) {
                row.add(probability, found);
            }
        }
        let (classes, own_log_scale) = by_class(rows, table);
        (classes, log_scale + own_log_scale)
    }
}
