//! Results as rows of the result tables.

use datafusion::arrow::array::RecordBatch;
use serde_json::json;

use super::results::Results;
use super::trend_rows::{self};
use crate::analysis::comparison::control::L2;
use crate::analysis::comparison::verdicts::NORMS;
use crate::analysis::estimator::Method;
use crate::analysis::result::{LikelihoodEstimate, PopulationResult};
use crate::error::Error;
use crate::likelihood::RotationBin;
use crate::population::default_sources::LeftOut;
use crate::population::sample::SampleDescription;
use crate::population::warning::Warning;
use crate::results::{Axis, Interval, Solution, running_sums};
use crate::store::Table;
use crate::store::row::{Row, Text};
use crate::store::tables::{
    CdfPoint, Cell, Comparison, Marginal, Population, Posterior, SampleStep, SpinMarginal,
};

/// A longer CDF is thinned for tables and figures. The solver uses all of it.
const MAX_CDF_POINTS: usize = 1000;

/// The three columns that every row of a result table starts with.
struct RowKey {
    run: i64,
    population: Text,
    method: Text,
}

impl Results {
    /// One result table by its name, such as `populations` or `marginals`, or `None` if there is no
    /// such table.
    ///
    /// A run's tables have the rows of both methods. Results that are not in the store have the run
    /// 0.
    pub fn table(&self, name: &str) -> Option<RecordBatch> {
        self.tables()
            .into_iter()
            .find(|(table, _)| table.name() == name)
            .map(|(_, batch)| batch)
    }

    /// Every result table.
    pub(crate) fn tables(&self) -> [(Table, RecordBatch); 10] {
        let mut populations = Vec::new();
        let mut steps = Vec::new();
        let mut cdfs = Vec::new();
        let mut cells = Vec::new();
        let mut marginals = Vec::new();
        let mut spin_marginals = Vec::new();
        let mut comparisons = Vec::new();
        let mut posteriors = Vec::new();
        let mut slopes = Vec::new();
        let mut bins = Vec::new();
        for results in self.of_each_method() {
            comparisons.extend(results.of_comparisons().comparison_rows());
            for trend in &results.trends {
                slopes.extend(trend_rows::slopes(results.run.unwrap_or(0), trend));
                bins.extend(trend_rows::bins(results.run.unwrap_or(0), trend));
            }
            for result in &results.populations {
                let key = results.row_key(result);
                populations.push(results.summary(result));
                if let Some(description) = &result.description {
                    steps.extend(step_rows(&key, description));
                }
                if let Some(solution) = result.solution() {
                    cdfs.extend(cdf_rows(&key, solution));
                    cells.extend(cell_rows(&key, solution));
                    marginals.extend(marginal_rows(&key, solution, result));
                }
                if let Some(estimate) = result.likelihood() {
                    posteriors
                        .extend((0..estimate.ids.len()).map(|at| posterior_at(&key, estimate, at)));
                    spin_marginals.extend(results.spin_marginals(result));
                }
            }
        }
        [
            (Table::Populations, Row::to_batch(&populations)),
            (Table::SampleSteps, Row::to_batch(&steps)),
            (Table::Cdfs, Row::to_batch(&cdfs)),
            (Table::Solutions, Row::to_batch(&cells)),
            (Table::Marginals, Row::to_batch(&marginals)),
            (Table::SpinMarginals, Row::to_batch(&spin_marginals)),
            (Table::Comparisons, Row::to_batch(&comparisons)),
            (Table::Posteriors, Row::to_batch(&posteriors)),
            (Table::Trends, Row::to_batch(&slopes)),
            (Table::TrendBins, Row::to_batch(&bins)),
        ]
    }

    fn row_key(&self, result: &PopulationResult) -> RowKey {
        RowKey {
            run: self.run.unwrap_or(0),
            population: result.name.as_str().into(),
            method: self.method().name().into(),
        }
    }

    /// One population's row of the table `populations`.
    pub(crate) fn summary(&self, result: &PopulationResult) -> Population {
        let RowKey {
            run,
            population,
            method,
        } = self.row_key(result);
        let solution = result.solution();
        let sample = result.description.as_ref();
        let likelihood = result.likelihood();
        let fit = likelihood.and_then(|estimate| Some(&estimate.inference.check.as_ref()?.all));
        let measurements = &result.measurements();
        let word = |value: serde_json::Value| value.as_str().unwrap_or_default().to_owned();
        let (model, weighting) = match self.method() {
            Method::Paper => (
                word(json!(self.settings.solver.model)),
                word(json!(self.settings.sampling.sample.weighting)),
            ),
            Method::Likelihood => ("hierarchical".into(), "asteroid".into()),
        };
        let status = match (solution, sample) {
            (Some(_), _) => "solved",
            (None, Some(sample)) if sample.asteroids == 0 => "empty",
            (None, _) => "failed",
        };
        Population {
            run,
            population,
            method,
            model: model.into(),
            status: status.into(),
            message: result.error().map(Error::to_string),
            definition: result.definition.clone(),
            sources: sample
                .map(|sample| sample.sources.join(", "))
                .unwrap_or_default(),
            bands: sample
                .map(|sample| sample.bands.join(", "))
                .unwrap_or_default(),
            weighting,
            asteroids_selected: sample.map(|sample| sample.asteroids_selected as i64),
            asteroids_with_data: sample.map(|sample| sample.asteroids_with_data as i64),
            asteroids: sample.map(|sample| sample.asteroids as i64),
            samples: solution.map(|solution| solution.cdf().len() as i64),
            diameter_measured_share: sample.and_then(|sample| sample.diameter_measured_share),
            eta_median: sample.and_then(|sample| sample.eta_median),
            eta_noise_median: sample.and_then(|sample| sample.eta_noise_median),
            objective: result.paper().map(|estimate| estimate.solution.objective()),
            relative_error: solution.map(Solution::relative_error),
            means: measurements.into(),
            warnings: Warning::lines(&result.warnings),
            data_version: self.data_version.clone(),
            beta_constrained: likelihood.map(|estimate| estimate.is_beta_constrained),
            fit_distance: fit.map(|fit| fit.distance),
            fit_p_value: fit.map(|fit| fit.p_value),
            kind: result.kind.map(Text::from),
            family_id: result.family_id,
            asteroids_effective: sample.and_then(|sample| sample.asteroids_effective),
            error_parts: measurements.into(),
            left_out: sample.and_then(|sample| LeftOut::in_words(&sample.left_out)),
            is_trusted: solution.map(|_| result.is_trusted()),
        }
    }

    /// One population's rows of the table `spin_marginals`.
    pub(crate) fn spin_marginals(&self, result: &PopulationResult) -> Vec<SpinMarginal> {
        let key = self.row_key(result);
        let [latitudes, periods] = result
            .likelihood()
            .map(LikelihoodEstimate::rotation_bins)
            .unwrap_or_default();
        let row = |axis: &str, bin: &RotationBin| SpinMarginal {
            run: key.run,
            population: key.population.clone(),
            method: key.method.clone(),
            axis: axis.into(),
            weight: bin.share.value,
            weight_low95: bin.share.range()[0],
            weight_high95: bin.share.range()[1],
            ..SpinMarginal::default()
        };
        let of_latitude = |bin: &RotationBin| SpinMarginal {
            pole_lat_min_deg: Some(bin.range[0]),
            pole_lat_max_deg: Some(bin.range[1]),
            ..row("pole_lat", bin)
        };
        let of_period = |bin: &RotationBin| SpinMarginal {
            period_min_h: Some(bin.range[0]),
            period_max_h: Some(bin.range[1]),
            ..row("period", bin)
        };
        latitudes
            .iter()
            .map(of_latitude)
            .chain(periods.iter().map(of_period))
            .collect()
    }

    /// A row for each pair, axis and norm. Only the row of L2 has the control and the verdict,
    /// which rest on that norm. All the rows of a pair have its differences.
    fn comparison_rows(&self) -> Vec<Comparison> {
        let compared = self.compared();
        let matching = self
            .comparisons
            .as_ref()
            .and_then(|compared| compared.matching.as_ref());
        let mut rows = Vec::new();
        for pair in self
            .comparisons
            .iter()
            .flat_map(|comparisons| &comparisons.pairs)
        {
            let [key, other] = pair.pair.map(|position| self.row_key(compared[position]));
            let warnings = self
                .comparisons
                .as_ref()
                .map(|all| all.warnings_of(pair, &compared).join("\n"));
            for (finding, axis) in pair.axes.iter().zip(Axis::BOTH) {
                let difference = &finding.difference;
                for (norm, name) in NORMS.iter().enumerate() {
                    let is_l2 = norm == L2;
                    rows.push(Comparison {
                        run: key.run,
                        population: key.population.clone(),
                        method: key.method.clone(),
                        other_population: other.population.clone(),
                        axis: axis.name().into(),
                        statistic: format!("d_{name}").into(),
                        value: difference.d[norm],
                        p_value: Some(difference.p_value[norm]),
                        matched_value: Some(difference.d_matched[norm]),
                        p_corrected: Some(difference.p_corrected[norm]),
                        control_value: finding.control_d.filter(|_| is_l2),
                        control_share: finding.control_share.filter(|_| is_l2),
                        verdict: json!(finding.verdict)
                            .as_str()
                            .filter(|_| is_l2)
                            .map(Text::from),
                        differences: (&pair.differences).into(),
                        matched_on: matching.map(|matching| matching.expressions.join("\n")),
                        overlap_share: matching.map(|matching| matching.overlap_share),
                        verdict_p_value: is_l2.then_some(finding.p_value),
                        warnings: warnings.clone(),
                    });
                }
            }
        }
        rows
    }
}

fn step_rows(key: &RowKey, sample: &SampleDescription) -> impl Iterator<Item = SampleStep> {
    sample
        .steps
        .iter()
        .zip(1..)
        .map(|(step, position)| SampleStep {
            run: key.run,
            population: key.population.clone(),
            method: key.method.clone(),
            position,
            step: step.step.clone(),
            asteroids: step.asteroids as i64,
            asteroids_lost: step.asteroids_lost as i64,
            points: step.points,
            windows: step.windows.map(|count| count as i64),
        })
}

fn cdf_rows(key: &RowKey, solution: &Solution) -> impl Iterator<Item = CdfPoint> {
    thinned_cdf(solution).map(|(amplitude, cdf)| CdfPoint {
        run: key.run,
        population: key.population.clone(),
        method: key.method.clone(),
        amplitude,
        cdf,
        fit: solution.fit(amplitude),
    })
}

fn cell_rows(key: &RowKey, solution: &Solution) -> Vec<Cell> {
    let mut rows = Vec::new();
    for (&p, weights) in solution.p().iter().zip(solution.weights()) {
        for (node, weight) in weights.into_iter().enumerate() {
            let beta_polar_deg = solution.beta().get(node).map(|beta| beta.degrees());
            rows.push(Cell {
                run: key.run,
                population: key.population.clone(),
                method: key.method.clone(),
                p,
                beta_polar_deg,
                weight,
            });
        }
    }
    rows
}

fn marginal_rows(key: &RowKey, solution: &Solution, result: &PopulationResult) -> Vec<Marginal> {
    let isotropic = isotropic_marginal(solution);
    let mut rows = Vec::new();
    for (marginal, axis) in solution.axes().iter().zip(Axis::BOTH) {
        let band = result.band(axis);
        for (node, cumulative) in running_sums(&marginal.shares).into_iter().enumerate() {
            let [weight_low68, weight_high68, weight_low95, weight_high95] =
                Interval::ends(band.map(|band| band.shares[node]));
            let [
                cumulative_low68,
                cumulative_high68,
                cumulative_low95,
                cumulative_high95,
            ] = Interval::ends(band.map(|band| band.cumulative[node]));
            rows.push(Marginal {
                run: key.run,
                population: key.population.clone(),
                method: key.method.clone(),
                axis: axis.name().into(),
                p: (axis == Axis::P).then_some(marginal.nodes[node]),
                beta_polar_deg: (axis == Axis::Beta).then_some(marginal.nodes[node]),
                weight: marginal.shares[node],
                cumulative,
                isotropic_weight: (axis == Axis::Beta).then(|| isotropic[node]),
                weight_low68,
                weight_high68,
                weight_low95,
                weight_high95,
                cumulative_low68,
                cumulative_high68,
                cumulative_low95,
                cumulative_high95,
            });
        }
    }
    rows
}

/// Returns one asteroid's row of `posteriors`, if a population has one.
pub fn posterior_row(results: &Results, result: &PopulationResult, key: i64) -> Option<Posterior> {
    let estimate = result.likelihood()?;
    let at = estimate
        .inference
        .members
        .binary_search_by_key(&key, |member| member.id);
    Some(posterior_at(&results.row_key(result), estimate, at.ok()?))
}

fn posterior_at(key: &RowKey, estimate: &LikelihoodEstimate, at: usize) -> Posterior {
    let (member, id) = (&estimate.inference.members[at], &estimate.ids[at]);
    let [(p_mean, p), (beta_polar_mean_deg, beta)] = member.axes;
    Posterior {
        run: key.run,
        population: key.population.clone(),
        method: key.method.clone(),
        object_key: member.id,
        object_id: id.clone(),
        windows: member.windows as i64,
        apparitions: member.apparitions as i64,
        p_mean,
        p_low68: p.low68,
        p_high68: p.high68,
        p_low95: p.low95,
        p_high95: p.high95,
        p_below_half_probability: member.p_below_half_probability,
        beta_polar_mean_deg,
        beta_polar_low68_deg: beta.low68,
        beta_polar_high68_deg: beta.high68,
        beta_polar_low95_deg: beta.low95,
        beta_polar_high95_deg: beta.high95,
        single_points: Some(member.single_points as i64),
        sources_set_aside: estimate.set_aside.get(id).cloned(),
    }
}

/// Returns evenly spaced ranks of the CDF, including the first and the last.
pub fn thinned_cdf(solution: &Solution) -> impl Iterator<Item = (f64, f64)> {
    let cdf = solution.cdf();
    let kept = solution.cdf().len().min(MAX_CDF_POINTS);
    (0..kept).map(move |i| cdf[i * (cdf.len() - 1) / (kept - 1).max(1)])
}

/// Returns the marginal of β that isotropic spins would give, which is in proportion to sin β.
pub fn isotropic_marginal(solution: &Solution) -> Vec<f64> {
    let sines = || solution.beta().iter().map(|beta| beta.radians().sin());
    sines().map(|sine| sine / sines().sum::<f64>()).collect()
}
