//! Which catalogs and files some results rest on.

use std::collections::BTreeSet;

use super::results::Results;
use crate::error::Result;
use crate::sql::database::Database;
use crate::store::Table;
use crate::store::row::{Text, rows};
use crate::store::tables::Object;

rows! {
    FileFormat {
        format: Option<String>,
    }

    CutMade {
        object_key: i64,
        source: Text,
        cut: Option<Text>,
    }

    Listing {
        object_key: i64,
        catalog: Text,
    }
}

#[derive(Default)]
pub struct Provenance {
    /// Each kind of catalog value that the results depend on, with the catalogs that gave it for their
    /// asteroids.
    pub catalogs: Vec<(&'static str, BTreeSet<Text>)>,
    /// The formats of the store's files.
    pub formats: BTreeSet<String>,
    /// Whether the demo wrote the store's files, which then only look like the archives'.
    pub is_demo: bool,
    /// Each source with each cut that removed some of its points of the results' asteroids.
    pub cuts: BTreeSet<(Text, Text)>,
}

/// A kind of value, the start of the names of its columns, and its source for one asteroid.
type CatalogValue = (&'static str, &'static str, fn(&Object) -> Option<&Text>);

const CATALOG_VALUES: [CatalogValue; 5] = [
    ("Diameters", "diameter_km", |object| {
        object.diameter_source.as_ref()
    }),
    ("Albedos", "albedo", |object| object.albedo_source.as_ref()),
    ("Taxonomic classes", "taxonomy_", |object| {
        object.taxonomy_source.as_ref()
    }),
    ("Proper elements", "proper_", |object| {
        object.proper_source.as_ref()
    }),
    ("Published poles", "pole_", |object| {
        object.pole_source.as_ref()
    }),
];

impl Provenance {
    /// `database` must be of the version that the results were solved from.
    pub fn read(results: &Results, database: &Database) -> Result<Self> {
        let mut keys = Vec::new();
        let mut columns = BTreeSet::new();
        for results in results.of_each_method() {
            for result in results
                .populations
                .iter()
                .chain(&results.of_comparisons().populations)
            {
                keys.extend(&result.keys);
                columns.extend(&result.columns_read);
            }
            for trend in &results.trends {
                keys.extend(&trend.keys);
                columns.extend(&trend.columns_read);
            }
        }
        let reads = |start: &str| columns.iter().any(|column| column.starts_with(start));
        keys.sort_unstable();
        keys.dedup();

        let objects: Vec<Object> = database.rows_of(Table::Objects, &keys)?;
        let mut catalogs = Vec::new();
        for (name, _, source) in CATALOG_VALUES
            .into_iter()
            .filter(|(_, start, _)| reads(start))
        {
            catalogs.push((name, objects.iter().filter_map(source).cloned().collect()));
        }
        if reads("family") {
            let mut listings: Vec<Listing> = database.rows(Table::Families)?;
            listings.retain(|listing| keys.binary_search(&listing.object_key).is_ok());
            catalogs.push((
                "Family memberships",
                listings
                    .into_iter()
                    .map(|listing| listing.catalog)
                    .collect(),
            ));
        }
        let estimates = results
            .of_each_method()
            .flat_map(Results::populations)
            .filter_map(|result| result.likelihood());
        let has_windows = estimates
            .flat_map(|estimate| &estimate.inference.members)
            .any(|member| member.windows > 0);
        if has_windows && objects.iter().any(|object| object.period_quality.is_some()) {
            catalogs.push(("Rotation periods", BTreeSet::from(["lcdb".into()])));
        }
        let made: Vec<CutMade> = database.rows_of(Table::Cuts, &keys)?;
        let files: Vec<FileFormat> = database
            .store
            .read_rows(database.manifest.files(Table::Files))?;
        Ok(Self {
            catalogs,
            is_demo: database.manifest.is_demo(),
            cuts: made
                .into_iter()
                .filter_map(|row| Some((row.source, row.cut?)))
                .collect(),
            formats: files.into_iter().filter_map(|file| file.format).collect(),
        })
    }
}
