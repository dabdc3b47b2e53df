//! What a request asks for.

use axum::extract::Request;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use datafusion::common::ScalarValue;
use serde::Deserialize;
use serde_json::Value;
use tokio::time::timeout;

use crate::error::{ErrorKind, Result};
use crate::serve::cache::SolveRequest;
use crate::serve::listener::GREETING_TIME;
use crate::serve::{screen, solves};
use crate::session::Population;
use crate::words::suggestion;

/// Every route takes this parameter.
pub const DATA_VERSION: &str = "data_version";
const MAX_BODY_BYTES: usize = 4 * screen::MAX_BYTES;

pub struct ApiRequest {
    /// The last part of the path.
    pub name: String,
    /// The request's Accept header.
    pub accept: String,
    pairs: Vec<(String, String)>,
    /// The values of a query's `$1`, `$2` and so on.
    pub parameters: Vec<ScalarValue>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Body {
    query: String,
    #[serde(default)]
    parameters: Vec<Value>,
}

impl ApiRequest {
    /// Reads a request. A parameter that is not `known` is refused: if `wher=` were ignored, every
    /// asteroid would be solved.
    pub async fn read(request: Request, known: &[&str]) -> Result<Self> {
        let (head, body) = request.into_parts();
        let header = |name| {
            head.headers
                .get(name)
                .and_then(|value| value.to_str().ok())
                .unwrap_or_default()
        };
        let pairs = Vec::from_iter(
            url::form_urlencoded::parse(head.uri.query().unwrap_or("").as_bytes()).into_owned(),
        );
        if let Some((name, _)) = pairs
            .iter()
            .find(|pair| pair.0 != DATA_VERSION && !known.contains(&pair.0.as_str()))
        {
            let hint = suggestion(name, known.iter().copied());
            return Err(ErrorKind::Input.because(format!(
                "{} has no parameter {name}.{hint}",
                head.uri.path()
            )));
        }
        let name = head
            .uri
            .path()
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .into();
        let mut request = Self {
            name,
            accept: header(ACCEPT).into(),
            pairs,
            parameters: Vec::new(),
        };
        if head.method == axum::http::Method::POST {
            let bytes = timeout(GREETING_TIME, axum::body::to_bytes(body, MAX_BODY_BYTES)).await;
            let bytes =
                bytes.map_err(|_| ErrorKind::TimedOut.because("the body did not arrive"))?;
            let bytes = bytes.map_err(|_| {
                ErrorKind::TooLarge.because(format!("the body is over {MAX_BODY_BYTES} bytes"))
            })?;
            let unreadable = |cause: String| {
                ErrorKind::Input.because(format!("the body cannot be read: {cause}"))
            };
            let Body { query, parameters } = if header(CONTENT_TYPE).starts_with("application/json")
            {
                serde_json::from_slice(&bytes).map_err(|error| unreadable(error.to_string()))?
            } else {
                let query = String::from_utf8(bytes.into())
                    .map_err(|error| unreadable(error.to_string()))?;
                Body {
                    query,
                    parameters: Vec::new(),
                }
            };
            request.pairs.push(("query".into(), query));
            request.parameters = parameters.into_iter().map(scalar).collect::<Result<_>>()?;
        }
        Ok(request)
    }

    pub fn one(&self, name: &str) -> Result<Option<&str>> {
        let mut values = self
            .pairs
            .iter()
            .filter(|pair| pair.0 == name)
            .map(|pair| pair.1.as_str());
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(ErrorKind::Input.because(format!("{name} is given twice"))),
        }
    }

    pub fn needed(&self, name: &str) -> Result<&str> {
        self.one(name)?
            .ok_or_else(|| ErrorKind::Input.because(format!("the parameter {name} is missing")))
    }

    pub fn number(&self, name: &str) -> Result<Option<i64>> {
        let wrong = |_| ErrorKind::Input.because(format!("{name} must be a whole number"));
        self.one(name)?
            .map(|text| text.parse().map_err(wrong))
            .transpose()
    }

    /// Returns the populations that the request names, in the order given. If it names none, the
    /// population is every asteroid.
    pub fn solve_request(&self, is_comparison: bool) -> Result<SolveRequest> {
        let choice = |(name, text): &(String, String)| match name.as_str() {
            "population" => Some(Population::Named(text.clone())),
            "where" => Some(Population::Condition(text.clone())),
            "sql" => Some(Population::Query(text.clone())),
            _ => None,
        };
        let mut populations: Vec<_> = self.pairs.iter().filter_map(choice).collect();
        populations.resize(
            populations.len().max(1),
            Population::Condition("true".into()),
        );
        Ok(SolveRequest {
            populations,
            method: solves::method_of(self.one("method")?)?,
            is_comparison,
        })
    }
}

fn scalar(value: Value) -> Result<ScalarValue> {
    Ok(match value {
        Value::Null => ScalarValue::Utf8(None),
        Value::Bool(flag) => flag.into(),
        Value::Number(number) => number
            .as_i64()
            .map_or_else(|| number.as_f64().into(), Into::into),
        Value::String(text) => text.into(),
        _ => {
            return Err(
                ErrorKind::Input.because("a parameter must be text, a number, a boolean or null")
            );
        }
    })
}
