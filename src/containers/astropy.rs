//! The YAML in which astropy describes a table's columns, in an ECSV file's header or in a Parquet file's
//! metadata.

use serde_norway::Value;

use super::table::Header;
use crate::records::values::{MJD_ZERO, UNIX_EPOCH_JD};

/// The key of that YAML in a Parquet file.
pub const PARQUET_KEY: &str = "table_meta_yaml";

/// Reads the YAML of an ECSV file from its opening comments. Any other file gives null.
pub fn of_ecsv(comments: &[String]) -> Value {
    if !comments
        .first()
        .is_some_and(|first| first.starts_with("# %ECSV"))
    {
        return Value::Null;
    }
    let lines = comments[1..].iter().filter(|line| !line.starts_with("##"));
    parsed(&Vec::from_iter(lines.filter_map(|line| line.strip_prefix("# "))).join("\n"))
}

/// Parses the YAML. If its free-form `meta` cannot be parsed, the columns' types and units still count.
pub fn parsed(yaml: &str) -> Value {
    let of_columns = || serde_norway::from_str(yaml.split("\nmeta:").next().unwrap_or_default());
    serde_norway::from_str(yaml)
        .or_else(|_| of_columns())
        .unwrap_or_default()
}

/// Adds to a header what the YAML declares.
pub fn declared(mut header: Header, yaml: &Value) -> Header {
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let mut units = vec![String::new(); header.len()];
    let mut are_single = vec![false; header.len()];
    for column in yaml["datatype"].as_sequence().into_iter().flatten() {
        if let Some(at) = header.find(&text(&column["name"])) {
            units[at] = text(&column["unit"]);
            are_single[at] = column["datatype"] == "float32";
        }
    }

    // The meta is a list of mappings with one key each, or else one mapping.
    let parts = yaml["meta"]
        .as_sequence()
        .into_iter()
        .flatten()
        .chain([&yaml["meta"]]);
    let objects = parts
        .filter_map(|part| part["__serialized_columns__"].as_mapping())
        .flatten();
    for (name, time) in objects.filter(|(_, object)| text(&object["__class__"]).ends_with(".Time"))
    {
        let name = text(name);
        let whole = header.find(&name);
        let Some(at) = whole.or(header.find(&format!("{name}.jd1"))) else {
            continue;
        };
        let declaration = &mut header.declarations[at];
        declaration.is_time = true;
        declaration.time_scale = text(&time["scale"]);
        match (whole, text(&time["format"]).as_str()) {
            (Some(_), "mjd") => declaration.zero_jd = Some(MJD_ZERO),
            (Some(_), "unix") => {
                (declaration.zero_jd, units[at]) = (Some(UNIX_EPOCH_JD), "s".into());
                declaration.time_scale.clear();
            }
            (None, _) | (_, "jd" | "iso" | "isot" | "fits" | "datetime" | "datetime64") => {}
            // Numbers such as years are no Julian dates, and are refused as an unknown unit.
            (_, format) => units[at] = format.into(),
        }
    }
    match are_single.contains(&true) {
        true => header.with_precisions(are_single),
        false => header,
    }
    .with_units(units)
}
