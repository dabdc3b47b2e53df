use std::time::Duration;

use serde_json::json;

use super::args::Refresh;
use super::{Console, ingest, solve};
use crate::error::{Error, Result};
use crate::pipeline::database::Database;
use crate::pipeline::populations::{self, Study};
use crate::pipeline::record::Record;
use crate::pipeline::refresh::{self, Options, Report, Source};
use crate::pipeline::{history, results};
use crate::report::{folder, text};
use crate::settings::Settings;
use crate::store::{Manifest, Store, Table};

/// The sources that `--where` needs before it can choose any asteroid.
const CATALOGS: [&str; 4] = ["orbits", "diameters", "lcdb", "families"];
/// (5) Astraea, which the four-band survey saw.
const PROBE_ASTEROID: &str = "5";

pub fn refresh(arguments: Refresh, strict: bool, settings: &Settings, console: &Console) -> Result<()> {
    let named = |names: &[String]| {
        let mut seen = std::collections::HashSet::new();
        names
            .iter()
            .filter(|&name| seen.insert(name))
            .map(|name| Source::named(name, settings))
            .collect::<Result<Vec<_>>>()
    };
    let mut sources = named(if arguments.sources.is_empty() { &settings.refresh.sources } else { &arguments.sources })?;
    if arguments.check {
        let asks_for_wise = sources.iter().any(|source| source.name == "wise");
        sources.extend(asks_for_wise.then(|| Source::gator(vec![PROBE_ASTEROID.into()])));
        return check(&sources, settings, console);
    }
    if arguments.condition.is_some() && arguments.sources != ["wise"] {
        return Err(Error::Usage("--where goes with the source wise alone: spinshape refresh wise --where …".into()));
    }
    let definitions = populations::configured(settings)?;
    let store = Store::open_or_create(settings)?;
    let mut reports = Vec::new();
    let mut pull = |sources: &[Source]| {
        pull(&store, sources, &arguments, strict, settings, console).map(|(manifest, more)| {
            reports.extend(more);
            manifest
        })
    };
    let before = store.latest()?;
    if let Some(condition) = &arguments.condition {
        let mut catalogs = settings.refresh.sources.clone();
        catalogs.retain(|name| CATALOGS.contains(&name.as_str()));
        let has_catalogs = before.rows(Table::CatalogEntries) > 0 && before.rows(Table::FamilyEntries) > 0;
        let manifest = if has_catalogs { before.clone() } else { pull(&named(&catalogs)?)? };
        sources = vec![Source::gator(asteroids(&store, manifest, condition, settings)?)];
    }
    let manifest = pull(&sources)?;
    console.print(text::refresh(&reports))?;

    let current = results::current_run(&store, &manifest, &definitions, settings)?;
    let has_news = manifest.version != before.version || current.is_none();
    let mut run = current;
    if manifest.rows(Table::Cuts) > 0 && (current.is_none() || arguments.out.is_some()) {
        let results = results::run(
            &store,
            manifest,
            &definitions,
            settings,
            "refresh",
            &console.progress().with_message("solving"),
        )?;
        run = results.run;
        if let Some(out) = &arguments.out {
            folder::write(&results, Some(&Record::read(&store, run)?), out)?;
        }
        solve::warn(&results, console);
        let solved = results.outcomes.iter().filter(|outcome| outcome.solution.is_ok()).count();
        console.event("populations solved", json!({ "run": results.run, "solved": solved }));
        console.print(format_args!("\nRun {}:\n{}", results.run.unwrap_or(0), text::overview(&results)))?;
    }
    // Also on a quiet night, if the last refresh was stopped before its report.
    if let (None, Some(run), Some(own)) = (&arguments.out, run, store.report_folder())
        && !folder::has_report(&own, run)
    {
        folder::write_report(&Record::read(&store, Some(run))?, &own)?;
    }
    if has_news {
        let (runs, bytes) = history::clean(&store, settings)?;
        console.event("store cleaned", json!({ "runs_expired": runs, "bytes_deleted": bytes }));
    }
    failure(
        reports.iter().filter(|report| !report.errors.is_empty()).map(|report| &report.source),
        "could not be refreshed",
    )
}

fn pull(
    store: &Store,
    sources: &[Source],
    arguments: &Refresh,
    strict: bool,
    settings: &Settings,
    console: &Console,
) -> Result<(Manifest, Vec<Report>)> {
    let progress = console.progress();
    let on_retry = |cause: &str, wait: Duration| {
        progress.suspend(|| console.note("note", format_args!("{cause}; trying again in {:.1} s", wait.as_secs_f64())));
    };
    let options = Options {
        confirm_removal: arguments.confirm_removal,
        full: arguments.full,
        strict,
        progress: &progress,
        on_retry: &on_retry,
    };
    let (manifest, reports, concerns) = refresh::refresh(store, sources, options, settings)?;
    progress.finish_and_clear();
    for report in &reports {
        ingest::list_rejects(&report.rejects.iter().collect::<Vec<_>>(), console);
        console.list("error", report.errors.iter().map(|error| format!("{}: {error}", report.source)));
        let Report { source, files_read, records_added, records_removed, errors, .. } = report;
        let fields = json!({ "source": source, "files_read": files_read, "records_added": records_added, "records_removed": records_removed, "errors": errors.len() });
        console.event("source checked", fields);
    }
    ingest::warn(store, &manifest, &concerns, console)?;
    Ok((manifest, reports))
}

fn asteroids(store: &Store, manifest: Manifest, condition: &str, settings: &Settings) -> Result<Vec<String>> {
    let database = Database::open(store, manifest, settings, &populations::TABLES)?;
    let (ids, most) = (Study::new(&database, settings)?.asteroids(condition)?, settings.refresh.max_gator_asteroids);
    match ids.len() {
        0 => {
            Err(Error::Failed("the condition selects no asteroid. It may use the columns of the table objects.".into()))
        }
        count if count > most => Err(Error::Failed(format!(
            "the condition selects {count} asteroids, and Gator takes a request for each. Narrow it to {most} \
             (refresh.max_gator_asteroids), or fetch the whole survey with `spinshape refresh wise`."
        ))),
        _ => Ok(ids),
    }
}

fn check(sources: &[Source], settings: &Settings, console: &Console) -> Result<()> {
    let findings = refresh::check(sources, settings)?;
    let mut rows = text::header(&["source", "target", "finding"]);
    for finding in &findings {
        let verdict = match &finding.outcome {
            Ok(remarks) if remarks.is_empty() => "as expected".into(),
            Ok(remarks) => format!("usable: {}", remarks.join("; ")),
            Err(cause) => format!("DIFFERS: {cause}"),
        };
        rows.push(vec![finding.source.clone(), finding.target.clone(), verdict]);
    }
    console.print(text::aligned(&rows, 3))?;
    failure(
        findings.iter().filter(|finding| finding.outcome.is_err()).map(|finding| &finding.source),
        "did not answer as expected",
    )
}

fn failure<'a>(sources: impl Iterator<Item = &'a String>, what: &str) -> Result<()> {
    let mut names: Vec<&str> = sources.map(String::as_str).collect();
    names.dedup();
    if names.is_empty() { Ok(()) } else { Err(Error::Failed(format!("{} {what}", names.join(", ")))) }
}
