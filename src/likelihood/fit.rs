//! The costly part of an inference. It is small, and can be kept for as long as the asteroids stay the same.

use serde::{Deserialize, Serialize};

use super::collection::Likelihoods;
use super::density::Density;
use super::departures::Departures;
use super::diagnostics::Convergence;
use super::one_aspect::{Admitted, Reference};
use super::options::Options;
use super::part::Part;
use super::summary::AsteroidSummary;

#[derive(Clone, Serialize, Deserialize)]
pub struct Fit {
    /// The asteroids that tell β. If there are none, this is the prior.
    pub(super) several_aspects: Part,
    pub(super) one_aspect: Option<Part>,
    pub(super) reference: Reference,
    pub(super) departures: Departures,
    /// Whether any asteroid can tell c/b.
    pub(super) has_points: bool,
    /// The mean of the asteroids' own.
    pub(super) near_limit_share: f64,
    pub(super) seed: u64,
}

/// The mean density of each stratum of a fit, which is the prior of its asteroids.
pub struct MemberPriors<'a> {
    fit: &'a Fit,
    several_aspects: Vec<Density>,
    one_aspect: Vec<Density>,
}

impl Fit {
    /// Samples the posterior of a population.
    pub fn new<L: Likelihoods>(
        summaries: &[&AsteroidSummary],
        likelihoods: &L,
        options: &Options,
    ) -> Result<Self, L::Error> {
        // Each population gets its own seed. Chains on the same random numbers keep in step, which
        // would make a difference between two populations look more certain than it is.
        let etas = summaries.iter().flat_map(|summary| &summary.etas);
        let seed = etas.fold(options.seed, |seed, eta| seed.wrapping_add(eta.to_bits()));
        let (with_one, with_several) =
            (0..summaries.len()).partition(|&at| summaries[at].has_one_aspect);
        let admitted = |numbers, reference| Admitted {
            all: likelihoods,
            summaries,
            numbers,
            reference,
        };

        let with_several: Admitted<L> = admitted(with_several, None);
        let has_points =
            (0..with_several.count()).any(|at| with_several.summary(at).single_points > 0);
        let mut departures = Departures::new(summaries, options);
        let (several_aspects, (gradient, curvature)) = Part::new(
            &with_several,
            |[.., c]| c == 0 || has_points,
            &departures,
            [options.draws, options.pools],
            seed,
        )?;
        departures.learn(gradient, curvature);

        let reference = Reference::of(&several_aspects.mean_density());
        let with_one = admitted(with_one, Some(&reference));
        let is_of_p = |[_, beta, c]: [usize; 3]| beta + c == 0;
        // Likelihoods of p alone differ in fewer ways.
        let sizes = [options.draws, options.pools / 3];
        let one_aspect = (with_one.count() > 0)
            .then(|| Part::new(&with_one, is_of_p, &departures, sizes, !seed));
        let one_aspect = one_aspect.transpose()?.map(|(part, _)| part);
        let near_limit = |(at, summary): (usize, &&AsteroidSummary)| {
            f64::from(likelihoods.weight(at)) * summary.near_limit_share
        };
        let total = several_aspects.count + one_aspect.as_ref().map_or(0.0, |part| part.count);
        Ok(Self {
            near_limit_share: summaries.iter().enumerate().map(near_limit).sum::<f64>()
                / total.max(1.0),
            several_aspects,
            one_aspect,
            reference,
            departures,
            has_points,
            seed,
        })
    }

    /// Returns the worst of each diagnostic.
    pub fn convergence(&self) -> Convergence {
        let others = self.several_aspects.convergence;
        self.one_aspect
            .as_ref()
            .map_or(others, |part| others.worst(part.convergence))
    }

    pub fn member_priors(&self) -> MemberPriors<'_> {
        let of_p = self.one_aspect.iter().flat_map(Part::mean_densities);
        MemberPriors {
            fit: self,
            several_aspects: self.several_aspects.mean_densities(),
            one_aspect: of_p
                .map(|density| self.reference.with_p_of(&density))
                .collect(),
        }
    }
}

impl MemberPriors<'_> {
    pub fn of(&self, asteroid: &AsteroidSummary) -> &Density {
        match self
            .fit
            .one_aspect
            .as_ref()
            .filter(|_| asteroid.has_one_aspect)
        {
            Some(part) => &self.one_aspect[part.strata.of(asteroid.information)],
            None => &self.several_aspects[self.fit.several_aspects.strata.of(asteroid.information)],
        }
    }

    /// Returns the density of the whole population.
    pub fn mean(&self) -> Density {
        let parts = [&self.fit.several_aspects]
            .into_iter()
            .chain(&self.fit.one_aspect);
        let total: f64 = parts.clone().map(|part| part.count).sum();
        let shares = parts.flat_map(|part| {
            let share = if total > 0.0 { part.count / total } else { 1.0 };
            part.strata
                .0
                .iter()
                .map(move |stratum| share * stratum.share)
        });
        Density::mixed(shares.zip(self.several_aspects.iter().chain(&self.one_aspect).cloned()))
    }
}
