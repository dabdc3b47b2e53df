//! Probes each archive with a tiny request, and says what differs from what the connectors expect.
//! It needs no store.

use super::by_asteroid::{KNOWN_ASTEROID, probe_gaia};
use super::monthly;
use super::settings::RefreshSettings;
use super::sources::{Source, SourceKind, file_name};
use crate::error::{About, Result};
use crate::fetch::cache::{Cache, CacheEntry};
use crate::fetch::files::SharedFile;
use crate::fetch::http::{Client, FetchError};
use crate::fetch::replies::{self, Reply, Service};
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
    let reply = |id: &str, bring: &dyn Fn(&CacheEntry) -> Result<(), FetchError>| {
        let entry = cache.entry(id);
        entry.discard()?;
        bring(&entry)?;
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
    let archives = &settings.archives;
    let of_gator = |id: &str| {
        let catalog = archives.gator_catalogs.first().map_or("", String::as_str);
        reply(id, &|entry| {
            gator::fetch(&client, &archives.gator, catalog, id, entry)
        })
    };
    let of_service = |service: Service| {
        reply(KNOWN_ASTEROID, &|entry| match replies::fetch(
            &client,
            service,
            archives.url_of(service),
            KNOWN_ASTEROID,
            entry,
        )? {
            Reply::Saved => Ok(()),
            _ => Err(FetchError::Permanent(
                "the archive has nothing for this asteroid".into(),
            )),
        })
    };
    let mut findings = Vec::new();
    for source in sources {
        let mut note = |target: &str, outcome: Result<Vec<&'static str>, FetchError>| {
            findings.push(ProbeFinding {
                source: source.name.clone(),
                target: target.into(),
                outcome: outcome.map_err(FetchError::cause),
            });
        };
        match &source.kind {
            SourceKind::Files(urls) => {
                for url in urls {
                    note(
                        file_name(url),
                        monthly::newest(&client, url, None).and_then(|url| {
                            client.with_retries(|| {
                                download::probe(&client, url.as_deref().unwrap_or_default())
                            })
                        }),
                    );
                }
            }
            SourceKind::Tables(names) | SourceKind::TablesById { tables: names, .. } => {
                for name in names {
                    note(name, table(name));
                }
            }
            SourceKind::Asteroids(ids) => {
                for id in ids {
                    note(id, client.with_retries(|| of_gator(id)));
                }
            }
            SourceKind::GaiaById(_) => {
                let service = TapService {
                    client: &client,
                    url: &archives.gaia_tap,
                };
                note(
                    &archives.gaia_table,
                    probe_gaia(&service, &archives.gaia_table).map(|()| Vec::new()),
                );
            }
            SourceKind::Replies(service, _) => {
                note(KNOWN_ASTEROID, client.with_retries(|| of_service(*service)))
            }
        }
    }
    Ok(findings)
}
