//! `galactic_lat_deg(lon_deg, lat_deg)`, of an ecliptic direction.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, Float64Array};
use datafusion::arrow::compute::binary;
use datafusion::arrow::datatypes::DataType::Float64;
use datafusion::arrow::datatypes::Float64Type;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};

use crate::model::sky::Direction;

/// The right ascension and the declination of the north Galactic pole (J2000), in degrees.
const GALACTIC_POLE: (f64, f64) = (192.859_48, 27.128_25);

pub fn function() -> ScalarUDF {
    let pole = Direction::from_equatorial(GALACTIC_POLE.0, GALACTIC_POLE.1).unit();
    let latitude = move |lon_deg, lat_deg| {
        90.0 - Direction { lon_deg, lat_deg }
            .unit()
            .angle(&pole)
            .to_degrees()
    };
    let evaluate = move |arguments: &[ColumnarValue]| {
        let arrays = ColumnarValue::values_to_arrays(arguments)?;
        let [lon, lat] = [0, 1].map(|at| arrays[at].as_primitive::<Float64Type>());
        let values: Float64Array = binary(lon, lat, latitude)?;
        Ok(ColumnarValue::Array(Arc::new(values)))
    };
    create_udf(
        "galactic_lat_deg",
        vec![Float64; 2],
        Float64,
        Volatility::Immutable,
        Arc::new(evaluate),
    )
}
