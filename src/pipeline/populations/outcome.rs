//! A sample's solution, with everything that is said about it.

use super::{Step, Warning, warnings};
use crate::error::Result;
use crate::pipeline::likelihood::Inferred;
use crate::pipeline::simulation::Truth;
use crate::settings::Settings;
use crate::solver::{self, Band, Bands, Deconvolved, Options, Solution};
use crate::store::tables::WISE;

pub struct Outcome {
    pub name: String,
    /// The condition or query.
    pub definition: String,
    /// `None` if the definition could not be run, or the amplitudes came from a file.
    pub description: Option<Description>,
    pub warnings: Vec<Warning>,
    /// Or what stood in the way, and what to do about it.
    pub solution: Result<Solution, String>,
    pub bands: Option<Bands>,
    /// With the shift in p that it has.
    pub deconvolved: Option<(Deconvolved, f64)>,
    /// The shapes of a numerical basis.
    pub basis_shapes: Option<String>,
    /// Of a simulated population.
    pub truth: Option<Truth>,
    /// What the likelihood method finds beside the solution and its bands.
    pub inferred: Option<Inferred>,
}

impl Outcome {
    pub fn failed(name: &str, cause: String) -> Self {
        let (name, definition, solution) = (name.into(), String::new(), Err(cause));
        let (description, bands, deconvolved, basis_shapes, truth, inferred) = Default::default();
        Self {
            name,
            definition,
            description,
            warnings: Vec::new(),
            solution,
            bands,
            deconvolved,
            basis_shapes,
            truth,
            inferred,
        }
    }

    /// Along p (axis 0) or β (axis 1).
    pub fn band(&self, axis: usize) -> Option<&Band> {
        let bands = self.bands.as_ref()?;
        if axis == 0 { Some(&bands.p) } else { bands.beta_polar_deg.as_ref() }
    }

    /// Whether the likelihood method finds that the data cannot tell β.
    pub fn lacks_beta(&self) -> bool {
        self.inferred.as_ref().is_some_and(|inferred| !inferred.tells_beta)
    }

    /// If the settings ask for it. The shift in p depends on the description, so that comes first.
    pub fn deconvolve(&mut self, settings: &Settings) {
        let is_wise = self.description.as_ref().is_some_and(|described| described.sources == [WISE]);
        let wanted = &settings.deconvolution;
        let shift = if is_wise { wanted.wise_p_shift } else { wanted.other_p_shift };
        let picture = self.solution.as_ref().ok().filter(|_| wanted.enabled).and_then(|found| found.deconvolved(shift));
        self.warnings
            .extend(picture.as_ref().filter(|picture| picture.has_second_peak).map(|_| Warning::second_peak()));
        self.deconvolved = picture.map(|picture| (picture, shift));
    }
}

/// Where a sample came from, and what it is like.
pub struct Description {
    pub sources: Vec<String>,
    pub bands: Vec<String>,
    pub steps: Vec<Step>,
    pub asteroids_selected: usize,
    pub asteroids_with_data: usize,
    pub asteroids: usize,
    pub diameter_measured_share: Option<f64>,
    pub eta_median: Option<f64>,
    pub eta_noise_median: Option<f64>,
}

/// Any sample's solution, bands and warnings. `unit` is what its independent members are called.
pub fn solved(
    name: &str,
    sample: &solver::Sample,
    options: &Options,
    unit: &str,
    settings: &Settings,
) -> Result<Outcome> {
    let (solution, bootstrap) = (sample.solve(options)?, &settings.bootstrap);
    let has_bands = bootstrap.draws > 0 && sample.asteroids() > 1;
    let few = warnings::of_size(sample.asteroids(), unit, settings);
    Ok(Outcome {
        warnings: few.into_iter().chain(warnings::of_solution(&solution, settings)).collect(),
        bands: has_bands.then(|| sample.bootstrap(options, bootstrap.draws, bootstrap.seed)).transpose()?,
        solution: Ok(solution),
        ..Outcome::failed(name, String::new())
    })
}
