//! Solved populations as rows of the result tables, and a run as a commit.

use datafusion::arrow::array::RecordBatch;
use serde_json::json;

use super::database::Database;
use super::populations::{self, Definition, Outcome, Study};
use crate::error::Result;
use crate::settings::Settings;
use crate::solver::Solution;
use crate::store::row::{Row, Text};
use crate::store::tables::{CdfPoint, Cell, Marginal, Population, Run, SampleStep};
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
    let outcomes = Study::new(&database, settings)?.solve(definitions);
    let mut results = Results { outcomes, settings, data_version: Some(data_version.clone()), run: None };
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

impl Results<'_> {
    /// Results that are not in the store have run 0.
    pub fn tables(&self) -> [(Table, RecordBatch); 5] {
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
                solution,
                &Marginal { run, population, method: method.clone(), ..Marginal::default() },
            ));
        }
        [
            (Table::Populations, Row::to_batch(&populations)),
            (Table::SampleSteps, Row::to_batch(&steps)),
            (Table::Cdfs, Row::to_batch(&cdfs)),
            (Table::Solutions, Row::to_batch(&cells)),
            (Table::Marginals, Row::to_batch(&marginals)),
        ]
    }

    pub fn summary(&self, outcome: &Outcome) -> Population {
        let (solution, described) = (outcome.solution.as_ref().ok(), outcome.description.as_ref());
        let word = |value: serde_json::Value| value.as_str().unwrap_or_default().to_owned();
        let is_empty = described.is_some_and(|described| described.asteroids == 0);
        Population {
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

fn marginals_of(solution: &Solution, template: &Marginal) -> Vec<Marginal> {
    let axis = |name: &str, weights: Vec<f64>| {
        let template = Marginal { axis: name.into(), ..template.clone() };
        weights.into_iter().scan(0.0, move |sum, weight| {
            *sum += weight;
            Some(Marginal { weight, cumulative: *sum, ..template.clone() })
        })
    };
    let of_p = axis("p", solution.p_marginal()).zip(solution.p()).map(|(row, &p)| Marginal { p: Some(p), ..row });
    let of_beta = axis("beta", solution.beta_marginal()).zip(solution.beta()).zip(isotropic_marginal(solution));
    let of_beta = of_beta.map(|((row, beta), isotropic)| Marginal {
        beta_polar_deg: Some(beta.degrees()),
        isotropic_weight: Some(isotropic),
        ..row
    });
    of_p.chain(of_beta).collect()
}
