//! One client's connection, from its handshake to its end.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::header::CONNECTION;
use axum::http::{HeaderValue, Request};
use axum::routing::any_service;
use futures::TryFutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_util::either::Either;

use crate::error::Error;
use crate::serve::client::Client;
use crate::serve::listener::GREETING_TIME;
use crate::serve::server::Server;

/// A connection's first reply after this time is its last. After twice this time, a client that
/// does not read is cut off.
const LIFETIME: Duration = Duration::from_secs(300);

pub async fn talk(
    stream: TcpStream,
    client: Client,
    busy: Option<Error>,
    router: Router,
    server: Arc<Server>,
) -> io::Result<()> {
    let stream = match &server.access.tls {
        Some(tls) => Either::Left(timeout(GREETING_TIME, tls.accept(stream)).await??),
        None => Either::Right(stream),
    };
    let (router, lifetime) = match busy {
        // A full server is still a healthy one.
        Some(refusal) => (
            Router::new()
                .route("/health", any_service(router))
                .fallback(async move || refusal),
            Duration::ZERO,
        ),
        None => (router, LIFETIME),
    };
    let patience = 2 * LIFETIME + Duration::from_secs_f64(server.limits().max_seconds);
    timeout(patience, reply_for(lifetime, stream, client, router))
        .await?
        .map_err(io::Error::other)
}

/// Answers one request, and marks a connection's last reply as the last. Otherwise a busy client
/// would send its next request to a closed socket.
async fn reply_for(
    lifetime: Duration,
    stream: impl AsyncRead + AsyncWrite + Unpin,
    client: Client,
    router: Router,
) -> hyper::Result<()> {
    let opened = Instant::now();
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(client.clone());
        router.call(request).map_ok(move |mut response| {
            if opened.elapsed() >= lifetime {
                response
                    .headers_mut()
                    .insert(CONNECTION, HeaderValue::from_static("close"));
            }
            response
        })
    });
    let mut options = http1::Builder::new();
    // Without vectored writes hyper would copy a reply, and the copy would not be counted.
    options
        .writev(true)
        .timer(TokioTimer::new())
        .header_read_timeout(GREETING_TIME);
    options
        .serve_connection(TokioIo::new(stream), service)
        .await
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    /// Returns what a client receives if it waits and then sends three requests, of which the third
    /// asks to close.
    async fn replies(lifetime: Duration) -> String {
        let (mut client, stream) = tokio::io::duplex(4096);
        let asking = async {
            tokio::time::sleep(Duration::from_millis(20)).await;
            let requests =
                "GET / HTTP/1.1\r\n\r\n".repeat(2) + "GET / HTTP/1.1\r\nconnection: close\r\n\r\n";
            client.write_all(requests.as_bytes()).await.unwrap();
            let mut text = String::new();
            client.read_to_string(&mut text).await.unwrap();
            text
        };
        let serving = reply_for(
            lifetime,
            stream,
            Client::arrived(),
            Router::new().fallback(async || "answer"),
        );
        let (served, text) = futures::future::join(serving, asking).await;
        served.unwrap();
        text
    }

    #[tokio::test]
    async fn an_old_connection_ends_with_a_reply_that_says_so() {
        assert_eq!(replies(LIFETIME).await.matches("answer").count(), 3);
        let old = replies(Duration::from_millis(1)).await;
        assert!(
            old.matches("answer").count() == 1 && old.contains("connection: close"),
            "{old}"
        );
    }
}
