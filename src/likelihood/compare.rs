//! Whether two populations differ by more than their posteriors allow.

use std::collections::HashSet;

use rand::Rng;

use super::inference::Inference;
use crate::model::random::stream;
use crate::results::{
    Axis, Comparison, Difference, Measurement, Measurements, correct_for_multiple_tests, distances,
    pairs_among,
};

/// Each draw of one population is set against this many of the other.
const PAIRINGS: usize = 8;

/// Returns each quantity of the first population, less that of the second. Systematic errors are drawn
/// once for both, so they cancel as far as the two share them.
pub fn differences(first: &Inference, second: &Inference) -> Measurements {
    first.quantities.combined(&second.quantities, |own, other| {
        let count = own.statistical.len();
        let value = own.measurement.value - other.measurement.value;
        let mut statistical = Vec::new();
        let mut systematic = Vec::new();
        for pairing in 1..=PAIRINGS {
            let shift = pairing * count / (PAIRINGS + 1);
            for draw in 0..count {
                statistical.push(own.statistical[draw] - other.statistical[(draw + shift) % count]);
                systematic.push(own.systematic[draw] - other.systematic[draw]);
            }
        }
        Some(Measurement::of_errors(value, &statistical, &systematic))
    })
}

/// Compares every pair. The distance D between two mean marginals is tested against the scatter of
/// their difference over the posterior draws.
///
/// A trial draws each population independently, and the forward model's errors once
/// for all of them. Asteroids that two populations share are not allowed for, which makes the test conservative.
pub fn compare(inferences: &[&Inference], trials: usize, seed: u64) -> Vec<Comparison> {
    let drawn = |(at, inference): (usize, &&Inference)| {
        let draws = &inference.draws;
        let mut random = stream(seed, "posterior pairs", at as u64);
        (0..trials)
            .map(|trial| {
                draws
                    .one(random.random_range(0..draws.count()), Some(trial))
                    .marginals
            })
            .collect::<Vec<_>>()
    };
    let drawn: Vec<_> = inferences.iter().enumerate().map(drawn).collect();
    let test = |pair: [usize; 2]| {
        let [first, second] = pair.map(|at| inferences[at]);
        let gap = |draws: [&[Vec<f64>; 2]; 2], axis: Axis| {
            draws[0][axis]
                .iter()
                .zip(&draws[1][axis])
                .map(|(a, b)| a - b)
                .collect::<Vec<_>>()
        };
        let means = [first.solution.marginals(), second.solution.marginals()];
        let found = Axis::BOTH.map(|axis| distances(&means[0][axis], &means[1][axis]));
        let trial = |trial: usize| {
            let of_draw = |axis| gap(pair.map(|at| &drawn[at][trial]), axis);
            Vec::from(
                Axis::BOTH
                    .map(|axis| distances(&of_draw(axis), &gap([&means[0], &means[1]], axis))),
            )
        };
        let ids: HashSet<i64> = first.members.iter().map(|member| member.id).collect();
        let comparison = Comparison {
            pair,
            shared_asteroids: second
                .members
                .iter()
                .filter(|member| ids.contains(&member.id))
                .count(),
            matched_size: first.members.len().min(second.members.len()),
            axes: found
                .map(|d| Difference {
                    d,
                    d_matched: d,
                    ..Difference::default()
                })
                .into(),
        };
        (
            comparison,
            [found.to_vec()]
                .into_iter()
                .chain((0..trials).map(trial))
                .collect(),
        )
    };
    correct_for_multiple_tests(pairs_among(inferences.len()).map(test).collect())
}
