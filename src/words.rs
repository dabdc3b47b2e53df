//! Small helpers for messages and names.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt::Display;

use itertools::Itertools;

/// Returns ` Did you mean X?` if a candidate is close to `wrong`, and otherwise an empty string.
pub fn suggestion<'a>(wrong: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let wrong = wrong.to_lowercase();
    let likeness = |name: &'a str| (strsim::jaro_winkler(&wrong, &name.to_lowercase()), name);
    let best = candidates
        .into_iter()
        .map(likeness)
        .max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(a.1)));
    best.filter(|best| best.0 > 0.75)
        .map_or_else(String::new, |best| format!(" Did you mean {}?", best.1))
}

/// Formats a count with its noun, as in `1 point` and `2 points`.
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// Writes some text so that a shell takes it for one word.
pub fn shell_word(text: &str) -> Cow<'_, str> {
    shell_words::quote(text)
}

/// Turns a name into one that is safe on any file system.
pub fn slug(name: &str) -> String {
    let plain = deunicode::deunicode(name).to_lowercase();
    let words = plain.split(|c: char| !c.is_ascii_alphanumeric());
    let slug = words.filter(|word| !word.is_empty()).join("-");
    if slug.is_empty() {
        "population".into()
    } else {
        slug
    }
}

/// Hands out names, adding a number to any that is already taken.
#[derive(Default)]
pub struct UniqueNames {
    /// Each name that is taken, with the last number that was added to it.
    taken: HashMap<String, usize>,
}

impl UniqueNames {
    pub fn take(&mut self, name: &str, separator: char) -> String {
        let mut number = self.taken.get(name).copied().unwrap_or(1);
        let mut free = name.to_owned();
        while self.taken.contains_key(&free) {
            number += 1;
            free = format!("{name}{separator}{number}");
        }
        self.taken.insert(free.clone(), 1);
        self.taken.insert(name.to_owned(), number);
        free
    }
}
