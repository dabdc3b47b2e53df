//! Where populations are defined: shipped, in the settings, and in the populations folder.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::settings::DefinitionSettings;
use crate::containers::text::read_text;
use crate::error::{About, Error, Result};
use crate::surveys::settings::Surveys;

const SHIPPED: [(&str, &str); 4] = [
    (
        "sources",
        include_str!("../../queries/populations/sources.sql"),
    ),
    (
        "pooled",
        include_str!("../../queries/populations/pooled.sql"),
    ),
    (
        "size_bins",
        include_str!("../../queries/populations/size_bins.sql"),
    ),
    (
        "families",
        include_str!("../../queries/populations/families.sql"),
    ),
];
const OTHER_FAMILIES: &str = include_str!("../../queries/populations/other_families.sql");
/// The `kind` of a population that is a family.
pub const FAMILY: &str = "family";
const DEFAULT_FOLDER: &str = "populations";

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum DefinitionKind {
    /// A condition on `windows` joined to `objects`.
    Condition,
    /// A query that returns `object_id`, and optionally `population`, `source`, `band`, `weight` and
    /// `family_id`.
    Query,
    /// One of the queries that come with spinshape. It may rightly return no population at all.
    Shipped,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Definition {
    /// The population's name, unless the query names its own populations.
    pub name: String,
    pub kind: DefinitionKind,
    pub text: String,
}

impl Definition {
    pub fn condition(name: &str, text: &str) -> Self {
        Self {
            name: name.into(),
            kind: DefinitionKind::Condition,
            text: text.into(),
        }
    }

    pub fn query(name: &str, text: &str) -> Self {
        Self {
            name: name.into(),
            kind: DefinitionKind::Query,
            text: text.into(),
        }
    }

    /// Returns the column `kind` of its populations.
    pub fn kind_of_population(&self) -> &'static str {
        match (self.kind, self.name.as_str()) {
            (DefinitionKind::Condition, _) => "condition",
            (DefinitionKind::Query, _) => "query",
            (DefinitionKind::Shipped, "sources") => "source",
            (DefinitionKind::Shipped, "pooled") => "pooled",
            (DefinitionKind::Shipped, "size_bins") => "size_bin",
            (DefinitionKind::Shipped, _) => FAMILY,
        }
    }
}

/// The shipped definitions, then those in the settings, then those in the folder of SQL files.
pub fn configured(populations: &DefinitionSettings, surveys: &Surveys) -> Result<Vec<Definition>> {
    let of_the_paper = format!(
        "'{}'",
        surveys
            .names_with(|survey| survey.paper_default)
            .join("', '")
    );
    let shipped = SHIPPED.iter().filter(|_| populations.shipped);
    let mut all: Vec<_> = shipped
        .map(|(name, text)| Definition {
            kind: DefinitionKind::Shipped,
            ..Definition::query(name, &text.replace("$paper_sources", &of_the_paper))
        })
        .collect();
    if populations.all_families {
        let text = OTHER_FAMILIES
            .replace(
                "$min_family_asteroids",
                &populations.min_family_asteroids.to_string(),
            )
            .replace("$shipped", &populations.shipped.to_string());
        all.push(Definition {
            kind: DefinitionKind::Shipped,
            ..Definition::query("other_families", &text)
        });
    }
    all.extend(
        populations
            .conditions
            .iter()
            .map(|(name, text)| Definition::condition(name, text)),
    );
    let folder = Path::new(&populations.folder);
    if !folder.is_dir() {
        let is_optional = [DEFAULT_FOLDER, ""].contains(&populations.folder.as_str());
        return if is_optional {
            Ok(all)
        } else {
            Err(Error::usage(format!(
                "populations.folder: there is no folder {}",
                folder.display()
            )))
        };
    }
    let entries = folder
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<_> = entries.about(folder.display())?;
    paths.sort();
    for path in paths.iter().filter(|path: &&std::path::PathBuf| {
        path.extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("sql"))
    }) {
        let text = std::fs::File::open(path)
            .and_then(read_text)
            .about(path.display())?;
        all.push(Definition::query(
            &path.file_stem().unwrap_or_default().to_string_lossy(),
            &text,
        ));
    }
    Ok(all)
}
