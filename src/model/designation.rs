//! Every way of writing an asteroid's identity: numbers, names and provisional designations, packed
//! or not.

use std::fmt;

use itertools::Itertools;

use super::spelling::{self, FIRST_MODERN_YEAR, is_old_designation, is_placeholder, tidied};

const BASE_62: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
/// The letters of a provisional designation. There is no I.
const LETTERS: &[u8; 25] = b"ABCDEFGHJKLMNOPQRSTUVWXYZ";
/// The Palomar-Leiden surveys, unpacked and packed.
const SURVEYS: [(&str, &str); 4] = [
    ("P-L", "PLS"),
    ("T-1", "T1S"),
    ("T-2", "T2S"),
    ("T-3", "T3S"),
];

/// An asteroid's number where it has one (`433`), else its unpacked designation (`2010 AB12`), else
/// its name as given.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObjectId(Kind);

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Kind {
    Number(u32),
    Provisional(Provisional),
    Text(String),
}

impl ObjectId {
    /// Reads any common spelling. `None` for a blank or a placeholder such as `-` or `0`.
    ///
    /// ```
    /// use spinshape::model::ObjectId;
    /// let id = |text| ObjectId::parse(text).unwrap().to_string();
    /// assert_eq!(id("(433) Eros"), "433");
    /// assert_eq!(id("K10A12B"), "2010 AB12");
    /// ```
    pub fn parse(text: &str) -> Option<Self> {
        Label::parse(text).id()
    }

    /// The permanent number, if this is one.
    pub fn number(&self) -> Option<u32> {
        match self.0 {
            Kind::Number(number) => Some(number),
            _ => None,
        }
    }

    pub(crate) fn numbered(number: u32) -> Self {
        Self(Kind::Number(number))
    }

    /// Parses an id as the store holds it. This is the inverse of `to_string`.
    pub(crate) fn from_stored(text: &str) -> Self {
        decimal(text.as_bytes()).map_or_else(|| Self::unnumbered(text), Self::numbered)
    }

    /// Whether this is free text, and so perhaps a name.
    pub(crate) fn is_text(&self) -> bool {
        matches!(self.0, Kind::Text(_))
    }

    /// Whether this is neither a number nor a designation, not even one of the Palomar-Leiden
    /// surveys, which count as text.
    pub(crate) fn is_free_text(&self) -> bool {
        matches!(&self.0, Kind::Text(text) if unpacked(text).is_none())
    }

    /// Whether this can stand for a body: a number, a designation, or text that is a name or a
    /// user's own label.
    pub(crate) fn is_understood(&self) -> bool {
        match &self.0 {
            Kind::Text(text) if self.is_free_text() => spelling::can_name_a_body(text),
            _ => true,
        }
    }

    /// Makes an id from a designation or a name. The text is taken whole, and never split into a
    /// number and the rest.
    fn unnumbered(text: &str) -> Self {
        Self(
            Provisional::parse(text).map_or_else(|| Kind::Text(text.to_owned()), Kind::Provisional),
        )
    }

    /// Returns the store's sort key, which is therefore part of the store's format. A numbered
    /// asteroid's key is its number. Keys above 10¹² encode provisional designations, and keys
    /// above 10¹⁵ are a hash (FNV-1a) of any other text. All are below 2⁵³, so JSON and doubles
    /// hold them exactly.
    pub(crate) fn key(&self) -> i64 {
        match &self.0 {
            Kind::Number(number) => i64::from(*number),
            Kind::Provisional(p) => {
                i64::from(p.year) * 1_000_000_000
                    + i64::from(p.half_month) * 10_000_000
                    + i64::from(p.order)
            }
            Kind::Text(text) => {
                let step =
                    |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
                let hash = text.bytes().fold(0xcbf2_9ce4_8422_2325, step);
                1_000_000_000_000_000 + (hash % 8_000_000_000_000_000) as i64
            }
        }
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Number(number) => number.fmt(f),
            Kind::Provisional(provisional) => provisional.fmt(f),
            Kind::Text(text) => text.fmt(f),
        }
    }
}

/// The number, name and designation with which one record identifies its asteroid.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label {
    pub number: Option<u32>,
    pub name: Option<String>,
    /// The provisional designation, unpacked.
    pub designation: Option<String>,
}

impl Label {
    /// Parses one field, such as `00433`, `K10A12B`, `Eros`, `(2643) Bernhard 1973 SD` or
    /// `1 Ceres (A801 AA)`.
    pub fn parse(text: &str) -> Self {
        let text = &*tidied(text);
        if let Some(number) = number(text) {
            return Self {
                number: Some(number),
                ..Self::default()
            };
        }
        if let Some(designation) = leading_designation(text) {
            return Self {
                designation: Some(designation),
                ..Self::default()
            };
        }
        if let Some((number, rest)) = leading_number(text).or_else(|| trailing_number(text)) {
            return Self {
                number: Some(number),
                ..Self::unnumbered(rest)
            };
        }
        Self::unnumbered(text)
    }

    /// Makes a label from a record with a field for each part. Unnamed asteroids often have their
    /// designation as their name.
    pub fn from_fields(number: Option<u32>, name: &str, designation: &str) -> Self {
        let name = &*tidied(name);
        let designation = &*tidied(designation);
        let mut label = if number.is_some() {
            Self {
                number,
                ..Self::unnumbered(name)
            }
        } else {
            Self::parse(name)
        };
        label.number = label.number.or_else(|| self::number(designation));
        if !is_placeholder(designation) && self::number(designation).is_none() {
            label.designation =
                Some(unpacked(designation).unwrap_or_else(|| single_spaced(designation)));
        }
        label
    }

    /// Parses a name, a designation, or a name followed by a designation.
    fn unnumbered(text: &str) -> Self {
        let text = text.trim();
        if is_placeholder(text) || number(text).is_some() {
            return Self::default();
        }
        let named = |name: &str| Some(single_spaced(name)).filter(|name| !name.is_empty());
        let bracketed = text
            .strip_suffix(')')
            .and_then(|inner| inner.rsplit_once('('));
        if let Some(("", inner)) = bracketed {
            let designation = unpacked(inner).or_else(|| named(inner));
            return Self {
                designation,
                ..Self::default()
            };
        }
        let at_each_word = text.match_indices(' ').map(|(at, _)| text.split_at(at));
        let mut splits = bracketed
            .into_iter()
            .chain([("", text)])
            .chain(at_each_word);
        match splits.find_map(|(name, rest)| Some((name, unpacked(rest)?))) {
            Some((name, designation)) => Self {
                number: None,
                name: named(name),
                designation: Some(designation),
            },
            None => Self {
                name: named(text),
                ..Self::default()
            },
        }
    }

    /// Returns the best identity that the label gives without a catalog.
    pub fn id(&self) -> Option<ObjectId> {
        let unnumbered = || {
            self.designation
                .as_ref()
                .or(self.name.as_ref())
                .map(|text| ObjectId::from_stored(text))
        };
        self.number.map(ObjectId::numbered).or_else(unnumbered)
    }
}

/// Reduces a name to what all its spellings share, so that `Šteins` matches `STEINS` and
/// `O'Higgins` matches `OHiggins`.
pub fn folded_name(name: &str) -> String {
    deunicode::deunicode(name)
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .map(|c| c.to_ascii_lowercase())
        .collect()
}

/// Parses a permanent number that is plain, packed (`A0109`, `~00vY`), or as a program prints a
/// float (`433.0`, `4.33e+02`).
pub fn number(text: &str) -> Option<u32> {
    let number = match text.as_bytes() {
        [b'~', rest @ ..] if rest.len() == 4 => 620_000 + base_62(rest)?,
        [first, rest @ ..] if first.is_ascii_alphabetic() && rest.len() == 4 => {
            base_62(&[*first])? * 10_000 + decimal(rest)?
        }
        _ => decimal(text.as_bytes()).or_else(|| spelling::whole_float(text))?,
    };
    (number > 0).then_some(number)
}

/// Parses a provisional or survey designation in any spelling, and returns its usual unpacked one.
pub fn unpacked(text: &str) -> Option<String> {
    let text = text.trim();
    if let Some(provisional) = Provisional::parse(text) {
        return Some(provisional.to_string());
    }
    SURVEYS.iter().find_map(|(survey, packed)| {
        let serial = text
            .strip_suffix(survey)
            .or_else(|| text.strip_prefix(packed))?
            .trim_end_matches([' ', '_']);
        (serial.len() == 4 && decimal(serial.as_bytes()).is_some())
            .then(|| format!("{serial} {survey}"))
    })
}

/// Returns the designation that opens some text, such as `2002 PK (Apollo)`, `2003 QX*` or
/// `2010_AB12_atlas`. Its year is no asteroid's number.
fn leading_designation(text: &str) -> Option<String> {
    // The first asteroid whose name looks like that is (2100) Ra-Shalom.
    const LAST_YEAR: u32 = 2099;
    let (year, rest) = text.split_once([' ', '_'])?;
    let year = decimal(year.as_bytes())?;
    let rest = rest.trim_start();
    let word = |is_part: fn(char) -> bool| rest.split(|c| !is_part(c)).next().unwrap_or_default();
    let of_survey = unpacked(&format!(
        "{year} {}",
        word(|c| c.is_alphanumeric() || c == '-')
    ));
    let found =
        of_survey.or_else(|| unpacked(&format!("{year} {}", word(char::is_alphanumeric))))?;
    (year <= LAST_YEAR || found.contains('-')).then(|| unpacked(text).unwrap_or(found))
}

/// Splits `(433) Eros`, `433 Eros` or `433_Eros` into the number and what follows it.
fn leading_number(text: &str) -> Option<(u32, &str)> {
    if let Some(inner) = text.strip_prefix('(') {
        let (digits, rest) = inner.split_once(')')?;
        return Some((number(digits.trim())?, rest.trim_start_matches('_')));
    }
    let (digits, rest) = text.split_once([' ', '_'])?;
    let number = decimal(digits.as_bytes()).filter(|&number| number > 0)?;
    let rest = rest.trim();
    let follows = Label::unnumbered(rest);
    // 1 036 may be one number, with a blank after its thousands.
    let is_grouped = rest.len() == 3
        && decimal(rest.as_bytes()).is_some_and(|rest| rest != number)
        && !text.contains('_');
    let holds = !is_grouped
        && unpacked(text).is_none()
        && !is_old_designation(text)
        && (follows.designation.is_some() || follows.name.as_deref().is_none_or(is_name));
    holds.then_some((number, rest))
}

/// Splits `Eros (433)` into the number and the name.
fn trailing_number(text: &str) -> Option<(u32, &str)> {
    let (name, digits) = text.strip_suffix(')')?.rsplit_once(" (")?;
    let number = decimal(digits.as_bytes()).filter(|&number| number > 0)?;
    is_name(name).then_some((number, name))
}

fn is_name(text: &str) -> bool {
    text.len() > 1 && !text.contains(|c: char| c.is_ascii_digit())
}

fn single_spaced(text: &str) -> String {
    text.split_whitespace().join(" ")
}

fn decimal(digits: &[u8]) -> Option<u32> {
    let step = |sum: u32, digit: &u8| {
        sum.checked_mul(10)?
            .checked_add(char::from(*digit).to_digit(10)?)
    };
    digits
        .iter()
        .try_fold(0, step)
        .filter(|_| !digits.is_empty())
}

fn base_62(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |sum, digit| {
        Some(sum * 62 + BASE_62.iter().position(|d| d == digit)? as u32)
    })
}

/// A provisional designation such as `2010 AB12`: the year, the half-month (A) and the order of
/// discovery within it (B12). The last two are counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Provisional {
    year: u32,
    half_month: u32,
    order: u32,
}

impl Provisional {
    fn parse(text: &str) -> Option<Self> {
        let letter = |c: &u8| {
            LETTERS
                .iter()
                .position(|l| *l == c.to_ascii_uppercase())
                .map(|at| at as u32)
        };
        let (year, half_month, order) = match text.as_bytes() {
            // The extended packing starts where the usual one ends, after cycle 619.
            [b'_', year, half, order @ ..] if order.len() == 4 => {
                (2000 + base_62(&[*year])?, half, 620 * 25 + base_62(order)?)
            }
            [
                century @ b'I'..=b'K',
                y1,
                y2,
                half @ b'A'..=b'Y',
                tens,
                units,
                last @ b'A'..=b'Z',
            ] => {
                let cycle = base_62(&[*tens])? * 10 + decimal(&[*units])?;
                (
                    base_62(&[*century])? * 100 + decimal(&[*y1, *y2])?,
                    half,
                    cycle * 25 + letter(last)?,
                )
            }
            bytes => {
                let (year, rest) = bytes.split_at_checked(4)?;
                let year = match year {
                    [b'A', rest @ ..] => Some(1000 + decimal(rest)?)
                        .filter(|y| (1800..FIRST_MODERN_YEAR).contains(y))?,
                    _ => decimal(year).filter(|year| (FIRST_MODERN_YEAR..2200).contains(year))?,
                };
                let [half, last, cycle @ ..] =
                    rest.strip_prefix(b"_").unwrap_or(rest).trim_ascii_start()
                else {
                    return None;
                };
                let cycle = if cycle.is_empty() {
                    0
                } else {
                    decimal(cycle.trim_ascii_start()).filter(|&c| c < 400_000)?
                };
                (year, half, cycle * 25 + letter(last)?)
            }
        };
        Some(Self {
            year,
            half_month: letter(half_month).filter(|&half| half < 24)?,
            order,
        })
        .filter(|_| order < 10_000_000)
    }
}

impl fmt::Display for Provisional {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.year < FIRST_MODERN_YEAR {
            write!(f, "A{}", self.year - 1000)
        } else {
            write!(f, "{}", self.year)
        }?;
        let letter = |at: u32| char::from(LETTERS[at as usize]);
        write!(f, " {}{}", letter(self.half_month), letter(self.order % 25))?;
        match self.order / 25 {
            0 => Ok(()),
            cycle => write!(f, "{cycle}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_one_id() {
        let cases: [(&str, &[&str]); 13] = [
            (
                "433",
                &[
                    "433",
                    "00433",
                    " 433.0",
                    "(433)",
                    "433 Eros",
                    "(433) Eros",
                    "433 Eros (A898 PA)",
                    "433_Eros",
                    "Eros (433)",
                    "433.00000",
                    "433.",
                    "+433",
                    "4.33e+02",
                    "4.330000000000000000E+02",
                    "b'433'",
                    "b'433 Eros   '",
                    "'433",
                    "=\"433\"",
                    "np.int64(433)",
                ],
            ),
            ("100109", &["A0109"]),
            ("100000", &["1e+05"]),
            ("1840", &["1840 Hus", "1840 HUS"]),
            ("360161", &["a0161"]),
            ("623568", &["~00vY"]),
            ("1999", &["1999 Hirayama", "(1999)", "1999 (1973 DR)"]),
            (
                "2010 AB12",
                &[
                    "K10A12B",
                    "2010AB12",
                    "2010_AB12",
                    "2010  ab12",
                    "(2010 AB12)",
                    "2010 AB 12",
                    "2010 AB₁₂",
                    "2010 AB$_{12}$",
                    "2010 AB<sub>12</sub>",
                    "2010\u{a0}AB12\0",
                ],
            ),
            ("2001 SV361", &["K01Sa1V"]),
            ("2024 AB631", &["_OA004S"]),
            ("A898 PA", &["I98P00A", "A898PA"]),
            ("2247 T-3", &["T3S2247", "2247T-3", "2247 T-3"]),
            ("4792 P-L", &["PLS4792"]),
        ];
        for (id, spellings) in cases {
            for spelling in spellings {
                let found = ObjectId::parse(spelling).unwrap();
                assert_eq!(found.to_string(), id, "{spelling}");
                assert_eq!(
                    found.key(),
                    ObjectId::parse(id).unwrap().key(),
                    "{spelling}"
                );
            }
        }
    }

    #[test]
    fn other_text_is_never_taken_for_a_number() {
        for text in [
            "1892 A", "1893 AA", "1916 S24", "1908 EKa", "2P/Encke", "Derm0a", "7 b", "12 run3",
            "été", "Šteins",
        ] {
            assert_eq!(ObjectId::parse(text).unwrap().to_string(), text);
        }
        for text in ["", " - ", "0", "NaN", "()"] {
            assert_eq!(ObjectId::parse(text), None, "{text}");
        }
    }

    #[test]
    fn text_that_names_no_body_is_not_understood() {
        let is_understood = |text| ObjectId::parse(text).unwrap().is_understood();
        let names = "Eros;van den Bos;Šteins;O'Higgins;1892 A;1908 EKa;2P/Encke;73P-B;\
                     C/1995 O1 (Hale-Bopp);P10abcd;sim_001;2040 P-L";
        for text in names.split(';') {
            assert!(is_understood(text), "{text}");
        }
        // A spreadsheet shows 123456 as 1.23E+05, so that is not the asteroid 123000.
        let faults = "Total;MEAN;Grand total;433.5;-433;1.23E+05;99999999999;???;#REF!;[433];\
                      433,434;2021-03-14;2010 AI12;12 run3;inf";
        for text in faults.split(';') {
            assert!(!is_understood(text), "{text}");
        }
    }

    #[test]
    fn labels_keep_each_part() {
        let label = |number, name: &str, designation: &str| Label {
            number,
            name: Some(name.to_owned()).filter(|name| !name.is_empty()),
            designation: Some(designation.to_owned()),
        };
        assert_eq!(
            Label::parse("(2643)  Bernhard 1973 SD"),
            label(Some(2643), "Bernhard", "1973 SD")
        );
        assert_eq!(
            Label::parse("1663 van den Bos (1926 PE)"),
            label(Some(1663), "van den Bos", "1926 PE")
        );
        assert_eq!(
            Label::parse("18172 2000 QL7"),
            label(Some(18172), "", "2000 QL7")
        );
        assert_eq!(
            Label::from_fields(None, "1994 XD", ""),
            label(None, "", "1994 XD")
        );
        assert_eq!(
            Label::from_fields(Some(360), "Carlova", "1893 N"),
            label(Some(360), "Carlova", "1893 N")
        );
        assert_eq!(folded_name("Šteins"), folded_name("STEINS"));
    }

    #[test]
    fn keys_are_those_of_the_store_format() {
        let key = |text| ObjectId::parse(text).unwrap().key();
        assert_eq!(key("433"), 433);
        assert_eq!(key("2010 BC12"), 2_010_010_000_302);
        // FNV-1a of "a" is 0xaf63dc4c8601ec8c.
        assert_eq!(
            key("a"),
            1_000_000_000_000_000 + (0xaf63_dc4c_8601_ec8c_u64 % 8_000_000_000_000_000) as i64
        );
    }

    #[test]
    fn a_year_is_no_number_and_a_short_name_is_no_designation() {
        for (text, number, designation) in [
            ("2010_AB12_atlas", None, Some("2010 AB12")),
            ("2002 PK (Apollo)", None, Some("2002 PK")),
            ("2100 Ra-Shalom (1978 RA)", Some(2100), Some("1978 RA")),
            ("1 036", None, None),
            ("1972 Yi Xing", Some(1972), None),
            ("1888 Zu Chong-Zhi", Some(1888), None),
            ("2187_La_Silla", Some(2187), None),
        ] {
            let label = Label::parse(text);
            assert_eq!(
                (label.number, label.designation.as_deref()),
                (number, designation),
                "{text}"
            );
        }
    }
}
