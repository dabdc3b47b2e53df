//! Observers must be credited, but the fields that name them sometimes hold their addresses too.

use itertools::Itertools;

/// Words that mark a postal address, or an e-mail address spelt out.
const ADDRESS_WORDS: [&str; 17] = [
    "street", "road", "rd", "avenue", "ave", "lane", "drive", "box", "apt", "suite", "rue", "via",
    "calle", "strasse", "blvd", "at", "dot",
];

/// Keeps only the names from a list separated by semicolons. When in doubt it drops more, because a
/// lost name costs less than a stored address.
pub fn names_only(text: &str) -> Option<String> {
    let mut names = Vec::new();
    for part in unbracketed(text)
        .replace(" @", "@")
        .replace("@ ", "@")
        .split(';')
    {
        let mut words = part
            .split_whitespace()
            .filter(|word| !word.contains(['@', '/', ':']));
        let part = words.join(" ");
        let is_address = |text: &str| {
            let mut words = text.split(|c: char| !c.is_alphanumeric());
            words.any(|word| {
                word.contains(|c: char| c.is_ascii_digit())
                    || ADDRESS_WORDS.contains(&&*word.to_lowercase())
            })
        };
        if is_address(&part) {
            // The address may begin at any comma, and run on past any semicolon.
            names.extend(
                part.split(',')
                    .next()
                    .filter(|name| !is_address(name))
                    .map(str::to_owned),
            );
            break;
        }
        names.push(part.trim_matches([',', ' ', '-']).to_owned());
    }
    names.retain(|name| !name.is_empty());
    (!names.is_empty()).then(|| names.join("; "))
}

fn unbracketed(text: &str) -> String {
    let mut depth = 0_u32;
    let outside = |c: char| {
        depth += u32::from("[(<".contains(c));
        let kept = if depth == 0 { c } else { ' ' };
        depth = depth.saturating_sub(u32::from("])>".contains(c)));
        kept
    };
    text.chars().map(outside).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_and_addresses_go() {
        for (text, names) in [
            ("First, O.B.; S. Second", Some("First, O.B.; S. Second")),
            ("O. Bserver obs@example.org", Some("O. Bserver")),
            ("O. Bserver, obs @ example.org", Some("O. Bserver")),
            (
                "O. Bserver; [obs@example.org]; S. Second",
                Some("O. Bserver; S. Second"),
            ),
            ("O. Bserver (obs at example dot org)", Some("O. Bserver")),
            (
                "O. Bserver, Dome Cottage, 1 Example Hill; Exampletown",
                Some("O. Bserver"),
            ),
            ("O. Bserver Beispielweg 5", None),
            ("obs@example.org", None),
        ] {
            assert_eq!(names_only(text).as_deref(), names, "{text}");
        }
    }
}
