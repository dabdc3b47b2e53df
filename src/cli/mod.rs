//! Arguments in, text out. A command reads the settings, calls the pipeline and prints; no science is done here.

mod args;
mod console;
mod ingest;
mod run;
mod solve;
mod sql;
mod status;

use std::process::ExitCode;

use args::{Arguments, Command};
use console::Console;

use crate::error::{Error, Result};
use crate::pipeline::database::Database;
use crate::settings::{self, Settings};
use crate::store::{Store, Table};

/// Runs the command line. 0: done. 1: failed, or nothing could be read. 2: wrong usage.
pub fn main() -> ExitCode {
    let console = Console::default();
    match execute(Arguments::from_command_line(), &console) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has what it wanted, as with `| head`.
        Err(Error::Io { .. } | Error::Arrow(_) | Error::Parquet(_)) if console.is_closed() => ExitCode::SUCCESS,
        Err(error) => {
            console.note("error", &error);
            ExitCode::from(if matches!(error, Error::Usage(_)) { 2 } else { 1 })
        }
    }
}

fn execute(arguments: Arguments, console: &Console) -> Result<()> {
    let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
    let environment: Vec<_> = std::env::vars_os().map(|(name, value)| (text(name), text(value))).collect();
    let mut settings = settings::load(arguments.config.as_deref(), &environment, &arguments.assignments)?;
    let has_chosen_store = arguments.store.is_some() || settings.store != settings::load(None, &[], &[])?.store;
    settings.store = arguments.store.unwrap_or(settings.store);
    let (settings, strict) = (&settings, arguments.strict);
    crate::runtime::on_threads(settings.threads, || match arguments.command {
        Command::Demo { out } => run::demo(&out, has_chosen_store, settings, console),
        Command::Run { paths, out } => run::run(&paths, &out, strict, settings, console),
        Command::Ingest { paths } => {
            ingest::ingest(&Store::open_or_create(&settings.store)?, &paths, strict, settings, console).map(drop)
        }
        Command::Sql(sql) => sql::sql(sql, settings, console),
        Command::Solve(solve) => solve::solve(solve, strict, settings, console),
        Command::Status { format } => status::status(format, settings, console),
        Command::Settings => status::settings(settings, console),
    })
}

/// The newest version of the store, for reading.
fn database(settings: &Settings, needed: &[Table], console: &Console) -> Result<Database> {
    let store = Store::open(&settings.store)?;
    let database = Database::open(&store, store.latest()?, settings, needed)?;
    if !database.recomputed.is_empty() {
        let names: Vec<_> = database.recomputed.iter().map(|table| table.name()).collect();
        let cause = "the store holds them under other settings; `ingest` or `run` with these would keep them";
        console.note("note", format_args!("{} were computed afresh: {cause}", names.join(", ")));
    }
    Ok(database)
}
