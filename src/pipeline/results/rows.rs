//! Results as rows of the result tables.

use datafusion::arrow::array::RecordBatch;
use serde_json::json;

use super::Results;
use crate::pipeline::comparison::{self, AXES, NORMS};
use crate::pipeline::likelihood::Inferred;
use crate::pipeline::populations::Outcome;
use crate::solver::{Interval, Solution, running_sums};
use crate::store::Table;
use crate::store::row::{Row, Text};
use crate::store::tables::{CdfPoint, Cell, Comparison, Marginal, Population, Posterior, SampleStep};

/// A longer CDF is thinned for tables and figures. The solver uses all of it.
const MAX_CDF_POINTS: usize = 1000;

impl Results<'_> {
    fn comparison_rows(&self) -> Vec<Comparison> {
        let (mut rows, compared) = (Vec::new(), self.compared());
        for pair in self.comparisons.iter().flat_map(|compared| &compared.pairs) {
            let [population, other_population] = pair.pair.map(|at| Text::from(compared[at].name.as_str()));
            for (finding, axis) in pair.axes.iter().zip(AXES) {
                let difference = &finding.difference;
                rows.extend(NORMS.iter().enumerate().map(|(norm, name)| Comparison {
                    run: self.run.unwrap_or(0),
                    population: population.clone(),
                    method: self.method().into(),
                    other_population: other_population.clone(),
                    axis: axis.into(),
                    statistic: format!("d_{name}").into(),
                    value: difference.d[norm],
                    p_value: Some(difference.p_value[norm]),
                    matched_value: Some(difference.d_matched[norm]),
                    p_corrected: Some(difference.p_corrected[norm]),
                    control_value: finding.control_d.filter(|_| norm == comparison::L2),
                    control_share: finding.control_share.filter(|_| norm == comparison::L2),
                    verdict: json!(finding.verdict).as_str().filter(|_| norm == comparison::L2).map(Text::from),
                }));
            }
        }
        rows
    }

    /// Of both methods. Results that are not in the store have run 0.
    pub fn tables(&self) -> [(Table, RecordBatch); 7] {
        let (run, mut posteriors) = (self.run.unwrap_or(0), vec![]);
        let (mut populations, mut steps, mut cdfs, mut cells, mut marginals) = (vec![], vec![], vec![], vec![], vec![]);
        for (results, outcome) in self.both().flat_map(|of| of.outcomes.iter().map(move |outcome| (of, outcome))) {
            let (population, method) = (Text::from(outcome.name.as_str()), Text::from(results.method()));
            let template =
                Posterior { run, population: population.clone(), method: method.clone(), ..Posterior::default() };
            posteriors.extend(outcome.inferred.iter().flat_map(|inferred| posteriors_of(inferred, &template)));
            populations.push(Population {
                run,
                population: population.clone(),
                method: method.clone(),
                ..results.summary(outcome)
            });
            steps.extend(outcome.description.iter().flat_map(|described| &described.steps).zip(1..).map(
                |(step, position)| SampleStep {
                    run,
                    population: population.clone(),
                    method: method.clone(),
                    position,
                    step: step.step.clone(),
                    asteroids: step.asteroids as i64,
                    asteroids_lost: step.asteroids_lost as i64,
                    points: step.points,
                    windows: step.windows.map(|count| count as i64),
                },
            ));
            let Ok(solution) = &outcome.solution else { continue };
            for (amplitude, cdf) in thinned_cdf(solution) {
                let fit = solution.fit(amplitude);
                cdfs.push(CdfPoint {
                    run,
                    population: population.clone(),
                    method: method.clone(),
                    amplitude,
                    cdf,
                    fit,
                });
            }
            for (&p, row) in solution.p().iter().zip(solution.weights()) {
                for (j, weight) in row.into_iter().enumerate() {
                    let beta_polar_deg = solution.beta().get(j).map(|beta| beta.degrees());
                    cells.push(Cell {
                        run,
                        population: population.clone(),
                        method: method.clone(),
                        p,
                        beta_polar_deg,
                        weight,
                    });
                }
            }
            marginals.extend(marginals_of(
                (solution, outcome),
                &Marginal { run, population, method: method.clone(), ..Marginal::default() },
            ));
        }
        [
            (Table::Populations, Row::to_batch(&populations)),
            (Table::SampleSteps, Row::to_batch(&steps)),
            (Table::Cdfs, Row::to_batch(&cdfs)),
            (Table::Solutions, Row::to_batch(&cells)),
            (Table::Marginals, Row::to_batch(&marginals)),
            (Table::Comparisons, Row::to_batch(&Vec::from_iter(self.both().flat_map(Self::comparison_rows)))),
            (Table::Posteriors, Row::to_batch(&posteriors)),
        ]
    }

    pub fn summary(&self, outcome: &Outcome) -> Population {
        let (solution, described) = (outcome.solution.as_ref().ok(), outcome.description.as_ref());
        let word = |value: serde_json::Value| value.as_str().unwrap_or_default().to_owned();
        let is_empty = described.is_some_and(|described| described.asteroids == 0);
        let [p, beta] = [0, 1].map(|axis| bounds(outcome.band(axis).map(|band| band.mean)));
        let inferred = outcome.inferred.as_ref();
        let fit = inferred.and_then(|inferred| Some(&inferred.inference.check.as_ref()?.all));
        let (model, weighting) = match self.is_by_likelihood() {
            true => ("mixture".into(), "asteroid".into()),
            false => (word(json!(self.settings.solver.model)), word(json!(self.settings.sample.weighting))),
        };
        Population {
            beta_constrained: inferred.map(|inferred| inferred.tells_beta),
            fit_distance: fit.map(|fit| fit.distance),
            fit_p_value: fit.map(|fit| fit.p_value),
            p_mean_low68: p[0],
            p_mean_high68: p[1],
            p_mean_low95: p[2],
            p_mean_high95: p[3],
            beta_polar_mean_low68_deg: beta[0],
            beta_polar_mean_high68_deg: beta[1],
            beta_polar_mean_low95_deg: beta[2],
            beta_polar_mean_high95_deg: beta[3],
            model: model.into(),
            status: if solution.is_some() {
                "solved"
            } else if is_empty {
                "empty"
            } else {
                "failed"
            }
            .into(),
            message: outcome.solution.as_ref().err().cloned(),
            definition: outcome.definition.clone(),
            sources: described.map(|described| described.sources.join(", ")).unwrap_or_default(),
            bands: described.map(|described| described.bands.join(", ")).unwrap_or_default(),
            weighting,
            asteroids_selected: described.map(|described| described.asteroids_selected as i64),
            asteroids_with_data: described.map(|described| described.asteroids_with_data as i64),
            asteroids: described.map(|described| described.asteroids as i64),
            samples: solution.map(|solution| solution.cdf().len() as i64),
            diameter_measured_share: described.and_then(|described| described.diameter_measured_share),
            eta_median: described.and_then(|described| described.eta_median),
            eta_noise_median: described.and_then(|described| described.eta_noise_median),
            objective: solution.filter(|_| inferred.is_none()).map(Solution::objective),
            relative_error: solution.map(Solution::relative_error),
            p_mean: solution.map(Solution::p_mean),
            beta_polar_mean_deg: solution.and_then(Solution::beta_mean).map(|beta| beta.degrees()),
            warnings: outcome.warnings.iter().map(|warning| warning.message.as_str()).collect::<Vec<_>>().join("\n"),
            data_version: self.data_version.clone(),
            ..Population::default()
        }
    }
}

/// Evenly spaced ranks, with the first and the last.
pub fn thinned_cdf(solution: &Solution) -> impl Iterator<Item = (f64, f64)> {
    let (cdf, kept) = (solution.cdf(), solution.cdf().len().min(MAX_CDF_POINTS));
    (0..kept).map(move |i| cdf[i * (cdf.len() - 1) / (kept - 1).max(1)])
}

/// The marginal of β that isotropic spins would give: in proportion to sin β.
pub fn isotropic_marginal(solution: &Solution) -> Vec<f64> {
    let sines = || solution.beta().iter().map(|beta| beta.radians().sin());
    sines().map(|sine| sine / sines().sum::<f64>()).collect()
}

/// The low and the high end of the 68% interval, and then of the 95% one.
pub fn bounds(interval: Option<Interval>) -> [Option<f64>; 4] {
    interval.map_or([None; 4], |of| [of.low68, of.high68, of.low95, of.high95].map(Some))
}

fn marginals_of((solution, outcome): (&Solution, &Outcome), template: &Marginal) -> Vec<Marginal> {
    let (mut rows, isotropic) = (Vec::new(), isotropic_marginal(solution));
    for (number, axis) in solution.axes().iter().enumerate() {
        let (band, is_p) = (outcome.band(number), number == 0);
        for (at, cumulative) in running_sums(&axis.shares).into_iter().enumerate() {
            let [weight_low68, weight_high68, weight_low95, weight_high95] = bounds(band.map(|band| band.shares[at]));
            let [cumulative_low68, cumulative_high68, cumulative_low95, cumulative_high95] =
                bounds(band.map(|band| band.cumulative[at]));
            rows.push(Marginal {
                axis: AXES[number].into(),
                p: is_p.then_some(axis.nodes[at]),
                beta_polar_deg: (!is_p).then_some(axis.nodes[at]),
                weight: axis.shares[at],
                cumulative,
                isotropic_weight: (!is_p).then(|| isotropic[at]),
                weight_low68,
                weight_high68,
                weight_low95,
                weight_high95,
                cumulative_low68,
                cumulative_high68,
                cumulative_low95,
                cumulative_high95,
                ..template.clone()
            });
        }
    }
    rows
}

fn posteriors_of(inferred: &Inferred, template: &Posterior) -> Vec<Posterior> {
    let row = |(member, id): (&crate::likelihood::Member, &Text)| {
        let [(p_mean, p), (beta_polar_mean_deg, beta)] = member.axes;
        Posterior {
            object_key: member.id,
            object_id: id.clone(),
            windows: member.windows as i64,
            apparitions: member.apparitions as i64,
            p_mean,
            p_low68: p.low68,
            p_high68: p.high68,
            p_low95: p.low95,
            p_high95: p.high95,
            p_below_half_probability: member.very_elongated,
            beta_polar_mean_deg,
            beta_polar_low68_deg: beta.low68,
            beta_polar_high68_deg: beta.high68,
            beta_polar_low95_deg: beta.low95,
            beta_polar_high95_deg: beta.high95,
            ..template.clone()
        }
    };
    inferred.inference.members.iter().zip(&inferred.ids).map(row).collect()
}
