//! Pools asteroids whose likelihoods are alike, so that sampling takes the same time for a
//! population of any size.
//!
//! Each likelihood is divided by its value for a population near the best, and a pool's row is the
//! mean of its members'. At that population the pooled log-likelihood has the true slope, and a
//! little less curvature.

use rayon::prelude::*;

use super::cells::{Cells, EMPTY, LikelihoodRows, add_scaled, dot};
use super::noise::{MIDDLE_CASE, NOISE_CASES};
use crate::model::wide::widest;

/// The population that pooling is judged at is fitted to at most this many asteroids.
const ANCHOR_ASTEROIDS: usize = 4000;

/// Merges similar asteroids, so that each case of the noise has at most `most` rows.
pub fn pooled(likelihoods: &[[Cells; NOISE_CASES]], most: usize) -> [LikelihoodRows; NOISE_CASES] {
    let of_case = |case: usize, step: usize| {
        LikelihoodRows::of(
            likelihoods
                .iter()
                .step_by(step)
                .map(|cases| cases[case])
                .collect(),
        )
    };
    if likelihoods.len() <= most {
        return std::array::from_fn(|case| of_case(case, 1));
    }
    let step = likelihoods.len().div_ceil(ANCHOR_ASTEROIDS);
    let anchors: Vec<Cells> = (0..NOISE_CASES)
        .into_par_iter()
        .map(|case| of_case(case, step).maximum_likelihood(40))
        .collect();
    let member = |(at, cases): (usize, &[Cells; NOISE_CASES])| PoolMember {
        at,
        factor: 1.0 / dot(&cases[MIDDLE_CASE], &anchors[MIDDLE_CASE]),
    };
    let mut members: Vec<PoolMember> = likelihoods.iter().enumerate().map(member).collect();
    // Differences are weighted by their cell's share of the anchor population. Every cell also gets
    // a small weight, because the posterior strays from the anchor.
    let cells = anchors[MIDDLE_CASE].as_flattened().len() as f32;
    let space = PoolingMetric {
        likelihoods,
        metric: anchors[MIDDLE_CASE].map(|row| row.map(|weight| weight + 0.02 / cells)),
    };
    let mut pools = vec![space.pool(&mut members)];
    while pools.len() < most {
        let loosest = (0..pools.len())
            .max_by(|&a, &b| pools[a].scatter.total_cmp(&pools[b].scatter))
            .unwrap_or(0);
        if pools[loosest].scatter <= 0.0 {
            break;
        }
        let pool = pools.swap_remove(loosest);
        pools.extend(space.split(pool));
    }
    std::array::from_fn(|case| {
        let row = |pool: &Pool| {
            let mut mean = EMPTY;
            for row in pool
                .members
                .iter()
                .map(|member| &likelihoods[member.at][case])
            {
                let factor = 1.0 / (dot(row, &anchors[case]) * pool.members.len() as f32);
                add_scaled(mean.as_flattened_mut(), factor, row.as_flattened());
            }
            mean
        };
        LikelihoodRows {
            rows: pools.par_iter().map(row).collect(),
            counts: pools.iter().map(|pool| pool.members.len() as f32).collect(),
        }
    })
}

struct PoolMember {
    at: usize,
    factor: f32,
}

struct Pool<'a> {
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

    fn pool<'a>(&self, members: &'a mut [PoolMember]) -> Pool<'a> {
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
            members,
            mean,
            scatter,
        }
    }

    /// Splits a pool at its mean, across the direction in which its members differ most. Neither
    /// part is empty.
    fn split<'a>(&self, Pool { members, mean, .. }: Pool<'a>) -> [Pool<'a>; 2] {
        let mut below = 0;
        widest(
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
            },
        );
        let at = if (1..members.len()).contains(&below) {
            below
        } else {
            members.len() / 2
        };
        <[_; 2]>::from(members.split_at_mut(at)).map(|part| self.pool(part))
    }
}
