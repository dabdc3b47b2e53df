//! `--out` replaces or deletes only what spinshape wrote, and what is unchanged since.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::fixtures::visits;
use crate::support::{Site, assert_has};

const CONFIG: &str = "[populations]\nshipped = false\n[populations.where]\nlow = 'number < 20'\nhigh = 'number >= 20'\n\
                      [solver]\nmodel = 'shape'\n[bootstrap]\ndraws = 0\n";

fn site() -> Site {
    let site = Site::with(&[("a.csv", &visits(1..40, "wise,W3"))]);
    site.write("c.toml", CONFIG);
    site.with_variables([("SPINSHAPE_CONFIG", "c.toml".into())])
}

fn solve<'a>(population: &'a str, out: &'a str) -> [&'a str; 5] {
    ["solve", population, "--method=paper", "--out", out]
}

fn contents(site: &Site, folder: &str) -> BTreeMap<PathBuf, Vec<u8>> {
    let entries = walkdir::WalkDir::new(site.path(folder))
        .into_iter()
        .map(Result::unwrap);
    let files = entries.filter(|entry| entry.file_type().is_file());
    files
        .map(|file| (file.path().into(), std::fs::read(file.path()).unwrap()))
        .collect()
}

#[track_caller]
fn is_refused(site: &Site, arguments: &[&str], folder: &str, message: &str) {
    let before = contents(site, folder);
    site.fails(arguments, 1, message);
    assert!(contents(site, folder) == before);
}

#[test]
fn a_users_own_file_is_never_replaced() {
    let site = site();
    for name in [
        "references.bib",
        "methods.tex",
        "run.json",
        "low/result.json",
        "populations.csv",
    ] {
        let folder = name.replace(['.', '/'], "-");
        site.write(&format!("{folder}/{name}"), "mine");
        is_refused(&site, &solve("low", &folder), &folder, name);
    }
    site.write("results/report.html", "mine");
    is_refused(&site, &["run"], "results", "report.html");
    is_refused(
        &site,
        &["report", "--out=results"],
        "results",
        "report.html",
    );
    site.write("demo/survey/gaia.csv", "mine");
    is_refused(
        &site,
        &["demo", "--out=demo", "--set=demo.asteroids=13"],
        "demo/survey",
        "gaia.csv",
    );
}

#[test]
fn a_result_replaces_its_own_earlier_files_unless_they_were_edited() {
    let site = site();
    site.write("out/notes.txt", "mine");
    site.ok(&solve("low", "out"));
    let first = site.read("out/low/result.json");
    site.ok(&[&solve("low", "out")[..], &["--set=solver.p_nodes=10"]].concat());
    assert_ne!(site.read("out/low/result.json"), first);
    assert_eq!(site.read("out/notes.txt"), "mine");

    site.write(
        "out/methods.tex",
        site.read("out/methods.tex") + "We thank the referee.",
    );
    is_refused(&site, &solve("low", "out"), "out", "methods.tex");
}

#[test]
fn another_result_does_not_take_the_place_of_one_in_the_folder() {
    let site = site();
    site.ok(&["run"]);
    site.ok(&solve("low", "out"));
    for other in [
        &solve("high", "out")[..],
        &["report", "--out=out"],
        &["run", "--out=out"],
    ] {
        is_refused(&site, other, "out", "holds another result");
    }
    // The report of a later run would not go with this one's figures.
    site.ingest("b.csv", visits(40..45, "wise,W3"));
    site.ok(&["run", "--out=elsewhere"]);
    is_refused(
        &site,
        &["report", "--out=results"],
        "results",
        "holds another result",
    );
}

#[test]
fn a_run_deletes_only_the_unchanged_files_of_a_population_that_is_gone_and_says_so() {
    let site = site();
    site.ok(&["run"]);
    site.write("results/high/result.json", "edited");
    site.write("c.toml", CONFIG.replace("high = 'number >= 20'\n", ""));
    assert_has(
        &site.ok(&["run"]).stderr,
        "deleted what only the earlier run had",
    );
    assert_eq!(
        Vec::from_iter(contents(&site, "results/high").into_values()),
        [b"edited"]
    );
}

#[test]
fn a_folder_without_a_record_is_judged_by_its_index() {
    let site = site();
    let forget = || std::fs::remove_file(site.path("results/.spinshape-files.json")).unwrap();
    site.ok(&["run"]);
    forget();
    site.ok(&["run", "--set=solver.p_nodes=10"]);
    forget();
    site.write("results/paper/tables.tex", "edited");
    is_refused(&site, &["run"], "results", "has paper/tables.tex, which");
}

#[test]
fn a_single_file_may_not_be_the_commands_own_input() {
    let site = site();
    site.write("mine.csv", "number,age\n1,5\n");
    site.fails(
        &["--table=mine=mine.csv", "sql", "SELECT 1", "--out=mine.csv"],
        2,
        "input",
    );
    site.fails(
        &["sql", "SELECT 1", "--out", &site.files_of("windows")[0]],
        2,
        "input",
    );
    assert_eq!(site.read("mine.csv"), "number,age\n1,5\n");
}
