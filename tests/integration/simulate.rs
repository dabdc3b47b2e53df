//! `simulate`, and the models that need it.

use serde_json::Value;

use crate::support::{Site, assert_has, assert_near, numbers, quick, shared};

fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn a_written_survey_solves_through_sql_as_it_does_in_memory() {
    // Long visits, so that the phase cut, the windows and each correction all have work to do.
    let cadence = [
        "simulate.asteroids=60",
        "simulate.cadence.visits=2",
        "simulate.cadence.points=60",
        "simulate.cadence.step_days=1.37",
        "simulate.cadence.a_au=2.1",
        "simulate.cadence.elongation_deg=120",
    ];
    let site = Site::new();
    site.ok(&quick(&cadence, &["simulate", "--write", "survey.parquet"]));
    site.ok(&quick(&cadence, &["simulate", "--write", "survey.csv"]));
    assert_has(
        &site.ok(&["ingest", "survey.parquet", "survey.csv"]).stdout,
        "7200 stored",
    );
    for rule in [
        &["windows.days=9", "sample.weighting=asteroid"][..],
        &["preset=leader"],
        &["preset=sparse", "windows.slope_g=0.4"],
        &["preset=distant"],
        &["preset=pairs", "sample.min_pair_hours=40"],
    ] {
        let settings = [&cadence, rule].concat();
        let [direct, stored] = ["simulate", "solve"]
            .map(|command| site.json(&quick(&settings, &[command, "--method=paper"])));
        assert_eq!(direct["samples"], stored["samples"], "{rule:?}");
        assert_near(
            &numbers(&direct["p_marginal"]),
            &numbers(&stored["p_marginal"]),
            1e-6,
        );
        assert_has(&stored["warnings"].to_string(), "simulated data");
    }
}

#[test]
fn a_populations_own_points_are_simulated_with_their_errors() {
    let site = Site::new();
    site.ok(&[
        "--set",
        "simulate.cadence.relative_error=0.07",
        "simulate",
        "--asteroids",
        "40",
        "--write",
        "real.csv",
    ]);
    site.ok(&["ingest", "real.csv"]);
    site.ok(&[
        "--set",
        "simulate.seed=2",
        "simulate",
        "--where",
        "number > 10",
        "--peak",
        "0.4,80",
        "--write",
        "twin.csv",
    ]);
    site.ok(&["--store", "twin", "ingest", "twin.csv"]);
    let points = "SELECT jd, round(phase_deg, 9), round(lon_deg, 9), round(sun_au, 9), round(flux_err \
         / flux, 9) FROM observations";
    let real = site.rows(&format!(
        "{points} WHERE object_key > 10 AND object_key IN (SELECT object_key FROM windows)"
    ));
    assert!(real.len() > 350);
    assert_eq!(site.rows_with(&["store=twin"], points), real);
}

#[test]
fn the_truth_is_that_of_the_peaks_or_the_table() {
    let site = Site::new();
    site.write(
        "t.csv",
        "p,beta_polar_deg,weight\n0.4,20,1\n0.8,60,3\n1.4,10,1\n",
    );
    for given in [
        &["--table", "t.csv"][..],
        &["--peak", "0.4,20", "--peak", "0.8,60,3"],
    ] {
        let truth = &site.json(&quick(
            &[],
            &[&["simulate", "--method=paper"], given].concat(),
        ))["truth"];
        assert_near(&[number(&truth["p"]["true_mean"])], &[0.7], 0.02);
        assert_near(
            &[number(&truth["beta_polar_deg"]["true_mean"])],
            &[50.0],
            2.0,
        );
    }
    site.fails(
        &["--strict", "simulate", "--method=paper", "--table", "t.csv"],
        1,
        "t.csv, line 4: p is 1.4",
    );
    site.write(
        "two.csv",
        "population,p,beta_polar_deg\nEos,0.5,10\nFlora,0.6,20\n",
    );
    site.fails(
        &["simulate", "--method=paper", "--table", "two.csv"],
        1,
        "it holds 2 populations",
    );
    site.fails(
        &["simulate", "--method=paper", "--peak", "0.5,120"],
        2,
        "the polar angle β is 120",
    );
    site.fails(
        &[
            "--set",
            "solver.model=shape",
            "solve",
            "--method=paper",
            "--deconvolve",
        ],
        2,
        "shape alone lacks",
    );
    site.fails(
        &["simulate", "--method=paper", "--peak", "round"],
        2,
        "P,BETA",
    );
    site.fails(
        &[
            "--set",
            "cuts.max_phase_deg=1",
            "simulate",
            "--method=paper",
        ],
        1,
        "gives no usable data",
    );
    site.fails(
        &["simulate", "--method=paper", "--asteroids", "20000000"],
        2,
        "--write takes any number",
    );
}

#[test]
fn a_numerical_basis_lessens_the_bias_of_noise() {
    let site = Site::new();
    let noisy = [
        "simulate.cadence.relative_error=0.08",
        "simulate.basis_trials=150",
        "solver.beta_nodes=7",
    ];
    let run =
        |model, arguments: &[&str]| site.json(&quick(&[&noisy[..], &[model]].concat(), arguments));
    let [analytic, numerical] = ["solver.model=joint", "solver.model=numerical"].map(|model| {
        let peaks = run(model, &["simulate", "--method=paper", "--five-peaks"]);
        peaks
            .as_array()
            .unwrap()
            .iter()
            .map(|peak| number(&peak["truth"]["p"]["error"]))
            .sum::<f64>()
            / 5.0
    });
    assert!(numerical < 0.75 * analytic, "{analytic} {numerical}");

    // A stored population's basis comes from its own points, which here are the same.
    site.ok(&quick(&noisy, &["simulate", "--write", "s.csv"]));
    site.ok(&["ingest", "s.csv"]);
    let [direct, stored] = ["simulate", "solve"]
        .map(|command| run("solver.model=numerical", &[command, "--method=paper"]));
    assert_near(
        &[number(&stored["p_mean"]["value"])],
        &[number(&direct["p_mean"]["value"])],
        0.01,
    );
}

#[test]
fn the_map_and_the_deconvolution_are_drawn() {
    let site = Site::new();
    let coarse = [
        "solver.p_nodes=10",
        "solver.beta_nodes=5",
        "simulate.asteroids=50",
    ];
    assert_eq!(
        site.json(&quick(&coarse, &["simulate", "--method=paper", "--map"]))
            .as_array()
            .unwrap()
            .len(),
        35
    );
    site.ok(&quick(
        &coarse,
        &["simulate", "--method=paper", "--five-peaks", "--out", "o"],
    ));
    assert_has(&site.read("o/bias.svg"), "True mean");
    let two_peaks = [
        "simulate",
        "--method=paper",
        "--peak",
        "0.3,85",
        "--peak",
        "0.85,85",
        "--asteroids",
        "4000",
        "--out",
        "two",
    ];
    let output = site.ok(&quick(
        &["deconvolution.enabled=true", "simulate.p_spread=0.02"],
        &two_peaks,
    ));
    assert_has(&output.stderr, "more than one peak");
    assert_has(
        &site.read("two/p-0-3-b-85deg-p-0-85-b-85deg/deconvolved.svg"),
        "COSMETIC",
    );
    assert!(!site.path("two/bias.svg").exists());
}

#[test]
fn on_wises_real_points_p_comes_out_low_and_beta_near_the_middle() {
    let Some(data) = shared("data") else { return };
    let site = Site::new();
    let shapes = format!("{data}/shapes/convex");
    site.ok(&["ingest", &format!("{data}/wise/leader_wise_3band_obs.zip")]);
    let found = site.json(&quick(
        &[],
        &[
            "simulate",
            "--method=paper",
            "wise",
            "--five-peaks",
            "--asteroids",
            "1000",
            "--shapes",
            &shapes,
        ],
    ));
    let biases = |axis: &str| -> Vec<f64> {
        let bias = |run: &Value| {
            number(&run["truth"][axis]["found_mean"]) - number(&run["truth"][axis]["true_mean"])
        };
        found.as_array().unwrap().iter().map(bias).collect()
    };
    let p = biases("p");
    let beta = biases("beta_polar_deg");
    assert!(p.iter().sum::<f64>() / 5.0 < -0.05, "{p:?}");
    assert!(
        beta[1] > 10.0 && beta[3] > 10.0 && beta[2] < -10.0 && beta[4] < -10.0,
        "{beta:?}"
    );
}
