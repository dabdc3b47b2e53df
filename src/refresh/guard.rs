//! Stops an archive's fault from emptying the store, in one night or bit by bit.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::changes::Changes;
use crate::error::Result;
use crate::store::Manifest;

/// The recipe that has [`Missing`].
const RECIPE: &str = "missing_records";

/// For each source and kind of record, how many have gone since the user last confirmed a removal. Growth
/// makes up for them, and so does a file that is whole again.
type Missing = BTreeMap<String, BTreeMap<String, i64>>;

/// Adds a source's changes to those that a manifest remembers. Returns the reason to refuse them, if more
/// than `max_share` of any kind of record would then be gone.
pub fn judge(
    source: &str,
    changes: &BTreeMap<&str, Changes>,
    max_share: f64,
    is_confirmed: bool,
    manifest: &mut Manifest,
) -> Result<Option<String>> {
    let recipe = manifest.recipes.remove(RECIPE);
    let mut all = recipe
        .map(Missing::deserialize)
        .transpose()?
        .unwrap_or_default();
    let mut missing = all
        .remove(source)
        .filter(|_| !is_confirmed)
        .unwrap_or_default();
    for (
        &kind,
        &Changes {
            before,
            added,
            removed,
            ..
        },
    ) in changes.iter().filter(|_| !is_confirmed)
    {
        let earlier = missing.remove(kind).unwrap_or(0);
        let gone = earlier + removed;
        if removed > 0 && gone as f64 > max_share * (before + earlier) as f64 {
            let on_top = match earlier {
                0 => String::new(),
                _ => format!(", after {earlier} in earlier refreshes"),
            };
            return Ok(Some(format!(
                "the download would remove {removed} of its {before} {kind}{on_top}, so none was removed. If that \
                 is right, add --confirm-removal."
            )));
        }
        let gone = gone - (added - removed).max(0);
        missing.extend((gone > 0).then(|| (kind.into(), gone)));
    }
    all.extend((!missing.is_empty()).then(|| (source.into(), missing)));
    if !all.is_empty() {
        manifest
            .recipes
            .insert(RECIPE.into(), serde_json::to_value(all)?);
    }
    Ok(None)
}
