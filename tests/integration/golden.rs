//! The reference results: solutions computed with scipy, and the amplitudes that LEADER derives.

use serde_json::Value;

use crate::support::{Site, assert_near, numbers, shared};

#[test]
fn every_reference_solution_is_reproduced() {
    let Some(folder) = shared("golden") else {
        return;
    };
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let cases: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|end| end == "json"))
        .collect();
    assert!(cases.len() >= 5);
    for path in cases {
        let expected: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        let found = Site::new().json(&[
            "solve",
            "--amplitudes",
            path.with_extension("csv").to_str().unwrap(),
        ]);
        assert_eq!(found["samples"], expected["samples"]);
        for key in ["objective", "relative_error"] {
            assert_near(
                &[found[key].as_f64().unwrap() / expected[key].as_f64().unwrap()],
                &[1.0],
                1e-6,
            );
        }
        for key in ["p", "beta_polar_deg", "p_marginal", "beta_marginal"] {
            assert_near(&numbers(&found[key]), &numbers(&expected[key]), 1e-5);
        }
        let weights = |solution: &Value| {
            solution["weights"]
                .as_array()
                .unwrap()
                .iter()
                .flat_map(numbers)
                .collect::<Vec<_>>()
        };
        assert_near(&weights(&found), &weights(&expected), 1e-6);
    }
}

#[test]
fn the_leader_preset_gives_leaders_amplitudes_and_no_others() {
    let Some(shared) = shared("") else { return };
    let site = Site::new();
    let leader = ["--set", "preset=leader"];
    let files = format!("{shared}/data/wise/leader_wise_3band_obs.zip");
    site.ok(&[&leader[..], &["ingest", &files]].concat());
    let sorted = |rows: Vec<String>| -> (Vec<String>, Vec<f64>) {
        let split = |row: &String| {
            row.rsplit_once(' ')
                .map(|(whose, value)| (whose.to_owned(), value.parse().unwrap()))
        };
        let mut rows: Vec<(String, f64)> = rows.iter().filter_map(split).collect();
        rows.sort_by(|a, b| a.partial_cmp(b).unwrap());
        rows.into_iter().unzip()
    };
    let expected =
        std::fs::read_to_string(format!("{shared}/golden/leader_amplitudes.csv")).unwrap();
    let expected = sorted(
        expected
            .lines()
            .skip(1)
            .map(|line| line.replace(',', " "))
            .collect(),
    );
    let found = sorted(site.rows_with(
        &leader[1..],
        "SELECT object_id, band, amplitude FROM windows WHERE amplitude >= 0",
    ));
    assert_eq!(found.0, expected.0);
    assert_near(&found.1, &expected.1, 1e-6);
    // And all of them reach the solver.
    let solved = site.json(&[&leader[..], &["solve", "--method=paper"]].concat());
    site.write(
        "a.csv",
        expected
            .1
            .iter()
            .map(|amplitude| format!("{amplitude}\n"))
            .collect::<String>(),
    );
    assert_eq!(solved["samples"], 2813);
    assert_near(
        &numbers(&solved["p_marginal"]),
        &numbers(&site.json(&["solve", "--amplitudes", "a.csv"])["p_marginal"]),
        1e-5,
    );
}
