//! What a file declares beside its values: units, masks, scales of time and partitions.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array};

use crate::fixtures::{parquet, votable};
use crate::support::{Site, assert_has, assert_near};

const POINT: &str = "SELECT jd - 2460310, mag_err, phase_deg, sun_au FROM observations";
/// A phase of 0.2 rad, an error of 25 mmag and a distance of 3e8 km.
const EXPECTED: [f64; 4] = [0.75, 0.025, 11.459_155_9, 2.005_376_1];
const NAMES: [&str; 6] = ["object_id", "mjd", "mag", "mag_err", "phase_deg", "sun_au"];
const UNITS: [&str; 6] = ["", "d", "mag", "mmag", "rad", "km"];
const ROW: [&str; 6] = ["433", "60310.25", "17.5", "25.0", "0.2", "3e8"];

fn ecsv(units: &[&str], meta: &str) -> String {
    // astropy writes a long description over several lines.
    let column =
        |(name, unit)| format!("# - name: {name}\n#   unit: '{unit}'\n#   datatype: float64\n");
    let columns = String::from_iter(NAMES.iter().zip(units).map(column));
    format!(
        "# %ECSV 1.0\n# ---\n# datatype:\n{columns}{meta}{}\n{}\n",
        NAMES.join(" "),
        ROW.join(" ")
    )
}

#[test]
fn units_are_converted_in_every_container_that_declares_them() {
    let line = |edge: &str, cells: [&str; 6]| {
        format!(
            "{edge}{}{edge}\n",
            cells.map(|cell| format!("{cell:>10}")).join(edge)
        )
    };
    let mut xml = votable(&format!("{}\n{}\n", NAMES.join(","), ROW.join(",")), "");
    for (name, unit) in NAMES.iter().zip(UNITS) {
        xml = xml.replace(
            &format!("name=\"{name}\""),
            &format!("name=\"{name}\" unit=\"{unit}\""),
        );
    }
    for text in [
        ecsv(&UNITS, ""),
        xml,
        [
            line("|", NAMES),
            line("|", ["double"; 6]),
            line("|", UNITS),
            line(" ", ROW),
        ]
        .concat(),
        [NAMES, UNITS, ["-----"; 6], ROW]
            .map(|cells| cells.join("\t") + "\n")
            .concat(),
        format!(
            "object_id,mjd,mag,mag_err [mmag],phase (rad),sun_au (km)\n{}\n",
            ROW.join(",")
        ),
    ] {
        let site = Site::new();
        site.ingest("t.txt", &text);
        assert_near(&site.numbers(POINT), &EXPECTED, 1e-7);
    }
}

#[test]
fn a_unit_that_does_not_fit_refuses_the_file() {
    let site = Site::new();
    site.write("t.ecsv", ecsv(&["", "d", "mJy", "", "", ""], ""));
    site.fails(&["ingest", "t.ecsv"], 1, "the column mag is in 'mJy'");
}

/// In 2024, TT was 69.184 s ahead of UTC.
#[test]
fn astropys_times_become_utc() {
    let yaml = |name: &str, format: &str| {
        format!(
            "meta: !!omap\n- __serialized_columns__:\n    {name}:\n      __class__: astropy.time.core.Time\n      \
             format: {format}\n      scale: tt\n      value: !astropy.table.SerializedColumn {{name: {name}}}\n"
        )
    };
    let comments = String::from_iter(yaml("mjd", "mjd").lines().map(|line| format!("# {line}\n")));
    let number = |value: f64| Arc::new(Float64Array::from(vec![value])) as ArrayRef;
    let columns = vec![
        (
            "object_id",
            Arc::new(Int64Array::from(vec![433])) as ArrayRef,
        ),
        ("when.jd1", number(2_460_311.0)),
        ("when.jd2", number(-0.25)),
        ("mag", number(17.5)),
    ];
    for bytes in [
        ecsv(&UNITS, &comments).into_bytes(),
        parquet(columns, &[("table_meta_yaml", &yaml("when", "isot"))]),
    ] {
        let site = Site::new();
        site.ingest("t", bytes);
        assert_near(
            &site.numbers("SELECT (2460310.75 - jd) * 86400 FROM observations"),
            &[69.184],
            1e-3,
        );
    }
}

#[test]
fn masks_and_partitions_hold_for_text_too() {
    let site = Site::new();
    site.write(
        "t/object_id=2010%20AB12/filter=g/0.csv",
        "mjd,mag,mag.mask\n60310.1,17.1,False\n60310.2,12.0,True\n",
    );
    site.write("t/_SUCCESS", "");
    assert_has(
        &site.ok(&["ingest", "t"]).stdout,
        "Passed over: 1 rows that are masked",
    );
    assert_eq!(
        site.rows("SELECT object_id, band, mag FROM observations"),
        ["2010 AB12 g 17.1"]
    );
}
