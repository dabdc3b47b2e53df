//! A stored run as one HTML page, which needs no other file. `report.html` is its template, and escapes every value.

mod changes;
mod credit;
mod losses;
mod matrix;

use std::collections::{BTreeMap, HashMap};

use minijinja::{Environment, UndefinedBehavior};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::portrait::{Portrait, mean_of};
use super::text::shown;
use super::{Approach, BETA_CONVENTION, described_mean, figures, plot};
use crate::error::{Error, Result};
use crate::pipeline::demo;
use crate::pipeline::record::Record;
use crate::store::Table;
use crate::store::row::Text;
use crate::store::tables::{CdfPoint, Cell, Marginal, Population, SampleStep};

pub const STYLE: &str = include_str!("style.css");
/// The figures of more populations would make the page too large to send.
const MAX_DRAWN: usize = 60;

pub fn html(record: &Record) -> Result<String> {
    let (run, rows) = (&record.now.run, &record.now.populations);
    let settings = flattened(&serde_json::from_str(&run.settings)?);
    // The likelihood comes first: it is the one to quote.
    let mut methods: Vec<&[Population]> = rows.chunk_by(|a, b| a.method == b.method).collect();
    methods.reverse();
    let comparisons = record.rows(Table::Comparisons)?;
    let method = |rows: &&[Population]| {
        let approach = Approach::named(&rows[0].method, &rows[0].model);
        let (kind, shows) = approach.intervals();
        json!({
            "name": &*rows[0].method,
            "title": approach.method(),
            "intervals": format!("Ranges are 95% {kind} intervals. They show {shows}."),
            "rows": rows.iter().map(summary).collect::<Value>(),
            "matrix": matrix::of(rows, &comparisons),
            "warnings": warnings(rows),
        })
    };
    let context = json!({
        "run": run.run,
        "created_utc": run.created_utc,
        "command": run.command,
        "spinshape_version": run.spinshape_version,
        "store_version": run.store_version,
        "data_version": run.data_version,
        "is_demo": record.now.data.recipes.contains_key(demo::RECIPE),
        "beta_convention": BETA_CONVENTION,
        "methods": methods.iter().map(method).collect::<Value>(),
        "populations": populations(record, &methods)?,
        "max_drawn": MAX_DRAWN,
        "changes": changes::since_the_run_before(record, &settings)?,
        "losses": losses::of(record, &settings),
        "settings": Vec::from_iter(&settings),
        "credits": credit::of(record),
        "observers": record.observers,
        "tables": record.tables.iter().map(|(table, _)| table.name()).collect::<Value>(),
    });
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    templates.add_global("style", minijinja::Value::from_safe_string(STYLE.into()));
    let page = templates.render_named_str("report.html", include_str!("report.html"), context);
    page.map_err(|error| Error::Failed(format!("cannot make the report: {error}")))
}

/// Each setting by its dotted key.
fn flattened(settings: &Value) -> BTreeMap<String, String> {
    let leaves = |(key, value): (&String, &Value)| match value {
        Value::Object(_) => flattened(value).into_iter().map(|(rest, of)| (format!("{key}.{rest}"), of)).collect(),
        _ => vec![(key.clone(), value.to_string())],
    };
    settings.as_object().into_iter().flatten().flat_map(leaves).collect()
}

fn mean(row: &Population, axis: usize) -> String {
    described_mean(axis, mean_of(row, axis), row.beta_constrained == Some(false))
}

fn summary(row: &Population) -> Value {
    json!({
        "name": &*row.population,
        "method": &*row.method,
        "status": row.status,
        "message": row.message,
        "sources": row.sources,
        "asteroids": shown(row.asteroids, 0),
        "p": mean(row, 0),
        "beta": mean(row, 1),
        "warnings": Vec::from_iter(row.warnings.lines()),
    })
}

/// Each consequence once, with what brings it about in each population.
fn warnings(rows: &[Population]) -> Value {
    let mut groups: BTreeMap<&str, BTreeMap<&str, Vec<&str>>> = BTreeMap::new();
    for row in rows {
        for message in row.warnings.lines().chain(row.message.as_deref()) {
            let (cause, consequence) = message.split_once(": ").unwrap_or(("not solved", message));
            groups.entry(consequence).or_default().entry(cause).or_default().push(&row.population);
        }
    }
    let group = |(consequence, causes): (&str, BTreeMap<&str, Vec<&str>>)| {
        let count: usize = causes.values().map(Vec::len).sum();
        json!({ "consequence": consequence, "count": count, "causes": Vec::from_iter(causes) })
    };
    groups.into_iter().map(group).collect()
}

/// A table's rows by method and population.
struct Grouped<'a, R>(HashMap<[&'a Text; 2], Vec<&'a R>>);

impl<'a, R> Grouped<'a, R> {
    fn new(rows: &'a [R], key: fn(&R) -> [&Text; 2]) -> Self {
        let mut groups: HashMap<_, Vec<&R>> = HashMap::new();
        rows.iter().for_each(|row| groups.entry(key(row)).or_default().push(row));
        Self(groups)
    }

    fn of(&self, row: &'a Population) -> &[&'a R] {
        self.0.get(&[&row.method, &row.population]).map_or(&[], Vec::as_slice)
    }
}

/// Every method has the same populations, in the same order.
fn populations(record: &Record, methods: &[&[Population]]) -> Result<Vec<Value>> {
    let (cdfs, cells): (Vec<CdfPoint>, Vec<Cell>) = (record.rows(Table::Cdfs)?, record.rows(Table::Solutions)?);
    let (marginals, steps): (Vec<Marginal>, Vec<SampleStep>) =
        (record.rows(Table::Marginals)?, record.rows(Table::SampleSteps)?);
    let cdfs = Grouped::new(&cdfs, |row| [&row.method, &row.population]);
    let cells = Grouped::new(&cells, |row| [&row.method, &row.population]);
    let marginals = Grouped::new(&marginals, |row| [&row.method, &row.population]);
    let steps = Grouped::new(&steps, |row| [&row.method, &row.population]);
    let population = |(at, first): (usize, &Population)| {
        let results = methods.iter().filter_map(|rows| rows.get(at)).map(|row| {
            let stored = (cdfs.of(row), cells.of(row), marginals.of(row));
            let portrait = Portrait::stored(row, stored, &record.now.run.spinshape_version).filter(|_| at < MAX_DRAWN);
            let figure = |name: &str| {
                let scene = figures::scene(portrait.as_ref()?, name)?;
                Some(json!({ "name": name, "url": data_url(&plot::svg(&scene)), "size": [scene.width, scene.height] }))
            };
            let step = |of: &&SampleStep| {
                json!([of.step, of.asteroids, of.asteroids_lost, shown(of.points, 0), shown(of.windows, 0)])
            };
            let mut result = summary(row);
            result["figures"] = ["marginals", "cdf", "joint"].into_iter().filter_map(figure).collect();
            result["steps"] = steps.of(row).iter().map(step).collect();
            result
        });
        json!({ "name": &*first.population, "definition": first.definition, "results": results.collect::<Value>() })
    };
    Ok(methods.first().copied().unwrap_or_default().par_iter().enumerate().map(population).collect())
}

/// Fit for an attribute as it is. As an image, an SVG can run no script and shares no ids with the others.
fn data_url(svg: &[u8]) -> String {
    let mut url = String::from("data:image/svg+xml,");
    for &byte in svg {
        match byte {
            b'%' | b'#' | b'"' | b'\'' | b'&' | b'<' | b'>' | ..b' ' | 0x7f.. => url += &format!("%{byte:02X}"),
            _ => url.push(byte.into()),
        }
    }
    url
}
