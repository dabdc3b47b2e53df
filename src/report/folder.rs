//! A folder of results: the tables as CSV, and for each population a folder with its JSON and figures.

use std::io::ErrorKind;
use std::path::Path;

use rayon::prelude::*;
use serde_json::Value;

use super::{figures, json, rows};
use crate::error::{About, Result};
use crate::pipeline::populations::Outcome;
use crate::pipeline::results::Results;
use crate::words::UniqueNames;

const INDEX: &str = "run.json";
const RESULT: &str = "result.json";

pub fn write(results: &Results, root: &Path) -> Result<()> {
    std::fs::create_dir_all(root).about(root.display())?;
    clear(root)?;
    let folders = folder_names(&results.outcomes);
    save(&root.join(INDEX), serde_json::to_vec_pretty(&json::run(results, &folders))?)?;
    let tables = || {
        results.tables().into_iter().try_for_each(|(table, batch)| {
            let mut text = Vec::new();
            rows::csv(batch.schema(), [Ok(batch)], &mut text)?;
            save(&root.join(format!("{}.csv", table.name())), text)
        })
    };
    let population = |(outcome, folder): (&Outcome, &String)| {
        let folder = root.join(folder);
        std::fs::create_dir_all(&folder).about(folder.display())?;
        save(&folder.join(RESULT), serde_json::to_vec_pretty(&json::outcome(results, outcome))?)?;
        figures::draw(results, outcome)?.into_iter().try_for_each(|(name, bytes)| save(&folder.join(name), bytes))
    };
    let populations = || results.outcomes.par_iter().zip(&folders).with_max_len(1).try_for_each(population);
    let (tables, populations) = rayon::join(tables, populations);
    tables.and(populations)
}

fn save(path: &Path, bytes: Vec<u8>) -> Result<()> {
    std::fs::write(path, bytes).about(path.display())
}

/// Removes the populations' files that the last result here listed, so that no old figure passes for a new one.
fn clear(root: &Path) -> Result<()> {
    let index: Value =
        std::fs::read(root.join(INDEX)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    let listed = index["populations"].as_array().into_iter().flatten().filter_map(|entry| entry["folder"].as_str());
    for folder in listed.filter(|&folder| folder == slug(folder)).map(|folder| root.join(folder)) {
        for path in figures::file_names().chain([RESULT.into()]).map(|name| folder.join(name)) {
            match std::fs::remove_file(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                removed => removed.about(path.display())?,
            }
        }
        // This fails if the user keeps files there, and then the folder should stay.
        let _ = std::fs::remove_dir(folder);
    }
    Ok(())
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
