//! Solves populations on demand.

use std::collections::BTreeMap;
use std::sync::Arc;

use indicatif::ProgressBar;

use super::cache::{Member, SolveRequest, Solved};
use super::screen;
use super::served::ServedVersion;
use super::worker::wire::{Job, Outcome};
use crate::analysis::estimator::Method;
use crate::analysis::result::PopulationResult;
use crate::error::{ErrorKind, Result};
use crate::population::definitions::Definition;
use crate::population::photometry::ChosenPhotometry;
use crate::population::select::SelectedPopulation;
use crate::runs::results::Results;
use crate::session::Population;
use crate::store::row::Text;

/// The most populations in one request. More belong in a run.
const MAX_POPULATIONS: usize = 200;

/// Reads a population that is given as one text, which may be a name, a condition or a query.
pub fn population_of(text: &str, served: &ServedVersion) -> Result<Population> {
    // A word or two with no operator is a misspelt name, unless it is one of the two conditions of
    // that form.
    let is_sql = text.contains(['=', '<', '>', '(', '\''])
        || text.split_whitespace().count() > 2
        || ["true", "diameter_measured"]
            .iter()
            .any(|word| text.to_lowercase().contains(word));
    let snapshot = &served.snapshot;
    Ok(
        if !is_sql || snapshot.names()?.knows(text, &snapshot.index) {
            Population::Named(text.into())
        } else if screen::opens_with(text, &["SELECT", "WITH"]) {
            Population::Query(text.into())
        } else {
            Population::Condition(text.into())
        },
    )
}

/// Reads the name of a method. The default is the paper's.
pub fn method_of(name: Option<&str>) -> Result<Method> {
    name.map_or(Ok(Method::Paper), str::parse)
}

/// Answers a request, from the cache if it was made before.
pub fn solve(request: &SolveRequest, served: &ServedVersion) -> Result<Arc<Solved>> {
    served
        .solves
        .get_or_solve(request, || solve_afresh(request, served))
}

/// Selects a population. The SQL of a condition or a query is the client's, so a worker runs it.
fn select(population: &Population, served: &ServedVersion) -> Result<Vec<SelectedPopulation>> {
    let definition = match population {
        Population::Condition(text) => Definition::condition(text, text),
        Population::Query(text) => Definition::query("query", text),
        _ => return served.snapshot.select(population),
    };
    let text = definition.text.clone();
    let finished = served.perform(
        &Job::Select {
            definition,
            most: MAX_POPULATIONS + 1,
        },
        &[],
    )?;
    let Outcome::Selected(selected) = finished.outcome else {
        return Err(ErrorKind::Internal.because("a worker selected no population"));
    };
    let population = |(name, selection)| SelectedPopulation {
        name,
        definition: text.clone(),
        selection: Ok(selection),
    };
    Ok(selected.into_iter().map(population).collect())
}

fn solve_afresh(request: &SolveRequest, served: &ServedVersion) -> Result<Solved> {
    let snapshot = &served.snapshot;
    let mut selected = Vec::new();
    for population in &request.populations {
        selected.extend(select(population, served)?);
        if selected.len() > MAX_POPULATIONS {
            return Err(ErrorKind::TooLarge.because(format!(
                "a request can solve {MAX_POPULATIONS} populations at most"
            )));
        }
    }
    let estimator = snapshot
        .analysis
        .estimator(request.method, &ProgressBar::hidden())?;
    let samples = snapshot.solve_selected(&selected, &estimator);

    // A definition that cannot be run is an error. A comparison must not quietly leave out one of a
    // pair.
    let is_pair = request.is_comparison && samples.len() == 2;
    let results = samples.iter().map(|solved| &solved.result);
    if let Some(error) = results
        .filter(|result| is_pair || result.description.is_none())
        .find_map(PopulationResult::error)
    {
        return Err(error.clone());
    }
    let everyone: Vec<usize> = (0..samples.len()).collect();
    let comparisons = request
        .is_comparison
        .then(|| snapshot.compare(&samples, &everyone))
        .transpose()?;
    let method = Text::from(request.method.name());
    let mut members = Vec::new();
    for solved in &samples {
        let used = Vec::from_iter(solved.amplitudes.ids());
        let population = Text::from(solved.result.name.as_str());
        let of_part = |photometry| Ok(members_of(&photometry, &population, &method));
        solved
            .places
            .read_in_parts(&snapshot.index.database, &used, of_part, |part| {
                members.extend(part);
                Ok(())
            })?;
    }
    Ok(Solved {
        results: Results {
            comparisons,
            ..snapshot.results(samples, estimator)
        },
        members,
    })
}

/// Describes the asteroids of some photometry that a solution rests on.
fn members_of(photometry: &ChosenPhotometry, population: &Text, method: &Text) -> Vec<Member> {
    let mut members: BTreeMap<i64, Member> = BTreeMap::new();
    let unobserved = |object_key: i64, object_id: &Text| Member {
        population: population.clone(),
        method: method.clone(),
        object_key,
        object_id: object_id.clone(),
        ..Member::default()
    };
    for windows in photometry
        .windows
        .chunk_by(|a, b| a.object_key == b.object_key)
    {
        let etas = windows.iter().map(|window| window.eta);
        let member = Member {
            windows: windows.len() as i64,
            eta_mean: Some(etas.sum::<f64>() / windows.len() as f64),
            ..unobserved(windows[0].object_key, &windows[0].object_id)
        };
        members.insert(member.object_key, member);
    }
    for series in &photometry.series {
        let member = members
            .entry(series.object_key)
            .or_insert_with(|| unobserved(series.object_key, &series.object_id));
        member.single_points += series.points;
    }
    members.into_values().collect()
}
