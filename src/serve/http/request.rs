//! What a request asks for.

use axum::extract::Request;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use datafusion::common::ScalarValue;
use serde::Deserialize;
use serde_json::Value;
use tokio::time::timeout;

use crate::analysis::estimator::Method;
use crate::error::{ErrorKind, Result};
use crate::records::values::shortened;
use crate::serve::listener::GREETING_TIME;
use crate::serve::screen;
use crate::serve::worker::wire::MAX_NAME_CHARACTERS;
use crate::session::{Population, Question, QuestionKind};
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
    pub async fn read(request: Request, known: &str) -> Result<Self> {
        let known = Vec::from_iter(known.split_whitespace());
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

    pub fn decimal(&self, name: &str) -> Result<Option<f64>> {
        let read = |text: &str| {
            let number = text.parse().ok().filter(|number: &f64| number.is_finite());
            number.ok_or_else(|| ErrorKind::Input.because(format!("{name} must be a number")))
        };
        self.one(name)?.map(read).transpose()
    }

    /// Returns every value of a parameter that may be given several times.
    pub fn all(&self, name: &str) -> Vec<String> {
        let given = self.pairs.iter().filter(|pair| pair.0 == name);
        given.map(|pair| pair.1.clone()).collect()
    }

    pub fn comparison(&self) -> Result<Question> {
        self.question(QuestionKind::Compare {
            matched_on: self.all("match"),
        })
    }

    pub fn trend(&self) -> Result<Question> {
        let by = self.all("by");
        if by.is_empty() {
            return Err(ErrorKind::Input.because("the parameter by is missing"));
        }
        self.question(QuestionKind::Trend { by })
    }

    /// Asks about the populations that the request names, in the order given. If it names none, the
    /// population is every asteroid. A `name` is for the population before it.
    pub fn question(&self, kind: QuestionKind) -> Result<Question> {
        let mut populations = Vec::new();
        for (parameter, text) in &self.pairs {
            let text = text.clone();
            let population = match parameter.as_str() {
                "population" => Population::Named(text),
                "where" => Population::Condition(text),
                "sql" => Population::Query(text),
                "name" => match populations.pop() {
                    Some(last) => Population::called(last, shortened(&text, MAX_NAME_CHARACTERS)),
                    None => {
                        return Err(ErrorKind::Input.because("a name must follow its population"));
                    }
                },
                _ => continue,
            };
            populations.push(population);
        }
        populations.resize(
            populations.len().max(1),
            Population::Condition("true".into()),
        );
        Ok(Question::new(populations, self.method()?, kind))
    }

    pub fn method(&self) -> Result<Option<Method>> {
        self.one("method")?.map(str::parse).transpose()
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
