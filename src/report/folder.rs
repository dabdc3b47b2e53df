//! A folder of results: the tables as CSV, and for each population a folder with its JSON and figures.
//!
//! A run's second method has its rows in the same tables, and its other files are named after it.

use std::io::ErrorKind;
use std::path::Path;

use rayon::prelude::*;
use serde_json::Value;

use super::{comparison, figures, json, plot, rows, simulation};
use crate::error::{About, Result};
use crate::pipeline::populations::Outcome;
use crate::pipeline::results::Results;
use crate::words::UniqueNames;

const INDEX: &str = "run.json";
const RESULT: &str = "result.json";
/// The figures of several populations together.
const OVERVIEWS: [&str; 3] = ["compare", "matrix", "bias"];
const COMPARISONS: &str = "comparisons.json";
const BESIDE: &str = "likelihood";

pub fn write(results: &Results, root: &Path) -> Result<()> {
    std::fs::create_dir_all(root).about(root.display())?;
    clear(root)?;
    let folders = folder_names(&results.outcomes);
    let mut files = Vec::new();
    for (results, prefix) in results.both().zip(prefixes()) {
        let scenes = [comparison::overlay(results), comparison::matrix(results), simulation::bias_map(results)];
        for (name, scene) in OVERVIEWS.into_iter().zip(scenes) {
            let drawn = scene.map(|scene| plot::files(&format!("{prefix}{name}"), &scene));
            files.extend(drawn.transpose()?.unwrap_or_default());
        }
        files.extend(comparison::json(results).map(|json| (prefix + COMPARISONS, format!("{json:#}").into_bytes())));
    }
    let mut index = json::run(results, &folders);
    index["files"] = files.iter().map(|(name, _)| name.as_str()).collect();
    save(&root.join(INDEX), serde_json::to_vec_pretty(&index)?)?;
    files.into_iter().try_for_each(|(name, bytes)| save(&root.join(name), bytes))?;
    let tables = || {
        results.tables().into_iter().try_for_each(|(table, batch)| {
            let mut text = Vec::new();
            rows::csv(batch.schema(), [Ok(batch)], &mut text)?;
            save(&root.join(format!("{}.csv", table.name())), text)
        })
    };
    let population = |results: &Results, outcome: &Outcome, folder: &Path| {
        std::fs::create_dir_all(folder).about(folder.display())?;
        save(&folder.join(RESULT), serde_json::to_vec_pretty(&json::outcome(results, outcome))?)?;
        figures::draw(results, outcome)?.into_iter().try_for_each(|(name, bytes)| save(&folder.join(name), bytes))
    };
    let both = |(at, folder): (usize, &String)| {
        let mut places = results.both().zip([root.join(folder), root.join(folder).join(BESIDE)]);
        places.try_for_each(|(results, folder)| population(results, &results.outcomes[at], &folder))
    };
    let populations = || folders.par_iter().enumerate().with_max_len(1).try_for_each(both);
    let (tables, populations) = rayon::join(tables, populations);
    tables.and(populations)
}

/// Of the files about several populations, for each method.
fn prefixes() -> [String; 2] {
    [String::new(), format!("{BESIDE}-")]
}

pub(super) fn save(path: &Path, bytes: Vec<u8>) -> Result<()> {
    std::fs::write(path, bytes).about(path.display())
}

/// Removes the files that the last result here listed, so that no old figure passes for a new one.
fn clear(root: &Path) -> Result<()> {
    let index: Value =
        std::fs::read(root.join(INDEX)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    let listed = index["populations"].as_array().into_iter().flatten().filter_map(|entry| entry["folder"].as_str());
    let listed = listed.filter(|&folder| folder == slug(folder)).map(|folder| root.join(folder));
    for folder in listed.flat_map(|folder| [folder.join(BESIDE), folder]) {
        figures::file_names().chain([RESULT.into()]).try_for_each(|name| remove(&folder.join(name)))?;
        // This fails if the user keeps files there, and then the folder should stay.
        let _ = std::fs::remove_dir(folder);
    }
    let is_listed =
        |name: &String| index["files"].as_array().is_some_and(|files| files.contains(&name.as_str().into()));
    let overviews = OVERVIEWS.into_iter().flat_map(plot::file_names).chain([COMPARISONS.into()]);
    let overviews = overviews.flat_map(|name| prefixes().map(|prefix| prefix + &name));
    overviews.filter(is_listed).try_for_each(|name| remove(&root.join(name)))
}

fn remove(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        removed => removed.about(path.display()),
    }
}

fn folder_names(outcomes: &[Outcome]) -> Vec<String> {
    let mut names = UniqueNames::default();
    let unique = |outcome: &Outcome| names.take(&slug(&outcome.name.chars().take(60).collect::<String>()), '-');
    outcomes.iter().map(unique).collect()
}

/// A name that is safe on any file system.
fn slug(name: &str) -> String {
    let plain = deunicode::deunicode(name).to_lowercase();
    let words: Vec<&str> = plain.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    if words.is_empty() { "population".into() } else { words.join("-") }
}
