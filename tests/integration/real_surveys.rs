//! Real surveys that are unlike Gaia: one season of data, crowded fields, and sparse series in dense archives.

use serde_json::Value;

use crate::support::{Site, assert_has, shared};

fn number(estimate: &Value, key: &str) -> f64 {
    estimate[key].as_f64().unwrap()
}

#[test]
fn atlas_and_ztf_agree_on_the_same_asteroids() {
    let Some(file) = shared("data/surveys/fink/ztf_atlas_80_asteroids.parquet") else {
        return;
    };
    let site = Site::new();
    let orbits = shared("data/catalogs/orbits").unwrap();
    site.ok(&["ingest", &file, &orbits]);
    let compared = site.json(&["compare", "ztf", "atlas"]);
    let pair = &compared["pairs"][0];
    assert_eq!(pair["paired"]["asteroids"], 80);
    for difference in [&pair["p_difference"], &pair["paired"]["p_difference"]] {
        assert!(number(difference, "value").abs() < 0.03, "{difference}");
    }
    assert_has(
        &site.ok(&["solve", "atlas", "--details"]).stdout,
        "of the Galactic plane",
    );

    // (24506) is round, but was blended with stars throughout one of ATLAS's seasons.
    let query =
        "SELECT p_mean FROM solve_posteriors('source IS NOT NULL') WHERE object_id = '24506'";
    let p = site.numbers(query)[0];
    assert!(p > 0.75, "{p}");
}

#[test]
fn one_season_does_not_claim_to_tell_beta() {
    let Some(file) = shared("data/rotation/ptf/ptf_points.parquet") else {
        return;
    };
    let site = Site::new();
    let orbits = shared("data/catalogs/orbits").unwrap();
    site.ok(&["ingest", &orbits]);
    site.ok(&["ingest", &file, "--source=ptf"]);
    let beta = &site.json(&["solve", "--where=number % 8 = 1"])["beta_polar_mean_deg"];
    // That of DAMIT's models of these asteroids.
    let truth_deg = 30.9;
    assert!(
        (number(beta, "low95")..number(beta, "high95")).contains(&truth_deg),
        "{beta}"
    );
}

#[test]
fn damits_sparse_series_are_used_as_points_and_its_dense_ones_as_windows() {
    let Some(folder) = shared("data/photometry/damit_format") else {
        return;
    };
    let site = Site::new();
    site.ok(&[
        "ingest",
        &format!("{folder}/asteroids_at_home_inputs.zip"),
        &format!("{folder}/135_Hertha.lc.txt.gz"),
    ]);
    let query = "SELECT sum(single_points), sum(windows) FILTER (WHERE object_id = '135') \
                 FROM solve_posteriors('source = ''damit''')";
    let found = site.numbers(query);
    assert!(found[0] > 7000.0 && found[1] > 20.0, "{found:?}");
}

#[test]
fn an_alcdef_block_of_points_days_apart_is_used_as_points() {
    let block = |number: u32, count: u32, step_days: f64| {
        let point = |at: u32| {
            let mag = 17.0 + 0.2 * (f64::from(number + at) * 2.4).sin();
            format!(
                "DATA={:.5}|{mag:.3}|0.02\n",
                2_455_500.7 + step_days * f64::from(at)
            )
        };
        format!(
            "STARTMETADATA\nOBJECTNUMBER={number}\nFILTER=R\nMAGBAND=R\nREDUCEDMAGS=POINT\nPHASE=+8.0\nPABL=40.0\nPABB=2.0\n\
             DELIMITER=PIPE\nENDMETADATA\n{}ENDDATA\n",
            String::from_iter((0..count).map(point))
        )
    };
    let site = Site::new();
    site.ingest("a.txt", block(101, 20, 1.9) + &block(102, 20, 0.01));
    let query = "SELECT object_id, single_points, windows FROM solve_posteriors('source = ''alcdef''') ORDER BY 1";
    assert_eq!(site.rows(query), ["101 20 0", "102 0 1"]);
}
