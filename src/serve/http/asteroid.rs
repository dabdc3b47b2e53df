//! The routes about one asteroid.

use datafusion::arrow::array::RecordBatch;
use serde_json::{Value, json};

use super::figures::{IMAGES, image_reply};
use super::reply::{self, ROW_FORMATS, Reply};
use super::request::ApiRequest;
use crate::analysis::result::PopulationResult;
use crate::error::{Error, ErrorKind, Result};
use crate::population::index::AsteroidPhotometry;
use crate::report::{lightcurve, points_figure};
use crate::runs::rows::posterior_row;
use crate::serve::answer::{QueryResult, run_text};
use crate::serve::served::ServedVersion;
use crate::serve::solves;
use crate::session::{Population, QuestionKind};
use crate::sql::windows::point::ScreenedPoint;
use crate::store::row::{Row, rows};
use crate::store::tables::Cut;

rows! {
    Point {
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
    }
}

/// What one population makes of an asteroid.
struct Usage {
    /// Whether it uses each of the asteroid's windows.
    windows: Vec<bool>,
    /// For each of the asteroid's rows of `cuts` whose points passed, how they are used, or else why they are not.
    cuts: Vec<Option<Result<&'static str, &'static str>>>,
    posterior: Value,
}

fn find(request: &ApiRequest, served: &ServedVersion) -> Result<AsteroidPhotometry> {
    let id = request.needed("id")?;
    let absent = || ErrorKind::NotFound.because(format!("the store has no asteroid {id}"));
    served.snapshot.index.asteroid(id)?.ok_or_else(absent)
}

fn values(batch: RecordBatch, served: &ServedVersion) -> Result<Value> {
    reply::values(&QueryResult::of(batch, served)?)
}

fn is_left_out(cut: &Cut, result: &PopulationResult) -> bool {
    let mut left_out = result
        .description
        .iter()
        .flat_map(|sample| &sample.left_out);
    left_out
        .any(|of| of.source == cut.source && (of.bands.is_empty() || of.bands.contains(&cut.band)))
}

/// Returns `None` if the request names no population.
fn usage(
    request: &ApiRequest,
    asteroid: &AsteroidPhotometry,
    served: &ServedVersion,
) -> Result<Option<Usage>> {
    if ["population", "where", "sql"]
        .iter()
        .all(|name| request.all(name).is_empty())
    {
        return Ok(None);
    }
    let (key, question) = (asteroid.key, request.question(QuestionKind::Solve)?);
    let solved = solves::solve(&question, served)?;
    let ([result], [places]) = (solved.results.populations(), &solved.used[..]) else {
        return Err(Error::input("give one population"));
    };
    let selection = solves::select(&question.populations, served)?
        .remove(0)
        .selection?;
    let windows = Vec::from_iter(
        asteroid
            .window_rows
            .iter()
            .map(|&row| places.has_window(key, row)),
    );
    let of_cut = |(row, cut): (usize, &Cut)| {
        let mut used = asteroid
            .windows
            .iter()
            .zip(&windows)
            .filter(|(_, is_used)| **is_used);
        cut.cut.is_none().then(|| match () {
            () if places.has_single_points(key, row) => Ok("points"),
            () if used
                .any(|(window, _)| (&window.source, &window.band) == (&cut.source, &cut.band)) =>
            {
                Ok("windows")
            }
            () if selection.asteroids.binary_search(&key).is_err() => {
                Err("the population does not select the asteroid")
            }
            () if !selection.allows(key, &cut.source, &cut.band) => {
                Err("the population chooses other sources or bands")
            }
            () if is_left_out(cut, result) => Err("it is left out by default"),
            () => Err("it gives no window or series that the method takes"),
        })
    };
    let posterior = Row::to_batch(posterior_row(&solved.results, result, key).as_slice());
    Ok(Some(Usage {
        cuts: asteroid.cuts.iter().enumerate().map(of_cut).collect(),
        windows,
        posterior: values(posterior, served)?.get(0).cloned().into(),
    }))
}

/// Answers with one asteroid. If a population is named too, it says what that makes of the asteroid.
pub fn asteroid(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let asteroid = find(request, served)?;
    let object = run_text(
        "SELECT * FROM objects WHERE object_key = $1",
        &[asteroid.key.into()],
        served,
    )?;
    let mut found = reply::values(&object)?[0].take();
    found["windows"] = values(Row::to_batch(&asteroid.windows), served)?;
    found["cuts"] = values(Row::to_batch(&asteroid.cuts), served)?;
    let alone = Population::Condition(format!("object_key = {}", asteroid.key));
    found["spin"] = values(solves::spins(&alone, served)?, served)?
        .get(0)
        .cloned()
        .into();
    if let Some(usage) = usage(request, &asteroid, served)? {
        for (at, is_used) in usage.windows.into_iter().enumerate() {
            found["windows"][at]["used"] = is_used.into();
        }
        for (at, of_cut) in usage.cuts.into_iter().enumerate() {
            found["cuts"][at]["used_as"] = json!(of_cut.and_then(Result::ok));
            found["cuts"][at]["unused_because"] = json!(of_cut.and_then(Result::err));
        }
        found["posterior"] = usage.posterior;
    }
    Ok(Reply::json(&found))
}

/// Answers with every point of an asteroid, as a figure or as rows.
pub fn points(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let format = reply::chosen(request, &[&IMAGES[..], &ROW_FORMATS].concat())?;
    let asteroid = find(request, served)?;
    let points = served.snapshot.index.points()?.each_point(asteroid.key)?;
    if !IMAGES.contains(&format) {
        return Reply::rows(request, &QueryResult::of(Row::to_batch(&points), served)?);
    }
    let usage = usage(request, &asteroid, served)?;
    let is_used = |point: &ScreenedPoint| {
        let Some(usage) = &usage else { return true };
        let own = (&point.source, &point.band);
        let mut series = asteroid.cuts.iter().zip(&usage.cuts);
        let mut windows = asteroid.windows.iter().zip(&usage.windows);
        series.any(|(cut, of_cut)| *of_cut == Some(Ok("points")) && (&cut.source, &cut.band) == own)
            || windows.any(|(window, &is_used)| {
                is_used
                    && (&window.source, &window.band) == own
                    && (window.jd_start..=window.jd_end).contains(&point.jd)
            })
    };
    let draw = |cut: &Cut| {
        points_figure::scene(
            &cut.object_id,
            &points,
            is_used,
            &served.snapshot.manifest().data_version,
        )
    };
    let scene = asteroid.cuts.first().and_then(draw);
    image_reply(
        format,
        &scene.ok_or_else(|| ErrorKind::NotFound.because("it has no points"))?,
    )
}

/// Answers with an asteroid's periodogram, poles and folded lightcurves.
pub fn rotation(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let format = reply::chosen(request, &IMAGES)?;
    let scene = served.snapshot.spin_figure(find(request, served)?.key)?;
    let absent =
        || ErrorKind::NotFound.because("it has too few points to be searched for a period");
    image_reply(format, &scene.ok_or_else(absent)?)
}

/// Answers with one window of an asteroid, as a figure or as its points.
pub fn lightcurve(request: &ApiRequest, served: &ServedVersion) -> Result<Reply> {
    let index = &served.snapshot.index;
    let format = reply::chosen(request, &[&IMAGES[..], &ROW_FORMATS].concat())?;
    let windows = find(request, served)?.windows;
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
