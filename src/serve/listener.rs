//! Opening a port, and taking its connections.

use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
use tracing::warn;

use super::access::Access;
use crate::error::{About, Error, ErrorKind, Result};

/// The time that a client has to say who it is, or what it wants.
pub const GREETING_TIME: Duration = Duration::from_secs(30);
/// At most this many connections over the limit are being told so at any time. Any more are closed
/// without a message.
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
        if access.password.is_none() {
            let advice = "Set SPINSHAPE_SERVE_PASSWORD, or serve.password_file";
            return Err(wrong(format!(
                "other machines could connect, so it needs a password. {advice}"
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

/// Accepts connections and gives each to `talk`. If `most` are already open, `talk` is also given
/// the error to refuse it with.
pub async fn accept<F>(
    listener: TcpListener,
    most: usize,
    talk: impl Fn(TcpStream, Option<Error>) -> F,
) where
    F: Future<Output: Send> + Send + 'static,
{
    let [welcome, refused] = [most, REFUSED_AT_ONCE].map(|count| Arc::new(Semaphore::new(count)));
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely the process has no file descriptor left, until a connection ends.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let busy = || {
            ErrorKind::Busy.because(format!(
                "the server has its {most} connections (serve.max_connections)"
            ))
        };
        let place = Arc::clone(&welcome)
            .try_acquire_owned()
            .map(|place| (place, None));
        let place = place.or_else(|_| {
            Arc::clone(&refused)
                .try_acquire_owned()
                .map(|place| (place, Some(busy())))
        });
        if let (Ok((place, refusal)), Ok(())) = (place, stream.set_nodelay(true)) {
            let talking = talk(stream, refusal);
            tokio::spawn(async move {
                talking.await;
                drop(place);
            });
        }
    }
}
