//! Fills `page.md`, which tests both methods against known truths, and writes its figures as JSON.

use std::path::Path;

use minijinja::value::ViaDeserialize;
use minijinja::{Environment, UndefinedBehavior, Value, context};
use serde::Serialize;

use super::members::{Member, WELL_SEEN_POINTS};
use super::score::Score;
use super::simulated::Trials;
use super::skies::Skies;
use super::sky::Sky;
use super::sparse::SparseTrials;
use super::trends::{SIZE, Trends};
use crate::error::{ErrorKind, Result};
use crate::report::wording::BETA_CONVENTION;
use crate::results::Quantity;
use crate::settings::Settings;
use crate::studies::markdown::save_page;
use crate::version::VERSION;

/// Every figure of the validation. It is written as `figures.json` too.
#[derive(Serialize)]
pub struct Page {
    pub data_version: String,
    pub forward_table: String,
    pub test_shapes: String,
    pub asteroids: u64,
    pub simulated: Vec<Trials>,
    pub sky: Vec<Sky>,
    pub sparse: Option<SparseTrials>,
    pub skies: Option<Skies>,
    /// The asteroids of ZTF and ATLAS that have models.
    pub members: Vec<Member>,
    pub trends: Trends,
}

/// Writes the page. `numbers` says which asteroids' models were used.
pub fn write(page: &Page, numbers: &str, settings: &Settings, root: &Path) -> Result<()> {
    let mut templates = Environment::new();
    templates.set_trim_blocks(true);
    templates.set_keep_trailing_newline(true);
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    templates.add_filter("on", |value: f64, axis: usize| {
        Quantity::ALL[axis].format(value)
    });
    templates.add_filter("mean", |values: Vec<f64>| {
        values.iter().sum::<f64>() / values.len() as f64
    });
    templates.add_test("covering", |score: ViaDeserialize<Score>| {
        score.holds_the_truth()
    });
    let known = context! {
        numbers, settings, VERSION, BETA_CONVENTION, WELL_SEEN_POINTS, SIZE, ..Value::from_serialize(page)
    };
    let text = templates.render_str(include_str!("page.md"), known);
    let text = text
        .map_err(|error| ErrorKind::Internal.because(format!("cannot make the page: {error:#}")))?;
    let figures = ("figures.json".into(), serde_json::to_vec(page)?);
    save_page(root, text, vec![figures], &settings.recorded())
}
