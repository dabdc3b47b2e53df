//! Receives a client's messages, and puts errors in the protocol's terms.

use std::task::Poll;

use futures::StreamExt;
use pgwire::error::{ErrorInfo, PgWireError, PgWireResult};

pub use pgwire::messages::{PgWireBackendMessage as Reply, PgWireFrontendMessage as Message};
use pgwire::tokio::server::{MaybeTls, PgWireMessageServerCodec};
use tokio_util::codec::Framed;

use crate::error::{Error, ErrorKind};
use crate::serve::screen;

/// The limit on a client's message. pgwire by itself would wait for a gigabyte.
pub const MAX_MESSAGE_BYTES: usize = 4 * screen::MAX_BYTES;

pub type Socket = Framed<MaybeTls, PgWireMessageServerCodec<()>>;

impl From<Error> for PgWireError {
    fn from(error: Error) -> Self {
        // The protocol ends its strings with this byte.
        Self::UserError(Box::new(ErrorInfo::new(
            "ERROR".into(),
            error.kind().codes().sqlstate.into(),
            error.to_string().replace('\0', " "),
        )))
    }
}

/// Receives the next message, or `None` at the end of the connection.
pub async fn receive(socket: &mut Socket) -> PgWireResult<Option<Message>> {
    let too_long = || {
        ErrorKind::TooLarge
            .because(format!(
                "a message is longer than {MAX_MESSAGE_BYTES} bytes"
            ))
            .into()
    };
    let next = futures::future::poll_fn(|context| match socket.poll_next_unpin(context) {
        Poll::Pending if socket.read_buffer().len() > MAX_MESSAGE_BYTES => {
            Poll::Ready(Some(Err(too_long())))
        }
        polled => polled,
    });
    Ok(next
        .await
        .transpose()?
        .filter(|message| !matches!(message, Message::Terminate(_))))
}
