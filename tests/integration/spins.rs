//! Each asteroid's period and pole, through the command and the table `spins`.

use std::collections::BTreeMap;
use std::io::Read;

use serde_json::Value;

use crate::support::{Site, assert_has, shared};

const IN_RUNS: &str = "--set=spins.enabled=true";
const LIGHT_DAYS_PER_AU: f64 = 0.005_775_518;

/// A simulated survey at ZTF's cadence: its header, and its rows as cells.
struct Survey {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Survey {
    fn new(asteroids: u32) -> Self {
        let site = Site::new();
        let count = format!("--asteroids={asteroids}");
        site.ok(&[
            "--set=simulate.survey=ztf",
            "simulate",
            "--peak=0.55,30",
            &count,
            "--write=s.csv",
        ]);
        let text = site.read("s.csv");
        let mut rows = text
            .lines()
            .map(|line| Vec::from_iter(line.split(',').map(String::from)));
        Self {
            header: rows.next().unwrap(),
            rows: rows.collect(),
        }
    }

    fn column(&self, name: &str) -> usize {
        self.header.iter().position(|own| own == name).unwrap()
    }

    fn number(&self, row: &[String], name: &str) -> f64 {
        row[self.column(name)].parse().unwrap()
    }

    fn text(&self, keep: impl Fn(usize, &[String]) -> bool) -> String {
        let rows = self
            .rows
            .iter()
            .enumerate()
            .filter(|(at, row)| keep(*at, row));
        let rows = [&self.header].into_iter().chain(rows.map(|(_, row)| row));
        rows.map(|row| row.join(",") + "\n").collect()
    }

    fn site(&self) -> Site {
        let site = Site::new();
        site.ingest("s.csv", self.text(|_, _| true));
        site
    }

    fn period_h(&self, id: &Value) -> f64 {
        let own = self.rows.iter().find(|row| *id == *row[0]).unwrap();
        self.number(own, "true_period_h")
    }
}

fn spins(site: &Site, choice: &[&str]) -> Vec<Value> {
    site.json(&[&["spins"], choice].concat())
        .as_array()
        .unwrap()
        .clone()
}

fn number(row: &Value, name: &str) -> f64 {
    row[name].as_f64().unwrap()
}

fn is_confident(row: &&Value) -> bool {
    row["period_probability"].as_f64() >= Some(0.9)
}

#[test]
fn the_command_and_the_function_find_the_periods_and_leave_the_store_alone() {
    let survey = Survey::new(3);
    let site = survey.site();
    site.ingest(
        "few.csv",
        "object_id,jd,mag,phase_deg\n77,2458000.1,15,10\n77,2458000.2,15.1,10\n",
    );
    let version = site.version();
    let found = spins(&site, &[]);
    assert_eq!(found.iter().filter(is_confident).count(), 3);
    for row in &found {
        let miss = number(row, "period_h") / survey.period_h(&row["object_id"]) - 1.0;
        assert!(miss.abs() < 2e-4, "{row}");
        assert!(
            number(row, "pole_lat_deg").abs() > 25.0 && number(row, "p") < 0.8,
            "{row}"
        );
    }
    assert_eq!(
        site.json(&["sql", "SELECT * FROM spins('true')"]),
        Value::from(found)
    );
    let text = site
        .ok(&["spins", "--where=number IN (2, 77)", "--out=figures"])
        .stdout;
    assert_has(
        &text,
        "1 asteroid searched, with 1 confident period and 1 pole. 1 has too few points",
    );
    assert_has(&site.read("figures/2.svg"), "Rotation phase");
    assert_eq!(site.read("figures/spins.csv").lines().count(), 2);
    assert_has(&site.read("figures/spins.json"), "min_period_h");
    assert_eq!(site.version(), version);

    let points = |choice: &[&str]| number(&spins(&site, choice)[0], "points");
    let all = survey.rows.iter().filter(|row| row[0] == "1").count() as f64;
    assert_eq!(points(&["--where=number = 1"]), all);
    let by_band =
        ["g", "r"].map(|band| points(&[&format!("--where=number = 1 AND band = '{band}'")]));
    assert_eq!(by_band[0] + by_band[1], all);
    assert_eq!(
        points(&["--where=number = 1", "--points=band = 'g'"]),
        by_band[0]
    );
    site.fails(&["--set=spins.min_period_h=3000", "spins"], 2, "less than");
}

#[test]
fn times_at_the_observer_give_what_times_at_the_asteroid_do() {
    let mut survey = Survey::new(2);
    let at_asteroid = spins(&survey.site(), &[]);
    let [jd, distance, applied] =
        ["jd", "observer_au", "light_time_applied"].map(|name| survey.column(name));
    for row in &mut survey.rows {
        let [days, distance_au] = [jd, distance].map(|at| row[at].parse::<f64>().unwrap());
        row[jd] = (days + LIGHT_DAYS_PER_AU * distance_au).to_string();
        row[applied] = "false".into();
    }
    for (row, other) in spins(&survey.site(), &[]).iter().zip(&at_asteroid) {
        for (name, tolerance) in [
            ("period_h", 2e-5),
            ("pole_lat_deg", 1.0),
            ("amplitude_mag", 0.01),
        ] {
            assert!(
                (number(row, name) - number(other, name)).abs() < tolerance,
                "{row} {other}"
            );
        }
    }
}

#[test]
fn points_without_directions_give_a_period_and_no_pole() {
    let mut table = String::from("object_id,jd,mag,phase_deg\n");
    for at in 0..120 {
        let days = f64::from(at / 40) * 1.1 + f64::from(at % 40) * 0.007;
        let turn = std::f64::consts::TAU * days * 24.0 / 4.4;
        table += &format!(
            "9,{},{},12\n",
            2_458_000.0 + days,
            15.0 + 0.25 * (2.0 * turn).sin() + 0.02 * turn.sin()
        );
    }
    let site = Site::new();
    site.ingest("nights.csv", table);
    let row = &spins(&site, &[])[0];
    assert!(
        (number(row, "period_h") - 4.4).abs() < 0.01 && is_confident(&row),
        "{row}"
    );
    assert!(
        row["pole_lat_deg"].is_null() && row["prograde_probability"].is_null(),
        "{row}"
    );
}

#[test]
fn a_night_fits_again_without_searching_and_stores_what_a_rebuild_would() {
    const TABLE: &str = "SELECT * FROM spins";
    let survey = Survey::new(6);
    let is_last =
        |at: usize, row: &[String]| survey.rows.get(at + 1).is_none_or(|next| next[0] != row[0]);
    let is_tonights =
        |at: usize, row: &[String]| is_last(at, row) && survey.number(row, "object_id") <= 3.0;
    let grown = Site::new();
    let run = |site: &Site, more: &[&str]| {
        site.ok(&[
            &["-v", IN_RUNS, "--set=likelihood.in_runs=true", "run"],
            more,
        ]
        .concat())
            .stderr
    };
    grown.write("old.csv", survey.text(|at, row| !is_tonights(at, row)));
    assert_has(&run(&grown, &["old.csv"]), "6 of 6 spins needed a search");
    grown.ingest("night.csv", survey.text(is_tonights));
    assert_has(
        &grown.ok(&["sql", TABLE]).stderr,
        "the spins are not those of the newest data",
    );
    let log = run(&grown, &[]);
    assert_has(&log, "0 of 3 spins needed a search");
    assert_has(&log, " 3 spins were computed and stored");

    let rebuilt = survey.site();
    run(&rebuilt, &["--set=threads=1"]);
    assert_eq!(grown.rows(TABLE), rebuilt.rows(TABLE));
    let log = grown.ok(&["-v", "spins"]).stderr;
    assert!(!log.contains("needed a search"), "{log}");

    // A point that only the search for periods uses makes its row stale too.
    let mut wide = Survey::new(1);
    let phase = wide.column("phase_deg");
    let jd = wide.column("jd");
    wide.rows[0][phase] = "45".into();
    wide.rows[0][jd] = (wide.number(&wide.rows[0], "jd") + 0.5).to_string();
    let before = grown.numbers("SELECT points FROM spins WHERE object_id = '1'")[0];
    grown.ingest("wide.csv", wide.text(|at, _| at == 0));
    assert_has(&run(&grown, &[]), " 1 spins were computed and stored");
    assert_eq!(
        grown.numbers("SELECT points FROM spins WHERE object_id = '1'"),
        [before + 1.0]
    );
}

/// Returns the period and the latitudes of each asteroid's models.
fn damit(file: &str) -> BTreeMap<String, (f64, Vec<f64>)> {
    let mut text = String::new();
    flate2::read::GzDecoder::new(std::fs::File::open(file).unwrap())
        .read_to_string(&mut text)
        .unwrap();
    let mut models = BTreeMap::<String, (f64, Vec<f64>)>::new();
    for record in csv::Reader::from_reader(text.as_bytes())
        .records()
        .flatten()
    {
        let own = models
            .entry(record[5].trim_end_matches(".0").into())
            .or_default();
        own.0 = record[4].parse().unwrap();
        own.1.push(record[3].parse().unwrap());
    }
    models
}

#[test]
fn real_ztf_and_atlas_give_damits_periods_and_senses() {
    let Some(file) = shared("data/surveys/fink/ztf_atlas_80_asteroids.parquet") else {
        return;
    };
    let models = damit(&shared("data/catalogs/spins/damit_abc.csv.gz").unwrap());
    let site = Site::new();
    site.ok(&["ingest", &file, &shared("data/catalogs/orbits").unwrap()]);
    let (mut modelled, mut sidereal, mut wrong) = (0, 0, 0);
    for row in &spins(&site, &[]) {
        let Some((period_h, latitudes)) = models.get(row["object_id"].as_str().unwrap()) else {
            continue;
        };
        let miss = (number(row, "period_h") / period_h - 1.0).abs();
        modelled += 1;
        sidereal += u32::from(miss < 2e-4);
        if miss > 0.01 {
            // The sense goes with the period, so it is wrong with it.
            wrong += u32::from(is_confident(&row));
            continue;
        }
        let prograde = number(row, "prograde_probability");
        let agrees = latitudes
            .iter()
            .any(|&latitude| (latitude > 0.0) == (prograde > 0.5));
        assert!(agrees || (0.05..0.95).contains(&prograde), "{row}");
    }
    assert!(
        modelled == 24 && sidereal >= 21 && wrong <= 1,
        "{modelled} {sidereal} {wrong}"
    );
}

#[test]
fn the_mpcs_records_and_finks_replies_agree_on_their_confident_periods() {
    let Some(folder) = shared("data/rotation") else {
        return;
    };
    let [of_mpc, of_fink] = ["mpc", "fink"].map(|archive| {
        let site = Site::new();
        site.ok(&[
            "ingest",
            &format!("{folder}/{archive}"),
            &shared("data/catalogs/orbits").unwrap(),
        ]);
        spins(&site, &[])
    });
    let mut compared = 0;
    for row in of_mpc.iter().filter(is_confident) {
        for other in of_fink
            .iter()
            .filter(is_confident)
            .filter(|other| other["object_id"] == row["object_id"])
        {
            assert!(
                (number(row, "period_h") / number(other, "period_h") - 1.0).abs() < 0.01,
                "{row} {other}"
            );
            compared += 1;
        }
    }
    assert!(compared >= 2, "{compared}");
}

#[test]
fn the_validation_scores_real_and_simulated_spins() {
    let survey = Survey::new(3);
    let site = survey.site();
    let model = |id: u32| {
        format!(
            "{id},1,0.5,60,10,{}\n",
            survey.period_h(&id.to_string().into()) * f64::from(id / 3 + 1)
        )
    };
    site.write(
        "models.csv",
        format!(
            "number,a,b,beta,lambda,period\n{}",
            (1..=3).map(model).collect::<String>()
        ),
    );
    site.ok(&[
        "validate",
        "--spins",
        "--models=models.csv",
        "--populations=4",
        "--out=page",
    ]);
    let page = site.read("page/README.md");
    assert_has(
        &page,
        "| simulated, all numbers | 2 of 3 (66.7%) | 2 | 1 | 3 of 3 (100.0%) | 2 of 3 (66.7%) |",
    );
    assert_has(&page, "shuffled | 0 of 3 (0.0%) |");
    assert_has(&page, "| Rubin's cadence |");
}
