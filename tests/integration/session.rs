//! The Rust library, held against the command, and the command's log.

use serde_json::Value;
use spinshape::arrow::array::AsArray;
use spinshape::arrow::datatypes::Float64Type;
use spinshape::simulate::Peak;
use spinshape::{ErrorKind, Method, Population, RefreshOptions, Session, SessionBuilder, Truth};

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::sky::published;
use crate::support::{Site, assert_has, assert_near};

const LOW_NUMBERS: &str = "object_key <= 20";
const HIGH_NUMBERS: &str = "object_key > 20";

fn amplitude(asteroid: u32) -> f64 {
    0.5 + 0.01 * f64::from(asteroid)
}

fn points(asteroids: std::ops::RangeInclusive<u32>) -> String {
    let visits =
        asteroids.map(|id| visit(&format!("{id},wise,W3"), 2_455_300.0, amplitude(id), 0.01));
    PLAIN_HEADER.to_owned() + &visits.collect::<String>()
}

/// A site with forty asteroids in `points.csv`, and settings for one small population in `c.toml`.
fn site() -> Site {
    let site = Site::new();
    site.write("points.csv", points(1..=40));
    let settings = format!(
        "store = '{}'\n[compare]\nshuffles = 19\ncontrols = 0\n[simulate]\nasteroids = 50\n\
         [populations]\nshipped = false\n[populations.where]\nall = 'true'\n",
        site.path("store").display()
    );
    site.write("c.toml", settings);
    site
}

/// The settings that the command has at this site.
fn builder(site: &Site) -> SessionBuilder {
    Session::builder()
        .config_file(site.path("c.toml"))
        .set("bootstrap.draws", 20)
        .set("likelihood.in_runs", false)
        .set("spins.enabled", false)
        .set("likelihood.draws", 240)
}

fn command(site: &Site, arguments: &[&str]) -> String {
    site.ok(&[&["--config", "c.toml"], arguments].concat())
        .stdout
}

fn first_column(session: &Session, query: &str) -> Vec<f64> {
    let mut values = Vec::new();
    for batch in session.sql(query).unwrap() {
        values.extend(
            batch
                .unwrap()
                .column(0)
                .as_primitive::<Float64Type>()
                .values(),
        );
    }
    values
}

#[test]
fn a_session_gives_what_the_command_prints() {
    let site = site();
    let session = builder(&site).open().unwrap();
    assert_eq!(
        session
            .ingest([site.path("points.csv")])
            .unwrap()
            .points_stored,
        320
    );
    let expected: Vec<f64> = (1..=40).map(amplitude).collect();
    assert_near(
        &first_column(
            &session,
            "SELECT amplitude FROM windows ORDER BY object_key",
        ),
        &expected,
        1e-12,
    );

    let clone = session.clone();
    let on_another_thread =
        std::thread::spawn(move || clone.solve(&Population::All, Method::Paper));
    let solved = on_another_thread.join().unwrap().unwrap();
    assert_eq!(
        solved.to_json(),
        command(&site, &["solve", "--method=paper", "--format", "json"]).trim_end()
    );
    assert_eq!(solved.table("populations").unwrap().num_rows(), 1);

    let halves =
        [LOW_NUMBERS, HIGH_NUMBERS].map(|condition| Population::Condition(condition.into()));
    let compared = session.compare(&halves, Method::Paper).unwrap();
    let printed = command(
        &site,
        &[
            "compare",
            "--method=paper",
            "--details",
            "--where",
            LOW_NUMBERS,
            "--where",
            HIGH_NUMBERS,
        ],
    );
    assert_eq!(compared.to_detailed_text().trim_end(), printed.trim_end());

    let truth = Truth::Peaks(vec![Peak::new(0.6, Some(30.0))]);
    let simulated = session.simulate(&truth, None, Method::Paper).unwrap();
    assert_eq!(
        simulated.to_json(),
        command(
            &site,
            &[
                "simulate",
                "--method=paper",
                "--peak",
                "0.6,30",
                "--format",
                "json"
            ]
        )
        .trim_end()
    );
}

#[test]
fn a_session_sees_new_data_unless_it_reads_an_earlier_run() {
    let site = site();
    let session = builder(&site).open().unwrap();
    let first = session.run([site.path("points.csv")]).unwrap();
    let earlier = builder(&site).as_of(first.run().unwrap()).open().unwrap();
    site.write("more.csv", points(41..=45));
    command(&site, &["ingest", "more.csv"]);

    assert_eq!(first_column(&session, "SELECT eta FROM windows").len(), 45);
    assert_eq!(first_column(&earlier, "SELECT eta FROM windows").len(), 40);
    let again = earlier.solve(&Population::All, Method::Paper).unwrap();
    assert_eq!(again.data_version(), first.data_version());
    assert_eq!(
        earlier.ingest([site.path("more.csv")]).unwrap_err().kind(),
        ErrorKind::Usage
    );

    session.write(&first, site.path("out")).unwrap();
    assert_has(&site.read("out/report.html"), first.data_version().unwrap());
}

#[test]
fn a_session_refreshes_to_the_tables_of_ingest() {
    let (sky, _archive, site) = published(1);
    let session = builder(&site)
        .store(site.path("spinshape-store").to_string_lossy())
        .open()
        .unwrap();
    let report = session.refresh(&RefreshOptions::default()).unwrap();
    assert_eq!(site.tables(), sky.tables());
    assert!(
        report.run.is_some() && report.sources.iter().all(|source| source.records_added > 0),
        "{report:?}"
    );
}

#[test]
fn an_error_has_the_kind_of_its_cause() {
    let site = site();
    let session = builder(&site).open().unwrap();
    session.ingest([site.path("points.csv")]).unwrap();
    let kind_of = |population| {
        session
            .solve(&population, Method::Paper)
            .err()
            .map(|error| error.kind())
    };

    assert_eq!(
        builder(&site)
            .set("windows.dayz", 2)
            .open()
            .err()
            .map(|error| error.kind()),
        Some(ErrorKind::Usage)
    );
    assert_eq!(
        kind_of(Population::Condition("nonsense >".into())),
        Some(ErrorKind::Input)
    );
    assert_eq!(
        kind_of(Population::Named("Nowhere".into())),
        Some(ErrorKind::NotFound)
    );
    assert_eq!(
        session
            .ingest([site.path("absent.csv")])
            .unwrap_err()
            .kind(),
        ErrorKind::Input
    );

    let status: Value =
        serde_json::from_str(&command(&site, &["status", "--format", "json"])).unwrap();
    let file = status["tables"]["windows"]["files"][0].as_str().unwrap();
    let mut bytes = std::fs::read(file).unwrap();
    bytes[100] ^= 1;
    std::fs::write(file, bytes).unwrap();
    assert_eq!(kind_of(Population::All), Some(ErrorKind::DamagedStore));
}

#[test]
fn only_the_verbose_log_has_the_time_of_each_stage() {
    let site = site();
    let log = |flags: &[&str]| {
        site.ok(&[&["--config", "c.toml"], flags, &["run", "points.csv"]].concat())
            .stderr
    };
    let verbose = log(&["-v", "--log-format", "json"]);
    let events: Vec<Value> = verbose
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let timed: Vec<&Value> = events
        .iter()
        .filter(|event| event["seconds"].is_f64())
        .collect();
    for stage in ["reading", "solving", "writing"] {
        assert!(
            timed
                .iter()
                .any(|event| event["stage"].as_str().unwrap().contains(stage)),
            "{stage}: {verbose}"
        );
    }
    assert_has(&log(&["-v"]), "time: ");
    assert!(!log(&[]).contains("time: "));
}
