//! The two methods.

use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::likelihood::forward::ForwardModel;
use crate::error::{Error, Result};

/// Raise this with any change that gives another result for the same data and settings. Every store
/// then makes a new run.
pub const METHODS_REVISION: u32 = 11;

/// How a population's distribution is estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", try_from = "String")]
#[non_exhaustive]
pub enum Method {
    /// One likelihood for each asteroid, which allows for noise, real shapes and viewing geometry.
    /// Every interface takes its default from here.
    #[default]
    Likelihood,
    /// The inversion of Nortunen et al. (2017). It is biased towards low p, and its intervals leave
    /// out that bias.
    Paper,
}

impl Method {
    pub(crate) const ALL: [Self; 2] = [Self::Likelihood, Self::Paper];

    /// Its name in arguments, tables and JSON: `paper` or `likelihood`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Paper => "paper",
            Self::Likelihood => "likelihood",
        }
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL
            .into_iter()
            .find(|method| method.name() == name)
            .ok_or_else(|| Error::usage(format!("the method is paper or likelihood, not {name}")))
    }
}

impl TryFrom<String> for Method {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        name.parse()
    }
}

/// A method together with what it needs to run.
#[derive(Clone)]
pub enum Estimator {
    Paper,
    Likelihood(Arc<ForwardModel>),
}

impl Estimator {
    pub fn method(&self) -> Method {
        match self {
            Self::Paper => Method::Paper,
            Self::Likelihood(_) => Method::Likelihood,
        }
    }

    /// The version and shapes of the likelihood's forward table, in words.
    pub fn forward_table(&self) -> Option<&str> {
        match self {
            Self::Paper => None,
            Self::Likelihood(forward) => Some(&forward.about),
        }
    }
}
