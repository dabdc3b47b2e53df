//! A paragraph for a paper's methods, in LaTeX, and the BibTeX of what it cites. It says only what the
//! results have used.

use std::collections::BTreeSet;

use super::credits::{self, Credit};
use super::latex::escaped;
use crate::analysis::estimator::Method;
use crate::analysis::result::PopulationResult;
use crate::population::definitions::FAMILY;
use crate::population::sample::LCDB;
use crate::runs::provenance::Provenance;
use crate::runs::results::Results;
use crate::sql::windows::cuts::{CUTS, PHASE_ANGLE};
use crate::store::row::Text;
use crate::version::VERSION;
use crate::words::counted;

const REFERENCES: &str = include_str!("../../config/references.bib");

fn cited(words: &str, keys: &str) -> String {
    match keys {
        "" => escaped(words),
        _ => format!("{}~\\cite{{{keys}}}", escaped(words)),
    }
}

fn listed(items: impl IntoIterator<Item = String>) -> String {
    match &Vec::from_iter(items)[..] {
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        few => few.concat(),
    }
}

fn typed(expressions: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    listed(
        expressions
            .into_iter()
            .map(|text| format!("\\texttt{{{}}}", escaped(text.as_ref()))),
    )
}

/// Returns the name of a survey or catalog in LaTeX, and the same with its citations.
fn credited(name: &str, credit: Option<&Credit>) -> [String; 2] {
    match credit.filter(|credit| !credit.title.is_empty()) {
        Some(credit) => [
            escaped(&credit.title),
            cited(&credit.title, &credit.references.join(",")),
        ],
        None => [typed([name]), typed([name])],
    }
}

/// Returns the paragraph, and the entries that it cites.
pub fn paragraph_and_references(results: &Results, provenance: &Provenance) -> (String, String) {
    let data = results
        .data_version()
        .map(|version| format!(" (data version {version})"));
    let mut sentences = vec![format!(
        "We estimated the distribution of the elongation $p = b/a$, and of the polar angle $\\beta$ of the \
         spin axis from the ecliptic pole, with spinshape {VERSION}{}.",
        data.unwrap_or_default()
    )];
    sentences.extend(about_method(results));
    sentences.extend(about_selection(results));
    sentences.extend(about_photometry(results, provenance));
    sentences.extend(about_findings(results));
    let known = credits::of_catalogs();
    for (quantity, catalogs) in provenance
        .catalogs
        .iter()
        .filter(|(_, catalogs)| !catalogs.is_empty() && !provenance.is_demo)
    {
        let credit = |name: &Text| credited(name, known.get(&**name))[1].clone();
        let credits = BTreeSet::from_iter(catalogs.iter().map(credit));
        sentences.push(format!("{quantity} are from {}.", listed(credits)));
    }
    let paragraph = sentences.join("\n") + "\n";
    let is_cited = |entry: &&str| {
        entry
            .split(['{', ','])
            .nth(1)
            .is_some_and(|key| paragraph.contains(key))
    };
    let entries = REFERENCES
        .split_inclusive("\n\n")
        .filter(is_cited)
        .collect();
    (paragraph, entries)
}

fn about_method(results: &Results) -> Vec<String> {
    let settings = &results.settings;
    let nortunen = cited("Nortunen et al.", "nortunen2017");
    if results.method() == Method::Paper {
        let solver = &settings.solver;
        let model = serde_json::json!(solver.model);
        let mut sentences = vec![format!(
            "We inverted the distribution of amplitudes by the method of {nortunen}, with the model {} and \
             smoothing weights of {} in $p$ and {} in $\\beta$, and did not correct it for bias.",
            typed(model.as_str()),
            solver.p_penalty,
            solver.beta_penalty
        )];
        if results
            .populations
            .iter()
            .any(|result| result.bands().is_some())
        {
            let draws = settings.bootstrap.draws;
            sentences.push(format!("Its intervals are from {draws} bootstrap samples of the asteroids, and leave out its bias."));
        }
        return sentences;
    }
    let table = results.estimator.forward_table().unwrap_or_default();
    let options = &settings.likelihood.options;
    let mut sentences = vec![
        format!(
            "Extending the approach of {nortunen}, we gave each asteroid a likelihood over $p$, $c/b$ and $\\beta$ at \
             its own viewing geometries, from a table of simulated lightcurves ({}), with the noise fitted to \
             each survey.",
            escaped(table)
        ),
        format!(
            "The population had a smooth density that changed with the quality of the data. We sampled its posterior \
             with {} draws of the No-U-Turn sampler.",
            options.draws
        ),
        format!(
            "Its intervals include the uncertain noise, the irregularity and scatter of the bodies, and a gain of \
             {:.1}\\% in amplitude (one standard deviation).",
            100.0 * options.amplitude_error
        ),
    ];
    let mut estimates = results
        .populations
        .iter()
        .filter_map(|result| result.likelihood());
    if estimates.any(|estimate| estimate.spins.confident_periods > 0) {
        let periods = settings.spins.periods;
        sentences.push(format!(
            "Each asteroid with {} points or more was searched for its pole and for a period of {} to {} hours. Its candidates \
             counted in proportion to their probability, and unsolved asteroids were given the rotation of solved ones of \
             like shape and data quality.",
            settings.spins.min_points, periods.shortest_h, periods.longest_h
        ));
    }
    sentences
}

/// Gives the SQL of each population, if they are few and it is short.
fn about_selection(results: &Results) -> Vec<String> {
    const MOST: (usize, usize) = (4, 300);
    let selected = Vec::from_iter(
        results
            .populations
            .iter()
            .filter(|result| result.description.is_some()),
    );
    let sentence = |result: &&PopulationResult| {
        let name = typed([&result.name]);
        match () {
            () if result.kind == Some(FAMILY) => {
                format!("The population {name} is all the listed members of that family.")
            }
            () if result.definition.len() > MOST.1 => {
                format!("The population {name} was selected by the query in its result.json.")
            }
            () => format!(
                "The population {name} was selected by {}.",
                typed([&result.definition])
            ),
        }
    };
    match selected.len() {
        count if count > MOST.0 => vec![format!(
            "The {count} populations were selected by the queries in populations.csv."
        )],
        _ => selected.iter().map(sentence).collect(),
    }
}

fn about_photometry(results: &Results, provenance: &Provenance) -> Vec<String> {
    let solved = || {
        results
            .populations
            .iter()
            .filter(|result| result.is_solved())
    };
    let descriptions = || solved().filter_map(|result| result.description.as_ref());
    let sources = BTreeSet::from_iter(descriptions().flat_map(|description| &description.sources));
    let mut sentences = Vec::new();
    if let Some(result) = solved().find(|result| result.description.is_none()) {
        sentences.push(format!("The sample was {}.", escaped(&result.definition)));
    }

    let catalogs = credits::of_catalogs();
    let names = |source: &str| {
        if provenance.is_demo {
            let name = format!("a simulation of {}", typed([source]));
            return [name.clone(), name];
        }
        let of_survey = credits::of_survey(
            source,
            &results.settings.sampling.surveys,
            &provenance.formats,
        );
        credited(
            source,
            if source == LCDB {
                catalogs.get(source)
            } else {
                Some(&of_survey)
            },
        )
    };
    let asteroids = BTreeSet::from_iter(solved().flat_map(|result| &result.keys)).len();
    if asteroids > 0 {
        let credits = sources.iter().map(|source| names(source)[1].clone());
        sentences.push(format!(
            "We used {} with data from {}.",
            counted(asteroids, "asteroid"),
            listed(credits)
        ));
    }
    if results.is_simulated() {
        sentences.push("These data are simulated, and say nothing of real asteroids.".into());
    }
    let bands = BTreeSet::from_iter(descriptions().flat_map(|description| &description.bands));
    if bands.iter().any(|band| !band.is_empty()) {
        sentences.push(format!(
            "The bands were {}.",
            typed(bands.iter().filter(|band| !band.is_empty()))
        ));
    }
    let estimates = solved().filter_map(|result| result.likelihood());
    let as_points = BTreeSet::from_iter(
        estimates
            .flat_map(|estimate| &estimate.single_points)
            .map(|used| &*used.source),
    );
    for source in sources.into_iter().filter(|source| *source != LCDB) {
        let (cuts, rule) = results.settings.sampling.rule.of(source);
        let [name, _] = names(source);
        let usage = match as_points.contains(source.as_str()) {
            true => "used as single points".into(),
            false if rule.unlimited => format!(
                "taken together for each asteroid with {} or more",
                rule.min_points
            ),
            false => format!(
                "cut into windows of at most {} days and at least {} points",
                rule.days, rule.min_points
            ),
        };
        sentences.push(format!(
            "The points of {name} at phase angles up to ${}^\\circ$ were {usage}.",
            cuts.max_phase_deg
        ));
        let is_made = |cut: &&str| {
            *cut != PHASE_ANGLE
                && provenance
                    .cuts
                    .contains(&(source.as_str().into(), (*cut).into()))
        };
        let made = listed(CUTS.iter().map(|cut| cut.name).filter(is_made).map(escaped));
        sentences.extend(
            (!made.is_empty())
                .then(|| format!("Its other points were cut for these reasons: {made}.")),
        );
        sentences.extend(
            (!cuts.points.is_empty())
                .then(|| format!("Only those with {} were chosen.", typed([&cuts.points]))),
        );
    }
    let is_matched = results
        .comparisons
        .iter()
        .any(|compared| compared.matching.is_some());
    if !is_matched && descriptions().any(|description| description.asteroids_effective.is_some()) {
        sentences.push("The asteroids were weighted (say how here).".into());
    }
    sentences
}

fn about_findings(results: &Results) -> Vec<String> {
    let mut sentences = Vec::new();
    if let Some(compared) = &results.of_comparisons().comparisons {
        sentences.push(match results.method() {
            Method::Likelihood => "Differences of the means are from paired posterior draws, in which shared systematic errors cancel.".into(),
            _ => format!("Populations were compared by a permutation test with {} shuffles.", results.settings.compare.shuffles),
        });
        if let Some(matching) = &compared.matching {
            sentences.push(format!(
                "For that we gave them equal distributions of {}, in which they overlapped by {:.0}\\%, with {}.",
                typed(&matching.expressions),
                100.0 * matching.overlap_share,
                cited("overlap weights", "li2018")
            ));
        }
    }
    for trend in &results.trends {
        sentences.push(format!(
            "The trend of {} with {} was fitted inside the population model, by tilting its density with \
             those covariates, to {}; {} more lacked a covariate.",
            typed([&trend.population]),
            typed(trend.covariates.iter().map(|named| &named.expression)),
            counted(trend.keys.len(), "asteroid"),
            trend.asteroids_lacking
        ));
        sentences.extend(trend.families.map(|families| {
            format!("Each of the {families} families had its own random shift, whose scatter was fitted too.")
        }));
    }
    sentences
}
