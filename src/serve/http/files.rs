//! The explorer's files. They and the description of the API hold no data, so they need no token.

pub const DESCRIPTION: &str = "/openapi.json";

macro_rules! text {
    ($name:literal) => {
        include_str!(concat!("../explorer/", $name))
    };
}

/// Each file's path, type and text.
pub const FILES: [(&str, &str, &str); 12] = [
    ("/", "text/html; charset=utf-8", text!("index.html")),
    ("/style.css", "text/css", crate::report::page::STYLE),
    ("/explorer.css", "text/css", text!("explorer.css")),
    ("/asteroid.js", "text/javascript", text!("asteroid.js")),
    ("/choice.js", "text/javascript", text!("choice.js")),
    ("/chooser.js", "text/javascript", text!("chooser.js")),
    ("/client.js", "text/javascript", text!("client.js")),
    ("/explorer.js", "text/javascript", text!("explorer.js")),
    ("/map.js", "text/javascript", text!("map.js")),
    ("/parts.js", "text/javascript", text!("parts.js")),
    ("/state.js", "text/javascript", text!("state.js")),
    ("/views.js", "text/javascript", text!("views.js")),
];
