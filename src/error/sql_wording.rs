//! Says what is wrong with some SQL, and where, in words that need no knowledge of DataFusion.

use datafusion::arrow::error::ArrowError;
use datafusion::common::{Column, SchemaError};
use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::parser::ParserError;

use crate::words::suggestion;

/// Returns the cause of an error, followed by its line and column if those are known.
pub fn described(error: &DataFusionError) -> String {
    let cause = match error.find_root() {
        DataFusionError::SQL(fault, _) => return of_syntax(fault),
        DataFusionError::SchemaError(fault, _) => match &**fault {
            SchemaError::FieldNotFound {
                field,
                valid_fields,
            } => of_missing_column(field, valid_fields),
            other => other.to_string(),
        },
        // DataFusion goes on to list every signature that a function has.
        DataFusionError::Plan(message) => {
            let cause = message.split("\n\tCandidate functions").next();
            let cause = cause.unwrap_or(message).replace('\n', " ");
            cause.replace("datafusion.public.", "")
        }
        DataFusionError::ArrowError(fault, _) if matches!(**fault, ArrowError::CastError(_)) => {
            format!(
                "a value cannot be converted ({fault}). Note that object_id is text, which may be a designation: \
             `number` in the table objects is a number."
            )
        }
        _ => return error.strip_backtrace(),
    };
    let start = error.diagnostic().and_then(|found| Some(found.span?.start));
    match start.filter(|start| start.line > 0) {
        Some(start) => format!("{cause} (line {}, column {})", start.line, start.column),
        None => cause,
    }
}

fn of_missing_column(wanted: &Column, known: &[Column]) -> String {
    // A name as short as `e` is like the start of too many words.
    let names = known.iter().map(|column| &*column.name);
    let hint = suggestion(
        &wanted.name,
        names.filter(|name| 2 * name.len() > wanted.name.len()),
    );
    let missing = format!("there is no column {}.", wanted.flat_name());
    if known.iter().any(|column| column.name == wanted.name) {
        format!("{missing} Check the name of its table.")
    } else if !hint.is_empty() {
        missing + &hint
    } else {
        format!("{missing} Text needs single quotes, and DESCRIBE lists a table's columns.")
    }
}

fn of_syntax(fault: &ParserError) -> String {
    let (ParserError::ParserError(message) | ParserError::TokenizerError(message)) = fault else {
        return "the SQL is nested too deeply".into();
    };
    // The parser ends its message with the place, and has no other way to give it.
    let (cause, place) = match message.rsplit_once(" at Line: ") {
        Some((cause, place)) => (
            cause,
            format!(" (line {})", place.replace("Column:", "column")),
        ),
        None => (message.as_str(), String::new()),
    };
    let expectation = cause.strip_prefix("Expected: ");
    let cause = match expectation.and_then(|rest| rest.split_once(", found: ")) {
        Some((expected, "EOF")) => format!("it ends where {expected} should follow"),
        Some(("EOF" | "end of statement", found)) => format!("{found} does not belong here"),
        Some((expected, found)) => format!("it has {found} in place of {expected}"),
        None => cause.into(),
    };
    format!("the SQL cannot be read: {cause}{place}")
}
