//! From the asteroids' likelihoods to the population's posterior.

use serde::{Deserialize, Serialize};

use super::asteroid::AsteroidLikelihood;
use super::cells::{Cells, LikelihoodRows};
use super::check::PredictiveCheck;
use super::collection::{CaseViews, Likelihoods};
use super::diagnostics::{Convergence, convergence, disagreement};
use super::member::MemberPosterior;
use super::mixture::Mixture;
use super::noise::{MIDDLE_CASE, NoiseFactors};
use super::options::Options;
use super::posterior::{PosteriorDraws, QuantityDraws};
use super::summary::AsteroidSummary;
use super::table::ForwardTable;
use super::{check, member, pool, sampler};
use crate::model::Amplitude;
use crate::results::{
    Axis, Band, Bands, CdfFit, Measurements, Nodes, PerQuantity, Solution, SolveError,
    cumulative_of, evenly_spaced,
};

/// The predicted CDF is kept at this many ranks.
const PREDICTED_RANKS: usize = 2000;
/// The number of population draws that an asteroid's own posterior is averaged over.
const MEMBER_DRAWS: usize = 48;
/// The draws of a population with more asteroids than this differ little, so a quarter of them do.
const LARGE_POPULATION: usize = 100_000;

#[derive(Clone)]
pub struct Inference {
    /// The posterior mean.
    pub solution: Solution,
    pub bands: Bands,
    /// Each quantity's estimate, with its value and its two errors in each draw.
    pub quantities: PerQuantity<QuantityDraws>,
    pub draws: PosteriorDraws,
    /// The widths of the mixture's peaks in p and in β, averaged over the peaks by weight and over
    /// the draws.
    pub smoothing: [f64; 2],
    /// The variance of the population's means over all draws, divided by their variance within
    /// chains. It is near 1 if the chains agree.
    pub disagreement: f64,
    /// How well the chains have mixed, for mean p and for mean β.
    pub convergence: [Convergence; 2],
    pub check: Option<PredictiveCheck>,
    pub members: Vec<MemberPosterior>,
}

/// The costly part of an inference. It is small, and can be kept for as long as the asteroids stay
/// the same.
#[derive(Serialize, Deserialize)]
pub struct Fit {
    /// The draws, one chain after another.
    mixtures: Vec<Mixture>,
    seed: u64,
    check: Option<PredictiveCheck>,
    /// The CDF of the amplitudes that the draws predict.
    predicted: Vec<(f64, f64)>,
}

impl Fit {
    /// Samples the posterior of a population.
    pub fn new<L: Likelihoods>(
        summaries: &[&AsteroidSummary],
        likelihoods: &L,
        options: &Options,
    ) -> Result<Self, L::Error> {
        let evidence = pool::pooled(likelihoods, options.pools)?;

        // Each population gets its own seed. Chains on the same random numbers keep in step, which
        // would make a difference between two populations look more certain than it is.
        let etas = summaries.iter().flat_map(|summary| &summary.etas);
        let seed = etas.fold(options.seed, |seed, eta| seed.wrapping_add(eta.to_bits()));
        Ok(Self {
            mixtures: sampler::draw(&evidence, options.draws, seed),
            seed,
            check: None,
            predicted: Vec::new(),
        })
    }

    /// Checks the fit against the points of some asteroids, which are those of
    /// [`check::checked_numbers`].
    pub fn checked(
        mut self,
        asteroids: &[&AsteroidLikelihood],
        table: &ForwardTable,
        scales: &NoiseFactors,
    ) -> Result<Self, SolveError> {
        if !asteroids.is_empty() {
            let model = check::FittedModel {
                table,
                scales,
                populations: &self.some_populations(MEMBER_DRAWS),
            };
            let (check, predicted) = check::check(asteroids, &model, self.seed);
            let predicted = cdf(predicted.into_iter())?;
            let thinned = evenly_spaced(&predicted, PREDICTED_RANKS);
            self.predicted = thinned.chain(predicted.last()).copied().collect();
            self.check = Some(check);
        }
        Ok(self)
    }

    /// Returns the weights of some evenly spaced draws.
    fn some_populations(&self, count: usize) -> Vec<Cells> {
        let weights = |at: usize| self.mixtures[at * self.mixtures.len() / count].weights();
        (0..count).map(weights).collect()
    }
}

impl Inference {
    /// Gives a population's fit on some nodes, with each asteroid's own posterior.
    /// With no asteroids, that is the prior.
    pub fn new<L: Likelihoods>(
        fit: Fit,
        summaries: &[&AsteroidSummary],
        likelihoods: &L,
        options: &Options,
        nodes: Nodes,
    ) -> Result<Self, L::Error> {
        let is_large = summaries.len() > LARGE_POPULATION;
        let draws = if is_large {
            MEMBER_DRAWS / 4
        } else {
            MEMBER_DRAWS
        };
        let populations = LikelihoodRows::of(fit.some_populations(draws));
        let add_member = |members: &mut Vec<_>, number: usize, cases: CaseViews| {
            let (axes, p_below_half_probability) = member::of_one(cases[MIDDLE_CASE], &populations);
            let summary = summaries[number];
            members.push(MemberPosterior {
                id: summary.id,
                windows: summary.windows,
                single_points: summary.single_points,
                apparitions: summary.apparitions,
                axes,
                p_below_half_probability,
            });
        };
        let mut members = Vec::with_capacity(summaries.len());
        for part in likelihoods.fold_in_parts(Vec::new, add_member)? {
            members.extend(part);
        }
        let observed = match summaries {
            [] => Vec::new(),
            _ => cdf(observed(summaries, likelihoods))?,
        };

        let sum = |count: fn(&AsteroidSummary) -> usize| {
            let weighted = |(number, summary): (usize, &&AsteroidSummary)| {
                f64::from(likelihoods.weight(number)) * count(summary) as f64
            };
            summaries.iter().enumerate().map(weighted).sum::<f64>()
        };
        let asteroids = sum(|_| 1).max(1.0);
        let apparitions = sum(|summary| summary.apparitions).max(1.0);
        let draws = PosteriorDraws {
            mixtures: fit.mixtures,
            thermal_share: sum(|summary| summary.thermal_apparitions) / apparitions,
            lone_share: sum(|summary| usize::from(summary.apparitions == 1)) / asteroids,
            points_share: sum(|summary| usize::from(summary.single_points > 0)) / asteroids,
            nodes: nodes.along_axes(),
            options: options.clone(),
        };
        let (weights, marginals) = draws.all();
        let [p, beta] = Axis::BOTH.map(|axis| {
            Band::of(
                &marginals.iter().map(|draw| &draw[axis]).collect::<Vec<_>>(),
                &draws.nodes[axis],
            )
        });
        let solution = Solution {
            nodes,
            occupation: weights,
            cdf: CdfFit::of_prediction(observed, fit.predicted),
        };
        let means = Axis::BOTH.map(|axis| solution.axes()[axis].mean());
        Ok(Self {
            solution,
            quantities: draws.quantities(&marginals, means),
            bands: Bands {
                p,
                beta_polar_deg: Some(beta),
            },
            smoothing: draws.smoothing(),
            disagreement: disagreement(&marginals, &draws.nodes),
            convergence: convergence(&draws.mixtures),
            draws,
            check: fit.check,
            members,
        })
    }

    pub fn measurements(&self) -> Measurements {
        self.quantities
            .iter()
            .map(|(quantity, draws)| (quantity, draws.measurement))
            .collect()
    }
}

/// Returns the η of each window and series, with its share of its asteroid's weight.
fn observed(
    summaries: &[&AsteroidSummary],
    likelihoods: &impl Likelihoods,
) -> impl Iterator<Item = (f64, f64)> {
    summaries.iter().enumerate().flat_map(|(number, summary)| {
        let weight = f64::from(likelihoods.weight(number)) / summary.etas.len() as f64;
        summary.etas.iter().map(move |&eta| (eta, weight))
    })
}

/// Returns the CDF of some η, on the scale of amplitudes on which the predictive check is drawn. An
/// η that is too great to have an amplitude is drawn at 0.
fn cdf(etas: impl Iterator<Item = (f64, f64)>) -> Result<Vec<(f64, f64)>, SolveError> {
    cumulative_of(etas.map(|(eta, weight)| {
        (
            Amplitude::from_eta(eta).map_or(0.0, Amplitude::ratio),
            weight,
        )
    }))
}
