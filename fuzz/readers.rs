//! Feeds every parser of ours: each reader of photometry and catalogs, through the detection that
//! picks it, and the designations.
//!
//! The readers are private, and instrumenting DataFusion would take half an hour. So their source
//! is compiled in here, beside stand-ins for the little else that they import.

#![no_main]
#![allow(dead_code, unexpected_cfgs, unused_imports)]

extern crate self as datafusion;
pub use {arrow, parquet};

#[path = "../src/catalogs/mod.rs"]
mod catalogs;
#[path = "../src/containers/mod.rs"]
mod containers;
#[path = "../src/formats/mod.rs"]
mod formats;
#[path = "../src/model/mod.rs"]
mod model;
#[path = "../src/peek.rs"]
mod peek;
#[path = "../src/records/mod.rs"]
mod records;
#[path = "../src/results/mod.rs"]
mod results;
#[path = "../src/surveys/mod.rs"]
mod surveys;
#[path = "../src/words.rs"]
mod words;

mod common {
    pub use std::collections::HashMap;
}

mod error {
    pub type Result<T, E = arrow::error::ArrowError> = std::result::Result<T, E>;
}

mod fetch {
    pub mod replies {
        #[derive(Clone, Copy)]
        pub enum Service {
            Fink,
            Mpc,
        }
    }
}

#[path = "../src/store"]
mod store {
    pub mod quantity_columns;
    pub mod result_rows;
    pub mod row;
    pub mod run_length;
    pub mod tables;
    pub use tables::Table;

    pub fn checksum(bytes: &[u8]) -> String {
        format!("{:x}", <sha2::Sha256 as sha2::Digest>::digest(bytes))
    }
}

use arrow::array::RecordBatch;
use model::ObjectId;
use store::Table;
use store::row::Row;
use store::tables::Observation;

#[derive(Default)]
struct Check {
    points: i64,
}

impl records::sink::Destination for Check {
    fn accept(&mut self, table: Table, batch: RecordBatch) {
        if table == Table::Observations {
            for point in Observation::from_batch(&batch).unwrap() {
                assert!(
                    point.flux > 0.0 && point.flux.is_finite() && point.jd > 2e6 && point.jd < 3e6,
                    "{point:?}"
                );
                assert!(
                    point
                        .phase_deg
                        .is_none_or(|phase| (0.0..=180.0).contains(&phase)),
                    "{point:?}"
                );
                assert!(
                    [point.lon_deg, point.lat_deg, point.elongation_deg]
                        .iter()
                        .flatten()
                        .all(|angle| angle.is_finite()),
                    "{point:?}"
                );
                self.points += 1;
            }
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // The decoders of Parquet, FITS and Excel are not ours.
    let foreign = [
        b"PAR1",
        containers::fits::MAGIC,
        containers::workbook::MAGIC,
    ];
    if foreign.iter().any(|magic| bytes.starts_with(magic)) {
        return;
    }
    let plain = surveys::plain::PlainSettings {
        source: "plain".into(),
        band: "unknown".into(),
        ..Default::default()
    };
    let tables = surveys::plain::TableSettings {
        plain,
        surveys: Vec::new(),
    };
    let mut check = Check::default();
    // A name that lets in the formats which need one.
    let mut sink = records::sink::Sink::new("135_summary_fam3.obs", &mut check);
    let _ = formats::detect::read(&mut &*bytes, &tables, &mut sink);
    let points = sink.finish().points;
    assert_eq!(points, check.points);
    let _ = formats::lists::amplitudes(bytes);
    let _ = formats::lists::distribution(bytes, |p, _, _| Ok(p));
    let _ = formats::lists::models(bytes);
    if let Some(id) = ObjectId::parse(&String::from_utf8_lossy(&bytes[..bytes.len().min(40)])) {
        assert_eq!(ObjectId::from_stored(&id.to_string()), id);
    }
});
