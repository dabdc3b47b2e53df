//! The routes that draw. The figures are those that `--out` writes.

use kuva::render::render::Scene;

use super::reply;
use super::reply::{Format, Reply};
use super::request::ApiRequest;
use crate::error::{ErrorKind, Result};
use crate::report::figure_data::PopulationFigure;
use crate::report::{comparison, figures, plot, rotation_figure, trend_figure, yarkovsky_figure};
use crate::serve::served::ServedVersion;
use crate::serve::solves;
use crate::session::QuestionKind;

pub const IMAGES: [Format; 3] = [
    ("svg", "image/svg+xml"),
    ("png", "image/png"),
    ("pdf", "application/pdf"),
];
const TREND: &str = "trend";
const OF_TRENDS: [&str; 2] = [TREND, yarkovsky_figure::NAME];
const OF_SEVERAL: [&str; 2] = ["compare", "matrix"];

pub fn image_reply(format: Format, scene: &Scene) -> Result<Reply> {
    Ok(Reply {
        format,
        bytes: plot::rendered(scene, format.0)?.into(),
    })
}

pub fn figure(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let name = request.name.as_str();
    let format = reply::chosen(request, &IMAGES)?;
    let names = [
        &figures::NAMES[..],
        &[rotation_figure::NAME],
        &OF_SEVERAL,
        &OF_TRENDS,
    ]
    .concat();
    if !names.contains(&name) {
        return Err(ErrorKind::NotFound.because(format!(
            "the figure is one of {}, not {name}",
            names.join(", ")
        )));
    }
    for (parameter, is_taken) in [
        ("by", OF_TRENDS.contains(&name)),
        ("match", OF_SEVERAL.contains(&name)),
    ] {
        if !is_taken && !request.all(parameter).is_empty() {
            return Err(
                ErrorKind::Input.because(format!("the figure {name} has no parameter {parameter}"))
            );
        }
    }
    let question = match name {
        _ if OF_TRENDS.contains(&name) => request.trend(),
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
        yarkovsky_figure::NAME => (
            results
                .trends
                .first()
                .and_then(|trend| yarkovsky_figure::scene(results, trend)),
            "it takes by=family_offset_au, and asteroids with diameters",
        ),
        rotation_figure::NAME => (
            figures::rotation(results, result),
            "the result tells neither senses nor periods",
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
