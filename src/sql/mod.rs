//! The store as SQL tables, the SQL functions, the rule that cuts points into windows, and the
//! cluster.
//!
//! A [`Database`](database::Database) is one version of the store as tables. A
//! [`WindowRule`](windows::rule::WindowRule) runs `queries/windows.sql` on a bucket of
//! observations. A [`UserQuery`](user_query::UserQuery) is a user's statement.

mod by_asteroid;
#[cfg(feature = "cluster")]
pub mod cluster;
pub mod computed;
pub mod database;
mod engine;
pub mod functions;
pub mod intent;
pub mod joins;
mod leaf;
pub mod settings;
mod stored;
mod syntax;
pub mod task;
pub mod tasks;
pub mod user_query;
pub mod walk;
pub mod windows;

pub use engine::{batches, context, plan, read_only_options, rows, scanned_tables, stream};
pub use syntax::{bound, is_query, mistyped_keyword, query, statement, tokens};
