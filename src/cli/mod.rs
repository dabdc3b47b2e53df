//! Arguments in, text out. A command makes one call on a [`Session`](crate::Session), and prints
//! what it gives.
//!
//! `args` declares the arguments, and `dispatch` sends each command to its function. Results go to
//! standard output through the `console`, and logs go to standard error in the `log_format`.

mod analyse;
mod args;
#[cfg(feature = "cluster")]
mod cluster;
mod console;
mod dispatch;
mod log_format;
mod sql;
mod status;
mod studies;
mod upkeep;

use std::process::ExitCode;

use args::Arguments;

use crate::error::ErrorKind;

const REPAIR_ADVICE: &str = "Restore the store from a copy, or run `spinshape repair`.";

/// Runs the command line, and turns any error into its exit code.
pub fn main() -> ExitCode {
    let arguments = Arguments::from_command_line();
    log_format::install(arguments.log_format, arguments.verbose);
    match dispatch::execute(arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            if error.kind() == ErrorKind::DamagedStore {
                let cause = error.to_string();
                tracing::error!("{}. {REPAIR_ADVICE}", cause.trim_end_matches('.'));
            } else {
                tracing::error!("{error}");
            }
            ExitCode::from(error.kind().codes().exit_code)
        }
    }
}
