//! The commands `demo`, `paper` and `validate`.

use std::path::{Path, PathBuf};

use super::analyse::show_run;
use super::args::{Numbers, Paper, Validate};
use super::console::Console;
use crate::error::Result;
use crate::session::Session;
use crate::studies::{self, PAGE};

/// Unless the user chose a store, the demo has one of its own, so that its asteroids never mix with
/// real ones.
pub fn demo(out: &Path, has_store_flag: bool, session: &Session, console: &Console) -> Result<()> {
    let default_store = crate::settings::load(None, &[], None, &[])?.store;
    let session = if has_store_flag || session.settings().store != default_store {
        session.clone()
    } else {
        session.at_store(&out.join("store").to_string_lossy())
    };
    let (results, truths) = studies::demo::run(&session, out)?;
    show_run(&results, out, &session, console)?;
    let store = &session.settings().store;
    console.print(format_args!(
        "\n{truths}\nNext, try: spinshape --store {store} solve Eos\n"
    ))
}

pub fn paper(arguments: Paper, session: &Session, console: &Console) -> Result<()> {
    ingest_any(&arguments.paths, session)?;
    studies::paper::run(session, arguments.gaia.as_deref(), &arguments.out)?;
    console.print(format_args!(
        "The page is {}\n",
        arguments.out.join(PAGE).display()
    ))
}

pub fn validate(arguments: Validate, session: &Session, console: &Console) -> Result<()> {
    let Validate {
        paths,
        models,
        numbers,
        populations,
        out,
        ..
    } = arguments;
    let (parity, in_words) = match numbers {
        Numbers::All => (None, "numbered"),
        Numbers::Odd => (Some(1), "odd-numbered"),
        Numbers::Even => (Some(0), "even-numbered"),
    };
    let mut models = models
        .map(|path| session.read_models(&path))
        .transpose()?
        .unwrap_or_default();
    models.retain(|model| parity.is_none_or(|parity| model.number % 2 == parity));
    ingest_any(&paths, session)?;
    studies::validation::run(session, &models, in_words, populations.into(), &out)?;
    console.print(format_args!("The page is {}\n", out.join(PAGE).display()))
}

fn ingest_any(paths: &[PathBuf], session: &Session) -> Result<()> {
    if !paths.is_empty() {
        session.ingest(paths)?;
    }
    Ok(())
}
