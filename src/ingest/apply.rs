//! Works out everything that follows from a change of the store's files.

use indicatif::ProgressBar;

use super::change::Change;
use super::geometry::{GEOMETRY_RECIPE, GEOMETRY_REVISION};
use super::identities::Identities;
use super::report::IngestConcerns;
use super::settings::IngestSettings;
use super::{buckets, ledger, rebuild};
use crate::error::Result;
use crate::logging::stage;
use crate::objects::merged::{CatalogInput, MergedCatalog, OBJECTS_RECIPE, objects_recipe};
use crate::sql::windows::rule::{
    ARITHMETIC_RECIPE, ARITHMETIC_REVISION, WINDOWS_RECIPE, windows_recipe,
};
use crate::store::{Manifest, Store, Table};

/// Edits `manifest` to hold the change, and brings the computed tables up to the settings. Work
/// that nothing calls for is skipped.
pub fn apply(
    change: &Change,
    store: &Store,
    manifest: &mut Manifest,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<IngestConcerns> {
    let mut set_recipe = |name: &str, recipe: serde_json::Value| {
        let before = manifest.recipes.insert(name.into(), recipe.clone());
        before != Some(recipe)
    };
    let has_new_arithmetic = set_recipe(ARITHMETIC_RECIPE, ARITHMETIC_REVISION.into());
    let has_new_geometry = set_recipe(GEOMETRY_RECIPE, GEOMETRY_REVISION.into());
    let has_new_rule = set_recipe(WINDOWS_RECIPE, windows_recipe(&settings.sql.rule))
        || has_new_arithmetic
        || has_new_geometry;
    let has_new_object_settings =
        set_recipe(OBJECTS_RECIPE, objects_recipe(&settings.sql.objects)) || has_new_geometry;
    let has_catalogs = ledger::enter(store, manifest, change)?;
    let has_rows =
        !change.withdrawn.is_empty() || change.new.iter().any(|file| !file.batches.is_empty());
    if !(has_new_rule || has_new_object_settings || has_rows) {
        return Ok(IngestConcerns::default());
    }

    let base = manifest.clone();
    let merging = stage("merging catalogs");
    let write_targets = || {
        store.write(
            Table::Targets,
            change.merged(store, base.files(Table::Targets), Table::Targets),
        )
    };
    let (labels, targets_file) = rayon::join(|| change.targets(store, &base), write_targets);
    let (targets, observed, has_new_labels) = labels?;
    manifest.replace(Table::Targets, targets_file?);

    progress.set_message("merging catalogs");
    let revise_input_tables = || -> Result<Vec<_>> {
        [
            Table::Blocks,
            Table::CatalogEntries,
            Table::FamilyEntries,
            Table::Shapes,
        ]
        .into_iter()
        .filter(|&table| table == Table::Blocks || has_catalogs)
        .map(|table| Ok((table, change.revised(store, &base, table)?)))
        .collect()
    };
    let merge_catalogs = || -> Result<Option<MergedCatalog>> {
        if !(has_catalogs || has_new_labels || has_new_object_settings) {
            return Ok(None);
        }
        let entries = change.rows(store, &base, Table::CatalogEntries)?;
        let members = change.rows(store, &base, Table::FamilyEntries)?;
        Ok(Some(MergedCatalog::new(
            CatalogInput {
                entries,
                members,
                targets,
            },
            &settings.sql.objects,
        )))
    };
    let (input_tables, catalog) = rayon::join(revise_input_tables, merge_catalogs);
    for (table, files) in input_tables? {
        manifest.replace(table, files);
    }
    let catalog = catalog?;
    let identities_before = store.read_rows(base.files(Table::Identities))?;
    let identities = Identities::new(catalog.as_ref(), identities_before, &observed, has_new_rule)?;
    manifest.replace(
        Table::Identities,
        store.write_rows(Table::Identities, &identities.rows)?,
    );
    drop(merging);

    let _stage = stage("storing points and cutting windows");
    // This takes the catalog, so that its memory is free for the buckets as soon as it is written.
    let write_objects = |catalog: MergedCatalog| -> Result<_> {
        let objects = store.write(Table::Objects, catalog.objects().map(Ok))?;
        let families = store.write(Table::Families, catalog.families().map(Ok))?;
        Ok([(Table::Objects, objects), (Table::Families, families)])
    };
    let rebuild_buckets = || {
        let buckets = buckets::plan(store, manifest, change, &identities, settings)?;
        rebuild::all(
            store,
            manifest,
            change,
            &buckets,
            &identities,
            &settings.sql,
            progress,
        )
    };
    let (object_files, concerns) =
        rayon::join(|| catalog.map(write_objects).transpose(), rebuild_buckets);
    for (table, file) in object_files?.into_iter().flatten() {
        manifest.replace(table, file);
    }
    Ok(IngestConcerns {
        unknown_names: identities.unknown_names,
        ..concerns?
    })
}
