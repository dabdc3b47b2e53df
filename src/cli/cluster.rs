//! The commands `cluster` and `executor`.

use std::io::Read;
use std::net::{SocketAddr, TcpListener};
use std::process::Stdio;

use tracing::warn;

use super::args::LogFormat;
use super::console::Console;
use crate::error::{About, Error, Result};
use crate::runtime::own_program;
use crate::session::Session;

/// Refuses an address that other nodes could not be told, and warns of one that other machines can
/// reach.
fn check(address: SocketAddr) -> Result<()> {
    if address.ip().is_unspecified() {
        return Err(Error::usage(
            "--listen needs this machine's own address, for the other nodes are told it",
        ));
    }
    if !address.ip().is_loopback() {
        warn!("a cluster's traffic is not encrypted, so keep {address} on a private network");
    }
    Ok(())
}

/// Runs a scheduler and its executors. The executors share this machine's threads, and end when the
/// scheduler does.
pub fn cluster(
    listen: SocketAddr,
    executors: u16,
    log_format: LogFormat,
    session: &Session,
    console: &Console,
) -> Result<()> {
    let settings = session.settings();
    check(listen)?;
    session.make_cluster_secret()?;
    let listener = TcpListener::bind(listen).about(format_args!("cannot listen on {listen}"))?;
    let url = format!("df://{}", listener.local_addr().about(listen)?);
    let start = |_| {
        let own = [
            format!(
                "--set=threads={}",
                (rayon::current_num_threads() / usize::from(executors)).max(1)
            ),
            format!(
                "--set=cluster.executor_timeout_s={}",
                settings.cluster.executor_timeout_s
            ),
            format!(
                "--set=s3.ambient_credentials={}",
                settings.s3.ambient_credentials
            ),
            format!(
                "--log-format={}",
                if log_format == LogFormat::Json {
                    "json"
                } else {
                    "text"
                }
            ),
            format!(
                "--set=cluster.secret_file={}",
                toml::Value::from(&*settings.cluster.secret_file)
            ),
            format!("--listen={}", SocketAddr::new(listen.ip(), 0)),
        ];
        let mut command = own_program()?;
        command
            .args(["executor", "--cluster", &url, "--until-input-ends"])
            .args(own)
            .stdin(Stdio::piped())
            .spawn()
    };
    let _with_their_pipes: Vec<_> = (0..executors)
        .map(start)
        .collect::<Result<_, _>>()
        .about("an executor")?;
    console.print(format_args!("Listening on {url}\n"))?;
    session.run_scheduler(listener)
}

pub fn executor(listen: SocketAddr, until_input_ends: bool, session: &Session) -> Result<()> {
    check(listen)?;
    if until_input_ends {
        std::thread::spawn(|| {
            let _ = std::io::stdin().read_to_end(&mut Vec::new());
            std::process::exit(0)
        });
    }
    session.run_executor(listen)
}
