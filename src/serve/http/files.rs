//! The explorer's files, and the description of the API.

/// The static files, each with its path, type and text. They hold no data, so they need no token.
pub const FILES: [(&str, &str, &str); 7] = [
    (
        "/",
        "text/html; charset=utf-8",
        include_str!("../explorer/index.html"),
    ),
    ("/style.css", "text/css", crate::report::page::STYLE),
    (
        "/explorer.css",
        "text/css",
        include_str!("../explorer/explorer.css"),
    ),
    (
        "/explorer.js",
        "text/javascript",
        include_str!("../explorer/explorer.js"),
    ),
    (
        "/client.js",
        "text/javascript",
        include_str!("../explorer/client.js"),
    ),
    (
        "/views.js",
        "text/javascript",
        include_str!("../explorer/views.js"),
    ),
    (
        "/openapi.json",
        "application/json",
        include_str!("openapi.json"),
    ),
];
