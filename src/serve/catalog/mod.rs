//! Postgres's system tables, from which drivers and dashboards learn what tables there are.
//!
//! datafusion-pg-catalog makes their queries runnable by rewriting them, at the cost of their
//! meaning: a correlated subquery becomes NULL. That must never happen to a query of the data. So
//! the system tables have a context of their own, in which the store's tables are empty, and only a
//! query that names none of the store's tables goes there.

use crate::serve::limits::DATABASE_NAME;
use crate::serve::status;
use crate::sql;
use crate::version::VERSION;

mod rewrite;

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Int32Array, StringArray};
use datafusion::arrow::datatypes::{DataType, Int32Type};
use datafusion::common::ScalarValue;
use datafusion::datasource::MemTable;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_pg_catalog::pg_catalog::context::EmptyContextProvider;
use datafusion_pg_catalog::setup_pg_catalog;
use pgwire::api::Type;
pub use rewrite::{adapted, is_asked_by};

use crate::error::{Error, Result};
use crate::runtime::wait;
use crate::store::Table;
use crate::store::row::{Row, rows};

const INFORMATION_SCHEMA_SQL: &str = include_str!("../../../queries/served/information_schema.sql");
/// The values that `SHOW` and `current_setting` give. The version is that of the Postgres whose
/// system tables are imitated.
const PARAMETERS: [(&str, &str); 17] = [
    ("server_version", "16.6"),
    ("server_version_num", "160006"),
    ("server_encoding", "UTF8"),
    ("client_encoding", "UTF8"),
    ("datestyle", "ISO, YMD"),
    ("intervalstyle", "postgres"),
    ("timezone", "UTC"),
    ("integer_datetimes", "on"),
    ("standard_conforming_strings", "on"),
    ("search_path", "public"),
    ("transaction_read_only", "on"),
    ("default_transaction_read_only", "on"),
    ("max_identifier_length", "63"),
    ("max_index_keys", "32"),
    ("extra_float_digits", "1"),
    ("is_superuser", "off"),
    ("jit", "off"),
];

pub fn parameter(name: &str) -> Option<&'static str> {
    PARAMETERS
        .iter()
        .find(|known| known.0.eq_ignore_ascii_case(name))
        .map(|known| known.1)
}

rows! {
    Relation {
        oid: i32,
    }

    Setting {
        name: String,
        setting: String,
    }
}

pub fn context() -> Result<SessionContext> {
    let config = SessionConfig::new()
        .with_target_partitions(1)
        .with_default_catalog_and_schema(DATABASE_NAME, "public");
    let context = SessionContext::new_with_config(config);
    crate::sql::functions::register(&context);
    for (name, schema) in Table::ALL
        .iter()
        .map(|table| (table.name(), table.schema()))
        .chain(status::schemas())
    {
        context.register_table(name, Arc::new(MemTable::try_new(schema, vec![Vec::new()])?))?;
    }
    setup_pg_catalog(&context, DATABASE_NAME, EmptyContextProvider)
        .map_err(|error| Error::from(*error))?;
    for statement in INFORMATION_SCHEMA_SQL.split_terminator(";\n") {
        wait(context.sql(statement))?;
    }
    let settings = PARAMETERS.map(|(name, setting)| Setting {
        name: name.into(),
        setting: setting.into(),
    });
    context.register_batch(rewrite::SETTINGS.join("."), Row::to_batch(&settings))?;
    let ours = "SELECT c.oid FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace \
                WHERE n.nspname <> 'information_schema'";
    let on_the_path: Vec<Relation> = sql::rows(&context, sql::query(ours)?)?;
    let is_visible = move |oid: i32| on_the_path.contains(&Relation { oid });
    let unary = [
        function(
            "pg_table_is_visible",
            DataType::Int32,
            DataType::Boolean,
            move |oids| {
                Arc::new(BooleanArray::from_unary(
                    oids.as_primitive::<Int32Type>(),
                    &is_visible,
                ))
            },
        ),
        function("to_regtype", DataType::Utf8, DataType::Int32, |names| {
            let oid = |name| {
                (0..5000).find(|&oid| {
                    Type::from_oid(oid as u32).is_some_and(|known| known.name() == name)
                })
            };
            Arc::new(
                names
                    .as_string::<i32>()
                    .iter()
                    .map(|name| oid(name?))
                    .collect::<Int32Array>(),
            )
        }),
        function("current_setting", DataType::Utf8, DataType::Utf8, |names| {
            Arc::new(
                names
                    .as_string::<i32>()
                    .iter()
                    .map(|name| parameter(name?))
                    .collect::<StringArray>(),
            )
        }),
    ];
    let oid = DataType::Int32;
    let text = DataType::Utf8;
    let constants = [
        constant(
            "version",
            vec![],
            format!("PostgreSQL {} (spinshape {VERSION})", PARAMETERS[0].1),
        ),
        constant("session_user", vec![], DATABASE_NAME),
        constant("pg_get_userbyid", vec![oid.clone()], DATABASE_NAME),
        constant("pg_type_is_visible", vec![oid.clone()], true),
        constant("pg_collation_is_visible", vec![oid.clone()], true),
        constant("pg_function_is_visible", vec![oid.clone()], true),
        constant("pg_table_size", vec![oid.clone()], None::<i64>),
        constant("pg_size_pretty", vec![DataType::Int64], None::<&str>),
        constant(
            "obj_description",
            vec![oid.clone(), text.clone()],
            None::<&str>,
        ),
        constant("col_description", vec![oid.clone(), oid], None::<&str>),
        constant(
            "pg_get_serial_sequence",
            vec![text.clone(), text],
            None::<&str>,
        ),
    ];
    for function in unary.into_iter().chain(constants) {
        context.register_udf(function);
    }
    Ok(context)
}

fn function(
    name: &str,
    from: DataType,
    to: DataType,
    compute: impl Fn(&ArrayRef) -> ArrayRef + Send + Sync + 'static,
) -> ScalarUDF {
    let call = move |values: &[ColumnarValue]| {
        Ok(compute(&ColumnarValue::values_to_arrays(values)?[0]).into())
    };
    create_udf(name, vec![from], to, Volatility::Stable, Arc::new(call))
}

fn constant(name: &str, from: Vec<DataType>, value: impl Into<ScalarValue>) -> ScalarUDF {
    let value: ScalarValue = value.into();
    create_udf(
        name,
        from,
        value.data_type(),
        Volatility::Stable,
        Arc::new(move |_| Ok(value.clone().into())),
    )
}
