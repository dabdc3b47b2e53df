//! The statements with which drivers set up a session. They change nothing that another client, or
//! a result, can see.

use std::sync::Arc;
use std::time::Duration;

use datafusion::sql::sqlparser::ast::{
    Expr, Reset, Set, Statement, TransactionIsolationLevel as Level, TransactionMode, Value,
};
use itertools::Itertools;
use pgwire::messages::response::TransactionStatus;

use crate::error::{ErrorKind, Result};
use crate::serve::catalog;
use crate::serve::served::ServedVersion;
use crate::serve::server::Server;

#[derive(Default)]
pub struct State {
    /// Whether a transaction is open. An error does not abort it, since there is nothing to undo.
    is_in_transaction: bool,
    /// Whether this transaction keeps to one version of the store, and whether the next ones will.
    is_repeatable: [bool; 2],
    kept: Option<Arc<ServedVersion>>,
    pub statement_timeout: Option<Duration>,
    application_name: String,
}

/// Returns the name of the setting that a `SHOW` asks for.
pub fn shown(statement: &Statement) -> Option<String> {
    let Statement::ShowVariable { variable } = statement else {
        return None;
    };
    let name = variable
        .iter()
        .map(|word| word.value.to_lowercase())
        .join("_");
    Some(
        name.replace("time_zone", "timezone")
            .replace("isolation_level", "isolation"),
    )
}

/// Returns the tag that acknowledges a statement about the connection's state, or `None` for any
/// other statement.
pub fn tag(statement: &Statement) -> Option<&'static str> {
    Some(match statement {
        Statement::StartTransaction { statements, .. } if statements.is_empty() => "BEGIN",
        Statement::Commit { .. } => "COMMIT",
        Statement::Rollback { .. } => "ROLLBACK",
        Statement::Savepoint { .. } => "SAVEPOINT",
        Statement::ReleaseSavepoint { .. } => "RELEASE",
        Statement::Set(_) => "SET",
        Statement::Reset(_) => "RESET",
        Statement::Discard { .. } => "DISCARD ALL",
        Statement::Deallocate { .. } => "DEALLOCATE",
        _ => return None,
    })
}

fn asks_for_one_version(modes: &[TransactionMode]) -> Option<bool> {
    modes.iter().find_map(|mode| match mode {
        TransactionMode::IsolationLevel(level) => Some(!matches!(
            level,
            Level::ReadCommitted | Level::ReadUncommitted
        )),
        TransactionMode::AccessMode(_) => None,
    })
}

impl State {
    pub fn status(&self) -> TransactionStatus {
        if self.is_in_transaction {
            TransactionStatus::Transaction
        } else {
            TransactionStatus::Idle
        }
    }

    pub fn keeps_a_version(&self) -> bool {
        self.kept.is_some()
    }

    /// Returns the version of the store that the next query reads.
    pub fn served(&mut self, server: &Server) -> Arc<ServedVersion> {
        if self.is_in_transaction && self.is_repeatable[0] {
            return Arc::clone(self.kept.get_or_insert_with(|| server.served()));
        }
        server.served()
    }

    pub fn show(&self, name: &str) -> Result<String> {
        let is_repeatable = self.is_repeatable[usize::from(!self.is_in_transaction)];
        Ok(match name {
            "transaction_isolation" => if is_repeatable {
                "repeatable read"
            } else {
                "read committed"
            }
            .into(),
            "statement_timeout" => self
                .statement_timeout
                .map_or("0".into(), |timeout| format!("{}ms", timeout.as_millis())),
            "application_name" => self.application_name.clone(),
            _ => catalog::parameter(name)
                .ok_or_else(|| ErrorKind::NotFound.because(format!("there is no setting {name}")))?
                .into(),
        })
    }

    pub fn apply(&mut self, statement: &Statement) -> Result<()> {
        match statement {
            Statement::StartTransaction { modes, .. } if !self.is_in_transaction => {
                self.is_in_transaction = true;
                self.is_repeatable[0] =
                    asks_for_one_version(modes).unwrap_or(self.is_repeatable[1]);
            }
            Statement::Commit { chain, .. }
            | Statement::Rollback {
                chain,
                savepoint: None,
            } => {
                self.is_in_transaction = *chain && self.is_in_transaction;
                self.kept = None;
            }
            Statement::Set(Set::SetTransaction {
                modes,
                session,
                snapshot: None,
            }) => {
                let level = &mut self.is_repeatable[usize::from(*session)];
                *level = asks_for_one_version(modes).unwrap_or(*level);
            }
            Statement::Set(Set::SingleAssignment {
                variable, values, ..
            }) => {
                return self.set(
                    &variable.to_string().to_lowercase(),
                    &values.iter().map(text).join(", "),
                );
            }
            Statement::Set(Set::SetTimeZone { value, .. }) => {
                return self.set("timezone", &text(value));
            }
            Statement::Set(Set::SetNames { charset_name, .. }) => {
                return self.set("client_encoding", &charset_name.value);
            }
            Statement::Set(other) => {
                return Err(
                    ErrorKind::Forbidden.because(format!("the server does not take {other}"))
                );
            }
            Statement::Reset(of) => match &of.reset {
                Reset::ConfigurationParameter(name) => {
                    return self.set(&name.to_string().to_lowercase(), "default");
                }
                Reset::ALL => self.statement_timeout = None,
            },
            Statement::Discard { .. } => *self = Self::default(),
            _ => {}
        }
        Ok(())
    }

    /// Applies a `SET`. A setting that the server cannot honour is refused, unless no answer could
    /// depend on it.
    fn set(&mut self, name: &str, given: &str) -> Result<()> {
        let value = given.to_lowercase();
        let is_accepted = match (name, value.as_str()) {
            ("application_name", _) => {
                self.application_name = given.into();
                true
            }
            ("statement_timeout", _) => {
                self.statement_timeout = duration(&value)?;
                true
            }
            (
                "client_min_messages"
                | "extra_float_digits"
                | "lock_timeout"
                | "idle_in_transaction_session_timeout",
                _,
            ) => true,
            ("client_encoding", "utf-8" | "unicode")
            | ("timezone", "etc/utc" | "gmt" | "+00:00") => true,
            ("datestyle", style) if style.starts_with("iso") => true,
            ("search_path", path) if path.split(',').any(|schema| schema.trim() == "public") => {
                true
            }
            _ => catalog::parameter(name)
                .is_some_and(|own| value == "default" || own.eq_ignore_ascii_case(&value)),
        };
        let refusal = || {
            ErrorKind::Forbidden.because(format!(
                "{name} cannot be set to {given}: the server's settings are fixed"
            ))
        };
        is_accepted.then_some(()).ok_or_else(refusal)
    }
}

fn text(value: &Expr) -> String {
    match value {
        Expr::Identifier(word) => word.value.clone(),
        Expr::Value(of) if !matches!(of.value, Value::Number(..)) => {
            of.clone().into_string().unwrap_or_else(|| of.to_string())
        }
        _ => value.to_string(),
    }
}

/// Parses a timeout. `None` means that the client sets no limit of its own.
fn duration(text: &str) -> Result<Option<Duration>> {
    let (number, unit) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let units = [
        ("", 1),
        ("ms", 1),
        ("s", 1000),
        ("min", 60_000),
        ("h", 3_600_000),
    ];
    let each = units
        .iter()
        .find(|known| known.0 == unit.trim())
        .map(|known| known.1);
    match number.parse::<u64>().ok().zip(each) {
        Some((number, each)) => {
            Ok((number > 0).then(|| Duration::from_millis(number.saturating_mul(each))))
        }
        None if text == "default" => Ok(None),
        None => Err(ErrorKind::Input.because(format!(
            "statement_timeout takes a whole number of ms, s, min or h, not {text}"
        ))),
    }
}
