//! The populations that the method allows, and how likely each is before any data.
//!
//! A population is a mixture of Gaussians in p and β, cut off at the ends of both. Their widths are
//! the smoothing, and are inferred with everything else. Ripples along each axis let it follow the
//! detail that a large sample shows. Each parameter is scaled so that its prior is a standard
//! Gaussian.

use std::f64::consts::PI;
use std::sync::LazyLock;

use nalgebra::SVector;
use serde::{Deserialize, Serialize};

use super::cells::{BETA_CELLS, Cells, EMPTY, LEAST_P, P_CELLS, Row, add_scaled};
use crate::results::Axis;

pub const PEAKS: usize = 3;
/// The number of parameters. First comes the population's centre along each axis. Then each peak
/// has its weight, and an offset and a width along each axis. Last come the ripples of each axis.
pub const PARAMETERS: usize = FIRST_RIPPLE + 2 * RIPPLES;
const FIRST_RIPPLE: usize = 2 + 5 * PEAKS;
/// The number of cosines along each axis whose sum is added to the logarithm of every peak.
const RIPPLES: usize = 6;
/// The prior standard deviation of a cosine's height.
const RIPPLE_HEIGHT: f64 = 0.15;
/// The number of cells of β on which a population is given to the solver's grid.
pub const FINE_BETA_CELLS: usize = 90;
pub const BETA_CENTRE: usize = 1;
pub type Parameters = SVector<f64, PARAMETERS>;

/// The prior standard deviation of the logarithm of a peak's weight.
const LOG_WEIGHT_DEVIATION: f64 = 1.0;

/// The factors 1 − exp(−(1 − p)/0.05) on the last three cells of p. Real populations thin out
/// towards p = 1 in proportion to 1 − p, because an summary is round only if its stretch happens to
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
    /// The number of half waves that the longest ripple has in the range.
    half_waves: usize,
}

/// The priors for p, and for β in degrees.
const PRIORS: [Prior; 2] = [
    Prior {
        range: [LEAST_P, 1.0],
        centre: [0.25, 1.1],
        evenness: 1.1,
        offset: 0.07,
        width: [0.025, 0.05, 0.6],
        half_waves: 4,
    },
    Prior {
        range: [0.0, 90.0],
        centre: [0.0, 90.0],
        evenness: 1.7,
        offset: 12.0,
        width: [4.0, 10.0, 0.8],
        half_waves: 2,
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

fn ripple_index(ripple: usize, axis: Axis) -> usize {
    FIRST_RIPPLE + RIPPLES * axis.position() + ripple
}

/// Returns the parameters of the same population with its peaks in another order.
pub fn rotated(parameters: &Parameters) -> Parameters {
    let mut turned = *parameters;
    turned.as_mut_slice()[2..FIRST_RIPPLE].rotate_left(5);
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
    /// Each peak's share in each cell of p, and of β.
    pub p: [Row; PEAKS],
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

/// The height of each ripple in each of `N` equal cells along an axis.
struct Ripples<const N: usize>(Axis, [[f32; N]; RIPPLES]);

static P_RIPPLES: LazyLock<Ripples<P_CELLS>> = LazyLock::new(|| Ripples::along(Axis::P));
static BETA_RIPPLES: LazyLock<Ripples<BETA_CELLS>> = LazyLock::new(|| Ripples::along(Axis::Beta));
static FINE_BETA_RIPPLES: LazyLock<Ripples<FINE_BETA_CELLS>> =
    LazyLock::new(|| Ripples::along(Axis::Beta));

impl<const N: usize> Ripples<N> {
    fn along(axis: Axis) -> Self {
        let height = |ripple: usize, cell: usize| {
            let half_waves = (PRIORS[axis].half_waves + ripple) as f64;
            (RIPPLE_HEIGHT * (PI * half_waves * (cell as f64 + 0.5) / N as f64).cos()) as f32
        };
        let ripples =
            std::array::from_fn(|ripple| std::array::from_fn(|cell| height(ripple, cell)));
        Self(axis, ripples)
    }

    /// Returns each peak's share in each cell.
    fn shares(
        &self,
        peaks: &[[(f64, f64); 2]; PEAKS],
        parameters: &Parameters,
    ) -> [[f32; N]; PEAKS] {
        let Self(axis, ripples) = self;
        let mut sum = [0.0; N];
        for (ripple, heights) in ripples.iter().enumerate() {
            add_scaled(
                &mut sum,
                parameters[ripple_index(ripple, *axis)] as f32,
                heights,
            );
        }
        peaks.map(|peak| shares(*axis, peak[*axis], sum))
    }

    /// Adds one peak's part of the derivatives with respect to the ripples. `values` are the
    /// derivatives with respect to its `shares`, and `mean` is their mean under those.
    fn add_derivatives(
        &self,
        weight: f64,
        shares: &[f32; N],
        values: &[f32; N],
        mean: f64,
        gradient: &mut Parameters,
    ) {
        let Self(axis, ripples) = self;
        let parts: [f32; N] =
            std::array::from_fn(|cell| shares[cell] * (values[cell] - mean as f32));
        for (ripple, heights) in ripples.iter().enumerate() {
            let covariance: f32 = parts.iter().zip(heights).map(|(a, b)| a * b).sum();
            gradient[ripple_index(ripple, *axis)] += weight * f64::from(covariance);
        }
    }
}

/// Returns a Gaussian's share in each of `N` equal cells along an axis. The Gaussian's logarithm is
/// added to the `exponents`.
fn shares<const N: usize>(
    axis: Axis,
    (centre, width): (f64, f64),
    mut exponents: [f32; N],
) -> [f32; N] {
    for (exponent, middle) in exponents.iter_mut().zip(cell_centres::<N>(axis)) {
        *exponent -= (0.5 * ((middle - centre) / width).powi(2)) as f32;
    }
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
    /// Makes the population that some parameters stand for. `docs/methods/likelihood.md` has the formulas.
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
            p: P_RIPPLES.shares(&peaks, parameters),
            beta: BETA_RIPPLES.shares(&peaks, parameters),
        }
    }

    /// Returns each peak's share in each degree of β.
    pub fn fine_beta(&self) -> [[f32; FINE_BETA_CELLS]; PEAKS] {
        FINE_BETA_RIPPLES.shares(&self.peaks, &self.parameters)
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
            let weight = self.peak_weights[peak];
            P_RIPPLES.add_derivatives(weight, &self.p[peak], &by_p, values[peak], &mut gradient);
            BETA_RIPPLES.add_derivatives(
                weight,
                &self.beta[peak],
                &by_beta,
                values[peak],
                &mut gradient,
            );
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
