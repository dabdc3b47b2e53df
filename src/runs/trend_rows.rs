//! Trends as rows of the tables `trends` and `trend_bins`.

use crate::analysis::estimator::Method;
use crate::analysis::trend::Trend;
use crate::population::warning::Warning;
use crate::store::tables::{Slope, TrendBin};

pub fn slopes(run: i64, trend: &Trend) -> Vec<Slope> {
    let covariates = Vec::from_iter(
        trend
            .covariates
            .iter()
            .map(|named| named.expression.as_str()),
    );
    let mut rows = Vec::new();
    for named in &trend.covariates {
        for (category, slopes) in named.slopes() {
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
                slopes: slopes.into(),
                covariates: covariates.join("\n"),
                warnings: Warning::lines(&trend.warnings),
            });
        }
    }
    rows
}

pub fn bins(run: i64, trend: &Trend) -> Vec<TrendBin> {
    let mut rows = Vec::new();
    for named in &trend.covariates {
        for (at, group) in named.found.groups.iter().enumerate() {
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
                means: (&group.means).into(),
            });
        }
    }
    rows
}
