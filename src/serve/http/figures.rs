//! The routes that draw. The figures are those that `--out` writes.

use kuva::render::render::Scene;

use super::reply;
use super::reply::{Format, ROW_FORMATS, Reply};
use super::request::ApiRequest;
use crate::error::{ErrorKind, Result};
use crate::population::index::{AsteroidPhotometry, CatalogIndex};
use crate::report::figure_data::PopulationFigure;
use crate::report::{comparison, figures, lightcurve, plot, trend_figure};
use crate::serve::answer::QueryResult;
use crate::serve::served::ServedVersion;
use crate::serve::solves;
use crate::session::QuestionKind;
use crate::store::row::{Row, rows};

const IMAGES: [Format; 3] = [
    ("svg", "image/svg+xml"),
    ("png", "image/png"),
    ("pdf", "application/pdf"),
];
const TREND: &str = "trend";
const OF_SEVERAL: [&str; 2] = ["compare", "matrix"];

rows! {
    Point {
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
    }
}

fn image_reply(format: Format, scene: &Scene) -> Result<Reply> {
    Ok(Reply {
        format,
        bytes: plot::rendered(scene, format.0)?.into(),
    })
}

pub fn figure(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let name = request.name.as_str();
    let format = reply::chosen(request, &IMAGES)?;
    let names = [&figures::NAMES[..], &OF_SEVERAL, &[TREND]].concat();
    if !names.contains(&name) {
        return Err(ErrorKind::NotFound.because(format!(
            "the figure is one of {}, not {name}",
            names.join(", ")
        )));
    }
    for (parameter, is_taken) in [("by", name == TREND), ("match", OF_SEVERAL.contains(&name))] {
        if !is_taken && !request.all(parameter).is_empty() {
            return Err(
                ErrorKind::Input.because(format!("the figure {name} has no parameter {parameter}"))
            );
        }
    }
    let question = match name {
        TREND => request.trend(),
        _ if OF_SEVERAL.contains(&name) => request.comparison(),
        _ => request.question(QuestionKind::Solve),
    };
    let solved = solves::solve(&question?, served)?;
    let results = &solved.results;
    let result = solved.first()?;
    let (scene, lack) = match name {
        "compare" => (
            comparison::overlay(results),
            "so many populations cannot be drawn over each other",
        ),
        "matrix" => (
            comparison::matrix(results),
            "a matrix takes three populations or more",
        ),
        _ if results.populations.len() > 1 => {
            return Err(ErrorKind::Input.because("this figure is of one population"));
        }
        TREND => (
            results
                .trends
                .first()
                .map(|trend| trend_figure::scene(results, trend)),
            "there is no trend",
        ),
        _ => (
            PopulationFigure::of(results, result).and_then(|figure| figures::scene(&figure, name)),
            "the result does not tell β",
        ),
    };
    image_reply(
        format,
        &scene.ok_or_else(|| {
            ErrorKind::NotFound.because(format!("there is no such figure: {lack}"))
        })?,
    )
}

pub fn find(request: &ApiRequest, index: &CatalogIndex) -> Result<AsteroidPhotometry> {
    let id = request.needed("id")?;
    index
        .asteroid(id)?
        .ok_or_else(|| ErrorKind::NotFound.because(format!("the store has no asteroid {id}")))
}

/// Answers with one window of an asteroid, as a figure or as its points.
pub fn lightcurve(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let index = &served.snapshot.index;
    let format = reply::chosen(request, &[&IMAGES[..], &ROW_FORMATS].concat())?;
    let windows = find(request, index)?.windows;
    let at = request.number("window")?.unwrap_or(0);
    let absent = || {
        ErrorKind::NotFound.because(format!(
            "it has {} windows, which are counted from 0",
            windows.len()
        ))
    };
    let window = usize::try_from(at)
        .ok()
        .and_then(|at| windows.get(at))
        .ok_or_else(absent)?;
    let lightcurve = index.lightcurve(window)?;
    if IMAGES.contains(&format) {
        return image_reply(
            format,
            &lightcurve::scene(
                window,
                &lightcurve,
                &served.snapshot.manifest().data_version,
            ),
        );
    }
    let points = lightcurve
        .epochs
        .iter()
        .zip(&lightcurve.fluxes)
        .map(|(epoch, &flux)| Point {
            jd: epoch.jd,
            flux,
            flux_err: Some(flux * epoch.relative_error).filter(|error| !error.is_nan()),
        });
    Reply::rows(
        request,
        &QueryResult::of(Row::to_batch(&Vec::from_iter(points)), served)?,
    )
}
