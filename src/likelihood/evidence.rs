//! All that one asteroid tells of a population: its likelihood, and how that depends on the forward model.

use std::sync::LazyLock;

use super::cells::{
    BETA_CELLS, C_CELLS, Cells, EMPTY, Grid, P_CELLS, USUAL_C_SHARES, add_scaled, greatest,
};
use super::variant::NOISE_STEP;

/// What may be wrong with the forward model, in a way that the data can show.
#[derive(Clone, Copy)]
pub enum Departure {
    /// More bodies are lumpy or boxy, and fewer smooth. At 1 all are, and at −1 none.
    Irregularity,
    /// More bodies stray from the table between one view and the next. At 1 all do, and at −1 none.
    Scatter,
    /// The logarithm of a factor on thermal amplitudes.
    ThermalGain,
    /// Mean c/b is greater than usual by this much. It is only for asteroids without single points, whose
    /// amplitudes alone could not tell flat bodies from smooth ones.
    Flattening,
    /// The noise is greater than fitted, in units of the fit's standard deviation.
    Noise,
}

pub const DEPARTURES: usize = Departure::Noise as usize + 1;
const CELLS: usize = BETA_CELLS * P_CELLS;
/// No cell is less likely than this, beside the likeliest.
pub const LEAST_LIKELIHOOD: f32 = 1e-9;
const GREATEST_SCORE: f32 = 10.0;

#[derive(Clone)]
pub struct Evidence {
    /// The likelihood in each cell of c/b, β and p. The greatest is 1.
    pub grid: Grid,
    /// For each [`Departure`], the derivative of the likelihood's logarithm in each cell of β and p.
    pub scores: [Cells; DEPARTURES],
}

/// The likelihood and the score that each byte stands for. The steps are finest near 1 and near 0.
static LIKELIHOODS: LazyLock<[f32; 256]> = LazyLock::new(|| {
    std::array::from_fn(|byte| LEAST_LIKELIHOOD.powf((byte as f32 / 255.0).powi(2)))
});
static SCORES: LazyLock<[f32; 256]> = LazyLock::new(|| {
    std::array::from_fn(|byte| {
        let root = f32::from(byte as u8 as i8) / 127.0;
        GREATEST_SCORE * root * root.abs()
    })
});

impl Evidence {
    /// The length of the packed form.
    pub const BYTES: usize = (C_CELLS + DEPARTURES) * CELLS;
    pub const NONE: Self = Self {
        grid: [[[1.0; P_CELLS]; BETA_CELLS]; C_CELLS],
        scores: [EMPTY; DEPARTURES],
    };

    /// Rounds each value to one byte. That changes a likelihood above a twentieth by at most 3%.
    pub fn packed(&self) -> Vec<u8> {
        let of_likelihood =
            |value: &f32| (255.0 * (value.ln() / LEAST_LIKELIHOOD.ln()).abs().sqrt()).round() as u8;
        let of_score = |score: &f32| {
            let root = (score.abs() / GREATEST_SCORE).min(1.0).sqrt();
            (127.0 * root.copysign(*score)).round() as i8 as u8
        };
        let likelihoods = self
            .grid
            .as_flattened()
            .as_flattened()
            .iter()
            .map(of_likelihood);
        let scores = self
            .scores
            .as_flattened()
            .as_flattened()
            .iter()
            .map(of_score);
        likelihoods.chain(scores).collect()
    }

    /// Returns the likelihood of p and β for bodies as flat as usual. The greatest is 1.
    pub fn cells(&self) -> Cells {
        scaled(over_c(&self.grid, &USUAL_C_SHARES))
    }

    /// Returns the same with a lower and a higher noise, unless the noise does not matter.
    pub fn cells_by_noise(&self) -> Option<[Cells; 2]> {
        let scores = self.scores[Departure::Noise as usize].as_flattened();
        let moved = |step: f32| {
            let mut cells = self.cells();
            for (cell, score) in cells.as_flattened_mut().iter_mut().zip(scores) {
                *cell *= (step * score).exp();
            }
            scaled(cells)
        };
        scores
            .iter()
            .any(|&score| score != 0.0)
            .then(|| [-NOISE_STEP, NOISE_STEP].map(moved))
    }

    pub fn unpack(&mut self, bytes: &[u8]) {
        let (likelihoods, scores) = bytes.split_at(C_CELLS * CELLS);
        let parts = [
            (&mut self.grid[..], likelihoods, &*LIKELIHOODS),
            (&mut self.scores[..], scores, &*SCORES),
        ];
        for (values, bytes, meanings) in parts {
            for (value, &byte) in values
                .as_flattened_mut()
                .as_flattened_mut()
                .iter_mut()
                .zip(bytes)
            {
                *value = meanings[usize::from(byte)];
            }
        }
    }
}

/// Divides some likelihoods by the greatest.
pub fn scale(values: &mut [f32]) {
    let top = greatest(values);
    for value in values {
        *value = (*value / top).max(LEAST_LIKELIHOOD);
    }
}

fn scaled(mut cells: Cells) -> Cells {
    scale(cells.as_flattened_mut());
    cells
}

/// Averages a grid over c/b, with these shares.
#[inline(always)]
pub fn over_c(grid: &Grid, shares: &[f32; C_CELLS]) -> Cells {
    let mut cells = EMPTY;
    for (of_c, &share) in grid.iter().zip(shares) {
        add_scaled(cells.as_flattened_mut(), share, of_c.as_flattened());
    }
    cells
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::model::random::stream;

    #[test]
    fn packing_keeps_likelihoods_and_scores_to_a_few_percent() {
        let mut random = stream(1, "test", 0);
        let mut evidence = Evidence::NONE;
        for value in evidence.grid.as_flattened_mut().as_flattened_mut() {
            *value = random.random_range(-3.0..0.0_f32).exp();
        }
        for score in evidence.scores.as_flattened_mut().as_flattened_mut() {
            *score = random.random_range(-1.0..1.0);
        }
        evidence.grid[0][0][..2].copy_from_slice(&[1.0, LEAST_LIKELIHOOD]);
        let mut found = Evidence::NONE;
        found.unpack(&evidence.packed());
        let flat = |cells: &[Cells]| cells.as_flattened().as_flattened().to_vec();
        for (found, value) in flat(&found.grid).into_iter().zip(flat(&evidence.grid)) {
            assert!((found / value - 1.0).abs() < 0.032, "{found} {value}");
        }
        for (found, score) in flat(&found.scores).into_iter().zip(flat(&evidence.scores)) {
            assert!((found - score).abs() < 0.026, "{found} {score}");
        }
    }
}
