//! What programs and people do to an asteroid's id on its way into a table, and the text that ends
//! up in a column of ids without being one.

use std::borrow::Cow;

/// Today's style of designation began in 1925. Earlier finds were given one later, with an A for
/// the leading 1.
pub const FIRST_MODERN_YEAR: u32 = 1925;

/// What Python, numpy and spreadsheets put around a value.
const WRAPPERS: [(&str, &str); 9] = [
    ("np.int64(", ")"),
    ("np.int32(", ")"),
    ("np.float64(", ")"),
    ("np.str_(", ")"),
    ("b'", "'"),
    ("b\"", "\""),
    ("=\"", "\""),
    ("'", "'"),
    ("\"", "\""),
];
/// What LaTeX and HTML put around the cycle count of a designation.
const SUBSCRIPT_MARKS: [(&str, &str); 3] = [("$_{", "}$"), ("_{", "}"), ("<sub>", "</sub>")];
/// What tables have where they have no value.
const PLACEHOLDERS: [&str; 13] = [
    "", "-", "0", "0.0", "-9", "-99", "null", "nan", "none", "n/a", "<na>", "false", "true",
];
/// What spreadsheets and pandas call the rows that they add under a table.
const SUMMARY_WORDS: [&str; 22] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "mean",
    "average",
    "avg",
    "median",
    "count",
    "min",
    "minimum",
    "max",
    "maximum",
    "std",
    "stdev",
    "stddev",
    "summe",
    "gesamt",
    "ergebnis",
    "mittelwert",
    "unknown",
    "object_id",
];

/// Returns an id without wrappers and markup, and with ordinary blanks and digits.
pub fn tidied(text: &str) -> Cow<'_, str> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == ' ';
    if text.chars().all(is_plain) {
        return text.trim().into();
    }
    let mut plain: String = text.chars().map(ordinary).collect();
    for (opening, closing) in SUBSCRIPT_MARKS {
        if plain.contains(opening) {
            plain = plain.replace(opening, "").replace(closing, "");
        }
    }
    let mut inner = plain.trim();
    for (opening, closing) in WRAPPERS {
        if let Some(unwrapped) = inner
            .strip_prefix(opening)
            .and_then(|rest| rest.strip_suffix(closing))
        {
            inner = unwrapped.trim();
        }
    }
    // A spreadsheet marks a number that is to stay text with an apostrophe.
    let is_digit = |c: char| c.is_ascii_digit();
    let unmarked = inner
        .strip_prefix('\'')
        .filter(|rest| rest.starts_with(is_digit));
    unmarked.unwrap_or(inner).to_owned().into()
}

fn ordinary(c: char) -> char {
    match c {
        '₀'..='₉' => char::from(b'0' + (c as u32 - '₀' as u32) as u8),
        '\u{200b}' | '\u{feff}' => ' ',
        _ if c.is_whitespace() || c.is_control() => ' ',
        _ => c,
    }
}

pub fn is_placeholder(text: &str) -> bool {
    PLACEHOLDERS
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word))
}

/// Parses a whole number that was printed as a float. With an exponent, it must have all its
/// digits.
pub fn whole_float(text: &str) -> Option<u32> {
    let value: f64 = text.parse().ok()?;
    if let Some((mantissa, exponent)) = text.split_once(['e', 'E']) {
        let (units, decimals) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        // R prints 100000 as 1e+05.
        let has_all_digits = decimals.is_empty() || decimals.len() >= exponent.parse().ok()?;
        if units.len() != 1 || !has_all_digits {
            return None;
        }
    }
    (value.fract() == 0.0 && (1.0..1e9).contains(&value)).then_some(value as u32)
}

/// Whether text is a designation from before 1925, such as `1892 A`, `1908 EKa` or `1916 S24`. A
/// number with a short name, such as `1840 Hus`, is not.
pub fn is_old_designation(text: &str) -> bool {
    let Some((year, rest)) = text.split_once([' ', '_']) else {
        return false;
    };
    let is_early = year
        .parse()
        .is_ok_and(|year| (1800..FIRST_MODERN_YEAR).contains(&year));
    let is_name = match rest.trim().as_bytes() {
        [b'A'..=b'Z', b'a'..=b'z'] | [_, b'a'..=b'z', b'a'..=b'z'] => true,
        letters @ [_, _, _] => letters.iter().all(u8::is_ascii_uppercase),
        longer => longer.len() > 3,
    };
    is_early && !is_name
}

/// Whether text that is neither a number nor a designation can still name a body.
pub fn can_name_a_body(text: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    let lowercase = text.to_lowercase();
    let last_word = lowercase
        .trim_end_matches(':')
        .rsplit(' ')
        .next()
        .unwrap_or_default();
    if !text.contains(char::is_alphabetic)
        || text.parse::<f64>().is_ok()
        || text.starts_with('#')
        || SUMMARY_WORDS.contains(&last_word)
    {
        return false;
    }
    if text.starts_with(is_digit) {
        return is_old_designation(text) || is_numbered_comet(text);
    }
    // Digits amid such signs are a number that something has garbled.
    !(text.contains(is_digit) && text.contains(['[', ']', '{', '}', '=', ',', ';', '"', '\\']))
}

/// Whether text is like `2P`, `2P/Encke` or `73P-B`.
fn is_numbered_comet(text: &str) -> bool {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
    rest.strip_prefix(['P', 'D', 'I'])
        .is_some_and(|name| name.is_empty() || name.starts_with(['/', '-', ' ']))
}
