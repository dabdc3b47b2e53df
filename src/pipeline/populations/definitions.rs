//! Where populations are defined: shipped, in the settings, and in the populations folder.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{About, Error, Result};
use crate::settings::Settings;

const SHIPPED: [(&str, &str); 4] = [
    ("sources", include_str!("../../../queries/populations/sources.sql")),
    ("pooled", include_str!("../../../queries/populations/pooled.sql")),
    ("size_bins", include_str!("../../../queries/populations/size_bins.sql")),
    ("families", include_str!("../../../queries/populations/families.sql")),
];
const DEFAULT_FOLDER: &str = "populations";

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    /// On `windows` joined to `objects`.
    Condition,
    /// Returns `object_id`, and perhaps `population`, `source` and `band`.
    Query,
    /// A query of ours, which may rightly return no population at all.
    Shipped,
}

#[derive(Serialize, Deserialize)]
pub struct Definition {
    /// Of its population, unless it names its own.
    pub name: String,
    pub kind: Kind,
    pub text: String,
}

impl Definition {
    pub fn condition(name: &str, text: &str) -> Self {
        Self { name: name.into(), kind: Kind::Condition, text: text.into() }
    }

    pub fn query(name: &str, text: &str) -> Self {
        Self { name: name.into(), kind: Kind::Query, text: text.into() }
    }
}

pub fn configured(settings: &Settings) -> Result<Vec<Definition>> {
    let populations = &settings.populations;
    let shipped = SHIPPED.iter().filter(|_| populations.shipped);
    let mut all: Vec<_> =
        shipped.map(|(name, text)| Definition { kind: Kind::Shipped, ..Definition::query(name, text) }).collect();
    all.extend(populations.conditions.iter().map(|(name, text)| Definition::condition(name, text)));
    let folder = Path::new(&populations.folder);
    if !folder.is_dir() {
        let is_optional = [DEFAULT_FOLDER, ""].contains(&populations.folder.as_str());
        return if is_optional {
            Ok(all)
        } else {
            Err(Error::Usage(format!("populations.folder: there is no folder {}", folder.display())))
        };
    }
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<_> = entries.about(folder.display())?;
    paths.sort();
    for path in paths
        .iter()
        .filter(|path: &&std::path::PathBuf| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("sql")))
    {
        let text = std::fs::File::open(path).and_then(crate::formats::read_text).about(path.display())?;
        all.push(Definition::query(&path.file_stem().unwrap_or_default().to_string_lossy(), &text));
    }
    Ok(all)
}
