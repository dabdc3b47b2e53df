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
mod spins;
mod sql;
mod status;
mod studies;
mod upkeep;

use std::ffi::OsString;
use std::process::ExitCode;

use args::Arguments;

#[cfg(feature = "python")]
pub(crate) use log_format::listen;

use crate::error::ErrorKind;

const REPAIR_ADVICE: &str = "Restore the store from a copy, or run `spinshape repair`.";

/// Runs the command line, and turns any error into its exit code.
pub fn main() -> ExitCode {
    run(std::env::args_os()).into()
}

/// Runs a command line, whose first word is the program's name, and returns its exit code.
pub(crate) fn run(words: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Arguments::from_command_line(words);
    log_format::install(arguments.log_format, arguments.verbose);
    match dispatch::execute(arguments) {
        Ok(()) => 0,
        Err(error) => {
            if error.kind() == ErrorKind::DamagedStore {
                let cause = error.to_string();
                tracing::error!("{}. {REPAIR_ADVICE}", cause.trim_end_matches('.'));
            } else {
                tracing::error!("{error}");
            }
            error.kind().codes().exit_code
        }
    }
}
