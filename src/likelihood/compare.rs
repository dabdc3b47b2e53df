//! Whether two populations differ by more than their posteriors allow.

use std::collections::HashSet;

use rand::Rng;

use super::inference::Inference;
use crate::model::random::stream;
use crate::solver::{
    Axis, Comparison, Difference, correct_for_multiple_tests, distances, pairs_among,
};

/// Compares every pair. The distance D between two mean marginals is tested against the scatter of
/// their difference over the posterior draws.
///
/// A trial draws each population independently, and the table's error once for all of them.
/// Asteroids that two populations share are not allowed for, which makes the test conservative.
pub fn compare(inferences: &[&Inference], trials: usize, seed: u64) -> Vec<Comparison> {
    let drawn = |(at, inference): (usize, &&Inference)| {
        let draws = &inference.draws;
        let mut random = stream(seed, "posterior pairs", at as u64);
        (0..trials)
            .map(|trial| {
                draws
                    .one(random.random_range(0..draws.mixtures.len()), trial)
                    .1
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
