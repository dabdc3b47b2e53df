//! A refresh counts the records that really come, change and go.

use crate::archive::Archive;
use crate::fixtures::visits;
use crate::sky::refresh;
use crate::support::{Site, assert_has};

const COUNT: &str = "SELECT count(*) FROM observations";

fn refreshed(first: &str) -> (Archive, Site) {
    let archive = Archive::new();
    archive.put("mine/points.csv", first);
    let site = archive.site();
    site.ok(&refresh(&[]));
    (archive, site)
}

/// Returns the source's numbers of added, revised and removed records.
fn changes(summary: &str) -> Vec<&str> {
    let line = summary
        .lines()
        .find(|line| line.starts_with("mine"))
        .unwrap();
    line.split_whitespace().skip(3).collect()
}

#[test]
fn a_file_that_now_holds_something_else_waits_for_consent() {
    let catalog =
        "pdes,H\n".to_owned() + &String::from_iter((1..200).map(|number| format!("{number},9\n")));
    let (archive, site) = refreshed(&visits(1..21, "wise,W3"));
    let before = site.tables();
    for other in [visits(101..131, "wise,W3"), catalog.clone()] {
        archive.put("mine/points.csv", other);
        site.fails(&refresh(&[]), 1, "would remove 160 of its 160 points");
        assert_eq!(site.tables(), before);
    }
    site.ok(&refresh(&["--confirm-removal"]));
    archive.put("mine/points.csv", visits(1..31, "wise,W3"));
    site.fails(&refresh(&[]), 1, "199 of its 199 catalog entries");
}

#[test]
fn losses_add_up_from_night_to_night_until_the_records_are_back() {
    let (archive, site) = refreshed(&visits(1..41, "wise,W3"));
    let night = |last: u32, options: &[&str]| {
        archive.put("mine/points.csv", visits(1..=last, "wise,W3"));
        site.run(&refresh(options))
    };
    assert_eq!(night(34, &[]).code, 0);
    assert_has(
        &night(29, &[]).stderr,
        "remove 40 of its 272 points, after 48 in earlier refreshes",
    );
    assert_eq!(site.rows(COUNT), ["272"]);
    assert_eq!([night(40, &[]).code, night(34, &[]).code], [0, 0]);
    assert_eq!(
        [night(29, &["--confirm-removal"]).code, night(25, &[]).code],
        [0, 0]
    );
}

#[test]
fn the_summary_gives_the_true_changes() {
    let (archive, site) = refreshed(&visits(1..21, "wise,W3"));
    let revised =
        visits(2..24, "wise,W3").replace("\n7,wise,W3,2455000,20,0.", "\n7,wise,W3,2455000,20,1.");
    archive.put("mine/points.csv", revised);
    assert_eq!(changes(&site.ok(&refresh(&[])).stdout), ["24", "1", "8"]);

    let (archive, site) = refreshed("pdes,H\n1,9\n2,9\n3,9\n4,9\n5,9\n6,9\n");
    archive.put(
        "mine/points.csv",
        "pdes,H\n2,9\n3,10\n4,9\n5,9\n6,9\n7,9\n8,9\n",
    );
    assert_eq!(changes(&site.ok(&refresh(&[])).stdout), ["2", "1", "1"]);
}

#[test]
fn a_file_that_ends_inside_a_number_stores_no_wrong_value() {
    let rows = (0..40).map(|row| {
        format!(
            "{},{},5,{}\n",
            1 + row / 8,
            2_455_000.0 + 0.1 * f64::from(row),
            17.125 + f64::from(row % 8) / 8.0
        )
    });
    let table = "object_id,jd,phase_deg,mag\n".to_owned()
        + &String::from_iter(rows)
        + "5,2455004.1,5,17.375\n";
    let (archive, site) = refreshed(&table);
    for cut in 2..8 {
        archive.put("mine/points.csv", &table[..table.len() - cut]);
        site.run(&refresh(&[]));
        assert_eq!(
            site.rows("SELECT count(*) FROM observations WHERE jd > 2455004.05 AND mag <> 17.375"),
            ["0"],
            "{cut}"
        );
    }
    // A user's own file may simply lack its last line end.
    let site = Site::new();
    assert_has(
        &site.ingest("whole.csv", table.trim_end()).stdout,
        "41 stored",
    );
    let calibrated = table.replace(",18\n", ",18.0\n");
    assert_has(
        &site
            .ingest("cut.csv", &calibrated[..calibrated.len() - 6])
            .stderr,
        "breaks off",
    );
}

#[test]
fn a_source_that_was_removed_comes_back_with_its_next_refresh() {
    let (_archive, site) = refreshed(&visits(1..21, "wise,W3"));
    let before = site.tables();
    site.ok(&["remove", "--source=mine", "--yes"]);
    assert_eq!(site.rows(COUNT), ["0"]);
    site.ok(&refresh(&[]));
    assert_eq!(site.tables(), before);
}
