//! Brings the stored likelihoods up to date, and computes only those that are missing.
//!
//! The tables then hold every asteroid's likelihood from its default photometry, and those from any
//! other photometry that the run's populations choose.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use indicatif::ProgressBar;
use rayon::prelude::*;
use tracing::debug;

use super::checksums::Checksums;
use super::compute::Computer;
use super::forward::ForwardModel;
use super::inputs::model_settings;
use super::request::Request;
use super::row::table_for;
use super::stored::StoredLikelihoods;
use super::surveys::Scope;
use super::task::{ComputeLikelihoods, NewFiles, write_rows};
use crate::analysis::context::AnalysisContext;
use crate::error::Result;
use crate::logging::stage;
use crate::population::index::CatalogIndex;
use crate::population::photometry::{Photometry, in_parts};
use crate::population::select::SelectedPopulation;
use crate::population::selection::Selection;
use crate::runtime::map_bounded;
use crate::sql::tasks::on_cluster;
use crate::store::row::{Row, rows};
use crate::store::tables::LIKELIHOOD_TABLES;
use crate::store::{
    Compaction, DataFile, LIKELIHOODS_RECIPE, LayerPart, LayerWriter, Manifest, Store, StoredRows,
    Table, file_rows, keys_of,
};

/// This many batches of requests wait until they are computed together.
const BATCHES_IN_A_ROUND: usize = 64;
/// At most this many are in memory with their points, however many threads there are.
const BATCHES_AT_ONCE: usize = 16;
/// A batch ends early if it has this many windows for each row that it may have.
const WINDOWS_TO_A_ROW: usize = 16;

rows! {
    Heading {
        object_key: i64,
        inputs_checksum: i64,
        apparitions: i64,
    }
}

pub struct Update<'a> {
    pub index: &'a CatalogIndex,
    pub context: &'a AnalysisContext,
    pub forward: &'a ForwardModel,
    /// The handle whose commit the new files will belong to.
    pub store: &'a Store,
    pub bucket_points: usize,
}

/// One table as it is stored, and its new layer.
struct Revision<'a> {
    table: Table,
    stored: StoredRows,
    /// For each stored row, whether any request has asked for it.
    is_wanted: Vec<bool>,
    layer: LayerWriter<'a>,
}

impl Revision<'_> {
    /// Keeps the row that answers a request, and returns whether the table has it.
    fn keep(&mut self, request: &Request) -> bool {
        let batch = &self.stored.batch;
        let [checksums, apparitions] =
            [1, 2].map(|at| batch.column(at).as_primitive::<Int64Type>().values());
        let keys = keys_of(batch);
        let first = keys.partition_point(|&key| key < request.object_key);
        let mut own = (first..keys.len()).take_while(|&row| keys[row] == request.object_key);
        let answers = |&row: &usize| {
            checksums[row] == request.inputs_checksum
                && table_for(request.is_default, apparitions[row] > 0) == self.table
        };
        own.find(answers)
            .inspect(|&row| self.is_wanted[row] = true)
            .is_some()
    }

    fn finish(mut self, manifest: &mut Manifest) -> Result<()> {
        let unwanted = (0..self.is_wanted.len()).filter(|&row| !self.is_wanted[row]);
        self.layer
            .add([self.layer.part(self.stored.without(unwanted.collect()))?])?;
        self.layer.finish(manifest)
    }
}

impl Update<'_> {
    /// Revises the likelihoods of a manifest. From then on, populations are solved from those.
    pub fn apply(
        &self,
        selected: &[SelectedPopulation],
        manifest: &mut Manifest,
        progress: &ProgressBar,
    ) -> Result<()> {
        let Self {
            index,
            context,
            forward,
            store,
            ..
        } = *self;
        let surveys = context.surveys(index, forward, Scope::AllWindows)?;
        let checksums = Checksums::new(index, &surveys, forward, &context.settings);
        let _stage = stage("storing likelihoods");
        let asteroids = &index.inventory.asteroids;
        let everyone = Selection::of(asteroids.clone());
        // Any other population asks for nothing that `everyone` does not.
        let selections = selected.iter().flat_map(|population| &population.selection);
        let selections =
            Vec::from_iter(selections.filter(|selection| selection.chooses_photometry()));
        let requests_in = |keys: &[i64], photometry: &Photometry| {
            let draw = |selection| checksums.draw(selection, keys, photometry).1;
            let mut requests = draw(&everyone);
            for request in &mut requests {
                request.is_default = true;
            }
            requests.par_extend(selections.par_iter().copied().flat_map_iter(draw));
            // The sort is stable, so of two requests that are alike the default one stays.
            requests.sort_by_key(Request::identity);
            requests.dedup_by_key(|request| request.identity());
            Ok((keys.len(), requests))
        };

        let [first, second] = LIKELIHOOD_TABLES.map(|table| self.revision(table, manifest));
        let mut revisions = [first?, second?];
        let mut batches = Batches::new(file_rows(Table::Likelihoods, self.bucket_points));
        let mut shared_table = None;
        progress.set_length(asteroids.len() as u64);
        in_parts(
            &index.database,
            asteroids,
            requests_in,
            |(asteroids, requests)| {
                for request in requests {
                    if !revisions.iter_mut().any(|revision| revision.keep(&request)) {
                        batches.push(request);
                    }
                }
                if batches.all.len() >= BATCHES_IN_A_ROUND {
                    self.compute(batches.take(), &mut shared_table, &mut revisions)?;
                }
                progress.inc(asteroids as u64);
                Ok(())
            },
        )?;
        self.compute(batches.take(), &mut shared_table, &mut revisions)?;
        debug!("{} likelihoods were computed and stored", batches.requests);

        for revision in revisions {
            revision.finish(manifest)?;
        }
        let merger = &index.database.settings;
        store.compact(
            manifest,
            &LIKELIHOOD_TABLES,
            Compaction::ByTiers,
            self.bucket_points,
            merger,
        )?;
        manifest.recipes.insert(
            LIKELIHOODS_RECIPE.into(),
            manifest.data_version.clone().into(),
        );
        let stored = StoredLikelihoods::new(store, manifest)?;
        context.likelihoods.get_or_init(|| stored);
        Ok(())
    }

    fn revision(&self, table: Table, manifest: &Manifest) -> Result<Revision<'_>> {
        let all = self.store.live(manifest, table)?.whole();
        let stored = self.store.read_columns_of(&all, &Heading::schema())?;
        Ok(Revision {
            table,
            is_wanted: vec![false; stored.batch.num_rows()],
            stored,
            layer: LayerWriter::new(self.store, table, self.bucket_points),
        })
    }

    /// Computes some batches, here or on the cluster, and adds their files to the layers.
    /// `shared_table` is the file from which executors read the forward table, once there is one.
    fn compute(
        &self,
        batches: Vec<Vec<Request>>,
        shared_table: &mut Option<DataFile>,
        revisions: &mut [Revision; 2],
    ) -> Result<()> {
        let Self {
            index,
            context,
            forward,
            store,
            ..
        } = *self;
        let (reader, surveys) = (
            index.points()?,
            &context.surveys(index, forward, Scope::AllWindows)?,
        );
        let mut add = |files: NewFiles| {
            let mut pairs = revisions.iter_mut().zip(files);
            pairs.try_for_each(|(revision, file)| {
                revision.layer.add([LayerPart::of(Vec::from_iter(file))])
            })
        };
        let sql = &index.database.settings;
        if batches.is_empty() || !sql.cluster.is_in_use() {
            let computer = Computer {
                reader,
                surveys,
                table: &forward.table,
                settings: &context.settings,
            };
            let write = |requests: &Vec<Request>| write_rows(&computer, requests, store);
            return map_bounded(BATCHES_AT_ONCE, &batches, write)?
                .into_iter()
                .try_for_each(add);
        }
        let table = match shared_table {
            Some(file) => file,
            None => shared_table.insert(store.write_scratch(forward.table.to_bytes())?),
        };
        let task = |requests: Vec<Request>| {
            let mut keys = Vec::from_iter(requests.iter().map(|request| request.object_key));
            keys.dedup();
            ComputeLikelihoods {
                requests,
                sections: reader.sections_of(&keys),
                surveys: Arc::clone(surveys),
                table: table.clone(),
                model: model_settings(&table.sha256, &context.settings),
            }
        };
        let tasks = Vec::from_iter(batches.into_iter().map(task));
        on_cluster(store, &tasks, sql, |_, reply| {
            store.adopt(reply.written);
            add(reply.outcome)
        })
    }
}

/// Requests that wait to be computed, in batches that will each fill a file.
struct Batches {
    all: Vec<Vec<Request>>,
    file_rows: usize,
    /// The number of windows in the last batch.
    windows: usize,
    /// The number of requests so far.
    requests: usize,
}

impl Batches {
    fn new(file_rows: usize) -> Self {
        Self {
            all: Vec::new(),
            file_rows,
            windows: 0,
            requests: 0,
        }
    }

    /// Adds a request. Those of one asteroid stay together.
    fn push(&mut self, request: Request) {
        let windows = request.windows.len();
        let has_room = self.windows < WINDOWS_TO_A_ROW * self.file_rows;
        match self.all.last_mut() {
            Some(last)
                if has_room && last.len() < self.file_rows
                    || last[last.len() - 1].object_key == request.object_key =>
            {
                last.push(request);
                self.windows += windows;
            }
            _ => {
                self.all.push(vec![request]);
                self.windows = windows;
            }
        }
        self.requests += 1;
    }

    fn take(&mut self) -> Vec<Vec<Request>> {
        std::mem::take(&mut self.all)
    }
}
