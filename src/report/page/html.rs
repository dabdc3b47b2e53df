//! Fills the page's template with a stored run.

use std::collections::{BTreeMap, HashMap};

use minijinja::{Environment, UndefinedBehavior};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::values::{flattened, means, quantities_of, repeating_command};
use super::{changes, credit, findings, losses, matrix, ranking};
use crate::analysis::estimator::Method;
use crate::error::{ErrorKind, Result};
use crate::report::figure_data::PopulationFigure;
use crate::report::text::shown;
use crate::report::wording::{BETA_CONVENTION, MethodWording};
use crate::report::{figures, plot, rotation_figure};
use crate::results::Quantity;
use crate::runs::record::RunRecord;
use crate::settings;
use crate::store::Table;
use crate::store::row::Text;
use crate::store::tables::{CdfPoint, Cell, Marginal, Population, SampleStep, SpinMarginal};
use crate::words::shell_word;

pub const STYLE: &str = include_str!("style.css");
/// Figures are drawn for at most this many populations. More would make the page too large to send.
const MAX_DRAWN: usize = 60;

/// `for_a_paper` names those of the LaTeX files that lie beside the page.
pub fn html(record: &RunRecord, for_a_paper: &[&str]) -> Result<String> {
    let run = &record.now.run;
    let rows = &record.now.populations;
    let settings = flattened(&serde_json::from_str(&run.settings)?);
    let surveys = settings::load(None, &[], Some(&run.settings), &[])?.surveys;

    let mut methods: Vec<&[Population]> = rows.chunk_by(|a, b| a.method == b.method).collect();
    methods.sort_by_key(|rows| &*rows[0].method != Method::default().name());
    let comparisons = record.rows(Table::Comparisons)?;
    let steps: Vec<SampleStep> = record.rows(Table::SampleSteps)?;
    let steps = Grouped::new(&steps, |row| [&row.method, &row.population]);
    let quantities = quantities_of(rows);
    let with_points = |row: &Population| {
        let mut result = summary(row, &quantities);
        let last_step = steps.of(row).last().filter(|_| row.is_solved());
        result["points"] = shown(last_step.and_then(|step| step.points), 0).into();
        result
    };
    let method = |rows: &&[Population]| {
        let approach = MethodWording::named(&rows[0].method, &rows[0].model);
        let (kind, shows) = approach.intervals();
        json!({
            "name": &*rows[0].method,
            "title": approach.method(),
            "intervals": format!("Ranges are 95% {kind} intervals, which {shows}."),
            "rows": rows.iter().map(with_points).collect::<Value>(),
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
        "is_demo": record.now.data.is_demo(),
        "beta_convention": BETA_CONVENTION,
        "store": shell_word(&record.location),
        "ranking": methods.first().map(|rows| ranking::of(rows, record)),
        "truth": methods.first().map(|rows| findings::truth(rows, record)),
        "trends": findings::trends(record)?,
        "for_a_paper": for_a_paper,
        "skipped_files": Vec::from_iter(run.skipped_files.iter().flat_map(|all| all.lines())),
        "methods": methods.iter().map(method).collect::<Value>(),
        "populations": populations(record, &methods, &steps, &quantities)?,
        "quantities": Vec::from_iter(quantities.iter().map(|quantity| quantity.label)),
        "max_drawn": MAX_DRAWN,
        "changes": changes::since_the_run_before(record, &settings, &quantities)?,
        "losses": losses::of(record, &settings),
        "settings": Vec::from_iter(&settings),
        "credits": credit::of(record, &surveys),
        "observers": record.observers,
        "tables": record.tables.iter().map(|(table, _)| table.name()).collect::<Value>(),
    });
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    templates.add_global("style", minijinja::Value::from_safe_string(STYLE.into()));
    let page = templates.render_named_str("report.html", include_str!("report.html"), context);
    page.map_err(|error| ErrorKind::Internal.because(format!("cannot make the report: {error}")))
}

fn summary(row: &Population, quantities: &[Quantity]) -> Value {
    json!({
        "name": &*row.population,
        "method": &*row.method,
        "status": row.status,
        "message": row.message,
        "sources": row.sources,
        "asteroids": shown(row.asteroids, 0),
        "left_out": row.left_out,
        "means": means(row, quantities),
        "warnings": Vec::from_iter(row.warnings.lines()),
    })
}

/// Groups the warnings, so that each consequence appears once, with its cause in each population.
fn warnings(rows: &[Population]) -> Value {
    let mut groups: BTreeMap<&str, BTreeMap<&str, Vec<&str>>> = BTreeMap::new();
    for row in rows {
        for message in row.warnings.lines().chain(row.message.as_deref()) {
            let (cause, consequence) = message.split_once(": ").unwrap_or(("not solved", message));
            groups
                .entry(consequence)
                .or_default()
                .entry(cause)
                .or_default()
                .push(&row.population);
        }
    }
    let group = |(consequence, causes): (&str, BTreeMap<&str, Vec<&str>>)| {
        let count: usize = causes.values().map(Vec::len).sum();
        json!({ "consequence": consequence, "count": count, "causes": Vec::from_iter(causes) })
    };
    groups.into_iter().map(group).collect()
}

/// A table's rows, grouped by method and population.
struct Grouped<'a, R>(HashMap<[Text; 2], Vec<&'a R>>);

impl<'a, R> Grouped<'a, R> {
    fn new(rows: &'a [R], key: fn(&R) -> [&Text; 2]) -> Self {
        let mut groups: HashMap<_, Vec<&R>> = HashMap::new();
        for row in rows.iter() {
            groups
                .entry(key(row).map(Text::clone))
                .or_default()
                .push(row);
        }
        Self(groups)
    }

    fn of(&self, row: &Population) -> &[&'a R] {
        self.0
            .get(&[row.method.clone(), row.population.clone()])
            .map_or(&[], Vec::as_slice)
    }
}

/// Returns the page's section for each population. Every method has the same populations, in the
/// same order.
fn populations(
    record: &RunRecord,
    methods: &[&[Population]],
    steps: &Grouped<SampleStep>,
    quantities: &[Quantity],
) -> Result<Vec<Value>> {
    let cdfs: Vec<CdfPoint> = record.rows(Table::Cdfs)?;
    let cells: Vec<Cell> = record.rows(Table::Solutions)?;
    let marginals: Vec<Marginal> = record.rows(Table::Marginals)?;
    let of_spins: Vec<SpinMarginal> = record.rows(Table::SpinMarginals)?;
    let of_spins = Grouped::new(&of_spins, |row| [&row.method, &row.population]);
    let version = &record.now.run.spinshape_version;
    let cdfs = Grouped::new(&cdfs, |row| [&row.method, &row.population]);
    let cells = Grouped::new(&cells, |row| [&row.method, &row.population]);
    let marginals = Grouped::new(&marginals, |row| [&row.method, &row.population]);
    let population = |(at, first): (usize, &Population)| {
        let results = methods.iter().filter_map(|rows| rows.get(at)).map(|row| {
            let stored = (cdfs.of(row), cells.of(row), marginals.of(row));
            let figure = PopulationFigure::stored(row, stored, version).filter(|_| at < MAX_DRAWN);
            let figure = |name: &str| {
                let scene = match (name, figure.as_ref()?) {
                    (rotation_figure::NAME, _) => {
                        rotation_figure::scene(row, of_spins.of(row), version)
                    }
                    (_, figure) => figures::scene(figure, name),
                }?;
                Some(json!({
                    "name": name,
                    "url": data_url(&plot::svg(&scene)),
                    "size": [scene.width, scene.height],
                }))
            };
            let step = |row: &&SampleStep| {
                json!([
                    row.step,
                    row.asteroids,
                    row.asteroids_lost,
                    shown(row.points, 0),
                    shown(row.windows, 0)
                ])
            };
            let mut result = summary(row, quantities);
            result["figures"] = ["marginals", rotation_figure::NAME, "cdf", "joint"]
                .into_iter()
                .filter_map(figure)
                .collect();
            let question = format!("solve {}", shell_word(&row.population));
            result["command"] = repeating_command(record, &question, &row.method).into();
            result["steps"] = steps.of(row).iter().map(step).collect();
            result
        });
        json!({
            "name": &*first.population,
            "definition": first.definition,
            "results": results.collect::<Value>(),
        })
    };
    Ok(methods
        .first()
        .copied()
        .unwrap_or_default()
        .par_iter()
        .enumerate()
        .map(population)
        .collect())
}

/// Encodes an SVG as a data URL that needs no escaping in an attribute. As an image, an SVG can run
/// no script and shares no ids with the others.
fn data_url(svg: &[u8]) -> String {
    let mut url = String::from("data:image/svg+xml,");
    for &byte in svg {
        match byte {
            b'%' | b'#' | b'"' | b'\'' | b'&' | b'<' | b'>' | ..b' ' | 0x7f.. => {
                url += &format!("%{byte:02X}")
            }
            _ => url.push(byte.into()),
        }
    }
    url
}
