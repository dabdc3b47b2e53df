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
use super::wording::{BETA_CONVENTION, POSTERIORS_CAUTION};
use super::{
    comparison, figures, json, latex, methods, page, plot, rows, simulation, trend, trend_figure,
    votable,
};
use crate::analysis::result::PopulationResult;
use crate::error::{Error, Result};
use crate::runs::history::RESULT_TABLES;
use crate::runs::provenance::Provenance;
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
    let folders = folder_names(&results.populations);
    let mut files = Vec::new();
    for (results, prefix) in results.of_each_method().zip(prefixes()) {
        let scenes = [
            comparison::overlay(results.of_comparisons()),
            comparison::matrix(results.of_comparisons()),
            simulation::bias_map(results),
        ];
        for (name, scene) in OVERVIEWS.into_iter().zip(scenes) {
            let drawn =
                scene.map(|scene| plot::files(&format!("{prefix}{name}"), &scene, &plot::FORMATS));
            files.extend(drawn.transpose()?.unwrap_or_default());
        }
        files.extend(
            comparison::json(results.of_comparisons())
                .map(|json| (prefix + COMPARISONS, format!("{json:#}").into_bytes())),
        );
        files.extend(files_of_trends(results)?);
    }
    let (paragraph, references) = methods::paragraph_and_references(results, provenance);
    let texts = [latex::tables(results), paragraph, references];
    files.extend(
        FOR_A_PAPER
            .map(String::from)
            .into_iter()
            .zip(texts.map(String::into_bytes)),
    );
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
        .chain(record.is_none().then(|| POSTERIORS_NOTE.into()))
        .collect();
    staging.add(INDEX, &serde_json::to_vec_pretty(&index)?)?;
    staging.commit(listed(&index_in(root)))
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
        files.extend(plot::files(
            &name,
            &trend_figure::scene(results, trend),
            &plot::FORMATS,
        )?);
    }
    if !files.is_empty() {
        files.push((
            format!("{TREND}.json"),
            format!("{:#}", trend::json(results)).into_bytes(),
        ));
    }
    Ok(files)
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
    [REPORT.into(), POSTERIORS_NOTE.into()]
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
    staging.add(REPORT, page::html(record)?.as_bytes())
}

fn add_csv(table: Table, batch: &RecordBatch, staging: &Staging) -> Result<()> {
    if table == Table::Posteriors {
        staging.add(
            POSTERIORS_NOTE,
            format!("Caution: {POSTERIORS_CAUTION}\n").as_bytes(),
        )?;
    }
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
        .chain(FOR_A_PAPER.map(String::from))
        .filter(is_listed)
        .map(PathBuf::from);
    let is_of_a_trend = |name: &&str| {
        name.rsplit_once('.').is_some_and(|(stem, extension)| {
            stem.split('-').next() == Some(TREND)
                && stem == slug(stem)
                && (extension == "json" || plot::FORMATS.contains(&extension))
        })
    };
    let names = index["files"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str);
    folders
        .flat_map(|folder| [folder.join(BESIDE), folder])
        .flat_map(within)
        .chain(beside_them)
        .chain(names.filter(is_of_a_trend).map(PathBuf::from))
        .collect()
}

fn folder_names(populations: &[PopulationResult]) -> Vec<String> {
    let mut names = UniqueNames::default();
    populations
        .iter()
        .map(|result| folder_name(&result.name, &mut names))
        .collect()
}

fn folder_name(population: &str, names: &mut UniqueNames) -> String {
    names.take(&slug(&population.chars().take(60).collect::<String>()), '-')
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
