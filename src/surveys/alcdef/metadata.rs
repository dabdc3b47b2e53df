//! What a block's keywords mean. A value that cannot be read is reported and becomes null: only a
//! missing identity breaks a block.

use super::credit;
use crate::model::designation::{Label, number};
use crate::model::sky::Direction;
use crate::records::sink::Sink;
use crate::records::values::{
    is_null, optional, phase_angle, quoted, sexagesimal, unless_placeholder,
};
use crate::store::tables::{Block, UNKNOWN_BAND};

/// The keywords that are kept, each with its column in the PDS tables. `CONTACTINFO` holds
/// addresses, so it is not kept.
pub const KEYWORDS: [(&str, &str); 19] = [
    ("LCBLOCKID", "id"),
    ("OBJECTNUMBER", "objnumber"),
    ("OBJECTNAME", "objname"),
    ("MPCDESIG", "desig"),
    ("FILTER", "filter"),
    ("MAGBAND", "magband"),
    ("PHASE", "phase"),
    ("PABL", "pabl"),
    ("PABB", "pabb"),
    ("OBJECTRA", "objra"),
    ("OBJECTDEC", "objdec"),
    ("LTCAPP", "ltcapplied"),
    ("DIFFERMAGS", "diffmags"),
    ("STANDARD", "magstd"),
    ("REDUCEDMAGS", "reducedmags"),
    ("UCORMAG", "unitycor"),
    ("OBSERVERS", "observers"),
    ("CONTACTNAME", "submitter"),
    ("MPCCODE", "mpccode"),
];

#[derive(Default)]
pub struct Metadata([String; KEYWORDS.len()]);

fn position(key: &str) -> Option<usize> {
    KEYWORDS
        .iter()
        .position(|(keyword, _)| keyword.eq_ignore_ascii_case(key))
}

impl Metadata {
    pub fn knows(key: &str) -> bool {
        position(key).is_some()
    }

    /// Empties the metadata, and keeps its memory for the next block.
    pub fn clear(&mut self) {
        self.0.iter_mut().for_each(String::clear);
    }

    pub fn set(&mut self, key: &str, value: &str) {
        let value = if value.contains('#') {
            value.split(" #").next().unwrap_or(value)
        } else {
            value
        }
        .trim();
        let Some(slot) = position(key)
            .map(|at| &mut self.0[at])
            .filter(|_| !matches!(value, "" | "-"))
        else {
            return;
        };
        if key.eq_ignore_ascii_case("OBSERVERS") && !slot.is_empty() {
            *slot = format!("{slot}; {value}");
        } else {
            value.clone_into(slot);
        }
    }

    fn text(&self, key: &str) -> &str {
        position(key).map_or("", |at| &self.0[at])
    }

    /// Returns a code, such as a filter's name, in capitals.
    fn code(&self, key: &str) -> Option<String> {
        let is_code = |text: &&str| !text.is_empty() && text.len() <= 16 && !text.contains('@');
        Some(self.text(key)).filter(is_code).map(str::to_uppercase)
    }

    fn number(&self, key: &str) -> Result<Option<f64>, String> {
        optional(key, &self.text(key).replace(',', ".")).map(unless_placeholder)
    }

    /// Makes the row of the block that starts on `line`. Its `block_id` is empty if the database
    /// has given none.
    pub fn block(&self, line: i64, sink: &mut Sink) -> Result<Block, String> {
        let label = label(
            self.text("OBJECTNUMBER"),
            self.text("OBJECTNAME"),
            self.text("MPCDESIG"),
        )?;
        // A bisector at exactly (0, 0) is unknown; with it, so is a phase angle of exactly 0.
        let [bisector_lon, bisector_lat, unity_correction] =
            ["PABL", "PABB", "UCORMAG"].map(|key| sink.unless_unreadable(line, self.number(key)));
        let bisector = bisector_lon
            .zip(bisector_lat)
            .filter(|&bisector| bisector != (0.0, 0.0));
        let phase = sink.unless_unreadable(line, self.number("PHASE").and_then(phase_angle));
        let direction = sink.unless_unreadable(line, self.direction());
        Ok(Block {
            block_id: self
                .text("LCBLOCKID")
                .parse::<u64>()
                .ok()
                .filter(|&id| id > 0)
                .map_or("".into(), |id| id.to_string().into()),
            reported_id: sink.target(label)?,
            band: self.band().into(),
            phase_deg: phase
                .filter(|&phase| phase > 0.0 || bisector_lon.is_some_and(|lon| lon != 0.0)),
            lon_deg: direction.map(|direction| direction.lon_deg),
            lat_deg: direction.map(|direction| direction.lat_deg),
            pab_lon_deg: bisector.map(|bisector| bisector.0),
            pab_lat_deg: bisector.map(|bisector| bisector.1),
            light_time_applied: matches!(self.code("LTCAPP").as_deref(), Some("AVERAGE" | "POINT")),
            differential: self
                .code("DIFFERMAGS")
                .map(|flag| flag.starts_with(['T', 'Y'])),
            standard: self
                .code("STANDARD")
                .map(|standard| standard.replace("INTSD", "INTERNAL")),
            reduced_mags: self.code("REDUCEDMAGS"),
            unity_correction_mag: unity_correction.filter(|&correction| correction != 0.0),
            observers: credit::names_only(self.text("OBSERVERS")),
            contact_name: credit::names_only(self.text("CONTACTNAME")),
            mpc_code: self.code("MPCCODE").filter(|code| code.len() == 3),
            ..Block::default()
        })
    }

    /// Returns the band as `FILTER/MAGBAND`, as in `C/V`: the physical filter, and the band of the
    /// comparison stars.
    fn band(&self) -> String {
        let filter = self.code("FILTER").map(|filter| {
            if filter == "CLEAR" || filter == "NONE" {
                "C".into()
            } else {
                filter
            }
        });
        match (filter, self.code("MAGBAND")) {
            (None, None) => UNKNOWN_BAND.into(),
            (filter, standard) => {
                format!(
                    "{}/{}",
                    filter.as_deref().unwrap_or("?"),
                    standard.as_deref().unwrap_or("?")
                )
            }
        }
    }

    fn direction(&self) -> Result<Option<Direction>, String> {
        let angle = |key: &str| match self.text(key) {
            text if is_null(text) => Ok(None),
            text => sexagesimal(&text.replace(',', "."))
                .map(Some)
                .ok_or_else(|| format!("{key} is {}, not an angle", quoted(text))),
        };
        let is_known = |&(hours, dec): &(f64, f64)| {
            (hours, dec) != (0.0, 0.0) && (0.0..=24.0).contains(&hours) && dec.abs() <= 90.0
        };
        let place = angle("OBJECTRA")?.zip(angle("OBJECTDEC")?).filter(is_known);
        Ok(place.map(|(hours, dec)| Direction::from_equatorial(15.0 * hours, dec)))
    }
}

/// Makes the label of a block's asteroid. A number of 0 means that it is unnumbered.
pub fn label(number_field: &str, name: &str, designation: &str) -> Result<Label, String> {
    let is_unnumbered =
        optional("", number_field).is_ok_and(|number| number.is_none_or(|number| number <= 0.0));
    let label = Label::from_fields(number(number_field), name, designation);
    if label.number.is_none() && !is_unnumbered && label == Label::default() {
        return Err(format!("the object's number is {}", quoted(number_field)));
    }
    Ok(label)
}
