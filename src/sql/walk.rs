//! Walks a syntax tree of SQL.
//!
//! The compiler makes a copy of sqlparser's whole traversal for each type of visitor, and each copy
//! takes some ten seconds to optimise. So this crate has only the two visitors here, and they call
//! a closure.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    Expr, ObjectName, Query, Visit, VisitMut, Visitor, VisitorMut,
};

/// One step of a walk. A node is entered before its children are walked, and left afterwards.
pub enum Step<Q, T, E> {
    EnterQuery(Q),
    LeaveQuery,
    Table(T),
    EnterExpression(E),
    LeaveExpression(E),
}

type Reader<'a> = &'a mut dyn FnMut(Step<&Query, &ObjectName, &Expr>);
type Editor<'a> = &'a mut dyn FnMut(Step<&mut Query, &mut ObjectName, &mut Expr>);

/// Calls `read` with each query, table name and expression in `sql`.
pub fn walk(sql: &impl Visit, read: Reader) {
    let _ = sql.visit(&mut Callback(read));
}

/// Calls `edit` with each query, table name and expression in `sql`, which it may change.
pub fn walk_mut(sql: &mut impl VisitMut, edit: Editor) {
    let _ = sql.visit(&mut Callback(edit));
}

struct Callback<F>(F);

impl Visitor for Callback<Reader<'_>> {
    type Break = ();

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        self.0(Step::EnterQuery(query));
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &Query) -> ControlFlow<()> {
        self.0(Step::LeaveQuery);
        ControlFlow::Continue(())
    }

    fn pre_visit_relation(&mut self, name: &ObjectName) -> ControlFlow<()> {
        self.0(Step::Table(name));
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expression: &Expr) -> ControlFlow<()> {
        self.0(Step::EnterExpression(expression));
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expression: &Expr) -> ControlFlow<()> {
        self.0(Step::LeaveExpression(expression));
        ControlFlow::Continue(())
    }
}

impl VisitorMut for Callback<Editor<'_>> {
    type Break = ();

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<()> {
        self.0(Step::EnterQuery(query));
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.0(Step::LeaveQuery);
        ControlFlow::Continue(())
    }

    fn pre_visit_relation(&mut self, name: &mut ObjectName) -> ControlFlow<()> {
        self.0(Step::Table(name));
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<()> {
        self.0(Step::EnterExpression(expression));
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<()> {
        self.0(Step::LeaveExpression(expression));
        ControlFlow::Continue(())
    }
}
