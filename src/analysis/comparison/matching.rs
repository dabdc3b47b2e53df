//! Weights several populations so that they have the same distribution of some covariates.
//!
//! Asteroids outside the range that all share are left out. The rest are sorted into strata, and each
//! population is weighted to the same share in each stratum. Last, the weights are tilted so that the
//! means of the numbers are equal too.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::analysis::result::SolvedSample;
use crate::error::{Error, Result};
use crate::population::covariates::{Covariates, Expression};
use crate::population::settings::WarningLimits;
use crate::population::warning::Warning;
use crate::population::weights::Weights;
use crate::results::Measurements;
use crate::store::row::Text;

/// The smallest population should have about this many asteroids in a stratum.
const ASTEROIDS_IN_A_STRATUM: f64 = 10.0;
/// The most parts that one number's range is cut into.
const MAX_PARTS: f64 = 12.0;
const TILTING_ROUNDS: usize = 30;

/// How some populations were matched.
#[derive(Serialize)]
pub struct Matching {
    pub expressions: Vec<String>,
    /// The share that the populations' distributions had in common before they were weighted.
    pub overlap_share: f64,
    pub populations: Vec<MatchedPopulation>,
    /// For each pair, the differences that it has without matching.
    #[serde(skip)]
    pub unmatched: Vec<Measurements>,
}

#[derive(Serialize)]
pub struct MatchedPopulation {
    pub population: String,
    /// Its asteroids with data. Each lacks a value, or has no counterpart, or is matched.
    pub asteroids: usize,
    pub asteroids_lacking: usize,
    pub asteroids_without_counterpart: usize,
    pub asteroids_matched: usize,
    pub asteroids_effective: f64,
    /// One for each expression that is a number.
    pub balance: Vec<Balance>,
    #[serde(skip)]
    pub weights: Weights,
}

/// One population's values of one number.
#[derive(Serialize)]
pub struct Balance {
    pub expression: String,
    pub least: f64,
    pub greatest: f64,
    pub mean: f64,
    pub matched_mean: f64,
}

/// Where an asteroid lies: in which part of each number's range, and in which of each other
/// expression's categories.
type Stratum<'a> = Vec<(usize, Option<&'a Text>)>;

/// Some asteroids of one population, each with its key and weight.
type Members = Vec<(i64, f64)>;

fn total(members: &Members) -> f64 {
    members.iter().map(|(_, weight)| weight).sum()
}

fn mean(members: &Members, value: impl Fn(i64) -> f64) -> f64 {
    members
        .iter()
        .map(|&(key, weight)| weight * value(key))
        .sum::<f64>()
        / total(members)
}

impl Matching {
    /// Matches some populations that have been solved. `covariates` has all their asteroids.
    pub fn new(samples: &[&SolvedSample], covariates: &Covariates) -> Result<Self> {
        let known = |solved: &&SolvedSample| {
            let keys = solved
                .result
                .keys
                .iter()
                .filter(|&&key| covariates.are_known_of(key));
            Members::from_iter(keys.map(|&key| (key, solved.weights.of(key))))
        };
        let before = Vec::from_iter(samples.iter().map(known));
        let expressions = Vec::from_iter(
            covariates
                .expressions
                .iter()
                .map(|expression| expression.text.clone()),
        );
        if let Some(at) = before.iter().position(Vec::is_empty) {
            let name = samples[at].result.name();
            return Err(Error::input(format!(
                "no asteroid of {name} has a value of {}",
                expressions.join(" and ")
            )));
        }
        let matcher = Matcher { covariates };
        let (mut after, overlap_share) = matcher.by_strata(&before);
        if overlap_share == 0.0 {
            return Err(Error::input(format!(
                "the populations do not overlap in {}, so they cannot be compared at equal values",
                expressions.join(" and ")
            )));
        }
        matcher.equalise_means(&mut after);

        let mut populations = Vec::new();
        for ((solved, before), after) in samples.iter().zip(&before).zip(after) {
            let balance = |expression: &Expression| {
                let [least, greatest] = matcher.range(expression, before);
                let value = |key| covariates.number(expression, key);
                Balance {
                    expression: expression.text.clone(),
                    least,
                    greatest,
                    mean: mean(before, value),
                    matched_mean: mean(&after, value),
                }
            };
            let balance = matcher.numbers().map(balance).collect();
            let weights = Weights(after);
            let keys = weights.0.iter().map(|&(key, _)| key);
            populations.push(MatchedPopulation {
                population: solved.result.name().into(),
                asteroids: solved.result.keys.len(),
                asteroids_lacking: solved.result.keys.len() - before.len(),
                asteroids_without_counterpart: before.len() - weights.0.len(),
                asteroids_matched: weights.0.len(),
                asteroids_effective: weights.scaled(keys).iter().sum(),
                balance,
                weights,
            });
        }
        Ok(Self {
            expressions,
            overlap_share,
            populations,
            unmatched: Vec::new(),
        })
    }

    pub fn warning(&self, limits: &WarningLimits) -> Option<Warning> {
        let summary = format!(
            "the samples overlap by only {:.0}%",
            100.0 * self.overlap_share
        );
        let consequence = "the difference is that of the few asteroids that are alike, and may not hold for the rest. \
             Quote it for their range alone, or match on fewer expressions.";
        (self.overlap_share < limits.min_overlap_share)
            .then(|| Warning::new("little_overlap", summary, consequence))
    }
}

struct Matcher<'a> {
    covariates: &'a Covariates,
}

impl<'a> Matcher<'a> {
    fn numbers(&self) -> impl Iterator<Item = &'a Expression> + use<'a> {
        self.covariates
            .expressions
            .iter()
            .filter(|expression| expression.is_number)
    }

    fn range(&self, expression: &Expression, members: &Members) -> [f64; 2] {
        let values = || {
            members
                .iter()
                .map(|&(key, _)| self.covariates.number(expression, key))
        };
        [
            values().fold(f64::INFINITY, f64::min),
            values().fold(f64::NEG_INFINITY, f64::max),
        ]
    }

    /// Returns the borders of a number's parts. The outer two are the ends of the range that all the
    /// populations share. The others are quantiles, to which each population adds equally.
    fn borders(&self, expression: &Expression, populations: &[Members], parts: usize) -> Vec<f64> {
        let mut shared = [f64::NEG_INFINITY, f64::INFINITY];
        for members in populations {
            let [least, greatest] = self.range(expression, members);
            shared = [shared[0].max(least), shared[1].min(greatest)];
        }
        let mut values = Vec::new();
        for members in populations {
            let total = total(members);
            values.extend(
                members.iter().map(|&(key, weight)| {
                    (self.covariates.number(expression, key), weight / total)
                }),
            );
        }
        values.retain(|(value, _)| (shared[0]..=shared[1]).contains(value));
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        let step = values.iter().map(|(_, share)| share).sum::<f64>() / parts as f64;
        let mut borders = vec![shared[0]];
        let mut sum = 0.0;
        for (value, share) in values {
            sum += share;
            if sum > step * borders.len() as f64 && borders.len() < parts {
                borders.push(value);
            }
        }
        borders.push(shared[1]);
        borders
    }

    /// Weights each population to the same share in each stratum, and also returns the overlap. That
    /// share is the harmonic mean of the populations' own, which keeps the weights most even: these are
    /// the overlap weights of Li, Morgan and Zaslavsky (2018).
    fn by_strata(&self, populations: &[Members]) -> (Vec<Members>, f64) {
        let smallest = populations.iter().map(Vec::len).min().unwrap_or(0) as f64;
        let parts =
            (smallest / ASTEROIDS_IN_A_STRATUM).powf(1.0 / self.numbers().count().max(1) as f64);
        let parts = parts.clamp(1.0, MAX_PARTS) as usize;
        let expressions = &self.covariates.expressions;
        let of_number = |expression: &Expression| {
            expression
                .is_number
                .then(|| self.borders(expression, populations, parts))
        };
        let borders = Vec::from_iter(expressions.iter().map(of_number));
        let stratum_of = |key: i64| -> Option<Stratum> {
            let place = |(expression, borders): (&'a Expression, &Option<Vec<f64>>)| {
                let Some([least, inner @ .., greatest]) = borders.as_deref() else {
                    return Some((0, self.covariates.category(expression, key)));
                };
                let value = self.covariates.number(expression, key);
                (*least..=*greatest)
                    .contains(&value)
                    .then(|| (inner.partition_point(|&border| border < value), None))
            };
            expressions.iter().zip(&borders).map(place).collect()
        };

        let mut shares: BTreeMap<Stratum, Vec<f64>> = BTreeMap::new();
        for (at, members) in populations.iter().enumerate() {
            let total = total(members);
            for &(key, weight) in members {
                if let Some(stratum) = stratum_of(key) {
                    shares
                        .entry(stratum)
                        .or_insert_with(|| vec![0.0; populations.len()])[at] += weight / total;
                }
            }
        }
        shares.retain(|_, shares| !shares.contains(&0.0));
        let overlap = shares
            .values()
            .map(|shares| shares.iter().copied().fold(1.0, f64::min))
            .sum();
        let weighted = |(at, members): (usize, &Members)| {
            let reweighted = |&(key, weight): &(i64, f64)| {
                let shares = shares.get(&stratum_of(key)?)?;
                let wanted = 1.0 / shares.iter().map(|share| 1.0 / share).sum::<f64>();
                Some((key, weight * wanted / shares[at]))
            };
            members.iter().filter_map(reweighted).collect()
        };
        (
            populations.iter().enumerate().map(weighted).collect(),
            overlap,
        )
    }

    /// Multiplies the weights by an exponential of each number, so that its mean becomes the mean of
    /// the populations' means.
    fn equalise_means(&self, populations: &mut [Members]) {
        let wanted_of = |expression: &Expression| {
            let means = populations
                .iter()
                .map(|members| mean(members, |key| self.covariates.number(expression, key)));
            means.sum::<f64>() / populations.len() as f64
        };
        let wanted = Vec::from_iter(self.numbers().map(wanted_of));
        for members in populations {
            for _ in 0..TILTING_ROUNDS {
                for (expression, wanted) in self.numbers().zip(&wanted) {
                    let excess = |key| self.covariates.number(expression, key) - wanted;
                    let rate = -mean(members, excess) / mean(members, |key| excess(key).powi(2));
                    for (key, weight) in members.iter_mut().filter(|_| rate.is_finite()) {
                        *weight *= (rate * excess(*key)).clamp(-0.5, 0.5).exp();
                    }
                }
            }
        }
    }
}
