//! NEOWISE Diameters and Albedos: the publisher's CSV, and PyLEADER's selections from it. Neither
//! has a header.

use super::line::{CatalogLine, fields, words};
use crate::model::designation::{Label, number, unpacked};
use crate::records::values::{optional, positive, quoted, required, unless_placeholder};
use crate::store::tables::CatalogEntry;

/// Reads a line with the number, designation, packed name, diameter and its error.
pub fn selection(line: &str, _file: &str) -> Result<CatalogLine, String> {
    let [number, designation, packed, diameter, error] = words(line)?;
    Ok(CatalogLine::Body(
        label(number, designation, packed)?,
        measured(diameter, error)?.into(),
    ))
}

/// Reads a line of the published table. A row is one thermal fit, so an asteroid can have several.
pub fn published(line: &str, _file: &str) -> Result<CatalogLine, String> {
    let mut fields = fields(line);
    // The table of centaurs has a comet's designation in front of the packed name.
    if let [number, designation, third, fourth, ..] = fields[..]
        && label(number, designation, third).is_err()
        && label(number, designation, fourth).is_ok()
    {
        fields.remove(2);
    }
    let [
        number,
        designation,
        packed,
        h,
        g,
        _,
        _,
        _,
        _,
        _,
        fit,
        diameter,
        error,
        albedo,
        _,
        _,
        _,
        _,
        _,
        ..,
    ] = fields[..]
    else {
        return Err(format!(
            "the line has {} values, not 19 or more",
            fields.len()
        ));
    };
    let entry = CatalogEntry {
        h_mag: unless_placeholder(optional("H", h)?),
        slope_g: unless_placeholder(optional("G", g)?),
        albedo: positive(optional("the albedo", albedo)?),
        // The fit code starts with D where the diameter was fitted, not assumed.
        diameter_measured: fit.starts_with('D'),
        ..measured(diameter, error)?
    };
    Ok(CatalogLine::Body(
        label(number, designation, packed)?,
        entry.into(),
    ))
}

fn label(digits: &str, designation: &str, packed: &str) -> Result<Label, String> {
    let label = Label::from_fields(number(digits), "", designation);
    let agrees = match label.number {
        Some(_) => packed.len() == 5 && number(packed) == label.number,
        None => label.designation.is_some() && unpacked(packed) == label.designation,
    };
    if agrees {
        Ok(label)
    } else {
        Err(format!(
            "the packed name {} is not that of this asteroid",
            quoted(packed)
        ))
    }
}

fn measured(diameter: &str, error: &str) -> Result<CatalogEntry, String> {
    Ok(CatalogEntry {
        catalog: "neowise".into(),
        diameter_km: positive(Some(required("the diameter", diameter)?)),
        diameter_err_km: positive(optional("the diameter's error", error)?),
        diameter_measured: true,
        ..CatalogEntry::default()
    })
}
