//! The page that sets our results beside the published ones, in Markdown.

use std::path::Path;

use itertools::Itertools;

use super::claims::{Claim, Expected, GAIA_P, GaiaFindings, PAPER, PaperFindings};
use super::spins::{self, SpinFindings};
use crate::analysis::comparison::control::L2;
use crate::analysis::comparison::verdicts::Verdict;
use crate::analysis::result::PopulationResult;
use crate::analysis::simulation::truth::Recovery;
use crate::error::Result;
use crate::report::comparison::{about_control, overlay, population_rows};
use crate::report::text::{header, shown};
use crate::report::wording::{BETA_CONVENTION, mean_with_interval, on_axis, with_interval};
use crate::report::{plot, simulation};
use crate::results::{Axis, Quantity};
use crate::runs::results::Results;
use crate::studies::markdown::{save_page, table};
use crate::version::VERSION;

/// Where the paper finds the spins of small bodies, as a latitude with its error.
const SMALL_LATITUDE_DEG: (f64, f64) = (50.0, 15.0);

const NOT_TESTED: &str = "**Not tested:** a sample is empty.";

pub fn write(page: &PaperFindings, spins: Option<&SpinFindings>, root: &Path) -> Result<()> {
    let mut files = Vec::new();
    let mut figure = |name: &str, scene: Option<_>| {
        let Some(scene) = scene else {
            return String::new();
        };
        files.push((format!("{name}.svg"), plot::svg(&scene)));
        format!("\n![{}]({name}.svg)\n", name.replace('-', " "))
    };

    let sizes = |results, sizes: &[(String, u32)]| {
        let mut rows = population_rows(results);
        let sizes = ["the paper's".to_owned()]
            .into_iter()
            .chain(sizes.iter().map(|(_, size)| size.to_string()));
        for (row, size) in rows.iter_mut().zip(sizes) {
            row.insert(2, size);
        }
        format!("{}\n{}", table(&rows), about_control(results))
    };
    let sources = page.pairs.last().map(|pair| &pair.1);
    let spins = match spins {
        Some(found) => spins::text(found, &figure("spins-by-size", overlay(&found.sizes))),
        None => "Not tested: the store has no photometry from Gaia.\n".into(),
    };
    let text = format!(
        "# Our results beside the published ones\n\n\
         Made by `spinshape paper` {VERSION} from data version {}, with the settings in [settings.json](settings.json).\n\
         The paper is Nortunen et al. (2017), A&A 601, A139. p = b/a.\n{BETA_CONVENTION}.\n\
         Ranges hold 95%.\n\n\
         ## Spins and shapes, from single points\n\n{spins}\n\
         ## The paper's claims\n\n\
         From here on the method is the paper's. Its ranges are bootstrap intervals, which leave out its bias.\n\n{}\n\
         A difference is the first population's mean less the second's. \"One population\" is the difference that one and the\n\
         same population gives at the two samples' own times, geometries and errors. The p-value is that of the matched D2 in a permutation\n\
         test, corrected for the two axes but not for the number of claims. A sample of under {} asteroids is too small.\n\n{}\n\
         ## Size bins\n\n{}{}\n## Families\n\n{}\n## WISE against WISE with ALCDEF\n\n{}{}\n## Gaia DR2\n\n{}\n\
         ## The five-peak experiment\n\n{}{}",
        page.five_peaks.data_version.as_deref().unwrap_or("-"),
        claims(page),
        page.five_peaks.settings.sampling.warnings.min_asteroids,
        small_bodies(&page.size_bins).unwrap_or_default(),
        sizes(&page.size_bins, &PAPER.size_bins),
        figure("size-bins", overlay(&page.size_bins)),
        sizes(&page.families, &PAPER.families),
        sources
            .map(|results| table(&population_rows(results)) + "\n" + &about_control(results))
            .unwrap_or_default(),
        figure("sources", sources.and_then(overlay)),
        page.gaia
            .as_ref()
            .and_then(gaia)
            .unwrap_or("Not tested: give its photometry with `--gaia`.\n".into()),
        five_peaks(&page.five_peaks).unwrap_or_default(),
        figure("five-peaks", simulation::bias_map(&page.five_peaks)),
    );
    save_page(root, text, files, &page.five_peaks.recorded_settings)
}

fn asteroids(result: &PopulationResult) -> usize {
    result
        .description
        .as_ref()
        .map_or(0, |described| described.asteroids)
}

fn claims(page: &PaperFindings) -> String {
    let mut rows = header(
        "claim | asteroids | our difference | one population | our D2 | one population's D2 | p-value | verdict",
    );
    for claim in &PAPER.claims {
        let Some((_, results)) = page.pairs.iter().find(|pair| *pair.0 == claim.populations) else {
            continue;
        };
        let counts = results.populations.iter().map(asteroids).join(" and ");
        let untested = || ["-", "-", "-", "-", "-", NOT_TESTED].map(String::from);
        rows.push(
            [claim.words.clone(), counts]
                .into_iter()
                .chain(tested(claim, results).unwrap_or_else(untested))
                .collect(),
        );
    }
    table(&rows)
}

fn tested(claim: &Claim, results: &Results) -> Option<[String; 6]> {
    let compared = results.comparisons.as_ref()?;
    let axis = claim.axis;
    let mean = |at: usize| Some(results.populations[at].solution()?.axes()[axis].mean());
    let difference = mean(0)? - mean(1)?;
    let finding = &compared.pairs[0].axes[axis];
    let control = compared.control.as_ref().and_then(|(control, _)| {
        let mean = |at: usize, trial: usize| control.solutions[at][trial].axes()[axis].mean();
        control.spread(|trial| Some(mean(0, trial) - mean(1, trial)))
    });
    let is_small = results
        .populations
        .iter()
        .any(|result| asteroids(result) < results.settings.sampling.warnings.min_asteroids);
    let verdict = verdict(claim.expected, finding.verdict, difference > 0.0, is_small);
    let [d, control_d, p_value] = [
        Some(finding.difference.d_matched[L2]),
        finding.control_d,
        Some(finding.difference.p_corrected[L2]),
    ]
    .map(|value| shown(value, 3));
    Some([
        on_axis(axis, difference),
        with_interval(axis.mean(), control),
        d,
        control_d,
        p_value,
        verdict,
    ])
}

fn verdict(expected: Expected, found: Verdict, is_greater: bool, is_small: bool) -> String {
    let words = match (expected, found) {
        (_, Verdict::NotShown) if is_small => {
            return "**Too small to tell.** No difference shows.".into();
        }
        (Expected::Borderline, Verdict::Differ) if is_small => {
            return "**Too small to tell.** Ours differ.".into();
        }
        (Expected::Alike | Expected::Borderline, Verdict::NotShown) => {
            "**We agree:** no difference shows."
        }
        (_, Verdict::NotShown) => "**We disagree:** no difference shows.",
        (_, Verdict::Explained) => {
            "**The samples differ, but one population gives half of that or more.**"
        }
        (Expected::Alike | Expected::Borderline, _) => "**We disagree:** they differ.",
        (Expected::Greater, _) if !is_greater => "**We disagree:** they differ the other way.",
        _ => "**We agree:** they differ by far more than one population does.",
    };
    format!(
        "{words}{}",
        if is_small { " A sample is small." } else { "" }
    )
}

fn small_bodies(bins: &Results) -> Option<String> {
    let (claimed, error) = SMALL_LATITUDE_DEG;
    let control = &bins.comparisons.as_ref()?.control.as_ref()?.0;
    let latitude = 90.0 - bins.populations[0].solution()?.axes()[1].peak();
    let isotropic =
        control.spread(|trial| Some(90.0 - control.solutions[0][trial].axes()[1].peak()))?;
    let is_near = |latitude: f64| (latitude - claimed).abs() <= error;
    let agreement = if is_near(latitude) {
        "We agree"
    } else {
        "We disagree"
    };
    let caution = if is_near(isotropic.value) {
        "**so the claimed peak is no evidence about the spins**"
    } else {
        "outside that range"
    };
    Some(format!(
        "The paper has the spins of small bodies peak at a latitude of {claimed}° ± {error}°. **{agreement}:** ours peak at \
         {latitude:.0}°.\nIsotropic spins, seen at the same points, peak at {}, {caution}.\n",
        with_interval(Quantity::BETA, Some(isotropic))
    ))
}

fn gaia(gaia: &GaiaFindings) -> Option<String> {
    let (published, error) = GAIA_P;
    let found = gaia.populations[0].solution()?.p_mean();
    let mut rows = header(" | true mean p | mean p found");
    rows.push(vec![
        "Mommert et al. (2018)".into(),
        String::new(),
        format!("{published:.2} ± {error}"),
    ]);
    rows.extend(gaia.populations.iter().map(|result| {
        vec![
            format!("Ours, by {}", result.name),
            String::new(),
            mean_with_interval(result, Quantity::P),
        ]
    }));
    let names = [
        "with the published mean",
        "that gives WISE's mean amplitude",
        "that gives Gaia's mean amplitude",
    ];
    rows.extend(names.iter().zip(&gaia.controls).map(|(name, control)| {
        vec![
            format!("A population {name}"),
            on_axis(Axis::P, control.true_p_mean),
            with_interval(Quantity::P, control.mean(0, Axis::P)),
        ]
    }));
    let agreement = |p: f64| {
        if (p - published).abs() <= 2.0 * error {
            "agrees"
        } else {
            "disagrees"
        }
    };
    let matched = gaia.controls[2].true_p_mean;
    Some(format!(
        "{} asteroids, with the preset `gaia-dr2` (data version {}).\n\n{}\n\
         The last three rows are simulated at Gaia's own points, and solved by the paper's method.\n\
         **That method's {found:.2} {} with the published value**, taken at twice its error. It reads a true {:.2} as {:.2} here.\n\
         The population that matches Gaia's amplitudes has a mean p of {matched:.2}, **which {}**.\n\
         A window spans up to 22 months, and the table has no errors and no directions, so the simulation assumes those.\n",
        asteroids(&gaia.populations[0]),
        gaia.data_version,
        table(&rows),
        agreement(found),
        gaia.controls[0].true_p_mean,
        gaia.controls[0].mean(0, Axis::P)?.value,
        agreement(matched),
    ))
}

fn five_peaks(results: &Results) -> Option<String> {
    let truths: Vec<_> = results
        .populations
        .iter()
        .map(|result| result.truth.as_ref())
        .collect::<Option<_>>()?;
    let biases = || {
        truths
            .iter()
            .map(|truth| truth.axes[0].found_mean - truth.axes[0].true_mean)
    };
    let (least, greatest) = biases().minmax().into_option()?;
    let span = |quantity: fn(&Recovery) -> f64| {
        let means = truths.iter().map(|truth| quantity(&truth.axes[1]));
        let (least, greatest) = means.minmax().into_option()?;
        Some(format!("{least:.0}° to {greatest:.0}°"))
    };
    Some(format!(
        "Each row is {}.\nW1 is the Wasserstein-1 distance from the true marginal.\n\n{}\n\
         The paper finds p about 0.1 too low, and β pulled towards the middle.\n\
         **Our bias in mean p is {:+.2} on average, and runs from {least:+.2} to {greatest:+.2}.**\n\
         True mean β from {} comes out as {}.\n",
        simulation::setting(truths[0]),
        table(&simulation::rows(results)),
        biases().sum::<f64>() / truths.len() as f64,
        span(|axis| axis.true_mean)?,
        span(|axis| axis.found_mean)?,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_difference_in_the_claimed_direction_that_the_control_lacks_confirms_a_claim() {
        for found in [Verdict::Differ, Verdict::Explained, Verdict::NotShown] {
            for is_greater in [false, true] {
                let agrees =
                    verdict(Expected::Greater, found, is_greater, false).contains("We agree");
                assert_eq!(agrees, found == Verdict::Differ && is_greater);
            }
        }
        assert!(verdict(Expected::Alike, Verdict::NotShown, true, true).contains("Too small"));
    }
}
