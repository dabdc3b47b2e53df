//! Numbers in fields, and the checks that every kind of photometry shares. An `Err` is the reason
//! to reject a record.

use chrono::Utc;
use datafusion::arrow::compute::kernels::cast_utils::string_to_datetime;

use crate::model::photometry::{flux_of, relative_error};
use crate::model::sky::{Direction, View};
use crate::store::tables::Observation;

pub const NO_MAGNITUDE: &str = "positions without a magnitude";
pub const MJD_ZERO: f64 = 2_400_000.5;
/// The Julian date at which 1970 began.
pub const UNIX_EPOCH_JD: f64 = 2_440_587.5;

pub fn is_null(text: &str) -> bool {
    let words = ["null", "nan", "na", "n/a", "#n/a", "none", "\\n"];
    matches!(text, "" | "-" | "--") || words.iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Parses a finite number. Returns `None` for a field that is empty or spells a null.
pub fn optional(what: &str, text: &str) -> Result<Option<f64>, String> {
    if let Some((number, [])) = leading_decimal(text.as_bytes()) {
        return Ok(Some(number));
    }
    let text = text.trim();
    if text.is_empty() {
        return Ok(None);
    }
    // Papers have a minus sign of their own, and Fortran writes exponents with a D.
    let respelt = || {
        text.replace('\u{2212}', "-")
            .replace("D+", "e+")
            .replace("D-", "e-")
    };
    match text.parse::<f64>().or_else(|_| respelt().parse()) {
        Ok(number) if number.is_finite() => Ok(Some(number)),
        _ if is_null(text) => Ok(None),
        _ => Err(format!("{what} is {}, not a number", quoted(text))),
    }
}

/// Parses a decimal with up to 15 digits and no exponent at the start of `text`, and returns it
/// with the rest of the text. The digits and the power of ten are both exact, so their quotient is
/// the very number that `parse` gives.
#[inline]
pub fn leading_decimal(text: &[u8]) -> Option<(f64, &[u8])> {
    const TENS: [f64; 16] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
    ];
    let (sign, mut rest) = match text {
        [b'-', rest @ ..] => (-1.0, rest),
        [b'+', rest @ ..] | rest => (1.0, rest),
    };
    let mut whole = 0_i64;
    let mut digits = |rest: &mut &[u8]| {
        let before = rest.len();
        while let [digit @ b'0'..=b'9', later @ ..] = *rest {
            whole = whole.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
            *rest = later;
        }
        before - rest.len()
    };
    let leading = digits(&mut rest);
    rest = rest.strip_prefix(b".").unwrap_or(rest);
    let decimals = digits(&mut rest);
    (1..TENS.len())
        .contains(&(leading + decimals))
        .then(|| (sign * (whole as f64 / TENS[decimals]), rest))
}

pub fn required(what: &str, text: &str) -> Result<f64, String> {
    optional(what, text)?.ok_or_else(|| format!("{what} is missing"))
}

/// Quotes a value for a message. Messages are stored, so a value that could be a person's address
/// is left out.
pub fn quoted(text: &str) -> String {
    let could_be_an_address = text.contains('@') || text.split_whitespace().count() > 2;
    if could_be_an_address {
        "text".into()
    } else {
        format!("\"{}\"", shortened(text, 30))
    }
}

pub fn shortened(text: &str, characters: usize) -> String {
    let start: String = text
        .chars()
        .take(characters)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    if text.chars().count() > characters {
        start + "…"
    } else {
        start
    }
}

/// Parses a Julian date or a modified one, and returns a Julian date. From 1900 to 2130 their
/// ranges are far apart.
pub fn julian_date(what: &str, text: &str) -> Result<f64, String> {
    julian_date_of(what, required(what, text)?)
}

pub fn julian_date_of(what: &str, number: f64) -> Result<f64, String> {
    match number {
        jd @ 2_378_000.0..2_525_000.0 => Ok(jd),
        mjd @ 15_000.0..100_000.0 => Ok(mjd + MJD_ZERO),
        other => Err(format!(
            "{what} is {other}, which is neither a Julian date nor a modified one"
        )),
    }
}

/// Converts a date with a time of day in ISO 8601 to a Julian date. Without a zone it is in UTC.
pub fn julian_date_of_iso(text: &str) -> Option<f64> {
    let time = string_to_datetime(&Utc, text)
        .ok()
        .filter(|_| text.contains(':'))?;
    julian_date_of(
        "",
        UNIX_EPOCH_JD + time.timestamp_micros() as f64 / 86_400e6,
    )
    .ok()
}

pub fn positive(number: Option<f64>) -> Option<f64> {
    number.filter(|&number| number > 0.0)
}

/// Drops the numbers that archives write for "unknown".
pub fn unless_placeholder(number: Option<f64>) -> Option<f64> {
    number.filter(|number| ![-9.99, -99.0, -99.9, -99.99, -999.0, -9999.0].contains(number))
}

/// Checks a phase angle. Some archives give it a sign for the side of opposition, which is dropped.
pub fn phase_angle(number: Option<f64>) -> Result<Option<f64>, String> {
    match unless_placeholder(number) {
        Some(angle) if angle.abs() > 180.0 => {
            Err(format!("the phase angle is {angle}, which is over 180°"))
        }
        angle => Ok(angle.map(f64::abs)),
    }
}

/// These setters check and store what the readers have parsed.
impl Observation {
    /// Sets the flux and its error from a magnitude. `zero_point` is the flux of magnitude 0. An
    /// error of 0 or less, or of 9 or more, stands for "unknown".
    pub fn set_magnitude(
        &mut self,
        mag: f64,
        mag_err: Option<f64>,
        zero_point: f64,
    ) -> Result<(), String> {
        // Relative magnitudes sit anywhere from −7 to 35, so only the placeholders can be refused.
        if mag.abs() >= 90.0 {
            return Err(format!("the magnitude {mag} is a placeholder"));
        }
        self.mag = Some(mag);
        self.mag_err = positive(mag_err).filter(|&error| error < 9.0);
        self.flux = zero_point * flux_of(mag);
        self.flux_err = self.mag_err.map(|error| self.flux * relative_error(error));
        Ok(())
    }

    pub fn set_flux(&mut self, flux: f64, flux_err: Option<f64>) -> Result<(), String> {
        if flux <= 0.0 {
            return Err(format!("the flux is {flux}, and must be above 0"));
        }
        self.flux = flux;
        self.flux_err = positive(flux_err);
        Ok(())
    }

    /// Sets the geometry from the vectors to the Sun and the observer. Vectors of zeros stand for
    /// an unknown geometry.
    pub fn set_view(&mut self, view: View) {
        let lengths = [view.to_sun.norm(), view.to_observer.norm()];
        if lengths.iter().all(|length| length.is_normal()) {
            let sight = view.line_of_sight();
            self.sun_au = Some(lengths[0]);
            self.observer_au = Some(lengths[1]);
            self.lon_deg = Some(sight.lon_deg);
            self.lat_deg = Some(sight.lat_deg);
            self.phase_deg = Some(view.phase_deg());
            self.elongation_deg = Some(view.elongation_deg());
        }
    }

    /// Sets the direction on the sky. The point's `jd` must already be set.
    pub fn set_direction(&mut self, direction: Direction) {
        self.lon_deg = Some(direction.lon_deg.rem_euclid(360.0));
        self.lat_deg = Some(direction.lat_deg);
        self.elongation_deg = Some(direction.elongation_deg(self.jd));
    }
}

/// Parses an angle such as `03:30.3`, `-00 11` or `+ 3`.
pub fn sexagesimal(text: &str) -> Option<f64> {
    let mut parts = text
        .trim_start_matches(['+', '-'])
        .split([':', ' '])
        .filter(|part| !part.is_empty())
        .zip([1.0, 60.0, 3600.0]);
    let size = parts.try_fold(0.0, |sum, (part, unit)| {
        Some(sum + part.parse::<f64>().ok()?.abs() / unit)
    })?;
    (!text.is_empty()).then_some(if text.starts_with('-') { -size } else { size })
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn the_short_cut_gives_the_standard_librarys_number_to_the_bit() {
        let mut random = crate::model::random::stream(1, "test", 0);
        let mut taken = 0;
        for _ in 0..100_000 {
            let length = random.random_range(0..22);
            let mut character =
                || char::from(b"001234567890123456789..+-e"[random.random_range(0..26)]);
            let text = String::from_iter((0..length).map(|_| character()));
            if let Some((number, [])) = leading_decimal(text.as_bytes()) {
                assert_eq!(
                    text.parse().map(f64::to_bits),
                    Ok(number.to_bits()),
                    "{text}"
                );
                taken += 1;
            }
        }
        assert!(taken > 10_000, "{taken}");
    }
}
