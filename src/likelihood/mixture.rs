//! The populations that the method allows, and how likely each is before any data.
//!
//! A population is a mixture of Gaussians in p and β, cut off at the ends of both. Their widths are
//! the smoothing, and are inferred with everything else. Each parameter is scaled so that its prior
//! is a standard Gaussian.

use nalgebra::SVector;
use serde::{Deserialize, Serialize};

use super::cells::{BETA_CELLS, Cells, EMPTY, LEAST_P, P_CELLS, add_scaled};
use crate::solver::Axis;

pub const PEAKS: usize = 3;
/// The number of parameters. First comes the population's centre along each axis. Then each peak
/// has its weight, and an offset and a width along each axis.
pub const PARAMETERS: usize = 2 + 5 * PEAKS;
pub const BETA_CENTRE: usize = 1;
pub type Parameters = SVector<f64, PARAMETERS>;

/// The prior standard deviation of the logarithm of a peak's weight.
const LOG_WEIGHT_DEVIATION: f64 = 1.0;

/// The factors 1 − exp(−(1 − p)/0.05) on the last three cells of p. Real populations thin out
/// towards p = 1 in proportion to 1 − p, because an outline is round only if its stretch happens to
/// vanish along two directions that are 45° apart.
const NEARLY_ROUND: [f32; 3] = [0.39, 0.78, 0.92];

struct Prior {
    range: [f64; 2],
    /// The range of the population's centre. The centre lies at the logistic function of its
    /// parameter times `evenness`. At an evenness of 1.7 the prior is nearly uniform, and at less
    /// the ends are less likely.
    centre: [f64; 2],
    evenness: f64,
    /// The unit of a peak's [offset](peak_offset) from the centre.
    offset: f64,
    /// The least width of a peak, the median of what is added to that, and the standard deviation
    /// of the added part's logarithm.
    width: [f64; 3],
}

/// The priors for p, and for β in degrees.
const PRIORS: [Prior; 2] = [
    Prior {
        range: [LEAST_P, 1.0],
        centre: [0.25, 1.1],
        evenness: 1.1,
        offset: 0.07,
        width: [0.025, 0.05, 0.6],
    },
    Prior {
        range: [0.0, 90.0],
        centre: [0.0, 90.0],
        evenness: 1.7,
        offset: 12.0,
        width: [4.0, 10.0, 0.8],
    },
];

/// Returns a peak's offset from the centre, and its derivative with respect to the parameter. Peaks
/// mostly lie together and act as one, but now and then lie far apart.
fn peak_offset(parameter: f64) -> (f64, f64) {
    let size = parameter.hypot(0.2);
    (parameter * size, size + parameter * parameter / size)
}

fn weight_index(peak: usize) -> usize {
    2 + 5 * peak
}

fn offset_index(peak: usize, axis: Axis) -> usize {
    weight_index(peak) + 1 + 2 * axis.position()
}

/// Returns the parameters of the same population with its peaks in another order.
pub fn rotated(parameters: &Parameters) -> Parameters {
    let mut turned = *parameters;
    turned.as_mut_slice()[2..].rotate_left(5);
    turned
}

/// One population: a mixture of Gaussian peaks in p and β.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "[f64; PARAMETERS]", into = "[f64; PARAMETERS]")]
pub struct Mixture {
    parameters: Parameters,
    pub peak_weights: [f64; PEAKS],
    /// For each peak and axis, the centre and the width.
    pub peaks: [[(f64, f64); 2]; PEAKS],
    p: [[f32; P_CELLS]; PEAKS],
    beta: [[f32; BETA_CELLS]; PEAKS],
}

impl From<[f64; PARAMETERS]> for Mixture {
    fn from(parameters: [f64; PARAMETERS]) -> Self {
        Self::at(&parameters.into())
    }
}

impl From<Mixture> for [f64; PARAMETERS] {
    fn from(mixture: Mixture) -> Self {
        mixture.parameters.into()
    }
}

/// Returns the centre of each of `N` equal cells along an axis.
fn cell_centres<const N: usize>(axis: Axis) -> [f64; N] {
    let [low, high] = PRIORS[axis].range;
    std::array::from_fn(|at| low + (high - low) * (at as f64 + 0.5) / N as f64)
}

/// Returns a Gaussian's share in each of `N` equal cells along an axis.
pub fn shares<const N: usize>(axis: Axis, (centre, width): (f64, f64)) -> [f32; N] {
    let exponents =
        cell_centres::<N>(axis).map(|middle| (-0.5 * ((middle - centre) / width).powi(2)) as f32);
    let top = exponents.into_iter().fold(f32::MIN, f32::max);
    let mut heights = exponents.map(|exponent| (exponent - top).max(-20.0).exp());
    for (height, by) in heights
        .iter_mut()
        .rev()
        .zip(&NEARLY_ROUND[..if axis == Axis::P { 3 } else { 0 }])
    {
        *height *= by;
    }
    let total: f32 = heights.iter().sum();
    heights.map(|height| height / total)
}

impl Mixture {
    /// Makes the population that some parameters stand for. `docs/likelihood.md` has the formulas.
    pub fn at(parameters: &Parameters) -> Self {
        let unnormalised: [f64; PEAKS] = std::array::from_fn(|peak| {
            let parameter = parameters[weight_index(peak)].clamp(-8.0, 8.0);
            (LOG_WEIGHT_DEVIATION * parameter).exp()
        });
        let total: f64 = unnormalised.iter().sum();
        let peak_weights = unnormalised.map(|weight| weight / total);

        let mut peaks = [[(0.0, 0.0); 2]; PEAKS];
        for axis in Axis::BOTH {
            let prior = &PRIORS[axis];
            let [low, high] = prior.centre;
            let exponential = (-prior.evenness * parameters[axis.position()]).exp();
            let population_centre = low + (high - low) / (1.0 + exponential);
            let offset = |peak: usize| peak_offset(parameters[offset_index(peak, axis)]).0;
            let mean_offset: f64 = (0..PEAKS)
                .map(|peak| peak_weights[peak] * offset(peak))
                .sum();
            let [least_width, median_addition, log_deviation] = prior.width;
            for (peak, along_axes) in peaks.iter_mut().enumerate() {
                let centre = population_centre + prior.offset * (offset(peak) - mean_offset);
                let width_parameter = parameters[offset_index(peak, axis) + 1];
                let width = least_width + median_addition * (log_deviation * width_parameter).exp();
                along_axes[axis.position()] = (centre, width);
            }
        }
        Self {
            parameters: *parameters,
            peak_weights,
            peaks,
            p: peaks.map(|[along_p, _]| shares(Axis::P, along_p)),
            beta: peaks.map(|[_, along_beta]| shares(Axis::Beta, along_beta)),
        }
    }

    /// Returns the population's share in each cell of p and β.
    pub fn weights(&self) -> Cells {
        let mut weights = EMPTY;
        for peak in 0..PEAKS {
            for (row, share) in weights.iter_mut().zip(self.beta[peak]) {
                add_scaled(row, self.peak_weights[peak] as f32 * share, &self.p[peak]);
            }
        }
        weights
    }

    /// Turns a function's derivatives with respect to the weights into its derivatives with respect
    /// to the parameters.
    pub fn chain_rule(&self, by_weight: &Cells) -> Parameters {
        let mut gradient = Parameters::zeros();
        let mut values = [0.0; PEAKS];
        let mut by_centre = [[0.0; PEAKS]; 2];
        for peak in 0..PEAKS {
            let mut by_p = [0.0; P_CELLS];
            for (row, share) in by_weight.iter().zip(self.beta[peak]) {
                add_scaled(&mut by_p, share, row);
            }
            let by_beta =
                by_weight.map(|row| row.iter().zip(&self.p[peak]).map(|(a, b)| a * b).sum());
            let along_axes = [
                mean_and_derivatives(Axis::P, self.peaks[peak][0], &self.p[peak], &by_p),
                mean_and_derivatives(Axis::Beta, self.peaks[peak][1], &self.beta[peak], &by_beta),
            ];
            values[peak] = along_axes[Axis::P][0];
            for (axis, [_, centre, width]) in Axis::BOTH.into_iter().zip(along_axes) {
                let [least, _, deviation] = PRIORS[axis].width;
                by_centre[axis.position()][peak] = self.peak_weights[peak] * centre;
                gradient[offset_index(peak, axis) + 1] = self.peak_weights[peak]
                    * width
                    * deviation
                    * (self.peaks[peak][axis].1 - least);
            }
        }
        for (axis, (prior, by_centre)) in Axis::BOTH.into_iter().zip(PRIORS.iter().zip(by_centre)) {
            let by_population_centre = by_centre.iter().sum::<f64>();
            let share = 1.0 / (1.0 + (-prior.evenness * self.parameters[axis.position()]).exp());
            gradient[axis.position()] = by_population_centre
                * (prior.centre[1] - prior.centre[0])
                * prior.evenness
                * share
                * (1.0 - share);
            for peak in 0..PEAKS {
                let (offset, slope) = peak_offset(self.parameters[offset_index(peak, axis)]);
                gradient[offset_index(peak, axis)] = prior.offset
                    * slope
                    * (by_centre[peak] - self.peak_weights[peak] * by_population_centre);
                values[peak] -= by_population_centre * prior.offset * offset;
            }
        }
        let mean: f64 = values
            .iter()
            .zip(self.peak_weights)
            .map(|(value, size)| value * size)
            .sum();
        for peak in 0..PEAKS {
            gradient[weight_index(peak)] =
                LOG_WEIGHT_DEVIATION * self.peak_weights[peak] * (values[peak] - mean);
        }
        gradient
    }
}

/// Returns the mean of `values` under a Gaussian's shares, and its derivatives with respect to the
/// centre and the width.
fn mean_and_derivatives<const N: usize>(
    axis: Axis,
    (centre, width): (f64, f64),
    shares: &[f32; N],
    values: &[f32; N],
) -> [f64; 3] {
    let mean: f64 = shares
        .iter()
        .zip(values)
        .map(|(share, value)| f64::from(share * value))
        .sum();
    let mut by_centre = 0.0;
    let mut by_width = 0.0;
    for ((&share, &value), middle) in shares.iter().zip(values).zip(cell_centres::<N>(axis)) {
        let part = f64::from(share) * (f64::from(value) - mean) / width;
        let z = (middle - centre) / width;
        by_centre += part * z;
        by_width += part * z * z;
    }
    [mean, by_centre, by_width]
}
