//! The reference solutions, computed with scipy.

use serde_json::Value;

use crate::support::{Site, assert_near, numbers, shared};

#[test]
fn every_reference_solution_is_reproduced() {
    let Some(folder) = shared("golden") else { return };
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let cases: Vec<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "json")).collect();
    assert!(cases.len() >= 5);
    for path in cases {
        let expected: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        let found = Site::new().json(&["solve", "--amplitudes", path.with_extension("csv").to_str().unwrap()]);
        assert_eq!(found["samples"], expected["samples"]);
        for key in ["objective", "relative_error"] {
            assert_near(&[found[key].as_f64().unwrap() / expected[key].as_f64().unwrap()], &[1.0], 1e-6);
        }
        for key in ["p", "beta_polar_deg", "p_marginal", "beta_marginal"] {
            assert_near(&numbers(&found[key]), &numbers(&expected[key]), 1e-5);
        }
        let weights =
            |solution: &Value| solution["weights"].as_array().unwrap().iter().flat_map(numbers).collect::<Vec<_>>();
        assert_near(&weights(&found), &weights(&expected), 1e-6);
    }
}
