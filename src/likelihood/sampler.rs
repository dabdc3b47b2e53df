//! Draws populations from their posterior, by Hamiltonian Monte Carlo.
//!
//! Lying spins of one elongation, and upright ones of many, can give the same windows, and a chain passes from one such
//! answer to the other only slowly. So the chains are held at different mean β while they meet the data, and then let go.
//! An answer that fits is then not missed, though its share of the draws is rough.

use nalgebra::SMatrix;
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::cells::{Evidence, dot};
use super::mixture::{BETA_CENTRE, Mixture, PARAMETERS, PEAKS, Point, rotated};
use super::noise::CASES;
use crate::model::interrupt;
use crate::model::random::stream;

type Square = SMatrix<f64, PARAMETERS, PARAMETERS>;

pub const CHAINS: usize = 2 * CASES;
/// Where each is held: the middles of six equally likely parts of the prior. They take the cases of the noise in turn.
const HELD_AT: [f64; CHAINS] = [-0.67, -1.38, -0.21, 0.67, 1.38, 0.21];
/// The inverse variance of the hold.
const HOLD: f64 = 100.0;
/// The shares of the log-likelihood that a held chain meets, one after another.
const WARMING: [f64; 5] = [0.01, 0.03, 0.1, 0.3, 1.0];
const PATHS_AT_EACH: usize = 8;
/// A chain whose log-likelihood is this far below another's is stuck, and moves there.
const STUCK: f64 = 8.0;
const LEAPS: usize = 24;
const WANTED_ACCEPTANCE: f64 = 0.8;

/// At least `draws`, chain by chain. The likelihood is raised to `power`.
pub fn draw(evidence: &[Evidence; CASES], power: f64, draws: usize, seed: u64) -> Vec<Mixture> {
    let warmed = |number: usize| {
        let mut random = stream(seed, "chain", number as u64);
        let point = Point::from_fn(|_, _| random.sample(StandardNormal));
        let (evidence, hold, information) = (&evidence[number % CASES], (HOLD, HELD_AT[number]), Square::zeros());
        let mut chain =
            Chain { evidence, power, hold, point, step: 0.2, information, stride: Square::identity(), random };
        WARMING.iter().for_each(|share| chain.tune(share * power));
        chain.hold.0 = 0.0;
        chain.tune(power);
        chain
    };
    let chains: Vec<Chain> = (0..CHAINS).into_par_iter().with_max_len(1).map(warmed).collect();
    let points: Vec<Point> = chains.iter().map(|chain| chain.point).collect();
    let finish = |mut chain: Chain| {
        let best = points.iter().max_by(|a, b| chain.fit(a).total_cmp(&chain.fit(b)));
        chain.point = *best.filter(|best| chain.fit(best) > chain.fit(&chain.point) + STUCK).unwrap_or(&chain.point);
        (0..2).for_each(|_| chain.tune(power));
        let draw = |_| {
            chain.advance();
            Mixture::at(&chain.point)
        };
        (0..draws.div_ceil(CHAINS)).map(draw).collect::<Vec<_>>()
    };
    chains.into_par_iter().with_max_len(1).flat_map_iter(finish).collect()
}

struct Chain<'a> {
    evidence: &'a Evidence,
    power: f64,
    /// How firmly, and where, the centre in β is held.
    hold: (f64, f64),
    point: Point,
    step: f64,
    information: Square,
    /// Turns a momentum into a move.
    stride: Square,
    random: ChaCha8Rng,
}

impl Chain<'_> {
    /// Follows some paths at this power, and suits the strides and the step to it.
    fn tune(&mut self, power: f64) {
        (self.power, self.information) = (power, (self.information + self.information()) / 2.0);
        // Directions that the data fix tightly get short strides.
        let mut mass = Square::identity() + power * self.information;
        mass[(BETA_CENTRE, BETA_CENTRE)] += self.hold.0;
        self.stride = mass.cholesky().and_then(|mass| mass.l().transpose().try_inverse()).unwrap_or(self.stride);
        for _ in 0..PATHS_AT_EACH {
            self.step = (self.step * (0.7 * (self.advance() - WANTED_ACCEPTANCE)).exp()).min(0.5);
        }
    }

    /// Fisher's, averaged over the order of the peaks, since any of them may come to be the main one.
    fn information(&self) -> Square {
        let (mut sum, mut point) = (Square::zeros(), self.point);
        for _ in 0..PEAKS {
            point = rotated(&point);
            let mixture = Mixture::at(&point);
            let weights = mixture.weights();
            for (row, &count) in self.evidence.rows.iter().zip(&self.evidence.counts) {
                let score = mixture.chain(row) / f64::from(dot(row, &weights));
                // Far from a fit, a few asteroids have huge scores that say nothing of the place where the chain will settle.
                sum.ger(f64::from(count) / PEAKS as f64 / (1.0 + score.norm_squared() / 400.0), &score, &score, 1.0);
            }
        }
        sum
    }

    fn fit(&self, point: &Point) -> f64 {
        self.power * self.evidence.log_likelihood(&Mixture::at(point).weights())
    }

    fn height(&self, point: &Point) -> f64 {
        self.fit(point) - (point.norm_squared() + self.hold.0 * (point[BETA_CENTRE] - self.hold.1).powi(2)) / 2.0
    }

    fn force(&self, point: &Point) -> Point {
        let mixture = Mixture::at(point);
        let mut slope = self.power * mixture.chain(&self.evidence.gradient(&mixture.weights())) - point;
        slope[BETA_CENTRE] -= self.hold.0 * (point[BETA_CENTRE] - self.hold.1);
        self.stride.tr_mul(&slope)
    }

    /// Follows one path, and returns the chance with which its end was accepted.
    fn advance(&mut self) -> f64 {
        interrupt::check();
        let mut momentum = Point::from_fn(|_, _| self.random.sample(StandardNormal));
        // Now and then the steps are short enough for a narrow place, or long enough to cross a wide one.
        let (step, mut point) = (self.step * self.random.random_range(-0.9..0.4_f64).exp(), self.point);
        let before = self.height(&point) - momentum.norm_squared() / 2.0;
        momentum += step / 2.0 * self.force(&point);
        for leap in 1..=LEAPS {
            point += step * (self.stride * momentum);
            momentum += if leap < LEAPS { step } else { step / 2.0 } * self.force(&point);
        }
        let gain = self.height(&point) - momentum.norm_squared() / 2.0 - before;
        let chance = if gain.is_nan() { 0.0 } else { gain.min(0.0).exp() };
        if self.random.random::<f64>() < chance {
            self.point = point;
        }
        chance
    }
}
