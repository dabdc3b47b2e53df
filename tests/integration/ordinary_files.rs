//! Files as programs and people write them, beyond those of `cases`.

use std::io::Write;

use crate::fixtures::{MAGS, PLAIN_HEADER, block, visit, votable, zip};
use crate::support::{Site, assert_has, assert_near};

const JD: f64 = 2_455_000.5;
const POINTS: &str = "SELECT object_id, jd, flux FROM observations ORDER BY jd";

fn table() -> String {
    PLAIN_HEADER.to_owned() + &visit("433,ztf,r", JD, 0.7, 0.01)
}

#[test]
fn an_id_that_is_not_understood_is_a_reject_and_no_asteroid() {
    let ids = [
        "433",
        "Average",
        "433.5",
        "-433",
        "1.23E+05",
        "#REF!",
        "2010 AI12",
        "False",
    ];
    let rows = ids.map(|id| format!("{id},{JD},1,5\n")).concat();
    let site = Site::with(&[
        ("a.csv", &format!("object_id,jd,flux,phase_deg\n{rows}")),
        ("sbdb.csv", "full_name,H\n433 Eros,10.4\nTotal,10.4\n"),
    ]);
    assert_eq!(site.rows("SELECT object_id FROM objects"), ["433"]);
    assert_eq!(
        site.rows("SELECT count(*), min(line), sum(records) FROM rejects"),
        ["8 3 8"]
    );
}

#[test]
fn each_compression_and_a_long_preamble_give_the_plain_files_points() {
    let expected = Site::with(&[("a.csv", &table())]).rows(POINTS);
    let mut xz = liblzma::write::XzEncoder::new(Vec::new(), 1);
    xz.write_all(table().as_bytes()).unwrap();
    let xz = xz.finish().unwrap();
    let (first, second) = (&table()[..90], &table()[90..]);
    let zstd = [first, second]
        .map(|part| zstd::encode_all(part.as_bytes(), 1).unwrap())
        .concat();
    let comments = format!("# {}\n", "a column's description ".repeat(8)).repeat(3000);
    for bytes in [
        xz.clone(),
        zstd.clone(),
        zip(&[("a.xz", &xz)]),
        (comments + &table()).into(),
    ] {
        let site = Site::new();
        site.ingest("a", bytes);
        assert_eq!(site.rows(POINTS), expected);
    }
    for bytes in [xz, zstd] {
        let site = Site::new();
        site.write("a", &bytes[..bytes.len() - 6]);
        assert_has(&site.run(&["ingest", "a"]).stderr, "cut off");
    }
}

#[test]
fn times_in_iso_8601_may_have_a_zone_but_need_a_time_of_day() {
    let times = [
        "2000-01-01T12:00:00",
        "2000-01-01 18:00:00Z",
        "2000-01-02T02:00:00+02:00",
        "2000-01-03",
    ];
    let rows = times.map(|time| format!("1,{time},1,5\n")).concat();
    let site = Site::with(&[(
        "a.csv",
        &format!("object_id,DATE-OBS,flux,phase_deg\n{rows}"),
    )]);
    assert_eq!(
        site.rows("SELECT jd - 2451545 FROM observations ORDER BY jd"),
        ["0.0", "0.25", "0.5"]
    );
    assert_eq!(site.rows("SELECT line FROM rejects"), ["5"]);
}

#[test]
fn times_that_are_declared_as_32_bit_floats_are_refused() {
    let rows = "object_id,jd,flux\n1,2455000.5,1.5\n";
    let ecsv =
        format!("# %ECSV 1.0\n# datatype:\n# - {{name: jd, unit: d, datatype: float32}}\n{rows}");
    let xml = votable(rows, "").replace("name=\"jd\"", "name=\"jd\" datatype=\"float\"");
    for text in [ecsv, xml] {
        let site = Site::new();
        site.write("a", &text);
        site.fails(&["ingest", "a"], 1, "the column jd has single precision");
        site.ingest(
            "b",
            text.replace("float", "double")
                .replace("2455000.5", "2.4550005D+06"),
        );
    }
}

/// A FITS header of these cards, padded to whole blocks.
fn fits_header(cards: &[(&str, &str)]) -> Vec<u8> {
    let card = |(key, value): &(&str, &str)| match value.starts_with('\'') {
        true => format!("{key:8}= {value:70}"),
        false => format!("{key:8}= {value:>20}{:50}", ""),
    };
    let text = cards.iter().map(card).collect::<String>() + "END";
    format!("{text:width$}", width = text.len().next_multiple_of(2880)).into()
}

#[test]
fn a_fits_table_has_its_scales_and_nulls_applied() {
    let primary = fits_header(&[("SIMPLE", "T"), ("BITPIX", "8"), ("NAXIS", "0")]);
    #[rustfmt::skip]
    let table = fits_header(&[
        ("XTENSION", "'BINTABLE'"), ("BITPIX", "8"), ("NAXIS", "2"), ("NAXIS1", "22"), ("NAXIS2", "2"),
        ("PCOUNT", "0"), ("GCOUNT", "1"), ("TFIELDS", "5"),
        ("TTYPE1", "'OBJECT_ID'"), ("TFORM1", "'I'"), ("TZERO1", "32768"),
        ("TTYPE2", "'VECTOR'"), ("TFORM2", "'2E'"),
        ("TTYPE3", "'JD'"), ("TFORM3", "'D'"),
        ("TTYPE4", "'MAG'"), ("TFORM4", "'I'"), ("TSCAL4", "0.125"),
        ("TTYPE5", "'MAG_ERR'"), ("TFORM5", "'I'"), ("TSCAL5", "0.125"), ("TNULL5", "7"),
    ]);
    let row = |jd: f64, error: i16| {
        [
            &(40_000 - 32_768_i32).to_be_bytes()[2..],
            &[0; 8],
            &jd.to_be_bytes(),
            &97_i16.to_be_bytes(),
            &error.to_be_bytes(),
        ]
        .concat()
    };
    let file = [
        primary,
        table,
        row(JD, 1),
        row(JD + 0.25, 7),
        vec![0; 2880 - 44],
    ]
    .concat();
    let site = Site::new();
    site.ingest("a.fits", &file);
    assert_eq!(
        site.rows("SELECT object_id, jd, mag, mag_err FROM observations ORDER BY jd"),
        [
            "40000 2455000.5 12.125 0.125",
            "40000 2455000.75 12.125 null"
        ]
    );
    assert_has(
        &site.ingest("cut.fits", &file[..2 * 2880 + 30]).stderr,
        "cut off",
    );
}

#[test]
fn a_secondary_designation_joins_its_asteroid() {
    let orbits = r#"[{"Number": "(5000)", "Principal_desig": "1987 QN7", "Other_desigs": ["2010 AB12", "1950 XA"], "a": 2.5},
        {"Principal_desig": "2015 BB1", "Other_desigs": ["2010 CC3"]}, 7]"#;
    let points = ["2010 AB12,wise,W3", "K10C03C,wise,W3"]
        .map(|id| visit(id, JD, 0.7, 0.01))
        .concat();
    let site = Site::with(&[
        ("mpc.json", orbits),
        ("a.csv", &(PLAIN_HEADER.to_owned() + &points)),
    ]);
    assert_eq!(
        site.rows("SELECT object_id FROM windows ORDER BY object_key"),
        ["5000", "2015 BB1"]
    );
    assert_eq!(
        site.rows("SELECT line, reason FROM rejects"),
        ["3 the row is not an object"]
    );
}

#[test]
fn an_unreadable_value_of_alcdef_is_listed_and_its_points_are_kept() {
    let text = block(
        "OBJECTNUMBER=5;PHASE=twelve;OBJECTRA=01:30;OBJECTDEC=+ 3",
        JD,
        &MAGS,
    )
    .replacen("|0.010", "|O.01", 1);
    let site = Site::with(&[("a.txt", &text)]);
    assert_eq!(
        site.rows("SELECT count(*), count(mag_err), count(phase_deg) FROM observations"),
        ["6 5 0"]
    );
    assert_eq!(
        site.rows("SELECT line, records, reason FROM rejects ORDER BY line"),
        [
            "1 0 PHASE is \"twelve\", not a number; the record is kept without it",
            "12 0 the error is \"O.01\", not a number; the record is kept without it"
        ]
    );
}

#[cfg(unix)]
#[test]
fn an_endless_file_is_refused_and_a_pipe_is_read() {
    let site = Site::new();
    site.fails(&["ingest", "/dev/zero"], 1, "/dev/zero: not photometry");
    site.fails(&["solve", "--amplitudes", "/dev/zero"], 1, "does not end");
    site.fails(
        &["--config", "/dev/zero", "settings"],
        2,
        "it is longer than",
    );
    let mut command = site.command(&["ingest", "/dev/stdin"]);
    let mut child = command
        .stdin(std::process::Stdio::piped())
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(&zip(&[("a.csv", table().as_bytes())]))
        .unwrap();
    assert!(child.wait().unwrap().success());
    assert_eq!(site.rows("SELECT count(*) FROM observations"), ["8"]);
}

#[test]
fn many_points_at_one_time_are_all_kept_but_for_their_copies() {
    let row = |at: u32| {
        format!(
            "1,wise,W3,{JD},20,{}\n",
            8.0 + 1e-5 * f64::from(at % 30_000)
        )
    };
    let rows: String = (0..31_000).map(row).collect();
    let site = Site::with(&[(
        "a.csv",
        &format!("object_id,source,band,jd,phase_deg,mag\n{rows}"),
    )]);
    assert_near(
        &site.numbers("SELECT count(*), max(excess_mag) FROM observations"),
        &[30_000.0, 0.15],
        1e-9,
    );
    assert_eq!(site.rows("SELECT count(*) FROM duplicates"), ["1000"]);
}
