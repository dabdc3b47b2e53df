//! Tells drivers' queries about the catalog from queries of the data, and rewrites the former so
//! that DataFusion can run them.

use std::sync::LazyLock;

use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArguments, GroupByExpr, Ident, JoinOperator, ObjectName, SelectItem,
    SetExpr, Statement, TableFactor, Value,
};
use datafusion_pg_catalog::sql::PostgresCompatibilityParser;

use crate::serve::status;
use crate::session::functions;
use crate::sql;
use crate::sql::walk::{Step, walk, walk_mut};
use crate::store::Table;
use crate::words::UniqueNames;

/// The name of the table that stands in for `pg_settings`, which lacks the settings that drivers
/// read.
pub const SETTINGS: [&str; 2] = ["information_schema", "settings"];
/// These system tables have no row about any of the store's tables.
const ALWAYS_EMPTY: [&str; 10] = [
    "pg_attrdef",
    "pg_constraint",
    "pg_enum",
    "pg_index",
    "pg_inherits",
    "pg_policy",
    "pg_publication",
    "pg_sequence",
    "pg_statistic_ext",
    "pg_trigger",
];

/// Parses the statements of `text`, and rewrites them for the system tables.
pub fn adapted(text: &str) -> Option<Vec<Statement>> {
    static PARSER: LazyLock<PostgresCompatibilityParser> =
        LazyLock::new(PostgresCompatibilityParser::new);
    let mut statements = PARSER.parse(text).ok()?;
    walk_mut(&mut statements, &mut |step| match step {
        Step::EnterQuery(query) => simplify_query(query),
        Step::Table(name) if parts(name).last().is_some_and(|name| name == "pg_settings") => {
            *name = Vec::from(SETTINGS.map(Ident::new)).into();
        }
        Step::EnterExpression(expression) => simplify_expression(expression),
        _ => {}
    });
    Some(statements)
}

/// Simplifies drivers' queries about keys, defaults, collations and the like, which use arrays and
/// functions that DataFusion lacks. The store has none of those things, so such parts of a query
/// give nothing.
fn simplify_query(query: &mut ast::Query) {
    if let Some(simple) = without_rows(query) {
        *query = *simple;
    }
    let SetExpr::Select(select) = query.body.as_mut() else {
        return;
    };
    walk_mut(&mut select.projection, &mut |step| {
        let Step::LeaveExpression(part) = step else {
            return;
        };
        match part {
            Expr::Case { .. } => replace_subqueries_with_null(part),
            Expr::Function(call) if matches!(call.args, FunctionArguments::Subquery(_)) => {
                *part = Expr::value(Value::Null);
            }
            _ => {}
        }
    });
}

fn replace_subqueries_with_null(expression: &mut Expr) {
    walk_mut(expression, &mut |step| {
        if let Step::LeaveExpression(inner @ Expr::Subquery(_)) = step {
            *inner = Expr::value(Value::Null);
        }
    });
}

fn simplify_expression(part: &mut Expr) {
    // This `pg_class` lacks the column `reloptions`.
    if matches!(part, Expr::CompoundIdentifier(name) if name.last().is_some_and(|last| last.value == "reloptions"))
    {
        *part = Expr::Cast {
            kind: ast::CastKind::Cast,
            expr: Expr::value(Value::Null).into(),
            data_type: ast::DataType::Text,
            array: false,
            format: None,
        };
    }
    // DataFusion knows only the backslash as an escape.
    if let Expr::Like {
        pattern,
        escape_char,
        ..
    } = part
        && let Some(escape) = escape_char.take()
    {
        let replace = format!("SELECT replace({pattern}, {escape}, '\\')");
        let replaced = sql::query(&replace)
            .ok()
            .and_then(|query| query.body.as_select()?.projection.first().cloned());
        if let Some(SelectItem::UnnamedExpr(replaced)) = replaced {
            **pattern = replaced;
        }
    }
}

fn parts(name: &ObjectName) -> Vec<String> {
    name.0
        .iter()
        .filter_map(|part| Some(part.as_ident()?.value.to_lowercase()))
        .collect()
}

/// Whether a statement reads only system tables, or is as bare as `SELECT version()`.
pub fn is_asked_by(statement: &Statement) -> bool {
    let mut queries = 0;
    let mut tables = Vec::new();
    walk(statement, &mut |step| match step {
        Step::EnterQuery(_) => queries += 1,
        Step::Table(name) => tables.push(parts(name)),
        _ => {}
    });
    let (system_tables, other_tables): (Vec<_>, Vec<_>) =
        tables.iter().partition(|name| is_system_table(name));
    let reads_the_store = other_tables.iter().any(|name| is_store_table(name));
    let is_bare = other_tables.is_empty() && queries == 1;
    matches!(statement, Statement::Query(_))
        && !reads_the_store
        && (!system_tables.is_empty() || is_bare)
}

fn is_system_table(name: &[String]) -> bool {
    name.iter()
        .any(|part| part.starts_with("pg_") || part == "information_schema")
}

fn is_store_table(name: &[String]) -> bool {
    let stored = Table::ALL.iter().map(|table| table.name());
    let tables = stored.chain(status::schemas().map(|table| table.0));
    tables
        .map(String::from)
        .chain(functions::names())
        .any(|known| name.last() == Some(&known))
}

/// If a query can have no rows, returns a simple one with the same columns.
fn without_rows(query: &ast::Query) -> Option<Box<ast::Query>> {
    let select = query.body.as_select().filter(|_| has_no_rows(query))?;
    let mut names = UniqueNames::default();
    let mut empty = sql::query("SELECT CAST(NULL AS TEXT) WHERE false").ok()?;
    let SetExpr::Select(template) = empty.body.as_mut() else {
        return None;
    };
    let SelectItem::UnnamedExpr(null) = template.projection.pop()? else {
        return None;
    };
    for item in &select.projection {
        let name = match item {
            SelectItem::ExprWithAlias { alias: name, .. }
            | SelectItem::UnnamedExpr(Expr::Identifier(name)) => &name.value,
            SelectItem::UnnamedExpr(Expr::CompoundIdentifier(parts)) => &parts.last()?.value,
            SelectItem::UnnamedExpr(_) => "?column?",
            _ => return None,
        };
        let alias = Ident::with_quote('"', names.take(name, '_'));
        template.projection.push(SelectItem::ExprWithAlias {
            expr: null.clone(),
            alias,
        });
    }
    Some(empty)
}

fn has_no_rows(query: &ast::Query) -> bool {
    let Some(select) = query.body.as_select() else {
        return false;
    };
    let is_empty = |table: &TableFactor| match table {
        TableFactor::Table { name, .. } => parts(name)
            .last()
            .is_some_and(|name| ALWAYS_EMPTY.contains(&name.as_str())),
        TableFactor::Derived { subquery, .. } => has_no_rows(subquery),
        _ => false,
    };
    let is_inner = |join: &&ast::Join| {
        matches!(
            join.join_operator,
            JoinOperator::Join(_) | JoinOperator::Inner(_)
        )
    };
    let is_left = |join: &ast::Join| {
        matches!(
            join.join_operator,
            JoinOperator::Left(_) | JoinOperator::LeftOuter(_)
        )
    };
    let needs_one = |from: &ast::TableWithJoins| {
        from.joins
            .iter()
            .all(|join| is_inner(&join) || is_left(join))
            && (is_empty(&from.relation)
                || from
                    .joins
                    .iter()
                    .filter(is_inner)
                    .any(|join| is_empty(&join.relation)))
    };
    let mut has_aggregate = false;
    walk(&select.projection, &mut |step| {
        if let Step::EnterExpression(Expr::Function(call)) = step {
            has_aggregate |= parts(&call.name)
                .last()
                .is_some_and(|name| is_aggregate(name));
        }
    });
    // An aggregate without groups gives a row from none.
    let has_groups =
        !matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty());
    (has_groups || !has_aggregate) && select.from.iter().any(needs_one)
}

fn is_aggregate(name: &str) -> bool {
    static NAMES: LazyLock<Vec<String>> = LazyLock::new(|| {
        sql::context()
            .state()
            .aggregate_functions()
            .keys()
            .cloned()
            .collect()
    });
    NAMES.iter().any(|known| known == name)
}
