//! Gives the files of an earlier release today's columns and checksums.
//!
//! spinshape takes a column that a file lacks for null. But users' programs read a table's files as
//! a list, and most of them fail if the files differ in their columns.

use serde_json::Value;

use super::compaction::{Compaction, Here};
use super::handle::Store;
use super::manifest::{DataFile, Manifest, checksum};
use super::row::column_names;
use super::tables::Table;
use crate::error::Result;
use crate::runtime::map_bounded;

/// The name under which a manifest records which columns its files have.
const COLUMNS_RECIPE: &str = "columns";
const FILES_AT_ONCE: usize = 8;

impl Store {
    /// Rewrites each file whose columns are not its table's, or that can only be checked whole, unless the
    /// manifest says that there is no such file. No table's rows change.
    pub fn migrate_columns(&self, manifest: &mut Manifest, bucket_points: usize) -> Result<()> {
        let columns = Vec::from_iter(Table::ALL.iter().map(|table| column_names(&table.schema())));
        let recipe = Value::from(&checksum(format!("{columns:?}").as_bytes())[..16]);
        if manifest
            .recipes
            .insert(COLUMNS_RECIPE.into(), recipe.clone())
            == Some(recipe)
        {
            return Ok(());
        }
        // A list of void rows names their files, so none may be left when those are replaced.
        self.compact(
            manifest,
            Table::ALL,
            Compaction::Whole,
            bucket_points,
            &Here,
        )?;
        for (&table, columns) in Table::ALL.iter().zip(columns) {
            let migrated = |file: &DataFile| {
                if file.tail_crc32.is_some() && self.open_file(file)?.column_names() == columns {
                    return Ok(Some(file.clone()));
                }
                let layer = file.layer;
                let written = self.write(table, self.read(file)?)?;
                Ok(written.map(|file| DataFile { layer, ..file }))
            };
            let files = map_bounded(FILES_AT_ONCE, manifest.files(table), migrated)?;
            manifest.replace(table, files.into_iter().flatten());
        }
        Ok(())
    }
}
