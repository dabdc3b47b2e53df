//! HTTP: the API that `openapi.json` describes, and the explorer's files.
//!
//! `guard` decides who is answered, `asked` reads a request, `api` and `figures` do the work, and `reply` encodes it.

mod api;
mod asked;
mod connection;
mod figures;
mod guard;
mod reply;

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use serde_json::json;
use tokio::net::TcpListener;

use super::refusal::{Kind, Result};
use super::snapshot::Snapshot;
use super::{Server, listener, locked, metrics};
use asked::Asked;
use reply::Reply;

/// Each path, with its type and text. These hold no data, so they need no token.
const FILES: [(&str, &str, &str); 7] = [
    ("/", "text/html; charset=utf-8", include_str!("../explorer/index.html")),
    ("/style.css", "text/css", crate::report::page::STYLE),
    ("/explorer.css", "text/css", include_str!("../explorer/explorer.css")),
    ("/explorer.js", "text/javascript", include_str!("../explorer/explorer.js")),
    ("/client.js", "text/javascript", include_str!("../explorer/client.js")),
    ("/views.js", "text/javascript", include_str!("../explorer/views.js")),
    ("/openapi.json", "application/json", include_str!("openapi.json")),
];

type Handler = fn(&Asked, &Snapshot) -> Result<Reply>;

/// Each path, with the parameters that it takes.
const ROUTES: [(&str, &[&str], Handler); 10] = [
    ("/api/status", &[], api::status),
    ("/api/families", &["format"], api::families),
    ("/api/sql", &["query", "format"], api::sql),
    ("/api/solve", &["population", "where", "sql", "method", "table", "format"], api::solve),
    ("/api/compare", &["population", "where", "sql", "method", "table", "format"], api::compare),
    ("/api/asteroids", &["population", "where", "sql", "method", "format"], api::asteroids),
    ("/api/asteroid", &["id"], api::asteroid),
    ("/api/lightcurve", &["id", "window", "format"], figures::lightcurve),
    ("/api/figures/{name}", &["population", "where", "sql", "method", "format"], figures::figure),
    ("/api/{table}", &["run", "population", "method", "format"], api::stored),
];

fn router(server: &Arc<Server>) -> Router {
    let mut router = Router::new().route("/health", get(health)).route("/metrics", get(metrics));
    for (path, kind, text) in FILES {
        router = router.route(path, get(async move || ([(CONTENT_TYPE, kind)], text)));
    }
    for (path, parameters, handler) in ROUTES {
        let answer = move |State(server), request| answer(server, request, parameters, handler);
        router = router.route(path, if path == "/api/sql" { get(answer).post(answer) } else { get(answer) });
    }
    let router = router.fallback(async || Kind::NotFound.because("there is no such path. /openapi.json lists them."));
    router.layer(axum::middleware::from_fn_with_state(Arc::clone(server), guard::guard)).with_state(Arc::clone(server))
}

/// hyper drops this future when the client goes away, which stops the work.
async fn answer(server: Arc<Server>, request: Request, parameters: &[&str], handler: Handler) -> Result<Response> {
    let (asked, snapshot) = (Asked::read(request, parameters).await?, server.snapshot());
    let manifest = &snapshot.database.manifest;
    let versions = [
        ("spinshape-store-version", manifest.version.to_string()),
        ("spinshape-data-version", manifest.data_version.clone()),
    ];
    if let Some(wanted) = asked.one(asked::DATA_VERSION)?.filter(|&wanted| wanted != manifest.data_version) {
        return Err(
            Kind::Changed.because(format!("the data are now of version {}, not {wanted}", manifest.data_version))
        );
    }
    Ok((versions, server.gate.run("http", None, move || handler(&asked, &snapshot)).await?).into_response())
}

/// Open to anyone, so the cause of a fault is only in the log.
async fn health(State(server): State<Arc<Server>>) -> Response {
    let is_current = locked(&server.fault).is_none();
    let (code, status) = if is_current { (StatusCode::OK, "ok") } else { (StatusCode::SERVICE_UNAVAILABLE, "stale") };
    (code, axum::Json(json!({ "status": status, "version": server.snapshot().database.manifest.version })))
        .into_response()
}

async fn metrics(State(server): State<Arc<Server>>) -> Result<Response> {
    let text = metrics::text(&server).map_err(|error| Kind::Internal.because(error.to_string()))?;
    Ok(([(CONTENT_TYPE, metrics::CONTENT_TYPE)], text).into_response())
}

pub async fn serve(listener: TcpListener, server: Arc<Server>) {
    let router = router(&server);
    let talk = |stream, refusal| connection::talk(stream, refusal, router.clone(), Arc::clone(&server));
    listener::accept(listener, server.limits().max_connections, talk).await;
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde_json::Value;

    use super::*;

    #[test]
    fn the_description_has_every_route_and_parameter() {
        let description: Value = serde_json::from_str(include_str!("openapi.json")).unwrap();
        let name = |parameter: &Value| {
            let shared = parameter["$ref"].as_str().and_then(|path| description.pointer(&path[1..]));
            let parameter = shared.unwrap_or(parameter);
            (parameter["in"] == "query").then(|| parameter["name"].as_str().unwrap().to_owned())
        };
        let parameters =
            |path: &Value| Vec::from_iter(path["get"]["parameters"].as_array().into_iter().flatten().filter_map(name));
        let paths = description["paths"].as_object().unwrap().iter();
        let described = BTreeMap::from_iter(paths.map(|(path, of)| (path.as_str(), parameters(of))));
        let taken =
            |names: &[&str]| Vec::from_iter(names.iter().chain(&[asked::DATA_VERSION]).map(ToString::to_string));
        let served = ROUTES.iter().map(|route| (route.0, taken(route.1)));
        assert_eq!(described, served.chain(["/health", "/metrics"].map(|path| (path, Vec::new()))).collect());
    }
}
