use std::process::Stdio;
use std::time::Instant;

use datafusion::parquet::file::reader::{FileReader, SerializedFileReader};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::fixtures::{MAGS, PLAIN_HEADER, VICTORIA_ORBIT, astorb, block, gzip, visit, zip};
use crate::support::as_format_3;
use crate::support::{Site, assert_has, assert_near};

fn table(ids: std::ops::Range<u32>) -> String {
    PLAIN_HEADER.to_owned()
        + &ids
            .map(|id| visit(&format!("{id},ztf,r"), 2_455_000.0, 0.7, 0.01))
            .collect::<String>()
}

#[test]
fn the_same_data_from_anywhere_changes_nothing() {
    let night = block("OBJECTNUMBER=5", 2_455_000.5, &MAGS).replace("+14.200", "?");
    let site = Site::with(&[
        ("a.txt", &night),
        ("b.csv", &table(1..4)),
        ("c.dat", &astorb("5", "Astraea", "6.9", "")),
        ("58", ""),
    ]);
    let before = site.json(&["status"]);
    site.write(
        "copy/other.zip",
        zip(&[
            ("x/night", night.replace('\n', "\r\n").as_bytes()),
            ("58", b""),
        ]),
    );
    site.write("copy/table.gz", gzip(table(1..4).replace(',', ";")));
    for path in ["in", "copy"] {
        assert_has(
            &site.ok(&["ingest", path]).stdout,
            "Points: 0 stored, 29 duplicate.",
        );
        assert_eq!(site.json(&["status"]), before);
    }
    let observations = site.rows("SELECT * FROM observations");
    assert_has(
        &site.ingest("part.csv", table(2..3)).stdout,
        "Points: 0 stored, 8 duplicate.",
    );
    assert_eq!(site.rows("SELECT * FROM observations"), observations);
}

#[test]
fn any_order_of_ingests_gives_the_tables_of_one() {
    let files = [
        table(1..6),
        table(4..9),
        format!("object_id,jd,mag\n{}", MAGS.iter().zip(0..).map(|(mag, i)| format!("1999 AB,2456900.{i},{mag}\n")).collect::<String>()),
        format!("full_name,epoch_mjd,e,a,i,om,w,ma\n3 Juno (1999 AB),{VICTORIA_ORBIT}\n"),
        block("OBJECTNUMBER=0;OBJECTNAME=1999 AB", 2_455_000.5, &MAGS[..5]),
        block("OBJECTNUMBER=3", 2_455_000.5, &MAGS),
        "4 J99A00B 1999AB\n4 00007 7\n".into(),
        // An asteroid whose only point is a further match, and so a duplicate.
        "object_id,cntr_u,mjd,w3mpro,w3sigmpro\n20,1,55300.1,,\n20,1,55300.1,8.0,0.1\n21,1,55300.1,8.0,0.1\n21,1,55300.1,9.0,0.1\n".into(),
    ];
    let state = |site: &Site| {
        (
            site.tables(),
            site.json(&["status"])["data_version"].clone(),
        )
    };
    let whole = Site::new();
    for (text, n) in files.iter().zip(0..) {
        whole.write(&format!("in/{n}.txt"), text);
    }
    whole.ok(&["ingest", "in"]);
    let expected = state(&whole);
    assert!(expected.0.iter().all(|table| !table.is_empty()));
    for seed in 0..3 {
        let mut order: Vec<usize> = (0..files.len()).collect();
        order.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
        let site = Site::new();
        for at in &order {
            site.ok(&[
                "--set",
                "ingest.bucket_points=10",
                "ingest",
                whole.path(&format!("in/{at}.txt")).to_str().unwrap(),
            ]);
        }
        assert_eq!(state(&site), expected, "{order:?}");
    }
}

#[test]
fn new_points_add_a_file_and_rewrite_none() {
    let site = Site::new();
    let files = |name, text: String| {
        site.write(name, text);
        site.ok(&["--set", "ingest.bucket_points=24", "ingest", name]);
        site.json(&["status"])["tables"]["observations"]["files"]
            .as_array()
            .unwrap()
            .clone()
    };
    let before = files("a.csv", table(1..13));
    let after = files(
        "b.csv",
        PLAIN_HEADER.to_owned() + &visit("5,ztf,g", 2_455_000.0, 0.5, 0.01),
    );
    assert_eq!(
        (
            before.len(),
            before.iter().filter(|file| after.contains(file)).count(),
            after.len()
        ),
        (4, 4, 5)
    );
}

#[test]
fn windows_of_an_earlier_arithmetic_are_read_as_stored_until_the_next_write() {
    let site = Site::with(&[("a.csv", &table(1..4))]);
    let path = format!("spinshape-store/manifests/{:020}.json", site.version());
    let mut manifest: serde_json::Value = serde_json::from_str(&site.read(&path)).unwrap();
    manifest["recipes"]
        .as_object_mut()
        .unwrap()
        .remove("window_arithmetic")
        .unwrap();
    // Another store's windows stand for those of an earlier release.
    let other = Site::with(&[(
        "a.csv",
        &(PLAIN_HEADER.to_owned() + &visit("1,ztf,r", 2_455_000.0, 0.3, 0.01)),
    )]);
    let theirs: serde_json::Value = serde_json::from_str(&other.read(&path)).unwrap();
    manifest["tables"]["windows"] = theirs["tables"]["windows"].clone();
    let file = format!(
        "spinshape-store/{}",
        theirs["tables"]["windows"][0]["path"].as_str().unwrap()
    );
    let query = "SELECT object_id, eta FROM windows ORDER BY object_key";
    let fresh = site.rows(query);
    site.write(&file, std::fs::read(other.path(&file)).unwrap());
    site.write(&path, as_format_3(manifest));
    assert_eq!(site.rows(query), other.rows(query));
    assert_has(&site.ok(&["ingest", "in"]).stdout, "Points: 0 stored");
    assert_eq!(site.rows(query), fresh);
}

#[test]
fn status_lists_plain_parquet_files_that_hold_each_table() {
    let site = Site::with(&[("a.csv", &table(1..4))]);
    site.ingest("b.csv", table(4..6));
    let status = site.json(&["status"]);
    assert_eq!(
        (
            &status["format_version"],
            &status["tables"]["observations"]["rows"]
        ),
        (&4.into(), &40.into())
    );
    for (name, table) in status["tables"].as_object().unwrap() {
        let rows = |file: &serde_json::Value| {
            let file = std::fs::File::open(file.as_str().unwrap()).unwrap();
            SerializedFileReader::new(file)
                .unwrap()
                .metadata()
                .file_metadata()
                .num_rows()
        };
        let in_files: i64 = table["files"].as_array().unwrap().iter().map(rows).sum();
        assert_eq!(
            site.rows(&format!("SELECT count(*) FROM {name}")),
            [in_files.to_string()]
        );
    }
}

#[test]
fn racing_writers_all_land() {
    let site = Site::new();
    let start = |n: u32| {
        site.write(&format!("{n}.csv"), table(10 * n..10 * n + 3));
        site.command(&["ingest", &format!("{n}.csv")])
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    for mut writer in (1..=4).map(start).collect::<Vec<_>>() {
        assert!(writer.wait().unwrap().success());
    }
    assert_eq!(site.rows("SELECT count(*), sum(n) FROM windows"), ["12 96"]);
    assert_eq!(site.version(), 4);
}

#[test]
fn a_missing_or_damaged_file_is_an_error_not_an_empty_table() {
    let site = Site::with(&[("a.csv", &table(1..4))]);
    let file = |table: &str| {
        site.json(&["status"])["tables"][table]["files"][0]
            .as_str()
            .unwrap()
            .to_owned()
    };
    let flip = |table: &str| {
        let mut bytes = std::fs::read(file(table)).unwrap();
        bytes[40] ^= 1;
        std::fs::write(file(table), bytes).unwrap();
    };
    flip("windows");
    site.fails(&["solve"], 1, "its checksum differs");
    std::fs::remove_file(file("windows")).unwrap();
    site.fails(
        &["sql", "SELECT count(*) FROM windows"],
        1,
        "is missing or damaged",
    );
    site.ok(&["repair"]);
    flip("observations");
    site.write("b.csv", table(4..5));
    site.fails(&["ingest", "b.csv"], 1, "its checksum differs");
}

#[test]
fn a_store_of_a_newer_format_is_refused() {
    let site = Site::with(&[("a.csv", &table(1..2))]);
    site.write(
        "spinshape-store/manifests/00000000000000000002.json",
        r#"{"format_version": 99, "anything": []}"#,
    );
    for command in [&["status"][..], &["ingest", "in"], &["sql", "SELECT 1"]] {
        site.fails(command, 1, "format version 99");
    }
}

/// `tests/stores/format-1` was written by the first release, from the files in its folder `input`.
/// Never regenerate it.
#[test]
fn a_store_of_format_1_opens_whole_and_takes_more() {
    let site = Site::of_old_store("format-1");
    let mut expected: serde_json::Value = serde_json::from_str(&site.read("tables.json")).unwrap();
    // The changelog names this column as gone. Its `lacks_geometry` is null here, which means that some point may.
    for target in expected["targets"].as_array_mut().unwrap() {
        target.as_object_mut().unwrap().shift_remove("lacks_phase");
    }
    for (table, rows) in expected.as_object().unwrap() {
        let columns: Vec<_> = rows[0]
            .as_object()
            .unwrap()
            .keys()
            .map(|column| format!("\"{column}\""))
            .collect();
        let mut found = site.json(&[
            "sql",
            &format!("SELECT {} FROM {table}", columns.join(", ")),
        ]);
        // The first release had another rule, so its windows are measured again, and η may round in
        // another way.
        let pairs = found
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .zip(rows.as_array().unwrap());
        for (found, stored) in pairs.filter(|_| table == "windows") {
            assert_near(
                &[found["eta"].as_f64().unwrap()],
                &[stored["eta"].as_f64().unwrap()],
                1e-15,
            );
            found["eta"] = stored["eta"].clone();
        }
        assert_eq!(&found, rows, "{table}");
    }
    // Its files are known by their fingerprints, so not even the ledger grows.
    let before = site.rows("SELECT * FROM files");
    assert_has(&site.ok(&["ingest", "input"]).stdout, "Points: 0 stored");
    assert_eq!(site.rows("SELECT * FROM files"), before);
    assert_has(
        &site.ingest("more.csv", table(1..3)).stdout,
        "Points: 16 stored",
    );
    // Other programs read a table's files as a list, so the old ones must have gained the new columns.
    for (name, table) in site.json(&["status"])["tables"].as_object().unwrap() {
        let columns = site.rows(&format!("DESCRIBE {name}")).len();
        for file in table["files"].as_array().unwrap() {
            let file = std::fs::File::open(file.as_str().unwrap()).unwrap();
            let reader = SerializedFileReader::new(file).unwrap();
            let schema = reader.metadata().file_metadata().schema_descr();
            assert_eq!(schema.num_columns(), columns, "{name}");
        }
    }
}

/// The store has pages, several layers and void rows. Never regenerate it.
#[test]
fn a_store_of_format_2_opens_whole_and_takes_more() {
    let [stored, fresh] = [(); 2].map(|()| Site::of_old_store("format-2"));
    std::fs::remove_dir_all(fresh.path("spinshape-store")).unwrap();
    for night in ["first.csv", "second.csv"] {
        fresh.ok(&["ingest", night]);
    }
    stored.ok(&["verify"]);
    // The store is older than the column `points_checksum`, which its first write fills.
    let as_it_was_written = |site: &Site| {
        let mut tables = site.tables();
        tables[3] = site.rows("SELECT * EXCEPT (points_checksum) FROM cuts");
        tables
    };
    assert_eq!(as_it_was_written(&stored), as_it_was_written(&fresh));
    for site in [&stored, &fresh] {
        site.ingest("more.csv", table(1..3));
    }
    assert_eq!(stored.tables(), fresh.tables());
}

/// The store was written in format 1, with several buckets, two runs and a pin. Never regenerate it.
#[test]
fn a_store_of_format_1_keeps_its_runs_and_pins_wherever_its_first_write_is_killed() {
    let write = ["--config", "c.toml", "ingest", "more.csv"];
    let site = || {
        let site = Site::of_old_store("format-1-pinned");
        site.write(
            "more.csv",
            PLAIN_HEADER.to_owned() + &visit("5,wise,W3", 2_455_501.2, 0.5, 0.01),
        );
        site
    };
    let history = |site: &Site| {
        let results = ["runs", "pins", "populations"]
            .map(|table| site.rows(&format!("SELECT * FROM {table}")));
        let first_run = ["sql", "SELECT * FROM windows", "--as-of", "2"];
        (results, site.json(&first_run))
    };
    let (old, new) = (site(), site());
    let start = Instant::now();
    new.ok(&write);
    let span = start.elapsed();
    let formats = [&old, &new].map(|site| site.json(&["status"])["format_version"].as_u64());
    assert_eq!(formats, [Some(1), Some(4)]);
    let expected = history(&old);
    let as_written: serde_json::Value =
        serde_json::from_str(&old.read("windows-of-run-2.json")).unwrap();
    assert_eq!(expected.1, as_written);

    let fresh = site();
    std::fs::remove_dir_all(fresh.path("spinshape-store")).unwrap();
    fresh.ok(&["ingest", "first.csv", "second.csv", "more.csv"]);
    let [before, after] = [old.tables(), fresh.tables()];
    assert_ne!(before, after);
    for eighths in 1..=8 {
        let site = site();
        site.kill(&write, span * eighths / 8);
        assert!([&before, &after].contains(&&site.tables()));
        site.ok(&write);
        site.ok(&["compact"]);
        site.ok(&[
            "clean",
            "--set",
            "retention.grace_hours=0",
            "--set",
            "retention.run_days=36500",
        ]);
        site.ok(&["verify"]);
        assert_eq!((&site.tables(), &history(&site)), (&after, &expected));
    }
}

/// The stores have a run and two pinned answers. That of format 2 recorded settings that have moved
/// since, and took the paper's method by default. Never regenerate any.
#[test]
fn stores_of_formats_2_to_4_keep_their_runs_and_pinned_answers() {
    for name in ["format-2-pinned", "format-3-pinned", "format-4-pinned"] {
        let site = Site::of_old_store(name);
        let as_written: serde_json::Value =
            serde_json::from_str(&site.read("populations.json")).unwrap();
        let check = || {
            let columns =
                "run, population, method, asteroids, p_mean, p_mean_low95, beta_polar_mean_deg";
            let first_run = format!("SELECT {columns} FROM populations WHERE run = 2");
            assert_eq!(site.json(&["sql", &first_run]), as_written);
            for (number, method) in [("3", "paper"), ("4", "likelihood")] {
                let pinned = site.rows(&format!(
                    "SELECT answer FROM pinned_answers WHERE run = {number}"
                ));
                let output = site.run(&["repeat", number, "--format=json"]);
                let [pinned, repeated] = [&pinned[0], &output.stdout]
                    .map(|text| serde_json::from_str::<serde_json::Value>(text).unwrap());
                assert_eq!(repeated["method"], method);
                assert_eq!(
                    repeated["settings"]["surveys"]["wise"]["cuts"]["ph_qual"],
                    "AB"
                );
                let mean_p =
                    |answer: &serde_json::Value| [answer["p_mean"]["value"].as_f64().unwrap()];
                if method == "paper" {
                    assert_near(&mean_p(&repeated), &mean_p(&pinned), 1e-9);
                    continue;
                }
                // These answers came from a likelihood that assumed c/b, and `repeat` must not pass for them.
                assert_has(&output.stderr, "not the answer that was pinned");
                let [low, high] =
                    ["low95", "high95"].map(|end| repeated["p_mean"][end].as_f64().unwrap());
                assert!((low..high).contains(&mean_p(&pinned)[0]), "{low} {high}");
            }
            site.ok(&["report", "--as-of=2", "--out=report"]);
            site.ok(&["verify"]);
        };
        check();
        assert_has(&site.ok(&["ingest", "wise.csv"]).stdout, "Points: 0 stored");
        site.ingest("more.csv", table(101..103));
        site.ok(&["run"]);
        assert_eq!(site.json(&["status"])["format_version"], 4);
        check();
    }
}
