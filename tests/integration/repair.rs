//! Damage of each kind, and the way back from it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::fixtures::{MAGS, PLAIN_HEADER, block, visit};
use crate::sky::{published, refresh};
use crate::support::{Site, assert_has, quick};

const STORE: &str = "spinshape-store";
const NO_GRACE: [&str; 3] = ["clean", "--set", "retention.grace_hours=0"];
const TETRAHEDRON: &str =
    "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n";

fn points(ids: std::ops::Range<u32>) -> String {
    PLAIN_HEADER.to_owned()
        + &ids
            .map(|id| visit(&format!("{id},ztf,r"), 2_455_000.0, 0.7, 0.01))
            .collect::<String>()
}

fn run(site: &Site) {
    let settings = [
        "populations.shipped=false",
        "populations.where.all=true",
        "solver.model=shape",
    ];
    site.ok(&quick(&settings, &["run", "--out", "results"]));
}

/// Two ingests (versions 1 and 2), a run (3) and its pin (4).
fn with_history() -> Site {
    let site = Site::with(&[("first.csv", &points(1..4)), ("sbdb.csv", "pdes,H\n1,9\n")]);
    site.write("later/second.csv", points(3..6) + "6,ztf,r,never,20,1,1\n");
    site.write(
        "later/night.txt",
        block("OBJECTNUMBER=5", 2_455_000.5, &MAGS),
    );
    site.write("later/families.txt", "4 00002 2\n");
    site.write("later/shape.obj", TETRAHEDRON);
    site.ok(&["ingest", "later"]);
    run(&site);
    site.ok(&["pin", "3"]);
    site
}

fn files_under(folder: &Path) -> BTreeSet<PathBuf> {
    let entries = walkdir::WalkDir::new(folder)
        .into_iter()
        .map(Result::unwrap);
    entries
        .filter(|entry| entry.file_type().is_file())
        .map(|entry| entry.into_path())
        .collect()
}

fn copy_of(site: &Site) -> Site {
    let copy = Site::new();
    for file in files_under(&site.path("")) {
        let name = file.strip_prefix(site.path("")).unwrap();
        copy.write(name.to_str().unwrap(), std::fs::read(&file).unwrap());
    }
    copy
}

fn manifest(site: &Site, version: u64) -> PathBuf {
    site.path(&format!("{STORE}/manifests/{version:020}.json"))
}

fn cut_in_half(file: &Path) {
    let bytes = std::fs::read(file).unwrap();
    std::fs::write(file, &bytes[..bytes.len() / 2]).unwrap();
}

/// Repairs the store, reads again what that names, and returns what it printed.
#[track_caller]
fn repair_and_read_again(site: &Site) -> String {
    let before = files_under(&site.path(STORE));
    let printed = site.ok(&["repair", "--yes"]).stdout;
    assert!(
        before.is_subset(&files_under(&site.path(STORE))),
        "a repair deletes nothing"
    );
    site.ok(&["verify"]);
    let named: Vec<&str> = printed
        .lines()
        .filter_map(|line| line.strip_prefix("  "))
        .collect();
    if !named.is_empty() {
        site.ok(&[&["ingest"], &named[..]].concat());
    }
    assert_eq!(site.ok(&["repair"]).stdout, "Nothing needs repair.\n");
    printed
}

#[test]
fn the_file_of_each_table_in_turn_is_lost_or_damaged_and_comes_back() {
    let whole = with_history();
    let expected = whole.tables();
    let status = whole.json(&["status"]);
    let mut tried = 0;
    for (table, entry) in status["tables"].as_object().unwrap() {
        let Some(file) = entry["files"][0].as_str() else {
            continue;
        };
        let site = copy_of(&whole);
        let file = site.path(&file[file.find(STORE).unwrap()..]);
        tried += 1;
        if tried % 2 == 0 {
            std::fs::remove_file(file).unwrap();
            site.fails(&["ingest", "in"], 1, "run `spinshape repair`");
        } else {
            let mut bytes = std::fs::read(&file).unwrap();
            bytes[30] ^= 1;
            std::fs::write(file, bytes).unwrap();
        }
        site.fails(&["verify"], 1, "run `spinshape repair`");
        let printed = repair_and_read_again(&site);
        assert_eq!(site.tables(), expected, "{table}: {printed}");

        let is_result = [
            "runs",
            "populations",
            "sample_steps",
            "cdfs",
            "solutions",
            "marginals",
        ]
        .contains(&table.as_str());
        let is_derived =
            ["windows", "cuts", "objects", "families", "identities"].contains(&table.as_str());
        assert_eq!(
            printed.contains("Read these again"),
            [
                "observations",
                "duplicates",
                "catalog_entries",
                "family_entries",
                "shapes"
            ]
            .contains(&table.as_str()),
            "{table}: {printed}"
        );
        assert_eq!(
            site.rows("SELECT run FROM runs JOIN pins USING (run)")
                .is_empty(),
            is_result,
            "{table}: {printed}"
        );
        if is_derived {
            site.ok(&["sql", &format!("SELECT * FROM {table}"), "--as-of", "3"]);
        }
        run(&site);
        site.ok(&NO_GRACE);
        site.ok(&["verify"]);
    }
    assert!(tried >= 20, "{tried}");
}

#[test]
fn a_newest_manifest_that_is_cut_off_or_gone_gives_way_to_the_one_before() {
    let damages: [fn(&Path); 3] = [
        cut_in_half,
        |file| std::fs::remove_file(file).unwrap(),
        |file| {
            std::fs::write(
                file,
                std::fs::read_to_string(file)
                    .unwrap()
                    .replace("\"cuts\"", "\"cutz\""),
            )
            .unwrap()
        },
    ];
    for damage in damages {
        let site = Site::with(&[("first.csv", &points(1..4))]);
        site.ingest("second.csv", points(4..6));
        let expected = site.tables();
        damage(&manifest(&site, 2));
        for command in [&["status"][..], &["ingest", "in"], &NO_GRACE] {
            site.fails(command, 1, "run `spinshape repair`");
        }
        let printed = repair_and_read_again(&site);
        assert!(
            printed.contains("those of version 1") && printed.ends_with("/second.csv\n"),
            "{printed}"
        );
        assert_eq!(site.tables(), expected);
        site.ok(&NO_GRACE);
    }
}

#[test]
fn with_every_manifest_lost_no_command_deletes_the_data() {
    for is_noted in [true, false] {
        let site = with_history();
        let expected = site.tables();
        let data = files_under(&site.path(STORE).join("data"));
        std::fs::remove_dir_all(site.path(STORE).join("manifests")).unwrap();
        if !is_noted {
            // A store of the first release does not note its newest version.
            std::fs::remove_dir_all(site.path(STORE).join("notes")).unwrap();
        }
        site.run(&NO_GRACE);
        repair_and_read_again(&site);
        assert_eq!(site.tables(), expected);
        site.ok(&NO_GRACE);
        assert!(data.is_subset(&files_under(&site.path(STORE))));
    }
}

#[test]
fn what_is_left_of_lost_input_is_kept_until_that_is_read_again() {
    let site = Site::with(&[("first.csv", &points(1..4)), ("sbdb.csv", "pdes,H\n1,9\n")]);
    let points_file = PathBuf::from(&site.files_of("observations")[0]);
    cut_in_half(&points_file);
    site.ok(&["repair", "--yes"]);
    site.ok(&NO_GRACE);
    assert_has(
        &site.ok(&["ingest", "in/sbdb.csv"]).stderr,
        "in/first.csv. `spinshape repair` lists it",
    );
    site.ok(&NO_GRACE);
    assert!(points_file.exists());
    site.ok(&["ingest", "in"]);
    site.ok(&NO_GRACE);
    assert!(!points_file.exists());
}

#[test]
fn downloads_that_a_repair_drops_come_with_the_next_refresh() {
    let (sky, _archive, site) = published(1);
    site.ok(&refresh(&[]));
    cut_in_half(Path::new(
        site.json(&["status"])["tables"]["observations"]["files"][0]
            .as_str()
            .unwrap(),
    ));
    site.fails(&refresh(&[]), 1, "run `spinshape repair`");
    assert_has(
        &site.ok(&["--config", "c.toml", "repair", "--yes"]).stdout,
        "`spinshape refresh`: alcdef, wise.",
    );
    site.ok(&refresh(&[]));
    assert_eq!(site.tables(), sky.tables());
}

#[test]
fn clean_deletes_a_killed_writers_files_and_no_strangers() {
    let site = Site::with(&[("first.csv", &points(1..4))]);
    let of_writer = |writer: &str| {
        format!("{STORE}/data/cuts/0000000000000001-0123456789abcdef-{writer}.parquet")
    };
    let [killed, unknown] = ["00000000000000aa", "00000000000000bb"].map(of_writer);
    let mark = format!("{STORE}/pending/00000000000000aa.writer");
    let draft = format!("{STORE}/pending/0123456789abcdef");
    let strangers = [
        unknown,
        format!("{STORE}/data/notes.txt"),
        format!("{STORE}/pending/mine"),
    ];
    let garbage = [killed, mark, draft];
    for file in strangers.iter().chain(&garbage) {
        site.write(file, "x");
    }
    site.ok(&["clean"]);
    assert!(garbage.iter().all(|file| site.path(file).exists()));
    site.ok(&NO_GRACE);
    assert!(strangers.iter().all(|file| site.path(file).exists()));
    assert!(!garbage.iter().any(|file| site.path(file).exists()));
}

#[cfg(unix)]
#[test]
fn clean_frees_room_on_a_disk_too_full_for_a_commit() {
    let site = Site::with(&[("first.csv", &points(1..4))]);
    run(&site);
    site.ingest("second.csv", points(4..6));
    run(&site);
    let before = files_under(&site.path(STORE)).len();
    let expire = [&NO_GRACE[..], &["--set", "retention.run_days=0"]].concat();
    let output = site.run_with_small_files(0, &expire);
    assert_has(&output.stderr, "bytes were deleted, but then");
    assert!(files_under(&site.path(STORE)).len() < before - 5);
    assert_has(&site.ok(&expire).stdout, "1 run expired");
    site.ok(&["verify"]);
}
