//! Amplitudes from elsewhere than η, sparse data, and DAMIT's lightcurves.

use std::f64::consts::TAU;

use serde_json::Value;

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::support::{Site, assert_has, assert_near, quick, shared, textbook_eta};

/// The amplitudes that the solver got, with their cumulative weights.
fn cdf(site: &Site, settings: &[&str]) -> (Vec<f64>, Vec<f64>) {
    site.ok(&quick(
        &[settings, &["solver.model=shape"]].concat(),
        &["solve", "--method=paper", "--out", "o"],
    ));
    let row = |line: &str| {
        let numbers: Vec<f64> = line
            .split(',')
            .skip(3)
            .map(|number| number.parse().unwrap())
            .collect();
        (numbers[0], numbers[1])
    };
    site.read("o/cdfs.csv").lines().skip(1).map(row).unzip()
}

#[test]
fn dense_lightcurves_and_lcdb_stand_alone_or_join_eta() {
    let night = |id: u32, points: u32| -> String {
        let row = |i| {
            format!(
                "{id},night,V,{},20,{},0.01\n",
                2_455_000.0 + f64::from(i) / 400.0,
                3.0 + (TAU * f64::from(i) / 50.0).sin()
            )
        };
        (0..points).map(row).collect()
    };
    // The second night ends before its curve has turned.
    let photometry = [
        PLAIN_HEADER.to_owned(),
        visit("1,wise,W3", 2_455_300.0, 0.7, 0.01),
        night(2, 100),
        night(3, 30),
    ];
    let header =
        "number,name,desig,family,diamsource,diam,h,albedo,pflag,period,ampflag,ampmin,ampmax,u";
    let lcdb = format!(
        "{header}\n1,,,,,,9,,,6,,0.25,2.5,3\n4,,,,,,9,,,6,,,0.1,3\n5,,,,,,9,,,6,>,,0.3,2\n"
    );
    let site = Site::with(&[("p.csv", &photometry.concat()), ("lcdb.csv", &lcdb)]);
    let [quarter, tenth] = [0.25, 0.1].map(|mag: f64| 10f64.powf(-0.4 * mag));
    assert_near(
        &cdf(&site, &["sample.amplitudes=lightcurve"]).0,
        &[0.5],
        0.003,
    );
    assert_near(
        &cdf(&site, &["sample.amplitudes=eta,lightcurve"]).0,
        &[0.5, 0.7],
        0.003,
    );
    let (amplitudes, weights) = cdf(&site, &["sample.amplitudes=lcdb"]);
    assert_near(
        &[amplitudes, weights].concat(),
        &[0.1, quarter, tenth, 0.25, 0.5, 1.0],
        1e-9,
    );
    let (amplitudes, weights) = cdf(
        &site,
        &["sample.amplitudes=eta,lcdb", "sample.weighting=asteroid"],
    );
    assert_near(
        &[amplitudes, weights].concat(),
        &[0.1, 0.7, quarter, tenth, 0.125, 0.375, 0.5, 1.0],
        1e-9,
    );
    assert_has(&site.read("o/all/result.json"), "catalog_amplitudes");
    site.fails(
        &[
            "--set",
            "sample.amplitudes=lcdb",
            "solve",
            "--method=paper",
            "--where",
            "number = 5",
        ],
        1,
        "no amplitude from LCDB",
    );
    site.fails(
        &[
            "--set",
            "sample.amplitudes=lcdb",
            "simulate",
            "--method=paper",
            "--where",
            "true",
        ],
        2,
        "no points to simulate",
    );
}

#[test]
fn corrections_take_distance_and_phase_out_of_sparse_points() {
    let rotation = [1.0, 0.8, 0.95, 0.7, 0.9, 0.75];
    let row = |(flux, i): (&f64, u32)| {
        let phase = 4.0 + 4.0 * f64::from(i);
        let r = 2.5 + 0.05 * f64::from(i);
        let delta = 1.5 + 0.2 * f64::from(i);
        let tangent = (phase.to_radians() / 2.0).tan();
        let curve =
            0.85 * (-3.33 * tangent.powf(0.63)).exp() + 0.15 * (-1.87 * tangent.powf(1.22)).exp();
        format!(
            "1,{},{phase},{},{r},{delta}\n",
            2_455_000 + 20 * i,
            flux * curve / (r * delta).powi(2)
        )
    };
    let rows: String = rotation.iter().zip(0..).map(row).collect();
    let site = Site::with(&[(
        "s.csv",
        &format!("object_id,jd,phase_deg,flux,sun_au,observer_au\n{rows}1,2455001,5,9,,\n"),
    )]);
    assert!(site.rows("SELECT * FROM windows").is_empty());
    let eta: f64 = site.rows_with(&["preset=sparse"], "SELECT eta FROM windows")[0]
        .parse()
        .unwrap();
    assert_near(&[eta], &[textbook_eta(&rotation)], 1e-12);
    assert_eq!(
        site.rows_with(
            &["preset=sparse"],
            "SELECT cut, points FROM cuts WHERE cut > ''"
        ),
        ["no distance 1"]
    );
    let warnings = |settings| {
        site.json(&quick(settings, &["solve", "--method=paper"]))["warnings"].to_string()
    };
    assert!(!warnings(&["preset=sparse"]).contains("uncorrected"));
    assert_has(&warnings(&["preset=distant"]), "uncorrected");
}

#[test]
fn gaia_has_a_window_for_each_asteroid_with_five_points() {
    let Some(file) = shared("data/photometry/gaia_dr2/gaia.csv.bz2") else {
        return;
    };
    let site = Site::new();
    let settings = ["preset=gaia-dr2", "cuts.max_phase_deg=180"];
    assert_has(
        &site
            .ok(&quick(&settings, &["--strict", "ingest", &file]))
            .stdout,
        "84540 stored",
    );
    assert_eq!(
        site.rows_with(
            &settings,
            "SELECT source, band, count(*) FROM windows GROUP BY 1, 2"
        ),
        ["gaia G 9218"]
    );
}

fn curve(count: usize, jd: f64, fluxes: &[f64]) -> String {
    let row = |(flux, i)| {
        format!(
            "{} {flux} 2.0 0.0 0.0 1.0 0.25 0.0\n",
            jd + 0.01 * f64::from(i)
        )
    };
    format!(
        "{count} 0\n{}",
        fluxes.iter().zip(0..).map(row).collect::<String>()
    )
}

#[test]
fn damits_curves_keep_their_own_zero_points_and_their_faults_are_counted() {
    let first = [1.0, 1.1, 0.9, 1.2, 0.8];
    let second = [50.0, 51.0, 49.0, 52.0, 48.0];
    let text = format!(
        "2\n{}{}",
        curve(5, 2_450_000.0, &first),
        curve(5, 2_450_001.0, &second)
    );
    let site = Site::with(&[
        ("7_Iris.lc.txt", &text),
        ("8.lc.txt", &text.replace("5 0\n2450001", "2450001")),
        (
            "9.lc.txt",
            &text.replace(" 1.2 ", " x ").replacen("2\n", "3\n", 1),
        ),
        ("A1046.lc.txt", &text),
    ]);
    let of_iris = "SELECT min(eta), max(eta), min(phase_deg) FROM windows WHERE object_id = '7'";
    assert_near(
        &site.numbers(of_iris),
        &[
            textbook_eta(&second),
            textbook_eta(&first),
            0.25_f64.atan().to_degrees(),
        ],
        1e-9,
    );
    assert_eq!(
        site.rows("SELECT object_id, count(*) FROM observations GROUP BY 1 ORDER BY 1"),
        ["7 10", "8 5", "9 9"]
    );
    let rejects = site
        .rows("SELECT file, line, reason FROM rejects")
        .join("\n");
    for part in [
        "8.lc.txt 8 a line beyond",
        "9.lc.txt 6 the brightness is \"x\"",
        "lacks 1 of the lightcurves",
        "call it like 433.lc.txt",
    ] {
        assert_has(&rejects, part);
    }
}

#[test]
fn every_point_of_the_real_damit_files_is_read() {
    let Some(folder) = shared("data/photometry/damit_format") else {
        return;
    };
    let site = Site::new();
    site.ok(&["--strict", "ingest", &folder]);
    let all = "(SELECT * FROM observations UNION ALL SELECT * FROM duplicates)";
    let counts = format!(
        "SELECT count(DISTINCT object_id), count(DISTINCT object_id || block_id), \
         count(*) FROM {all}"
    );
    assert_eq!(
        site.rows(&counts),
        [format!(
            "103 {} {}",
            32 + 41 + 37 + 177,
            1285 + 5108 + 1541 + 12_696
        )]
    );
    let found: Value = site.json(&quick(&["preset=sparse"], &["solve", "--method=paper"]));
    assert!(
        found["asteroids"].as_u64() > Some(90),
        "{}",
        found["sample_steps"]
    );
}
