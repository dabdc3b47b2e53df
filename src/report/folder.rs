//! A folder of results: the report, the tables, and for each population a folder with its JSON and
//! figures.
//!
//! In a run's folder the tables have the rows of both methods. All other files of the paper's method
//! lie in folders called `paper`, so that no biased figure is taken for the result.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::own_files::OwnFiles;
use super::staging::{Leftovers, Staging, holds_another_result};
use super::wording::{BETA_CONVENTION, POSTERIORS_CAUTION};
use super::{
    comparison, figures, json, latex, methods, page, plot, rows, simulation, trend, trend_figure,
    votable, yarkovsky_figure,
};
use crate::analysis::estimator::Method;
use crate::analysis::result::PopulationResult;
use crate::error::{Error, Result};
use crate::runs::history::RESULT_TABLES;
use crate::runs::provenance::Provenance;
use crate::runs::record::RunRecord;
use crate::runs::results::Results;
use crate::store::Table;
use crate::words::{UniqueNames, slug};

pub const REPORT: &str = "report.html";
const INDEX: &str = "run.json";
const RESULT: &str = "result.json";
/// The names of the figures that show several populations together.
const OVERVIEWS: [&str; 3] = ["compare", "matrix", "bias"];
const COMPARISONS: &str = "comparisons.json";

/// The start of the name of each file of a trend.
const TREND: &str = "trend";
const FOR_A_PAPER: [&str; 3] = ["tables.tex", "methods.tex", "references.bib"];
const POSTERIORS_NOTE: &str = "posteriors.README.txt";

/// Writes the results into a folder. If their `record` is given, the report and its tables are
/// written too.
pub fn write(
    results: &Results,
    record: Option<&RunRecord>,
    provenance: &Provenance,
    root: &Path,
) -> Result<()> {
    if record.is_none() {
        refuse_folder_of_a_run(root)?;
    }
    let staging = Staging::new(root)?;
    let folders = folder_names(results);
    let mut files = Vec::new();
    for results in results.of_each_method() {
        let own = shared_files(results, provenance)?.into_iter();
        files.extend(own.map(|(name, bytes)| (subfolder(results) + &name, bytes)));
    }
    files
        .iter()
        .try_for_each(|(name, bytes)| staging.add(name, bytes))?;
    let tables = || match record {
        Some(record) => add_report(record, &FOR_A_PAPER, &staging),
        None => results
            .tables()
            .iter()
            .try_for_each(|(table, batch)| add_csv(*table, batch, &staging)),
    };
    let population = |results: &Results, result: &PopulationResult, folder: &Path| {
        staging.add(
            folder.join(RESULT),
            &serde_json::to_vec_pretty(&json::result(results, result))?,
        )?;
        figures::files(results, result)?
            .iter()
            .try_for_each(|(name, bytes)| staging.add(folder.join(name), bytes))
    };
    let both = |(at, folder): (usize, &String)| {
        results.of_each_method().try_for_each(|results| {
            let folder = Path::new(folder).join(subfolder(results));
            population(results, &results.populations[at], &folder)
        })
    };
    let populations = || {
        folders
            .par_iter()
            .enumerate()
            .with_max_len(1)
            .try_for_each(both)
    };
    let (tables, populations) = rayon::join(tables, populations);
    tables.and(populations)?;
    let mut index = json::run(results, &folders);
    let of_report = record.into_iter().flat_map(|_| report_names());
    index["files"] = files
        .into_iter()
        .map(|(name, _)| name)
        .chain(of_report)
        .chain(record.is_none().then(|| POSTERIORS_NOTE.into()))
        .collect();
    staging.add(INDEX, &serde_json::to_vec_pretty(&index)?)?;

    // A run follows another run. Any other result replaces only that of the same populations.
    let earlier = index_in(root);
    let follows_a_run = record.is_some() && earlier["run"].is_i64();
    let of_others = population_folders(&earlier).next().is_some()
        && population_folders(&earlier).ne(population_folders(&index));
    if of_others
        && !follows_a_run
        && population_folders(&earlier).any(|folder| root.join(folder).exists())
    {
        return Err(holds_another_result(root));
    }
    let leftovers = if follows_a_run {
        Leftovers::Go
    } else {
        Leftovers::Forbid
    };
    staging.commit(leftovers, || listed(root))
}

/// Returns the start of the path of each file of some results.
fn subfolder(results: &Results) -> String {
    match results.method() {
        method if results.run.is_some() && method != Method::default() => {
            format!("{}/", method.name())
        }
        _ => String::new(),
    }
}

/// Returns the files of one method that are about all its populations.
fn shared_files(results: &Results, provenance: &Provenance) -> Result<Vec<(String, Vec<u8>)>> {
    let compared = results.of_comparisons();
    let scenes = [
        comparison::overlay(compared),
        comparison::matrix(compared),
        simulation::bias_map(results),
    ];
    let mut files = files_of_trends(results)?;
    for (name, scene) in OVERVIEWS.into_iter().zip(scenes) {
        if let Some(scene) = scene {
            files.extend(plot::files(name, &scene, &plot::FORMATS)?);
        }
    }
    let comparisons = comparison::json(compared).map(|json| (COMPARISONS, format!("{json:#}")));
    let (paragraph, references) = methods::paragraph_and_references(results, provenance);
    let texts = FOR_A_PAPER
        .into_iter()
        .zip([latex::tables(results), paragraph, references]);
    files.extend(
        texts
            .chain(comparisons)
            .map(|(name, text)| (name.into(), text.into_bytes())),
    );
    Ok(files)
}

/// Returns the JSON of any trends, and the figure of each.
fn files_of_trends(results: &Results) -> Result<Vec<(String, Vec<u8>)>> {
    let mut files = Vec::new();
    let mut names = UniqueNames::default();
    for trend in &results.trends {
        let name = match (results.trends.len(), results.run) {
            (1, None) => TREND.into(),
            _ => format!("{TREND}-{}", folder_name(&trend.population, &mut names)),
        };
        let scene = trend_figure::scene(results, trend);
        files.extend(plot::files(&name, &scene, &plot::FORMATS)?);
        if let Some(scene) = yarkovsky_figure::scene(results, trend) {
            let name = name.replacen(TREND, yarkovsky_figure::NAME, 1);
            files.extend(plot::files(&name, &scene, &plot::FORMATS)?);
        }
    }
    if !files.is_empty() {
        let json = format!("{:#}", trend::json(results));
        files.push((format!("{TREND}.json"), json.into_bytes()));
    }
    Ok(files)
}

/// Writes only the report and its tables. Figures that the same run left in the folder stay, and `of_others`
/// says what becomes of any other result's.
pub fn write_report(record: &RunRecord, root: &Path, of_others: Leftovers) -> Result<()> {
    let staging = Staging::new(root)?;
    let earlier = index_in(root);
    let run = &record.now.run;
    let is_same = earlier["run"] == run.run && earlier["data_version"] == run.data_version;
    let is_there = |name: &&str| is_same && root.join(name).is_file();
    add_report(
        record,
        &Vec::from_iter(FOR_A_PAPER.into_iter().filter(is_there)),
        &staging,
    )?;
    let mut index = if is_same {
        earlier.clone()
    } else {
        let methods = record.now.populations.iter().map(|row| &*row.method);
        let methods = methods.dedup().collect_vec();
        json!({
            "run": run.run,
            "methods": methods,
            "spinshape_version": run.spinshape_version,
            "data_version": run.data_version,
            "beta_convention": BETA_CONVENTION,
            "populations": [],
            "settings": serde_json::from_str::<Value>(&run.settings)?,
        })
    };
    let kept = files_in(&index).map(String::from);
    index["files"] = json!(BTreeSet::from_iter(kept.chain(report_names())));
    staging.add(INDEX, &serde_json::to_vec_pretty(&index)?)?;
    staging.commit(if is_same { Leftovers::Stay } else { of_others }, || {
        listed(root)
    })
}

/// Fails if a folder holds a run's report, which other results would replace.
pub fn refuse_folder_of_a_run(root: &Path) -> Result<()> {
    match index_in(root)["run"].as_i64() {
        Some(run) if root.join(REPORT).is_file() => Err(Error::input(format!(
            "{} holds the report of run {run}, which these results would replace. Name another \
             folder, such as {}.",
            root.display(),
            root.join("more").display()
        ))),
        _ => Ok(()),
    }
}

pub fn has_report(root: &Path, run: i64) -> bool {
    index_in(root)["run"] == run && root.join(REPORT).is_file()
}

fn report_names() -> impl Iterator<Item = String> {
    let of_table = |table: Table| {
        ["csv", "parquet", "vot"].map(|extension| format!("{}.{extension}", table.name()))
    };
    [REPORT.into(), POSTERIORS_NOTE.into()]
        .into_iter()
        .chain(RESULT_TABLES.into_iter().flat_map(of_table))
}

fn add_report(record: &RunRecord, for_a_paper: &[&str], staging: &Staging) -> Result<()> {
    let run = &record.now.run;
    let about = [
        ("run", run.run.to_string()),
        ("spinshape_version", run.spinshape_version.clone()),
        ("data_version", run.data_version.clone()),
        ("settings", run.settings.clone()),
        ("beta_convention", BETA_CONVENTION.into()),
    ];
    let about = HashMap::from(about.map(|(key, value)| (key.to_owned(), value)));
    record.tables.par_iter().try_for_each(|(table, batch)| {
        let name = table.name();
        let mut about = about.clone();
        about.extend(
            (*table == Table::Posteriors).then(|| ("caution".into(), POSTERIORS_CAUTION.into())),
        );
        let schema = Arc::new(table.schema().as_ref().clone().with_metadata(about));
        let mut parquet = Vec::new();
        let mut xml = Vec::new();
        rows::parquet(Arc::clone(&schema), [Ok(batch.clone())], &mut parquet)?;
        votable::write(name, &schema, std::slice::from_ref(batch), &mut xml)?;
        staging.add(format!("{name}.parquet"), &parquet)?;
        staging.add(format!("{name}.vot"), &xml)?;
        add_csv(*table, batch, staging)
    })?;
    staging.add(REPORT, page::html(record, for_a_paper)?.as_bytes())
}

fn add_csv(table: Table, batch: &RecordBatch, staging: &Staging) -> Result<()> {
    if table == Table::Posteriors {
        let note = format!("Caution: {POSTERIORS_CAUTION}\n");
        staging.add(POSTERIORS_NOTE, note.as_bytes())?;
    }
    let mut text = Vec::new();
    rows::csv(batch.schema(), [Ok(batch.clone())], &mut text)?;
    staging.add(format!("{}.csv", table.name()), &text)
}

/// Reads the index of the last result in a folder, or returns null if there is none.
fn index_in(root: &Path) -> Value {
    std::fs::read(root.join(INDEX))
        .ok()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default()
}

fn files_in(index: &Value) -> impl Iterator<Item = &str> {
    let names = index["files"].as_array().into_iter().flatten();
    names.filter_map(Value::as_str)
}

fn population_folders(index: &Value) -> impl Iterator<Item = &str> {
    let populations = index["populations"].as_array().into_iter().flatten();
    populations.filter_map(|entry| entry["folder"].as_str())
}

/// Finds spinshape's own files in a folder whose only record of them is its index.
fn listed(root: &Path) -> OwnFiles {
    let index = index_in(root);
    if !index["spinshape_version"].is_string() {
        return OwnFiles::default();
    }
    let tables = RESULT_TABLES.map(|table| format!("{}.csv", table.name()));
    let names = files_in(&index)
        .chain([INDEX])
        .chain(tables.iter().map(String::as_str));
    let mut paths = Vec::from_iter(names.map(PathBuf::from));
    for folder in population_folders(&index).map(Path::new) {
        for within in Method::ALL.map(Method::name).into_iter().chain([""]) {
            let names = figures::file_names().chain([RESULT.into()]);
            paths.extend(names.map(|name| folder.join(within).join(name)));
        }
    }
    OwnFiles::listed_in(root, Path::new(INDEX), paths)
}

fn folder_names(results: &Results) -> Vec<String> {
    let mut names = UniqueNames::default();
    if results.run.is_some() {
        names.take(Method::Paper.name(), '-');
    }
    results
        .populations
        .iter()
        .map(|result| folder_name(&result.name, &mut names))
        .collect()
}

fn folder_name(population: &str, names: &mut UniqueNames) -> String {
    names.take(&slug(&population.chars().take(60).collect::<String>()), '-')
}
