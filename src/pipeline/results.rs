//! Solved populations as rows of the result tables, and a run as a commit.

use datafusion::arrow::array::RecordBatch;
use serde_json::json;

use super::comparison::{self, AXES, Comparisons, NORMS};
use super::database::Database;
use super::populations::{self, Definition, Outcome, Study};
use crate::error::{Error, Result};
use crate::settings::Settings;
use crate::solver::{Interval, Solution, running_sums};
use crate::store::row::{Row, Text};
use crate::store::tables::{CdfPoint, Cell, Comparison, Marginal, Population, Run, SampleStep};
use crate::store::{Manifest, Store, Table, checksum};

pub const METHOD: &str = "paper";
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
/// A longer CDF is thinned for tables and figures. The solver uses all of it.
const MAX_CDF_POINTS: usize = 1000;

/// Outcomes, with what they were made from.
pub struct Results<'a> {
    pub outcomes: Vec<Outcome>,
    pub settings: &'a Settings,
    /// `None` for amplitudes from a file.
    pub data_version: Option<String>,
    /// `None` unless they are in the store.
    pub run: Option<i64>,
    pub comparisons: Option<Comparisons>,
}

fn inputs_checksum(manifest: &Manifest, definitions: &[Definition], settings: &Settings) -> String {
    let read: Vec<_> =
        populations::TABLES.iter().flat_map(|&table| manifest.files(table)).map(|file| &file.sha256).collect();
    checksum(json!([VERSION, read, settings, definitions]).to_string().as_bytes())
}

/// The last run, if a new one would be the same.
pub fn current_run(
    store: &Store,
    manifest: &Manifest,
    definitions: &[Definition],
    settings: &Settings,
) -> Result<Option<i64>> {
    last_run_of(store, manifest, &inputs_checksum(manifest, definitions, settings))
}

fn last_run_of(store: &Store, manifest: &Manifest, inputs_checksum: &str) -> Result<Option<i64>> {
    let last = store.read_rows::<Run>(manifest.files(Table::Runs))?.pop();
    Ok(last.filter(|last| last.inputs_checksum == inputs_checksum).map(|last| last.run))
}

/// Solves every definition on one version of the store, and records the run, unless the last one was the same.
pub fn run<'a>(
    store: &Store,
    manifest: Manifest,
    definitions: &[Definition],
    settings: &'a Settings,
    command: &str,
) -> Result<Results<'a>> {
    let inputs_checksum = inputs_checksum(&manifest, definitions, settings);
    let data_version = manifest.data_version.clone();
    let database = Database::open(store, manifest, settings, &populations::TABLES)?;
    let study = Study::new(&database, settings)?;
    let drawn = study.solve(definitions);
    let names: Vec<&str> = drawn.iter().map(|drawn| drawn.outcome.name.as_str()).collect();
    let place = |name: &String| {
        let unknown = || Error::Usage(format!("compare.populations: no population {name} is configured"));
        populations::position_of(name, &names).ok_or_else(unknown)
    };
    let members: Vec<usize> = settings.compare.populations.iter().map(place).collect::<Result<_>>()?;
    // Populations that are still empty must not stop the nightly job.
    let can_compare = members.iter().filter(|&&at| drawn[at].outcome.solution.is_ok()).count() > 1;
    let comparisons = can_compare.then(|| comparison::compare(Some(&study), &drawn, &members, settings)).transpose()?;
    let outcomes = drawn.into_iter().map(|drawn| drawn.outcome).collect();
    let mut results = Results { comparisons, ..Results::new(outcomes, settings, Some(data_version.clone())) };
    store.update(|manifest| {
        if let Some(same) = last_run_of(store, manifest, &inputs_checksum)? {
            results.run = Some(same);
            return Ok(());
        }
        let run = Run {
            run: manifest.version as i64,
            created_utc: manifest.created_utc.clone(),
            command: command.into(),
            spinshape_version: VERSION.into(),
            store_version: database.manifest.version as i64,
            data_version: data_version.clone(),
            settings: serde_json::to_string(settings)?,
            definitions: serde_json::to_string(definitions)?,
            inputs_checksum: inputs_checksum.clone(),
        };
        results.run = Some(run.run);
        for (table, batch) in results.tables().into_iter().chain([(Table::Runs, Run::to_batch(&[run]))]) {
            manifest.add(table, store.write(table, [Ok(batch)])?);
        }
        Ok(())
    })?;
    Ok(results)
}

impl<'a> Results<'a> {
    pub fn new(outcomes: Vec<Outcome>, settings: &'a Settings, data_version: Option<String>) -> Self {
        Self { outcomes, settings, data_version, run: None, comparisons: None }
    }

    /// The outcomes that were compared.
    pub fn compared(&self) -> Vec<&Outcome> {
        self.comparisons.iter().flat_map(|compared| &compared.members).map(|&at| &self.outcomes[at]).collect()
    }

    fn comparison_rows(&self) -> Vec<Comparison> {
        let (mut rows, compared) = (Vec::new(), self.compared());
        for pair in self.comparisons.iter().flat_map(|compared| &compared.pairs) {
            let [population, other_population] = pair.pair.map(|at| Text::from(compared[at].name.as_str()));
            for (finding, axis) in pair.axes.iter().zip(AXES) {
                let difference = &finding.difference;
                rows.extend(NORMS.iter().enumerate().map(|(norm, name)| Comparison {
                    run: self.run.unwrap_or(0),
                    population: population.clone(),
                    method: METHOD.into(),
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

    /// Results that are not in the store have run 0.
    pub fn tables(&self) -> [(Table, RecordBatch); 6] {
        let (run, method) = (self.run.unwrap_or(0), Text::from(METHOD));
        let (mut populations, mut steps, mut cdfs, mut cells, mut marginals) = (vec![], vec![], vec![], vec![], vec![]);
        for outcome in &self.outcomes {
            let population = Text::from(outcome.name.as_str());
            populations.push(Population {
                run,
                population: population.clone(),
                method: method.clone(),
                ..self.summary(outcome)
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
            (Table::Comparisons, Row::to_batch(&self.comparison_rows())),
        ]
    }

    pub fn summary(&self, outcome: &Outcome) -> Population {
        let (solution, described) = (outcome.solution.as_ref().ok(), outcome.description.as_ref());
        let word = |value: serde_json::Value| value.as_str().unwrap_or_default().to_owned();
        let is_empty = described.is_some_and(|described| described.asteroids == 0);
        let [p, beta] = [0, 1].map(|axis| bounds(outcome.band(axis).map(|band| band.mean)));
        Population {
            p_mean_low68: p[0],
            p_mean_high68: p[1],
            p_mean_low95: p[2],
            p_mean_high95: p[3],
            beta_polar_mean_low68_deg: beta[0],
            beta_polar_mean_high68_deg: beta[1],
            beta_polar_mean_low95_deg: beta[2],
            beta_polar_mean_high95_deg: beta[3],
            model: word(json!(self.settings.solver.model)).into(),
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
            weighting: word(json!(self.settings.sample.weighting)),
            asteroids_selected: described.map(|described| described.asteroids_selected as i64),
            asteroids_with_data: described.map(|described| described.asteroids_with_data as i64),
            asteroids: described.map(|described| described.asteroids as i64),
            samples: solution.map(|solution| solution.cdf().len() as i64),
            diameter_measured_share: described.and_then(|described| described.diameter_measured_share),
            eta_median: described.and_then(|described| described.eta_median),
            eta_noise_median: described.and_then(|described| described.eta_noise_median),
            objective: solution.map(Solution::objective),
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
