//! The commands `demo`, `paper` and `validate`.

use std::path::{Path, PathBuf};

use super::args::{Numbers, Paper, Validate};
use super::console::Console;
use crate::error::Result;
use crate::report::folder::REPORT;
use crate::session::Session;
use crate::studies::validation::TrialCounts;
use crate::studies::{self, PAGE};
use crate::words::shell_word;

/// Unless the user chose a store, the demo has one of its own, so that its asteroids never mix with
/// real ones.
pub fn demo(out: &Path, has_store_flag: bool, session: &Session, console: &Console) -> Result<()> {
    let default_store = crate::settings::load(None, &[], None, &[])?.store;
    let session = if has_store_flag || session.settings().store != default_store {
        session.clone()
    } else {
        session.at_store(&out.join("store").to_string_lossy())
    };
    let table = studies::demo::run(&session, out)?;
    console.print(format_args!(
        "{table}The report is {}\n\nNext, try: spinshape --store {} solve Eos\n",
        out.join(REPORT).display(),
        shell_word(&session.settings().store),
    ))
}

pub fn paper(arguments: Paper, session: &Session, console: &Console) -> Result<()> {
    ingest_any(&arguments.paths, session)?;
    studies::paper::run(session, arguments.gaia.as_deref(), &arguments.out)?;
    show_page(&arguments.out, console)
}

pub fn validate(arguments: Validate, session: &Session, console: &Console) -> Result<()> {
    let parity = match arguments.numbers {
        Numbers::All => None,
        Numbers::Odd => Some(1),
        Numbers::Even => Some(0),
    };
    let models = arguments.models.map(|path| session.read_models(&path));
    let models = models.transpose()?.unwrap_or_default();
    ingest_any(&arguments.paths, session)?;
    if arguments.spins {
        let count = arguments.populations.into();
        studies::spin_validation::run(session, &models, parity, count, &arguments.out)?;
        return show_page(&arguments.out, console);
    }
    let counts = (!arguments.sky_only).then(|| TrialCounts {
        populations: arguments.populations.into(),
        trends: arguments.trends.unwrap_or(arguments.populations).into(),
    });
    studies::validation::run(session, &models, parity, counts, &arguments.out)?;
    show_page(&arguments.out, console)
}

fn show_page(out: &Path, console: &Console) -> Result<()> {
    console.print(format_args!("The page is {}\n", out.join(PAGE).display()))
}

fn ingest_any(paths: &[PathBuf], session: &Session) -> Result<()> {
    if !paths.is_empty() {
        session.ingest(paths)?;
    }
    Ok(())
}
