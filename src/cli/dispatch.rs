//! Opens the session that the arguments describe, and sends each command to its function.

use std::sync::Arc;

use super::analyse::Analysis;
use super::args::{Arguments, Command, PlainTables, Refresh};
use super::console::Console;
use super::{spins, sql, status, studies, upkeep};
use crate::error::Result;
use crate::refresh::report::RefreshOptions;
use crate::report::folder::{REPORT, refuse_folder_of_a_run};
use crate::serve::{Addresses, RunningServer, work_for_the_server};
use crate::session::Session;

pub fn execute(arguments: Arguments) -> Result<()> {
    if let Command::Worker = arguments.command {
        // A worker gets its settings from its server.
        return work_for_the_server();
    }
    let console = Arc::new(Console::new(arguments.log_format));
    let session = open_session(&arguments, &console)?;
    if let Some(out) = arguments.command.folder_of_results() {
        // This is checked again when they are written, but that may be long after.
        refuse_folder_of_a_run(out)?;
    }
    let [written, mut read] = arguments.command.files_written_and_read();
    read.extend(arguments.config.as_deref());
    written
        .iter()
        .try_for_each(|file| session.refuse_to_replace_input(file, &read))?;
    let method = arguments.command.method();
    let session = &session;
    let console = &*console;
    let analysis = Analysis {
        session,
        console,
        method,
    };
    let for_tables = |tables: PlainTables| {
        session.for_tables(tables.source.as_deref(), &tables.columns, &tables.ignored)
    };
    session.on_own_threads(|| match arguments.command {
        Command::Demo { out } => studies::demo(&out, arguments.store.is_some(), session, console),
        Command::Run {
            paths,
            out,
            details,
            tables,
        } => analysis.show_run(&for_tables(tables)?.run(paths)?, &out, details),
        Command::Ingest { paths, tables } => for_tables(tables)?.ingest(paths).map(drop),
        Command::Remove(input) => upkeep::remove(input, session, console),
        Command::Refresh(options) => refresh(options, session),
        Command::Sql(query) => sql::sql(query, session, console),
        Command::Solve(solve) => analysis.solve(solve),
        Command::Compare(compare) => analysis.compare(compare),
        Command::Trend(trend) => analysis.trend(trend),
        Command::Yarkovsky(yarkovsky) => analysis.yarkovsky(yarkovsky),
        Command::Spins(arguments) => spins::spins(arguments, session, console),
        Command::Repeat { number, output } => analysis.repeat(number, output),
        Command::Simulate(simulate) => analysis.simulate(simulate),
        Command::Report { out, as_of } => {
            let run = session.write_report(as_of, &out)?;
            console.print(format_args!(
                "The report of run {run} is {}\n",
                out.join(REPORT).display()
            ))
        }
        Command::Worker => Ok(()),
        Command::Serve { pg, http, .. } => serve(Addresses { pg, http }, session, console),
        #[cfg(feature = "cluster")]
        Command::Cluster { listen, executors } => {
            super::cluster::cluster(listen, executors, arguments.log_format, session, console)
        }
        #[cfg(feature = "cluster")]
        Command::Executor {
            listen,
            until_input_ends,
        } => super::cluster::executor(listen, until_input_ends, session),
        #[cfg(not(feature = "cluster"))]
        Command::Cluster { .. } | Command::Executor { .. } => Err(crate::error::Error::usage(
            crate::sql::settings::WITHOUT_CLUSTER,
        )),
        Command::Paper(paper) => studies::paper(paper, session, console),
        Command::Validate(validate) => studies::validate(validate, session, console),
        Command::Status { format } => status::status(format, session, console),
        Command::Settings => console.print(&session.settings().text),
        Command::Pin { run, note, remove } => {
            upkeep::pin(run, (!remove).then_some(&note), session, console)
        }
        Command::Clean => upkeep::clean(session, console),
        Command::Compact => upkeep::compact(session, console),
        Command::Repair { yes } => upkeep::repair(yes, session, console),
        Command::Verify => upkeep::verify(session, console),
    })
}

fn open_session(arguments: &Arguments, console: &Arc<Console>) -> Result<Session> {
    let mut builder = Session::builder()
        .environment()
        .strict(arguments.strict)
        .monitor(Arc::clone(console) as _)
        .assign(arguments.assignments.clone());
    if let Some(file) = &arguments.config {
        builder = builder.config_file(file);
    }
    if let Some(store) = &arguments.store {
        builder = builder.store(store);
    }
    if let Some(url) = &arguments.cluster {
        builder = builder.set("cluster.url", toml::Value::from(url.as_str()));
    }
    if let Some(run) = arguments.command.as_of() {
        builder = builder.as_of(run);
    }
    builder.assign(arguments.command.assignments()).open()
}

fn refresh(arguments: Refresh, session: &Session) -> Result<()> {
    if arguments.check {
        return session.check_archives(&arguments.sources);
    }
    let options = RefreshOptions {
        sources: arguments.sources,
        condition: arguments.condition,
        confirm_removal: arguments.confirm_removal,
        full: arguments.full,
        out: arguments.out,
    };
    session.refresh(&options).map(drop)
}

fn serve(mut addresses: Addresses, session: &Session, console: &Console) -> Result<()> {
    if addresses.pg.is_none() && addresses.http.is_none() {
        addresses = Addresses {
            pg: Some("127.0.0.1:5432".into()),
            http: Some("127.0.0.1:8080".into()),
        };
    }
    let server = RunningServer::start(&addresses, session)?;
    console.print(&server.greeting)?;
    server.follow_the_store();
    Ok(())
}
