//! The Postgres protocol, on pgwire's messages and datafusion-postgres's types.
//!
//! Their own loop and handlers are not used: those let anyone in, share settings between clients, and do not notice a
//! client that goes away. `login` admits a client, `session` answers its messages, `state` keeps its transaction and
//! settings, and `parameters` reads the values of `$1`.

mod login;
mod parameters;
mod session;
mod state;

use std::io;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use datafusion_postgres::pgwire::api::ConnectionManager;
use datafusion_postgres::pgwire::error::{ErrorInfo, PgWireError, PgWireResult};
use datafusion_postgres::pgwire::messages::{PgWireBackendMessage as Reply, PgWireFrontendMessage as Message};
use datafusion_postgres::pgwire::tokio::server::{MaybeTls, PgWireMessageServerCodec, negotiate_tls};
use futures::{SinkExt, StreamExt};
use tokio::io::Interest;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_util::codec::Framed;

use super::listener::{self, GREETING_TIME};
use super::refusal::{Kind, Refusal};
use super::{Server, screen};
use session::Session;

/// pgwire would wait for a gigabyte.
const MAX_MESSAGE_BYTES: usize = 4 * screen::MAX_BYTES;

type Socket = Framed<MaybeTls, PgWireMessageServerCodec<()>>;

impl From<Refusal> for PgWireError {
    fn from(Refusal { kind, message }: Refusal) -> Self {
        // The protocol ends its strings with this byte.
        Self::UserError(Box::new(ErrorInfo::new("ERROR".into(), kind.codes().2.into(), message.replace('\0', " "))))
    }
}

pub async fn serve(listener: TcpListener, server: Arc<Server>) {
    let logins = Arc::new(login::Logins::new(&server.access, Arc::new(ConnectionManager::new())));
    let talk = |stream, refusal| talk(stream, refusal, Arc::clone(&server), Arc::clone(&logins));
    listener::accept(listener, server.limits().max_connections, talk).await;
}

async fn talk(
    stream: TcpStream,
    busy: Option<Refusal>,
    server: Arc<Server>,
    logins: Arc<login::Logins>,
) -> io::Result<()> {
    let stream = stream.into_std()?;
    let (twin, stream) = (TcpStream::from_std(stream.try_clone()?)?, TcpStream::from_std(stream)?);
    let Some(mut socket) = timeout(GREETING_TIME, negotiate_tls(stream, server.access.tls.clone())).await?? else {
        return Ok(());
    };
    let ended = match timeout(GREETING_TIME, logins.admit(&mut socket, busy)).await? {
        Ok(true) => {
            let mut session = Session::new(&mut socket, server);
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
        timeout(GREETING_TIME, socket.send(Reply::ErrorResponse(last_word.into()))).await??;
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

/// `None` at the end of the connection.
async fn receive(socket: &mut Socket) -> PgWireResult<Option<Message>> {
    let too_long = || Kind::TooLarge.because(format!("a message is longer than {MAX_MESSAGE_BYTES} bytes")).into();
    let next = futures::future::poll_fn(|context| match socket.poll_next_unpin(context) {
        Poll::Pending if socket.read_buffer().len() > MAX_MESSAGE_BYTES => Poll::Ready(Some(Err(too_long()))),
        polled => polled,
    });
    Ok(next.await.transpose()?.filter(|message| !matches!(message, Message::Terminate(_))))
}
