//! The trend along each covariate: its slopes, and the means of its bins or categories.

use nalgebra::{DMatrix, DVector};

use super::regression::Sample;
use super::uncertain::Uncertain;
use crate::likelihood::cells::LEAST_P;
use crate::likelihood::collection::Likelihoods;
use crate::likelihood::inference::Inference;
use crate::likelihood::one_aspect::Admitted;
use crate::likelihood::spin::PopulationRotation;
use crate::likelihood::summary::AsteroidSummary;
use crate::results::{Axis, Measurements, PerQuantity, Quantity};

/// There is a bin for each so many asteroids, within the range of `BINS`.
const ASTEROIDS_IN_A_BIN: usize = 100;
const BINS: [usize; 2] = [3, 8];
/// A bin with fewer asteroids than this joins its neighbour.
const MIN_IN_A_BIN: usize = 10;

/// Something that is known of each asteroid.
#[derive(Clone)]
pub enum Covariate {
    Number(Vec<f64>),
    /// The categories are numbered from 0, and none is empty. The others are set against the first.
    Category(Vec<usize>),
}

/// How the means change with one covariate, while the others stay the same.
pub struct CovariateTrend {
    /// A number has one slope. Each category after the first has its difference from the first.
    pub slopes: Vec<Measurements>,
    /// A number's least value, its mean and its greatest. At its mean, its line passes through the
    /// population's means.
    pub values: Option<[f64; 3]>,
    /// The categories, or bins of the number in ascending order.
    pub groups: Vec<Group>,
    /// By how many standard deviations the bins miss a straight line, if there are three or more.
    pub bend: PerQuantity<f64>,
    pub has_converged: bool,
}

/// The asteroids of one category, or of one bin.
pub struct Group {
    pub asteroids: usize,
    /// The least, the mean and the greatest value of a bin.
    pub values: Option<[f64; 3]>,
    /// The intervals are those of the distance from the whole population's mean.
    pub means: Measurements,
}

impl CovariateTrend {
    /// Returns a number's mean.
    pub fn centre(&self) -> Option<f64> {
        self.values.map(|[_, mean, _]| mean)
    }
}

impl Covariate {
    fn columns(&self) -> Vec<Vec<f64>> {
        match self {
            Self::Number(values) => vec![values.clone()],
            Self::Category(categories) => {
                let is_in = |wanted| {
                    categories
                        .iter()
                        .map(|&own| f64::from(own == wanted))
                        .collect()
                };
                (1..count_of(categories)).map(is_in).collect()
            }
        }
    }
}

fn count_of(categories: &[usize]) -> usize {
    categories.iter().max().map_or(0, |last| last + 1)
}

/// Fits the trend of a population that has been solved. Returns `None` if a covariate is the same
/// for all asteroids, or follows from the others. If a covariate is one of whole families, `families` must
/// have each asteroid's, numbered from 0.
pub fn trend<L: Likelihoods>(
    likelihoods: &L,
    summaries: &[&AsteroidSummary],
    inference: &Inference,
    covariates: &[Covariate],
    families: Option<&[usize]>,
) -> Result<Option<Vec<CovariateTrend>>, L::Error> {
    let fit = &inference.draws.fit;
    let sample = Sample {
        likelihoods: &Admitted {
            all: likelihoods,
            summaries,
            numbers: (0..summaries.len()).collect(),
            reference: Some(&fit.reference),
        },
        summaries,
        carrier: fit.member_priors().mean(),
        departures: &fit.departures,
        reference: &fit.reference,
        amplitude_error: inference.draws.options.amplitude_error,
        families,
    };
    // The scatter between families is fitted for p and β alone.
    let rotation = inference.rotation.as_ref().filter(|_| families.is_none());
    let Some(whole) = regress(&sample, rotation, covariates)? else {
        return Ok(None);
    };
    let means = &inference.measurements();
    let mut trends = Vec::new();
    for (at, covariate) in covariates.iter().enumerate() {
        let own = &whole[at];
        let measured = |column: usize| {
            let of_quantity = |(quantity, slopes): (Quantity, &Vec<Uncertain>)| {
                (quantity, slopes[column].measured_from(0.0))
            };
            own.slopes.iter().map(of_quantity).collect()
        };
        let mut trend = CovariateTrend {
            slopes: (0..own.count()).map(measured).collect(),
            values: None,
            groups: Vec::new(),
            bend: PerQuantity::default(),
            has_converged: own.has_converged,
        };
        match covariate {
            Covariate::Category(categories) => {
                trend.groups = groups(&sample, categories, own, means)
            }
            Covariate::Number(values) => {
                trend.values = Some(values_in_bin(&sample, values, &vec![0; values.len()], 0));
                let bins = bins_of(values);
                let mut in_bins = covariates.to_vec();
                in_bins[at] = Covariate::Category(bins.clone());
                let binned = regress(&sample, rotation, &in_bins)?;
                if let Some(binned) = binned.filter(|binned| binned[at].has_converged) {
                    trend.groups = groups(&sample, &bins, &binned[at], means);
                    for (bin, group) in trend.groups.iter_mut().enumerate() {
                        group.values = Some(values_in_bin(&sample, values, &bins, bin));
                    }
                    trend.bend = bend(&trend.groups, &binned[at]).unwrap_or_default();
                }
            }
        }
        trends.push(trend);
    }
    Ok(Some(trends))
}

/// Each quantity's slopes along the columns of one covariate.
struct Regression {
    slopes: PerQuantity<Vec<Uncertain>>,
    has_converged: bool,
}

impl Regression {
    fn count(&self) -> usize {
        self.slopes[Quantity::P].len()
    }
}

/// Fits all the covariates together, and returns the slopes of each.
fn regress<L: Likelihoods>(
    sample: &Sample<L>,
    rotation: Option<&PopulationRotation>,
    covariates: &[Covariate],
) -> Result<Option<Vec<Regression>>, L::Error> {
    let columns = Vec::from_iter(covariates.iter().map(Covariate::columns));
    let counts = Vec::from_iter(columns.iter().map(Vec::len));
    if counts.contains(&0) {
        return Ok(None);
    }
    let columns = Vec::from_iter(columns.into_iter().flatten());
    let Some(of_axes) = sample.regress(&columns)? else {
        return Ok(None);
    };
    let of_axis = |axis: Axis| {
        (
            axis.mean(),
            of_axes
                .slopes
                .iter()
                .map(|slopes| slopes[axis].clone())
                .collect(),
        )
    };
    let mut whole: Vec<(Quantity, Vec<Uncertain>)> = Axis::BOTH.map(of_axis).into();
    if let Some(rotation) = rotation {
        whole.extend(rotation.slopes(&columns));
    }
    let own = |count: usize| Regression {
        slopes: whole
            .iter_mut()
            .map(|(quantity, slopes)| (*quantity, slopes.drain(..count).collect()))
            .collect(),
        has_converged: of_axes.has_converged,
    };
    Ok(Some(counts.into_iter().map(own).collect()))
}

/// Returns the mean of each category, from its difference from the first and the `means` of all.
fn groups<L: Likelihoods>(
    sample: &Sample<L>,
    categories: &[usize],
    regression: &Regression,
    means: &Measurements,
) -> Vec<Group> {
    let share = |category| sample.mean(|asteroid| f64::from(categories[asteroid] == category));
    let shares = Vec::from_iter((0..=regression.count()).map(share));
    let group = |category: usize| {
        let of_quantity = |(quantity, differences): (Quantity, &Vec<Uncertain>)| {
            let mut offset = differences[0].times(0.0);
            for (difference, other) in differences.iter().zip(1..) {
                offset = offset.plus(f64::from(other == category) - shares[other], difference);
            }
            let least = if quantity == Quantity::P {
                LEAST_P
            } else {
                0.0
            };
            (
                quantity,
                offset
                    .measured_from(means[quantity].value)
                    .within([least, quantity.greatest]),
            )
        };
        Group {
            asteroids: categories.iter().filter(|&&own| own == category).count(),
            values: None,
            means: regression.slopes.iter().map(of_quantity).collect(),
        }
    };
    (0..shares.len()).map(group).collect()
}

/// Returns the bin of each value. The bins are halfway between holding equal numbers and having
/// equal widths, so that a thin tail gets one of its own. Equal values share a bin.
fn bins_of(values: &[f64]) -> Vec<usize> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let count = sorted.len();
    let wanted = (count / ASTEROIDS_IN_A_BIN).clamp(BINS[0], BINS[1]);
    let [low, high] = [count / 100, count - 1 - count / 100].map(|rank| sorted[rank]);
    let ideal_bin = |rank: usize| {
        let along = ((sorted[rank] - low) / (high - low)).clamp(0.0, 1.0);
        let place = (along + rank as f64 / count as f64) / 2.0;
        (place * wanted as f64) as usize
    };
    let mut starts = Vec::new();
    let mut last = 0;
    for rank in MIN_IN_A_BIN..(count + 1).saturating_sub(MIN_IN_A_BIN) {
        let is_next = ideal_bin(rank) > ideal_bin(last) && sorted[rank] > sorted[rank - 1];
        if is_next && rank - last >= MIN_IN_A_BIN {
            starts.push(sorted[rank]);
            last = rank;
        }
    }
    values
        .iter()
        .map(|&value| starts.partition_point(|&start| start <= value))
        .collect()
}

fn values_in_bin<L: Likelihoods>(
    sample: &Sample<L>,
    values: &[f64],
    bins: &[usize],
    bin: usize,
) -> [f64; 3] {
    let is_in = |asteroid: usize| f64::from(bins[asteroid] == bin);
    let own = || {
        values
            .iter()
            .zip(bins)
            .filter(|(_, own)| **own == bin)
            .map(|(&value, _)| value)
    };
    [
        own().fold(f64::INFINITY, f64::min),
        sample.mean(|asteroid| is_in(asteroid) * values[asteroid]) / sample.mean(is_in),
        own().fold(f64::NEG_INFINITY, f64::max),
    ]
}

/// Tests the bins against the straight line that suits them best, and gives the χ² as a number of
/// Gaussian standard deviations, by the approximation of Wilson and Hilferty (1931).
fn bend(bins: &[Group], regression: &Regression) -> Option<PerQuantity<f64>> {
    let centres: Vec<f64> = bins
        .iter()
        .map(|bin| Some(bin.values?[1]))
        .collect::<Option<_>>()?;
    let count = regression.count();
    if count < 2 {
        return None;
    }
    let distances = DVector::from_fn(count, |bin, _| centres[bin + 1] - centres[0]);
    let along = |axis: Axis| {
        let rise = |bin: usize| &regression.slopes[axis.mean()][bin];
        let rises = DVector::from_fn(count, |bin, _| rise(bin).value);
        let covariance =
            DMatrix::from_fn(count, count, |a, b| rise(a).covariance(rise(b))).cholesky()?;
        let weighted = covariance.solve(&distances);
        let explained = weighted.dot(&rises).powi(2) / weighted.dot(&distances);
        let chi_squared = (covariance.solve(&rises).dot(&rises) - explained).max(0.0);
        let freedom = (count - 1) as f64;
        let variance = 2.0 / (9.0 * freedom);
        Some((
            axis.mean(),
            ((chi_squared / freedom).cbrt() - 1.0 + variance) / variance.sqrt(),
        ))
    };
    Axis::BOTH.into_iter().map(along).collect()
}
