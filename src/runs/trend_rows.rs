//! Trends as rows of the tables `trends` and `trend_bins`.

use crate::analysis::estimator::Method;
use crate::analysis::trend::Trend;
use crate::solver::Measurement;
use crate::store::tables::{Slope, TrendBin};

/// Returns a measurement's value, the four ends of its total interval, and then the two ends of the
/// statistical and of the systematic 95% interval.
pub fn columns(measurement: Option<Measurement>) -> [Option<f64>; 9] {
    let Some(Measurement {
        value,
        total,
        statistical,
        systematic,
    }) = measurement
    else {
        return [None; 9];
    };
    [
        Some(value),
        Some(total.low68),
        Some(total.high68),
        Some(total.low95),
        Some(total.high95),
        Some(statistical.low95),
        Some(statistical.high95),
        systematic.map(|interval| interval.low95),
        systematic.map(|interval| interval.high95),
    ]
}

pub fn slopes(run: i64, trend: &Trend) -> Vec<Slope> {
    let covariates = Vec::from_iter(
        trend
            .covariates
            .iter()
            .map(|named| named.expression.as_str()),
    );
    let warnings = Vec::from_iter(
        trend
            .warnings
            .iter()
            .map(|warning| warning.message.as_str()),
    );
    let mut rows = Vec::new();
    for named in &trend.covariates {
        for (category, &[p, beta]) in named.slopes() {
            let [
                p_slope,
                p_slope_low68,
                p_slope_high68,
                p_slope_low95,
                p_slope_high95,
                p_slope_statistical_low95,
                p_slope_statistical_high95,
                p_slope_systematic_low95,
                p_slope_systematic_high95,
            ] = columns(Some(p));
            let [
                beta_polar_slope_deg,
                beta_polar_slope_low68_deg,
                beta_polar_slope_high68_deg,
                beta_polar_slope_low95_deg,
                beta_polar_slope_high95_deg,
                beta_polar_slope_statistical_low95_deg,
                beta_polar_slope_statistical_high95_deg,
                beta_polar_slope_systematic_low95_deg,
                beta_polar_slope_systematic_high95_deg,
            ] = columns(Some(beta));
            rows.push(Slope {
                run,
                population: trend.population.as_str().into(),
                method: Method::Likelihood.name().into(),
                covariate: named.expression.as_str().into(),
                category: category.cloned(),
                reference_category: named.categories.first().cloned(),
                covariate_mean: named.found.centre(),
                asteroids: trend.keys.len() as i64,
                asteroids_lacking: trend.asteroids_lacking as i64,
                p_slope,
                p_slope_low68,
                p_slope_high68,
                p_slope_low95,
                p_slope_high95,
                p_slope_statistical_low95,
                p_slope_statistical_high95,
                p_slope_systematic_low95,
                p_slope_systematic_high95,
                beta_polar_slope_deg,
                beta_polar_slope_low68_deg,
                beta_polar_slope_high68_deg,
                beta_polar_slope_low95_deg,
                beta_polar_slope_high95_deg,
                beta_polar_slope_statistical_low95_deg,
                beta_polar_slope_statistical_high95_deg,
                beta_polar_slope_systematic_low95_deg,
                beta_polar_slope_systematic_high95_deg,
                covariates: covariates.join("\n"),
                warnings: warnings.join("\n"),
            });
        }
    }
    rows
}

pub fn bins(run: i64, trend: &Trend) -> Vec<TrendBin> {
    let mut rows = Vec::new();
    for named in &trend.covariates {
        for (at, group) in named.found.groups.iter().enumerate() {
            let [
                p_mean,
                p_mean_low68,
                p_mean_high68,
                p_mean_low95,
                p_mean_high95,
                ..,
            ] = columns(Some(group.means[0]));
            let [
                beta_polar_mean_deg,
                beta_polar_mean_low68_deg,
                beta_polar_mean_high68_deg,
                beta_polar_mean_low95_deg,
                beta_polar_mean_high95_deg,
                ..,
            ] = columns(Some(group.means[1]));
            let [covariate_min, covariate_mean, covariate_max] =
                group.values.map_or([None; 3], |values| values.map(Some));
            rows.push(TrendBin {
                run,
                population: trend.population.as_str().into(),
                method: Method::Likelihood.name().into(),
                covariate: named.expression.as_str().into(),
                category: named.categories.get(at).cloned(),
                covariate_min,
                covariate_mean,
                covariate_max,
                asteroids: group.asteroids as i64,
                p_mean,
                p_mean_low68,
                p_mean_high68,
                p_mean_low95,
                p_mean_high95,
                beta_polar_mean_deg,
                beta_polar_mean_low68_deg,
                beta_polar_mean_high68_deg,
                beta_polar_mean_low95_deg,
                beta_polar_mean_high95_deg,
            });
        }
    }
    rows
}
