//! From draws of the model's parameters to a population's weights, marginals and quantities.

use rayon::prelude::*;

use super::calibration_error::CalibrationError;
use super::cells::{LEAST_P, P_CELLS};
use super::density::{Density, FINE_BETA_CELLS};
use super::departures::paired_normal;
use super::fit::Fit;
use super::one_aspect::completed;
use super::options::Options;
use super::sampler::CHAINS;
use crate::results::{Axis, Interval, Measurement, PerQuantity, Quantity};

/// The weights of this many draws are summed by one thread.
const DRAWS_IN_A_RUN: usize = 64;
const QUANTITIES: [Quantity; 3] = [Quantity::P, Quantity::BETA, Quantity::C_OVER_B];

/// The marginal of p, and that of β.
pub type Marginals = [Vec<f64>; 2];

/// One quantity of a population, in each draw from the posterior.
#[derive(Clone, Default)]
pub struct QuantityDraws {
    pub measurement: Measurement,
    pub values: Vec<f64>,
    /// The part of each value's distance from the estimate that is statistical error.
    pub statistical: Vec<f64>,
    /// The rest of that distance. Draws of the same number have the same errors of the forward model in every
    /// population, as far as their data allow.
    pub systematic: Vec<f64>,
}

impl QuantityDraws {
    /// Takes each draw's value, and the value that it has with the model's errors held at their means.
    pub fn new(values: Vec<[f64; 2]>) -> Self {
        let mean =
            |kind: usize| values.iter().map(|draw| draw[kind]).sum::<f64>() / values.len() as f64;
        let [mean, plain_mean] = [0, 1].map(mean);
        let mut draws = Self::default();
        for [whole, plain] in values {
            let statistical = plain - plain_mean;
            draws.values.push(whole);
            draws.statistical.push(statistical);
            draws.systematic.push(whole - mean - statistical);
        }
        draws.measurement = Measurement {
            total: Some(Interval::of(draws.values.iter().copied())),
            ..Measurement::of_errors(mean, &draws.statistical, &draws.systematic)
        };
        draws
    }
}

/// One population, on the nodes.
pub struct Drawn {
    /// The weights, with all the β of one p together.
    pub weights: Vec<f64>,
    pub marginals: Marginals,
    /// The value of each of the `QUANTITIES`.
    values: [f64; QUANTITIES.len()],
}

/// What all the draws give.
pub struct Summary {
    pub weight_sums: Vec<f64>,
    pub marginals: Vec<Marginals>,
    pub quantities: PerQuantity<QuantityDraws>,
}

#[derive(Clone)]
pub struct PosteriorDraws {
    pub fit: Fit,
    pub nodes: [Vec<f64>; 2],
    pub options: Options,
}

impl PosteriorDraws {
    pub fn count(&self) -> usize {
        self.fit.several_aspects.draws.len()
    }

    /// Returns the number of draws in one chain.
    pub fn chain_length(&self) -> usize {
        self.count() / CHAINS
    }

    /// Returns one draw of the population, under one draw of the forward model's errors or else under their means.
    pub fn one(&self, draw: usize, errors: Option<usize>) -> Drawn {
        let (fit, seed) = (&self.fit, self.options.seed);
        let departures = errors.map_or_else(
            || fit.departures.means.clone(),
            |at| fit.departures.draw(seed, at).data.into(),
        );
        let error = errors.map_or_else(
            || CalibrationError::mean(fit.near_limit_share),
            |at| CalibrationError::draw(fit.near_limit_share, &self.options, at),
        );

        let others = fit.several_aspects.density(draw, &departures);
        let mut drawn = Drawn {
            weights: vec![0.0; self.nodes[0].len() * self.nodes[1].len()],
            marginals: self.nodes.each_ref().map(|nodes| vec![0.0; nodes.len()]),
            values: [0.0; QUANTITIES.len()],
        };
        let mut share = 0.0;
        if let Some(part) = &fit.one_aspect {
            share = part.count / (part.count + fit.several_aspects.count);
            let normals =
                ["spins", "flattening"].map(|purpose| paired_normal(fit.seed, purpose, draw));
            let density = completed(&part.density(draw, &departures), &others, normals);
            let mut with_spins = error;
            with_spins.log_gain += fit.reference.amplitude_ratio(&density.beta_shares()).ln();
            self.add(&mut drawn, share, &density, with_spins);
        }
        self.add(&mut drawn, 1.0 - share, &others, error);

        drawn.values[2] += error.c_over_b;
        for (p, row) in drawn.weights.chunks(self.nodes[1].len()).enumerate() {
            for (beta, weight) in row.iter().enumerate() {
                drawn.marginals[0][p] += weight;
                drawn.marginals[1][beta] += weight;
            }
        }
        for axis in Axis::BOTH {
            let terms = drawn.marginals[axis].iter().zip(&self.nodes[axis]);
            drawn.values[axis.position()] = terms.map(|(share, node)| share * node).sum();
        }
        drawn
    }

    /// Adds a share of the true population that seems to have this density.
    fn add(
        &self,
        drawn: &mut Drawn,
        share: f64,
        density: &Density<FINE_BETA_CELLS>,
        error: CalibrationError,
    ) {
        let [p_nodes, beta_nodes] = &self.nodes;
        let mut rows = vec![[0.0; P_CELLS]; beta_nodes.len()];
        for (cell, node, part) in overlaps(FINE_BETA_CELLS, [0.0, 90.0], beta_nodes, |beta| {
            error.apparent_beta_deg(beta)
        }) {
            for (sum, &value) in rows[node].iter_mut().zip(&density.cells[cell]) {
                *sum += part * f64::from(value);
            }
        }
        for (cell, node, part) in
            overlaps(P_CELLS, [LEAST_P, 1.0], p_nodes, |p| error.apparent_p(p))
        {
            for (weight, row) in drawn.weights[node * rows.len()..].iter_mut().zip(&rows) {
                *weight += share * part * row[cell];
            }
        }
        drawn.values[2] += share * density.means()[2];
    }

    /// Makes every draw, and splits its error into two parts. The statistical part is what it has with the forward
    /// model's errors held at their means.
    pub fn summary(&self) -> Summary {
        let of_run = |draws: &[usize]| {
            let mut sums = vec![0.0; self.nodes[0].len() * self.nodes[1].len()];
            let mut of_draw = |&draw: &usize| {
                let drawn = self.one(draw, Some(draw));
                sums.iter_mut()
                    .zip(drawn.weights)
                    .for_each(|(sum, weight)| *sum += weight);
                (drawn.marginals, [drawn.values, self.one(draw, None).values])
            };
            (Vec::from_iter(draws.iter().map(&mut of_draw)), sums)
        };
        let runs: Vec<_> = Vec::from_iter(0..self.count())
            .par_chunks(DRAWS_IN_A_RUN)
            .map(of_run)
            .collect();
        let weight_sums = (0..runs[0].1.len())
            .map(|at| runs.iter().map(|run| run.1[at]).sum())
            .collect();
        let (marginals, values): (Vec<_>, Vec<_>) = runs.into_iter().flat_map(|run| run.0).unzip();

        let of_quantity = |(at, quantity): (usize, Quantity)| {
            let own = values.iter().map(|draw| draw.map(|of_kind| of_kind[at]));
            (quantity, QuantityDraws::new(own.collect()))
        };
        Summary {
            weight_sums,
            marginals,
            quantities: QUANTITIES
                .into_iter()
                .enumerate()
                .map(of_quantity)
                .collect(),
        }
    }
}

/// Returns how much of each node's cell lies in a range. A cell reaches halfway to its neighbours, and no further than `ends`.
pub(super) fn parts_within(nodes: &[f64], ends: [f64; 2], [least, greatest]: [f64; 2]) -> Vec<f64> {
    let border = |at: usize| match at {
        0 => ends[0],
        _ if at == nodes.len() => ends[1],
        _ => ((nodes[at - 1] + nodes[at]) / 2.0).clamp(ends[0], ends[1]),
    };
    let part = |at: usize| {
        let [low, high] = [border(at), border(at + 1)];
        (high.min(greatest) - low.max(least)).max(0.0) / (high - low).max(f64::MIN_POSITIVE)
    };
    (0..nodes.len()).map(part).collect()
}

/// Lists the share of each of some equal cells that lies nearest to each node, as (cell, node, share). `back` maps
/// a border between nodes to its value along the cells.
fn overlaps(
    cells: usize,
    [low, high]: [f64; 2],
    nodes: &[f64],
    back: impl Fn(f64) -> f64,
) -> Vec<(usize, usize, f64)> {
    let mut found = Vec::with_capacity(cells + nodes.len());
    let mut from = 0.0;
    for node in 0..nodes.len() {
        let border = nodes
            .get(node + 1)
            .map_or(high, |next| back((nodes[node] + next) / 2.0));
        let to = ((border - low) / (high - low)).clamp(0.0, 1.0) * cells as f64;
        while from < to {
            let end = to.min(from.floor() + 1.0);
            found.push((from as usize, node, end - from));
            from = end;
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_takes_its_part_of_each_cell() {
        let parts = parts_within(&[1.0, 3.0, 5.0, 7.0], [2.5, 8.0], [0.0, 5.5]);
        assert_eq!(parts, [0.0, 1.0, 0.75, 0.0]);
    }

    #[test]
    fn each_cell_is_shared_among_the_nodes_that_are_nearest_to_its_parts() {
        let found = overlaps(2, [0.0, 8.0], &[-9.0, 1.0, 5.0, 7.0], |border| border);
        assert_eq!(
            found,
            [(0, 1, 0.75), (0, 2, 0.25), (1, 2, 0.5), (1, 3, 0.5)]
        );
    }
}
