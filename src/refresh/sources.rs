//! The downloads that make up each kind of source.

use std::hash::{BuildHasher, RandomState};

use super::by_asteroid;
use super::collector::Collector;
use super::lists;
use super::monthly;
use super::settings::RefreshSettings;
use crate::error::{Error, Result};
use crate::fetch::replies::Service;
use crate::fetch::tap::WantedAsteroid;
use crate::fetch::{download, gator};
use crate::surveys::profile::{Archive, Profile};
use crate::surveys::registry::PROFILES;
use crate::words::{UniqueNames, suggestion};

/// The end of the name of a source whose rows were fetched for chosen asteroids.
const BY_ID: &str = "_by_id";
pub const GATOR: &str = "gator";

/// The sources of catalogs. They are fetched first, because photometry needs their identities and
/// orbits.
pub const CATALOGS: [&str; 5] = ["orbits", "diameters", "lcdb", "families", "ssobft"];

pub struct Source {
    pub name: String,
    pub(super) kind: SourceKind,
}

pub(super) enum SourceKind {
    /// Files, given by their addresses.
    Files(Vec<String>),
    /// IRSA's known-object lists, given by their table names.
    Tables(Vec<String>),
    /// Asteroids to ask Gator for.
    Asteroids(Vec<String>),
    /// Some asteroids' rows of the known-object lists.
    TablesById {
        /// The source that has all their rows.
        whole: String,
        tables: Vec<String>,
        asteroids: Vec<WantedAsteroid>,
    },
    /// Gaia's rows of the asteroids with these numbers.
    GaiaById(Vec<u32>),
    /// Asteroids to ask a service for. With none, they are those that the store has from it.
    Replies(Service, Vec<String>),
}

impl Source {
    pub fn named(name: &str, settings: &RefreshSettings) -> Result<Self> {
        let archives = &settings.archives;
        let files = archives.files.get(name).cloned().map(SourceKind::Files);
        let kind = files
            .or_else(|| archives.tables.get(name).cloned().map(SourceKind::Tables))
            .or_else(|| Some(SourceKind::Replies(service_of(name)?, Vec::new())))
            .ok_or_else(|| {
                let known: Vec<&str> = archives
                    .files
                    .keys()
                    .chain(archives.tables.keys())
                    .map(String::as_str)
                    .chain(by_asteroid().filter(|name| service_of(name).is_some()))
                    .collect();
                Error::usage(format!(
                    "there is no source {name}.{} They are: {}.",
                    suggestion(name, known.clone()),
                    known.join(", ")
                ))
            })?;
        Ok(Self {
            name: name.into(),
            kind,
        })
    }

    pub fn gator(asteroids: Vec<String>) -> Self {
        Self {
            name: GATOR.into(),
            kind: SourceKind::Asteroids(asteroids),
        }
    }

    /// The source of some asteroids' photometry from one of [`by_asteroid()`].
    pub fn of_asteroids(
        name: &str,
        asteroids: Vec<WantedAsteroid>,
        settings: &RefreshSettings,
    ) -> Self {
        if let Some(service) = service_of(name) {
            let ids = asteroids.into_iter().map(|asteroid| asteroid.id).collect();
            return Self {
                name: name.into(),
                kind: SourceKind::Replies(service, ids),
            };
        }
        if matches!(Profile::of(name).archive, Some(Archive::Esa)) {
            let numbers = asteroids
                .iter()
                .filter_map(|asteroid| asteroid.number)
                .collect();
            return Self {
                name: name.to_owned() + BY_ID,
                kind: SourceKind::GaiaById(numbers),
            };
        }
        // Gator has quality flags, but takes a request for each asteroid, so many are looked up in
        // the known-object lists.
        if asteroids.len() <= settings.refresh.max_gator_asteroids {
            return Self::gator(asteroids.into_iter().map(|asteroid| asteroid.id).collect());
        }
        let tables = settings
            .archives
            .tables
            .get(name)
            .cloned()
            .unwrap_or_default();
        Self {
            name: name.to_owned() + BY_ID,
            kind: SourceKind::TablesById {
                whole: name.into(),
                tables,
                asteroids,
            },
        }
    }

    /// Gives the collector the downloads that changed, and the errors.
    pub(super) fn collect(&self, collector: &mut Collector) {
        match &self.kind {
            SourceKind::Files(urls) => self.files(urls, collector),
            SourceKind::Tables(tables) => {
                for table in tables {
                    let outcome = lists::whole(&self.name, table, collector);
                    collector.note_failure(table, outcome);
                }
            }
            SourceKind::Asteroids(ids) => return self.asteroids(ids, collector),
            SourceKind::GaiaById(numbers) => {
                return by_asteroid::from_gaia(&self.name, numbers, collector);
            }
            SourceKind::Replies(service, ids) => {
                return by_asteroid::from_service(&self.name, *service, ids, collector);
            }
            SourceKind::TablesById {
                whole,
                tables,
                asteroids,
            } => {
                for table in tables {
                    let outcome = lists::by_id(&self.name, whole, table, asteroids, collector);
                    collector.note_failure(table, outcome);
                }
                return;
            }
        }
        collector.remove_the_unlisted(&self.name);
    }

    /// Fetches whole files. A download is identified by its file's name, so that a mirror can stand
    /// in for the archive.
    fn files(&self, urls: &[String], collector: &mut Collector) {
        let fetcher = collector.fetcher;
        let mut names = UniqueNames::default();
        let named = |url| {
            (
                names.take(&format!("{}:/{}", self.name, file_name(url)), '#'),
                url,
            )
        };
        collector.gather(
            urls.iter().map(String::as_str).map(named).collect(),
            |name, url| {
                let stored = fetcher.validator(name);
                let Some(url) = &monthly::newest(&fetcher.client, url, stored)? else {
                    return Ok(None);
                };
                fetcher.update(&self.name, name, None, |entry| {
                    download::fetch(&fetcher.client, url, stored, entry)
                })
            },
        );
    }

    fn asteroids(&self, ids: &[String], collector: &mut Collector) {
        let fetcher = collector.fetcher;
        let archives = &fetcher.settings.archives;
        let mut requests = Vec::new();
        for id in ids {
            let catalogs = archives.gator_catalogs.iter();
            requests.extend(
                catalogs.map(|catalog| (format!("{GATOR}:/{catalog}/{id}"), (catalog, id))),
            );
        }
        // A search that took too long comes back empty, just as for an asteroid that was never seen.
        requests.retain(|(name, _)| {
            fetcher.validator(name).is_none() || fetcher.empty.contains(name.as_str())
        });
        // Gator fails some asteroids every time. In a fixed order they would end every refresh
        // before it reached the rest.
        let shuffle = RandomState::new();
        requests.sort_by_cached_key(|(name, _)| shuffle.hash_one(name));
        fetcher.client.announce(
            "asking Gator for each asteroid",
            requests.len(),
            gator::SECONDS,
        );
        collector.gather(requests, |name, (catalog, id)| {
            let bring = |entry: &_| {
                gator::fetch(&fetcher.client, &archives.gator, catalog, id, entry)
                    .map(|()| Some(gator::FINAL.to_owned()))
            };
            fetcher.update(GATOR, name, None, bring)
        });
    }
}

/// Returns the sources that can be fetched for chosen asteroids.
pub fn by_asteroid<'a>() -> impl Iterator<Item = &'a str> {
    let served = PROFILES.iter().filter(|profile| profile.archive.is_some());
    served.map(|profile| profile.source)
}

fn service_of(source: &str) -> Option<Service> {
    match Profile::of(source).archive {
        Some(Archive::Replies(service)) => Some(service),
        _ => None,
    }
}

pub(super) fn file_name(url: &str) -> &str {
    let path = url.split(['?', '#']).next().unwrap_or(url);
    path.split_once("://")
        .and_then(|(_, rest)| rest.trim_end_matches('/').rsplit_once('/'))
        .map_or("index", |(_, name)| name)
}
