//! The trend of a population that has been solved by the likelihood, with its warnings.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::result::SolvedSample;
use super::yarkovsky::{Drifter, OFFSET, drifters};
use crate::error::{Error, Result};
use crate::likelihood::{self, Covariate, CovariateTrend};
use crate::logging::stage;
use crate::population::covariates::{Covariates, Expression};
use crate::population::default_sources::LeftOut;
use crate::population::warning::Warning;
use crate::results::Measurements;
use crate::sql::database::Database;
use crate::store::row::Text;
use crate::words::counted;

/// The categories beyond the largest so many, and those with fewer asteroids than this, become one.
const MAX_CATEGORIES: usize = 20;
const MIN_IN_A_CATEGORY: usize = 5;
const OTHERS: &str = "(others)";
/// A trend needs this many asteroids for each slope, and as many again.
const ASTEROIDS_FOR_A_SLOPE: usize = 5;
/// Bins that miss a straight line by this many standard deviations show a bend.
const BEND_DEVIATIONS: f64 = 3.0;
/// A number has a long tail if its kurtosis is over this. That of an exponential is 9.
const MAX_KURTOSIS: f64 = 20.0;

/// How one population's mean p and mean β change with some covariates.
pub struct Trend {
    pub population: String,
    pub definition: String,
    /// The keys of the asteroids that it rests on.
    pub keys: Vec<i64>,
    /// The number of the population's asteroids with photometry that lack any covariate.
    pub asteroids_lacking: usize,
    /// The number of families, if a covariate is one of whole families. The family is then the unit.
    pub families: Option<usize>,
    /// The population's quantities, at the means of the covariates.
    pub means: Measurements,
    pub columns_read: BTreeSet<String>,
    pub left_out: Vec<LeftOut>,
    pub is_beta_constrained: bool,
    pub covariates: Vec<NamedTrend>,
    /// Its asteroids' places in their family's V, if a covariate is their offset in that.
    pub drifters: Vec<Drifter>,
    /// Its own warnings, and then those of the population.
    pub warnings: Vec<Warning>,
    /// The number of its own.
    pub own_warnings: usize,
}

pub struct NamedTrend {
    pub expression: String,
    pub asteroids_lacking: usize,
    /// The names of its categories, if it is no number. The others are set against the first.
    pub categories: Vec<Text>,
    pub found: CovariateTrend,
}

impl NamedTrend {
    /// Returns each slope, with its category if it has one.
    pub fn slopes(&self) -> impl Iterator<Item = (Option<&Text>, &Measurements)> {
        let slopes = self.found.slopes.iter().zip(1..);
        slopes.map(|(slope, category)| (self.categories.get(category), slope))
    }
}

/// Fits the trend of a population whose asteroids all have every covariate. `observed` has the keys of
/// its asteroids with photometry, from before those without were left out.
pub fn fit(
    solved: &SolvedSample,
    covariates: &Covariates,
    observed: &[i64],
    database: &Database,
) -> Result<Trend> {
    let _stage = stage("fitting the trend");
    let result = &solved.result;
    let (Some(estimate), Some(likelihoods)) = (result.likelihood(), &solved.likelihoods) else {
        let unsolved = || Error::usage("a trend needs the likelihood method");
        return Err(result.error().cloned().unwrap_or_else(unsolved));
    };
    let summaries = likelihoods.summaries();
    let keys = Vec::from_iter(summaries.iter().map(|summary| summary.id));
    let of_expression = |expression| as_covariate(expression, covariates, &keys);
    let (values, categories): (Vec<Covariate>, Vec<Vec<Text>>) = covariates
        .expressions
        .iter()
        .map(of_expression)
        .collect::<Result<_>>()?;
    let slopes: usize = categories.iter().map(|names| names.len().max(2) - 1).sum();
    let needed = ASTEROIDS_FOR_A_SLOPE * (slopes + 1);
    if keys.len() < needed {
        let found = keys.len();
        return Err(Error::input(format!(
            "this trend needs {needed} asteroids, and only {found} have data and every covariate"
        )));
    }
    let families = families_as_units(covariates, &keys, &values);
    let found = likelihood::trend(
        likelihoods,
        &summaries,
        &estimate.inference,
        &values,
        families.as_deref(),
    )?;
    let found = found.ok_or(Error::input("one covariate follows from the others, so their slopes cannot be told apart. Leave it out."))?;

    if found.iter().any(|trend| !trend.has_converged) {
        return Err(Error::input(
            "the fit of the trend did not converge. Try fewer covariates, or more asteroids.",
        ));
    }

    let mut warnings = Vec::new();
    let mut named = Vec::new();
    for (((expression, values), categories), found) in covariates
        .expressions
        .iter()
        .zip(&values)
        .zip(categories)
        .zip(found)
    {
        warnings.extend(warnings_of(expression, values, &found));
        let lacks = |key: &&i64| covariates.value(expression, **key).is_none();
        named.push(NamedTrend {
            expression: expression.text.clone(),
            asteroids_lacking: observed.iter().filter(lacks).count(),
            categories,
            found,
        });
    }
    let asteroids_lacking = observed
        .iter()
        .filter(|&&key| !covariates.are_known_of(key))
        .count();
    if 2 * asteroids_lacking > observed.len() {
        let summary = format!(
            "{} of {} lack a covariate",
            asteroids_lacking,
            counted(observed.len(), "observed asteroid")
        );
        let consequence = "the trend is that of the rest, which are often the large and bright ones. \
             Quote it for those alone, or ingest a catalog that has more.";
        warnings.push(Warning::new("lacking_covariates", summary, consequence));
    }
    let is_across_v = named.iter().any(|named| named.expression == OFFSET);
    let own_warnings = warnings.len();
    warnings.extend(result.warnings.iter().cloned());
    Ok(Trend {
        population: result.name.clone(),
        definition: result.definition.clone(),
        keys,
        asteroids_lacking,
        families: families.and_then(|families| Some(families.into_iter().max()? + 1)),
        means: result.measurements(),
        columns_read: result.columns_read.clone(),
        left_out: result
            .description
            .iter()
            .flat_map(|sample| sample.left_out.clone())
            .collect(),
        is_beta_constrained: estimate.is_beta_constrained,
        covariates: named,
        drifters: if is_across_v {
            drifters(solved, database)?
        } else {
            Vec::new()
        },
        warnings,
        own_warnings,
    })
}

/// Numbers each asteroid's family, if any covariate is one of whole families. A family within another is a
/// unit of its own if it has its own values, and the asteroids without a family are one more.
fn families_as_units(
    covariates: &Covariates,
    keys: &[i64],
    values: &[Covariate],
) -> Option<Vec<usize>> {
    let families = Vec::from_iter(keys.iter().map(|&key| covariates.families_of(key)));
    let largest = |asteroid: usize| families[asteroid].map(|(largest, _)| largest);
    let value = |covariate: &Covariate, asteroid: usize| match covariate {
        Covariate::Number(values) => values[asteroid].to_bits(),
        Covariate::Category(categories) => categories[asteroid] as u64,
    };
    let is_of_families = |covariate: &&Covariate| {
        let mut known = HashMap::new();
        let mut families_by_value: HashMap<u64, BTreeSet<Option<i64>>> = HashMap::new();
        let follows_membership = families.iter().enumerate().all(|(asteroid, own)| {
            let value = value(covariate, asteroid);
            families_by_value
                .entry(value)
                .or_default()
                .insert(largest(asteroid));
            *known.entry(own).or_insert(value) == value
        });
        // A category that is a single family asks about that family, and not about its kind.
        let is_general = matches!(covariate, Covariate::Number(_))
            || families_by_value
                .values()
                .all(|families| families.len() > 1);
        follows_membership && is_general && known.len() < keys.len()
    };
    let of_families = Vec::from_iter(values.iter().filter(is_of_families));
    let mut numbers = HashMap::new();
    let unit = |asteroid: usize| {
        let own = Vec::from_iter(
            of_families
                .iter()
                .map(|covariate| value(covariate, asteroid)),
        );
        let next = numbers.len();
        *numbers.entry((largest(asteroid), own)).or_insert(next)
    };
    (!of_families.is_empty()).then(|| (0..keys.len()).map(unit).collect())
}

/// Returns an expression's values for some asteroids, with the names of its categories if it has
/// any. The largest category comes first, except that false comes before true.
fn as_covariate(
    expression: &Expression,
    covariates: &Covariates,
    keys: &[i64],
) -> Result<(Covariate, Vec<Text>)> {
    let text = &expression.text;
    let first = covariates.value(expression, keys[0]);
    if keys
        .iter()
        .all(|&key| covariates.value(expression, key) == first)
    {
        return Err(Error::input(format!(
            "{text} is the same for all {}",
            counted(keys.len(), "asteroid")
        )));
    }
    if expression.is_number {
        let numbers = keys.iter().map(|&key| covariates.number(expression, key));
        return Ok((Covariate::Number(numbers.collect()), Vec::new()));
    }
    let own = || {
        keys.iter()
            .filter_map(|&key| covariates.category(expression, key))
    };
    let mut counts: BTreeMap<&Text, usize> = BTreeMap::new();
    for category in own() {
        *counts.entry(category).or_default() += 1;
    }
    let mut ranked = Vec::from_iter(counts);
    ranked.sort_by_key(|&(name, count)| (&**name != "false", Reverse(count)));
    let is_large = |&&(_, count): &&(&Text, usize)| count >= MIN_IN_A_CATEGORY;
    let mut names = Vec::from_iter(
        ranked
            .iter()
            .filter(is_large)
            .take(MAX_CATEGORIES)
            .map(|&(name, _)| name.clone()),
    );
    if names.is_empty() {
        return Err(Error::input(format!(
            "{text} is text, and none of its {} values has {MIN_IN_A_CATEGORY} asteroids",
            ranked.len()
        )));
    }
    let place = |category: &Text| {
        names
            .iter()
            .position(|name| name == category)
            .unwrap_or(names.len())
    };
    let categories = Covariate::Category(own().map(place).collect());
    match &ranked[..] {
        all if all.len() == names.len() => {}
        all if all.len() == names.len() + 1 => {
            let last = all.iter().find(|(name, _)| !names.contains(name));
            names.extend(last.map(|&(name, _)| name.clone()));
        }
        _ => names.push(OTHERS.into()),
    }
    Ok((categories, names))
}

fn warnings_of(
    expression: &Expression,
    values: &Covariate,
    found: &CovariateTrend,
) -> Vec<Warning> {
    let text = &expression.text;
    let mut warnings = Vec::from_iter(expression.reads_one_family.then(Warning::one_family));
    for (quantity, &deviations) in found.bend.iter() {
        if deviations > BEND_DEVIATIONS {
            let summary = format!("{} bends with {text}", quantity.label);
            let consequence = "its slope is only the best straight line. Look at the bins, and fit a narrower range.";
            warnings.push(Warning::new("bend", summary, consequence));
        }
    }
    if let (Covariate::Number(values), Some(centre)) = (values, found.centre()) {
        let moment = |power| {
            values
                .iter()
                .map(|value| (value - centre).powi(power))
                .sum::<f64>()
                / values.len() as f64
        };
        if moment(4) > MAX_KURTOSIS * moment(2).powi(2) {
            let summary = format!("a few extreme values of {text} carry its slope");
            warnings.push(Warning::new(
                "long_tail",
                summary,
                "take its logarithm, or leave them out.",
            ));
        }
    }
    warnings
}
