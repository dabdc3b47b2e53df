//! A damaged file gives an error or the right answer, and a repair loses only that file's rows.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::fixtures::{visits, zip};
use crate::support::{Site, assert_has, flip};

const COUNT: &str = "SELECT count(*) FROM observations";

/// Two ingests, whose points lie in several files and layers. The second revises some points of the first.
fn site() -> Site {
    let site = Site::new().with_variables([("SPINSHAPE_INGEST_BUCKET_POINTS", "80".into())]);
    site.write(
        "in/low.zip",
        zip(&[("low.csv", visits(1..201, "wise,W3").as_bytes())]),
    );
    site.write("in/high.csv", visits(201..241, "wise,W3"));
    site.write("in/sbdb.csv", "pdes,H,name\n1,9,Ceres\n2,10,Pallas\n");
    site.write(
        "in/families.txt",
        String::from_iter((1..100).map(|number| format!("4 {number:05} {number}\n"))),
    );
    site.ok(&["ingest", "in"]);
    site.ingest(
        "revised.csv",
        visits([3, 239], "wise,W3").replace(",20,0.", ",20,1."),
    );
    site
}

#[test]
fn no_flipped_bit_changes_an_answer() {
    let site = site();
    site.ok(&[
        "run",
        "--set=populations.shipped=false",
        "--set=populations.where.all=true",
        "--set=solver.model=shape",
    ]);
    let sql = |query| vec!["sql", query, "--format=csv"];
    let solve = vec![
        "solve",
        "4",
        "--method=paper",
        "--set=solver.model=shape",
        "--set=bootstrap.draws=0",
        "--format=json",
    ];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut errors = 0;
    for (table, command) in [
        ("observations", sql("SELECT * FROM observations")),
        (
            "windows",
            sql("SELECT object_id, eta FROM windows WHERE eta > 0"),
        ),
        ("families", solve),
        ("populations", sql("SELECT * FROM populations")),
        (
            "manifest",
            sql("SELECT count(*) FROM windows WHERE object_key > 100"),
        ),
    ] {
        let expected = site.ok(&command).stdout;
        let file = match table {
            "manifest" => site.path(&format!(
                "spinshape-store/manifests/{:020}.json",
                site.version()
            )),
            _ => site
                .files_of(table)
                .into_iter()
                .find(|file| !file.contains("exports"))
                .unwrap()
                .into(),
        };
        for _ in 0..8 {
            let sound = flip(&file, |length| random.random_range(0..length));
            let output = site.run(&command);
            if output.code == 0 {
                assert_eq!(output.stdout, expected, "{table}");
            } else {
                assert_has(&output.stderr, file.file_name().unwrap().to_str().unwrap());
                errors += 1;
            }
            std::fs::write(&file, sound).unwrap();
        }
    }
    assert!(errors > 30, "{errors}");
}

#[test]
fn a_store_of_an_earlier_format_is_checked_too() {
    for name in ["format-1", "format-2"] {
        let site = Site::of_old_store(name);
        flip(&site.files_of("observations")[0], |length| length / 3);
        site.fails(
            &["sql", "SELECT sum(flux) FROM observations"],
            1,
            "is damaged",
        );
    }
}

#[test]
fn only_the_damaged_files_rows_are_lost_and_only_with_consent_and_they_come_back_with_the_file() {
    let site = site();
    let whole = (site.tables(), site.json(&["status"])["data_version"].take());
    // This file has void rows too.
    let folder = std::fs::read_dir(site.path("spinshape-store/data/observations")).unwrap();
    let file = folder
        .map(|entry| entry.unwrap().path())
        .find(|path| path.to_string_lossy().contains("/0000000000000001-"))
        .unwrap();
    let sound = flip(&file, |_| 30);

    let version = || site.read("spinshape-store/notes/version");
    let before = version();
    let described = site.run(&["repair"]);
    assert_eq!((described.code, version()), (1, before));
    // It has ten asteroids of eight points, of which six were revised. The other two of those are repeated.
    assert_has(&described.stdout, "would lose 74 records");
    let zip = site.path("in/low.zip").canonicalize().unwrap();
    assert!(
        described
            .stdout
            .ends_with(&format!(":\n  {}\n", zip.display())),
        "{}",
        described.stdout
    );

    site.ok(&["repair", "--yes"]);
    site.ok(&["verify"]);
    assert_eq!(site.numbers(COUNT), [f64::from(240 * 8 - 72)]);
    assert_eq!(
        site.rows("SELECT count(DISTINCT object_id) FROM windows"),
        ["231"]
    );
    assert_eq!(
        site.rows("SELECT file FROM files WHERE status = 'partly lost'"),
        ["in/low.zip/low.csv"]
    );
    assert_ne!(site.json(&["status"])["data_version"], whole.1);

    // Neither a later ingest nor a cleaning stands in the way.
    site.ingest("later.csv", visits([500], "wise,W3"));
    site.ok(&["clean", "--set=retention.grace_hours=0"]);
    std::fs::write(&file, sound).unwrap();
    assert_has(&site.ok(&["repair"]).stdout, "74 records came back");
    site.ok(&["remove", "--file=later.csv", "--yes"]);
    assert_eq!(
        (site.tables(), site.json(&["status"])["data_version"].take()),
        whole
    );
    assert_eq!(site.ok(&["repair"]).stdout, "Nothing needs repair.\n");
}

#[test]
fn a_damaged_catalog_costs_no_point() {
    let site = site();
    let whole = site.tables();
    let file = &site.files_of("catalog_entries")[0];
    let sound = flip(file, |_| 30);
    assert_has(&site.ok(&["repair", "--yes"]).stdout, "lost 2 records");
    assert_eq!(site.numbers(COUNT), [240.0 * 8.0]);
    assert_eq!(site.rows("SELECT count(name) FROM objects"), ["0"]);
    std::fs::write(file, sound).unwrap();
    site.ok(&["repair"]);
    assert_eq!(site.tables(), whole);
}

#[test]
fn pages_and_lists_of_void_rows_are_restored_from_their_copies() {
    let site = site();
    let whole = site.tables();
    let path = format!("spinshape-store/manifests/{:020}.json", site.version());
    let manifest: serde_json::Value = serde_json::from_str(&site.read(&path)).unwrap();
    let files = manifest["tables"]["observations"].as_array().unwrap();
    let list = files
        .iter()
        .find(|file| file["voided_rows"].is_u64())
        .unwrap();
    for file in [list, &manifest["pages"]["observations"][0]] {
        flip(
            site.path("spinshape-store")
                .join(file["path"].as_str().unwrap()),
            |_| 30,
        );
        assert_has(
            &site.ok(&["repair"]).stdout,
            "Restored from the store's own copies",
        );
        site.ok(&["verify"]);
        assert_eq!(site.tables(), whole);
    }
}

#[test]
fn a_manifest_that_is_put_back_brings_its_rows_back() {
    let site = site();
    let whole = site.tables();
    let manifest = site.path(&format!(
        "spinshape-store/manifests/{:020}.json",
        site.version()
    ));
    let sound = flip(&manifest, |length| length / 2);
    site.fails(&["repair"], 1, "repair --yes");
    site.ok(&["repair", "--yes"]);
    assert_ne!(site.tables(), whole);
    std::fs::write(manifest, sound).unwrap();
    site.ok(&["repair"]);
    assert_eq!(site.tables(), whole);
}
