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
use crate::likelihood::vector_math::{exp, ln};
use crate::model::wide::widest;

/// The scatter of a view's mean magnitude that the table lacks. It comes from spots, lopsided
/// shapes, and errors of the zero point.
const LEVEL_SCATTER_MAG: f32 = 0.015;
/// A further scatter, as a share of the brightening towards the pole. It allows for poles between
/// those of the grid, and for bodies that brighten in another way than the table's.
const LEVEL_SCATTER_SHARE: f32 = 0.03;
/// The share of the variance of ln(spread) within a class that is drawn afresh at each view.
const FRESH: f32 = 0.6;
/// The share of the series that say nothing of the body, such as those of another object.
const OUTLIER_SHARE: f32 = 0.002;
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
    /// The log-likelihood of the spread, and the normalisation of the mean's Gaussian.
    log: Row,
}

/// A view with what every class needs of it.
struct PreparedView<'a> {
    view: &'a View,
    summary: ViewSummary,
    /// The logarithm of the spread's likelihood, and where the table's entries read it.
    spreads: Option<(BlurredCurves, Entries)>,
}

/// Returns the likelihood of all the series together, for each of the [`POLES`] in turn and each
/// class and p. The greatest is about 1.
pub fn at_each_pole(series: &[&Series], table: &ForwardTable) -> Vec<[f32; WIDTH]> {
    let mut values = vec![[0.0; WIDTH]; POLES.iter().map(Vec::len).sum()];
    for series in series {
        add_logs(series, table, &mut values);
    }
    widest(
        #[inline(always)]
        || exponentiate(&mut values),
    );
    values
}

/// Turns log-likelihoods into likelihoods, and allows for the probability that they are all wrong.
#[inline(always)]
fn exponentiate(values: &mut [[f32; WIDTH]]) {
    let mut tops = [f32::MIN; WIDTH];
    for row in values.iter() {
        for at in 0..WIDTH {
            tops[at] = if row[at] > tops[at] {
                row[at]
            } else {
                tops[at]
            };
        }
    }
    let top = tops.into_iter().fold(f32::MIN, f32::max);
    let mut sums = [0.0; WIDTH];
    for row in values.iter_mut() {
        for at in 0..WIDTH {
            row[at] = exp(row[at] - top);
            sums[at] += row[at];
        }
    }
    let floor = OUTLIER_SHARE * sums.iter().sum::<f32>() / (values.len() * WIDTH) as f32;
    for value in values.as_flattened_mut() {
        *value += floor;
    }
}

fn add_logs(series: &Series, table: &ForwardTable, logs: &mut [[f32; WIDTH]]) {
    let views = Vec::from_iter(
        series
            .views
            .iter()
            .map(|view| PreparedView::new(view, table)),
    );
    // For each pole and each of the asteroid's views: the index of its terms, the weight of the
    // next ones, and the effect of the calibration's error.
    let mut places = Vec::with_capacity(logs.len() * views.len());
    for pole in POLES.iter().flatten() {
        for (number, view) in series.views.iter().enumerate() {
            let (below, share) = view.geometry.view(pole);
            places.push((number * VIEWS + below, share, view.uncertainty.shared_mag));
        }
    }
    // One class at a time keeps the terms in the processor's cache.
    let mut terms = vec![Terms::default(); views.len() * VIEWS];
    for class in 0..CLASSES {
        widest(
            #[inline(always)]
            || {
                for (view, terms) in views.iter().zip(terms.chunks_mut(VIEWS)) {
                    view.fill(terms, class, table);
                }
                for (places, logs) in places.chunks(views.len()).zip(logs.iter_mut()) {
                    for first in (0..P_CELLS).step_by(LANES) {
                        let found = integrated(&terms, places, first);
                        let logs = &mut logs[class * P_CELLS + first..][..LANES];
                        for lane in 0..LANES {
                            logs[lane] += found[lane];
                        }
                    }
                }
            },
        );
    }
}

impl<'a> PreparedView<'a> {
    fn new(view: &'a View, table: &ForwardTable) -> Self {
        let summary = view.summary();
        let spreads = summary.spreads.as_ref().map(|curve| {
            let entries = Entries::new(table, Light::Reflected, view.phase_deg.into(), FRESH, 1.0);
            (BlurredCurves::new(curve, 1.0).map(ln), entries)
        });
        Self {
            view,
            summary,
            spreads,
        }
    }

    /// Computes the terms at each of the table's views.
    #[inline(always)]
    fn fill(&self, terms: &mut [Terms], class: usize, table: &ForwardTable) {
        let ([low, high], share) = table.around(Light::Reflected, self.view.phase_deg.into());
        let summary = &self.summary;
        let steady_variance = summary.noise_variance
            + self.view.uncertainty.own_variance
            + LEVEL_SCATTER_MAG * LEVEL_SCATTER_MAG;
        for (at, terms) in terms.iter_mut().enumerate() {
            let entry = |sheet: usize, p: usize| {
                let below = low[sheet][at][class][p];
                below + share * (high[sheet][at][class][p] - below)
            };
            for p in 0..P_CELLS {
                let spread = spread_mag(entry(0, p));
                let level = entry(2, p);
                let scatter = LEVEL_SCATTER_SHARE * level;
                let variance =
                    steady_variance + summary.rotation_share * spread * spread + scatter * scatter;
                terms.weight[p] = 1.0 / variance;
                terms.miss[p] = summary.mag - level;
                terms.flattening[p] = entry(3, p);
                terms.log[p] = -0.5 * ln(variance);
            }
            if let Some((logs, entries)) = &self.spreads {
                logs.add_row(entries, at, class, &mut terms.log);
            }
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
