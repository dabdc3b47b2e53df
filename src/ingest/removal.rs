//! Takes input out of the store again.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;
use itertools::Itertools;

use super::apply::apply;
use super::change::Change;
use super::settings::IngestSettings;
use super::spool::Spool;
use super::withdrawal::{PartialWithdrawal, Withdrawal, is_among};
use super::{downloads, ledger};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::{Rounds, in_rounds};
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{InputFile, Origin};
use crate::store::{LiveFile, Manifest, Store, Table};
use crate::words::suggestion;

const FILE_ROUNDS: Rounds = Rounds {
    length: 16,
    threads: 4,
};

/// Which input to remove.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Input {
    /// The points of a survey, the entries of a catalog, or all that a refresh fetched under this name.
    Source(String),
    /// A file, or all the files in a folder or an archive. It need not exist any more.
    File(PathBuf),
    /// What one ingest read. The table `files` has the numbers.
    Ingest(i64),
}

impl Input {
    pub(crate) fn one_of(
        source: Option<String>,
        file: Option<PathBuf>,
        ingest: Option<i64>,
    ) -> Result<Self> {
        let given = [
            source.map(Self::Source),
            file.map(Self::File),
            ingest.map(Self::Ingest),
        ];
        let only = given.into_iter().flatten().exactly_one();
        only.map_err(|_| Error::usage("name just one of a source, a file and an ingest"))
    }
}

/// What was removed, or would be.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct RemovalReport {
    /// The files that lose any records.
    pub files: Vec<RemovedFile>,
    /// Whether the removal was committed.
    pub is_done: bool,
}

impl RemovalReport {
    /// The number of points that go.
    pub fn points(&self) -> i64 {
        self.files.iter().map(|file| file.points).sum()
    }

    /// The number of catalog entries, family members and shapes that go.
    pub fn catalog_records(&self) -> i64 {
        self.files.iter().map(|file| file.catalog_records).sum()
    }
}

/// What one file loses.
#[derive(Debug)]
#[non_exhaustive]
pub struct RemovedFile {
    /// Its full path if that is known, and otherwise its name.
    pub file: String,
    /// The number of the ingest that read it, or 0 for a download.
    pub ingest: i64,
    /// The number of points that go.
    pub points: i64,
    /// The number of catalog entries, family members and shapes that go.
    pub catalog_records: i64,
}

rows! {
    PointOrigin {
        source: Text,
        reported_id: Text,
        file: Text,
        ingest: i64,
    }

    EntryOrigin {
        catalog: Text,
        file: Text,
        ingest: i64,
    }
}

/// Removes some input in one commit, or unless that `is_confirmed` only finds what would go.
pub fn remove(
    input: &Input,
    is_confirmed: bool,
    store: &Store,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<RemovalReport> {
    let (_, report) = store.update(|manifest| {
        let mut files = ledger::read(store, manifest)?;
        let withdrawn = withdrawal(input, &files, store, manifest)?;
        files.retain(|file| withdrawn.touches(&file.origin()));
        let described = |file: &InputFile| {
            let partial = withdrawn.partial.points.get(&file.origin());
            RemovedFile {
                file: file.full_name().into(),
                ingest: file.ingest,
                points: *partial.unwrap_or(&file.points),
                catalog_records: if partial.is_some() {
                    0
                } else {
                    file.records - file.points
                },
            }
        };
        let report = RemovalReport {
            files: files.iter().map(described).collect(),
            is_done: is_confirmed,
        };
        if is_confirmed {
            downloads::mark_as_stale(store, manifest, &Vec::from_iter(&files), true)?;
            let spool = Spool::new(store.scratch_file()?, &settings.limits);
            apply(
                &Change {
                    withdrawn,
                    ..Change::none(&spool, manifest)
                },
                store,
                manifest,
                settings,
                progress,
            )?;
        }
        Ok(report)
    })?;
    Ok(report)
}

fn withdrawal(
    input: &Input,
    files: &[InputFile],
    store: &Store,
    manifest: &Manifest,
) -> Result<Withdrawal> {
    let those = |is_meant: &dyn Fn(&InputFile) -> bool, what: String| {
        let found = Withdrawal::of_files(
            files
                .iter()
                .filter(|file| is_meant(file))
                .map(InputFile::origin),
        );
        let advice = r#"`spinshape sql "SELECT ingest, file, path FROM files"` lists what it has."#;
        match found.is_empty() {
            true => Err(ErrorKind::NotFound.because(format!("the store has no {what}. {advice}"))),
            false => Ok(found),
        }
    };
    match input {
        Input::Source(name) => of_source(&name.to_lowercase(), files, store, manifest),
        Input::Ingest(number) => those(
            &|file| file.ingest == *number,
            format!("input of ingest {number}"),
        ),
        Input::File(path) => {
            let as_names = |path: &Path| {
                HashSet::from([path.to_string_lossy().trim_end_matches('/').to_owned()])
            };
            let full = path.canonicalize().or_else(|_| std::path::absolute(path));
            let (given, full) = (
                as_names(path),
                full.map(|full| as_names(&full)).unwrap_or_default(),
            );
            let what = || format!("file {}", path.display());
            // The same name may have stood for files in several folders, so the full path comes first.
            let by_path = |file: &InputFile| match &file.path {
                Some(own) => is_among(&full, own),
                None => is_among(&given, &file.file),
            };
            those(&by_path, what()).or_else(|_| those(&|file| is_among(&given, &file.file), what()))
        }
    }
}

fn of_source(
    name: &str,
    files: &[InputFile],
    store: &Store,
    manifest: &Manifest,
) -> Result<Withdrawal> {
    let mut known =
        BTreeSet::from_iter(files.iter().filter_map(InputFile::archive).map(Text::from));
    let mut whole = HashSet::from_iter(
        files
            .iter()
            .filter(|file| file.archive() == Some(name))
            .map(InputFile::origin),
    );
    for table in [Table::CatalogEntries, Table::FamilyEntries] {
        let mut entries: Vec<EntryOrigin> = store.read_rows(manifest.files(table))?;
        entries.dedup();
        for EntryOrigin {
            catalog,
            file,
            ingest,
        } in entries
        {
            whole.extend((*catalog == *name).then_some((file, ingest)));
            known.insert(catalog);
        }
    }

    let mut points: HashMap<Origin, i64> = HashMap::new();
    each_run_of_points(
        store,
        manifest,
        |PointOrigin {
             source,
             file,
             ingest,
             ..
         },
         count| {
            if *source == *name {
                *points.entry((file, ingest)).or_default() += count;
            }
            known.insert(source);
        },
    )?;
    let has_no_others = |file: &&InputFile| points.get(&file.origin()) >= Some(&file.points);
    whole.extend(files.iter().filter(has_no_others).map(InputFile::origin));
    points.retain(|origin, _| !whole.contains(origin));
    if whole.is_empty() && points.is_empty() {
        let names = Vec::from_iter(known.iter().map(|name| &**name));
        return Err(ErrorKind::NotFound.because(format!(
            "the store has no source {name}.{} It has: {}.",
            suggestion(name, names.clone()),
            names.join(", ")
        )));
    }

    let mut keeps_points: HashMap<(Origin, Text), bool> = HashMap::new();
    if !points.is_empty() {
        each_run_of_points(
            store,
            manifest,
            |PointOrigin {
                 source,
                 reported_id,
                 file,
                 ingest,
             },
             _| {
                let origin = (file, ingest);
                if points.contains_key(&origin) {
                    *keeps_points.entry((origin, reported_id)).or_default() |= *source != *name;
                }
            },
        )?;
    }
    keeps_points.retain(|_, keeps_points| !*keeps_points);
    let partial = PartialWithdrawal {
        source: name.into(),
        points,
        targets: keeps_points.into_keys().collect(),
    };
    Ok(Withdrawal {
        files: whole,
        partial,
    })
}

/// Gives `take` each run of stored points that have one origin, with its length.
fn each_run_of_points(
    store: &Store,
    manifest: &Manifest,
    mut take: impl FnMut(PointOrigin, i64),
) -> Result<()> {
    let runs = |live: &&LiveFile| {
        let rows = PointOrigin::from_batch(&store.read_live(live, &PointOrigin::schema())?)?;
        Ok(Vec::from_iter(
            rows.chunk_by(|a, b| a == b)
                .map(|run| (run[0].clone(), run.len() as i64)),
        ))
    };
    for table in [Table::Observations, Table::Duplicates] {
        let live = store.live(manifest, table)?;
        in_rounds(FILE_ROUNDS, &Vec::from_iter(live.files()), runs, |runs| {
            runs.into_iter()
                .for_each(|(origin, count)| take(origin, count));
            Ok(())
        })?;
    }
    Ok(())
}
