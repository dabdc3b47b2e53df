//! Draws populations from their posterior, by Hamiltonian Monte Carlo.
//!
//! Bodies of one elongation with axes near the ecliptic plane can give the same windows as bodies of many elongations
//! with axes near its poles. A chain passes from one such mode to the other only slowly. So during warm-up
//! the chains are restrained to different values of mean β, and then released. A mode that fits is
//! then not missed, though its share of the draws is rough.

use nalgebra::SMatrix;
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::cells::{LikelihoodRows, dot};
use super::mixture::{BETA_CENTRE, Mixture, PARAMETERS, PEAKS, Parameters, rotated};
use super::noise::NOISE_CASES;
use crate::model::interrupt;
use crate::model::random::stream;

type ParameterMatrix = SMatrix<f64, PARAMETERS, PARAMETERS>;

pub const CHAINS: usize = 2 * NOISE_CASES;
/// During warm-up, each chain's centre in β is restrained to one of these values, which are the
/// middles of six equally likely parts of the prior. The chains take the cases of the noise in
/// turn.
const RESTRAINT_CENTRES: [f64; CHAINS] = [-0.67, -1.38, -0.21, 0.67, 1.38, 0.21];
/// The inverse variance of the restraint.
const RESTRAINT_PRECISION: f64 = 100.0;
/// The powers of the likelihood that a restrained chain is warmed up at, one after another.
const TEMPERING_SCHEDULE: [f64; 5] = [0.01, 0.03, 0.1, 0.3, 1.0];
const TRAJECTORIES_PER_STAGE: usize = 8;
/// A chain whose log-likelihood is this far below another's is stuck, and restarts from the other's
/// position.
const STUCK_LOG_LIKELIHOOD: f64 = 8.0;
/// The least and the greatest number of steps in a trajectory. The steps shorten as a posterior
/// narrows, but its ridges stay as long, so a large population takes more of them.
const LEAPFROG_STEPS: [f64; 2] = [24.0, 120.0];
/// A population with more asteroids than this takes more steps, and its peaks seldom change places.
const SMALL_POPULATION: f64 = 500.0;
const TARGET_ACCEPTANCE: f64 = 0.8;

/// Returns at least `draws` draws from the posterior, one chain after another.
pub fn draw(rows: &[LikelihoodRows; NOISE_CASES], draws: usize, seed: u64) -> Vec<Mixture> {
    let warm_up = |number: usize| Chain::warmed_up(number, &rows[number % NOISE_CASES], seed);
    let chains: Vec<Chain> = (0..CHAINS)
        .into_par_iter()
        .with_max_len(1)
        .map(warm_up)
        .collect();
    let positions: Vec<Parameters> = chains.iter().map(|chain| chain.position).collect();
    let sample = |mut chain: Chain| {
        chain.restart_if_stuck(&positions);
        chain.adapt(1.0);
        chain.adapt(1.0);
        let mut mixtures = Vec::new();
        for _ in 0..draws.div_ceil(CHAINS) {
            chain.transition();
            mixtures.push(Mixture::at(&chain.position));
        }
        mixtures
    };
    chains
        .into_par_iter()
        .with_max_len(1)
        .flat_map_iter(sample)
        .collect()
}

struct Chain<'a> {
    rows: &'a LikelihoodRows,
    power: f64,
    /// The number of asteroids, in units of a small population. It is at least 1.
    size: f64,
    /// The inverse variance of the restraint on the population's centre in β. It is 0 once the
    /// chain is released.
    restraint_precision: f64,
    restraint_centre: f64,
    position: Parameters,
    step_size: f64,
    information: ParameterMatrix,
    /// A square root of the inverse mass matrix, which turns a momentum into a move.
    inverse_mass_root: ParameterMatrix,
    random: ChaCha8Rng,
}

impl<'a> Chain<'a> {
    /// Starts a chain at a draw from the prior, tempers it under its restraint, and releases it.
    fn warmed_up(number: usize, rows: &'a LikelihoodRows, seed: u64) -> Self {
        let mut random = stream(seed, "chain", number as u64);
        let asteroids = f64::from(rows.counts.iter().sum::<f32>());
        let mut chain = Self {
            rows,
            power: 1.0,
            size: (asteroids / SMALL_POPULATION).max(1.0),
            restraint_precision: RESTRAINT_PRECISION,
            restraint_centre: RESTRAINT_CENTRES[number],
            position: Parameters::from_fn(|_, _| random.sample(StandardNormal)),
            step_size: 0.2,
            information: ParameterMatrix::zeros(),
            inverse_mass_root: ParameterMatrix::identity(),
            random,
        };
        for share in TEMPERING_SCHEDULE {
            chain.adapt(share);
        }
        chain.restraint_precision = 0.0;
        chain.adapt(1.0);
        chain
    }

    /// Moves to the likeliest of all the chains' positions, if that is far better than its own.
    fn restart_if_stuck(&mut self, positions: &[Parameters]) {
        let by_likelihood = |a: &&Parameters, b: &&Parameters| {
            self.log_likelihood(a).total_cmp(&self.log_likelihood(b))
        };
        if let Some(best) = positions.iter().max_by(by_likelihood)
            && self.log_likelihood(best)
                > self.log_likelihood(&self.position) + STUCK_LOG_LIKELIHOOD
        {
            self.position = *best;
        }
    }

    /// Runs some transitions at this power of the likelihood, and adapts the mass matrix and the
    /// step size to it.
    fn adapt(&mut self, power: f64) {
        (self.power, self.information) = (power, (self.information + self.information()) / 2.0);
        // The mass matrix makes the steps short in the directions that the data constrain tightly.
        let mut mass = ParameterMatrix::identity() + power * self.information;
        mass[(BETA_CENTRE, BETA_CENTRE)] += self.restraint_precision;
        self.inverse_mass_root = mass
            .cholesky()
            .and_then(|mass| mass.l().transpose().try_inverse())
            .unwrap_or(self.inverse_mass_root);
        for _ in 0..TRAJECTORIES_PER_STAGE {
            self.step_size =
                (self.step_size * (0.7 * (self.transition() - TARGET_ACCEPTANCE)).exp()).min(0.5);
        }
    }

    /// Returns the Fisher information, averaged over the order of the peaks, since any of them may
    /// become the main one. In a large population the present order counts most.
    fn information(&self) -> ParameterMatrix {
        let mut sum = ParameterMatrix::zeros();
        let mut position = self.position;
        let of_another_order = (1.0 / (PEAKS as f64 * self.size)).max(0.02);
        for turn in 1..=PEAKS {
            position = rotated(&position);
            let share = match turn {
                PEAKS => 1.0 - (PEAKS - 1) as f64 * of_another_order,
                _ => of_another_order,
            };
            let mixture = Mixture::at(&position);
            let weights = mixture.weights();
            for (row, &count) in self.rows.rows.iter().zip(&self.rows.counts) {
                let score = mixture.chain_rule(row) / f64::from(dot(row, &weights));
                // Far from a fit, a few asteroids have huge scores that say nothing of the place
                // where the chain will settle.
                sum.ger(
                    f64::from(count) * share / (1.0 + score.norm_squared() / 400.0),
                    &score,
                    &score,
                    1.0,
                );
            }
        }
        sum
    }

    fn log_likelihood(&self, position: &Parameters) -> f64 {
        self.power * self.rows.log_likelihood(&Mixture::at(position).weights())
    }

    fn log_density(&self, position: &Parameters) -> f64 {
        self.log_likelihood(position)
            - (position.norm_squared()
                + self.restraint_precision
                    * (position[BETA_CENTRE] - self.restraint_centre).powi(2))
                / 2.0
    }

    fn gradient(&self, position: &Parameters) -> Parameters {
        let mixture = Mixture::at(position);
        let mut gradient =
            self.power * mixture.chain_rule(&self.rows.gradient(&mixture.weights())) - position;
        gradient[BETA_CENTRE] -=
            self.restraint_precision * (position[BETA_CENTRE] - self.restraint_centre);
        self.inverse_mass_root.tr_mul(&gradient)
    }

    /// Follows one leapfrog trajectory, and returns the probability with which its end was
    /// accepted.
    fn transition(&mut self) -> f64 {
        interrupt::check();
        let mut momentum = Parameters::from_fn(|_, _| self.random.sample(StandardNormal));
        // The step size is jittered, so that some trajectories can enter a narrow region and others
        // can cross a wide one.
        let step_size = self.step_size * self.random.random_range(-0.9..0.4_f64).exp();
        let mut position = self.position;
        let before = self.log_density(&position) - momentum.norm_squared() / 2.0;
        momentum += step_size / 2.0 * self.gradient(&position);
        let steps = (LEAPFROG_STEPS[0] * self.size.sqrt()).min(LEAPFROG_STEPS[1]) as usize;
        for step in 1..=steps {
            position += step_size * (self.inverse_mass_root * momentum);
            momentum += if step < steps {
                step_size
            } else {
                step_size / 2.0
            } * self.gradient(&position);
        }
        let log_ratio = self.log_density(&position) - momentum.norm_squared() / 2.0 - before;
        let acceptance = if log_ratio.is_nan() {
            0.0
        } else {
            log_ratio.min(0.0).exp()
        };
        if self.random.random::<f64>() < acceptance {
            self.position = position;
        }
        acceptance
    }
}
