//! What a file's name says.

use crate::model::ObjectId;

/// Returns the asteroid that a file is named after, as in `433.obs`, `2010_AB12.tbl.gz` or
/// `433_Eros`.
pub fn id_in_name(file: &str) -> Option<ObjectId> {
    let stem = base_name(file).split('.').next()?;
    let first_word = stem.split(['_', ' ']).next().and_then(ObjectId::parse);
    let whole = ObjectId::parse(stem)
        .filter(|id| !id.is_text())
        .or_else(|| ObjectId::parse(&stem.replace('_', " ")));
    whole
        .clone()
        .filter(|id| !id.is_text())
        .or(first_word.filter(|id| !id.is_text()))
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
        ] {
            assert_eq!(id_in_name(file).unwrap().to_string(), id, "{file}");
        }
    }
}
