//! Fourier sums of unevenly spaced points, at many evenly spaced frequencies.
//!
//! Each point is spread over a few cells of a grid, and an FFT of the grid is divided by the transform of the kernel
//! (Barnett, Magland and af Klinteberg 2019). The frequencies are taken in bands, each with a grid that fits in the
//! processor's cache. So the memory does not grow with the span of the data.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use nalgebra::Complex;
use phastft::fft_f32_dit_with_planner;
use phastft::planner::{Direction, PlannerDit32};

use crate::model::vector_math::{add_scaled, sin_cos_of_turns};

const CELLS: usize = 2048;
/// The number of frequencies in a band. The rest of the FFT's are spoilt by aliases.
pub const BAND: usize = CELLS * 3 / 4;
/// The kernel's width in cells, and its steepness. They give the sums to about 1%.
const WIDTH: usize = 4;
const STEEPNESS: f64 = 7.6;

static PLAN: LazyLock<PlannerDit32> = LazyLock::new(|| PlannerDit32::new(CELLS));
/// The inverse of the kernel's transform at each frequency of a band.
static CORRECTIONS: LazyLock<[f32; BAND]> = LazyLock::new(|| {
    const STEPS: usize = 32;
    let step = WIDTH as f64 / STEPS as f64;
    std::array::from_fn(|at| {
        let turns = (at as f64 - (BAND / 2) as f64) / CELLS as f64;
        let offsets = (0..STEPS).map(|node| (node as f64 + 0.5) * step - WIDTH as f64 / 2.0);
        let terms = offsets.map(|offset| kernel(offset) * (TAU * turns * offset).cos());
        (1.0 / (step * terms.sum::<f64>())) as f32
    })
});

fn kernel(cells: f64) -> f64 {
    let share = 2.0 * cells / WIDTH as f64;
    (STEEPNESS * ((1.0 - share * share).max(0.0).sqrt() - 1.0)).exp()
}

/// The real and the imaginary parts of a sum, at each frequency of a band.
pub type Spectrum = [[f32; BAND]; 2];

pub struct Transform {
    step: f64,
    /// For each point: its time, the first cell that it touches, and its share in each.
    places: Vec<(f64, usize, [f32; WIDTH])>,
    /// For each point, the factor that moves the middle of the band to the frequency 0.
    shifts: Vec<Complex<f32>>,
}

impl Transform {
    /// The times count from the earliest, and the latest must be under half of `1 / step`.
    pub fn new(times: impl Iterator<Item = f64>, step: f64) -> Self {
        let place = |time: f64| {
            let cell = time * step * CELLS as f64;
            let share = |at: usize| kernel(at as f64 - 1.0 - cell.fract()) as f32;
            (time, cell as usize, std::array::from_fn(share))
        };
        Self {
            step,
            places: times.map(place).collect(),
            shifts: Vec::new(),
        }
    }

    /// Chooses the band that starts at a frequency.
    #[inline(always)]
    pub fn tune(&mut self, first_frequency: f64) {
        let middle = first_frequency + (BAND / 2) as f64 * self.step;
        self.shifts.clear();
        for &(time, ..) in &self.places {
            let (sin, cos) = sin_cos_of_turns(middle * time);
            self.shifts.push(Complex::new(cos, -sin));
        }
    }

    /// Sums each point's value times exp(−2πi f t), at each frequency f of the band. The sums have a factor of
    /// modulus 1 that depends on the frequency alone.
    #[inline(always)]
    pub fn sum(&self, values: &[Complex<f32>], spectrum: &mut Spectrum) {
        let [mut real, mut imaginary] = [[0.0; CELLS]; 2];
        for (at, (_, first, shares)) in self.places.iter().enumerate() {
            let value = values[at] * self.shifts[at];
            let cells = *first..first + WIDTH;
            add_scaled(
                &mut real[cells.clone()].as_chunks_mut().0[0],
                value.re,
                shares,
            );
            add_scaled(&mut imaginary[cells].as_chunks_mut().0[0], value.im, shares);
        }
        fft_f32_dit_with_planner(&mut real, &mut imaginary, Direction::Forward, &PLAN);
        let corrections = &*CORRECTIONS;
        for low in 0..BAND / 2 {
            let (high, wrapped) = (low + BAND / 2, low + CELLS - BAND / 2);
            spectrum[0][low] = real[wrapped] * corrections[low];
            spectrum[1][low] = imaginary[wrapped] * corrections[low];
            spectrum[0][high] = real[low] * corrections[high];
            spectrum[1][high] = imaginary[low] * corrections[high];
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::model::random::stream;

    #[test]
    fn the_sums_are_those_of_the_definition() {
        let mut random = stream(1, "test", 0);
        let times = Vec::from_iter((0..200).map(|_| random.random_range(0.0..3000.0)));
        let value = |_| {
            Complex::new(
                random.random_range(-1.0..1.0),
                random.random_range(-1.0..1.0),
            )
        };
        let values = Vec::from_iter((0..200).map(value));
        let (first, step) = (17.3, 1.0 / 9000.0);
        let mut transform = Transform::new(times.iter().copied(), step);
        let mut found = [[0.0; BAND]; 2];
        transform.tune(first);
        transform.sum(&values, &mut found);
        for (at, (real, imaginary)) in found[0].into_iter().zip(found[1]).enumerate() {
            let term = |(time, value): (&f64, &Complex<f32>)| {
                let (sin, cos) = (TAU * (first + at as f64 * step) * time).sin_cos();
                value * Complex::new(cos as f32, -sin as f32)
            };
            let exact: Complex<f32> = times.iter().zip(&values).map(term).sum();
            let miss = real.hypot(imaginary) - exact.re.hypot(exact.im);
            // The sums are about 12.
            assert!(miss.abs() < 0.5, "{at}: {miss}");
        }
    }
}
