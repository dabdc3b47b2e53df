//! From draws of the population to its weights, marginals and quantities, with the forward-model
//! error drawn too.

use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::cells::{Cells, EMPTY, LEAST_P, add_scaled};
use super::mixture::Mixture;
use super::noise::NOISE_CASES;
use super::options::Options;
use super::sampler::CHAINS;
use crate::model::random::stream;
use crate::results::{Axis, Interval, Measurement, PerQuantity, running_sums};

/// The weights of this many draws are in memory at once.
const DRAWS_AT_ONCE: usize = 1024;

/// The marginal of p, and that of β.
pub type Marginals = [Vec<f64>; 2];

/// One quantity of a population, in each draw from the posterior.
#[derive(Clone, Default)]
pub struct QuantityDraws {
    pub measurement: Measurement,
    pub values: Vec<f64>,
    /// The part of each value's distance from the estimate that is statistical error.
    pub statistical: Vec<f64>,
    /// The rest of that distance. Draws of the same number have the same case of the noise and the
    /// same forward-model error in every population.
    pub systematic: Vec<f64>,
}

#[derive(Clone)]
pub struct PosteriorDraws {
    /// The draws, one chain after another.
    pub mixtures: Vec<Mixture>,
    /// The share of the apparitions that were observed in thermal emission.
    pub thermal_share: f64,
    /// The share of the asteroids that have one apparition. Their p depends on what is assumed
    /// about β.
    pub lone_share: f64,
    /// The share of the asteroids that have single points.
    pub points_share: f64,
    pub nodes: [Vec<f64>; 2],
    pub options: Options,
}

impl PosteriorDraws {
    /// Returns the weights and the marginals of one draw of the population, under one draw of the
    /// forward model's error.
    pub fn one(&self, population: usize, error: usize) -> (Vec<f64>, Marginals) {
        let wrong = Miscalibration::of_draw(error, self, self.points_share);
        let weights = on_grid(&self.mixtures[population], wrong, &self.nodes);
        let marginals = self.marginals(&weights);
        (weights, marginals)
    }

    fn marginals(&self, weights: &[f64]) -> Marginals {
        let width = self.nodes[1].len();
        let p = weights.chunks(width).map(|row| row.iter().sum()).collect();
        let beta = (0..width)
            .map(|at| weights.chunks(width).map(|row| row[at]).sum())
            .collect();
        [p, beta]
    }

    pub fn mean(&self, marginals: &Marginals, axis: Axis) -> f64 {
        let terms = marginals[axis].iter().zip(&self.nodes[axis]);
        terms.map(|(share, node)| share * node).sum()
    }

    /// Returns the number of draws in one chain.
    pub fn chain_length(&self) -> usize {
        self.mixtures.len() / CHAINS
    }

    /// Returns the case of the noise in which a draw was made.
    pub fn case_of(&self, draw: usize) -> usize {
        draw / self.chain_length() % NOISE_CASES
    }

    /// Returns the mean population of each case.
    pub fn mean_of_each_case(&self) -> [Cells; NOISE_CASES] {
        let mut means = [EMPTY; NOISE_CASES];
        let share = NOISE_CASES as f32 / self.mixtures.len() as f32;
        for (draw, mixture) in self.mixtures.iter().enumerate() {
            let mean = means[self.case_of(draw)].as_flattened_mut();
            add_scaled(mean, share, mixture.weights().as_flattened());
        }
        means
    }

    /// Measures each quantity, and splits each draw's error into its statistical and its systematic
    /// part. The statistical part is its distance from the other draws of its case, before the
    /// forward-model error is added. `marginals` are those of [`Self::all`].
    pub fn quantities(
        &self,
        marginals: &[Marginals],
        means: [f64; 2],
    ) -> PerQuantity<QuantityDraws> {
        let without_error = |mixture: &Mixture| {
            let marginals = self.marginals(&on_grid(mixture, Miscalibration::NONE, &self.nodes));
            Axis::BOTH.map(|axis| self.mean(&marginals, axis))
        };
        let plain: Vec<[f64; 2]> = self.mixtures.par_iter().map(without_error).collect();
        let along = |axis: Axis| {
            let mut of_cases = [0.0; NOISE_CASES];
            for (draw, plain) in plain.iter().enumerate() {
                of_cases[self.case_of(draw)] +=
                    plain[axis] * NOISE_CASES as f64 / marginals.len() as f64;
            }
            let mut draws = QuantityDraws::default();
            for (draw, marginals) in marginals.iter().enumerate() {
                let value = self.mean(marginals, axis);
                let statistical = plain[draw][axis] - of_cases[self.case_of(draw)];
                draws.values.push(value);
                draws.statistical.push(statistical);
                draws.systematic.push(value - means[axis] - statistical);
            }
            draws.measurement = Measurement {
                total: Some(Interval::of(draws.values.iter().copied())),
                ..Measurement::of_errors(means[axis], &draws.statistical, &draws.systematic)
            };
            (axis.mean(), draws)
        };
        Axis::BOTH.into_iter().map(along).collect()
    }

    /// Returns the sum of every draw's weights, and each draw's marginals. The sum leaves out the
    /// errors of single points, which would blur the peaks that they resolve, and heap a false one
    /// against 90°.
    pub fn all(&self) -> (Vec<f64>, Vec<Marginals>) {
        let of_draw = |&number: &usize| {
            let wrong = Miscalibration::of_draw(number, self, 0.0);
            let weights = on_grid(&self.mixtures[number], wrong, &self.nodes);
            (weights, self.one(number, number).1)
        };
        let mut sums = vec![0.0; self.nodes[0].len() * self.nodes[1].len()];
        let mut marginals = Vec::new();
        for numbers in Vec::from_iter(0..self.mixtures.len()).chunks(DRAWS_AT_ONCE) {
            for (weights, of_draw) in numbers.par_iter().map(of_draw).collect::<Vec<_>>() {
                for (sum, weight) in sums.iter_mut().zip(weights) {
                    *sum += weight;
                }
                marginals.push(of_draw);
            }
        }
        (sums, marginals)
    }

    pub fn smoothing(&self) -> [f64; 2] {
        let width = |mixture: &Mixture, axis: Axis| {
            mixture
                .peak_weights
                .iter()
                .zip(mixture.peaks)
                .map(|(size, peak)| size * peak[axis].1)
                .sum::<f64>()
        };
        Axis::BOTH.map(|axis| {
            self.mixtures
                .iter()
                .map(|mixture| width(mixture, axis))
                .sum::<f64>()
                / self.mixtures.len() as f64
        })
    }
}

/// One draw of the forward table's systematic error. The data cannot constrain it, because a gain
/// in amplitude looks just like a change of p.
#[derive(Clone, Copy)]
struct Miscalibration {
    /// Amplitudes, and so −ln p, are multiplied by this factor.
    gain: f64,
    /// A polar angle of 45° moves by this much, while 0° and 90° stay where they are.
    tilt_deg: f64,
    /// Every polar angle is multiplied by this factor. What passes 90° stays there.
    stretch: f64,
}

impl Miscalibration {
    const NONE: Self = Self {
        gain: 1.0,
        tilt_deg: 0.0,
        stretch: 1.0,
    };

    /// Returns the error of the draw with this number. It is the same for all populations that are
    /// seen in the same light.
    fn of_draw(
        number: usize,
        PosteriorDraws {
            thermal_share,
            lone_share,
            options,
            ..
        }: &PosteriorDraws,
        points_share: f64,
    ) -> Self {
        // Draws come in opposite pairs, so that they move no mean.
        let mut random = stream(options.seed, "miscalibration", number as u64 / 2);
        let sign = if number.is_multiple_of(2) { 1.0 } else { -1.0 };
        let [any, thermal, tilt, lone, stretch, points] =
            [(); 6].map(|()| sign * random.sample::<f64, _>(StandardNormal));
        let of_parts = options.thermal_amplitude_error * thermal_share * thermal
            + options.lone_amplitude_error * lone_share * lone
            + options.points_amplitude_error * points_share * points;
        Self {
            gain: (options.amplitude_error * any + of_parts).exp(),
            tilt_deg: (options.beta_error_deg * tilt).clamp(-25.0, 25.0),
            stretch: (options.points_beta_error * points_share * stretch).exp(),
        }
    }
}

/// Interpolates the cumulative sums of equal cells over a range, at any position.
pub fn sum_up_to(sums: &[f64], [low, high]: [f64; 2], place: f64) -> f64 {
    let place = ((place - low) / (high - low)).clamp(0.0, 1.0) * sums.len() as f64;
    let at = (place as usize).min(sums.len() - 1);
    let before = at.checked_sub(1).map_or(0.0, |before| sums[before]);
    (before + (place - at as f64) * (sums[at] - before)) / sums[sums.len() - 1]
}

/// Returns the share that lies nearest to each node. `back` maps a border between nodes to its
/// position among the cells.
fn on_nodes(cells: &[f32], range: [f64; 2], nodes: &[f64], back: impl Fn(f64) -> f64) -> Vec<f64> {
    let sums = running_sums(
        &cells
            .iter()
            .map(|&share| f64::from(share))
            .collect::<Vec<_>>(),
    );
    let inner = nodes
        .windows(2)
        .map(|pair| sum_up_to(&sums, range, back((pair[0] + pair[1]) / 2.0)));
    let borders: Vec<f64> = [0.0].into_iter().chain(inner).chain([1.0]).collect();
    borders
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).max(0.0))
        .collect()
}

/// Returns one draw's weights on the output grid, with all the β of one p together.
fn on_grid(
    mixture: &Mixture,
    wrong: Miscalibration,
    [p_nodes, beta_nodes]: &[Vec<f64>; 2],
) -> Vec<f64> {
    let mut weights = vec![0.0; p_nodes.len() * beta_nodes.len()];
    let peaks = mixture.p.iter().zip(mixture.fine_beta());
    for (size, (p, beta)) in mixture.peak_weights.into_iter().zip(peaks) {
        let p = on_nodes(p, [LEAST_P, 1.0], p_nodes, |p| p.powf(1.0 / wrong.gain));
        let untilt =
            |beta: f64| (beta - wrong.tilt_deg * (2.0 * beta).to_radians().sin()) / wrong.stretch;
        let beta = on_nodes(&beta, [0.0, 90.0], beta_nodes, untilt);
        for (row, p) in weights.chunks_mut(beta.len()).zip(p) {
            for (weight, beta) in row.iter_mut().zip(&beta) {
                *weight += size * p * beta;
            }
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::likelihood::cells::mean_and_deviation;
    use crate::likelihood::mixture::Parameters;

    /// To first order, a gain g moves p by p ln p ln g, and a tilt t moves β by t sin 2β.
    #[test]
    fn the_tables_error_scatters_the_means_of_a_known_population_as_the_settings_say() {
        let even = |step: f64| (0..=100).map(|at| step * f64::from(at)).collect();
        let draws = PosteriorDraws {
            mixtures: vec![Mixture::at(&Parameters::zeros()); 2000],
            thermal_share: 0.4,
            lone_share: 0.5,
            points_share: 0.0,
            nodes: [even(0.01), even(0.9)],
            options: Options {
                draws: 2000,
                seed: 1,
                outlier_share: 0.0,
                amplitude_error: 0.04,
                thermal_amplitude_error: 0.1,
                lone_amplitude_error: 0.14,
                beta_error_deg: 2.0,
                points_amplitude_error: 0.05,
                points_beta_error: 0.05,
                difference_error: 0.0,
                pools: 1,
            },
        };
        let (_, marginals) = draws.all();
        let [p, beta] = Axis::BOTH.map(|axis| {
            mean_and_deviation(marginals.iter().map(|draw| {
                let terms = draw[axis].iter().zip(&draws.nodes[axis]);
                terms.map(|(weight, node)| weight * node).sum()
            }))
        });
        let [(p_centre, _), (beta_centre, beta_width)] = draws.mixtures[0].peaks[0];
        assert!((p.0 - p_centre).abs() < 0.003 && (beta.0 - beta_centre).abs() < 0.1);
        // The three parts of the gain's error are 0.04, 0.4 × 0.1 and 0.5 × 0.14.
        let p_scatter = -p_centre * p_centre.ln() * 0.09;
        // This is the mean of sin 2β over a Gaussian about 45°.
        let beta_scatter = 2.0 * (-2.0 * beta_width.to_radians().powi(2)).exp();
        assert!((p.1 / p_scatter - 1.0).abs() < 0.08, "{p:?} {p_scatter}");
        assert!(
            (beta.1 / beta_scatter - 1.0).abs() < 0.08,
            "{beta:?} {beta_scatter}"
        );
    }
}
