//! Checks the numbers among the settings against `config/ranges.toml`.

use std::collections::BTreeMap;

use toml::Value;

use super::surveys;

const RANGES: &str = include_str!("../../config/ranges.toml");

/// Describes the first of some settings that is out of range, if there is one.
pub fn first_fault(settings: &[(String, Value)]) -> Option<String> {
    let ranges: BTreeMap<String, [f64; 2]> =
        toml::from_str(RANGES).expect("the built-in ranges are valid");
    settings.iter().find_map(|(key, value)| {
        let own_key = surveys::name_and_key(key).map_or(key.as_str(), |(_, own_key)| own_key);
        let [least, greatest] = *ranges.get(own_key)?;
        let number = value
            .as_float()
            .or(value.as_integer().map(|whole| whole as f64))?;
        (!(least..=greatest).contains(&number)).then(|| match greatest {
            f64::INFINITY => format!("{key} must be at least {least}"),
            _ => format!("{key} must be from {least} to {greatest}"),
        })
    })
}
