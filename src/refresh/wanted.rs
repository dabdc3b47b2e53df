//! The names under which an archive may list an asteroid.

use std::collections::{BTreeSet, HashMap};

use crate::error::Result;
use crate::fetch::tap::WantedAsteroid;
use crate::model::ObjectId;
use crate::store::row::rows;
use crate::store::tables::DESIGNATION_SEPARATOR;
use crate::store::{Manifest, Store, Table};

rows! {
    Designations {
        number: Option<i64>,
        designation: Option<String>,
        other_designations: Option<String>,
    }
}

/// Looks up every designation that the catalogs give for these asteroids.
pub fn with_designations(
    ids: Vec<String>,
    store: &Store,
    manifest: &Manifest,
) -> Result<Vec<WantedAsteroid>> {
    let mut found: HashMap<String, BTreeSet<String>> =
        ids.iter().map(|id| (id.clone(), BTreeSet::new())).collect();
    for entry in store.read_rows::<Designations>(manifest.files(Table::CatalogEntries))? {
        let id = entry
            .number
            .map(|number| number.to_string())
            .or(entry.designation.clone());
        if let Some(designations) = id.and_then(|id| found.get_mut(&id)) {
            let others = entry
                .other_designations
                .iter()
                .flat_map(|all| all.split(DESIGNATION_SEPARATOR));
            designations.extend(others.map(str::to_owned).chain(entry.designation));
        }
    }
    let wanted = |id: String| {
        let number = ObjectId::from_stored(&id).number();
        let mut designations = found.remove(&id).unwrap_or_default();
        designations.extend(number.is_none().then(|| id.clone()));
        WantedAsteroid {
            id,
            number,
            designations: designations.into_iter().collect(),
        }
    };
    Ok(ids.into_iter().map(wanted).collect())
}
