//! Opening a port, and taking its connections.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tracing::warn;

use super::access::Access;
use super::client::Client;
use crate::error::{About, Error, ErrorKind, Result};

/// The time that a client has to say who it is, or what it wants.
pub const GREETING_TIME: Duration = Duration::from_secs(30);
/// When all places are taken, a connection that has kept the server waiting for this long gives way
/// to a new one.
const PATIENCE_WHEN_FULL: Duration = Duration::from_millis(500);
/// At most this many connections over the limit are being told so at any time. The oldest gives way
/// to a new one.
const REFUSED_AT_ONCE: usize = 64;

/// Listens on an address, and returns it with the port that was assigned if `text` asks for port 0.
pub fn bind(flag: &str, text: &str, access: &Access) -> Result<(TcpListener, SocketAddr)> {
    let wrong = |cause: String| Error::usage(format!("{flag} {text}: {cause}"));
    let found = text
        .to_socket_addrs()
        .map_err(|cause| wrong(format!("{cause}. Give HOST:PORT")))?;
    let address = found
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| wrong("it has no address".into()))?;
    if !address.ip().is_loopback() {
        if access.password.is_none() || access.made_in.is_some() {
            let advice = "Set SPINSHAPE_SERVE_PASSWORD, or serve.password_file";
            return Err(wrong(format!(
                "other machines could connect, so it needs a password of your own. {advice}"
            )));
        }
        if access.tls.is_none() {
            warn!("{address} has no TLS, so the network can read what is sent. See serve.tls_cert");
        }
    }
    let listen = || {
        let socket = if address.is_ipv4() {
            TcpSocket::new_v4()
        } else {
            TcpSocket::new_v6()
        }?;
        socket.set_reuseaddr(cfg!(unix))?;
        // Connections inherit this, so that those of a client that has vanished end.
        socket.set_keepalive(true)?;
        socket.bind(address)?;
        let listener = socket.listen(1024)?;
        listener.local_addr().map(|address| (listener, address))
    };
    listen().about(format_args!(
        "cannot listen on {address} (choose another address with {flag})"
    ))
}

/// Accepts connections and gives each to `talk`. If `most` are already open and none gives way,
/// `talk` is also given the error to refuse it with.
pub async fn accept<F>(
    listener: TcpListener,
    most: usize,
    talk: impl Fn(TcpStream, Client, Option<Error>) -> F,
) where
    F: Future<Output: Send> + Send + 'static,
{
    let (mut welcome, mut refused) = (Vec::new(), Vec::new());
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely the process has no file descriptor left, until a connection ends.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let client = Client::arrived();
        let is_welcome = admit(&client, &mut welcome, most, PATIENCE_WHEN_FULL);
        let has_place = is_welcome || admit(&client, &mut refused, REFUSED_AT_ONCE, Duration::ZERO);
        let refusal = (!is_welcome).then(|| {
            ErrorKind::Busy.because(format!(
                "the server has its {most} connections (serve.max_connections)"
            ))
        });
        if has_place && stream.set_nodelay(true).is_ok() {
            tokio::spawn(client.clone().serve(talk(stream, client, refusal)));
        } else {
            client.cut_off();
        }
    }
}

/// Gives a client one of `most` places, and returns whether there was one. If all are taken, the
/// client that has kept the server waiting for longest loses its place, unless that is less than
/// `patience`.
fn admit(client: &Client, places: &mut Vec<Client>, most: usize, patience: Duration) -> bool {
    places.retain(|other| !other.is_gone());
    if places.len() >= most {
        let waiting = places
            .iter()
            .enumerate()
            .filter_map(|(at, other)| Some((other.waiting_since()?, at)));
        let Some((_, at)) = waiting
            .min()
            .filter(|(since, _)| since.elapsed() >= patience)
        else {
            return false;
        };
        places.swap_remove(at).cut_off();
    }
    places.push(client.clone());
    true
}
