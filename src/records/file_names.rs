//! What a file's name says.

use crate::model::ObjectId;

/// Returns the asteroid that a file is named after, as in `433.obs`, `2010_AB12.tbl.gz` or
/// `433_Eros`.
pub fn id_in_name(file: &str) -> Option<ObjectId> {
    let stem = base_name(file).split('.').next()?;
    // PyLEADER saves Gator's reply under this name when too few frames pass its cuts.
    let stem = stem.strip_prefix("Nofilter_").unwrap_or(stem);
    // In 2024_01_15_433, the first word is a date's year.
    let mut words = stem.split(['_', ' ']);
    let (first, second) = (words.next()?, words.next().unwrap_or_default());
    let is_date = matches!(
        (first.parse(), second.len(), second.parse()),
        (Ok(1950..2100), 2, Ok(1..=12))
    ) || first
        .parse::<u32>()
        .is_ok_and(|digits| digits >= 19_000_000);
    let first_word = ObjectId::parse(first).filter(|_| !is_date);
    let whole = ObjectId::parse(stem)
        .filter(|id| !id.is_free_text())
        .or_else(|| ObjectId::parse(&stem.replace('_', " ")))
        .filter(|_| !is_date);
    whole
        .clone()
        .filter(|id| !id.is_free_text())
        .or(first_word.filter(|id| !id.is_free_text()))
        .or(whole)
}

/// A file's name without its folders.
pub fn base_name(file: &str) -> &str {
    file.rsplit(['/', '\\']).next().unwrap_or(file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_names_give_their_asteroid() {
        for (file, id) in [
            ("a.zip/obs/118.obs", "118"),
            ("2010/433_Eros.tbl.gz", "433"),
            ("433_4band.tbl", "433"),
            ("433 (1).obs", "433"),
            ("2010_AB12.obs", "2010 AB12"),
            ("K10A12B.obs", "2010 AB12"),
            ("Eros.obs", "Eros"),
            ("Nofilter_04321.obs", "4321"),
            ("2040_P-L.obs", "2040 P-L"),
        ] {
            assert_eq!(id_in_name(file).unwrap().to_string(), id, "{file}");
        }
    }
}
