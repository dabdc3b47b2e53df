//! The likelihood of single points, through each command.

use serde_json::Value;

use crate::support::{Site, assert_has, assert_near, quick, shared};

/// Simulates 150 asteroids in one survey, as a source of that name in `in/`.
fn simulate(site: &Site, survey: &str, source: &str, peak: &str) {
    let setting = format!("simulate.survey={survey}");
    site.ok(&quick(
        &[&setting, "simulate.asteroids=150"],
        &["simulate", "--peak", peak, "--write", "s.csv"],
    ));
    let points = site
        .read("s.csv")
        .replace(",simulated,", &format!(",{source},"));
    site.write(&format!("in/{source}.csv"), points);
}

fn solved(site: &Site, condition: &str) -> Value {
    site.json(&["solve", "--where", condition, "--method", "likelihood"])
}

fn codes(found: &Value) -> Vec<&str> {
    let warnings = found["warnings"].as_array().unwrap().iter();
    warnings
        .map(|warning| warning["code"].as_str().unwrap())
        .collect()
}

fn bounds(estimate: &Value) -> [f64; 2] {
    ["low95", "high95"].map(|key| estimate[key].as_f64().unwrap())
}

#[test]
fn two_surveys_measure_the_spins_and_every_command_uses_them() {
    let site = Site::new();
    simulate(&site, "gaia", "gaia", "0.6,20");
    simulate(&site, "ztf", "mine", "0.6,20");
    site.ok(&["ingest", "in"]);

    let gaia = solved(&site, "source = 'gaia'");
    let both = solved(&site, "source IS NOT NULL");
    for found in [&gaia, &both] {
        let ([p_low, p_high], [beta_low, beta_high]) = (
            bounds(&found["p_mean"]),
            bounds(&found["beta_polar_mean_deg"]),
        );
        assert!(
            p_low < 0.6 && 0.6 < p_high && p_high - p_low < 0.1,
            "{p_low} {p_high}"
        );
        assert!(
            beta_low < 20.0 && 20.0 < beta_high && beta_high < 32.0,
            "{beta_low} {beta_high}"
        );
    }
    // Nobody has said that this source is sparse, so the guess is told.
    assert!(codes(&both).contains(&"single_points") && !codes(&gaia).contains(&"single_points"));
    let sources = both["likelihood"]["single_points"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(
            sources
                .iter()
                .map(|source| source["source"].as_str().unwrap())
        ),
        ["gaia", "mine"]
    );

    // The noise is the survey's, whichever of its asteroids are asked about.
    let few = solved(&site, "source IS NOT NULL AND number <= 40");
    assert!(
        both["likelihood"]["point_noise"]
            .to_string()
            .contains("mine g")
    );
    assert_eq!(
        few["likelihood"]["point_noise"],
        both["likelihood"]["point_noise"]
    );

    let settings = [
        "likelihood.in_runs=true",
        "populations.shipped=false",
        "populations.where.all=source IS NOT NULL",
    ];
    site.ok(&quick(&settings, &["run", "in", "--out", "o"]));
    assert_eq!(
        site.rows("SELECT count(*) FROM posteriors WHERE single_points > 30"),
        ["150"]
    );

    let arguments = [
        "simulate",
        "--where",
        "source = 'gaia'",
        "--peak",
        "0.5,70",
        "--method",
        "likelihood",
    ];
    let [low, high] = bounds(&site.json(&arguments)["beta_polar_mean_deg"]);
    assert!(
        low < 70.0 && 70.0 < high && high - low < 25.0,
        "{low} {high}"
    );
    assert_has(
        &site
            .ok(&[&arguments[..], &["--write", "again.csv"]].concat())
            .stdout,
        "of 150 asteroids",
    );
}

#[test]
fn a_comparison_finds_the_spins_that_differ() {
    let site = Site::new();
    simulate(&site, "gaia", "gaia", "0.6,20");
    simulate(&site, "gaia", "lsst", "0.6,65");
    site.ok(&["ingest", "in"]);
    let found = site.ok(&["compare", "gaia", "lsst", "--method", "likelihood"]);
    for verdict in [
        "p                no difference shown",
        "β                differ",
    ] {
        assert_has(&found.stdout, verdict);
    }
}

#[test]
fn points_without_orbits_say_what_they_lack() {
    let Some(data) = shared("data") else { return };
    let site = Site::new();
    site.ok(&[
        "ingest",
        &format!("{data}/photometry/gaia_dr2/gaia.csv.bz2"),
    ]);
    assert_near(
        &site.numbers("SELECT count(*), count(DISTINCT object_id) FROM observations"),
        &[84_540.0, 13_981.0],
        0.0,
    );
    site.fails(
        &["solve", "--method", "likelihood"],
        1,
        "Ingest the asteroids' orbits",
    );
}

#[test]
fn noise_that_few_points_measure_has_a_wider_prior() {
    let site = Site::new();
    let [few, many] = ["12", "300"].map(|asteroids| {
        let found = site.json(&[
            "--set",
            "simulate.survey=lsst",
            "simulate",
            "--peak",
            "0.55,70",
            "--asteroids",
            asteroids,
        ]);
        let channel = &found["likelihood"]["point_noise"][0];
        let error = channel["factor_relative_error"].as_f64().unwrap();
        // No number of pairs takes away the last tenth.
        (error * error - 0.1 * 0.1).sqrt()
    });
    assert!(few > 1.5 * many, "{few} {many}");
}
