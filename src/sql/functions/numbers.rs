//! Makes a SQL function of a plain function of numbers.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, Float64Array};
use datafusion::arrow::compute::binary;
use datafusion::arrow::datatypes::DataType::Float64;
use datafusion::arrow::datatypes::Float64Type;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};

/// The result is null where either argument is.
pub fn of_two_numbers(
    name: &str,
    function: impl Fn(f64, f64) -> f64 + Send + Sync + 'static,
) -> ScalarUDF {
    let evaluate = move |arguments: &[ColumnarValue]| {
        let arrays = ColumnarValue::values_to_arrays(arguments)?;
        let [first, second] = [0, 1].map(|at| arrays[at].as_primitive::<Float64Type>());
        let values: Float64Array = binary(first, second, &function)?;
        Ok(ColumnarValue::Array(Arc::new(values)))
    };
    create_udf(
        name,
        vec![Float64; 2],
        Float64,
        Volatility::Immutable,
        Arc::new(evaluate),
    )
}
