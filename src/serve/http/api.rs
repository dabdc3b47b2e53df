//! The routes that give rows or JSON.

use datafusion::common::ScalarValue;
use serde_json::{Value, json};

use super::reply;
use super::reply::{JSON, ROW_FORMATS, Reply};
use super::request::ApiRequest;
use crate::analysis::estimator::Method;
use crate::error::{Error, ErrorKind, Result};
use crate::likelihood::ShareCondition;
use crate::report::rotation::shares_as_json;
use crate::report::wording::BETA_CONVENTION;
use crate::runs::history::RESULT_TABLES;
use crate::serve::answer::{QueryResult, run_text};
use crate::serve::served::ServedVersion;
use crate::serve::solves;
use crate::session::{Population, Question, QuestionKind, SolveTable};
use crate::store::Table;
use crate::store::row::column_names;
use crate::surveys::settings::Usage;

const MAX_SHARES: usize = 20;

const FAMILIES_SQL: &str = include_str!("../../../queries/served/families.sql");
const ASTEROIDS_SQL: &str = include_str!("../../../queries/served/asteroids.sql");
const FAMILY_COUNTS_SQL: &str = include_str!("../../../queries/served/family_counts.sql");
const BELT_SQL: &str = include_str!("../../../queries/served/belt.sql");
const PHOTOMETRY_SQL: &str = include_str!("../../../queries/served/photometry.sql");

fn values(text: &str, parameters: &[ScalarValue], served: &ServedVersion) -> Result<Value> {
    reply::values(&run_text(text, parameters, served)?)
}

pub fn status(_: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let mut status = values("SELECT * FROM store", &[], served)?[0].take();
    status["settings"] = json!(served.shared.session.settings());
    status["sources"] = values("SELECT * FROM sources", &[], served)?;
    status["photometry"] = values(PHOTOMETRY_SQL, &[], served)?;
    status["populations"] = json!(served.snapshot.names()?.names);
    let columns = |table: Table| Value::from(column_names(&table.schema()));
    status["columns"] =
        json!({ "objects": columns(Table::Objects), "windows": columns(Table::Windows) });
    status["beta_convention"] = BETA_CONVENTION.into();
    Ok(Reply::json(&status))
}

pub fn families(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let surveys = &served.shared.session.settings().surveys;
    let windowed = surveys.names_with(|survey| survey.used_as == Usage::Windows);
    let parameters = [format!(",{},", windowed.join(",")).into()];
    Reply::rows(request, &run_text(FAMILIES_SQL, &parameters, served)?)
}

pub fn family_counts(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    // The brackets keep a short condition from being taken for a name.
    let condition = format!("({}\n)", request.one("where")?.unwrap_or("true"));
    let parameters = [
        condition.into(),
        request.method()?.unwrap_or_default().name().into(),
        request.decimal("min_km")?.into(),
        request.decimal("max_km")?.into(),
    ];
    Reply::rows(request, &run_text(FAMILY_COUNTS_SQL, &parameters, served)?)
}

pub fn belt(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let newest_run = served.runs.last().map(|run| run.run);
    let parameters = [
        newest_run.into(),
        request.method()?.unwrap_or_default().name().into(),
    ];
    Reply::rows(request, &run_text(BELT_SQL, &parameters, served)?)
}

pub fn sql(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    reply::chosen(request, &ROW_FORMATS)?;
    Reply::rows(
        request,
        &run_text(request.needed("query")?, &request.parameters, served)?,
    )
}

/// Answers with the stored rows of one run, by default the newest. The table `runs` is given whole
/// unless a run is named.
pub fn stored(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let table = RESULT_TABLES
        .into_iter()
        .find(|table| table.name() == request.name)
        .ok_or_else(|| {
            ErrorKind::NotFound.because(format!(
                "there is no /api/{}. /openapi.json lists the paths.",
                request.name
            ))
        })?;
    let wanted = request.number("run")?;
    let population = request.one("population")?;
    let method = request.method()?.map(Method::name);
    let run = served
        .runs
        .iter()
        .map(|run| run.run)
        .rfind(|&run| wanted.is_none_or(|wanted| wanted == run));
    let absent = wanted.map_or("the store has no run yet".into(), |run| {
        format!("there is no run {run}, or it has expired")
    });
    let condition = match table {
        Table::Runs if population.or(method).is_some() => {
            return Err(ErrorKind::Input.because("a run has no population or method"));
        }
        Table::Runs if wanted.is_none() => {
            return Reply::rows(request, &run_text("SELECT * FROM runs", &[], served)?);
        }
        Table::Runs => "",
        Table::Comparisons => {
            "AND coalesce($2 IN (population, other_population), true) AND \
             coalesce(method = $3, true)"
        }
        _ => "AND coalesce(population = $2, true) AND coalesce(method = $3, true)",
    };
    let parameters = [
        run.ok_or_else(|| ErrorKind::NotFound.because(absent))?
            .into(),
        population.into(),
        method.into(),
    ];
    let text = format!("SELECT * FROM {} WHERE run = $1 {condition}", table.name());
    Reply::rows(request, &run_text(&text, &parameters, served)?)
}

pub fn solve(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    solved(
        request,
        &request.question(QuestionKind::Solve)?,
        served,
        Table::Marginals,
    )
}

pub fn compare(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    solved(request, &request.comparison()?, served, Table::Comparisons)
}

pub fn trend(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    solved(request, &request.trend()?, served, Table::Trends)
}

/// Answers a question. As JSON that is the whole result, as the command prints it. In other formats,
/// or with `table=`, it is one of the result's tables.
fn solved(
    request: &ApiRequest,
    question: &Question,
    served: &ServedVersion,
    usual: Table,
) -> Result<Reply> {
    let format = reply::chosen(request, &ROW_FORMATS)?;
    let parts = || SolveTable::all().filter(|part| part.answers(&question.kind));
    let named = |name: &str| {
        let names = Vec::from_iter(parts().map(SolveTable::name)).join(", ");
        let unknown =
            || ErrorKind::Input.because(format!("the table is one of {names}, not {name}"));
        parts().find(|part| part.name() == name).ok_or_else(unknown)
    };
    let part = request.one("table")?.map(named).transpose()?;
    let (conditions, is_whole) = (request.all("share"), part.is_none() && format == JSON);
    if let Some(fault) = conditions
        .iter()
        .find_map(|text| text.parse::<ShareCondition>().err())
    {
        return Err(Error::input(fault));
    }
    if conditions.len() > MAX_SHARES {
        return Err(ErrorKind::TooLarge
            .because(format!("a request can ask for {MAX_SHARES} shares at most")));
    }
    let solved = solves::solve(question, served)?;
    let is_of_one = is_whole
        && solved.results.populations().len() == 1
        && question.method == Method::Likelihood;
    if !(conditions.is_empty() || is_of_one) {
        return Err(Error::input(
            "share takes one population, the likelihood method, and the whole result as JSON",
        ));
    }
    if is_whole {
        let (first, mut whole) = (solved.first()?, solved.results.json());
        if !conditions.is_empty() {
            whole["shares"] = shares_as_json(first, &conditions);
        }
        return Ok(Reply::json(&whole));
    }
    Reply::rows(
        request,
        &QueryResult::of(
            solved.rows(part.unwrap_or(SolveTable::Result(usual)))?,
            served,
        )?,
    )
}

pub fn spins(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    reply::chosen(request, &ROW_FORMATS)?;
    let [population] = &request.question(QuestionKind::Solve)?.populations[..] else {
        return Err(Error::input("give one population"));
    };
    Reply::rows(
        request,
        &QueryResult::of(solves::spins(population, served)?, served)?,
    )
}

pub fn asteroids(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let wanted = request.question(QuestionKind::Solve)?;
    let [Population::Named(text) | Population::Condition(text) | Population::Query(text)] =
        wanted.populations.as_slice()
    else {
        return Err(Error::input("give one population"));
    };
    let parameters = [text.as_str().into(), wanted.method.name().into()];
    Reply::rows(request, &run_text(ASTEROIDS_SQL, &parameters, served)?)
}
