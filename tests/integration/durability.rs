//! Kills, full disks, races, and going back to earlier runs.

use std::process::Stdio;
use std::time::Instant;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::sky::{published, refresh};
use crate::support::{Site, assert_has};

/// The rows of every table, with their files' checksums checked, must be those of one whole
/// version.
fn assert_whole(site: &Site) {
    if !site.run(&["status"]).stderr.contains("no store") {
        site.ok(&["verify"]);
        let balance = "SELECT (SELECT count(*) FROM observations) + (SELECT count(*) FROM duplicates) - coalesce(sum(points), 0) AS a, \
                       (SELECT count(*) FROM observations) - (SELECT coalesce(sum(points), 0) FROM cuts) AS b FROM files";
        assert_eq!(site.rows(balance), ["0 0"]);
    }
}

/// `KILLS=200` (`just kills`) runs it at length.
#[test]
fn a_kill_at_any_moment_loses_and_doubles_nothing() {
    kill_writers(|site| site);
}

/// Kills commands at random moments, at sites whose store `placed` may move.
pub fn kill_writers(placed: impl Fn(Site) -> Site) {
    let kills: u64 = std::env::var("KILLS").map_or(8, |kills| kills.parse().unwrap());
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut sky, archive, refreshed) = published(1);
    let refreshed = placed(refreshed);
    let mut landed = 0;
    let mut round = 0;
    while landed < kills {
        round += 1;
        let files = placed(sky.as_files());
        let buckets = [
            "--set",
            "ingest.bucket_points=60",
            "--set",
            "retention.run_days=0",
            "--set",
            "retention.grace_hours=0",
        ];
        let timed = placed(sky.as_files());
        let start = Instant::now();
        timed.ok(&[&buckets[..], &["ingest", "in"]].concat());
        let span = start.elapsed();
        let expected = timed.tables();
        // A first ingest, a first refresh, and a refresh of a store that has history and cleans up.
        let first = placed(archive.site());
        for (site, command, length) in [
            (&files, vec!["ingest", "in"], 1.0),
            (&first, refresh(&[]), 1.5),
            (&refreshed, refresh(&["--confirm-removal"]), 1.5),
        ] {
            let command = [&buckets[..], &command].concat();
            for _ in 0..2 {
                let moment = span.mul_f64(random.random_range(0.0..length));
                landed += u64::from(site.kill(&command, moment));
                assert_whole(site);
            }
            site.ok(&command);
            assert_eq!(site.tables(), expected, "round {round}: {command:?}");
        }
        for _ in 0..3 {
            sky.change();
        }
        sky.publish(&archive);
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_fails_cleanly_and_the_next_run_carries_on() {
    let (sky, archive, _) = published(2);
    let expected = sky.tables();
    // A limit on the size of files stands in for the disk: at the first the downloads fail, at the
    // second the spool.
    for blocks in [2, 64] {
        let site = archive.site();
        let output = site.run_with_small_files(blocks, &refresh(&[]));
        assert_eq!(output.code, 1);
        assert_has(&output.stderr, "too large");
        assert_whole(&site);
        site.ok(&refresh(&[]));
        assert_eq!(site.tables(), expected);
    }
}

#[test]
fn two_refreshes_at_once_do_no_harm() {
    let (mut sky, archive, site) = published(3);
    for _ in 0..2 {
        let start = |_| {
            site.command(&refresh(&["--confirm-removal"]))
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap()
        };
        assert!(
            [1, 2, 3]
                .map(start)
                .map(|mut writer| writer.wait().unwrap().success())
                == [true; 3]
        );
        assert_eq!(site.tables(), sky.tables());
        for _ in 0..4 {
            sky.change();
        }
        sky.publish(&archive);
    }
}

#[test]
fn a_pinned_run_is_reproduced_after_the_others_expire() {
    let (mut sky, archive, site) = published(4);
    site.ok(&refresh(&[
        "--set",
        "windows.min_points=6",
        "--set",
        "populations.where.early=jd_start < 2455440",
    ]));
    let run = site.rows("SELECT run FROM runs").remove(0);
    let then = |site: &Site| {
        (
            site.json(&["solve", "--method=paper", "early", "--as-of", &run]),
            site.json(&["sql", "SELECT * FROM windows", "--as-of", &run]),
        )
    };
    let expected = then(&site);
    assert_eq!(
        [expected.0["p_mean"]["value"].to_string()],
        *site.rows("SELECT p_mean FROM populations WHERE population = 'early'")
    );
    site.ok(&["pin", &run, "--note", "figure 3"]);
    for _ in 0..10 {
        sky.list.pop();
        sky.publish(&archive);
        site.ok(&refresh(&["wise"]));
    }
    let status = site.json(&["status"]);
    assert!(
        status["tables"]["runs"]["rows"] == 11
            && status["tables"]["runs"]["files"].as_array().unwrap().len() < 8
    );

    let entries = || walkdir::WalkDir::new(site.path("spinshape-store")).into_iter();
    let stored_files = || {
        entries()
            .filter_entry(|entry| entry.file_name() != "report")
            .count()
    };
    let before = stored_files();
    assert_has(
        &site.ok(&["clean", "--set", "retention.run_days=0"]).stdout,
        "9 runs expired, and 0.0 MB",
    );
    assert!(
        stored_files() > before,
        "nothing may go within the grace period"
    );
    site.ok(&["clean", "--set", "retention.grace_hours=0"]);
    assert!(stored_files() < before / 2);
    assert_eq!(
        site.rows("SELECT count(DISTINCT run) FROM marginals"),
        ["2"]
    );
    site.ok(&["verify"]);
    assert_eq!(then(&site), expected);

    site.ok(&["pin", &run, "--remove"]);
    site.ok(&["clean", "--set", "retention.run_days=0"]);
    site.fails(
        &["solve", "--method=paper", "--as-of", &run],
        1,
        "or it has expired",
    );
}

#[test]
fn verify_finds_missing_and_damaged_files() {
    let (_, _, site) = published(5);
    site.ok(&refresh(&[]));
    let status = site.json(&["status"]);
    let [missing, damaged] =
        ["cuts", "objects"].map(|table| status["tables"][table]["files"][0].as_str().unwrap());
    std::fs::remove_file(missing).unwrap();
    let mut bytes = std::fs::read(damaged).unwrap();
    bytes[50] ^= 1;
    std::fs::write(damaged, bytes).unwrap();
    let output = site.run(&["verify"]);
    assert_eq!(
        (output.code, output.stdout),
        (
            1,
            format!("{missing} is missing\n{damaged} is damaged: its checksum differs\n")
        )
    );
}
