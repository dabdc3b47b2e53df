//! Probes each archive with a tiny request, and says what differs from what the connectors expect. It needs no store.

use super::Source;
use super::sources::Kind;
use crate::connectors::cache::Cache;
use crate::connectors::files::SharedFile;
use crate::connectors::http::{Client, Fault};
use crate::connectors::tap::Service;
use crate::connectors::{download, gator};
use crate::error::{About, Result};
use crate::pipeline::ingest::{Spool, read_download};
use crate::settings::{Network, Settings};

pub struct Finding {
    pub source: String,
    pub target: String,
    /// Differences that do no harm; or the one that would fail a refresh.
    pub outcome: Result<Vec<&'static str>, String>,
}

pub fn check(sources: &[Source], settings: &Settings) -> Result<Vec<Finding>> {
    let network = Network { attempts: settings.network.attempts.min(2), ..settings.network.clone() };
    let client = Client::new(network, settings.ingest.max_bytes(), &|_, _| ())?;
    let service = Service { client: &client, url: &settings.archives.tap };
    let table = |table: &str| {
        let list = service.list(table)?;
        service.probe(&list)?;
        Ok(if list.has_flags { vec![] } else { vec!["no quality flags, so the cuts on error and outliers stand in"] })
    };
    let folder = tempfile::tempdir().about("a temporary folder")?;
    let spool = Spool::new(tempfile::tempfile().about("a temporary file")?, settings);
    let cache = Cache::open(folder.path()).about("a temporary folder")?;
    let reply = |id: &str| {
        let (entry, catalog) = (cache.entry(id), settings.archives.gator_catalogs.first().map_or("", String::as_str));
        entry.discard()?;
        gator::fetch(&client, &settings.archives.gator, catalog, id, &entry)?;
        let file = SharedFile::open(&entry.finished(), &indicatif::ProgressBar::hidden())?;
        let files = read_download(id, file, &[id.to_owned()].into(), &spool, settings)?;
        match files.first().map(|file| (file.incompleteness(), file.tally.points)) {
            Some((None, 1..)) => Ok(vec![]),
            other => Err(Fault::passing(other.and_then(|file| file.0).unwrap_or("the reply has no detections"))),
        }
    };
    let mut findings = Vec::new();
    for source in sources {
        let (Kind::Files(targets) | Kind::Tables(targets) | Kind::Asteroids(targets)) = &source.kind;
        for target in targets {
            let outcome = match source.kind {
                Kind::Files(_) => client.persist(|| download::probe(&client, target)),
                Kind::Tables(_) => table(target),
                Kind::Asteroids(_) => client.persist(|| reply(target)),
            };
            let target = if matches!(source.kind, Kind::Files(_)) { super::sources::file_name(target) } else { target };
            findings.push(Finding {
                source: source.name.clone(),
                target: target.into(),
                outcome: outcome.map_err(Fault::cause),
            });
        }
    }
    Ok(findings)
}
