//! A folder of results: the report, the tables, and for each population a folder with its JSON and
//! figures.
//!
//! A run's second method has its rows in the same tables, and its other files are named after it.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::staging::Staging;
use super::wording::BETA_CONVENTION;
use super::{comparison, figures, json, page, plot, rows, simulation, votable};
use crate::analysis::result::PopulationResult;
use crate::error::{Error, Result};
use crate::runs::history::RESULT_TABLES;
use crate::runs::record::RunRecord;
use crate::runs::results::Results;
use crate::store::Table;
use crate::words::UniqueNames;

pub const REPORT: &str = "report.html";
const INDEX: &str = "run.json";
const RESULT: &str = "result.json";
/// The names of the figures that show several populations together.
const OVERVIEWS: [&str; 3] = ["compare", "matrix", "bias"];
const COMPARISONS: &str = "comparisons.json";
const BESIDE: &str = "likelihood";

/// Writes the results into a folder. If their `record` is given, the report and its tables are
/// written too.
pub fn write(results: &Results, record: Option<&RunRecord>, root: &Path) -> Result<()> {
    if record.is_none() {
        refuse_folder_of_a_run(root)?;
    }
    let staging = Staging::new(root)?;
    let folders = folder_names(&results.populations);
    let mut files = Vec::new();
    for (results, prefix) in results.of_each_method().zip(prefixes()) {
        let scenes = [
            comparison::overlay(results),
            comparison::matrix(results),
            simulation::bias_map(results),
        ];
        for (name, scene) in OVERVIEWS.into_iter().zip(scenes) {
            let drawn = scene.map(|scene| plot::files(&format!("{prefix}{name}"), &scene));
            files.extend(drawn.transpose()?.unwrap_or_default());
        }
        files.extend(
            comparison::json(results)
                .map(|json| (prefix + COMPARISONS, format!("{json:#}").into_bytes())),
        );
    }
    files
        .iter()
        .try_for_each(|(name, bytes)| staging.add(name, bytes))?;
    let tables = || match record {
        Some(record) => add_report(record, &staging),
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
        let mut places = results
            .of_each_method()
            .zip([PathBuf::from(folder), Path::new(folder).join(BESIDE)]);
        places.try_for_each(|(results, folder)| {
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
        .collect();
    staging.add(INDEX, &serde_json::to_vec_pretty(&index)?)?;
    staging.commit(listed(&index_in(root)))
}

/// Writes only the report and its tables. Figures that the same run left in the folder stay.
pub fn write_report(record: &RunRecord, root: &Path) -> Result<()> {
    let staging = Staging::new(root)?;
    let earlier = index_in(root);
    let run = &record.now.run;
    add_report(record, &staging)?;
    let is_same = earlier["run"] == run.run && earlier["data_version"] == run.data_version;
    let mut index = if is_same {
        earlier.clone()
    } else {
        let mut methods: Vec<_> = record
            .now
            .populations
            .iter()
            .map(|row| &*row.method)
            .collect();
        methods.dedup();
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
    let kept = index["files"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
        .map(String::from);
    index["files"] = json!(BTreeSet::from_iter(kept.chain(report_names())));
    staging.add(INDEX, &serde_json::to_vec_pretty(&index)?)?;
    staging.commit(if is_same {
        Vec::new()
    } else {
        listed(&earlier)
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
    [REPORT.into()]
        .into_iter()
        .chain(RESULT_TABLES.into_iter().flat_map(of_table))
}

fn add_report(record: &RunRecord, staging: &Staging) -> Result<()> {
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
        let schema = Arc::new(table.schema().as_ref().clone().with_metadata(about.clone()));
        let mut parquet = Vec::new();
        let mut xml = Vec::new();
        rows::parquet(Arc::clone(&schema), [Ok(batch.clone())], &mut parquet)?;
        votable::write(name, &schema, std::slice::from_ref(batch), &mut xml)?;
        staging.add(format!("{name}.parquet"), &parquet)?;
        staging.add(format!("{name}.vot"), &xml)?;
        add_csv(*table, batch, staging)
    })?;
    staging.add(REPORT, page::html(record)?.as_bytes())
}

fn add_csv(table: Table, batch: &RecordBatch, staging: &Staging) -> Result<()> {
    let mut text = Vec::new();
    rows::csv(batch.schema(), [Ok(batch.clone())], &mut text)?;
    staging.add(format!("{}.csv", table.name()), &text)
}

/// Returns, for each method, the prefix of the files that cover several populations.
fn prefixes() -> [String; 2] {
    [String::new(), format!("{BESIDE}-")]
}

/// Reads the index of the last result in a folder, or returns null if there is none.
fn index_in(root: &Path) -> Value {
    std::fs::read(root.join(INDEX))
        .ok()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default()
}

/// Returns the files that an earlier index lists, so that they can be removed and not mistaken for
/// new ones. Only names that spinshape writes are returned.
fn listed(index: &Value) -> Vec<PathBuf> {
    let folders = index["populations"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|entry| entry["folder"].as_str());
    let folders = folders
        .filter(|&folder| folder == slug(folder))
        .map(PathBuf::from);
    let within = |folder: PathBuf| {
        figures::file_names()
            .chain([RESULT.into()])
            .map(move |name| folder.join(name))
    };
    let is_listed = |name: &String| {
        index["files"]
            .as_array()
            .is_some_and(|files| files.contains(&name.as_str().into()))
    };
    let overviews = OVERVIEWS
        .into_iter()
        .flat_map(plot::file_names)
        .chain([COMPARISONS.into()]);
    let overviews = overviews.flat_map(|name| prefixes().map(|prefix| prefix + &name));
    let beside_them = overviews
        .chain(report_names())
        .filter(is_listed)
        .map(PathBuf::from);
    folders
        .flat_map(|folder| [folder.join(BESIDE), folder])
        .flat_map(within)
        .chain(beside_them)
        .collect()
}

fn folder_names(populations: &[PopulationResult]) -> Vec<String> {
    let mut names = UniqueNames::default();
    let unique = |result: &PopulationResult| {
        names.take(
            &slug(&result.name.chars().take(60).collect::<String>()),
            '-',
        )
    };
    populations.iter().map(unique).collect()
}

/// Turns a name into one that is safe on any file system.
fn slug(name: &str) -> String {
    let plain = deunicode::deunicode(name).to_lowercase();
    let words: Vec<&str> = plain
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    if words.is_empty() {
        "population".into()
    } else {
        words.join("-")
    }
}
