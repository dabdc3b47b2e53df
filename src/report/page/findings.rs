//! What a run found besides its populations: its trends, and for the demo the truth.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::error::Result;
use crate::report::demo::{FamilyTruth, TRUTHS, beside_truths};
use crate::report::trend::covariate_title;
use crate::report::wording::{plus_or_minus, with_each_quantity, without_untold_rotation};
use crate::runs::record::RunRecord;
use crate::store::tables::{Population, Slope};
use crate::store::{DEMO_RECIPE, Table};

/// Returns a table of the slopes with their warnings, or null if the run has none.
pub fn trends(record: &RunRecord) -> Result<Value> {
    let slopes: Vec<Slope> = record.rows(Table::Trends)?;
    let mut rows = vec![with_each_quantity(
        ["population", "with", "asteroids"],
        |quantity| format!("slope of {}", quantity.label),
    )];
    let mut warnings = Vec::new();
    for slope in &slopes {
        let categories = slope
            .category
            .as_ref()
            .zip(slope.reference_category.as_ref());
        let categories = categories.map(|(own, other)| format!(": {own} less {other}"));
        let covariate = covariate_title(&slope.covariate) + &categories.unwrap_or_default();
        let first = [
            slope.population.to_string(),
            covariate,
            slope.asteroids.to_string(),
        ];
        rows.push(with_each_quantity(first, |quantity| {
            plus_or_minus(quantity, slope.slopes.get(quantity).as_ref())
        }));
        warnings.extend(
            slope
                .warnings
                .lines()
                .map(|message| format!("{}: {message}", slope.population)),
        );
    }
    let warnings = Vec::from_iter(warnings.into_iter().unique());
    Ok((!slopes.is_empty())
        .then(|| json!({ "rows": without_untold_rotation(rows), "warnings": warnings }))
        .into())
}

/// Returns null unless the demo simulated the run's data.
pub fn truth(rows: &[Population], record: &RunRecord) -> Value {
    let mark = record.now.data.recipes.get(DEMO_RECIPE);
    let truths =
        mark.and_then(|mark| serde_json::from_value::<Vec<FamilyTruth>>(mark[TRUTHS].clone()).ok());
    let beside = truths.map(|truths| beside_truths(rows, &truths));
    beside
        .map(|(rows, tally)| json!({ "rows": rows, "tally": tally }))
        .into()
}
