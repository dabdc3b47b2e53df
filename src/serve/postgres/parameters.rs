//! The values of a prepared query's `$1`, `$2` and so on.

use arrow_pg::datatypes::df;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{ParamValues, ScalarValue};
use pgwire::api::Type;
use pgwire::api::portal::Portal;
use pgwire::error::PgWireResult;

pub fn values<S: Clone>(portal: &Portal<S>) -> PgWireResult<Vec<ScalarValue>> {
    let target = |kind: &Option<Type>| (*kind == Some(Type::NUMERIC)).then_some(&DataType::Float64);
    let targets: Vec<_> = portal
        .statement
        .parameter_types
        .iter()
        .map(target)
        .collect();
    Ok(match df::deserialize_parameters(portal, &targets)? {
        ParamValues::List(values) => values
            .into_iter()
            .map(|parameter| parameter.value)
            .collect(),
        ParamValues::Map(_) => Vec::new(),
    })
}
