//! The rotation of a population's asteroids, without changing the store.

use std::path::Path;

use indicatif::ProgressBar;
use itertools::Itertools;
use kuva::render::render::Scene;

use super::handle::Session;
use super::question::SqlRunner;
use super::snapshot::{Population, Snapshot};
use crate::analysis::spins::calculator::{SolvedSpin, SpinCalculator, solve};
use crate::analysis::spins::found::{Beside, Spins};
use crate::analysis::spins::request::SpinRequest;
use crate::analysis::spins::table::SpinTable;
use crate::error::{Error, Result};
use crate::logging::{note, warn_of_each};
use crate::population::selection::Selection;
use crate::report::staging::write_together;
use crate::report::{plot, spin_figure, spins};
use crate::rotation::Rotation;
use crate::words::slug;

impl Session {
    /// Finds the rotation period, pole and shape of each of a population's asteroids that has enough points. It takes the
    /// rows that the table `spins` has, and computes the others.
    pub fn spins(&self, population: &Population) -> Result<Spins> {
        self.on_own_threads(|| {
            let snapshot = self.snapshot()?;
            snapshot.spins(population, &snapshot, &self.progress("searching"))
        })
    }

    /// Does the same, and writes the table and each asteroid's figure into a folder.
    pub fn write_spins(&self, population: &Population, folder: impl AsRef<Path>) -> Result<Spins> {
        let folder = folder.as_ref();
        self.on_own_threads(|| {
            let snapshot = self.snapshot()?;
            let (found, requests) =
                snapshot.spins_and_requests(population, &snapshot, &self.progress("searching"))?;
            let _progress = self.progress("drawing");
            let as_files =
                |id: &str, scene: Scene| plot::files(&slug(id), &scene, &plot::FORMATS[..2]);
            let files = snapshot.spin_figures(&found, &requests, as_files)?;
            let mut files: Vec<_> = files.into_iter().flatten_ok().try_collect()?;
            files.extend(spins::files(&found)?);
            write_together(folder, &files).map(|()| found)
        })
    }
}

impl Snapshot {
    pub fn spins(
        &self,
        population: &Population,
        runner: &dyn SqlRunner,
        progress: &ProgressBar,
    ) -> Result<Spins> {
        Ok(self.spins_and_requests(population, runner, progress)?.0)
    }

    /// Also returns the request of each row.
    fn spins_and_requests(
        &self,
        population: &Population,
        runner: &dyn SqlRunner,
        progress: &ProgressBar,
    ) -> Result<(Spins, Vec<SpinRequest>)> {
        let selected = runner.select_all(std::slice::from_ref(population))?;
        let several = |_| {
            Error::usage("the query must define one population. Leave out its column population.")
        };
        let selected = selected.into_iter().exactly_one().map_err(several)?;
        let selection = selected.selection?;
        warn_of_each(
            "warning",
            selection.warnings.iter().map(|warning| &warning.message),
        );
        self.spins_of(&selected.name, &selection, progress)
    }

    fn spins_of(
        &self,
        name: &str,
        selection: &Selection,
        progress: &ProgressBar,
    ) -> Result<(Spins, Vec<SpinRequest>)> {
        let table = SpinTable::new(&self.index, &self.analysis)?;
        let (requests, too_few) = table.requests_of(selection)?;
        let asked = requests.len();
        let rows = table.rows(&requests, progress)?.into_iter().zip(requests);
        let data_version = &self.manifest().data_version;
        let (rows, requests): (Vec<_>, Vec<_>) = rows
            .filter(|(row, _)| row.points > 0)
            .map(|(row, request)| {
                let beside = Beside::of(row.object_key, &self.index.members, data_version);
                ((row, beside), request)
            })
            .unzip();
        let found = Spins {
            population: name.into(),
            skipped: too_few + asked - rows.len(),
            rows,
            data_version: data_version.clone(),
            recorded_settings: self.recorded_settings(),
        };
        Ok((found, requests))
    }

    /// Draws one asteroid, if it has enough points to be searched.
    pub fn spin_figure(&self, key: i64) -> Result<Option<Scene>> {
        let (found, requests) =
            self.spins_of("", &Selection::of(vec![key]), &ProgressBar::hidden())?;
        Ok(self
            .spin_figures(&found, &requests, |_, scene| scene)?
            .pop())
    }

    /// Draws the asteroids whose periods are the most probable, and returns what `finish` makes of each id and figure.
    fn spin_figures<T: Send>(
        &self,
        found: &Spins,
        requests: &[SpinRequest],
        finish: impl Fn(&str, Scene) -> T + Sync,
    ) -> Result<Vec<T>> {
        let settings = &*self.analysis.settings;
        let most = settings.spins.max_figures;
        if requests.len() > most {
            note(format_args!(
                "only the {most} asteroids with the most probable periods are drawn. Choose others with a condition, or \
                 raise spins.max_figures."
            ));
        }
        let probability = |at: usize| found.rows[at].0.period_probability.unwrap_or(0.0);
        let ranked =
            (0..requests.len()).sorted_by(|&a, &b| probability(b).total_cmp(&probability(a)));
        let with_search = |at: usize| SpinRequest {
            searched: Some(found.rows[at].0.searched()),
            ..requests[at].clone()
        };
        let drawn = ranked.take(most).sorted().map(with_search).collect_vec();
        let calculator = SpinCalculator {
            points: self.index.points()?,
            settings,
        };
        let figures = calculator.map(&drawn, |request, inputs| {
            let SolvedSpin { row, rotation, .. } =
                solve(request, &inputs, Rotation::with_curves, settings);
            let beside = Beside::of(row.object_key, &self.index.members, &found.data_version);
            Some(finish(
                &row.object_id,
                spin_figure::scene(&row, &beside, &rotation?.curves?),
            ))
        })?;
        Ok(figures.into_iter().flatten().collect())
    }
}
