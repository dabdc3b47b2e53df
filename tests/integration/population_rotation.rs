//! A population's prograde share and periods, its shares, and a family's Yarkovsky V.

use serde_json::Value;

use crate::support::{Site, assert_has, assert_near};

const ASTEROIDS: usize = 90;
const CENTRE_AU: f64 = 2.87;
const DRIFT_AU: f64 = 0.04;

fn with_spins() -> Site {
    Site::new().with_variables([("SPINSHAPE_SPINS_ENABLED", "true".to_owned())])
}

fn holds(interval: &Value, truth: f64) -> bool {
    let [low, high] = ["low95", "high95"].map(|end| interval[end].as_f64().unwrap());
    (low..=high).contains(&truth)
}

/// A family at ZTF's cadence whose prograde members have drifted outwards, and the others inwards. Also returns each
/// member's true p, β, period and sense.
fn drifted_family() -> (Site, Vec<[f64; 4]>) {
    let site = with_spins();
    site.ok(&[
        "--set=simulate.survey=ztf",
        "--set=simulate.prograde_share=0.7",
        "simulate",
        "--peak=0.6,30",
        &format!("--asteroids={ASTEROIDS}"),
        "--write=s.csv",
    ]);
    let text = site.read("s.csv");
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let header = reader.headers().unwrap().clone();
    let mut rows = Vec::from_iter(reader.records().flatten());
    rows.dedup_by_key(|row| row[0].to_owned());
    let truth = |row: &csv::StringRecord| {
        [
            "true_p",
            "true_beta_polar_deg",
            "true_period_h",
            "true_is_prograde",
        ]
        .map(|name| {
            let cell = &row[header.iter().position(|own| own == name).unwrap()];
            cell.parse().unwrap_or(f64::from(cell == "true"))
        })
    };
    let truths = Vec::from_iter(rows.iter().map(truth));
    let mut catalog = String::from(
        "number,name,diameter.value,proper_elements.proper_semi_major_axis.value,family.family_number,family.family_name\n",
    );
    catalog += &format!("158,Koronis,35,{CENTRE_AU},158,Koronis\n");
    for (truth, number) in truths.iter().zip(1..) {
        let a_au = CENTRE_AU + DRIFT_AU * (2.0 * truth[3] - 1.0);
        catalog += &format!("{number},,{},{a_au},158,Koronis\n", 3 + number % 5);
    }
    site.write("in/ssoBFT.csv", catalog);
    site.write("in/s.csv", text.replace("simulated", "ztf"));
    site.ok(&[
        "--set=likelihood.in_runs=true",
        "--set=populations.shipped=false",
        "--set=populations.where.K=family_id = 158",
        "run",
        "in",
    ]);
    (site, truths)
}

#[test]
fn a_drifted_family_gives_its_rotation_its_shares_and_its_v() {
    let (site, truths) = drifted_family();
    let share = |meets: fn(&[f64; 4]) -> bool| {
        truths.iter().filter(|truth| meets(truth)).count() as f64 / ASTEROIDS as f64
    };
    let found = site.json(&[
        "solve",
        "Koronis",
        "--share=p < 0.55",
        "--share=period_h > 9",
        "--out=solved",
    ]);
    let prograde = share(|truth| truth[3] == 1.0);
    assert_near(
        &[found["prograde_share"]["value"].as_f64().unwrap()],
        &[prograde],
        0.06,
    );
    let mut periods = Vec::from_iter(truths.iter().map(|truth| truth[2]));
    periods.sort_by(f64::total_cmp);
    assert!(
        holds(&found["period_median_h"], periods[ASTEROIDS / 2]),
        "{}",
        found["period_median_h"]
    );
    assert!(
        holds(&found["shares"][0]["share"], share(|truth| truth[0] < 0.55)),
        "{}",
        found["shares"]
    );
    assert!(
        holds(&found["shares"][1]["share"], share(|truth| truth[2] > 9.0)),
        "{}",
        found["shares"]
    );
    assert_has(&site.read("solved/koronis/rotation.svg"), "Prograde share");
    let northern = "SELECT sum(weight) FROM spin_marginals WHERE pole_lat_min_deg >= 0";
    assert_near(
        &site.numbers(northern),
        &site.numbers("SELECT prograde_share FROM populations WHERE method = 'likelihood'"),
        1e-9,
    );
    assert_has(&site.read("results/report.html"), "alt=\"rotation of K\"");

    let error_deg = |settings: &str| {
        let own = site.json(&[
            settings,
            "sql",
            "SELECT beta_polar_mean_deg FROM solve_posteriors('Koronis') ORDER BY object_key",
        ]);
        let own = own.as_array().unwrap().iter().zip(&truths);
        own.map(|(row, truth)| (row["beta_polar_mean_deg"].as_f64().unwrap() - truth[1]).abs())
            .sum::<f64>()
            / ASTEROIDS as f64
    };
    let [with_poles, without] =
        ["--set=spins.enabled=true", "--set=spins.enabled=false"].map(error_deg);
    assert!(with_poles < 0.9 * without, "{with_poles} {without}");

    assert_near(
        &site.numbers("SELECT max(family_offset_au), min(family_offset_au) FROM objects"),
        &[DRIFT_AU, -DRIFT_AU],
        1e-9,
    );
    let text = site.ok(&["yarkovsky", "Koronis"]).stdout;
    assert_has(&text, "Prograde share rises by");
    assert_has(&site.read("yarkovsky/yarkovsky.svg"), "Retrograde (");
    let trend: Value = serde_json::from_str(&site.read("yarkovsky/trend.json")).unwrap();
    let slope = trend["slopes"][0]["prograde_share"]["value"]
        .as_f64()
        .unwrap();
    assert_near(&[slope * 2.0 * DRIFT_AU], &[1.0], 0.15);
    let sides = site.json(&[
        "compare",
        "--where=family_offset_au > 0",
        "--where=family_offset_au < 0",
    ]);
    let gap = &sides["pairs"][0]["prograde_share_difference"];
    assert!(holds(gap, 1.0) && !holds(gap, 0.0), "{gap}");
    site.fails(&["yarkovsky"], 2, "POPULATION");
    site.fails(&["solve", "--share=b < 0.5"], 2, "beta_polar_deg");
}

#[test]
fn where_the_data_cannot_tell_rotation_it_is_null_and_the_text_says_what_would() {
    let site = with_spins();
    site.ok(&["simulate", "--asteroids=60", "--write=s.csv"]);
    site.ok(&["ingest", "s.csv"]);
    let found = site.json(&[
        "solve",
        "--share=period_h < 6",
        "--share=beta_polar_deg < 30",
    ]);
    for key in [
        "prograde_share",
        "period_median_h",
        "pole_lat_bins",
        "period_bins",
    ] {
        assert!(found[key].is_null() && found.get(key).is_some(), "{key}");
    }
    assert!(
        found["shares"]
            .as_array()
            .unwrap()
            .iter()
            .all(|asked| asked["share"].is_null())
    );
    assert_has(
        &site.ok(&["solve"]).stdout,
        "The data cannot tell the prograde share or the median period. That takes",
    );
}

#[test]
fn a_simulation_sets_its_true_rotation_beside_what_it_finds() {
    let settings = [
        "--set=simulate.survey=ztf",
        "--set=simulate.prograde_share=0.2",
    ];
    let found = with_spins().json(
        &[
            &settings[..],
            &["simulate", "--peak=0.55,25", "--asteroids=50"],
        ]
        .concat(),
    );
    for key in ["prograde_share", "period_median_h"] {
        assert!(
            holds(&found[key], found["truth"][key].as_f64().unwrap()),
            "{}",
            found[key]
        );
    }
    assert!(found["prograde_share"]["high95"].as_f64() < Some(0.45));
}

/// Each night sees a quarter of a turn, and all nights share a zero point. No catalog has the periods.
#[test]
fn windows_take_their_asteroids_own_period_whether_or_not_it_is_stored() {
    let mut table = String::from("object_id,source,band,jd,mag,mag_err,phase_deg\n");
    for number in 1..=20 {
        let period_h = 16.3 + 0.31 * f64::from(number);
        for at in 0..4 * 30 {
            let days = f64::from(at / 30) * 0.79 + f64::from(at % 30) * 0.006;
            let turn = std::f64::consts::TAU * days * 24.0 / period_h;
            let mag = 15.0 - 1.25 * (0.625 + 0.375 * (2.0 * turn).cos()).log10()
                + 0.004 * f64::from(at * at % 7 - 3);
            table += &format!("{number},mine,V,{},{mag},0.01,8\n", 2_458_000.0 + days);
        }
    }
    let site = with_spins();
    site.write("nights.csv", table);
    let short = [
        "--set=windows.days=0.5",
        "--set=surveys.mine.used_as=windows",
    ];
    let run = |more: &[&str]| site.ok(&[&short[..], more].concat()).stdout;
    run(&["ingest", "nights.csv"]);
    let p_mean = |settings: &str| {
        let found: Value =
            serde_json::from_str(&run(&[settings, "solve", "--format=json"])).unwrap();
        found["p_mean"]["value"].as_f64().unwrap()
    };
    let [with_own, blind] = ["--set=spins.enabled=true", "--set=spins.enabled=false"].map(p_mean);
    // Seen equator-on, these bodies have a p of 0.5, and from any other aspect they must be more elongated.
    assert!(
        with_own < 0.53 && with_own < blind - 0.02,
        "{with_own} {blind}"
    );
    run(&["--set=likelihood.in_runs=true", "run"]);
    assert_eq!(p_mean("--set=spins.enabled=true"), with_own);
}
