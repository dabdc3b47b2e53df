//! The ways back from a wrong ingest: `remove`, and ingesting the right file again.

use crate::fixtures::{MAGS, block, visits};
use crate::support::{Site, assert_has};

fn state(site: &Site) -> (Vec<Vec<String>>, serde_json::Value) {
    (site.tables(), site.json(&["status"])["data_version"].take())
}

#[test]
fn a_file_that_is_ingested_again_prevails_over_its_bad_revision() {
    let night = |mags: &[f64]| block("OBJECTNUMBER=5;LCBLOCKID=77", 2_455_000.5, mags);
    let points = visits(1..4, "ztf,r");
    let cases = [
        (
            points.clone(),
            points.replace(",20,0.", ",20,1."),
            "SELECT eta FROM windows",
        ),
        (
            night(&MAGS),
            night(&MAGS.map(|mag| mag * 1.1)),
            "SELECT eta FROM windows",
        ),
        (
            "pdes,H\n1,9\n".into(),
            "pdes,H\n1,19\n".into(),
            "SELECT h_mag FROM objects",
        ),
    ];
    for (at, (good, bad, query)) in cases.iter().enumerate() {
        let site = Site::new();
        site.ingest("a.txt", good);
        let expected = site.rows(query);
        // The revision may have the same name or another.
        let revision = ["a.txt", "b.txt"][at % 2];
        site.ingest(revision, bad);
        assert_ne!(site.rows(query), expected);
        let (_, of_the_revision) = state(&site);

        site.ingest("a.txt", good);
        assert_eq!(site.rows(query), expected);
        assert_ne!(
            state(&site).1,
            of_the_revision,
            "a run must not take the revision's results for current"
        );
        let version = site.version();
        assert_has(&site.ingest("a.txt", good).stdout, "held nothing new");
        assert_eq!(site.version(), version);
    }
}

#[test]
fn a_folder_that_holds_a_file_and_its_revision_does_not_swap_them() {
    let site = Site::with(&[("a.csv", &visits(1..4, "ztf,r"))]);
    site.ingest(
        "in/b.csv",
        visits(1..4, "ztf,r").replace(",20,0.", ",20,1."),
    );
    let version = site.version();
    site.ok(&["ingest", "in"]);
    assert_eq!(site.version(), version);
}

#[test]
fn a_table_under_the_wrong_source_is_noticed_and_can_be_removed() {
    let [site, right] = [Site::new(), Site::new()];
    for site in [&site, &right] {
        site.write("t.csv", visits(1..4, "anything,r"));
    }
    right.ok(&["ingest", "t.csv", "--source=ptf"]);
    site.ok(&["ingest", "t.csv", "--source=ztf"]);
    let warned = site.ok(&["ingest", "t.csv", "--source=ptf"]).stderr;
    assert_has(
        &warned,
        "24 new points of the source ptf repeat points of the source ztf",
    );

    let version = site.version();
    assert_has(
        &site.ok(&["remove", "--source=ztf"]).stdout,
        "would remove 24 points",
    );
    assert_eq!(site.version(), version);
    site.fails(&["remove", "--source=zft", "--yes"], 1, "It has: ptf, ztf");
    site.ok(&["remove", "--source=ztf", "--yes"]);
    assert_eq!(state(&site), state(&right));
}

#[test]
fn after_each_kind_of_removal_the_store_is_as_if_the_input_had_never_come() {
    let good = [
        ("a.csv", &*visits(1..4, "ztf,r")),
        ("sbdb.csv", "pdes,H\n1,9\n"),
    ];
    let expected = state(&Site::with(&good));
    for what in ["--ingest=2", "--file=bad", "--file=bad/../bad/"] {
        let site = Site::with(&good);
        site.write(
            "bad/a.csv",
            visits(2..9, "ztf,r").replace(",20,0.", ",20,1.") + "9,ztf,r,never,1,1,1\n",
        );
        site.write("bad/sbdb.csv", "pdes,H\n1,19\n77,3\n");
        site.ok(&["ingest", "bad"]);
        site.ok(&["remove", what, "--yes"]);
        assert_eq!(state(&site), expected, "{what}");
        assert_eq!(site.rows("SELECT count(*) FROM rejects"), ["0"]);
        site.fails(&["remove", what, "--yes"], 1, "the store has no");
    }
}

#[test]
fn one_source_goes_from_a_file_that_has_two_and_comes_back_with_the_file() {
    let atlas = visits(3..6, "atlas,o");
    let site = Site::with(&[(
        "both.csv",
        &(visits(1..4, "ztf,r") + atlas.split_once('\n').unwrap().1),
    )]);
    let whole = state(&site);
    site.ok(&["remove", "--source=atlas", "--yes"]);
    assert_eq!(
        site.tables(),
        Site::with(&[("ztf.csv", &visits(1..4, "ztf,r"))]).tables()
    );
    assert_ne!(state(&site).1, whole.1);
    site.ok(&["ingest", "in"]);
    assert_eq!(state(&site), whole);
}
