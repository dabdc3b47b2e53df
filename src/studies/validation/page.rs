//! The page that tests both methods against known truths, in Markdown, with its figures as JSON.

use std::path::Path;

use serde::Serialize;

use super::members::Member;
use super::score::{Score, mean};
use super::simulated::{Case, Trials};
use super::sky::{Group, Sky};
use super::sparse::SparseTrials;
use super::trends::Trends;
use super::{sparse_page, trend_page};
use crate::error::{About, Result};
use crate::report::text::header;
use crate::report::wording::{BETA_CONVENTION, on_axis, with_range};
use crate::settings::Settings;
use crate::solver::Axis;
use crate::studies::markdown::{save, save_page, table};
use crate::version::VERSION;

/// Every figure of the validation. It is written as `figures.json` too.
#[derive(Serialize)]
pub struct Page {
    pub data_version: String,
    pub forward_table: String,
    pub test_shapes: String,
    pub asteroids: u64,
    pub simulated: Vec<Trials>,
    pub sky: Vec<Sky>,
    pub sparse: Option<SparseTrials>,
    /// The asteroids of ZTF and ATLAS that have models.
    pub members: Vec<Member>,
    pub trends: Trends,
}

/// Writes the page. `numbers` says which asteroids' models were used.
pub fn write(page: &Page, numbers: &str, settings: &Settings, root: &Path) -> Result<()> {
    std::fs::create_dir_all(root).about(root.display())?;
    let Page {
        data_version,
        forward_table,
        test_shapes,
        asteroids,
        simulated,
        sky,
        sparse,
        members,
        trends,
    } = page;
    let mut text = format!(
        "# Both methods against known truths\n\n\
         Made by `spinshape validate` {VERSION} from data version {data_version}, with the settings in\n\
         [settings.json](settings.json). The forward table is {forward_table}.\n\
         p = b/a. {BETA_CONVENTION}.\n\
         An error is the Wasserstein-1 distance between the true marginal and the one found, on the solver's grid.\n\
         Ranges and widths are those of 95% intervals. \"No data\" is the likelihood method's prior: a fixed guess.\n"
    );
    if let Some(sparse) = sparse {
        text += &format!(
            "\n## Simulated populations\n\n\
         Each has {asteroids} asteroids, made from {test_shapes}. An asteroid has the times, errors and\n\
         geometry of one real WISE window, or those times and errors at four apparitions on a random orbit. It has its\n\
         catalog period, or else one of {} to {} hours that the method is not told. The light follows Hapke's law, or DAMIT's\n\
         (Lommel-Seeliger with a tenth of Lambert). The true noise is 0.7 or 1.3 times the error bars. Each row is the\n\
         mean error over those conditions.\n\n{}\
         ## Simulated single points\n\n\
         The same shapes, laws and noises are seen at [the cadences of the sparse surveys](../simulate.md#sparse-surveys). Each row\n\
         gives the mean error and the mean bias under the two laws.\n\n{}\n\
         ## Intervals\n\n\
         Random populations of one to four peaks, under the same conditions in turn. Those of single points take the\n\
         three surveys in turn, and one in four follows Hapke's law.\n\n{}",
            settings.simulate.min_period_h,
            settings.simulate.max_period_h,
            simulated.iter().map(errors).collect::<String>(),
            sparse_page::errors(sparse),
            coverage(simulated, sparse),
        );
    }
    if !sky.is_empty() {
        text += &format!(
            "\n## The real sky\n\n\
             The {numbers} asteroids that have both photometry and a shape model. The truth is each one's b/a and polar\n\
             angle, averaged over its models. \"All three\" are Gaia, WISE and ALCDEF together.\n\n{}\n\
             ### In thirds\n\n\
             The same asteroids, split by their models' p and by their β. The spread is the last third's mean less the first's.\n\
             A fixed guess recovers none of it.\n\n{}\n\
             ### Single asteroids\n\n\
             These are the correlations of each asteroid's posterior mean with its model. A fixed guess has none. \"At the best\" is\n\
             a simulation at the same points, whose truth is exact and whose bodies and scattering are the table's own kind.\n\n{}",
            whole_sky(sky),
            thirds(sky),
            sparse_page::correlations(sky)
        );
    }
    text += &trend_page::text(trends);
    if !members.is_empty() {
        text += &format!(
            "\n## ZTF and ATLAS\n\n\
             These are the asteroids of any number that have a model, from the population of both surveys together. ✗ marks an\n\
             interval that misses the model, whose own error it does not include.\n\n{}",
            sparse_page::members(members)
        );
    }
    save(&root.join("figures.json"), serde_json::to_vec(page)?)?;
    save_page(root, text, &settings.recorded())
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

fn survey(trials: &Trials) -> String {
    if trials.apparitions == 1 {
        "One window".into()
    } else {
        format!("{} apparitions", trials.apparitions)
    }
}

fn errors(trials: &Trials) -> String {
    let row = |name: String, is_in: &dyn Fn(&Case) -> bool| {
        let cases = || trials.set.iter().filter(|case| is_in(case));
        let errors = Axis::BOTH.map(|axis| {
            let of_paper = mean(cases().filter_map(|case| Some(case.paper?[axis].error)));
            [
                mean(cases().map(|case| case.likelihood[axis].error)),
                of_paper,
            ]
            .map(|error| on_axis(axis, error))
        });
        [name]
            .into_iter()
            .chain(errors.into_iter().flatten())
            .collect()
    };
    let mut rows = header(&[&survey(trials), "p", "p, paper", "β", "β, paper"]);
    for cases in trials.set.chunk_by(|a, b| a.population == b.population) {
        rows.push(row(cases[0].population.clone(), &|case| {
            case.population == cases[0].population
        }));
    }
    for law in ["Hapke", "DAMIT"] {
        rows.push(row(format!("All, under {law}'s law"), &|case| {
            case.law == law
        }));
    }
    rows.push(row("**All**".into(), &|_| true));
    table(&rows) + "\n"
}

fn coverage(simulated: &[Trials], sparse: &SparseTrials) -> String {
    let mut rows = header(&[
        "survey",
        "populations",
        "mean",
        "holds the truth",
        "width",
        "bias",
        "said to be unknown",
        "poor fits",
    ]);
    let of_windows = simulated
        .iter()
        .map(|trials| (survey(trials), &trials.random));
    let surveys: Vec<_> = of_windows
        .chain([("Single points".into(), &sparse.random)])
        .collect();
    for ((name, cases), axis) in surveys
        .iter()
        .flat_map(|survey| Axis::BOTH.map(|axis| (survey, axis)))
    {
        let mean_of =
            |value: fn(&Score) -> f64| mean(cases.iter().map(|case| value(&case.likelihood[axis])));
        let warned = |code| {
            percent(mean(
                cases
                    .iter()
                    .map(|case| f64::from(case.warnings.contains(&code))),
            ))
        };
        rows.push(vec![
            name.clone(),
            cases.len().to_string(),
            axis.symbol().into(),
            percent(mean_of(|score| f64::from(score.holds_the_truth()))),
            on_axis(axis, mean_of(|score| score.high95 - score.low95)),
            on_axis(axis, mean_of(|score| score.mean - score.true_mean)),
            if axis == Axis::Beta {
                warned("beta_unconstrained")
            } else {
                "-".into()
            },
            warned("poor_fit"),
        ]);
    }
    table(&rows)
}

fn whole_sky(sky: &[Sky]) -> String {
    let mut rows = header(&[
        "sources",
        "asteroids",
        "revisited",
        "axis",
        "true mean",
        "found",
        "error",
        "paper's",
        "no data",
    ]);
    for (Sky { sources, all, .. }, axis) in sky
        .iter()
        .flat_map(|sky| Axis::BOTH.map(|axis| (sky, axis)))
    {
        let score = &all.likelihood[axis];
        let is_unknown = axis == Axis::Beta && all.warnings.contains(&"beta_unconstrained");
        rows.push(vec![
            sources.to_string(),
            all.asteroids.to_string(),
            all.revisited.to_string(),
            axis.symbol().into(),
            on_axis(axis, score.true_mean),
            with_range(axis, [score.mean, score.low95, score.high95])
                + if is_unknown {
                    ", said to be unknown"
                } else {
                    ""
                },
            on_axis(axis, score.error),
            all.paper
                .map_or("-".into(), |paper| on_axis(axis, paper[axis].error)),
            on_axis(axis, all.no_data[axis].error),
        ]);
    }
    table(&rows)
}

fn thirds(sky: &[Sky]) -> String {
    let mut rows = header(&[
        "sources",
        "axis",
        "true means",
        "found",
        "widths",
        "in order",
        "spread",
        "paper's",
    ]);
    for (sky, axis) in sky
        .iter()
        .flat_map(|sky| Axis::BOTH.map(|axis| (sky, axis)))
    {
        let groups = &sky.thirds[axis];
        let list = |value: fn(&Score) -> f64| {
            groups
                .iter()
                .map(|group| on_axis(axis, value(&group.likelihood[axis])))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let spread = |scores: fn(&Group) -> Option<[Score; 2]>| {
            let first = scores(groups.first()?)?[axis];
            let last = scores(groups.last()?)?[axis];
            Some(format!(
                "{:.0}%",
                100.0 * (last.mean - first.mean) / (last.true_mean - first.true_mean)
            ))
        };
        rows.push(vec![
            sky.sources.clone(),
            axis.symbol().into(),
            list(|score| score.true_mean),
            list(|score| score.mean),
            list(|score| score.high95 - score.low95),
            if groups.is_sorted_by_key(|group| group.likelihood[axis].mean) {
                "yes"
            } else {
                "no"
            }
            .into(),
            spread(|group| Some(group.likelihood)).unwrap_or("-".into()),
            spread(|group| group.paper).unwrap_or("-".into()),
        ]);
    }
    table(&rows)
}
