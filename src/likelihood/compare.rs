//! Whether two populations differ by more than their posteriors allow.

use std::collections::HashSet;

use rand::Rng;

use super::Inference;
use crate::model::random::stream;
use crate::solver::{Comparison, Difference, correct, distances, pairs_among};

/// Every pair. D between their marginals is set against the D by which a draw's difference strays from that one.
///
/// A trial draws each population on its own, and the table's error once for all. Asteroids that two populations share
/// are not allowed for, which makes the test cautious.
pub fn compare(inferences: &[&Inference], trials: usize, seed: u64) -> Vec<Comparison> {
    let drawn = |(at, inference): (usize, &&Inference)| {
        let (draws, mut random) = (&inference.draws, stream(seed, "posterior pairs", at as u64));
        Vec::from_iter((0..trials).map(|trial| draws.one(random.random_range(0..draws.mixtures.len()), trial).1))
    };
    let drawn: Vec<_> = inferences.iter().enumerate().map(drawn).collect();
    let test = |pair: [usize; 2]| {
        let [first, second] = pair.map(|at| inferences[at]);
        let gap = |of: [&[Vec<f64>; 2]; 2], axis: usize| {
            Vec::from_iter(of[0][axis].iter().zip(&of[1][axis]).map(|(a, b)| a - b))
        };
        let means = [first.solution.marginals(), second.solution.marginals()];
        let found = [0, 1].map(|axis| distances(&means[0][axis], &means[1][axis]));
        let trial = |trial: usize| {
            let of_draw = |axis| gap(pair.map(|at| &drawn[at][trial]), axis);
            Vec::from([0, 1].map(|axis| distances(&of_draw(axis), &gap([&means[0], &means[1]], axis))))
        };
        let ids: HashSet<i64> = first.members.iter().map(|member| member.id).collect();
        let comparison = Comparison {
            pair,
            shared_asteroids: second.members.iter().filter(|member| ids.contains(&member.id)).count(),
            matched_size: first.members.len().min(second.members.len()),
            axes: found.map(|d| Difference { d, d_matched: d, ..Difference::default() }).into(),
        };
        (comparison, [found.to_vec()].into_iter().chain((0..trials).map(trial)).collect())
    };
    correct(pairs_among(inferences.len()).map(test).collect())
}
