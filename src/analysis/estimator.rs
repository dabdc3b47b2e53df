//! The two methods.

use std::str::FromStr;
use std::sync::Arc;

use super::likelihood::forward::ForwardModel;
use crate::error::{Error, Result};

/// Raise this with any change that gives another result for the same data and settings. Every store
/// then makes a new run.
pub const METHODS_REVISION: u32 = 6;

/// How a population's distribution is estimated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The inversion of Nortunen et al. (2017). It is biased, and its intervals show chance alone.
    Paper,
    /// One likelihood for each asteroid. It removes most of that bias, and its intervals hold.
    Likelihood,
}

impl Method {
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
        [Self::Paper, Self::Likelihood]
            .into_iter()
            .find(|method| method.name() == name)
            .ok_or_else(|| Error::usage(format!("the method is paper or likelihood, not {name}")))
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
