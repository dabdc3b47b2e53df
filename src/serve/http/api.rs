//! The routes that give rows or JSON.

use datafusion::common::ScalarValue;
use serde_json::{Value, json};

use super::asked::Asked;
use super::reply::{self, JSON, ROW_FORMATS, Reply};
use crate::pipeline::history::RESULTS;
use crate::pipeline::populations::Asteroid;
use crate::pipeline::results::Results;
use crate::report::{self, BETA_CONVENTION};
use crate::serve::query::{self, Answer};
use crate::serve::refusal::{Kind, Result};
use crate::serve::snapshot::Snapshot;
use crate::serve::solves::{self, Part};
use crate::store::Table;
use crate::store::row::Row;

const FAMILIES_SQL: &str = include_str!("../../../queries/served/families.sql");
const ASTEROIDS_SQL: &str = include_str!("../../../queries/served/asteroids.sql");

fn values(text: &str, parameters: &[ScalarValue], snapshot: &Snapshot) -> Result<Value> {
    reply::values(&query::answer(text, parameters, snapshot)?)
}

pub fn status(_: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    let mut status = values("SELECT * FROM store", &[], snapshot)?[0].take();
    status["settings"] = json!(snapshot.shared.settings);
    status["sources"] = values("SELECT * FROM sources", &[], snapshot)?;
    status["photometry"] =
        values("SELECT source, count(*) AS windows FROM windows GROUP BY 1 ORDER BY 1", &[], snapshot)?;
    status["populations"] = json!(snapshot.configured.names);
    status["beta_convention"] = BETA_CONVENTION.into();
    Ok(Reply::json(&status))
}

pub fn families(asked: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    Reply::rows(asked, &query::answer(FAMILIES_SQL, &[], snapshot)?)
}

pub fn sql(asked: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    reply::chosen(asked, &ROW_FORMATS)?;
    Reply::rows(asked, &query::answer(asked.needed("query")?, &asked.parameters, snapshot)?)
}

/// The rows of one run, by default the newest. The table `runs` is given whole unless a run is named.
pub fn stored(asked: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    let table = RESULTS.into_iter().find(|table| table.name() == asked.name).ok_or_else(|| {
        Kind::NotFound.because(format!("there is no /api/{}. /openapi.json lists the paths.", asked.name))
    })?;
    let (wanted, population, method) = (asked.number("run")?, asked.one("population")?, asked.one("method")?);
    solves::is_likelihood(method)?;
    let run = snapshot.runs.iter().map(|run| run.run).rfind(|&run| wanted.is_none_or(|wanted| wanted == run));
    let absent =
        wanted.map_or("the store has no run yet".into(), |run| format!("there is no run {run}, or it has expired"));
    let condition = match table {
        Table::Runs if population.or(method).is_some() => {
            return Err(Kind::Invalid.because("a run has no population or method"));
        }
        Table::Runs if wanted.is_none() => {
            return Reply::rows(asked, &query::answer("SELECT * FROM runs", &[], snapshot)?);
        }
        Table::Runs => "",
        Table::Comparisons => {
            "AND coalesce($2 IN (population, other_population), true) AND coalesce(method = $3, true)"
        }
        _ => "AND coalesce(population = $2, true) AND coalesce(method = $3, true)",
    };
    let parameters = [run.ok_or_else(|| Kind::NotFound.because(absent))?.into(), population.into(), method.into()];
    let text = format!("SELECT * FROM {} WHERE run = $1 {condition}", table.name());
    Reply::rows(asked, &query::answer(&text, &parameters, snapshot)?)
}

pub fn solve(asked: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    solved(asked, snapshot, Table::Marginals, report::json::outcomes)
}

pub fn compare(asked: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    solved(asked, snapshot, Table::Comparisons, |results| report::comparison::json(results).unwrap_or_default())
}

/// As JSON, the `whole` result, as the command prints it. In other formats, or with `table=`, one of its tables.
fn solved(asked: &Asked, snapshot: &Snapshot, usual: Table, whole: fn(&Results) -> Value) -> Result<Reply> {
    let (format, is_comparison) = (reply::chosen(asked, &ROW_FORMATS)?, usual == Table::Comparisons);
    let parts = || Part::all().filter(|&part| is_comparison || part != Part::Result(Table::Comparisons));
    let named = |name: &str| {
        let names = Vec::from_iter(parts().map(Part::name)).join(", ");
        let unknown = || Kind::Invalid.because(format!("the table is one of {names}, not {name}"));
        parts().find(|part| part.name() == name).ok_or_else(unknown)
    };
    let part = asked.one("table")?.map(named).transpose()?;
    let solved = solves::solve(&asked.request(is_comparison)?, snapshot)?;
    if part.is_none() && format == JSON {
        return solved.first().map(|_| Reply::json(&whole(&solved.results)));
    }
    Reply::rows(asked, &Answer::of(solved.rows(part.unwrap_or(Part::Result(usual)))?, snapshot)?)
}

pub fn asteroids(asked: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    let request = asked.request(false)?;
    let [choice] = request.choices.as_slice() else { return Err(Kind::Invalid.because("give one population")) };
    let parameters = [choice.text().into(), asked.one("method")?.unwrap_or("paper").into()];
    Reply::rows(asked, &query::answer(ASTEROIDS_SQL, &parameters, snapshot)?)
}

pub fn asteroid(asked: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    let study = snapshot.study();
    let Asteroid { key, windows, cuts } = super::figures::find(asked, &study)?;
    let mut found = values("SELECT * FROM objects WHERE object_key = $1", &[key.into()], snapshot)?[0].take();
    let windows = Vec::from_iter(windows.into_iter().cloned());
    found["windows"] = reply::values(&Answer::of(Row::to_batch(&windows), snapshot)?)?;
    found["cuts"] = reply::values(&Answer::of(Row::to_batch(cuts), snapshot)?)?;
    Ok(Reply::json(&found))
}
