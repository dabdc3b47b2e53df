//! Telling the queries of drivers from those of the data, and making them ones that DataFusion can run.

use std::ops::ControlFlow;
use std::sync::LazyLock;

use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArguments, GroupByExpr, Ident, JoinOperator, ObjectName, SelectItem, SetExpr, Statement,
    TableFactor, Value, Visit, Visitor, VisitorMut,
};
use datafusion_postgres::datafusion_pg_catalog::sql::PostgresCompatibilityParser;

use crate::pipeline::sql;
use crate::serve::{functions, status};
use crate::store::Table;
use crate::words::UniqueNames;

/// The table that stands in for `pg_settings`, which lacks those that drivers read.
pub const SETTINGS: [&str; 2] = ["information_schema", "settings"];
/// These have no row about any table of ours.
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

/// The statements of `text`, rewritten for the system tables.
pub fn adapted(text: &str) -> Option<Vec<Statement>> {
    static PARSER: LazyLock<PostgresCompatibilityParser> = LazyLock::new(PostgresCompatibilityParser::new);
    let mut statements = PARSER.parse(text).ok()?;
    let _ = ast::VisitMut::visit(&mut statements, &mut Simpler);
    Some(statements)
}

/// Drivers ask about keys, defaults, collations and the like with arrays and functions that DataFusion lacks. The
/// store has none of those things, so such parts of a query give nothing.
struct Simpler;

impl VisitorMut for Simpler {
    type Break = ();

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<()> {
        if let Some(simple) = without_rows(query) {
            *query = *simple;
        }
        let SetExpr::Select(select) = query.body.as_mut() else { return ControlFlow::Continue(()) };
        ast::visit_expressions_mut(&mut select.projection, |part| match part {
            Expr::Case { .. } => ast::visit_expressions_mut(part, |inner| {
                if matches!(inner, Expr::Subquery(_)) {
                    *inner = Expr::value(Value::Null);
                }
                ControlFlow::Continue(())
            }),
            Expr::Function(call) if matches!(call.args, FunctionArguments::Subquery(_)) => {
                *part = Expr::value(Value::Null);
                ControlFlow::Continue(())
            }
            _ => ControlFlow::Continue(()),
        })
    }

    fn pre_visit_relation(&mut self, name: &mut ObjectName) -> ControlFlow<()> {
        if parts(name).last().is_some_and(|name| name == "pg_settings") {
            *name = Vec::from(SETTINGS.map(Ident::new)).into();
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, part: &mut Expr) -> ControlFlow<()> {
        // A column that this `pg_class` lacks.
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
        if let Expr::Like { pattern, escape_char, .. } = part
            && let Some(escape) = escape_char.take()
        {
            let replace = format!("SELECT replace({pattern}, {escape}, '\\')");
            let replaced =
                sql::query(&replace).ok().and_then(|query| query.body.as_select()?.projection.first().cloned());
            if let Some(SelectItem::UnnamedExpr(replaced)) = replaced {
                **pattern = replaced;
            }
        }
        ControlFlow::Continue(())
    }
}

fn parts(name: &ObjectName) -> Vec<String> {
    name.0.iter().filter_map(|part| Some(part.as_ident()?.value.to_lowercase())).collect()
}

#[derive(Default)]
struct Named {
    queries: usize,
    system_tables: usize,
    our_tables: usize,
    others: usize,
}

impl Visitor for Named {
    type Break = ();

    fn pre_visit_query(&mut self, _: &ast::Query) -> ControlFlow<()> {
        self.queries += 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_relation(&mut self, name: &ObjectName) -> ControlFlow<()> {
        let parts = parts(name);
        let tables = Table::ALL.iter().map(|table| table.name()).chain(status::schemas().map(|table| table.0));
        let is_ours = tables.map(String::from).chain(functions::names()).any(|ours| parts.last() == Some(&ours));
        let is_system = parts.iter().any(|part| part.starts_with("pg_") || part == "information_schema");
        *match (is_system, is_ours) {
            (true, _) => &mut self.system_tables,
            (_, true) => &mut self.our_tables,
            _ => &mut self.others,
        } += 1;
        ControlFlow::Continue(())
    }
}

/// Whether it reads system tables and none of ours, or is as bare as `SELECT version()`.
pub fn is_asked_by(statement: &Statement) -> bool {
    let mut named = Named::default();
    let _ = statement.visit(&mut named);
    let is_bare = named.others == 0 && named.queries == 1;
    matches!(statement, Statement::Query(_)) && named.our_tables == 0 && (named.system_tables > 0 || is_bare)
}

/// For a query that can have no rows: a simple one with the same columns.
fn without_rows(query: &ast::Query) -> Option<Box<ast::Query>> {
    let select = query.body.as_select().filter(|_| has_no_rows(query))?;
    let (mut names, mut empty) = (UniqueNames::default(), sql::query("SELECT CAST(NULL AS TEXT) WHERE false").ok()?);
    let SetExpr::Select(template) = empty.body.as_mut() else { return None };
    let SelectItem::UnnamedExpr(null) = template.projection.pop()? else { return None };
    for item in &select.projection {
        let name = match item {
            SelectItem::ExprWithAlias { alias: name, .. } | SelectItem::UnnamedExpr(Expr::Identifier(name)) => {
                &name.value
            }
            SelectItem::UnnamedExpr(Expr::CompoundIdentifier(parts)) => &parts.last()?.value,
            SelectItem::UnnamedExpr(_) => "?column?",
            _ => return None,
        };
        let alias = Ident::with_quote('"', names.take(name, '_'));
        template.projection.push(SelectItem::ExprWithAlias { expr: null.clone(), alias });
    }
    Some(empty)
}

fn has_no_rows(query: &ast::Query) -> bool {
    let Some(select) = query.body.as_select() else { return false };
    let is_empty = |table: &TableFactor| match table {
        TableFactor::Table { name, .. } => parts(name).last().is_some_and(|name| ALWAYS_EMPTY.contains(&name.as_str())),
        TableFactor::Derived { subquery, .. } => has_no_rows(subquery),
        _ => false,
    };
    let is_inner = |join: &&ast::Join| matches!(join.join_operator, JoinOperator::Join(_) | JoinOperator::Inner(_));
    let is_left = |join: &ast::Join| matches!(join.join_operator, JoinOperator::Left(_) | JoinOperator::LeftOuter(_));
    let needs_one = |from: &ast::TableWithJoins| {
        from.joins.iter().all(|join| is_inner(&join) || is_left(join))
            && (is_empty(&from.relation) || from.joins.iter().filter(is_inner).any(|join| is_empty(&join.relation)))
    };
    let has_aggregate = ast::visit_expressions(&select.projection, |part| match part {
        Expr::Function(call) if parts(&call.name).last().is_some_and(|name| is_aggregate(name)) => {
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    });
    // An aggregate without groups gives a row from none.
    let has_groups = !matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty());
    (has_groups || has_aggregate.is_continue()) && select.from.iter().any(needs_one)
}

fn is_aggregate(name: &str) -> bool {
    static NAMES: LazyLock<Vec<String>> =
        LazyLock::new(|| sql::context().state().aggregate_functions().keys().cloned().collect());
    NAMES.iter().any(|known| known == name)
}
