//! A run stores each asteroid's likelihood, and computes again only what has changed.

use serde_json::Value;

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::support::{Site, assert_has, assert_near, numbers};

const SETTINGS: &str = r#"
[populations]
shipped = false
[populations.where]
low = "number <= 30"
high = "number > 30 AND number <= 60"
one_band = "number <= 20 AND band = 'g'"
[likelihood]
pools = 32
"#;
pub const RUN: [&str; 6] = [
    "-v",
    "--set=likelihood.in_runs=true",
    "run",
    "in",
    "--out",
    "o",
];

/// A site with asteroids of p = 0.6 and β = 20° in `in/survey.csv`, as one survey would see them.
pub fn surveyed(survey: &str, asteroids: u32) -> Site {
    let site = Site::new().with_variables([("SPINSHAPE_CONFIG", "c.toml".into())]);
    site.write("c.toml", SETTINGS);
    site.ok(&[
        &format!("--set=simulate.survey={survey}"),
        &format!("--set=simulate.asteroids={asteroids}"),
        "simulate",
        "--peak=0.6,20",
        "--write=s.csv",
    ]);
    let points = site
        .read("s.csv")
        .replace(",simulated,", &format!(",{survey},"));
    site.write("in/survey.csv", points);
    site
}

/// Returns the likelihoods, and the last run's results by them.
pub fn outcome(site: &Site) -> Vec<Vec<String>> {
    let of_last_run = |table| {
        format!("SELECT * EXCEPT (run) FROM {table} WHERE run = (SELECT max(run) FROM runs)")
    };
    let stored = ["likelihoods", "other_likelihoods"].map(|table| format!("SELECT * FROM {table}"));
    let results = ["populations", "marginals", "cdfs", "posteriors"].map(of_last_run);
    stored
        .iter()
        .chain(&results)
        .map(|query| site.rows(query))
        .collect()
}

/// Returns the first point of an asteroid in `in/survey.csv`, as a table of its own, after one of its
/// fields has been changed.
fn changed_point(site: &Site, asteroid: u32, field: usize, change: fn(f64) -> f64) -> String {
    let survey = site.read("in/survey.csv");
    let line = survey
        .lines()
        .find(|line| line.starts_with(&format!("{asteroid},")));
    let mut fields = Vec::from_iter(line.unwrap().split(',').map(String::from));
    fields[field] = change(fields[field].parse().unwrap()).to_string();
    format!("{}\n{}\n", survey.lines().next().unwrap(), fields.join(","))
}

fn solved(site: &Site, condition: &str) -> (Value, String) {
    let output = site.ok(&[
        "-v",
        "solve",
        "--method=likelihood",
        "--format=json",
        "--where",
        condition,
    ]);
    (serde_json::from_str(&output.stdout).unwrap(), output.stderr)
}

#[test]
fn stored_likelihoods_give_what_the_points_give_and_only_changed_ones_are_computed_again() {
    let site = surveyed("ztf", 80);
    site.ok(&["ingest", "in"]);
    let (from_points, log) = solved(&site, "number > 10");
    assert_has(&log, " 70 likelihoods were computed for want");
    assert_has(
        &site.ok(&RUN).stderr,
        " 100 likelihoods were computed and stored",
    );
    let (from_store, log) = solved(&site, "number > 10");
    assert_has(&log, " 0 likelihoods were computed for want");
    assert_eq!(from_store, from_points);
    assert_eq!(
        site.rows(
            "SELECT count(*), count(DISTINCT object_key), max(photometry) FROM likelihoods UNION ALL \
             SELECT count(*), count(DISTINCT object_key), max(photometry) FROM other_likelihoods"
        ),
        ["80 80 ztf g, ztf r", "20 20 ztf g"]
    );

    // Read as the manual says, the cells put the simulated truth at the peak of their product.
    let mut logs = [0.0; 240];
    for row in site
        .json(&["sql", "SELECT likelihood FROM likelihoods"])
        .as_array()
        .unwrap()
    {
        for (sum, value) in logs.iter_mut().zip(numbers(&row["likelihood"])) {
            *sum += (value + 1e-3).ln();
        }
    }
    let peak = (0..240)
        .max_by(|&a, &b| logs[a].total_cmp(&logs[b]))
        .unwrap();
    assert_near(&[0.225 + 0.05 * (peak % 16) as f64], &[0.6], 0.08);
    assert_near(&[3.0 + 6.0 * (peak / 16) as f64], &[20.0], 13.0);

    // A revised flux moves no count and no time.
    let first_run = site.rows("SELECT max(run) FROM runs").remove(0);
    let before = outcome(&site);
    site.ingest(
        "in/the_revision.csv",
        changed_point(&site, 40, 5, |flux| flux * 1.0001),
    );
    let stale = site.ok(&["sql", "SELECT count(*) FROM likelihoods"]).stderr;
    assert_has(&stale, "not those of the newest data");
    let log = site.ok(&RUN).stderr;
    assert_has(&log, " 1 likelihoods were computed and stored");
    let is_kept = |name| log.contains(&format!("{name}: kept from the last run"));
    assert_eq!(
        ["low", "high", "one_band"].map(is_kept),
        [true, false, true]
    );
    let after = outcome(&site);
    assert_eq!(
        after[0]
            .iter()
            .zip(&before[0])
            .filter(|(a, b)| a != b)
            .count(),
        1
    );
    let earlier = site.json(&["sql", "--as-of", &first_run, "SELECT * FROM likelihoods"]);
    assert_eq!(
        Vec::from_iter(
            crate::support::cells(&earlier)
                .iter()
                .map(|row| row.join(" "))
        ),
        before[0]
    );

    let rebuilt = surveyed("ztf", 80);
    rebuilt.ok(&["ingest", "in"]);
    rebuilt.write("in/the_revision.csv", site.read("in/the_revision.csv"));
    rebuilt.ok(&[&["--set=threads=1"], &RUN[..]].concat());
    assert_eq!(outcome(&rebuilt), after);

    for unrelated in [
        "surveys.ztf.credit=Ours.",
        "surveys.gaia.floor_mag=0.05",
        "likelihood.seed=9",
    ] {
        let log = site.ok(&[&["--set", unrelated], &RUN[..]].concat()).stderr;
        assert_has(&log, " 0 likelihoods were computed and stored");
    }
    let other_model = [&["--set=surveys.ztf.floor_mag=0.05"], &RUN[..]].concat();
    assert_has(
        &site.ok(&other_model).stderr,
        " 100 likelihoods were computed and stored",
    );
}

#[test]
fn a_new_night_leaves_the_noise_of_a_large_survey_and_so_the_other_likelihoods() {
    let site = surveyed("gaia", 2300);
    site.ok(&RUN);
    let mut night = changed_point(&site, 1, 4, |_| 2_470_000.5);
    for asteroid in 2..=200 {
        night += changed_point(&site, asteroid, 4, |_| 2_470_000.5)
            .split_once('\n')
            .unwrap()
            .1;
    }
    site.write("in/the_night.csv", night);
    assert_has(
        &site.ok(&RUN).stderr,
        " 200 likelihoods were computed and stored",
    );
}

#[test]
fn a_damaged_likelihood_is_never_used_and_a_repair_and_a_run_bring_it_back() {
    let site = surveyed("gaia", 60);
    site.ok(&RUN);
    let before = outcome(&site);
    let status = site.json(&["status"]);
    let file = status["tables"]["likelihoods"]["files"][0]
        .as_str()
        .unwrap();
    let mut bytes = std::fs::read(file).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::fs::write(file, bytes).unwrap();
    site.fails(&["solve", "--method=likelihood"], 1, file);

    // What was kept of the last run's fits is damaged too, in a way that leaves it readable.
    for note in std::fs::read_dir(site.path("spinshape-store/notes/kept")).unwrap() {
        let path = note.unwrap().path();
        let text = std::fs::read_to_string(&path).unwrap();
        std::fs::write(path, text.replace(",0.", ",0.1")).unwrap();
    }
    assert_has(
        &site.ok(&["repair"]).stdout,
        "The stored likelihoods are dropped",
    );
    site.ok(&RUN);
    assert_eq!(outcome(&site), before);
}

/// A population is read in parts of 4,096 asteroids. Only the last part has a second band, and only
/// the first has points that a cut takes.
#[test]
fn the_steps_of_a_population_of_several_parts_are_those_that_sql_counts() {
    let asteroid = |number: u32| {
        let amplitude = 0.5 + f64::from(number % 47) / 100.0;
        let seen = |band, error| {
            visit(
                &format!("{number},wise,{band}"),
                2_455_300.0,
                amplitude,
                error,
            )
        };
        match number {
            ..10 => seen("W3", 0.01).replace(",20,", ",40,"),
            8300.. => seen("W3", 0.01) + &seen("W4", 0.02),
            _ => seen("W3", 0.01),
        }
    };
    let points = String::from_iter((1..=8400).map(asteroid));
    let site = Site::with(&[("a.csv", &(PLAIN_HEADER.to_owned() + &points))]);
    let found = site.json(&["solve", "--method=paper", "--where", "number % 100 <> 50"]);
    let step = |name: &str| {
        let steps = found["sample_steps"].as_array().unwrap();
        let step = steps
            .iter()
            .find(|step| step["step"].as_str().unwrap().contains(name));
        ["asteroids", "points"].map(|count| step.unwrap()[count].as_f64().unwrap())
    };
    let counted = |points: &str, table: &str, condition: &str| {
        let rows = format!("{table} WHERE object_key % 100 <> 50 AND {condition}");
        site.numbers(&format!(
            "SELECT count(DISTINCT object_key), sum({points}) FROM {rows}"
        ))
    };
    assert_eq!(counted("points", "cuts", "true"), step("with photometry"));
    assert_eq!(
        counted("points", "cuts", "cut IS NULL"),
        step("in windows of")
    );
    assert_eq!(counted("n", "windows", "band = 'W3'"), step("each visit"));
    let median = "SELECT median(eta) FROM windows WHERE object_key % 100 <> 50 AND band = 'W3'";
    assert_near(
        &[found["eta_median"].as_f64().unwrap()],
        &site.numbers(median),
        1e-15,
    );
}

#[test]
fn a_killed_run_keeps_the_parts_that_it_committed() {
    let small_parts = [("SPINSHAPE_INGEST_BUCKET_POINTS", "64".to_owned())];
    let [killed, whole] =
        [(); 2].map(|()| surveyed("ztf", 400).with_variables(small_parts.clone()));
    whole.ok(&RUN);
    killed.ok(&["ingest", "in"]);
    let manifests = || {
        std::fs::read_dir(killed.path("spinshape-store/manifests"))
            .unwrap()
            .count()
    };
    let ingested = manifests();
    let mut run = killed.command(&["--set=likelihood.in_runs=true", "run"]);
    let mut run = run.stderr(std::process::Stdio::null()).spawn().unwrap();
    let count = || killed.numbers("SELECT count(*) FROM likelihoods")[0];
    while manifests() < ingested + 2 && run.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    run.kill().unwrap();
    run.wait().unwrap();
    let kept = count();
    assert!(kept > 0.0 && kept < 400.0, "{kept}");
    let others = killed.numbers("SELECT count(*) FROM other_likelihoods")[0];
    let rest = format!(
        " {} likelihoods were computed and stored",
        420.0 - kept - others
    );
    assert_has(&killed.ok(&RUN).stderr, &rest);
    assert_eq!(outcome(&killed), outcome(&whole));
}
