//! Checks two surveys against each other on the asteroids that two populations share.

use itertools::{EitherOrBoth, Itertools};

use crate::analysis::result::SolvedSample;
use crate::error::Result;
use crate::likelihood;
use crate::population::warning::Warning;
use crate::results::Measurement;
use crate::store::row::Text;

/// A greater difference in mean p than this is beyond the forward model's errors.
const MAX_P_DIFFERENCE: f64 = 0.03;

pub struct Paired {
    pub asteroids: usize,
    /// The first's mean p less the second's, on those asteroids.
    pub p_difference: Measurement,
    /// The asteroids whose two sets of photometry no one body could give.
    pub conflicts: Vec<Text>,
}

impl Paired {
    /// Returns `None` unless the likelihood method solved both, and they share asteroids with different photometry.
    pub fn new(samples: [&SolvedSample; 2]) -> Result<Option<Self>> {
        let solved = samples.iter().filter_map(|solved| {
            Some((
                solved.likelihoods.as_ref()?,
                &solved.result.likelihood()?.inference,
            ))
        });
        let Some(both) = solved.collect_array::<2>() else {
            return Ok(None);
        };
        let [first, second] = both.map(|(likelihoods, _)| likelihoods.entries().enumerate());
        let shared = first.merge_join_by(second, |a, b| a.1.summary.id.cmp(&b.1.summary.id));
        let shared = shared.filter_map(EitherOrBoth::both);
        let differing = shared.filter(|(a, b)| a.1.inputs_checksum != b.1.inputs_checksum);
        let (pairs, ids): (Vec<_>, Vec<_>) =
            differing.map(|(a, b)| ([a.0, b.0], &a.1.object_id)).unzip();
        Ok(likelihood::paired(both, &pairs)?.map(|found| Self {
            asteroids: found.asteroids,
            p_difference: found.p_difference,
            conflicts: found
                .conflicts
                .into_iter()
                .map(|at| ids[at].clone())
                .collect(),
        }))
    }

    pub fn warning(&self, [first, second]: [&SolvedSample; 2]) -> Option<Warning> {
        let difference = self.p_difference;
        let summary = format!(
            "{} and {} differ by {:.3} in mean p on the same asteroids",
            first.result.name,
            second.result.name,
            difference.value.abs()
        );
        let consequence = "the photometry of at least one has a fault that the method does not allow for. \
             Look for blends and wrong errors, and leave out doubtful points with --points.";
        (difference.value.abs() > MAX_P_DIFFERENCE && !difference.covers(0.0))
            .then(|| Warning::new("surveys_disagree", summary, consequence))
    }
}
