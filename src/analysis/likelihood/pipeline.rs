//! From the likelihoods of a population's asteroids to its estimate, for real and simulated points.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::calculator::LikelihoodCalculator;
use super::estimate::with_warnings;
use super::forward::ForwardModel;
use super::inputs::{PointSource, channel_name};
use super::request::Request;
use super::spill::PopulationLikelihoods;
use crate::analysis::fit_cache::FitCache;
use crate::analysis::result::{Estimate, LikelihoodEstimate, SinglePointSource, SpinCounts};
use crate::analysis::settings::AnalysisSettings;
use crate::error::Result;
use crate::likelihood::{
    AsteroidSummary, Fit, Inference, Likelihoods, PredictiveCheck, checked_numbers,
};
use crate::logging::stage;
use crate::model::random::mixed;
use crate::population::warning::Warning;
use crate::store::row::Text;
use crate::store::tables::Likelihood;

/// A population's asteroids that have a likelihood, and the photometry behind those.
#[derive(Default)]
pub struct Members {
    /// The number that each has in the spill.
    pub numbers: Vec<usize>,
    /// The channels of the windows whose error bars were used.
    channels_with_errors: BTreeSet<String>,
    /// For each source, the numbers of series and of their points.
    single_points: BTreeMap<Text, (usize, usize)>,
    pub series_without_geometry: usize,
}

impl Members {
    /// Adds the row that answers a request, with its number in a batch if it has a likelihood.
    pub fn add(
        &mut self,
        request: &Request,
        row: &Likelihood,
        number: Option<usize>,
        settings: &AnalysisSettings,
    ) {
        self.numbers.extend(number);
        self.series_without_geometry += row.series_without_geometry as usize;
        let with_errors = request
            .windows
            .iter()
            .zip(&row.part_noise)
            .filter(|(_, noise)| !noise.is_nan());
        self.channels_with_errors
            .extend(with_errors.map(|(window, _)| channel_name(window, settings)));
        for (series, &points) in request
            .series
            .iter()
            .zip(&row.part_points[request.windows.len()..])
        {
            if points > 0 {
                self.add_series(&series.source, (1, points as usize));
            }
        }
    }

    /// Adds the members of the next batch, whose numbers start at `first` in the spill.
    pub fn append(&mut self, later: Self, first: usize) {
        self.numbers
            .extend(later.numbers.iter().map(|number| first + number));
        self.channels_with_errors.extend(later.channels_with_errors);
        for (source, &counts) in &later.single_points {
            self.add_series(source, counts);
        }
        self.series_without_geometry += later.series_without_geometry;
    }

    fn add_series(&mut self, source: &Text, (series, points): (usize, usize)) {
        let sums = self.single_points.entry(source.clone()).or_default();
        *sums = (sums.0 + series, sums.1 + points);
    }
}

pub struct Pipeline<'a, P> {
    pub calculator: &'a LikelihoodCalculator<'a, P>,
    pub forward: &'a ForwardModel,
    pub fits: &'a FitCache,
}

impl<P: PointSource> Pipeline<'_, P> {
    /// Samples a population's posterior, and checks it against the points of some of its asteroids.
    /// `requests_of` gives the requests of the asteroids with some ascending keys.
    pub fn estimate(
        &self,
        name: &str,
        likelihoods: &PopulationLikelihoods,
        members: &Members,
        requests_of: impl Fn(&[i64]) -> Result<Vec<Request>> + Sync,
    ) -> Result<(Estimate, Vec<Warning>)> {
        let LikelihoodCalculator {
            noise, settings, ..
        } = *self.calculator;
        let options = &settings.likelihood.options;
        let summaries = likelihoods.summaries();
        let of_inputs = likelihoods
            .entries()
            .map(|entry| entry.inputs_checksum as u64);
        let of_weights = likelihoods
            .weights
            .iter()
            .map(|weight| weight.to_bits().into());
        let inputs = json!(["fit", of_inputs.chain(of_weights).fold(0, mixed), options]);
        let (fit, check) = self.fits.get_or(name, &inputs, || {
            self.fit(&summaries, likelihoods, &requests_of)
        })?;

        let _stage = stage("finding each asteroid's posterior");
        let with_factor =
            |channel: &String| Some((channel.clone(), *noise.window_factor(channel)?));
        let of_source = |(source, &(asteroids, points)): (&Text, _)| SinglePointSource {
            source: source.clone(),
            asteroids,
            points,
            screen: noise.point_noise[source].screen.clone(),
        };
        let sources = members.single_points.keys();
        let spins = Vec::from_iter(likelihoods.entries().map(|entry| entry.spin.as_deref()));
        let estimate = LikelihoodEstimate {
            inference: Inference::new(
                fit,
                check,
                &summaries,
                likelihoods,
                &spins,
                options,
                settings.solver.joint_nodes(),
            )?
            .with_rotation(&summaries, likelihoods, &spins, settings.spins.periods),
            spins: SpinCounts::of(&spins),
            ids: likelihoods
                .entries()
                .map(|entry| entry.object_id.clone())
                .collect(),
            noise: members
                .channels_with_errors
                .iter()
                .filter_map(with_factor)
                .collect(),
            single_points: members.single_points.iter().map(of_source).collect(),
            set_aside: likelihoods
                .entries()
                .filter_map(|entry| {
                    Some((entry.object_id.clone(), entry.sources_set_aside.clone()?))
                })
                .collect(),
            point_noise: sources
                .flat_map(|source| noise.point_noise[source].channels.clone())
                .collect(),
            is_beta_constrained: true,
        };
        Ok(with_warnings(
            name,
            estimate,
            &summaries,
            self.forward,
            settings,
        ))
    }

    fn fit(
        &self,
        summaries: &[&AsteroidSummary],
        likelihoods: &PopulationLikelihoods,
        requests_of: &(impl Fn(&[i64]) -> Result<Vec<Request>> + Sync),
    ) -> Result<(Fit, Option<PredictiveCheck>)> {
        let LikelihoodCalculator {
            noise,
            table,
            settings,
            ..
        } = *self.calculator;
        let _stage = stage("sampling and checking");
        let read_for_check = || {
            let fair = fair_sample(likelihoods);
            let keys = Vec::from_iter(checked_numbers(fair.len()).map(|at| summaries[fair[at]].id));
            let with_period = |request: Request| {
                let spin = likelihoods.spin_of(request.object_key);
                request.with_own_period(spin)
            };
            let requests = Vec::from_iter(requests_of(&keys)?.into_iter().map(with_period));
            self.calculator.reduced(&Vec::from_iter(&requests))
        };
        let sample = || Fit::new(summaries, likelihoods, &settings.likelihood.options);
        let (fit, reduced) = rayon::join(sample, read_for_check);
        let reduced = reduced?;
        let checked = Vec::from_iter(reduced.iter().filter_map(|reduced| reduced.asteroid(table)));
        let fit = fit?;
        let check =
            PredictiveCheck::new(&fit, &Vec::from_iter(&checked), table, &noise.window_noise)?;
        Ok((fit, check))
    }
}

/// Returns the numbers of some asteroids that, each counted once, are like the weighted population.
fn fair_sample(likelihoods: &PopulationLikelihoods) -> Vec<usize> {
    let weights = || (0..likelihoods.count()).map(|number| f64::from(likelihoods.weight(number)));
    let step = weights().fold(0.0, f64::max);
    let mut sum = 0.0;
    let mut numbers = Vec::new();
    for (number, weight) in weights().enumerate() {
        sum += weight;
        if sum >= step {
            sum -= step;
            numbers.push(number);
        }
    }
    numbers
}
