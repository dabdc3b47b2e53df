//! `galactic_lat_deg(lon_deg, lat_deg)`, of an ecliptic direction.

use datafusion::logical_expr::ScalarUDF;

use super::numbers::of_two_numbers;
use crate::model::sky::Direction;

pub fn function() -> ScalarUDF {
    let latitude = |lon_deg, lat_deg| Direction { lon_deg, lat_deg }.galactic_latitude_deg();
    of_two_numbers("galactic_lat_deg", latitude)
}
