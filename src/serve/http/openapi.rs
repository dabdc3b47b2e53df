//! Completes `openapi.json` with what all routes share, and with the parameters that each one takes.

use serde_json::{Value, json};

use super::request::DATA_VERSION;

/// `routes` has each path with the names of its parameters. A parameter that the path does not describe
/// itself is one of the shared components.
pub fn description<'a>(routes: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let mut api: Value = serde_json::from_str(include_str!("openapi.json")).expect("it is JSON");
    let headers = api["components"]["headers"].clone();
    let complete = |response: &mut Value| {
        response["headers"] = headers.clone();
        let content = &mut response["content"];
        if content.get("text/csv").is_some() {
            let binary = json!({"schema": {"type": "string", "format": "binary"}});
            content["application/x-votable+xml"] = content["text/csv"].clone();
            content["application/vnd.apache.arrow.stream"] = binary.clone();
            content["application/vnd.apache.parquet"] = binary;
        }
    };
    complete(&mut api["components"]["responses"]["Rows"]);
    for (path, names) in routes {
        let methods = api["paths"][path].as_object_mut();
        for operation in methods.expect("each route is described").values_mut() {
            let mut all = operation["parameters"]
                .as_array()
                .cloned()
                .unwrap_or_default();
            for name in names.split_whitespace().chain([DATA_VERSION]) {
                let is_it = |own: &Value| own["name"] == name && own["in"] == "query";
                let is_in_body = name == "query" && operation["requestBody"].is_object();
                if !all.iter().any(is_it) && !is_in_body {
                    all.push(json!({"$ref": format!("#/components/parameters/{name}")}));
                }
            }
            operation["parameters"] = all.into();
            let responses = &mut operation["responses"];
            responses["default"] = json!({"$ref": "#/components/responses/Refusal"});
            if responses["200"]["$ref"].is_null() {
                complete(&mut responses["200"]);
            }
        }
    }
    format!("{api:#}")
}
