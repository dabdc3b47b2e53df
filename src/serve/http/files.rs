//! The explorer's files, and the description of the API.

/// Gives a script's path, type and text.
macro_rules! script {
    ($name:literal) => {
        (
            concat!("/", $name),
            "text/javascript",
            include_str!(concat!("../explorer/", $name)),
        )
    };
}

/// The static files, each with its path, type and text. They hold no data, so they need no token.
pub const FILES: [(&str, &str, &str); 13] = [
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
    script!("asteroid.js"),
    script!("choice.js"),
    script!("chooser.js"),
    script!("client.js"),
    script!("explorer.js"),
    script!("map.js"),
    script!("parts.js"),
    script!("state.js"),
    script!("views.js"),
    (
        "/openapi.json",
        "application/json",
        include_str!("openapi.json"),
    ),
];
