//! The populations that the method allows.
//!
//! The logarithm of a population's density is a sum of products of Legendre polynomials in p and β, plus one in
//! c/b. Unlike a mixture of peaks, it has only one set of coefficients for each population.

use std::sync::LazyLock;

use nalgebra::SVector;

use super::cells::{
    BETA_CELLS, C_CELLS, C_STEP, Cells, Grid, LEAST_C_OVER_B, LEAST_P, P_CELLS, P_STEP, Row,
    add_scaled, dot,
};
use super::evidence::over_c;
use crate::model::vector_math::exponentiate;

/// The degrees of a term in p, in β and in c/b.
pub type Degrees = [usize; 3];

/// Each term, with the prior mean and standard deviation of its coefficient.
pub const TERMS: [(Degrees, f64, f64); TERM_COUNT] = [
    ([1, 0, 0], 2.0, 7.0),
    ([2, 0, 0], -4.5, 3.5),
    ([3, 0, 0], 0.0, 1.2),
    ([4, 0, 0], 0.0, 0.8),
    ([5, 0, 0], 0.0, 0.4),
    ([6, 0, 0], 0.0, 0.25),
    ([0, 1, 0], -0.9, 3.5),
    ([0, 2, 0], -2.5, 1.3),
    ([0, 3, 0], 0.0, 0.5),
    ([0, 4, 0], 0.0, 0.4),
    ([0, 5, 0], 0.0, 0.2),
    ([1, 1, 0], 0.0, 1.5),
    ([2, 1, 0], 0.0, 0.4),
    ([1, 2, 0], 0.0, 0.4),
    ([0, 0, 1], 0.3, 4.0),
    ([0, 0, 2], -2.5, 2.0),
];
pub const TERM_COUNT: usize = 16;
pub type Coefficients = SVector<f64, TERM_COUNT>;
const DEGREES: usize = 7;
/// The number of cells of β on which a population is given to the solver's grid.
pub const FINE_BETA_CELLS: usize = 45;
/// Real populations thin out within about this distance of p = 1, because an outline is round only if its
/// stretch happens to vanish along two directions that are 45° apart.
const NEARLY_ROUND: f64 = 0.05;
/// No cell's share is further below the greatest than this, in its logarithm.
const DEEPEST: f32 = -30.0;

/// The polynomials in each of `N` equal cells of an axis, and the logarithm of the density without any.
struct Basis<const N: usize> {
    polynomials: [[f32; N]; DEGREES],
    log_base: [f32; N],
}

static P: LazyLock<Basis<P_CELLS>> = LazyLock::new(|| {
    Basis::new(|place| 1.0 - (-(1.0 - place) * (1.0 - LEAST_P) / NEARLY_ROUND).exp())
});
static BETA: LazyLock<Basis<BETA_CELLS>> = LazyLock::new(Basis::of_beta);
static FINE_BETA: LazyLock<Basis<FINE_BETA_CELLS>> = LazyLock::new(Basis::of_beta);
static C: LazyLock<Basis<C_CELLS>> = LazyLock::new(|| Basis::new(|_| 1.0));

impl<const N: usize> Basis<N> {
    /// `base` takes the place along the axis, from 0 to 1.
    fn new(base: impl Fn(f64) -> f64) -> Self {
        let place = |cell: usize| (cell as f64 + 0.5) / N as f64;
        let legendre = |degree: usize, x: f64| {
            let next = |(before, value): (f64, f64), n: f64| {
                (
                    value,
                    ((2.0 * n + 1.0) * x * value - n * before) / (n + 1.0),
                )
            };
            (0..degree).map(|n| n as f64).fold((0.0, 1.0), next).1 as f32
        };
        Self {
            polynomials: std::array::from_fn(|degree| {
                std::array::from_fn(|cell| legendre(degree, 2.0 * place(cell) - 1.0))
            }),
            log_base: std::array::from_fn(|cell| base(place(cell)).ln() as f32),
        }
    }

    /// A ring of poles has an area in proportion to sin β, so the density on the sphere stays finite.
    fn of_beta() -> Self {
        Self::new(|place| (90.0 * place).to_radians().sin())
    }
}

/// A population's share in each of `N` cells of β and each cell of p, and in each cell of c/b.
#[derive(Clone)]
pub struct Density<const N: usize = BETA_CELLS> {
    pub cells: [Row; N],
    pub c: [f32; C_CELLS],
}

/// Turns logarithms into shares that sum to 1.
#[inline(always)]
fn into_shares<const N: usize>(rows: &mut [[f32; N]]) {
    let scale = 1.0 / exponentiate(rows, DEEPEST).1;
    for value in rows.as_flattened_mut() {
        *value *= scale;
    }
}

impl<const N: usize> Density<N> {
    /// Cuts each cell of p and β down to about some multiple of another density's, and makes the sum 1 again.
    pub fn at_most(mut self, multiple: f32, other: &Self) -> Self {
        const ROUNDS: usize = 3;
        let cells = self.cells.as_flattened_mut();
        for _ in 0..ROUNDS {
            for (cell, other) in cells.iter_mut().zip(other.cells.as_flattened()) {
                *cell = cell.min(multiple * other);
            }
            let scale = cells.iter().sum::<f32>().recip();
            cells.iter_mut().for_each(|cell| *cell *= scale);
        }
        self
    }

    #[inline(always)]
    fn on(beta: &Basis<N>, coefficients: &Coefficients) -> Self {
        let (p, of_c) = (&*P, &*C);
        let mut by_beta_degree = [[0.0; P_CELLS]; DEGREES];
        by_beta_degree[0] = p.log_base;
        let mut c = [of_c.log_base];
        for (&(degrees, ..), &coefficient) in TERMS.iter().zip(coefficients.iter()) {
            match degrees {
                [i, j, 0] => add_scaled(
                    &mut by_beta_degree[j],
                    coefficient as f32,
                    &p.polynomials[i],
                ),
                [.., k] => add_scaled(&mut c[0], coefficient as f32, &of_c.polynomials[k]),
            }
        }
        let mut cells = beta.log_base.map(|log| [log; P_CELLS]);
        for (of_p, of_beta) in by_beta_degree.iter().zip(&beta.polynomials) {
            for (row, &factor) in cells.iter_mut().zip(of_beta) {
                add_scaled(row, factor, of_p);
            }
        }
        into_shares(&mut cells);
        into_shares(&mut c);
        Self { cells, c: c[0] }
    }

    /// Returns the mean of some densities, each with its share.
    pub fn mixed(parts: impl IntoIterator<Item = (f64, Self)>) -> Self {
        let mut mean = Self {
            cells: [[0.0; P_CELLS]; N],
            c: [0.0; C_CELLS],
        };
        for (share, part) in parts {
            add_scaled(
                mean.cells.as_flattened_mut(),
                share as f32,
                part.cells.as_flattened(),
            );
            add_scaled(&mut mean.c, share as f32, &part.c);
        }
        mean
    }

    pub fn p_shares(&self) -> Row {
        let mut shares = [0.0; P_CELLS];
        for row in &self.cells {
            add_scaled(&mut shares, 1.0, row);
        }
        shares
    }

    pub fn beta_shares(&self) -> [f32; N] {
        self.cells.map(|row| row.iter().sum())
    }

    /// Returns mean p, mean β in degrees, and mean c/b.
    pub fn means(&self) -> [f64; 3] {
        [
            LEAST_P + P_STEP * mean_place(&self.p_shares()),
            90.0 / N as f64 * mean_place(&self.beta_shares()),
            LEAST_C_OVER_B + C_STEP * mean_place(&self.c),
        ]
    }
}

/// Returns the mean of some shares in equal cells, in cells from the start of the first.
pub fn mean_place(shares: &[f32]) -> f64 {
    let terms = shares.iter().zip(0..);
    terms
        .map(|(&share, cell)| f64::from(share) * (f64::from(cell) + 0.5))
        .sum()
}

impl Density<FINE_BETA_CELLS> {
    #[inline(always)]
    pub fn finely_at(coefficients: &Coefficients) -> Self {
        Self::on(&FINE_BETA, coefficients)
    }
}

/// A density times a likelihood, summed over c/b and over the cells.
pub struct Weighed {
    pub cells: Cells,
    pub c: [f32; C_CELLS],
    pub total: f32,
}

impl Density {
    #[inline(always)]
    pub fn at(coefficients: &Coefficients) -> Self {
        Self::on(&BETA, coefficients)
    }

    #[inline(always)]
    pub fn times(&self, likelihood: &Grid) -> Weighed {
        let mut cells = over_c(likelihood, &self.c);
        for (cell, share) in cells
            .as_flattened_mut()
            .iter_mut()
            .zip(self.cells.as_flattened())
        {
            *cell *= share;
        }
        let mut c = self.c;
        for (share, of_c) in c.iter_mut().zip(likelihood) {
            *share *= dot(&self.cells, of_c);
        }
        Weighed {
            cells,
            c,
            total: c.iter().sum(),
        }
    }

    /// Returns the mean of each term.
    #[inline(always)]
    pub fn mean_terms(&self) -> Coefficients {
        Weighed {
            cells: self.cells,
            c: self.c,
            total: 1.0,
        }
        .mean_terms()
    }
}

impl Weighed {
    /// Returns the mean of each term. Less its mean under the density alone, that is the derivative of the
    /// logarithm of the `total` with respect to the term's coefficient.
    #[inline(always)]
    pub fn mean_terms(&self) -> Coefficients {
        let (p, of_c) = (&*P, &*C);
        let mut by_beta_degree = [[0.0; P_CELLS]; DEGREES];
        for (sum, of_beta) in by_beta_degree.iter_mut().zip(&BETA.polynomials) {
            for (row, &factor) in self.cells.iter().zip(of_beta) {
                add_scaled(sum, factor, row);
            }
        }
        let inner = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        let sums = TERMS.map(|(degrees, ..)| match degrees {
            [i, j, 0] => inner(&by_beta_degree[j], &p.polynomials[i]),
            [.., k] => inner(&self.c, &of_c.polynomials[k]),
        });
        Coefficients::from(sums.map(|sum| f64::from(sum / self.total)))
    }
}
