//! `amplitude(eta)`: null where η is negative or above 1/√2.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, Float64Array};
use datafusion::arrow::datatypes::DataType::Float64;
use datafusion::arrow::datatypes::Float64Type;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};

use crate::model::Amplitude;

pub fn function() -> ScalarUDF {
    let evaluate = |arguments: &[ColumnarValue]| {
        let arrays = ColumnarValue::values_to_arrays(arguments)?;
        let etas = arrays[0].as_primitive::<Float64Type>();
        let amplitudes: Float64Array =
            etas.unary_opt(|eta| Amplitude::from_eta(eta).map(Amplitude::ratio));
        Ok(ColumnarValue::Array(Arc::new(amplitudes)))
    };
    create_udf(
        "amplitude",
        vec![Float64],
        Float64,
        Volatility::Immutable,
        Arc::new(evaluate),
    )
}
