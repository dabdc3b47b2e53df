//! The scatter between families, which limits what a covariate of whole families can show.
//!
//! Each family gets its own shift along p and along β. The shifts are Gaussian, with two unknown standard
//! deviations. About the fit without shifts the log-likelihood is taken to be quadratic, so the shifts are
//! integrated out in closed form, and their two deviations on a grid. Only the tilt's linear terms take part.
//! A shifted family has scores in the higher terms too, which are no independent evidence.

use nalgebra::{DMatrix, DVector, Matrix2, Vector2};

use super::tilt::{FittedTilt, TiltModel};
use crate::likelihood::collection::Likelihoods;
use crate::likelihood::evidence::Evidence;

/// The least and the greatest deviation of the grid, in units of the population's own width. The nodes are
/// evenly spaced in the logarithm, and the prior is half a standard Gaussian.
const DEVIATIONS: [f64; 2] = [0.02, 2.5];
const NODES: usize = 24;

/// What a family's asteroids say of its two shifts, which are those of the tilt's first two terms.
#[derive(Clone)]
struct FamilySums {
    gradient: Vector2<f64>,
    /// The information between each linear coefficient and the two shifts.
    information: DMatrix<f64>,
}

/// The coefficients' posterior for one pair of deviations.
struct Conditional {
    /// With the pair's prior.
    log_evidence: f64,
    change: DVector<f64>,
    covariance: DMatrix<f64>,
}

/// Corrects a fit for the scatter between families. `families` has each asteroid's, numbered from 0.
pub fn with_scatter<L: Likelihoods>(
    model: &TiltModel,
    fitted: FittedTilt,
    likelihoods: &L,
    families: &[usize],
) -> Result<FittedTilt, L::Error> {
    let linear = model.linear_terms();
    let sums = sums_of(model, &fitted, likelihoods, families)?;
    let whole = &fitted.precision_root * fitted.precision_root.transpose();
    let precision = whole.select_rows(&linear).select_columns(&linear);
    let [least, greatest] = DEVIATIONS;
    let node = |at: usize| least * (greatest / least).powf(at as f64 / (NODES - 1) as f64);
    let pairs = (0..NODES * NODES).map(|at| Vector2::new(node(at / NODES), node(at % NODES)));
    let all = Vec::from_iter(pairs.filter_map(|pair| given(pair, &precision, &sums)));
    let top = all
        .iter()
        .map(|one| one.log_evidence)
        .fold(f64::MIN, f64::max);
    let weight = |one: &Conditional| (one.log_evidence - top).exp();
    let total: f64 = all.iter().map(weight).sum();

    let count = precision.nrows();
    let (mut change, mut covariance) = (DVector::zeros(count), DMatrix::zeros(count, count));
    for one in &all {
        let share = weight(one) / total;
        change += share * &one.change;
        covariance += share * (&one.covariance + &one.change * one.change.transpose());
    }
    covariance -= &change * change.transpose();

    // What the scatter adds to the linear terms' covariance, with the others held, it adds to the whole.
    let into_whole = DMatrix::<f64>::identity(whole.nrows(), whole.nrows()).select_columns(&linear);
    let inverse = |matrix: DMatrix<f64>| Some(matrix.cholesky()?.inverse());
    let widened = || {
        let added = &into_whole * (covariance - inverse(precision)?) * into_whole.transpose();
        inverse(inverse(whole)? + added)?.cholesky()
    };
    let root = widened();
    Ok(FittedTilt {
        coefficients: fitted.coefficients + &into_whole * change,
        has_converged: fitted.has_converged && root.is_some(),
        precision_root: root.map_or(fitted.precision_root, |root| root.unpack()),
    })
}

fn sums_of<L: Likelihoods>(
    model: &TiltModel,
    fitted: &FittedTilt,
    likelihoods: &L,
    families: &[usize],
) -> Result<Vec<FamilySums>, L::Error> {
    let linear = model.linear_terms();
    let at_centre = model.at_centre(&fitted.coefficients);
    let nothing = FamilySums {
        gradient: Vector2::zeros(),
        information: DMatrix::zeros(linear.len(), 2),
    };
    let start = || vec![nothing.clone(); families.iter().max().map_or(0, |last| last + 1)];
    let add = |sums: &mut Vec<FamilySums>, asteroid: usize, evidence: &Evidence| {
        let mut score = DVector::zeros(model.coefficient_count());
        let density = model.density(&at_centre, &fitted.coefficients, asteroid);
        model.score(&density, evidence, asteroid, score.as_mut_slice());
        let weighted = f64::from(likelihoods.weight(asteroid)) * score.fixed_rows::<2>(0);
        let own = &mut sums[families[asteroid]];
        own.gradient += weighted;
        own.information
            .ger(1.0, &score.select_rows(&linear), &weighted, 1.0);
    };
    let mut total = start();
    for part in likelihoods.fold_in_parts(start, add)? {
        for (total, part) in total.iter_mut().zip(part) {
            total.gradient += part.gradient;
            total.information += part.information;
        }
    }
    Ok(total)
}

/// Integrates out each family's shifts, and then the coefficients, whose `precision` is that without shifts.
fn given(
    deviations: Vector2<f64>,
    precision: &DMatrix<f64>,
    families: &[FamilySums],
) -> Option<Conditional> {
    let prior = Matrix2::from_diagonal(&deviations.map(|deviation| deviation.powi(-2)));
    let mut precision = precision.clone();
    let mut gradient = DVector::zeros(precision.nrows());
    let mut log_evidence = deviations.product().ln() - deviations.norm_squared() / 2.0;
    for family in families {
        let covariance = (family.information.fixed_view::<2, 2>(0, 0) + prior).try_inverse()?;
        let shift = covariance * family.gradient;
        let share_left = covariance.determinant() * prior.determinant();
        log_evidence += (family.gradient.dot(&shift) + share_left.ln()) / 2.0;
        precision -= &family.information * covariance * family.information.transpose();
        gradient -= &family.information * shift;
    }
    let precision = precision.cholesky()?;
    let change = precision.solve(&gradient);
    Some(Conditional {
        log_evidence: log_evidence + (gradient.dot(&change) - precision.ln_determinant()) / 2.0,
        change,
        covariance: precision.inverse(),
    })
}
