//! The Postgres protocol, built on pgwire's messages and arrow-pg's types.
//!
//! pgwire's own loop and handlers are not used, because they let anyone in, share settings between
//! clients, and do not notice a client that goes away. `login` admits a client, `connection`
//! answers its messages, `state` keeps its transaction and settings, and `parameters` reads the
//! values of `$1`.

use crate::error::Error;
use crate::serve::client::Client;
use crate::serve::listener;
use crate::serve::listener::GREETING_TIME;
use crate::serve::server::Server;
use socket::Reply;

mod connection;
mod login;
mod parameters;
mod socket;
mod state;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use connection::Connection;
use futures::SinkExt;
use pgwire::api::ConnectionManager;
use pgwire::error::ErrorInfo;
use pgwire::tokio::server::negotiate_tls;
use tokio::io::Interest;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

pub async fn serve(listener: TcpListener, server: Arc<Server>) {
    let logins = Arc::new(login::Logins::new(
        &server.access,
        Arc::new(ConnectionManager::new()),
    ));
    let talk = |stream, client, refusal| {
        talk(
            stream,
            client,
            refusal,
            Arc::clone(&server),
            Arc::clone(&logins),
        )
    };
    listener::accept(listener, server.limits().max_connections, talk).await;
}

async fn talk(
    stream: TcpStream,
    client: Client,
    busy: Option<Error>,
    server: Arc<Server>,
    logins: Arc<login::Logins>,
) -> io::Result<()> {
    let stream = stream.into_std()?;
    let twin = TcpStream::from_std(stream.try_clone()?)?;
    let stream = TcpStream::from_std(stream)?;
    let Some(mut socket) = timeout(
        GREETING_TIME,
        negotiate_tls(stream, server.access.tls.clone()),
    )
    .await??
    else {
        return Ok(());
    };
    let ended = match timeout(GREETING_TIME, logins.admit(&mut socket, busy)).await? {
        Ok(true) => {
            let _logged_in = client.in_service();
            let mut session = Connection::new(&mut socket, client, server);
            tokio::select! {
                biased;
                ended = session.run() => ended,
                // Dropping the session stops its query.
                ended = hung_up(&twin) => return ended,
            }
        }
        other => other.map(drop),
    };
    if let Err(error) = ended {
        let mut last_word = ErrorInfo::from(error);
        last_word.severity = "FATAL".into();
        timeout(
            GREETING_TIME,
            socket.send(Reply::ErrorResponse(last_word.into())),
        )
        .await??;
    }
    Ok(())
}

/// Returns when the client has closed its end, even if what it sent before is still unread.
async fn hung_up(twin: &TcpStream) -> io::Result<()> {
    while !twin.ready(Interest::READABLE).await?.is_read_closed() {
        // Nothing is read here, so the socket stays ready and cannot be waited for.
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    Ok(())
}
