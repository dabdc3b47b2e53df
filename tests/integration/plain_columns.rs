//! The columns of a plain table: their usual names, the user's own, and those that must not be lost.

use crate::support::{Site, assert_has, shared};

const POINTS: &str = "SELECT object_id, source, band, mag, mag_err FROM observations ORDER BY jd";

fn table(header: &str) -> String {
    format!("{header}\n433,60310.1,17.1,0.02,g\n433,60310.2,17.3,0.03,r\n")
}

#[test]
fn the_usual_names_give_the_same_points() {
    for header in [
        "object_id,mjd,mag,magerr,Filter",
        "asteroid,MJD_obs,Magnitude,e_mag,passband",
        "Number,mjd,psf_mag,psf_mag_err,filt",
        "target,time,mag,sigma,filter name",
    ] {
        let site = Site::new();
        assert!(
            !site
                .ingest("t.csv", table(header))
                .stderr
                .contains("ignored"),
            "{header}"
        );
        assert_eq!(
            site.rows(POINTS),
            ["433 plain g 17.1 0.02", "433 plain r 17.3 0.03"],
            "{header}"
        );
    }
}

#[test]
fn digits_in_groups_are_one_number() {
    let rows = "1\u{a0}036;2.460.310,5;17,25\n1 036;2 460 311,5;17,5\n";
    let site = Site::with(&[("t.csv", &format!("object_id;jd;mag\n{rows}"))]);
    assert_eq!(
        site.rows("SELECT object_id, jd FROM observations ORDER BY jd"),
        ["1036 2460310.5", "1036 2460311.5"]
    );
}

#[test]
fn a_column_that_seems_to_matter_is_never_lost_unasked() {
    for (header, advice) in [
        (
            "object_id,mjd,mag,mag_err,ptf_filter",
            "--column band=ptf_filter",
        ),
        (
            "object_id,mjd,mag,phot_err,band",
            "--column mag_err=phot_err",
        ),
    ] {
        let site = Site::new();
        site.write("t.csv", table(header));
        site.fails(&["ingest", "t.csv"], 1, advice);
        site.ok(&[
            &["ingest", "t.csv", "--source=PTF"],
            &Vec::from_iter(advice.split(' '))[..],
        ]
        .concat());
        assert_eq!(
            site.rows(POINTS),
            ["433 ptf g 17.1 0.02", "433 ptf r 17.3 0.03"]
        );
    }

    let flagged = "object_id,mjd,mag,outlier\n1,60310.1,17.1,0\n1,60310.2,12.0,1\n";
    for (option, mags) in [
        ("--column=mask=outlier", &["17.1"][..]),
        ("--column=keep=outlier", &["12.0"]),
        ("--ignore=outlier", &["17.1", "12.0"]),
    ] {
        let site = Site::new();
        site.write("t.csv", flagged);
        site.fails(&["ingest", "t.csv"], 1, "looks like a mask");
        site.ok(&["ingest", "t.csv", option]);
        assert_eq!(site.rows("SELECT mag FROM observations ORDER BY jd"), mags);
    }
}

#[test]
fn every_ignored_column_is_listed() {
    let site = Site::new();
    let said = site.ingest(
        "t.csv",
        "object_id,mjd,mag,airmass,flag,ra_err\n1,60310.1,17,1.2,0,0.1\n1,60310.2,17,1.3,0,0.2\n",
    );
    assert_has(
        &said.stderr,
        "t.csv: these columns were ignored: airmass, flag, ra_err",
    );
    assert_eq!(
        site.rows("SELECT ignored_columns FROM files"),
        ["airmass, flag, ra_err"]
    );
}

#[test]
fn options_that_cannot_apply_are_errors() {
    let site = Site::new();
    site.write("t.csv", table("object_id,mjd,mag,mag_err,band"));
    site.fails(
        &["ingest", "t.csv", "--column=filter=band"],
        2,
        "Our name comes first",
    );
    site.fails(
        &["ingest", "t.csv", "--column=band=filtre"],
        1,
        "it has no column filtre",
    );
    site.write("sbdb.csv", "pdes,H\n1,9\n");
    site.fails(
        &["ingest", "sbdb.csv", "--source=ptf"],
        2,
        "none of these files",
    );
}

#[test]
fn a_number_that_counts_the_rows_names_no_asteroid() {
    let site = Site::new();
    site.write(
        "t.csv",
        "number,name,mjd,mag\n1,Eros,60310.1,17.1\n2,Eros,60310.2,17.2\n",
    );
    site.fails(&["ingest", "t.csv"], 1, "they disagree");
    site.ingest(
        "sbdb.csv",
        "pdes,name,H\n1,Ceres,3\n2,Pallas,4\n433,Eros,11\n221,Eos,8\n",
    );
    for (table, message) in [
        ("number,name\n1,Eros\n2,Eos\n", "different asteroids"),
        ("id,age\n1,5\n2,6\n", "counts the rows"),
    ] {
        site.write("mine.csv", table);
        site.fails(
            &["--table=mine=mine.csv", "sql", "SELECT * FROM mine"],
            1,
            message,
        );
    }
}

#[test]
fn a_magnitude_of_zero_is_real_among_relative_magnitudes() {
    let site = Site::new();
    site.ingest("t.csv", "object_id,mjd,mag\n1,60310.1,0.0\n1,60310.2,0.2\n2,60310.1,18.2\n2,60310.2,0\n2,60310.3,18.1\n");
    assert_eq!(
        site.rows("SELECT object_id FROM observations WHERE mag = 0"),
        ["1"]
    );
}

/// The counts are those of the data's own description.
#[test]
fn the_real_data_for_rotation_load_as_they_are() {
    let Some(folder) = shared("data/rotation") else {
        return;
    };
    let site = Site::new();
    let output = site.ok(&["ingest", &folder]);
    assert!(!output.stderr.contains("ignored"), "{}", output.stderr);
    assert_eq!(site.rows("SELECT count(*) FROM rejects"), ["0"]);
    assert_eq!(
        site.rows("SELECT points FROM files WHERE file LIKE '%.parquet' ORDER BY file"),
        ["370868", "31385"]
    );
    assert_eq!(
        site.rows("SELECT count(DISTINCT object_id), min(band), max(band), count(*) - count(sun_au + pab_lon_deg) FROM observations WHERE source = 'plain'"),
        ["6688 R SG 0"]
    );
}
