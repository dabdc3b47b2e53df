//! The small inputs of `../shared/cases`, whose answers were computed without spinshape.

use serde_json::Value;

use crate::support::{Site, shared};

fn agree(found: &Value, expected: &Value) -> bool {
    match (found.as_f64(), expected.as_f64()) {
        (Some(found), Some(expected)) => (found - expected).abs() <= 1e-5 * expected.abs(),
        _ => found == expected,
    }
}

/// Returns what is wrong with one case, if anything.
fn fault_of(case: &Value, folder: &str) -> Option<String> {
    let site = Site::new();
    let files = case["files"].as_array().unwrap().iter();
    let paths: Vec<String> = files
        .map(|file| format!("{folder}/{}", file.as_str().unwrap()))
        .collect();
    let arguments: Vec<&str> = ["ingest"]
        .into_iter()
        .chain(paths.iter().map(String::as_str))
        .collect();
    let output = site.run(&arguments);
    let tables = case["tables"].as_object().into_iter().flatten();
    let tables = Vec::from_iter(
        tables.map(|(name, file)| format!("--table={name}={folder}/{}", file.as_str().unwrap())),
    );
    let query = [
        "sql",
        case["sql"].as_str().unwrap_or_default(),
        "--format=json",
    ];
    let query = || {
        site.run(&Vec::from_iter(
            tables.iter().map(String::as_str).chain(query),
        ))
    };
    if let Some(word) = case["message"].as_str() {
        let stderr = if tables.is_empty() {
            output.stderr
        } else {
            query().stderr
        };
        return (!stderr.contains(word)).then_some(stderr);
    }
    let answer = query();
    let Ok(found) = serde_json::from_str::<Value>(&answer.stdout) else {
        return Some(answer.stderr);
    };
    let (rows, expected) = (found.as_array().unwrap(), case["rows"].as_array().unwrap());
    let is_right = |(row, expected): (&Value, &Value)| {
        let mut pairs = row
            .as_object()
            .unwrap()
            .values()
            .zip(expected.as_array().unwrap());
        pairs.all(|(found, expected)| agree(found, expected))
    };
    let are_right =
        output.code == 0 && rows.len() == expected.len() && rows.iter().zip(expected).all(is_right);
    (!are_right).then(|| format!("{found}\n{}", output.stderr))
}

#[test]
fn every_case_has_its_answer() {
    check_all("cases");
}

#[test]
fn every_further_case_has_its_answer() {
    check_all("cases/more");
}

fn check_all(folder: &str) {
    let Some(folder) = shared(folder) else {
        return;
    };
    let cases: Value =
        serde_json::from_slice(&std::fs::read(format!("{folder}/cases.json")).unwrap()).unwrap();
    let cases = cases.as_array().or(cases["cases"].as_array()).unwrap();
    let fault = |case: &Value| Some(format!("{}: {}", case["name"], fault_of(case, &folder)?));
    let faults: Vec<String> = cases.iter().filter_map(fault).collect();
    assert!(
        cases.len() > 20 && faults.is_empty(),
        "{}",
        faults.join("\n")
    );
}
