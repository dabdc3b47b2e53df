//! Reads the recipes that a manifest of an earlier format has.

use std::collections::BTreeMap;

use serde_json::Value;

/// Gives a manifest of format 1 or 2 the recipe that the same windows have now, so that they need not
/// be computed again. Its cuts on flags were common to all sources, of which only one has such flags.
pub(super) fn upgrade(recipes: &mut BTreeMap<String, Value>) {
    if let Some(recipe) = recipes.get_mut("windows")
        && recipe["surveys"]["wise"].is_object()
    {
        for key in ["ph_qual", "cc_flags"] {
            let common = recipe["common"].get_mut(key).map(Value::take);
            if let Some(common) = common.filter(|_| recipe["surveys"]["wise"][key].is_null()) {
                recipe["surveys"]["wise"][key] = common;
            }
        }
    }
}
