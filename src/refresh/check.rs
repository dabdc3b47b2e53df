//! Probes each archive with a tiny request, and says what differs from what the connectors expect.
//! It needs no store.

use super::settings::RefreshSettings;
use super::sources::{Source, SourceKind, file_name};
use crate::error::{About, Result};
use crate::fetch::cache::Cache;
use crate::fetch::files::SharedFile;
use crate::fetch::http::{Client, FetchError};
use crate::fetch::settings::NetworkSettings;
use crate::fetch::tap::TapService;
use crate::fetch::{download, gator};
use crate::ingest::read::read_download;
use crate::ingest::spool::Spool;

pub struct ProbeFinding {
    pub source: String,
    pub target: String,
    /// Either the harmless differences from what is expected, or the one that would make a refresh
    /// fail.
    pub outcome: Result<Vec<&'static str>, String>,
}

pub fn check(sources: &[Source], settings: &RefreshSettings) -> Result<Vec<ProbeFinding>> {
    let network = NetworkSettings {
        attempts: settings.network.attempts.min(2),
        ..settings.network.clone()
    };
    let client = Client::new(network, settings.ingest.limits.max_bytes(), &|_| ())?;
    let service = TapService {
        client: &client,
        url: &settings.archives.tap,
    };
    let table = |table: &str| {
        let list = service.list(table)?;
        service.probe(&list)?;
        Ok(if list.has_flags {
            vec![]
        } else {
            vec!["no quality flags, so the cuts on error and outliers stand in"]
        })
    };
    let folder = tempfile::tempdir().about("a temporary folder")?;
    let spool = Spool::new(
        tempfile::tempfile().about("a temporary file")?,
        &settings.ingest.limits,
    );
    let cache = Cache::open(folder.path()).about("a temporary folder")?;
    let reply = |id: &str| {
        let entry = cache.entry(id);
        let catalog = settings
            .archives
            .gator_catalogs
            .first()
            .map_or("", String::as_str);
        entry.discard()?;
        gator::fetch(&client, &settings.archives.gator, catalog, id, &entry)?;
        let file = SharedFile::open(&entry.finished(), &indicatif::ProgressBar::hidden())?;
        let files = read_download(id, file, &[id.to_owned()].into(), &spool, &settings.ingest)?;
        match files
            .first()
            .map(|file| (file.incompleteness(), file.tally.points))
        {
            Some((None, 1..)) => Ok(vec![]),
            other => Err(FetchError::transient(
                other
                    .and_then(|file| file.0)
                    .unwrap_or("the reply has no detections"),
            )),
        }
    };
    let mut findings = Vec::new();
    for source in sources {
        let (SourceKind::Files(targets)
        | SourceKind::Tables(targets)
        | SourceKind::TablesById(targets, _)
        | SourceKind::Asteroids(targets)) = &source.kind;
        for target in targets {
            let outcome = match source.kind {
                SourceKind::Files(_) => client.with_retries(|| download::probe(&client, target)),
                SourceKind::Tables(_) | SourceKind::TablesById(..) => table(target),
                SourceKind::Asteroids(_) => client.with_retries(|| reply(target)),
            };
            let target = if matches!(source.kind, SourceKind::Files(_)) {
                file_name(target)
            } else {
                target
            };
            findings.push(ProbeFinding {
                source: source.name.clone(),
                target: target.into(),
                outcome: outcome.map_err(FetchError::cause),
            });
        }
    }
    Ok(findings)
}
