//! The likelihood of an asteroid's series at each pole, class of body and p.
//!
//! Each view has a spread and a mean magnitude, which the forward table predicts. The means also
//! depend linearly on three things that the asteroid keeps: its absolute magnitude, its flattening,
//! and the error of its calibration. Those are Gaussian or free, so they are integrated out in
//! closed form. This loop is where the time goes, and it works on a whole row of p at once.

use super::series::Series;
use super::view::{View, ViewSummary, spread_mag};
use crate::likelihood::cells::{P_CELLS, Row};
use crate::likelihood::entries::{BlurredCurves, Entries, WIDTH};
use crate::likelihood::pole_grid::POLES;
use crate::likelihood::table::{CLASSES, ForwardTable, Light, VIEWS};
use crate::likelihood::variant::Variant;
use crate::model::vector_math::{exponentiate, ln};
use crate::model::wide::widest;

/// The scatter of a view's mean magnitude that the table lacks. It comes from spots, lopsided
/// shapes, and errors of the zero point.
const LEVEL_SCATTER_MAG: f32 = 0.015;
/// A further scatter, as a share of the brightening towards the pole. It allows for poles between
/// those of the grid, and for bodies that brighten in another way than the table's.
const LEVEL_SCATTER_SHARE: f32 = 0.03;
/// The share of the variance of ln(spread) within a class that is drawn afresh at each view.
const FRESH: f32 = 0.8;
/// The sums are taken for this many cells of p at once, so that they fit in the registers.
const LANES: usize = 8;

/// What one of the asteroid's views says at one of the table's views, for a class and each p.
#[derive(Clone, Copy, Default)]
struct Terms {
    /// The inverse variance of the mean magnitude.
    weight: Row,
    /// The observed mean magnitude less the table's.
    miss: Row,
    /// The change of the table's mean for one standard deviation of the flattening.
    flattening: Row,
    /// The logarithm of the normalisation of the mean's Gaussian.
    log: Row,
}

/// A value for each of the [`POLES`] in turn, and each class and p.
pub type PoleValues = Vec<[f32; WIDTH]>;

/// A series, with what all variants of the model need of it.
pub struct SeriesModel<'a> {
    series: &'a Series,
    table: &'a ForwardTable,
    /// For each pole and each of the series' views: the index of its terms, the weight of the next
    /// ones, and the effect of the calibration's error.
    places: Vec<(usize, f32, f32)>,
    /// The last factor on the scatter of the means that was asked for, and their log-likelihood with it.
    levels: Option<(f32, PoleValues)>,
}

impl<'a> SeriesModel<'a> {
    pub fn new(series: &'a Series, table: &'a ForwardTable) -> Self {
        let mut places = Vec::new();
        for pole in POLES.iter().flatten() {
            for (number, view) in series.views.iter().enumerate() {
                let (below, share) = view.geometry.view(pole);
                places.push((number * VIEWS + below, share, view.uncertainty.shared_mag));
            }
        }
        Self {
            series,
            table,
            places,
            levels: None,
        }
    }

    /// Returns the likelihood divided by its greatest value, the logarithm of that, and the mean of the quotient.
    pub fn under(&mut self, variant: Variant) -> (PoleValues, f32, f32) {
        let known = self
            .levels
            .take()
            .filter(|(scatter, _)| *scatter == variant.level_scatter);
        let levels = known.unwrap_or_else(|| {
            (
                variant.level_scatter,
                self.level_logs(variant.level_scatter),
            )
        });
        let mut values = self.levels.insert(levels).1.clone();
        let log_scale = self.add_spread_logs(variant, &mut values);
        let (top, sum) = widest(
            #[inline(always)]
            || exponentiate(&mut values, f32::MIN),
        );
        let mean = sum / (values.len() * WIDTH) as f32;
        (values, log_scale + top, mean)
    }

    fn level_logs(&self, scatter: f32) -> PoleValues {
        let views = &self.series.views;
        let summaries = Vec::from_iter(views.iter().map(|view| view.summary(1.0)));
        let mut logs = vec![[0.0; WIDTH]; self.places.len() / views.len()];
        // One class at a time keeps the terms in the processor's cache.
        let mut terms = vec![Terms::default(); views.len() * VIEWS];
        for class in 0..CLASSES {
            widest(
                #[inline(always)]
                || {
                    for ((view, summary), terms) in
                        views.iter().zip(&summaries).zip(terms.chunks_mut(VIEWS))
                    {
                        fill(terms, view, summary, class, scatter, self.table);
                    }
                    for (places, logs) in self.places.chunks(views.len()).zip(logs.iter_mut()) {
                        for first in (0..P_CELLS).step_by(LANES) {
                            let found = integrated(&terms, places, first);
                            logs[class * P_CELLS + first..][..LANES].copy_from_slice(&found);
                        }
                    }
                },
            );
        }
        logs
    }

    /// Adds the log-likelihood of each view's spread, less the constant that is returned.
    fn add_spread_logs(&self, variant: Variant, logs: &mut PoleValues) -> f32 {
        let views = &self.series.views;
        let noise_ratio = (2.0 * variant.noise_deviations * self.series.noise_deviation).exp();
        let mut log_scale = 0.0;
        for (number, view) in views.iter().enumerate() {
            let summary = view.summary(noise_ratio);
            let Some(curve) = &summary.spreads else {
                continue;
            };
            log_scale += summary.log_scale;
            let entries = Entries::new(
                self.table,
                Light::Reflected,
                view.phase_deg.into(),
                FRESH,
                variant,
            );
            let of_view = entries.of(&BlurredCurves::new(curve).map(ln));
            let places = self.places[number..].iter().step_by(views.len());
            widest(
                #[inline(always)]
                || {
                    for (&(at, share, _), logs) in places.zip(logs.iter_mut()) {
                        let (low, high) = (&of_view[at % VIEWS], &of_view[at % VIEWS + 1]);
                        for entry in 0..WIDTH {
                            logs[entry] += low[entry] + share * (high[entry] - low[entry]);
                        }
                    }
                },
            );
        }
        log_scale
    }
}

/// Computes one view's terms at each of the table's views.
#[inline(always)]
fn fill(
    terms: &mut [Terms],
    view: &View,
    summary: &ViewSummary,
    class: usize,
    scatter: f32,
    table: &ForwardTable,
) {
    let ([low, high], share) = table.around(Light::Reflected, view.phase_deg.into());
    let steady_variance = summary.noise_variance
        + view.uncertainty.own_variance
        + (scatter * LEVEL_SCATTER_MAG).powi(2);
    for (at, terms) in terms.iter_mut().enumerate() {
        let entry = |sheet: usize, p: usize| {
            let below = low[sheet][at][class][p];
            below + share * (high[sheet][at][class][p] - below)
        };
        for p in 0..P_CELLS {
            let spread = spread_mag(entry(0, p));
            let level = entry(2, p);
            let scatter = scatter * LEVEL_SCATTER_SHARE * level;
            let variance =
                steady_variance + summary.rotation_share * spread * spread + scatter * scatter;
            terms.weight[p] = 1.0 / variance;
            terms.miss[p] = summary.mag - level;
            terms.flattening[p] = entry(3, p);
            terms.log[p] = -0.5 * ln(variance);
        }
    }
}

/// Returns the log-likelihood at one pole for [`LANES`] cells of p from the `first`, with the three
/// linear parameters integrated out.
#[inline(always)]
fn integrated(terms: &[Terms], places: &[(usize, f32, f32)], first: usize) -> [f32; LANES] {
    // These are the weighted sums of products of 1, the miss m, the flattening f and the
    // calibration's effect c.
    let [mut w, mut m, mut f, mut c, mut log] = [[0.0_f32; LANES]; 5];
    let [mut mm, mut ff, mut cc, mut mf, mut mc, mut fc] = [[0.0_f32; LANES]; 6];
    for &(at, share, effect) in places {
        let (low, high) = (&terms[at], &terms[at + 1]);
        for lane in 0..LANES {
            let between = |low: &Row, high: &Row| {
                low[first + lane] + share * (high[first + lane] - low[first + lane])
            };
            let weight = between(&low.weight, &high.weight);
            let miss = between(&low.miss, &high.miss);
            let flattening = between(&low.flattening, &high.flattening);
            let (wm, wf, wc) = (weight * miss, weight * flattening, weight * effect);
            log[lane] += between(&low.log, &high.log);
            w[lane] += weight;
            m[lane] += wm;
            f[lane] += wf;
            c[lane] += wc;
            mm[lane] += wm * miss;
            mf[lane] += wm * flattening;
            mc[lane] += wm * effect;
            ff[lane] += wf * flattening;
            fc[lane] += wf * effect;
            cc[lane] += wc * effect;
        }
    }
    let mut found = [0.0; LANES];
    for lane in 0..LANES {
        // The absolute magnitude is free, so the sums are taken about their means. The other two
        // parameters have priors of unit variance.
        let (mean_m, mean_f) = (m[lane] / w[lane], f[lane] / w[lane]);
        let mm = mm[lane] - mean_m * m[lane];
        let mf = mf[lane] - mean_m * f[lane];
        let mc = mc[lane] - mean_m * c[lane];
        let ff = ff[lane] - mean_f * f[lane] + 1.0;
        let fc = fc[lane] - mean_f * c[lane];
        let cc = cc[lane] - c[lane] * c[lane] / w[lane] + 1.0;
        let determinant = ff * cc - fc * fc;
        let explained = (cc * mf * mf - 2.0 * fc * mf * mc + ff * mc * mc) / determinant;
        found[lane] = log[lane] - 0.5 * (mm - explained + ln(w[lane] * determinant));
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_closed_form_is_the_sum_over_a_grid_of_the_three_parameters() {
        let effects = [0.02, -0.05, 0.0, 0.04];
        let term = |view: usize| Terms {
            weight: [200.0 + 90.0 * view as f32; P_CELLS],
            miss: std::array::from_fn(|p| 0.04 * ((3 * view + p * view) % 7) as f32),
            flattening: std::array::from_fn(|p| 0.015 * (view * (p + 1) % 5) as f32),
            log: [0.0; P_CELLS],
        };
        let terms = Vec::from_iter((0..=effects.len()).map(term));
        let places = Vec::from_iter((0..effects.len()).map(|view| (view, 0.0, effects[view])));
        let nodes = || (-24..=24).map(|step| 0.25 * step as f32);
        let by_grid = |p: usize| {
            let mut sum = 0.0;
            for level in nodes().map(|node| 0.1 + 0.1 * node) {
                for (flattening, error) in nodes().flat_map(|a| nodes().map(move |b| (a, b))) {
                    let misfit = |(terms, effect): (&Terms, f32)| {
                        let miss = terms.miss[p] - level - flattening * terms.flattening[p];
                        terms.weight[p] * (miss - error * effect).powi(2)
                    };
                    let misfits: f32 = terms.iter().zip(effects).map(misfit).sum();
                    sum +=
                        f64::from(-0.5 * (misfits + flattening * flattening + error * error)).exp();
                }
            }
            sum.ln() as f32
        };
        let found = integrated(&terms, &places, 0);
        let constant = found[0] - by_grid(0);
        for (p, found) in found.into_iter().enumerate().skip(1) {
            assert!((found - by_grid(p) - constant).abs() < 2e-3, "{p}");
        }
    }
}
