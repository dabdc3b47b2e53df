//! One observation of the Minor Planet Center, whichever format it came in.

use crate::model::designation::Label;
use crate::records::sink::Sink;
use crate::records::values::{NO_MAGNITUDE, optional, required};
use crate::store::tables::{Observation, UNKNOWN_BAND};
use crate::surveys::mpc::MPC;
use crate::surveys::sparse::set_position;

pub const REPLACED: &str = "observations that were withdrawn or replaced";
pub const NOT_OPTICAL: &str = "observations that are not optical, such as radar";
pub const UNDESIGNATED: &str = "observations of objects that have no designation yet";

pub struct Measurement<'a> {
    pub label: Label,
    pub jd: f64,
    /// The right ascension and the declination, in degrees.
    pub position: Option<(f64, f64)>,
    /// The magnitude and its error as they were written, since their digits show their precision.
    pub mag: &'a str,
    pub mag_err: &'a str,
    pub band: &'a str,
    pub site: &'a str,
}

impl Measurement<'_> {
    /// Stores the observation. Its site is its block, so that no window or zero point spans two.
    pub fn store(self, line: i64, sink: &mut Sink) -> Result<(), String> {
        if self.site.is_empty() {
            return Err("the observatory's code is missing".into());
        }
        // Some programs write 0 for none.
        if optional("mag", self.mag)?.is_none_or(|mag| mag == 0.0) {
            sink.pass_over(NO_MAGNITUDE);
            return Ok(());
        }
        let band = if matches!(self.band, "" | "UNK") {
            UNKNOWN_BAND
        } else {
            self.band
        };
        let mut point = Observation {
            source: MPC.into(),
            band: band.into(),
            // A spreadsheet turns the code 024 into 24.
            block_id: Some(format!("{:0>3}", self.site).into()),
            jd: self.jd,
            mag_step: Some(step(self.mag, self.mag_err)),
            reported_id: sink.target(self.label)?,
            ..Observation::default()
        };
        point.set_magnitude(
            required("mag", self.mag)?,
            optional("rmsMag", self.mag_err)?,
            1.0,
        )?;
        if let Some((ra_deg, dec_deg)) = self.position {
            set_position(&mut point, ra_deg, dec_deg)?;
        }
        sink.observation(line, point);
        Ok(())
    }
}

/// Returns the unit of a magnitude's last digit. A table of numbers drops the zeros at the end, so
/// the digits of the error count too.
fn step(mag: &str, mag_err: &str) -> f64 {
    let decimals = |text: &str| {
        text.split_once('.')
            .map_or(0, |(_, decimals)| decimals.len())
    };
    1.0 / 10_f64.powi(decimals(mag).max(decimals(mag_err)).min(6) as i32)
}
