//! A population whose density depends on covariates, and the fit of it.
//!
//! The density is a fixed carrier times the exponential of a polynomial in u and v. Those are p and
//! β, less the carrier's mean and divided by its standard deviation. The polynomial has terms that
//! all asteroids share, and terms that are multiplied by each covariate. The shares of c/b are tilted in the
//! same way, so that a change of flattening is not taken for one of β.

use nalgebra::{DMatrix, DVector};

use crate::likelihood::cells::{
    BETA_CELLS, BETA_STEP_DEG, C_CELLS, Cells, P_CELLS, Row, add_scaled, dot,
};
use crate::likelihood::collection::Likelihoods;
use crate::likelihood::density::{Density, Weighed};
use crate::likelihood::evidence::Evidence;
use crate::likelihood::optimise::{Evaluation, most_probable};
use crate::model::vector_math::exp;
use crate::model::wide::widest;

/// The powers of u and of v in each term, and the prior standard deviation of its coefficient.
const SHARED_TERMS: [(usize, usize, f64); 11] = [
    (1, 0, 2.0),
    (0, 1, 2.0),
    (2, 0, 1.0),
    (0, 2, 1.0),
    (1, 1, 0.5),
    (3, 0, 0.1),
    (0, 3, 0.1),
    (2, 1, 0.1),
    (1, 2, 0.1),
    (4, 0, 0.03),
    (0, 4, 0.03),
];
/// The last shared term, and the last of each covariate, is that of c/b.
const SHARED: usize = SHARED_TERMS.len() + 1;
const SHARED_C_PRIOR: f64 = 2.0;
/// A covariate multiplies the first four terms: two move the population, and two change its widths.
/// These are their prior standard deviations, for one standard deviation of the covariate.
const COVARIATE_PRIORS: [f64; 5] = [2.0, 2.0, 0.15, 0.15, 0.4];
/// However wide the carrier is, one standard deviation of a covariate moves mean β by about this much at most.
const BETA_PRIOR_DEG: f64 = 15.0;
const OWN: usize = COVARIATE_PRIORS.len();
const POWERS: usize = 5;
/// In each power, u and v go no further than this, so that high powers cannot raise a peak where the
/// carrier has next to nothing.
const REACHES: [f32; POWERS] = [4.0, 4.0, 3.5, 2.5, 2.5];

/// The value of each covariate for each asteroid, with a column for each asteroid. Each covariate
/// has the mean 0 and the standard deviation 1.
pub type Design = DMatrix<f64>;

pub struct TiltModel<'a> {
    carrier: &'a Density,
    design: &'a Design,
    /// The powers of u in each cell of p, and of v in each cell of β.
    u: [Row; POWERS],
    v: [[f32; BETA_CELLS]; POWERS],
    of_c: [[f32; C_CELLS]; POWERS],
}

/// The most probable coefficients.
pub struct FittedTilt {
    pub coefficients: DVector<f64>,
    /// The lower Cholesky factor of the inverse of their covariance.
    pub precision_root: DMatrix<f64>,
    pub has_converged: bool,
}

/// Returns the powers of a cell's distance from the mean of some shares, in standard deviations.
fn standard_powers<const N: usize>(shares: [f32; N]) -> [[f32; N]; POWERS] {
    let mean_of = |value: &dyn Fn(f32) -> f32| {
        let terms = shares.iter().enumerate();
        terms
            .map(|(cell, share)| share * value(cell as f32))
            .sum::<f32>()
    };
    let mean = mean_of(&|cell| cell);
    let deviation = mean_of(&|cell| (cell - mean).powi(2)).sqrt().max(0.5);
    let power_in = |power: usize, cell: usize| {
        let standard = (cell as f32 - mean) / deviation;
        standard
            .clamp(-REACHES[power], REACHES[power])
            .powi(power as i32)
    };
    std::array::from_fn(|power| std::array::from_fn(|cell| power_in(power, cell)))
}

/// Returns exp(a x + b x²) in each cell, scaled so that the greatest is 1.
#[inline(always)]
fn tilted<const N: usize>(powers: &[[f32; N]; POWERS], a: f64, b: f64) -> [f32; N] {
    let mut exponents = [0.0; N];
    add_scaled(&mut exponents, a as f32, &powers[1]);
    add_scaled(&mut exponents, b as f32, &powers[2]);
    let top = exponents.into_iter().fold(f32::MIN, f32::max);
    for exponent in &mut exponents {
        *exponent = exp((*exponent - top).max(-15.0));
    }
    exponents
}

impl<'a> TiltModel<'a> {
    pub fn new(carrier: &'a Density, design: &'a Design) -> Self {
        Self {
            u: standard_powers(carrier.p_shares()),
            v: standard_powers(carrier.beta_shares()),
            of_c: standard_powers(carrier.c),
            carrier,
            design,
        }
    }

    pub fn coefficient_count(&self) -> usize {
        SHARED + OWN * self.design.nrows()
    }

    /// Returns the indexes of the coefficients of u and of v: the shared ones, and then each covariate's.
    pub fn linear_terms(&self) -> Vec<usize> {
        let of_covariates = (SHARED..self.coefficient_count()).step_by(OWN);
        let firsts = [0].into_iter().chain(of_covariates);
        firsts.flat_map(|first| [first, first + 1]).collect()
    }

    fn prior_precisions(&self) -> DVector<f64> {
        let shared = SHARED_TERMS.into_iter().map(|(.., deviation)| deviation);
        let width_deg = BETA_STEP_DEG
            / f64::from(
                self.v[1]
                    .windows(2)
                    .map(|pair| pair[1] - pair[0])
                    .fold(0.0, f32::max),
            );
        let mut own = COVARIATE_PRIORS;
        own[1] = own[1].min(BETA_PRIOR_DEG / width_deg);
        let deviations = shared
            .chain([SHARED_C_PRIOR])
            .chain(own.into_iter().cycle());
        let precisions = deviations
            .take(self.coefficient_count())
            .map(|deviation| deviation.powi(-2));
        Vec::from_iter(precisions).into()
    }

    /// Returns the density, up to a factor, where every covariate is at its mean.
    pub fn at_centre(&self, coefficients: &DVector<f64>) -> Cells {
        let mut exponents = self
            .carrier
            .cells
            .map(|row| row.map(|share| share.max(1e-12).ln()));
        for (&(of_u, of_v, _), &coefficient) in SHARED_TERMS.iter().zip(coefficients.iter()) {
            for (row, v) in exponents.iter_mut().zip(self.v[of_v]) {
                add_scaled(row, coefficient as f32 * v, &self.u[of_u]);
            }
        }
        let top = exponents
            .as_flattened()
            .iter()
            .copied()
            .fold(f32::MIN, f32::max);
        exponents.map(|row| row.map(|exponent| (exponent - top).max(-25.0).exp()))
    }

    /// Returns the share of each cell among asteroids with the covariates of this one.
    #[inline(always)]
    pub fn density(
        &self,
        at_centre: &Cells,
        coefficients: &DVector<f64>,
        asteroid: usize,
    ) -> Density {
        let mut sums = [0.0; OWN];
        let of_covariates = coefficients.as_slice()[SHARED..].as_chunks::<OWN>().0;
        for (value, coefficients) in self.design.column(asteroid).iter().zip(of_covariates) {
            for (sum, coefficient) in sums.iter_mut().zip(coefficients) {
                *sum += value * coefficient;
            }
        }
        let of_p = tilted(&self.u, sums[0], sums[2]);
        let of_beta = tilted(&self.v, sums[1], sums[3]);
        let mut density = *at_centre;
        for (row, of_beta) in density.iter_mut().zip(of_beta) {
            for (cell, of_p) in row.iter_mut().zip(of_p) {
                *cell *= of_p * of_beta;
            }
        }
        let scale = 1.0 / dot(&density, &[[1.0; P_CELLS]; BETA_CELLS]);
        for cell in density.as_flattened_mut() {
            *cell *= scale;
        }
        let mut c = tilted(&self.of_c, coefficients[SHARED - 1] + sums[OWN - 1], 0.0);
        c.iter_mut()
            .zip(self.carrier.c)
            .for_each(|(tilt, share)| *tilt *= share);
        let total: f32 = c.iter().sum();
        Density {
            cells: density,
            c: c.map(|share| share / total),
        }
    }

    /// Fills `sums` with the sum over the cells of `values` times each coefficient's term. `of_c` is
    /// that sum for the term of c/b.
    #[inline(always)]
    pub fn sum_terms(&self, values: &Cells, of_c: f64, asteroid: usize, sums: &mut [f64]) {
        let mut over_beta = [[0.0; P_CELLS]; POWERS];
        for (sum, v) in over_beta.iter_mut().zip(&self.v) {
            for (row, &v) in values.iter().zip(v) {
                add_scaled(sum, v, row);
            }
        }
        let (shared, own) = sums.split_at_mut(SHARED);
        for (sum, (of_u, of_v, _)) in shared.iter_mut().zip(SHARED_TERMS) {
            let products = over_beta[of_v].iter().zip(&self.u[of_u]);
            *sum = products.map(|(a, b)| a * b).sum::<f32>().into();
        }
        shared[SHARED - 1] = of_c;
        for (sums, value) in own.chunks_mut(OWN).zip(self.design.column(asteroid).iter()) {
            for (sum, shared) in sums.iter_mut().zip(shared[..OWN - 1].iter().chain([&of_c])) {
                *sum = value * shared;
            }
        }
    }

    /// Multiplies an asteroid's likelihood by its `density`, and fills `score` with the gradient of the
    /// logarithm of the total. That is each term's mean under the asteroid's posterior, less that under the density.
    #[inline(always)]
    pub fn score(
        &self,
        density: &Density,
        evidence: &Evidence,
        asteroid: usize,
        score: &mut [f64],
    ) -> Weighed {
        let weighed = density.times(&evidence.grid);
        let scale = 1.0 / weighed.total;
        let mut change = weighed.cells;
        for (change, share) in change
            .as_flattened_mut()
            .iter_mut()
            .zip(density.cells.as_flattened())
        {
            *change = *change * scale - share;
        }
        let of_cell = |c: usize| (weighed.c[c] * scale - density.c[c]) * self.of_c[1][c];
        self.sum_terms(
            &change,
            (0..C_CELLS).map(of_cell).sum::<f32>().into(),
            asteroid,
            score,
        );
        weighed
    }

    fn evaluate<L: Likelihoods>(
        &self,
        likelihoods: &L,
        coefficients: &DVector<f64>,
        with_information: bool,
    ) -> Result<Evaluation, L::Error> {
        let count = self.coefficient_count();
        let at_centre = self.at_centre(coefficients);
        let add = |(sum, score): &mut (Evaluation, DVector<f64>),
                   asteroid: usize,
                   evidence: &Evidence| {
            let weight = f64::from(likelihoods.weight(asteroid));
            widest(
                #[inline(always)]
                || {
                    let density = self.density(&at_centre, coefficients, asteroid);
                    let weighed = self.score(&density, evidence, asteroid, score.as_mut_slice());
                    sum.log_density += weight * f64::from(weighed.total).ln();
                    sum.gradient.axpy(weight, score, 1.0);
                    if with_information {
                        sum.information.syger(weight, score, score, 1.0);
                    }
                },
            );
        };
        let mut total = Evaluation::zero(count);
        for (part, _) in
            likelihoods.fold_in_parts(|| (Evaluation::zero(count), DVector::zeros(count)), add)?
        {
            total.log_density += part.log_density;
            total.gradient += part.gradient;
            total.information += part.information;
        }
        total.information.fill_upper_triangle_with_lower_triangle();
        Ok(total)
    }

    pub fn fit<L: Likelihoods>(&self, likelihoods: &L) -> Result<FittedTilt, L::Error> {
        let precisions = self.prior_precisions();
        let evaluate =
            |at: &DVector<f64>, with_information| self.evaluate(likelihoods, at, with_information);
        let (coefficients, has_converged) = most_probable(&precisions, evaluate)?;
        let information = evaluate(&coefficients, true)?
            .with_prior(&coefficients, &precisions)
            .information;
        let root = information.cholesky().map(|factored| factored.unpack());
        Ok(FittedTilt {
            has_converged: has_converged && root.is_some(),
            precision_root: root
                .unwrap_or_else(|| DMatrix::identity(precisions.len(), precisions.len())),
            coefficients,
        })
    }
}
