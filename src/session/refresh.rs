//! The nightly job: fetch what is new, solve again if anything changed, write the report, and clean
//! up.

use std::collections::HashSet;

use tracing::info;

use super::handle::Session;
use super::ingest::{log_concerns, log_rejects, log_remarks};
use crate::error::{Error, ErrorKind, Result};
use crate::logging::{FOR_MACHINES, log_errors};
use crate::population::definitions::Definition;
use crate::population::select;
use crate::refresh::check::{ProbeFinding, check};
use crate::refresh::commit::refresh;
use crate::refresh::report::{RefreshOptions, SourceReport};
use crate::refresh::sources::{CATALOGS, Source, by_asteroid};
use crate::refresh::{asked, health, wanted};
use crate::report::{folder, text};
use crate::runs::commit::current_run;
use crate::runs::history;
use crate::store::{Manifest, Store, Table};
use crate::surveys::profile::{Archive, Profile};

/// The asteroid that a check asks Gator for: (5) Astraea, which the four-band survey saw.
const PROBE_ASTEROID: &str = "5";

/// What a refresh did.
#[derive(Debug)]
#[non_exhaustive]
pub struct RefreshReport {
    /// What it did for each source.
    pub sources: Vec<SourceReport>,
    /// The run that holds the results for the refreshed data. It is `None` while the store has no
    /// photometry.
    pub run: Option<i64>,
}

impl Session {
    /// Brings in what is new in the archives, and updates the windows, the populations and the
    /// report.
    ///
    /// A source that fails does not stop the others. Their data are stored and solved, and then the
    /// failure is returned as an error. It is an error too if the store has photometry, and no
    /// population could be solved.
    pub fn refresh(&self, options: &RefreshOptions) -> Result<RefreshReport> {
        self.on_own_threads(|| {
            let mut sources = self.chosen_sources(&options.sources)?;
            let is_by_asteroid =
                matches!(&options.sources[..], [only] if by_asteroid().any(|name| name == only));
            if options.condition.is_some() && !is_by_asteroid {
                let names = Vec::from_iter(by_asteroid()).join(", ");
                return Err(Error::usage(format!(
                    "--where goes with just one of the sources {names}"
                )));
            }
            let definitions = self.definitions()?;
            let store = self.writable_store()?;
            let version_before = store.latest()?.version;

            if options.sources.is_empty() {
                sources.extend(self.kept_sources(&store)?);
            }

            let mut reports = Vec::new();
            let sources = match &options.condition {
                Some(condition) => {
                    vec![self.source_of_condition(&store, condition, options, &mut reports)?]
                }
                None => sources,
            };
            let manifest = self.fetch(&store, &sources, options, &mut reports)?;
            self.monitor.summary(&text::refresh(&reports))?;

            let current = current_run(&store, &manifest, &self.run_inputs(&definitions)?)?;
            let has_news = manifest.version != version_before || current.is_none();
            let run = self.update_results(&store, manifest, &definitions, current, options)?;
            if has_news {
                let (runs_expired, bytes_deleted) =
                    history::clean(&store, &self.settings.retention)?;
                info!(
                    label = FOR_MACHINES,
                    runs_expired, bytes_deleted, "store cleaned"
                );
            }

            let failed = reports.iter().filter(|report| !report.errors.is_empty());
            require_none(
                failed.map(|report| &report.source),
                "could not be refreshed",
            )?;
            if let Some(run) = run
                && !definitions.is_empty()
                && !history::has_solved_any(&store, &store.latest()?, run)?
            {
                let advice = "The table populations says why.";
                return Err(Error::input(format!(
                    "no population could be solved in run {run}. {advice}"
                )));
            }
            Ok(RefreshReport {
                sources: reports,
                run,
            })
        })
    }

    /// Probes each archive with a tiny request, and says what differs from what is expected. It
    /// needs no store.
    pub(crate) fn check_archives(&self, names: &[String]) -> Result<()> {
        let mut sources = self.chosen_sources(names)?;
        let by_asteroid = |source: &Source| match Profile::of(&source.name).archive? {
            Archive::Irsa => Some(Source::gator(vec![PROBE_ASTEROID.into()])),
            Archive::Esa => Some(Source::of_asteroids(
                &source.name,
                Vec::new(),
                &self.settings.refresh(),
            )),
            Archive::Replies(_) => None,
        };
        sources.extend(Vec::from_iter(sources.iter().filter_map(by_asteroid)));
        let findings: Vec<ProbeFinding> = check(&sources, &self.settings.refresh())?;
        self.monitor.summary(&text::probes(&findings))?;
        let failed = findings.iter().filter(|finding| finding.outcome.is_err());
        require_none(
            failed.map(|finding| &finding.source),
            "did not answer as expected",
        )
    }

    /// The sources of these names, or with no names the configured ones.
    fn chosen_sources(&self, names: &[String]) -> Result<Vec<Source>> {
        self.sources(if names.is_empty() {
            &self.settings.refresh.sources
        } else {
            names
        })
    }

    /// The sources that are not configured, but are refreshed because the store has them.
    fn kept_sources(&self, store: &Store) -> Result<Vec<Source>> {
        let policy = &self.settings.refresh;
        let tried = health::of_sources(store, &store.latest()?)?;
        let mut names = policy.kept_sources.clone();
        names.retain(|name| {
            let has_records = tried.get(name).is_some_and(|source| source.records > 0);
            !policy.sources.contains(name) && (has_records || !asked::read(store, name).is_empty())
        });
        self.sources(&names)
    }

    /// The sources of these names, each once.
    fn sources(&self, names: &[String]) -> Result<Vec<Source>> {
        let settings = self.settings.refresh();
        let mut seen = HashSet::new();
        names
            .iter()
            .filter(|&name| seen.insert(name))
            .map(|name| Source::named(name, &settings))
            .collect()
    }

    /// Fetches and commits some sources, and adds what became of each to `reports`.
    fn fetch(
        &self,
        store: &Store,
        sources: &[Source],
        options: &RefreshOptions,
        reports: &mut Vec<SourceReport>,
    ) -> Result<Manifest> {
        let (manifest, fetched, concerns) = refresh(
            store,
            sources,
            options,
            self.is_strict,
            &self.settings.refresh(),
            &self.monitor.progress(),
        )?;
        for report in &fetched {
            log_rejects(&report.rejects.iter().collect::<Vec<_>>());
            log_remarks(&report.remarks);
            log_errors(
                report
                    .errors
                    .iter()
                    .map(|error| format!("{}: {error}", report.source)),
            );
            info!(
                label = FOR_MACHINES,
                source = report.source,
                files_read = report.files_read,
                records_added = report.records_added,
                records_revised = report.records_revised,
                records_removed = report.records_removed,
                errors = report.errors.len(),
                "source checked"
            );
        }
        log_concerns(store, &manifest, &concerns)?;
        reports.extend(fetched);
        Ok(manifest)
    }

    /// The source of one survey's photometry of the asteroids that a condition selects. If the store
    /// has no catalogs, it gets them first.
    fn source_of_condition(
        &self,
        store: &Store,
        condition: &str,
        options: &RefreshOptions,
        reports: &mut Vec<SourceReport>,
    ) -> Result<Source> {
        let mut manifest = store.latest()?;
        if manifest.rows(Table::CatalogEntries) == 0 || manifest.rows(Table::FamilyEntries) == 0 {
            let mut catalogs = self.settings.refresh.sources.clone();
            catalogs.retain(|name| CATALOGS.contains(&name.as_str()));
            manifest = self.fetch(store, &self.sources(&catalogs)?, options, reports)?;
        }
        let snapshot = self.snapshot_of(store, manifest)?;
        let ids = select::object_ids(snapshot.index.catalog(), condition)?;
        if ids.is_empty() {
            return Err(Error::input(
                "the condition selects no asteroid. It may use the columns of the table objects.",
            ));
        }
        let asteroids = wanted::with_designations(ids, store, snapshot.manifest())?;
        Ok(Source::of_asteroids(
            &options.sources[0],
            asteroids,
            &self.settings.refresh(),
        ))
    }

    /// Solves the populations unless the run `current` already has them, writes the report, and
    /// gives the run.
    fn update_results(
        &self,
        store: &Store,
        manifest: Manifest,
        definitions: &[Definition],
        current: Option<i64>,
        options: &RefreshOptions,
    ) -> Result<Option<i64>> {
        let mut run = current;
        let has_photometry = manifest.rows(Table::Cuts) > 0;
        if has_photometry && (current.is_none() || options.out.is_some()) {
            let results = self.solve_and_record(store, manifest, definitions, "refresh", &[])?;
            run = results.run;
            if let Some(out) = &options.out {
                self.write(&results, out)?;
            }
            let solved = results
                .populations()
                .iter()
                .filter(|result| result.is_solved())
                .count();
            info!(label = FOR_MACHINES, run, solved, "populations solved");
            self.monitor.summary(&format!(
                "\nRun {}:\n{}",
                run.unwrap_or(0),
                results.to_text()
            ))?;
        }
        // This is done on a quiet night too, in case the last refresh was stopped before its
        // report.
        if let (None, Some(run), Some(own_folder)) = (&options.out, run, store.report_folder())
            && !folder::has_report(&own_folder, run)
        {
            self.write_report(Some(run), &own_folder)?;
        }
        Ok(run)
    }
}

/// Fails if there are any such sources, and names them.
fn require_none<'a>(failed_sources: impl Iterator<Item = &'a String>, fault: &str) -> Result<()> {
    let mut names: Vec<&str> = failed_sources.map(String::as_str).collect();
    names.dedup();
    if names.is_empty() {
        Ok(())
    } else {
        Err(ErrorKind::Transient.because(format!("{} {fault}", names.join(", "))))
    }
}
