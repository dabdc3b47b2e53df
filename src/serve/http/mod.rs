//! HTTP: the API that `openapi.json` describes, and the explorer's files.
//!
//! `guard` decides who is answered, `request` reads a request, `api`, `asteroid` and `figures` do the work, and
//! `reply` encodes it.

use crate::error::{ErrorKind, Result};
use crate::serve::client::Client;

use crate::serve::served::ServedVersion;
use crate::serve::server::Server;
use crate::serve::{listener, metrics};
use files::{DESCRIPTION, FILES};
use reply::Reply;
use request::ApiRequest;

mod api;
mod asteroid;
mod connection;
mod figures;
mod files;
mod guard;
mod openapi;
mod reply;
mod request;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use serde_json::json;
use tokio::net::TcpListener;

type Handler = fn(&ApiRequest, &ServedVersion) -> Result<Reply>;

/// Each route's path, the names of its parameters, and its handler.
const ROUTES: [(&str, &str, Handler); 16] = [
    ("/api/status", "", api::status),
    ("/api/families", "format", api::families),
    (
        "/api/family_counts",
        "where method min_km max_km format",
        api::family_counts,
    ),
    ("/api/belt", "method format", api::belt),
    ("/api/sql", "query format", api::sql),
    (
        "/api/solve",
        "population where sql name method share table format",
        api::solve,
    ),
    (
        "/api/compare",
        "population where sql name match method table format",
        api::compare,
    ),
    (
        "/api/trend",
        "population where sql name by table format",
        api::trend,
    ),
    ("/api/spins", "population where sql format", api::spins),
    (
        "/api/asteroids",
        "population where sql method format",
        api::asteroids,
    ),
    (
        "/api/asteroid",
        "id population where sql name method",
        asteroid::asteroid,
    ),
    ("/api/lightcurve", "id window format", asteroid::lightcurve),
    (
        "/api/points",
        "id population where sql name method format",
        asteroid::points,
    ),
    ("/api/rotation", "id format", asteroid::rotation),
    (
        "/api/figures/{name}",
        "population where sql name match by method format",
        figures::figure,
    ),
    ("/api/{table}", "run population method format", api::stored),
];

fn router(server: &Arc<Server>) -> Router {
    let description = openapi::description(ROUTES.iter().map(|route| (route.0, route.1)));
    let description = async move || ([(CONTENT_TYPE, "application/json")], description);
    let mut router = Router::new()
        .route(DESCRIPTION, get(description))
        .route("/health", get(health))
        .route("/metrics", get(metrics));
    for (path, kind, text) in FILES {
        router = router.route(path, get(async move || ([(CONTENT_TYPE, kind)], text)));
    }
    for (path, parameters, handler) in ROUTES {
        let answer = move |State(server), Extension(client), request| {
            answer(server, client, request, parameters, handler)
        };
        router = router.route(path, get(answer));
        if path == "/api/sql" {
            router = router.route(path, post(answer));
        }
    }
    let router = router.fallback(async || {
        ErrorKind::NotFound.because("there is no such path. /openapi.json lists them.")
    });
    router
        .layer(axum::middleware::from_fn_with_state(
            Arc::clone(server),
            guard::guard,
        ))
        .with_state(Arc::clone(server))
}

/// Answers one request. hyper drops this future when the client goes away, which stops the work.
async fn answer(
    server: Arc<Server>,
    client: Client,
    request: Request,
    parameters: &str,
    handler: Handler,
) -> Result<Response> {
    let request = ApiRequest::read(request, parameters).await?;
    let _in_service = client.in_service();
    let served = server.served();
    let manifest = served.snapshot.manifest();
    let versions = [
        ("spinshape-store-version", manifest.version.to_string()),
        ("spinshape-data-version", manifest.data_version.clone()),
    ];
    if let Some(wanted) = request
        .one(request::DATA_VERSION)?
        .filter(|&wanted| wanted != manifest.data_version)
    {
        return Err(ErrorKind::VersionChanged.because(format!(
            "the data are now of version {}, not {wanted}",
            manifest.data_version
        )));
    }
    let reply = server
        .gate
        .run("http", None, move || handler(&request, &served))
        .await?;
    let unread = server
        .shared
        .answers
        .await_reader(reply.bytes.len(), &client);
    Ok((versions, reply.until_sent(unread)).into_response())
}

/// Answers the health check. It is open to anyone, so the cause of a fault goes only to the log.
async fn health(State(server): State<Arc<Server>>) -> Response {
    let status = server.health();
    let code = if status == "ok" {
        StatusCode::OK
    } else {
        StatusCode::SERVICE_UNAVAILABLE
    };
    (
        code,
        axum::Json(
            json!({ "status": status, "version": server.served().snapshot.manifest().version }),
        ),
    )
        .into_response()
}

async fn metrics(State(server): State<Arc<Server>>) -> Result<Response> {
    let text =
        metrics::text(&server).map_err(|error| ErrorKind::Internal.because(error.to_string()))?;
    Ok(([(CONTENT_TYPE, metrics::CONTENT_TYPE)], text).into_response())
}

pub async fn serve(listener: TcpListener, server: Arc<Server>) {
    let router = router(&server);
    let talk = |stream, client, refusal| {
        connection::talk(stream, client, refusal, router.clone(), Arc::clone(&server))
    };
    listener::accept(listener, server.limits().max_connections, talk).await;
}
