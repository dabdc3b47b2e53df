//! The differences between UTC and the other scales of time.

use super::values::MJD_ZERO;

/// The MJD from which each leap second counts. Before the first, TAI was 10 s ahead of UTC.
const LEAP_SECONDS: [f64; 27] = [
    41_499.0, 41_683.0, 42_048.0, 42_413.0, 42_778.0, 43_144.0, 43_509.0, 43_874.0, 44_239.0,
    44_786.0, 45_151.0, 45_516.0, 46_247.0, 47_161.0, 47_892.0, 48_257.0, 48_804.0, 49_169.0,
    49_534.0, 50_083.0, 50_630.0, 51_179.0, 53_736.0, 54_832.0, 56_109.0, 57_204.0, 57_754.0,
];
const TT_AFTER_TAI_S: f64 = 32.184;
const GPS_BEFORE_TAI_S: f64 = 19.0;
/// TCG and TCB agreed with TT at this Julian date, and gain on it at these rates.
const COORDINATE_TIMES_JD: f64 = 2_443_144.5;
const TCG_RATE: f64 = 6.969_29e-10;
const TCB_RATE: f64 = 1.550_52e-8;

/// Converts a Julian date from a scale, whose name is in lower case, to UTC. TDB is taken for TT and UT1 for
/// UTC, which is right to a second. Returns `None` for an unknown scale.
pub fn in_utc(jd: f64, scale: &str) -> Option<f64> {
    let gained = |rate: f64| TT_AFTER_TAI_S + rate * (jd - COORDINATE_TIMES_JD) * 86_400.0;
    let after_tai_s = match scale {
        "" | "utc" | "ut" | "ut1" | "gmt" => return Some(jd),
        "tai" => 0.0,
        "gps" => -GPS_BEFORE_TAI_S,
        "tt" | "tdt" | "tdb" | "et" => TT_AFTER_TAI_S,
        "tcg" => gained(TCG_RATE),
        "tcb" => gained(TCB_RATE),
        _ => return None,
    };
    let leaps = LEAP_SECONDS.partition_point(|&mjd| mjd <= jd - MJD_ZERO);
    Some(jd - (after_tai_s + 10.0 + leaps as f64) / 86_400.0)
}
