//! The types of a prepared query's `$1`, `$2` and so on.

use arrow_pg::datatypes::into_pg_type;
use datafusion::prelude::SessionContext;
use datafusion::sql::sqlparser::ast::{self, ArrayElemTypeDef, TimezoneInfo};
use pgwire::api::Type;

use crate::serve::query::Query;

/// Returns each parameter's type: the one that the client `declared`, or else the one that the
/// query implies, or else text.
pub fn types(query: &Query, declared: &[u32], context: &SessionContext) -> Vec<Type> {
    let mut are_lists = query.parameters();
    are_lists.resize(are_lists.len().max(declared.len()), false);
    let declared =
        |at: usize| Type::from_oid(*declared.get(at)?).filter(|kind| *kind != Type::UNKNOWN);
    let is_open = (0..are_lists.len()).any(|at| declared(at).is_none());
    let implied = is_open
        .then(|| query.plan(&[], context).ok()?.0.get_parameter_types().ok())
        .flatten();
    let implied = |at: usize| {
        let kind = implied.as_ref()?.get(&format!("${}", at + 1))?.as_ref()?;
        into_pg_type(kind)
            .ok()
            .filter(|kind| *kind != Type::UNKNOWN)
    };
    let fallback = |at: usize| {
        if are_lists[at] {
            Type::TEXT_ARRAY
        } else {
            Type::TEXT
        }
    };
    (0..are_lists.len())
        .map(|at| {
            declared(at)
                .or_else(|| implied(at))
                .unwrap_or_else(|| fallback(at))
        })
        .collect()
}

/// Returns the SQL type for a Postgres type. Numbers are widened, because drivers send 300 as a
/// smallint, and DataFusion would let its square wrap around.
pub fn sql_type(kind: &Type) -> ast::DataType {
    let list = |element: Type| {
        ast::DataType::Array(ArrayElemTypeDef::SquareBracket(
            sql_type(&element).into(),
            None,
        ))
    };
    match *kind {
        Type::BOOL => ast::DataType::Boolean,
        Type::INT2 | Type::INT4 | Type::INT8 | Type::OID => ast::DataType::BigInt(None),
        Type::FLOAT4 | Type::FLOAT8 | Type::NUMERIC => ast::DataType::DoublePrecision,
        Type::DATE => ast::DataType::Date,
        Type::TIMESTAMP => ast::DataType::Timestamp(None, TimezoneInfo::None),
        Type::TIMESTAMPTZ => ast::DataType::Timestamp(None, TimezoneInfo::WithTimeZone),
        Type::INTERVAL => ast::DataType::Interval {
            fields: None,
            precision: None,
        },
        Type::INT2_ARRAY | Type::INT4_ARRAY | Type::INT8_ARRAY => list(Type::INT8),
        Type::FLOAT4_ARRAY | Type::FLOAT8_ARRAY => list(Type::FLOAT8),
        Type::TEXT_ARRAY | Type::VARCHAR_ARRAY => list(Type::TEXT),
        _ => ast::DataType::Text,
    }
}
