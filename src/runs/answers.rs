//! Answers to single questions that are kept for good. They stay out of the table `runs`, whose newest
//! row is what dashboards show.

use crate::error::Result;
use crate::store::tables::{PinnedAnswer, Run};
use crate::store::{Manifest, Store, Table};

pub fn all(store: &Store, manifest: &Manifest) -> Result<Vec<PinnedAnswer>> {
    store.read_rows(manifest.files(Table::PinnedAnswers))
}

/// Stores an answer under a new number and the present time, and returns that number.
pub fn add(store: &Store, answer: &PinnedAnswer) -> Result<i64> {
    let (_, number) = store.update(|manifest| {
        let answer = PinnedAnswer {
            run: manifest.version as i64,
            created_utc: manifest.created_utc.clone(),
            ..answer.clone()
        };
        let number = answer.run;
        manifest.add(
            Table::PinnedAnswers,
            store.write_rows(Table::PinnedAnswers, &[answer])?,
        );
        Ok(number)
    })?;
    Ok(number)
}

/// Gives an answer another note, or with `None` removes it. Returns whether there is such an answer.
pub fn repin(
    store: &Store,
    manifest: &mut Manifest,
    number: i64,
    note: Option<&str>,
) -> Result<bool> {
    let Some(answer) = all(store, manifest)?
        .into_iter()
        .find(|answer| answer.run == number)
    else {
        return Ok(false);
    };
    // Each answer has a file to itself.
    manifest.remove(Table::PinnedAnswers, |file| file.min_key == number);
    if let Some(note) = note {
        let answer = PinnedAnswer {
            note: note.into(),
            ..answer
        };
        manifest.add(
            Table::PinnedAnswers,
            store.write_rows(Table::PinnedAnswers, &[answer])?,
        );
    }
    Ok(true)
}

/// Returns what an answer has in common with a run.
pub fn as_run(answer: PinnedAnswer) -> Run {
    Run {
        run: answer.run,
        created_utc: answer.created_utc,
        spinshape_version: answer.spinshape_version,
        store_version: answer.store_version,
        data_version: answer.data_version,
        settings: answer.settings,
        definitions: answer.definitions,
        ..Run::default()
    }
}
