//! Pools asteroids whose likelihoods are alike, so that sampling takes the same time for a
//! population of any size.
//!
//! Each likelihood is divided by its value for a population near the best, and a pool's row is the
//! mean of its members'. At that population the pooled log-likelihood has the true slope, and a
//! little less curvature.
//!
//! The pools are the leaves of a tree of splits. For a large population the tree is grown on some
//! of the asteroids, and then every asteroid is sent down it.

use rayon::prelude::*;

use super::cells::{Cells, EMPTY, LikelihoodRows, add_scaled, dot};
use super::collection::{CaseViews, Likelihoods};
use super::noise::{MIDDLE_CASE, NOISE_CASES};
use crate::model::wide::widest;

/// The population that pooling is judged at is fitted to at most this many asteroids.
const ANCHOR_ASTEROIDS: usize = 4000;
/// The tree is grown on at most this many asteroids, which are then in memory.
const TREE_ASTEROIDS: usize = 20_000;

type CaseRows = [LikelihoodRows; NOISE_CASES];

/// Merges similar asteroids, so that each case of the noise has at most `most` rows.
pub fn pooled<L: Likelihoods>(likelihoods: &L, most: usize) -> Result<CaseRows, L::Error> {
    let count = likelihoods.count();
    let step = count.div_ceil(TREE_ASTEROIDS.max(2 * most)).max(1);
    let numbers = Vec::from_iter((0..count).step_by(step));
    let mut some = Vec::with_capacity(numbers.len());
    likelihoods.visit(&numbers, |cases| some.push(cases.map(|cells| *cells)))?;
    let weights = Vec::from_iter(numbers.iter().map(|&number| likelihoods.weight(number)));
    let of_case = |case: usize, step: usize| LikelihoodRows {
        rows: some.iter().step_by(step).map(|cases| cases[case]).collect(),
        counts: weights.iter().step_by(step).copied().collect(),
    };
    if count <= most {
        return Ok(std::array::from_fn(|case| of_case(case, 1)));
    }
    let anchor_step = some.len().div_ceil(ANCHOR_ASTEROIDS);
    let anchors: Vec<Cells> = (0..NOISE_CASES)
        .into_par_iter()
        .map(|case| of_case(case, anchor_step).maximum_likelihood(40))
        .collect();
    let member = |(at, cases): (usize, &[Cells; NOISE_CASES])| PoolMember {
        at,
        factor: 1.0 / dot(&cases[MIDDLE_CASE], &anchors[MIDDLE_CASE]),
    };
    let mut members: Vec<PoolMember> = some.iter().enumerate().map(member).collect();
    // Differences are weighted by their cell's share of the anchor population. Every cell also gets
    // a small weight, because the posterior strays from the anchor.
    let cells = anchors[MIDDLE_CASE].as_flattened().len() as f32;
    let space = PoolingMetric {
        likelihoods: &some,
        metric: anchors[MIDDLE_CASE].map(|row| row.map(|weight| weight + 0.02 / cells)),
    };
    let (tree, pools) = space.grow(&mut members, most);
    if step > 1 {
        return tree.pooled(likelihoods, &anchors);
    }
    let count_of = |pool: &Pool| {
        pool.members
            .iter()
            .map(|member| weights[member.at])
            .sum::<f32>()
    };
    Ok(std::array::from_fn(|case| {
        let row = |pool: &Pool| {
            let mut mean = EMPTY;
            let count = count_of(pool);
            for member in pool.members.iter() {
                let row = &some[member.at][case];
                let factor = weights[member.at] / (dot(row, &anchors[case]) * count);
                add_scaled(mean.as_flattened_mut(), factor, row.as_flattened());
            }
            mean
        };
        LikelihoodRows {
            rows: pools.par_iter().map(row).collect(),
            counts: pools.iter().map(count_of).collect(),
        }
    }))
}

/// A plane that parts a pool in two.
struct Split {
    direction: Cells,
    /// How far along the direction the pool's mean lies.
    threshold: f32,
    /// The node of the part below the threshold. The other part has the next one.
    first_child: usize,
}

/// The nodes of a tree, from its root on. A leaf has no split.
struct Tree(Vec<Option<Split>>);

/// The sum of some asteroids' scaled likelihoods in each case of the noise, and the sum of their weights.
type Sum = Box<([Cells; NOISE_CASES], f32)>;

impl Tree {
    /// Returns the leaf of a likelihood that is scaled by `factor`.
    #[inline(always)]
    fn leaf_of(&self, likelihood: &Cells, factor: f32) -> usize {
        let mut node = 0;
        while let Some(split) = &self.0[node] {
            let is_below = factor * dot(likelihood, &split.direction) < split.threshold;
            node = split.first_child + usize::from(!is_below);
        }
        node
    }

    /// Sends every asteroid to its leaf, and returns the mean of each leaf that gets any.
    fn pooled<L: Likelihoods>(
        &self,
        likelihoods: &L,
        anchors: &[Cells],
    ) -> Result<CaseRows, L::Error> {
        let nothing = || Box::new(([EMPTY; NOISE_CASES], 0.0));
        let no_sums = || vec![None; self.0.len()];
        let add = |sums: &mut Vec<Option<Sum>>, number, cases: CaseViews| {
            let weight = likelihoods.weight(number);
            widest(
                #[inline(always)]
                || {
                    let mut factors = [0.0; NOISE_CASES];
                    for case in 0..NOISE_CASES {
                        factors[case] = 1.0 / dot(cases[case], &anchors[case]);
                    }
                    let leaf = self.leaf_of(cases[MIDDLE_CASE], factors[MIDDLE_CASE]);
                    let (sum, count) = &mut **sums[leaf].get_or_insert_with(nothing);
                    for case in 0..NOISE_CASES {
                        let row = cases[case].as_flattened();
                        add_scaled(sum[case].as_flattened_mut(), weight * factors[case], row);
                    }
                    *count += weight;
                },
            );
        };
        let parts = likelihoods.fold_in_parts(no_sums, add)?;
        let mut pooled = CaseRows::default();
        for node in 0..self.0.len() {
            let sums = || parts.iter().filter_map(|part| part[node].as_deref());
            let count: f32 = sums().map(|(_, count)| count).sum();
            for (case, pooled) in pooled.iter_mut().enumerate().filter(|_| count > 0.0) {
                let mut mean = EMPTY;
                for (sum, _) in sums() {
                    add_scaled(
                        mean.as_flattened_mut(),
                        1.0 / count,
                        sum[case].as_flattened(),
                    );
                }
                pooled.rows.push(mean);
                pooled.counts.push(count);
            }
        }
        Ok(pooled)
    }
}

struct PoolMember {
    at: usize,
    factor: f32,
}

struct Pool<'a> {
    /// Its place in the tree.
    node: usize,
    members: &'a mut [PoolMember],
    mean: Cells,
    /// The sum of the members' squared distances from the mean, which measures the curvature that
    /// pooling them loses.
    scatter: f32,
}

struct PoolingMetric<'a> {
    likelihoods: &'a [[Cells; NOISE_CASES]],
    metric: Cells,
}

impl PoolingMetric<'_> {
    /// Splits the loosest pool again and again, until there are `most`.
    fn grow<'a>(&self, members: &'a mut [PoolMember], most: usize) -> (Tree, Vec<Pool<'a>>) {
        let mut nodes = vec![None];
        let mut pools = vec![self.pool(0, members)];
        while pools.len() < most {
            let loosest = (0..pools.len())
                .max_by(|&a, &b| pools[a].scatter.total_cmp(&pools[b].scatter))
                .unwrap_or(0);
            if pools[loosest].scatter <= 0.0 {
                break;
            }
            let pool = pools.swap_remove(loosest);
            let node = pool.node;
            let (split, parts) = self.split(pool, nodes.len());
            nodes[node] = Some(split);
            nodes.extend([None, None]);
            pools.extend(parts);
        }
        (Tree(nodes), pools)
    }

    #[inline(always)]
    fn offset(&self, member: &PoolMember, mean: &Cells) -> Cells {
        let mut offset = self.likelihoods[member.at][MIDDLE_CASE];
        let pairs = offset
            .as_flattened_mut()
            .iter_mut()
            .zip(mean.as_flattened());
        for (value, mean) in pairs {
            *value = *value * member.factor - mean;
        }
        offset
    }

    #[inline(always)]
    fn weighed(&self, mut cells: Cells) -> Cells {
        for (value, by) in cells
            .as_flattened_mut()
            .iter_mut()
            .zip(self.metric.as_flattened())
        {
            *value *= by;
        }
        cells
    }

    fn pool<'a>(&self, node: usize, members: &'a mut [PoolMember]) -> Pool<'a> {
        let mut mean = EMPTY;
        let mut scatter = 0.0;
        widest(
            #[inline(always)]
            || {
                for member in members.iter() {
                    let row = self.likelihoods[member.at][MIDDLE_CASE].as_flattened();
                    add_scaled(
                        mean.as_flattened_mut(),
                        member.factor / members.len() as f32,
                        row,
                    );
                }
                for member in members.iter().filter(|_| members.len() > 1) {
                    let offset = self.offset(member, &mean);
                    scatter += dot(&offset, &self.weighed(offset));
                }
            },
        );
        Pool {
            node,
            members,
            mean,
            scatter,
        }
    }

    /// Splits a pool at its mean, across the direction in which its members differ most. Neither
    /// part is empty.
    fn split<'a>(&self, pool: Pool<'a>, first_child: usize) -> (Split, [Pool<'a>; 2]) {
        let Pool { members, mean, .. } = pool;
        let mut below = 0;
        let direction = widest(
            #[inline(always)]
            || {
                let mut direction = self.weighed(self.offset(&members[0], &mean));
                for _ in 0..3 {
                    let mut next = EMPTY;
                    for member in members.iter().step_by(members.len().div_ceil(1000)) {
                        let offset = self.offset(member, &mean);
                        add_scaled(
                            next.as_flattened_mut(),
                            dot(&offset, &direction),
                            offset.as_flattened(),
                        );
                    }
                    let size = next
                        .as_flattened()
                        .iter()
                        .fold(f32::MIN_POSITIVE, |a, b| a.max(b.abs()));
                    direction = self.weighed(next.map(|row| row.map(|value| value / size)));
                }
                for at in 0..members.len() {
                    if dot(&self.offset(&members[at], &mean), &direction) < 0.0 {
                        members.swap(below, at);
                        below += 1;
                    }
                }
                direction
            },
        );
        let at = if (1..members.len()).contains(&below) {
            below
        } else {
            members.len() / 2
        };
        let split = Split {
            threshold: dot(&mean, &direction),
            direction,
            first_child,
        };
        let (lower, upper) = members.split_at_mut(at);
        let parts = [
            self.pool(first_child, lower),
            self.pool(first_child + 1, upper),
        ];
        (split, parts)
    }
}
