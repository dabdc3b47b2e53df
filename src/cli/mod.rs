//! Arguments in, text out. A command reads the settings, calls the pipeline and prints; no science is done here.

mod args;
#[cfg(feature = "cluster")]
mod cluster;
mod compare;
mod console;
mod ingest;
mod lists;
mod paper;
mod refresh;
mod run;
mod serve;
mod simulate;
mod solve;
mod sql;
mod status;
mod upkeep;
mod validate;

use std::process::ExitCode;

use args::{Arguments, Command, LogFormat};
use console::Console;

use crate::error::{Error, Result};
use crate::pipeline::database::Database;
use crate::pipeline::history;
use crate::settings::{self, Settings};
use crate::store::tables::Run;
use crate::store::{Manifest, Store, Table};

/// Runs the command line. 0: done. 1: failed, or nothing could be read. 2: wrong usage.
pub fn main() -> ExitCode {
    let arguments = Arguments::from_command_line();
    let console = Console::new(arguments.log_format == LogFormat::Json);
    match execute(arguments, &console) {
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
    let mut assignments = arguments.assignments;
    assignments.extend(arguments.store.as_ref().map(|store| format!("store={}", toml::Value::from(store.as_str()))));
    assignments
        .extend(arguments.cluster.as_ref().map(|url| format!("cluster.url={}", toml::Value::from(url.as_str()))));
    assignments.extend(arguments.command.assignments());
    let load =
        |recorded: Option<&str>| settings::load(arguments.config.as_deref(), &environment, recorded, &assignments);
    let mut settings = load(None)?;
    let as_of = arguments.command.as_of().map(|run| history::as_of(&Store::open(&settings)?, run)).transpose()?;
    if let Some((run, _)) = &as_of {
        settings = load(Some(&run.settings))?;
    }
    let has_chosen_store = arguments.store.is_some() || settings.store != settings::load(None, &[], None, &[])?.store;
    let (settings, strict) = (&settings, arguments.strict);
    crate::runtime::on_threads(settings.threads, || match arguments.command {
        Command::Demo { out } => run::demo(&out, has_chosen_store, settings, console),
        Command::Run { paths, out } => run::run(&paths, &out, strict, settings, console),
        Command::Ingest { paths } => {
            ingest::ingest(&Store::open_or_create(settings)?, &paths, strict, settings, console).map(drop)
        }
        Command::Refresh(refresh) => refresh::refresh(refresh, strict, settings, console),
        Command::Sql(sql) => sql::sql(sql, &as_of, settings, console),
        Command::Solve(solve) => solve::solve(solve, &as_of, strict, settings, console),
        Command::Compare(compare) => compare::compare(compare, &as_of, strict, settings, console),
        Command::Simulate(simulate) => simulate::simulate(simulate, &as_of, strict, settings, console),
        Command::Report { out, as_of } => run::report(&out, as_of, settings, console),
        Command::Serve { pg, http } => serve::serve(pg, http, settings, console),
        #[cfg(feature = "cluster")]
        Command::Cluster { listen, executors } => cluster::cluster(listen, executors, settings, console),
        #[cfg(feature = "cluster")]
        Command::Executor { listen, until_input_ends } => {
            cluster::executor(listen, until_input_ends, settings, console)
        }
        #[cfg(not(feature = "cluster"))]
        Command::Cluster { .. } | Command::Executor { .. } => Err(Error::Usage(settings::WITHOUT_CLUSTER.into())),
        Command::Paper(paper) => paper::paper(paper, strict, settings, console),
        Command::Validate(validate) => validate::validate(validate, strict, settings, console),
        Command::Status { format } => status::status(format, settings, console),
        Command::Settings => console.print(&settings.text),
        Command::Pin { run, note, remove } => upkeep::pin(run, (!remove).then_some(&note), settings, console),
        Command::Clean => upkeep::clean(settings, console),
        Command::Verify => upkeep::verify(settings, console),
    })
}

/// The run that `--as-of` names, and the store as it left it.
type AsOf = Option<(Run, Manifest)>;

/// That version of the store, or else the newest.
fn version(as_of: &AsOf, settings: &Settings) -> Result<(Store, Manifest)> {
    let store = Store::open(settings)?;
    let manifest = as_of.as_ref().map_or_else(|| store.latest(), |(_, manifest)| Ok(manifest.clone()))?;
    Ok((store, manifest))
}

/// The same, for solving populations.
fn database(as_of: &AsOf, settings: &Settings, needed: &[Table], console: &Console) -> Result<Database> {
    let (store, manifest) = version(as_of, settings)?;
    Database::open(&store, manifest, settings, needed).inspect(|database| console.list("note", database.note()))
}
