//! The polynomial solution for shape alone: if C(A) = Σ aₙ Aⁿ⁺², then f(p) = √(1 − p²) Σ (aₙ / kₙ)
//! pⁿ.

use std::f64::consts::FRAC_PI_4;

use nalgebra::{DMatrix, DVector};

use crate::model::quadrature::integral;
use crate::results::SolveError;

/// The CDF is fitted at this many evenly spaced amplitudes. If it were fitted at the sample's own,
/// nothing would constrain it below the least of them.
const NODES: usize = 200;

/// Returns kₙ = ∫₀¹ xⁿ √(1 − x²) dx.
pub fn k(n: usize) -> f64 {
    match n {
        0 => FRAC_PI_4,
        1 => 1.0 / 3.0,
        _ => k(n - 2) * (n - 1) as f64 / (n + 2) as f64,
    }
}

/// The two linear maps that make up the polynomial solution.
pub struct Series {
    pub nodes: Vec<f64>,
    /// Maps C at the nodes to the coefficients aₙ, by least squares.
    fit: DMatrix<f64>,
    /// Maps the coefficients aₙ to the integral of f around each node of p.
    shares: DMatrix<f64>,
}

impl Series {
    pub fn new(p: &[f64], degree: usize) -> Result<Self, SolveError> {
        let nodes: Vec<f64> = (1..=NODES).map(|i| i as f64 / NODES as f64).collect();
        let powers = DMatrix::from_fn(NODES, degree + 1, |i, n| nodes[i].powi(n as i32 + 2)).qr();
        let fit = powers
            .r()
            .solve_upper_triangular(&powers.q().transpose())
            .ok_or(SolveError::NotConverged)?;
        let edge = |i: usize| match i {
            0 => 0.0,
            _ if i == p.len() => 1.0,
            _ => (p[i - 1] + p[i]) / 2.0,
        };
        let share = |i, n| {
            integral(edge(i), edge(i + 1), |p| {
                (1.0 - p * p).sqrt() * p.powi(n as i32)
            }) / k(n)
        };
        Ok(Self {
            nodes,
            fit,
            shares: DMatrix::from_fn(p.len(), degree + 1, share),
        })
    }

    /// Returns the coefficients aₙ and the shares, given C at the nodes.
    pub fn apply(&self, heights: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let series = &self.fit * DVector::from_column_slice(heights);
        (
            series.as_slice().to_vec(),
            (&self.shares * &series).as_slice().to_vec(),
        )
    }
}

pub fn evaluate(series: &[f64], amplitude: f64) -> f64 {
    amplitude * amplitude * series.iter().rev().fold(0.0, |sum, a| sum * amplitude + a)
}
