use std::io::Read;

use serde_json::{Value, json};

use crate::archive::{Archive, Fault, LIST_COLUMNS, Request};
use crate::fixtures::{VICTORIA_RA_DEC, ipac};
use crate::sky::{published, refresh};
use crate::support::{Site, assert_has, shared};

/// The requests that fetched a slice's rows, as against a count.
pub fn slices_fetched(log: &[Request]) -> usize {
    log.iter()
        .filter(|request| {
            request
                .parameters
                .get("QUERY")
                .is_some_and(|query| query.starts_with("SELECT objid"))
        })
        .count()
}

#[test]
fn a_refresh_gives_the_tables_of_ingest_even_when_a_third_of_the_requests_fail() {
    let (sky, archive, site) = published(1);
    let expected = sky.tables();
    assert!(expected.iter().all(|table| !table.is_empty()));
    site.ok(&refresh(&[]));
    assert_eq!(site.tables(), expected);
    assert!(
        archive
            .take_log()
            .iter()
            .all(|request| request.headers["user-agent"].starts_with("spinshape/"))
    );
    assert_eq!(
        site.rows("SELECT command, population, status FROM runs JOIN populations USING (run)"),
        ["refresh all solved"]
    );
    for seed in 0..3 {
        archive.fail_a_third(seed);
        let site = archive.site();
        site.ok(&refresh(&[]));
        assert_eq!(site.tables(), expected);
    }
    let log = archive.take_log();
    assert!(4 * log.iter().filter(|request| request.fault.is_some()).count() > log.len());
}

#[test]
fn no_bad_reply_is_taken_for_data_or_for_no_data() {
    let (mut sky, archive, site) = published(2);
    site.ok(&refresh(&[]));
    let before = site.json(&["status"])["tables"].clone();
    sky.members.pop_first();
    sky.list.pop();
    sky.publish(&archive);
    let once = refresh(&[
        "--set",
        "network.attempts=1",
        "--set",
        "refresh.max_removed_share=1",
        "alcdef",
        "wise",
    ]);
    for fault in [
        Fault::ErrorDocument,
        Fault::WebPage,
        Fault::HeaderLines,
        Fault::Empty,
        Fault::Truncated,
        Fault::CutOff,
        Fault::NotFound,
    ] {
        archive.state().planned = vec![("ALL.zip", fault), ("/result", fault)];
        site.fails(&once, 1, "alcdef, wise could not be refreshed");
        assert_eq!(
            site.json(&["status"])["tables"]["observations"],
            before["observations"],
            "{fault:?}"
        );
    }
    site.ok(&once);
    assert_eq!(site.tables(), sky.tables());
}

#[test]
fn a_night_without_news_downloads_no_data_and_writes_no_table() {
    let (_, archive, site) = published(3);
    site.ok(&refresh(&[]));
    let version = site.version();
    let first = archive.take_log();
    assert_eq!(site.ok(&refresh(&[])).stdout.matches("no news").count(), 4);
    let log = archive.take_log();
    assert!(
        log.iter()
            .filter(|request| !request.path.starts_with("/TAP"))
            .all(|request| request.status == 304)
    );
    assert_eq!(
        (slices_fetched(&first), slices_fetched(&log), site.version()),
        (3, 0, version)
    );

    // Other settings need no download either.
    site.ok(&refresh(&["--set", "windows.min_points=7"]));
    assert_eq!(slices_fetched(&archive.take_log()), 0);
    assert_eq!(
        site.rows_with(
            &["windows.min_points=7"],
            "SELECT min(n), (SELECT count(*) FROM runs) FROM windows"
        ),
        ["7 2"]
    );
    site.fails(
        &refresh(&["--set", "windows.min_points=700"]),
        1,
        "no population could be solved",
    );
    site.ok(&refresh(&["--full"]));
    assert_eq!(slices_fetched(&archive.take_log()), 3);
}

#[test]
fn after_any_history_the_tables_are_those_of_a_fresh_build() {
    let everything = |site: &Site| {
        let ordered = [
            "observations",
            "duplicates",
            "windows",
            "cuts",
            "objects",
            "families",
            "identities",
            "downloads",
        ];
        let unordered = [
            "files",
            "rejects",
            "blocks",
            "targets",
            "catalog_entries",
            "family_entries",
        ];
        let sorted = |table| {
            let mut rows = site.rows(&format!("SELECT * FROM {table}"));
            rows.sort();
            rows
        };
        let last_run = site.rows(
            "SELECT p_mean, samples, data_version FROM populations ORDER BY run DESC LIMIT 1",
        );
        (
            ordered.map(|table| site.rows(&format!("SELECT * FROM {table}"))),
            unordered.map(sorted),
            last_run,
        )
    };
    for (seed, bucket_points) in [(1, 40), (2, 1), (3, 100_000), (4, 75)] {
        let (mut sky, archive, site) = published(seed);
        let buckets = format!("ingest.bucket_points={bucket_points}");
        for night in 0..8 {
            let days = format!("windows.days={}", if night == 3 { 0.45 } else { 3.0 });
            site.ok(&refresh(&[
                "--set",
                &buckets,
                "--set",
                &days,
                "--confirm-removal",
            ]));
            for _ in 0..=night % 3 {
                sky.change();
            }
            sky.publish(&archive);
        }
        site.ok(&refresh(&["--confirm-removal"]));
        let fresh = archive.site();
        fresh.ok(&refresh(&[]));
        assert_eq!(everything(&site), everything(&fresh), "seed {seed}");
    }
}

#[test]
fn only_what_changed_is_read_again() {
    let (mut sky, archive, site) = published(5);
    site.ok(&refresh(&[]));
    let objects = site.json(&["status"])["tables"]["objects"].clone();
    let revised = sky.members.values_mut().next().unwrap();
    revised[0] = revised[0].replacen("|+14.", "|+13.", 1);
    sky.list.pop();
    sky.publish(&archive);
    archive.take_log();
    let output = site.ok(&refresh(&["--log-format", "json"]));
    let events: Vec<Value> = output
        .stderr
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let read: Vec<_> = events
        .iter()
        .filter(|event| event["message"] == "source checked")
        .map(|event| json!([event["source"], event["files_read"]]))
        .collect();
    assert_eq!(
        json!(read),
        json!([["families", 0], ["orbits", 0], ["alcdef", 1], ["wise", 1]])
    );
    assert_eq!(
        (
            slices_fetched(&archive.take_log()),
            &site.json(&["status"])["tables"]["objects"]
        ),
        (1, &objects)
    );
}

#[test]
fn a_large_removal_waits_for_the_user_and_is_not_downloaded_twice() {
    let (mut sky, archive, site) = published(6);
    site.ok(&refresh(&[]));
    let before = site.tables();
    sky.members.retain(|name, _| name.contains("_1_"));
    sky.list.truncate(12);
    sky.publish(&archive);
    site.fails(&refresh(&[]), 1, "alcdef: the download would remove");
    assert_eq!(site.tables(), before);
    assert_has(
        site.json(&["status"])["sources"]["wise"]["last_error"]
            .as_str()
            .unwrap(),
        "remove 72 of its 84 points",
    );
    archive.take_log();
    site.ok(&refresh(&["--confirm-removal"]));
    assert_eq!(site.tables(), sky.tables());
    let log = archive.take_log();
    assert!(
        slices_fetched(&log) == 0
            && log
                .iter()
                .filter(|request| request.path.ends_with(".zip"))
                .all(|request| request.status == 304)
    );
}

#[test]
fn one_archive_that_is_down_does_not_stop_the_others() {
    let (sky, archive, site) = published(7);
    let zip = archive.state().files.remove("/alcdef/ALL.zip").unwrap();
    archive.state().refused = Some("mjd >= 55454");
    site.fails(
        &refresh(&["--set", "network.attempts=2"]),
        1,
        "alcdef, wise could not be refreshed",
    );
    let sources = site.json(&["status"])["sources"].clone();
    assert_has(
        sources["alcdef"]["last_error"].as_str().unwrap(),
        "HTTP 404",
    );
    assert_has(
        sources["wise"]["last_error"].as_str().unwrap(),
        "ORA-00904: \"X\": invalid identifier",
    );
    assert!(
        sources["alcdef"]["age_s"].is_null()
            && sources["orbits"]["age_s"].is_i64()
            && sources["orbits"]["records"] == 14
    );
    assert!(sources["wise"]["records"].as_i64() > Some(0));
    assert_has(&site.ok(&["status"]).stdout, "never current");

    archive.put("alcdef/ALL.zip", zip);
    archive.state().refused = None;
    archive.take_log();
    site.ok(&refresh(&[]));
    assert_eq!(
        (slices_fetched(&archive.take_log()), site.tables()),
        (1, sky.tables())
    );
    assert!(site.json(&["status"])["sources"]["alcdef"]["last_error"].is_null());
}

#[test]
fn a_broken_download_resumes_unless_the_file_has_changed() {
    let (mut sky, archive, site) = published(8);
    let cut_off = refresh(&["alcdef", "--set", "network.attempts=1"]);
    let length = sky.files()[0].1.len();
    archive.state().planned = vec![("ALL.zip", Fault::CutOff), ("ALL.zip", Fault::Stall)];
    site.fails(&cut_off, 1, "alcdef could not be refreshed");
    site.ok(&refresh(&["alcdef"]));
    let log = archive.take_log();
    assert_eq!(
        log.iter().map(|request| request.status).collect::<Vec<_>>(),
        [200, 206, 206]
    );
    assert_eq!(
        log.iter().map(|request| request.bytes_sent).sum::<usize>(),
        length
    );

    for planned in [vec![("ALL.zip", Fault::CutOff)], vec![]] {
        sky.members.pop_first();
        sky.publish(&archive);
        archive.state().planned = planned;
        site.run(&cut_off);
    }
    site.ok(&refresh(&[]));
    assert_eq!(site.tables(), sky.tables());
}

#[test]
fn retry_after_is_honoured() {
    let (_, archive, site) = published(9);
    archive.state().planned = vec![("list.txt", Fault::Busy(1)), ("sbdb", Fault::Busy(100_000))];
    site.fails(
        &refresh(&["families", "orbits"]),
        1,
        "asks for a wait of 100000 s",
    );
    let log = archive.take_log();
    assert!(log.len() == 3 && (log[1].time - log[0].time).as_secs_f64() >= 1.0);
}

#[test]
fn a_missing_column_is_named_and_check_says_what_differs() {
    let (_, archive, site) = published(10);
    archive.state().gator.insert("5".into(), gator_reply(0.0));
    assert_has(
        &site.ok(&refresh(&["--check"])).stdout,
        "usable: no quality flags",
    );
    assert!(!site.path("spinshape-store").exists() && slices_fetched(&archive.take_log()) == 0);

    archive.state().columns = LIST_COLUMNS.replace(",w3sgmp", "");
    archive.put("alcdef/ALL.zip", "<html>Moved</html>");
    let output = site.run(&refresh(&["--check"]));
    assert_has(&output.stderr, "alcdef, wise did not answer as expected");
    assert_has(&output.stdout, "has no column w3sgmp or w3sigmpro");
    site.fails(&refresh(&["wise"]), 1, "has no column w3sgmp or w3sigmpro");
    site.fails(&refresh(&["alcdf"]), 2, "Did you mean alcdef?");
}

pub fn gator_reply(amplitude: f64) -> Vec<u8> {
    let row = |i: u32| {
        format!(
            "{i},0.2,{VICTORIA_RA_DEC},{:.2},0.02,56798.{i}\n",
            8.0 + amplitude * f64::from(i % 3)
        )
    };
    ipac(&format!(
        "cntr_u,dist_x,ra,dec,w3mpro,w3sigmpro,mjd\n{}",
        (1..7).map(row).collect::<String>()
    ))
    .into()
}

#[test]
fn a_newcomer_gets_one_family_from_gator() {
    let (_, archive, site) = published(11);
    let members = [
        "101", "102", "103", "104", "105", "106", "2001 AA7", "2001 AA8",
    ];
    archive.state().gator = members.map(|id| (id.to_owned(), gator_reply(0.1))).into();
    let gefion = refresh(&[
        "wise",
        "--where",
        "family = 'Gefion'",
        "--set",
        "network.attempts=2",
    ]);
    site.fails(&gefion, 1, "2001 AA9: failed reply: [struct stat=\"ERROR\"");
    assert_eq!(
        site.json(&[
            "solve",
            "--method=paper",
            "Gefion",
            "--set",
            "solver.model=shape"
        ])["asteroids"],
        8
    );
    assert!(
        archive
            .take_log()
            .iter()
            .all(|request| !request.path.contains("TAP") && !request.path.contains("alcdef"))
    );

    archive
        .state()
        .gator
        .insert("2001 AA9".into(), gator_reply(0.1));
    site.ok(&gefion);
    assert_eq!(
        archive
            .take_log()
            .iter()
            .map(|request| &request.parameters["mobjstr"])
            .collect::<Vec<_>>(),
        ["2001 AA9:AST"]
    );
    site.fails(
        &refresh(&["wise", "--where", "family = 'Gefoin'"]),
        1,
        "Did you mean Gefion?",
    );
}

#[test]
fn the_real_files_give_the_tables_of_ingest_when_a_third_of_the_requests_fail() {
    let Some(data) = shared("data") else { return };
    let archive = Archive::new();
    let ingested = Site::new();
    for (source, path) in [
        ("alcdef", "alcdef/ALCDEF_ALL_20150407_subset.zip"),
        ("leader", "wise/leader_wise_3band_obs.zip"),
        ("orbits", "catalogs/orbits/sbdb_query_api_2022.json.gz"),
        (
            "diameters",
            "catalogs/diameters/BGobjs_OB_Ctype_neowise.txt.gz",
        ),
        ("lcdb", "catalogs/lcdb/lc_summary.csv.gz"),
        ("families", "catalogs/families/AllMBAFamilyMembers.txt.gz"),
    ] {
        let name = path.rsplit('/').next().unwrap();
        let bytes = std::fs::read(format!("{data}/{path}")).unwrap();
        archive.put(&format!("{source}/{name}"), &bytes);
        ingested.write(&format!("in/{name}"), bytes);
    }
    let mut replies = zip::ZipArchive::new(
        std::fs::File::open(format!("{data}/wise/gator_allsky_4band.zip")).unwrap(),
    )
    .unwrap();
    let ids: Vec<String> = (1..=61)
        .map(|number| number.to_string())
        .filter(|id| replies.index_for_name(id).is_some())
        .collect();
    for id in &ids {
        let mut bytes = Vec::new();
        replies
            .by_name(id)
            .unwrap()
            .read_to_end(&mut bytes)
            .unwrap();
        ingested.write(&format!("in/{id}"), &bytes);
        archive.state().gator.insert(id.clone(), bytes);
    }
    ingested.ok(&["ingest", "in"]);

    archive.fail_a_third(1);
    let site = archive.site();
    site.ok(&refresh(&[]));
    // The replies for 58 and 61 are real failures.
    let output = site.run(&refresh(&[
        "wise",
        "--set",
        "refresh.max_gator_asteroids=100",
        "--where",
        &format!("number IN ({})", ids.join(", ")),
    ]));
    assert_eq!(
        (output.code, output.stderr.matches("error: gator: ").count()),
        (1, 2),
        "{}",
        output.stderr
    );
    for table in ["windows", "cuts", "objects", "families"] {
        let rows = |site: &Site| {
            site.ok(&["sql", &format!("SELECT * FROM {table}"), "--format", "csv"])
                .stdout
        };
        assert!(rows(&site) == rows(&ingested), "{table} differs");
    }
    for table in ["observations", "duplicates"] {
        // Decimals add up exactly, in whatever order the layers give them.
        let exact = ["jd", "flux", "phase_deg"].map(|name| format!("sum({name}::DECIMAL(38, 18))"));
        let sums = format!(
            "SELECT source, count(*), sum(object_key % 1000), {} FROM {table} GROUP BY 1 ORDER BY 1",
            exact.join(", ")
        );
        assert_eq!(site.rows(&sums), ingested.rows(&sums));
    }
}
