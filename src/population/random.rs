//! Makes `random()` in a population's SQL a fixed draw for each asteroid.
//!
//! A definition is run several times: for its windows, for its points, and for its list of members. All
//! must get the same asteroids, and so must `repeat`.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, Float64Array};
use datafusion::arrow::datatypes::{DataType, UInt64Type};
use datafusion::common::plan_datafusion_err;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ScalarUDF, Volatility, cast, create_udf, lit,
};
use rand::Rng;

use crate::error::Result;
use crate::model::random::stream;

/// Replaces each call of `random()` by a number that depends only on the asteroid, the seed, and which
/// of the plan's calls it is.
pub fn with_fixed_draws(plan: LogicalPlan, seed: u64) -> Result<LogicalPlan> {
    let mut calls = 0_u64;
    let of_step = |step: LogicalPlan| {
        let columns = merge_schema(&step.inputs()).columns();
        let named = |name: &str| columns.iter().find(|column| column.name == name);
        let id = named("object_id").or(named("object_key"));
        let names = NamePreserver::new(&step);
        step.map_expressions(|expression| {
            let name = names.save(&expression);
            let fixed = expression.transform_up(|part| {
                if !matches!(&part, Expr::ScalarFunction(call) if call.name() == "random") {
                    return Ok(Transformed::no(part));
                }
                let id = id.ok_or_else(|| {
                    plan_datafusion_err!("random() draws one number for each asteroid, so it needs object_id beside it")
                })?;
                calls += 1;
                let id = cast(Expr::Column(id.clone()), DataType::Utf8);
                Ok(Transformed::yes(draw(seed).call(vec![id, lit(calls)])))
            })?;
            Ok(fixed.update_data(|expression| name.restore(expression)))
        })
    };
    Ok(plan.transform_up_with_subqueries(of_step)?.data)
}

/// Returns a function of an asteroid's id and of the number of a call.
fn draw(seed: u64) -> ScalarUDF {
    let call = move |arguments: &[ColumnarValue]| {
        let arguments = ColumnarValue::values_to_arrays(arguments)?;
        let calls = arguments[1].as_primitive::<UInt64Type>().values();
        let draws = arguments[0].as_string::<i32>().iter().zip(calls);
        let draws = draws.map(|(id, &call)| Some(stream(seed, id?, call).random::<f64>()));
        Ok(ColumnarValue::Array(Arc::new(Float64Array::from_iter(
            draws,
        ))))
    };
    let arguments = vec![DataType::Utf8, DataType::UInt64];
    create_udf(
        "random_for_asteroid",
        arguments,
        DataType::Float64,
        Volatility::Immutable,
        Arc::new(call),
    )
}
