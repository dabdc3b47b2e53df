//! Input past a limit is refused, and the good files beside it are kept.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array};

use crate::fixtures::{MAGS, block, gzip, parquet, visits};
use crate::support::{Site, assert_has};

fn constant_rows(rows: usize, columns: usize) -> Vec<u8> {
    let number = Arc::new(Float64Array::from_value(60_310.0, rows)) as ArrayRef;
    let others =
        ["mjd", "flux", "a", "b", "c", "d", "e", "f", "g"].map(|name| (name, Arc::clone(&number)));
    let id = (
        "object_id",
        Arc::new(Int64Array::from_value(7, rows)) as ArrayRef,
    );
    parquet([id].into_iter().chain(others).take(columns).collect(), &[])
}

#[test]
fn a_parquet_file_is_refused_by_its_footer() {
    let site = Site::new();
    site.write("in/bomb.parquet", constant_rows(2_100_000, 3));
    site.write("in/good.csv", visits(1..3, "ztf,r"));
    let output = site.ok(&["ingest", "in"]);
    assert_has(&output.stderr, "it has 2100000 rows in");
    assert_has(&output.stdout, "16 stored");
    site.write("mine.parquet", constant_rows(2_000_001, 10));
    site.fails(
        &["--table=mine=mine.parquet", "sql", "SELECT 1"],
        1,
        "it has over 20000000 values",
    );
}

#[test]
fn a_gzip_bomb_is_given_up_early_however_large_its_file_is() {
    let site = Site::new();
    let padding = gzip(format!("#{}\n", " ".repeat(1 << 19)));
    site.write(
        "bomb.csv.gz",
        [gzip(visits(1..3, "ztf,r")), padding.repeat(30_000)].concat(),
    );
    site.fails(
        &["ingest", "bomb.csv.gz"],
        1,
        "it unpacks to more than 0.1 GB",
    );
}

#[test]
fn an_asteroid_has_a_limit_of_points_in_one_file_and_in_all() {
    let site = Site::new().with_variables([("SPINSHAPE_INGEST_MAX_ASTEROID_POINTS", "20".into())]);
    let of_band = |band: &str| visits([7], &format!("ztf,{band}"));
    site.write("long.csv", ["g", "r", "i"].map(of_band).concat());
    site.fails(
        &["ingest", "long.csv"],
        1,
        "the asteroid 7 has over 20 points",
    );
    site.ingest("g.csv", of_band("g"));
    site.ingest("r.csv", of_band("r"));
    site.write("i.csv", of_band("i"));
    site.fails(
        &["ingest", "i.csv"],
        1,
        "with these files, the asteroid 7 has over 20 points",
    );
}

#[test]
fn copies_are_found_among_thousands_of_overlapping_blocks() {
    let night = |at: u32, shift: f64| {
        let mags = MAGS.map(|mag| 14.0 + (mag - 14.0) * (1.0 + f64::from(at) / 100.0));
        block(
            "OBJECTNUMBER=5",
            2_455_000.5 + 3e-6 * f64::from(at) + shift,
            &mags,
        )
    };
    let site = Site::new();
    site.ingest(
        "many.txt",
        String::from_iter((0..3000).map(|at| night(at, 0.0))) + &night(2500, 0.015_001),
    );
    assert_eq!(
        site.rows("SELECT count(*), count(repeat_of) FROM observations"),
        ["18006 6"]
    );
}
