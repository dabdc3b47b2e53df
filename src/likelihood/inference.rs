//! From a population's fit to its result.

use rayon::prelude::*;

use super::cells::mean_and_deviation;
use super::check;
use super::check::PredictiveCheck;
use super::collection::Likelihoods;
use super::diagnostics::Convergence;
use super::evidence::Evidence;
use super::fit::Fit;
use super::member::MemberPosterior;
use super::options::Options;
use super::posterior::{PosteriorDraws, QuantityDraws, parts_within};
use super::spin::{LATITUDE_BINS, PopulationRotation, SpinEvidence, SpinSample};
use super::summary::AsteroidSummary;
use crate::results::{
    Axis, Band, Bands, CdfFit, Measurements, Nodes, PerQuantity, Quantity, Solution,
};
use crate::rotation::PeriodRange;

/// With a wider 95% interval than this, the data do not tell mean c/b.
const MAX_C_OVER_B_INTERVAL: f64 = 0.3;

#[derive(Clone)]
pub struct Inference {
    /// The posterior mean.
    pub solution: Solution,
    pub bands: Bands,
    /// Each quantity's estimate, with its value and its two errors in each draw.
    pub quantities: PerQuantity<QuantityDraws>,
    pub draws: PosteriorDraws,
    pub convergence: Convergence,
    pub check: Option<PredictiveCheck>,
    pub members: Vec<MemberPosterior>,
    /// It is `None` if no asteroid was searched for its period.
    pub rotation: Option<PopulationRotation>,
}

impl Inference {
    /// Gives a population's fit on some nodes, with each asteroid's own posterior.
    /// With no asteroids, that is the prior. `spins` has each asteroid's, or is empty.
    pub fn new<L: Likelihoods>(
        fit: Fit,
        mut check: Option<PredictiveCheck>,
        summaries: &[&AsteroidSummary],
        likelihoods: &L,
        spins: &[Option<&SpinEvidence>],
        options: &Options,
        nodes: Nodes,
    ) -> Result<Self, L::Error> {
        let draws = PosteriorDraws {
            fit,
            nodes: nodes.along_axes(),
            options: options.clone(),
        };
        let summary = draws.summary();
        let deviation = |values: &[f64]| mean_and_deviation(values.iter().copied()).1;
        let of_axes = Axis::BOTH.map(|axis| &summary.quantities[axis.mean()]);
        let model_errors = of_axes.map(|draws| deviation(&draws.systematic));
        // With one aspect, p moves with whatever the spins turn out to be.
        let with_one_aspect = [deviation(&of_axes[0].values), model_errors[1]];
        let priors = draws.fit.member_priors();
        let add_member = |members: &mut Vec<_>, number: usize, evidence: &Evidence| {
            let summary = summaries[number];
            let errors = if summary.has_one_aspect {
                with_one_aspect
            } else {
                model_errors
            };
            let pole = spins.get(number).and_then(|&spin| spin?.pole);
            members.push(MemberPosterior::new(
                summary,
                &evidence.grid,
                pole,
                priors.of(summary),
                errors,
            ));
        };
        let mut members = Vec::with_capacity(summaries.len());
        for part in likelihoods.fold_in_parts(Vec::new, add_member)? {
            members.extend(part);
        }
        let observed = match summaries {
            [] => Vec::new(),
            _ => check::cdf(observed(summaries, likelihoods))?,
        };
        let predicted = check
            .as_mut()
            .map(|check| std::mem::take(&mut check.predicted_cdf));

        let [p, beta] = Axis::BOTH.map(|axis| {
            Band::of(
                &Vec::from_iter(summary.marginals.iter().map(|draw| &draw[axis])),
                &draws.nodes[axis],
            )
        });
        let has_points = draws.fit.has_points;
        let is_told = |(quantity, draws): &(Quantity, &QuantityDraws)| {
            *quantity != Quantity::C_OVER_B
                || has_points && 2.0 * draws.measurement.half_width() < MAX_C_OVER_B_INTERVAL
        };
        let told = summary.quantities.iter().filter(is_told);
        Ok(Self {
            solution: Solution {
                nodes,
                occupation: summary.weight_sums,
                cdf: CdfFit::of_prediction(observed, predicted.unwrap_or_default()),
            },
            quantities: told
                .map(|(quantity, draws)| (quantity, draws.clone()))
                .collect(),
            bands: Bands {
                p,
                beta_polar_deg: Some(beta),
            },
            convergence: draws.fit.convergence(),
            draws,
            check,
            members,
            rotation: None,
        })
    }

    /// Adds what the asteroids' spins tell of the population's. `range` has the periods that were searched.
    pub fn with_rotation(
        mut self,
        summaries: &[&AsteroidSummary],
        likelihoods: &impl Likelihoods,
        spins: &[Option<&SpinEvidence>],
        range: PeriodRange,
    ) -> Self {
        let asteroid = |at: usize| {
            let member = &self.members[at];
            let traits = [
                summaries[at].information.ln_1p(),
                member.axes[Axis::P].0,
                member.beta_without_pole_deg,
            ];
            (likelihoods.weight(at).into(), traits, spins[at])
        };
        let Some(sample) = SpinSample::new((0..spins.len()).map(asteroid), range) else {
            return self;
        };
        let draws = &self.draws;
        let bins: [_; LATITUDE_BINS] = std::array::from_fn(|bin| {
            let range_deg =
                [bin, bin + 1].map(|border| 90.0 * border as f64 / LATITUDE_BINS as f64);
            parts_within(&draws.nodes[Axis::Beta], [0.0, 90.0], range_deg)
        });
        let of_draw = |draw: usize| {
            let shares = &draws.one(draw, Some(draw)).marginals[Axis::Beta];
            bins.each_ref().map(|parts| {
                parts
                    .iter()
                    .zip(shares)
                    .map(|(part, share)| part * share)
                    .sum()
            })
        };
        let polar_shares = || (0..draws.count()).into_par_iter().map(of_draw).collect();
        let rotation = PopulationRotation::new(
            sample,
            draws.count(),
            polar_shares,
            [draws.fit.seed, draws.options.seed],
        );
        let all = self
            .quantities
            .iter()
            .map(|(quantity, draws)| (quantity, draws.clone()));
        self.quantities = all.chain(rotation.quantities.iter().cloned()).collect();
        self.rotation = Some(rotation);
        self
    }

    pub fn measurements(&self) -> Measurements {
        self.quantities
            .iter()
            .map(|(quantity, draws)| (quantity, draws.measurement))
            .collect()
    }

    /// Returns the scatter about the forward model that the data alone would choose, with its standard error. At
    /// 1 every body strays as far as the model allows.
    pub fn likeliest_scatter(&self) -> Option<(f64, f64)> {
        self.draws.fit.departures.likeliest_scatter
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
