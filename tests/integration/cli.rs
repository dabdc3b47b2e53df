use std::process::Stdio;

use serde_json::Value;

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::support::as_format_3;
use crate::support::{Site, assert_has, numbers};

const SMALL_DEMO: [&str; 6] = [
    "--set=likelihood.in_runs=true",
    "--set",
    "demo.asteroids=520",
    "--set",
    "solver.beta_nodes=8",
    "demo",
];

#[test]
fn the_demo_recovers_what_it_simulated_on_any_number_of_threads() {
    let one = Site::new();
    let four = Site::new();
    let output = one.ok(&[&["--set", "threads=1"], &SMALL_DEMO[..]].concat());
    assert_eq!(
        four.ok(&[&["--set", "threads=4"], &SMALL_DEMO[..]].concat())
            .stdout,
        output.stdout
    );
    for file in [
        "run.json",
        "populations.csv",
        "solutions.csv",
        "cdfs.csv",
        "eos/result.json",
        "pooled/joint.svg",
    ] {
        let path = format!("spinshape-demo/{file}");
        assert!(one.read(&path) == four.read(&path), "{file} differs");
    }
    let families = output
        .stdout
        .lines()
        .skip_while(|line| !line.starts_with("simulated family"))
        .skip(1)
        .take(13);
    let rows: Vec<Vec<f64>> = families
        .map(|line| {
            line.split_whitespace()
                .skip(1)
                .take(2)
                .map(|number| number.parse().unwrap())
                .collect()
        })
        .collect();
    let mean = |quantity: &dyn Fn(f64, f64) -> f64| {
        rows.iter().map(|row| quantity(row[0], row[1])).sum::<f64>() / 13.0
    };
    let centre = mean(&|truth, _| truth);
    let error = mean(&|truth, found| (found - truth).abs());
    let slope =
        mean(&|truth, found| (truth - centre) * found) / mean(&|truth, _| (truth - centre).powi(2));
    // Each family has only 40 asteroids, but the results must follow the truth from one to the next.
    assert!(
        rows.len() == 13 && error < 0.06 && (0.6..1.4).contains(&slope),
        "{}",
        output.stdout
    );
    assert!(
        output.stdout.lines().count() < 24 && output.stderr.is_empty(),
        "{}{}",
        output.stdout,
        output.stderr
    );
    assert!(output.stdout.ends_with("solve Eos\n"));
    let by_paper = one
        .ok(&[
            "--store=spinshape-demo/store",
            "solve",
            "Eos",
            "--method=paper",
        ])
        .stdout;
    assert_has(&by_paper, "The paper's method is biased");
    assert_has(
        &one.read("spinshape-demo/eos/paper/cdf.svg"),
        "simulated data",
    );
    assert!(!one.path("spinshape-store").exists());
}

#[test]
fn the_demos_intervals_hold_p_and_beta_with_the_shipped_settings() {
    let arguments = [
        "--set=likelihood.in_runs=true",
        "--set=likelihood.draws=1000",
        "demo",
    ];
    let output = Site::new().ok(&arguments).stdout;
    let families = output
        .lines()
        .skip_while(|line| !line.starts_with("simulated family"));
    let mut held = [0; 2];
    for line in families.skip(1).take(13) {
        // Each half has the truth, perhaps an estimate, and the two ends of the interval.
        for (held, half) in held.iter_mut().zip(line.split(')')) {
            let words = half.split([' ', '(', '°']);
            let numbers: Vec<f64> = words.filter_map(|word| word.parse().ok()).collect();
            let [truth, .., low, high] = numbers[..] else {
                panic!("{line}");
            };
            *held += u32::from((low..=high).contains(&truth));
        }
    }
    // Of 13 right intervals, three would miss once in forty times.
    assert!(held[0] >= 11 && held[1] >= 11, "{output}");
}

#[test]
fn the_demo_replaces_the_survey_of_an_earlier_revision() {
    let rows = PLAIN_HEADER.to_owned() + &visit("10001,wise,W3", 2_455_000.0, 0.7, 0.01);
    let site = Site::with(&[("t.csv", &rows)]);
    let path = std::fs::read_dir(site.path("spinshape-store/manifests"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .max()
        .unwrap();
    let mut manifest: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    manifest["recipes"]["demo"] = serde_json::json!({ "asteroids": 13, "seed": 1 });
    std::fs::write(path, as_format_3(manifest)).unwrap();
    site.ok(&[
        "--store",
        "spinshape-store",
        "--set",
        "demo.asteroids=13",
        "--set",
        "populations.shipped=false",
        "--set",
        "populations.where.all=true",
        "demo",
    ]);
    assert_eq!(
        site.rows("SELECT count(*) FROM observations WHERE object_id = '10001'"),
        ["14"]
    );
}

#[test]
fn the_demo_keeps_out_of_a_store_with_real_data() {
    let site = Site::with(&[(
        "t.csv",
        &(PLAIN_HEADER.to_owned() + &visit("1,ztf,r", 2_455_000.0, 0.7, 0.01)),
    )]);
    site.fails(
        &["--store", "spinshape-store", "demo"],
        1,
        "holds other data",
    );
    assert_eq!(site.version(), 1);
}

#[test]
fn wrong_usage_exits_2_and_failure_1() {
    let site = Site::new();
    site.write("c.toml", "[windows]\nlength = 3\n");
    site.fails(&["frobnicate"], 2, "frobnicate");
    site.fails(
        &["solve", "Eos", "--where", "true"],
        2,
        "cannot be used with",
    );
    site.fails(
        &["--set", "windows.day=3", "status"],
        2,
        "Did you mean windows.days?",
    );
    site.fails(
        &["--config", "c.toml", "status"],
        2,
        "c.toml: unknown setting windows.length",
    );
    site.fails(
        &["--store", "ftp://127.0.0.1/x", "status"],
        2,
        "a folder, a file:// URL or an s3:// URL",
    );
    assert_eq!(
        site.command(&["settings"])
            .env("SPINSHAPE_NO_SUCH", "1")
            .output()
            .unwrap()
            .status
            .code(),
        Some(2)
    );
    site.fails(
        &["sql", "SELECT 1"],
        1,
        "there is no store at spinshape-store",
    );
    assert!(!site.path("spinshape-store").exists());
}

#[test]
fn settings_print_as_a_file_that_gives_them_back() {
    let site = Site::new();
    let printed = site
        .ok(&[
            "--set",
            "windows.days=2",
            "settings",
            "--set",
            "windows.min_points=9",
        ])
        .stdout;
    assert_has(&printed, "days = 2.0\nmin_points = 9\n");
    site.write("c.toml", &printed);
    assert_eq!(site.ok(&["--config", "c.toml", "settings"]).stdout, printed);
}

#[test]
fn amplitudes_from_a_file_need_no_store() {
    let site = Site::new();
    let solve = |text: &str, more: &[&str]| -> Value {
        site.write("a.csv", text);
        site.json(
            &[
                &[
                    "solve",
                    "--amplitudes",
                    "a.csv",
                    "--set",
                    "solver.model=shape",
                ],
                more,
            ]
            .concat(),
        )
    };
    let expected = solve("amplitude\n0.5\n0.75\n0.9\n", &["--out", "out"]);
    assert!(site.path("out/a/cdf.png").exists() && numbers(&expected["beta_marginal"]).is_empty());
    for text in [
        "0.9\n0.5\n0.75",
        "amplitude,\n0.9,\n0.5,\n0.75,\n",
        "Amplitude\r\n0,5\r\n0,75\r\n0,9\r\n",
        "id;amplitude;weight\n1;0.5;2\n2;0.75;2\n3;0.9;2\n4;1.2;2\n",
    ] {
        assert_eq!(solve(text, &[])["weights"], expected["weights"], "{text}");
    }
    site.fails(
        &["--strict", "solve", "--amplitudes", "a.csv"],
        1,
        "a.csv, line 5: amplitude is 1.2",
    );
    site.write("a.csv", "amplitude\n0.5\n#DIV/0!\n");
    site.fails(
        &["--strict", "solve", "--amplitudes", "a.csv"],
        1,
        "line 3: amplitude is \"#DIV/0!\"",
    );
    let jittered =
        |seed| solve("0.5\n0.7\n", &["--set", "solver.jitter=0.5", "--set", seed])["p"].clone();
    assert!(
        jittered("solver.seed=1") == jittered("solver.seed=1")
            && jittered("solver.seed=1") != jittered("solver.seed=2")
    );
}

#[test]
fn sql_has_four_formats_and_survives_a_closed_pipe() {
    let site = Site::with(&[(
        "t.csv",
        &(PLAIN_HEADER.to_owned() + &visit("1,ztf,r", 2_455_000.0, 0.7, 0.01)),
    )]);
    let query = "SELECT 'a,\"b' AS text, '=1+1' AS formula, -1.5 AS number, NULL AS nothing";
    assert_eq!(
        site.ok(&["sql", query, "--format", "csv"]).stdout,
        "text,formula,number,nothing\n\"a,\"\"b\",'=1+1,-1.5,\n"
    );
    assert_eq!(site.rows(query), ["a,\"b =1+1 -1.5 null"]);
    assert_has(
        &site.ok(&["sql", query]).stdout,
        "| a,\"b | =1+1    | -1.5   |",
    );
    assert!(
        site.ok(&["sql", "SELECT * FROM windows", "--format", "parquet"])
            .stdout
            .starts_with("PAR1")
    );
    assert_eq!(
        site.ok(&[
            "sql",
            "SELECT n FROM windows WHERE false",
            "--format",
            "csv"
        ])
        .stdout,
        "n\n"
    );
    for format in ["table", "csv", "json", "parquet"] {
        let mut command = site.command(&["sql", "SELECT * FROM range(30000)", "--format", format]);
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (
                output.status.code(),
                String::from_utf8(output.stderr).unwrap()
            ),
            (Some(0), String::new()),
            "{format}"
        );
    }
}

#[test]
fn an_error_in_sql_has_its_cause_and_its_place() {
    let points = visit("1,wise,W3", 2459000.0, 0.8, 0.01);
    let site = Site::with(&[("points.csv", &format!("{PLAIN_HEADER}{points}"))]);
    for (arguments, message) in [
        (
            &["sql", "SELECT eta,\n  amplitud FROM windows"][..],
            "there is no column amplitud. Did you mean amplitude? (line 2, column 3)",
        ),
        (
            &["sql", "SELECT * FROM widows"],
            "table 'widows' not found (line 1, column 15)",
        ),
        (
            &["sql", "SELECT 1 + FROM windows WHERE"],
            "the SQL cannot be read: ",
        ),
        (
            &["solve", "--where", "eta > 0 AND family = Eos"],
            "Text needs single quotes, and DESCRIBE lists a table's columns. (line 1, column 22)",
        ),
        (
            &["solve", "--where", "eta > 0 AND"],
            "the SQL cannot be read: it ends where an expression should follow",
        ),
        (
            &["solve", "--where", "eta > 0 ) "],
            "the SQL cannot be read: ) does not belong here (line 1, column 9)",
        ),
    ] {
        site.fails(arguments, 1, message);
    }
}
