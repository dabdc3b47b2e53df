//! `refresh` from Gaia, Fink and the Minor Planet Center, on loopback.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, StringArray};
use datafusion::common::utils::SingleRowListArrayBuilder;
use serde_json::json;

use crate::archive::{Archive, Fault, GAIA_COLUMNS, Request};
use crate::fixtures::{gzip, parquet};
use crate::sky::{published, refresh};
use crate::support::{Site, assert_has, shared};

const FIRST_THREE: [&str; 2] = ["--where", "number BETWEEN 101 AND 103"];

/// Fink's reply for an asteroid with this many alerts.
fn fink_reply(number: u32, alerts: u32) -> String {
    let alert = |at: u32| {
        json!({
            "i:ssnamenr": number.to_string(), "i:jd": 2_459_000.7 + 3.0 * f64::from(at),
            "i:magpsf": 17.0 + 0.03 * f64::from(at), "i:sigmapsf": 0.05, "i:fid": 1 + at % 2,
            "i:ra": 150.0, "i:dec": 12.0, "i:ssdistnr": 0.0, "i:drb": 0.99, "i:isdiffpos": "t",
        })
    };
    json!(Vec::from_iter((0..alerts).map(alert))).to_string()
}

/// The MPC's reply, whose first observation is Fink's first alert.
fn mpc_reply(number: u32) -> String {
    let optical = |(site, time): (&str, &str)| {
        format!(
            "<optical><permID>{number}</permID><stn>{site}</stn><obsTime>2020-05-{time}Z</obsTime>\
             <ra>150</ra><dec>12</dec><mag>17.01</mag><band>g</band></optical>\n"
        )
    };
    let rows = [("I41", "31T04:48:15"), ("F51", "30T10:00:00")].map(optical);
    json!([{ "XML": format!("<ades version=\"2022\">\n{}</ades>\n", rows.concat()) }]).to_string()
}

/// Three transits of two CCDs for each of the asteroids 101 to 104.
fn gaia_rows() -> Vec<String> {
    let row = |at: u32| {
        let (number, transit, ccd) = (101 + at / 6, at / 2 % 3, at % 2);
        let days = 1900.0 + 30.0 * f64::from(transit) + 6e-5 * f64::from(ccd);
        format!("{number},,{days},150.0,12.0,17.{transit},2000.0,10.0")
    };
    (0..24).map(row).collect()
}

fn with_orbits(seed: u64) -> (Archive, Site) {
    let (_, archive, site) = published(seed);
    site.ok(&refresh(&["orbits", "alcdef"]));
    let mut state = archive.state();
    state.gaia = gaia_rows();
    for number in [101, 102] {
        state
            .replies
            .insert(("fink", number.to_string()), fink_reply(number, 5));
        state
            .replies
            .insert(("mpc", number.to_string()), mpc_reply(number));
    }
    drop(state);
    archive.take_log();
    (archive, site)
}

fn counts(site: &Site) -> Vec<String> {
    site.rows(
        "SELECT source, count(*) FROM observations WHERE source <> 'alcdef' GROUP BY 1 ORDER BY 1",
    )
}

fn asked_of_the_mpc(archive: &Archive) -> Vec<Request> {
    let mut log = archive.take_log();
    log.retain(|request| request.path == "/mpc");
    log
}

fn chosen(source: &str) -> Vec<&str> {
    refresh(&[&[source][..], &FIRST_THREE].concat())
}

#[test]
fn each_archive_gives_the_chosen_asteroids_even_when_a_third_of_the_requests_fail() {
    let (archive, site) = with_orbits(1);
    archive.fail_a_third(3);
    for source in ["gaia", "mpc", "ztf"] {
        site.ok(&chosen(source));
    }
    assert!(
        archive
            .take_log()
            .iter()
            .filter(|request| request.fault.is_some())
            .count()
            > 3
    );
    assert_eq!(counts(&site), ["gaia 9", "mpc 2", "ztf 10"]);
    assert_eq!(
        site.rows("SELECT source, block_id FROM duplicates WHERE source <> 'alcdef'"),
        ["mpc I41"; 2]
    );
    assert_eq!(site.rows("SELECT count(*) FROM rejects"), ["0"]);
}

#[test]
fn a_night_asks_again_about_the_stored_asteroids_and_takes_only_what_changed() {
    let (archive, site) = with_orbits(2);
    site.fails(&refresh(&["ztf"]), 1, "spinshape refresh ztf --where");
    assert_has(
        &site.ok(&chosen("ztf")).stderr,
        "nothing for 1 asteroid of 3",
    );
    let asked = |log: Vec<Request>| log.iter().filter(|request| request.path == "/fink").count();
    // After an empty reply, one more request shows that Fink is not down.
    assert_eq!(asked(archive.take_log()), 4);

    let nightly = refresh(&["--set", "refresh.sources=orbits"]);
    site.ok(&nightly);
    let version = site.version();
    site.ok(&nightly);
    assert_eq!((asked(archive.take_log()), site.version()), (8, version));

    archive
        .state()
        .replies
        .insert(("fink", "102".into()), fink_reply(102, 7));
    site.ok(&nightly);
    assert_eq!(counts(&site), ["ztf 12"]);
    assert_eq!(
        site.rows("SELECT count(*) FROM duplicates WHERE source = 'ztf'"),
        ["0"]
    );
}

#[test]
fn files_that_were_ingested_by_hand_do_not_make_a_night_ask_fink() {
    let (archive, site) = with_orbits(3);
    site.ingest("101.json", fink_reply(101, 5));
    site.ok(&refresh(&["--set", "refresh.sources=orbits"]));
    assert!(
        archive
            .take_log()
            .iter()
            .all(|request| request.path != "/fink")
    );
}

#[test]
fn an_archive_that_refuses_every_name_fails_the_refresh() {
    let (archive, site) = with_orbits(4);
    archive.state().replies.clear();
    site.fails(&chosen("mpc"), 1, "knows none of these");
    assert_eq!(
        asked_of_the_mpc(&archive).len(),
        3,
        "an unknown name is asked for once"
    );
}

#[test]
fn gaia_is_asked_about_an_asteroid_once_and_its_files_repeat_the_same_transits() {
    let (archive, site) = with_orbits(5);
    site.ok(&chosen("gaia"));
    archive.take_log();
    site.ok(&refresh(&["gaia", "--where", "number BETWEEN 102 AND 104"]));
    let log = archive.take_log();
    let queries = Vec::from_iter(
        log.iter()
            .filter_map(|request| request.parameters.get("QUERY")),
    );
    assert!(
        queries.len() == 2 && queries.iter().all(|query| query.ends_with("IN (104)")),
        "{queries:?}"
    );
    assert_eq!(counts(&site), ["gaia 12"]);

    let bulk = format!(
        "# %ECSV 1.0\n# ---\n# delimiter: ','\n{GAIA_COLUMNS}\n{}\n",
        gaia_rows().join("\n")
    );
    archive.put("gaia/SsoObservation_00.csv.gz", gzip(bulk));
    archive.configure(&site);
    site.ok(&refresh(&["gaia"]));
    assert_eq!(counts(&site), ["gaia 12"]);
    archive.take_log();
    site.ok(&refresh(&["gaia"]));
    assert!(
        archive
            .take_log()
            .iter()
            .all(|request| request.bytes_sent == 0)
    );
}

#[test]
fn the_real_files_come_whole_as_replies() {
    let Some(surveys) = shared("data/surveys") else {
        return;
    };
    let unpacked = |path: &str| {
        let file = std::fs::File::open(format!("{surveys}/{path}")).unwrap();
        std::io::read_to_string(flate2::read::GzDecoder::new(file)).unwrap()
    };
    let (archive, site) = with_orbits(6);
    let holman = json!([{ "OBS80": unpacked("mpc/3666_Holman.obs80.gz") }]);
    let xml = json!([{ "XML": unpacked("mpc/2016_SK99.xml.gz") }]);
    let mut state = archive.state();
    state
        .replies
        .insert(("mpc", "101".into()), holman.to_string());
    state.replies.insert(("mpc", "102".into()), xml.to_string());
    state.replies.insert(
        ("fink", "103".into()),
        unpacked("fink/reply_45_Eugenia.csv.gz"),
    );
    drop(state);
    for source in ["mpc", "ztf"] {
        site.ok(&chosen(source));
    }
    let points = "SELECT object_id, count(*) FROM (SELECT * FROM observations UNION ALL SELECT * FROM duplicates) \
                  WHERE object_id IN ('45', '3666', '2016 SK99') GROUP BY 1 ORDER BY 1";
    assert_eq!(site.rows(points), ["2016 SK99 3", "3666 4045", "45 266"]);
}

#[test]
fn an_outage_of_fink_fails_the_refresh_and_its_asteroids_are_asked_about_again() {
    for outage in [Fault::Text("[]"), Fault::Status(400)] {
        let (archive, site) = with_orbits(7);
        archive.state().planned = vec![("fink", outage); 4];
        site.fails(&chosen("ztf"), 1, "seems to be down");
        let nightly = refresh(&["--set", "refresh.sources=orbits"]);
        site.ok(&nightly);
        assert_eq!(counts(&site), ["ztf 10"]);

        archive.state().planned = vec![("fink", outage); 4];
        site.fails(&nightly, 1, "seems to be down");
        assert_eq!(counts(&site), ["ztf 10"]);
    }
}

#[test]
fn the_mpc_gets_under_five_requests_a_second_and_a_share_of_the_asteroids_each_night() {
    let (archive, site) = with_orbits(8);
    site.ingest(
        "more.csv",
        "pdes,H\n".to_owned()
            + &String::from_iter((901..=916).map(|number| format!("{number},9\n"))),
    );
    for number in 901..=915 {
        archive
            .state()
            .replies
            .insert(("mpc", number.to_string()), mpc_reply(number));
    }
    archive
        .state()
        .replies
        .insert(("mpc", "916".into()), r#"[{"XML": null}]"#.into());
    assert_has(
        &site
            .ok(&refresh(&["mpc", "--where", "number > 900"]))
            .stderr,
        "nothing for 1 asteroid of 16",
    );
    let log = asked_of_the_mpc(&archive);
    // The pauses are counted at the client, so a busy machine could bring two requests closer, but not all.
    assert!(log.len() == 16 && (log[15].time - log[0].time).as_secs_f64() > 3.0);

    let night = || {
        site.ok(&refresh(&["mpc"]));
        BTreeSet::from_iter(
            asked_of_the_mpc(&archive)
                .into_iter()
                .map(|request| request.body),
        )
    };
    let (first, second) = (night(), night());
    assert_eq!(
        [first.len(), second.len(), first.union(&second).count()],
        [10, 10, 16]
    );
}

/// A file of lists with one asteroid. Its last list has `gaps` fewer items than the others.
fn lists(
    name: (&str, &str),
    columns: &[(&str, [f64; 3])],
    bands: Option<[&str; 3]>,
    gaps: usize,
) -> Vec<u8> {
    let list = |items: ArrayRef| {
        Arc::new(SingleRowListArrayBuilder::new(items).build_list_array()) as ArrayRef
    };
    let mut all = vec![(
        name.0,
        Arc::new(StringArray::from(vec![name.1])) as ArrayRef,
    )];
    all.extend(bands.map(|bands| ("cband", list(Arc::new(StringArray::from(bands.to_vec()))))));
    for (at, (name, items)) in columns.iter().enumerate() {
        let items = &items[if at + 1 == columns.len() { gaps } else { 0 }..];
        all.push((name, list(Arc::new(Float64Array::from(items.to_vec())))));
    }
    parquet(all, &[])
}

#[test]
fn finks_lists_get_the_cut_on_the_distance_from_the_prediction_and_survive_a_gap_in_the_ephemerides()
 {
    let columns = [
        ("cjd", [2_459_000.7, 2_459_003.7, 2_459_009.7]),
        ("cmagpsf", [17.0, 17.1, 17.2]),
        ("cfid", [1.0; 3]),
        ("cra", [150.0; 3]),
        ("cdec", [60.0; 3]),
        ("DEC", [60.0; 3]),
        ("RA", [150.0, 150.0 + 2.0 / 3600.0, 150.0 + 8.0 / 3600.0]),
    ];
    let offsets = "SELECT round(match_arcsec, 2) FROM observations ORDER BY jd";
    for (gaps, expected) in [(0, ["0.0", "1.0", "4.0"]), (1, ["null"; 3])] {
        let site = Site::new();
        site.ingest(
            "ztf.parquet",
            lists(("ssnamenr", "8467"), &columns, None, gaps),
        );
        assert_eq!(site.rows(offsets), expected);
    }
}

#[test]
fn rubins_bulk_file_comes_from_the_newest_month_that_has_one() {
    let file = |mag: f64| {
        let columns = [
            ("cmidpointMjdTai", [61_100.1, 61_103.1, 61_109.1]),
            ("cmagpsf", [21.0, 21.1, mag]),
            ("csigmapsf", [0.02; 3]),
            ("cphaseAngle", [5.0; 3]),
            ("chelioRange", [2.5; 3]),
            ("ctopoRange", [1.5; 3]),
        ];
        lists(
            ("designation", "2015 BC7"),
            &columns,
            Some(["g", "r", "r"]),
            0,
        )
    };
    let month = |ago| {
        (chrono::Utc::now().date_naive() - chrono::Months::new(ago))
            .format("monthly/%Y.%m")
            .to_string()
    };
    let archive = Archive::new();
    let site = archive.site();
    let address = format!(
        "--set=archives.files.lsst=['{}/ssobulk?version={{month}}']",
        archive.url
    );
    let night = |sources: &[&str]| {
        site.run(&refresh(
            &[sources, &[&address, "--set=populations.shipped=false"]].concat(),
        ))
    };
    let points = "SELECT object_id, source, band, mag, mag_err, phase_deg, sun_au, observer_au FROM observations ORDER BY jd DESC LIMIT 1";

    assert_has(
        &night(&["lsst"]).stderr,
        "there is no file for any of the last 6 months",
    );
    archive.put(&month(2), file(21.2));
    night(&["lsst"]);
    assert_eq!(site.rows(points), ["2015 BC7 lsst r 21.2 0.02 5.0 2.5 1.5"]);
    assert_has(&night(&[]).stdout, "no news");
    archive.put(&month(0), file(21.3));
    night(&[]);
    assert_eq!(site.rows(points), ["2015 BC7 lsst r 21.3 0.02 5.0 2.5 1.5"]);

    archive.state().files.remove(&format!("/{}", month(0)));
    assert_has(&night(&[]).stderr, "is gone");
    assert_eq!(site.rows(points), ["2015 BC7 lsst r 21.3 0.02 5.0 2.5 1.5"]);
}

#[test]
fn gaias_moons_are_no_asteroids_and_each_release_has_its_own_zero_point() {
    let (archive, site) = with_orbits(9);
    let others = "0,Io (JI),1900.0,150.0,12.0,5.1,2000.0,10.0\n0,Gaia-DR3SSO-12,1900.0,150.0,12.0,19.1,2000.0,10.0\n";
    assert_has(
        &site
            .ingest("others.csv", format!("{GAIA_COLUMNS}\n{others}"))
            .stdout,
        "Points: 0 stored",
    );

    site.ok(&chosen("gaia"));
    archive.take_log();
    archive.state().gaia.truncate(2);
    site.ok(&[
        &chosen("gaia")[..],
        &["--set=archives.gaia_table=gaiadr4.sso_observation"],
    ]
    .concat());
    let log = archive.take_log();
    assert!(
        log.iter()
            .filter_map(|request| request.parameters.get("QUERY"))
            .all(|query| query.contains("FROM gaiadr4."))
    );
    let by_release =
        "SELECT block_id, count(*) FROM observations WHERE source = 'gaia' GROUP BY 1 ORDER BY 1";
    assert_eq!(site.rows(by_release), ["DR3 8", "DR4 1"]);
}
