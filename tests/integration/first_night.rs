//! What a refresh needs to get through the real archives for the first time.

use std::process::Stdio;
use std::time::Duration;

use crate::archive::{Fault, LIST, Request};
use crate::fixtures::{gzip, ipac};
use crate::refresh::{gator_reply, slices_fetched};
use crate::sky::{published, refresh};
use crate::support::assert_has;

fn queries(log: &[Request]) -> Vec<&str> {
    let jobs = log.iter().filter(|request| request.path == "/TAP/async");
    jobs.map(|request| request.parameters["QUERY"].as_str())
        .collect()
}

#[test]
fn a_kill_keeps_the_catalogs_the_finished_sources_and_the_finished_parts() {
    let (sky, archive, site) = published(1);
    // The last slice's job fails, and is tried for far longer than this test waits.
    archive.state().refused = Some("mjd >= 55454");
    let slowly = refresh(&[
        "--set",
        "refresh.part_downloads=2",
        "--set",
        "network.attempts=1000000",
    ]);
    let mut child = site
        .command(&slowly)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let has_reached_it = || {
        queries(&archive.state().log)
            .iter()
            .any(|query| query.contains("mjd >= 55454"))
    };
    while !has_reached_it() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(20));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(
        site.rows("SELECT source, count(DISTINCT download) FROM downloads GROUP BY 1 ORDER BY 1"),
        ["alcdef 1", "families 1", "orbits 1", "wise 2"]
    );
    let log = archive.take_log();
    assert!(
        log[..2]
            .iter()
            .all(|request| request.path.contains("families") || request.path.contains("orbits"))
    );

    archive.state().refused = None;
    site.ok(&refresh(&[]));
    assert_eq!(site.tables(), sky.tables());
}

#[test]
fn one_job_counts_every_slice_and_a_frozen_list_is_never_counted_again() {
    let (sky, archive, site) = published(2);
    let frozen = format!("archives.frozen={LIST}");
    let arguments = refresh(&["--set", &frozen, "--set", "refresh.slice_days=10"]);
    assert_has(
        &site.ok(&arguments).stderr,
        &format!("fetching 84 rows of {LIST} takes 5 requests, for an estimated"),
    );
    let counts = |log: &[Request]| {
        queries(log)
            .iter()
            .filter(|query| query.contains("COUNT(*)"))
            .count()
    };
    assert_eq!(counts(&archive.take_log()), 2);

    let version = site.version();
    site.ok(&arguments);
    assert!(
        archive
            .take_log()
            .iter()
            .all(|request| !request.path.contains("TAP"))
    );
    assert_eq!((site.version(), site.tables()), (version, sky.tables()));
    site.ok(&[&arguments[..], &["--full"]].concat());
    assert_eq!(counts(&archive.take_log()), 2);
}

#[test]
fn a_service_that_cannot_group_counts_each_slice() {
    let (sky, archive, site) = published(3);
    archive.state().refused = Some("GROUP BY");
    assert_has(
        &site.ok(&refresh(&["--set", "network.attempts=2"])).stderr,
        "counting by day failed",
    );
    assert_eq!(site.tables(), sky.tables());
}

#[test]
fn a_large_selection_is_looked_up_in_the_list_and_only_once() {
    let (mut sky, archive, site) = published(4);
    // The list has the asteroids 101 to 106 under their numbers, and 7 to 14 under designations.
    for row in &mut sky.list {
        let (id, rest) = row.split_once(',').unwrap();
        let order: u32 = id["2001 AA".len()..].parse().unwrap();
        if order <= 6 {
            *row = format!("({}) {id},{rest}", 100 + order);
        }
    }
    sky.publish(&archive);
    let gefion = refresh(&[
        "wise",
        "--where",
        "family = 'Gefion'",
        "--set",
        "refresh.max_gator_asteroids=3",
    ]);
    assert_has(&site.ok(&gefion).stderr, "looking up 9 asteroids");
    assert_eq!(
        site.rows("SELECT count(*), count(DISTINCT object_id) FROM observations"),
        ["54 9"]
    );
    assert_eq!(
        site.json(&[
            "solve",
            "--method=paper",
            "Gefion",
            "--set",
            "solver.model=shape"
        ])["asteroids"],
        9
    );
    let log = archive.take_log();
    assert!(slices_fetched(&log) == 1 && log.iter().all(|request| request.path != "/gator"));
    site.ok(&gefion);
    assert_eq!(queries(&archive.take_log()), [""; 0]);
}

#[test]
fn an_empty_reply_of_gator_is_asked_for_again_with_its_blank_encoded() {
    let (_, archive, site) = published(5);
    let one = refresh(&["wise", "--where", "object_id = '2001 AA9'"]);
    let empty = ipac("cntr_u,dist_x,ra,dec,w3mpro,w3sigmpro,mjd\n");
    for (reply, points) in [(empty.into(), "0"), (gator_reply(0.1), "6")] {
        archive.state().gator.insert("2001 AA9".into(), reply);
        site.ok(&one);
        assert_eq!(site.rows("SELECT count(*) FROM observations"), [points]);
        assert_has(
            &archive.take_log().last().unwrap().query,
            "mobjstr=2001%20AA9%3AAST",
        );
    }
    site.ok(&one);
    assert!(archive.take_log().is_empty());
}

#[test]
fn a_job_that_is_dropped_starts_again_and_one_that_is_silent_is_waited_for() {
    let jobs = |planned: Vec<Fault>| {
        let (sky, archive, site) = published(6);
        archive.state().planned = planned.into_iter().map(|fault| ("/phase", fault)).collect();
        site.ok(&refresh(&[
            "--set",
            "network.attempts=2",
            "--set",
            "network.stall_s=60",
        ]));
        assert_eq!(site.tables(), sky.tables());
        queries(&archive.take_log()).len()
    };
    let usual = jobs(Vec::new());
    assert_eq!(
        jobs(
            [
                Fault::Status(502),
                Fault::Status(502),
                Fault::Text("UNKNOWN")
            ]
            .repeat(3)
        ),
        usual
    );
    for phase in ["ABORT", "CANCELLED"] {
        assert_eq!(jobs(vec![Fault::Text(phase)]), usual + 1);
    }
}

#[test]
fn a_refusal_is_not_tried_again_and_says_what_to_do() {
    let (_, archive, site) = published(7);
    archive.state().planned = vec![("list.txt", Fault::Status(403))];
    site.fails(&refresh(&["families"]), 1, "Download the data in a browser");
    assert_eq!(archive.take_log().len(), 1);
}

#[test]
fn a_source_that_left_the_defaults_is_refreshed_only_where_the_store_has_it() {
    let (sky, _archive, site) = published(8);
    let lists = format!("archives.tables.neowise={LIST}");
    let nightly = refresh(&["--set", &lists, "--set", "refresh.sources=orbits"]);
    assert!(!site.ok(&nightly).stdout.contains("neowise"));
    site.ok(&[&nightly[..], &["neowise"]].concat());
    assert_has(&site.ok(&nightly).stdout, "neowise");
    assert_eq!(
        site.rows("SELECT count(*) FROM observations"),
        [sky.list.len().to_string()]
    );
}

#[test]
fn a_catalog_that_moves_to_another_file_needs_confirmation_only_if_it_loses_asteroids() {
    let (_, archive, site) = published(9);
    site.ok(&refresh(&["orbits"]));
    archive.state().files.remove("/orbits/sbdb.csv.gz").unwrap();
    let entries: Vec<String> = (1..=14)
        .map(|order| format!(r#"{{"Principal_desig": "2001 AA{order}", "H": 15}}"#))
        .collect();
    let json = format!("[{}]", entries.join(","));
    archive.put("orbits/mpcorb_extended.json", json.clone());
    archive.configure(&site);
    site.fails(&refresh(&["orbits"]), 1, "would remove 14 of its 14");
    site.ok(&refresh(&["orbits", "--confirm-removal"]));

    archive.state().files.remove("/orbits/mpcorb_extended.json");
    archive.put("orbits/mpcorb_extended.json.gz", gzip(json));
    archive.configure(&site);
    site.ok(&refresh(&["orbits"]));
    assert_eq!(
        site.rows("SELECT catalog, count(*) FROM catalog_entries GROUP BY 1"),
        ["mpcorb 14"]
    );
}

#[test]
fn a_night_on_which_nothing_can_be_solved_fails_and_so_does_the_next() {
    let (_, _archive, site) = published(10);
    for _ in 0..2 {
        site.fails(
            &refresh(&["--set", "populations.where.all=false"]),
            1,
            "no population could be solved",
        );
    }
}
