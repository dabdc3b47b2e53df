//! Decides which requests are answered. The token is never a cookie, so a browser cannot be made to
//! send it.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::HeaderValue;
use axum::http::uri::Authority;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::files::{DESCRIPTION, FILES};
use crate::error::{ErrorKind, Result};
use crate::serve::access::Access;
use crate::serve::server::Server;

/// These headers go on every reply. The page loads nothing from elsewhere, and no other page can
/// embed it or its answers.
const HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src blob: data:; \
         frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-frame-options", "DENY"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub async fn guard(State(server): State<Arc<Server>>, request: Request, next: Next) -> Response {
    let mut response = match check(&request, &server.access) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    for (name, value) in HEADERS {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
    response
}

fn check(request: &Request, access: &Access) -> Result<()> {
    let header = |name| {
        request
            .headers()
            .get(name)
            .map(|value| str::from_utf8(value.as_bytes()).unwrap_or_default())
    };
    let host = header("host").unwrap_or_default();
    let path = request.uri().path();
    // Another site can point its own name at 127.0.0.1, and so become the same origin.
    if access.password.is_none() && !is_loopback(host) {
        return Err(ErrorKind::Forbidden
            .because("without a password the server answers only as localhost or 127.0.0.1"));
    }
    let is_from_elsewhere = match (header("sec-fetch-site"), header("origin")) {
        (Some(site), _) => !["same-origin", "none"].contains(&site),
        (None, origin) => origin
            .is_some_and(|origin| origin.split_once("://").is_none_or(|parts| parts.1 != host)),
    };
    // A link to the explorer may stand anywhere.
    if is_from_elsewhere && !(path == "/" && header("sec-fetch-dest") == Some("document")) {
        return Err(ErrorKind::Forbidden.because("pages on other sites may not use this server"));
    }
    let token = header("authorization").and_then(|value| value.split_once(' '));
    let token = token
        .filter(|parts| parts.0.eq_ignore_ascii_case("bearer"))
        .map(|parts| parts.1.trim());
    let is_open =
        ["/health", DESCRIPTION].contains(&path) || FILES.iter().any(|file| file.0 == path);
    if !is_open && !access.admits(token) {
        return Err(ErrorKind::Unauthorized
            .because("send the server's password as Authorization: Bearer PASSWORD"));
    }
    Ok(())
}

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name
                .parse::<IpAddr>()
                .is_ok_and(|address| address.is_loopback())
    })
}
