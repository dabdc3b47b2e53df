//! Works out everything that follows from a change of the store's files.

use indicatif::ProgressBar;
use rayon::prelude::*;

use super::change::Change;
use super::geometry::{GEOMETRY_RECIPE, GEOMETRY_REVISION};
use super::naming::{LABELS_RECIPE, Naming};
use super::report::IngestConcerns;
use super::settings::IngestSettings;
use super::{buckets, ledger, rebuild};
use crate::error::Result;
use crate::logging::stage;
use crate::objects::merged::{MergedCatalog, OBJECTS_RECIPE, objects_recipe};
use crate::sql::windows::rule::{
    ARITHMETIC_RECIPE, ARITHMETIC_REVISION, WINDOWS_RECIPE, windows_recipe,
};
use crate::store::{Compaction, Manifest, Store, Table};

/// Files of `objects` are made and read in parallel, and one whose rows have not changed is kept.
const OBJECTS_IN_A_FILE: usize = 1 << 16;

/// Edits `manifest` to hold the change, and brings the computed tables up to the settings. Work
/// that nothing calls for is skipped.
pub fn apply(
    change: &Change,
    store: &Store,
    manifest: &mut Manifest,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<IngestConcerns> {
    store.migrate_columns(manifest, settings.limits.bucket_points)?;
    let mut set_recipe = |name: &str, recipe: serde_json::Value| {
        let before = manifest.recipes.insert(name.into(), recipe.clone());
        before != Some(recipe)
    };
    let has_new_arithmetic = set_recipe(ARITHMETIC_RECIPE, ARITHMETIC_REVISION.into());
    let has_new_geometry = set_recipe(GEOMETRY_RECIPE, GEOMETRY_REVISION.into());
    let has_new_rule = set_recipe(WINDOWS_RECIPE, windows_recipe(&settings.sql.rule))
        || has_new_arithmetic
        || has_new_geometry;
    let has_new_object_settings = set_recipe(OBJECTS_RECIPE, objects_recipe(&settings.sql.objects));
    let lacks_labels = set_recipe(LABELS_RECIPE, true.into());
    let has_new_recipe = has_new_rule || has_new_object_settings || lacks_labels;
    let has_catalogs = ledger::enter(store, manifest, change)?;
    let has_rows =
        !change.withdrawn.is_empty() || change.new.iter().any(|file| !file.batches.is_empty());
    if !(has_new_recipe || has_rows) {
        return Ok(IngestConcerns::default());
    }

    let base = manifest.clone();
    let merging = stage("merging catalogs");
    progress.set_message("merging catalogs");
    let naming = Naming {
        store,
        base: &base,
        change,
        observed: &change.observed_ids(store, &base)?,
        settings,
    };
    let revise_input_tables = || -> Result<Vec<_>> {
        let of_catalogs = [Table::CatalogEntries, Table::FamilyEntries, Table::Shapes];
        [Table::Targets, Table::Blocks]
            .into_iter()
            .chain(of_catalogs.into_iter().filter(|_| has_catalogs))
            .map(|table| Ok((table, change.revised(store, &base, table)?)))
            .collect()
    };
    let identify = || -> Result<_> {
        if !(has_catalogs || has_new_recipe)
            && let Some(identities) = naming.identify_observed(manifest)?
        {
            return Ok((identities, None));
        }
        let catalog = naming.merge_all()?;
        Ok((
            naming.identify_all(&catalog, has_new_rule, manifest)?,
            Some(catalog),
        ))
    };
    let (identified, input_tables) = rayon::join(identify, revise_input_tables);
    let (identities, catalog) = identified?;
    for (table, files) in input_tables? {
        manifest.replace(table, files);
    }
    drop(merging);

    let _stage = stage("storing points and cutting windows");
    // The catalog goes first, so that its memory is free for the buckets.
    if let Some(catalog) = catalog {
        write_objects(&catalog, store, manifest)?;
    }
    if has_new_rule {
        manifest.replace(Table::Windows, []);
        manifest.replace(Table::Cuts, []);
    }
    let buckets = buckets::plan(store, manifest, change, &identities, settings)?;
    let concerns = rebuild::all(
        store,
        manifest,
        change,
        &buckets,
        &identities,
        settings,
        progress,
    )?;
    progress.set_message("compacting");
    let bucket_points = settings.limits.bucket_points;
    store.compact(
        manifest,
        Table::ALL,
        Compaction::ByTiers,
        bucket_points,
        &settings.sql,
    )?;
    Ok(IngestConcerns {
        unknown_names: identities.unknown_names,
        ..concerns
    })
}

/// Writes the tables `objects` and `families` afresh.
fn write_objects(catalog: &MergedCatalog, store: &Store, manifest: &mut Manifest) -> Result<()> {
    let keys = catalog.keys();
    let write_file = |keys| store.write(Table::Objects, catalog.objects(keys).map(Ok));
    let (objects, families): (Result<Vec<_>>, _) = rayon::join(
        || keys.par_chunks(OBJECTS_IN_A_FILE).map(write_file).collect(),
        || store.write(Table::Families, catalog.families().map(Ok)),
    );
    manifest.replace(Table::Objects, objects?.into_iter().flatten());
    manifest.replace(Table::Families, families?);
    Ok(())
}
