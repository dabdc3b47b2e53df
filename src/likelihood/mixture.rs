//! The populations that the method allows, and how likely each is before any data.
//!
//! A population is a mixture of Gaussians in p and β, cut off at the ends of both. Their widths are the smoothing, and are
//! inferred with everything else. Each parameter is scaled so that its prior is a standard Gaussian.

use nalgebra::SVector;

use super::cells::{BETA_CELLS, Cells, EMPTY, LEAST_P, P_CELLS, add_scaled};

pub const PEAKS: usize = 3;
/// The centre of the whole along each axis; then for each peak its size, and along each axis its offset and its width.
pub const PARAMETERS: usize = 2 + 5 * PEAKS;
pub const BETA_CENTRE: usize = 1;
pub type Point = SVector<f64, PARAMETERS>;

/// The standard deviation of the logarithm of a peak's size.
const SIZE: f64 = 1.0;

/// An outline is round only if its stretch along two directions, 45° apart, is nil by chance. So real populations thin out
/// towards p = 1, in proportion to 1 − p. These factors, 1 − exp(−(1 − p)/0.05), are for the last three cells.
const NEARLY_ROUND: [f32; 3] = [0.39, 0.78, 0.92];

struct Prior {
    range: [f64; 2],
    /// The centre of the whole lies between these, at the logistic of its parameter times `evenness`. With 1.7 it is
    /// nearly uniform, and with less the ends are less likely.
    centre: [f64; 2],
    evenness: f64,
    /// The unit in which peaks lie [`apart`] from it.
    offset: f64,
    /// The least width, the median of what is added to it, and the standard deviation of that part's logarithm.
    width: [f64; 3],
}

/// For p, and for β in degrees.
const PRIORS: [Prior; 2] = [
    Prior { range: [LEAST_P, 1.0], centre: [0.25, 1.1], evenness: 1.1, offset: 0.07, width: [0.025, 0.05, 0.6] },
    Prior { range: [0.0, 90.0], centre: [0.0, 90.0], evenness: 1.7, offset: 12.0, width: [4.0, 10.0, 0.8] },
];

/// A peak's offset, with its derivative. Peaks mostly lie together, as one, and now and then far apart.
fn apart(parameter: f64) -> (f64, f64) {
    let size = parameter.hypot(0.2);
    (parameter * size, size + parameter * parameter / size)
}

fn size_at(peak: usize) -> usize {
    2 + 5 * peak
}

fn offset_at(peak: usize, axis: usize) -> usize {
    size_at(peak) + 1 + 2 * axis
}

/// The same population with its peaks in another order.
pub fn rotated(point: &Point) -> Point {
    let mut turned = *point;
    turned.as_mut_slice()[2..].rotate_left(5);
    turned
}

#[derive(Clone)]
pub struct Mixture {
    point: Point,
    pub sizes: [f64; PEAKS],
    /// For each peak and axis, the centre and the width.
    pub peaks: [[(f64, f64); 2]; PEAKS],
    p: [[f32; P_CELLS]; PEAKS],
    beta: [[f32; BETA_CELLS]; PEAKS],
}

/// The middle of each of `N` even cells along an axis.
fn middles<const N: usize>(axis: usize) -> [f64; N] {
    let [low, high] = PRIORS[axis].range;
    std::array::from_fn(|at| low + (high - low) * (at as f64 + 0.5) / N as f64)
}

/// A Gaussian's share in each of `N` even cells along an axis.
pub fn shares<const N: usize>(axis: usize, (centre, width): (f64, f64)) -> [f32; N] {
    let exponents = middles::<N>(axis).map(|middle| (-0.5 * ((middle - centre) / width).powi(2)) as f32);
    let top = exponents.into_iter().fold(f32::MIN, f32::max);
    let mut heights = exponents.map(|exponent| (exponent - top).max(-20.0).exp());
    heights.iter_mut().rev().zip(&NEARLY_ROUND[..if axis == 0 { 3 } else { 0 }]).for_each(|(height, by)| *height *= by);
    let total: f32 = heights.iter().sum();
    heights.map(|height| height / total)
}

impl Mixture {
    pub fn at(point: &Point) -> Self {
        let sizes: [f64; PEAKS] = std::array::from_fn(|peak| (SIZE * point[size_at(peak)].clamp(-8.0, 8.0)).exp());
        let sizes = sizes.map(|size| size / sizes.iter().sum::<f64>());
        let place = |peak: usize, axis: usize| {
            let (Prior { centre: [low, high], offset, width, .. }, at) = (&PRIORS[axis], offset_at(peak, axis));
            let whole = low + (high - low) / (1.0 + (-PRIORS[axis].evenness * point[axis]).exp());
            let mean: f64 = (0..PEAKS).map(|other| sizes[other] * apart(point[offset_at(other, axis)]).0).sum();
            (whole + offset * (apart(point[at]).0 - mean), width[0] + width[1] * (width[2] * point[at + 1]).exp())
        };
        let peaks = std::array::from_fn(|peak| [0, 1].map(|axis| place(peak, axis)));
        let (p, beta) = (peaks.map(|of: [_; 2]| shares(0, of[0])), peaks.map(|of| shares(1, of[1])));
        Self { point: *point, sizes, peaks, p, beta }
    }

    pub fn weights(&self) -> Cells {
        let mut weights = EMPTY;
        for peak in 0..PEAKS {
            for (row, share) in weights.iter_mut().zip(self.beta[peak]) {
                add_scaled(row, self.sizes[peak] as f32 * share, &self.p[peak]);
            }
        }
        weights
    }

    /// The derivative of some function by each parameter, from its derivative by each weight.
    pub fn chain(&self, by_weight: &Cells) -> Point {
        let (mut found, mut values, mut by_centre) = (Point::zeros(), [0.0; PEAKS], [[0.0; PEAKS]; 2]);
        for peak in 0..PEAKS {
            let mut by_p = [0.0; P_CELLS];
            by_weight.iter().zip(self.beta[peak]).for_each(|(row, share)| add_scaled(&mut by_p, share, row));
            let by_beta = by_weight.map(|row| row.iter().zip(&self.p[peak]).map(|(a, b)| a * b).sum());
            let slopes = [
                slopes(0, self.peaks[peak][0], &self.p[peak], &by_p),
                slopes(1, self.peaks[peak][1], &self.beta[peak], &by_beta),
            ];
            values[peak] = slopes[0][0];
            for (axis, [_, centre, width]) in slopes.into_iter().enumerate() {
                let [least, _, deviation] = PRIORS[axis].width;
                by_centre[axis][peak] = self.sizes[peak] * centre;
                found[offset_at(peak, axis) + 1] =
                    self.sizes[peak] * width * deviation * (self.peaks[peak][axis].1 - least);
            }
        }
        for (axis, (prior, by_centre)) in PRIORS.iter().zip(by_centre).enumerate() {
            let (together, share) =
                (by_centre.iter().sum::<f64>(), 1.0 / (1.0 + (-prior.evenness * self.point[axis]).exp()));
            found[axis] = together * (prior.centre[1] - prior.centre[0]) * prior.evenness * share * (1.0 - share);
            for peak in 0..PEAKS {
                let (offset, slope) = apart(self.point[offset_at(peak, axis)]);
                found[offset_at(peak, axis)] = prior.offset * slope * (by_centre[peak] - self.sizes[peak] * together);
                values[peak] -= together * prior.offset * offset;
            }
        }
        let mean: f64 = values.iter().zip(self.sizes).map(|(value, size)| value * size).sum();
        (0..PEAKS).for_each(|peak| found[size_at(peak)] = SIZE * self.sizes[peak] * (values[peak] - mean));
        found
    }
}

/// The mean of `values` under a Gaussian's shares, and its derivatives by the centre and by the width.
fn slopes<const N: usize>(axis: usize, (centre, width): (f64, f64), shares: &[f32; N], values: &[f32; N]) -> [f64; 3] {
    let mean: f64 = shares.iter().zip(values).map(|(share, value)| f64::from(share * value)).sum();
    let mut found = [mean, 0.0, 0.0];
    for ((&share, &value), middle) in shares.iter().zip(values).zip(middles::<N>(axis)) {
        let (part, z) = (f64::from(share) * (f64::from(value) - mean) / width, (middle - centre) / width);
        (found[1], found[2]) = (found[1] + part * z, found[2] + part * z * z);
    }
    found
}
