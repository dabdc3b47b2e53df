//! `hg(phase_deg, slope_g)`, and `flattened_eta(fluxes, phases_deg)` of two lists, as `array_agg`
//! gives them.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array};
use datafusion::arrow::datatypes::DataType::{self, Float64};
use datafusion::arrow::datatypes::Float64Type;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};

use super::numbers::of_two_numbers;
use crate::model::{eta, phase};

pub fn hg() -> ScalarUDF {
    of_two_numbers("hg", phase::hg)
}

/// Returns the function that gives η after a fitted phase curve is divided out. A point that lacks
/// its flux or its phase angle is ignored.
pub fn flattened_eta() -> ScalarUDF {
    let of_window = |(fluxes, angles): (Option<ArrayRef>, Option<ArrayRef>)| {
        let (fluxes, angles) = fluxes
            .zip(angles)
            .filter(|(fluxes, angles)| fluxes.len() == angles.len())?;
        let points = fluxes
            .as_primitive::<Float64Type>()
            .iter()
            .zip(angles.as_primitive::<Float64Type>());
        let (mut fluxes, angles): (Vec<f64>, Vec<f64>) =
            points.filter_map(|(flux, angle)| flux.zip(angle)).unzip();
        phase::flatten(&mut fluxes, &angles);
        eta(&fluxes)
    };
    let evaluate = move |arguments: &[ColumnarValue]| {
        let arrays = ColumnarValue::values_to_arrays(arguments)?;
        let [fluxes, angles] = [0, 1].map(|at| arrays[at].as_list::<i32>());
        Ok(ColumnarValue::Array(Arc::new(
            fluxes
                .iter()
                .zip(angles.iter())
                .map(of_window)
                .collect::<Float64Array>(),
        )))
    };
    let lists = vec![DataType::new_list(Float64, true); 2];
    create_udf(
        "flattened_eta",
        lists,
        Float64,
        Volatility::Immutable,
        Arc::new(evaluate),
    )
}
