//! The routes that draw. The figures are those that `--out` writes.

use kuva::render::render::Scene;

use super::asked::Asked;
use super::reply::{self, Format, ROW_FORMATS, Reply};
use crate::pipeline::populations::{Asteroid, Study};
use crate::report::portrait::Portrait;
use crate::report::{comparison, figures, lightcurve, plot};
use crate::serve::query::Answer;
use crate::serve::refusal::{Kind, Result};
use crate::serve::snapshot::Snapshot;
use crate::serve::solves;
use crate::store::row::{Row, rows};

const IMAGES: [Format; 2] = [("svg", "image/svg+xml"), ("png", "image/png")];
const OF_SEVERAL: [&str; 2] = ["compare", "matrix"];

rows! {
    Point {
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
    }
}

fn drawn(format: Format, scene: &Scene) -> Result<Reply> {
    Ok(Reply { format, bytes: if format == IMAGES[0] { plot::svg(scene) } else { plot::png(scene)? }.into() })
}

pub fn figure(asked: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    let (name, format) = (asked.name.as_str(), reply::chosen(asked, &IMAGES)?);
    let names = [&figures::NAMES[..], &OF_SEVERAL].concat();
    if !names.contains(&name) {
        return Err(Kind::NotFound.because(format!("the figure is one of {}, not {name}", names.join(", "))));
    }
    let solved = solves::solve(&asked.request(OF_SEVERAL.contains(&name))?, snapshot)?;
    let (results, outcome) = (&solved.results, solved.first()?);
    let (scene, lack) = match name {
        "compare" => (comparison::overlay(results), "so many populations cannot be drawn over each other"),
        "matrix" => (comparison::matrix(results), "a matrix takes three populations or more"),
        _ if results.outcomes.len() > 1 => return Err(Kind::Invalid.because("this figure is of one population")),
        _ => (Portrait::of(results, outcome).and_then(|of| figures::scene(&of, name)), "the result does not tell β"),
    };
    drawn(format, &scene.ok_or_else(|| Kind::NotFound.because(format!("there is no such figure: {lack}")))?)
}

pub fn find<'a>(asked: &Asked, study: &'a Study) -> Result<Asteroid<'a>> {
    let id = asked.needed("id")?;
    study.asteroid(id)?.ok_or_else(|| Kind::NotFound.because(format!("the store has no asteroid {id}")))
}

/// One window of an asteroid, as a figure or as its points.
pub fn lightcurve(asked: &Asked, snapshot: &Snapshot) -> Result<Reply> {
    let (study, format) = (snapshot.study(), reply::chosen(asked, &[&IMAGES[..], &ROW_FORMATS].concat())?);
    let (windows, at) = (find(asked, &study)?.windows, asked.number("window")?.unwrap_or(0));
    let absent = || Kind::NotFound.because(format!("it has {} windows, which are counted from 0", windows.len()));
    let window = usize::try_from(at).ok().and_then(|at| windows.get(at)).ok_or_else(absent)?;
    let track = study.lightcurve(window)?;
    if IMAGES.contains(&format) {
        return drawn(format, &lightcurve::scene(window, &track, &snapshot.database.manifest.data_version));
    }
    let points = track.epochs.iter().zip(&track.fluxes).map(|(epoch, &flux)| Point {
        jd: epoch.jd,
        flux,
        flux_err: Some(flux * epoch.relative_error).filter(|error| !error.is_nan()),
    });
    Reply::rows(asked, &Answer::of(Row::to_batch(&Vec::from_iter(points)), snapshot)?)
}
