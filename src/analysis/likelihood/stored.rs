//! Looks up the likelihoods that the store has.

use super::request::Request;
use crate::error::Result;
use crate::store::tables::{LIKELIHOOD_TABLES, Likelihood};
use crate::store::{LiveTable, Manifest, Store};

pub struct StoredLikelihoods {
    store: Store,
    tables: [LiveTable; 2],
}

impl StoredLikelihoods {
    pub fn new(store: &Store, manifest: &Manifest) -> Result<Self> {
        let [first, second] = LIKELIHOOD_TABLES.map(|table| store.live(manifest, table));
        Ok(Self {
            store: store.reopened(),
            tables: [first?, second?],
        })
    }

    /// Returns each request's row, if one is stored that was computed from just the same. The
    /// requests must be in order of their identities.
    pub(super) fn find(&self, requests: &[&Request]) -> Result<Vec<Option<Likelihood>>> {
        let mut found = vec![None; requests.len()];
        for table in &self.tables {
            let missing = requests.iter().zip(&found).filter(|(_, row)| row.is_none());
            let mut keys = Vec::from_iter(missing.map(|(request, _)| request.object_key));
            keys.dedup();
            let section = table.of_asteroids(&keys);
            for row in self
                .store
                .read_self_checking(&section, Likelihood::is_whole)?
            {
                if let Ok(at) =
                    requests.binary_search_by_key(&row.identity(), |request| request.identity())
                {
                    found[at] = Some(row);
                }
            }
        }
        Ok(found)
    }
}
