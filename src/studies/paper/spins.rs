//! The page's part on what the sparse surveys show: p and β by size and by family, by the likelihood.

use std::sync::Arc;

use super::claims::PAPER;
use crate::analysis::comparison::verdicts::Comparisons;
use crate::analysis::estimator::Estimator;
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::result::PopulationResult;
use crate::population::definitions::Definition;
use crate::report::text::{header, shown};
use crate::report::wording::mean_with_interval;
use crate::results::{Axis, Quantity, running_sums};
use crate::runs::results::Results;
use crate::session::Snapshot;
use crate::studies::markdown::table;

/// Gaia's asteroids, with what every source has of them.
const GAIAS_ASTEROIDS: &str =
    "source IS NOT NULL AND object_id IN (SELECT object_id FROM cuts WHERE source = 'gaia')";
const SIZE_BORDERS_KM: [u32; 5] = [5, 10, 20, 40, 80];
/// A spin axis counts as near the ecliptic's pole within about this angle.
const NEAR_POLE_DEG: f64 = 30.0;

pub struct SpinFindings {
    pub all: Results,
    /// The size bins, from the smallest up.
    pub sizes: Results,
    pub families: Results,
}

pub fn solve(snapshot: &Snapshot, forward: &Arc<ForwardModel>) -> SpinFindings {
    let [least, .., greatest] = SIZE_BORDERS_KM;
    let mut populations = vec![
        ("All".to_owned(), "true".to_owned()),
        (
            format!("under {least} km"),
            format!("diameter_km < {least}"),
        ),
    ];
    for bin in SIZE_BORDERS_KM.windows(2) {
        let (low, high) = (bin[0], bin[1]);
        populations.push((
            format!("{low} to {high} km"),
            format!("diameter_km >= {low} AND diameter_km < {high}"),
        ));
    }
    populations.push((
        format!("over {greatest} km"),
        format!("diameter_km >= {greatest}"),
    ));
    let families = PAPER.families.iter();
    populations.extend(families.map(|(name, _)| (name.clone(), format!("family = '{name}'"))));
    let define = |(name, condition): &(String, String)| {
        Definition::condition(name, &format!("{GAIAS_ASTEROIDS} AND {condition}"))
    };

    let estimator = Estimator::Likelihood(Arc::clone(forward));
    let mut all =
        snapshot.solve_defined(&Vec::from_iter(populations.iter().map(define)), &estimator);
    let families = all.split_off(all.len() - PAPER.families.len());
    let mut sizes = snapshot.results(all.split_off(1), estimator.clone());
    // The figure draws the populations that are compared.
    let solved = (0..sizes.populations.len()).filter(|&at| sizes.populations[at].is_solved());
    sizes.comparisons = Some(Comparisons {
        members: solved.collect(),
        ..Comparisons::default()
    });
    SpinFindings {
        all: snapshot.results(all, estimator.clone()),
        sizes,
        families: snapshot.results(families, estimator),
    }
}

/// Writes the part. `figure` is the Markdown of the size bins' figure.
pub fn text(found: &SpinFindings, figure: &str) -> String {
    let sizes = found.all.populations.iter().chain(&found.sizes.populations);
    format!(
        "These are Gaia's asteroids, with all that every source has of them, by [the likelihood](../methods/likelihood.md).\n\
         Here the ranges are credible intervals, and include the forward model's error. Most of that error is shared, so\n\
         differences between rows are better known than the rows. \"Near the poles\" is the share of the axes within about {NEAR_POLE_DEG}° of\n\
         the ecliptic's poles. Isotropic spins would have 14% there, and a mean β of 57.3°.\n\n{}\n{}{figure}\n{}\n\
         A family's members are mostly small, and its row is not corrected for their sizes.\n",
        rows("diameter", sizes),
        verdicts(&found.sizes).unwrap_or_default(),
        rows("family", found.families.populations.iter()),
    )
}

fn rows<'a>(title: &str, results: impl Iterator<Item = &'a PopulationResult>) -> String {
    let mut rows = header(&format!(
        "{title} | asteroids | measured diameters | mean p | mean β | near the poles | warnings"
    ));
    for result in results {
        let sample = result.description.as_ref();
        let measured = sample.and_then(|sample| sample.diameter_measured_share);
        let codes = result.warnings.iter().map(|warning| warning.code);
        rows.push(vec![
            result.name.clone(),
            shown(sample.map(|sample| sample.asteroids), 0),
            measured.map_or("-".into(), |share| format!("{:.0}%", 100.0 * share)),
            mean_with_interval(result, Quantity::P),
            mean_with_interval(result, Quantity::BETA),
            share_near_poles(result).unwrap_or("-".into()),
            Vec::from_iter(codes).join(" "),
        ]);
    }
    table(&rows)
}

fn share_near_poles(result: &PopulationResult) -> Option<String> {
    let marginal = &result
        .solution()
        .filter(|_| !result.is_beta_unconstrained())?
        .axes()[Axis::Beta];
    let last = marginal
        .nodes
        .iter()
        .rposition(|&beta| beta < NEAR_POLE_DEG)?;
    let interval = result.band(Axis::Beta)?.cumulative[last];
    let [share, low, high] = [
        running_sums(&marginal.shares)[last],
        interval.low95,
        interval.high95,
    ]
    .map(|share| 100.0 * share);
    Some(format!("{share:.0}% ({low:.0} to {high:.0})"))
}

/// Judges two claims by whether the intervals of the smallest and the largest bodies part.
fn verdicts(sizes: &Results) -> Option<String> {
    let (small, large) = (sizes.populations.first()?, sizes.populations.last()?);
    let verdict = |axis: Axis| {
        let (small, large) = (small.band(axis)?.mean, large.band(axis)?.mean);
        Some(if small.high95 < large.low95 {
            "**We agree:** the intervals of the smallest and the largest bodies lie apart."
        } else if large.high95 < small.low95 {
            "**We disagree:** the smallest and the largest bodies differ the other way."
        } else {
            "**Not shown:** the intervals of the smallest and the largest bodies overlap."
        })
    };
    Some(format!(
        "- The poles of small bodies gather at the ecliptic's poles, as YORP predicts and Ďurech and Hanuš (2023) found.\n  {}\n\
         - Large bodies are rounder. {}\n",
        verdict(Axis::Beta)?,
        verdict(Axis::P)?
    ))
}
