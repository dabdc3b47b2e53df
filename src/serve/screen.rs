//! SQL that is refused before it is planned, because no later limit could stop it.

use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::ast::Visit;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use crate::error::{ErrorKind, Result};
use crate::sql::walk::{Step, walk};

pub const MAX_BYTES: usize = 256 << 10;
/// The limit on the tokens that can make a statement deeper. Lists of values do not count.
const MAX_WORDS: usize = 4000;
/// The limit on an expression's depth. The time to plan grows much faster than the depth, and
/// planning cannot be stopped.
const MAX_DEPTH: usize = 200;
/// These functions are refused. Each builds a value of any size in one step, which no limit could
/// stop.
const UNBOUNDED: [&str; 7] = [
    "repeat",
    "lpad",
    "rpad",
    "array_repeat",
    "list_repeat",
    "array_resize",
    "list_resize",
];

/// Splits a client's SQL into tokens, if it is within the limits.
fn tokens(text: &str) -> Result<Vec<TokenWithSpan>> {
    if text.len() > MAX_BYTES {
        return Err(
            ErrorKind::TooLarge.because(format!("the SQL is longer than {MAX_BYTES} bytes"))
        );
    }
    let tokens = Tokenizer::new(&GenericDialect, text.trim_start_matches('\u{feff}'))
        .tokenize_with_location();
    let tokens = tokens.map_err(|error| DataFusionError::from(ParserError::from(error)))?;
    let said: Vec<_> = tokens
        .iter()
        .map(|spanned| &spanned.token)
        .filter(|token| !matches!(token, Token::Whitespace(_)))
        .collect();
    let is_free = |token: &Token| {
        matches!(
            token,
            Token::Comma | Token::Number(..) | Token::SingleQuotedString(_) | Token::Placeholder(_)
        )
    };
    if said.iter().filter(|token| !is_free(token)).count() > MAX_WORDS {
        return Err(ErrorKind::TooLarge.because(format!(
            "the SQL has over {MAX_WORDS} words and signs. For a list, use IN."
        )));
    }
    for pair in said.windows(2) {
        if let [Token::Word(word), Token::LParen] = pair
            && UNBOUNDED
                .iter()
                .any(|name| word.value.eq_ignore_ascii_case(name))
        {
            return Err(ErrorKind::Forbidden.because(format!(
                "{} is not served: its memory has no bound",
                word.value
            )));
        }
    }
    Ok(tokens)
}

/// Whether the first word, after any comments and brackets, is one of these.
pub fn opens_with(text: &str, words: &[&str]) -> bool {
    let mut tokens = tokens(text)
        .unwrap_or_default()
        .into_iter()
        .map(|spanned| spanned.token);
    let first = tokens.find(|token| !matches!(token, Token::Whitespace(_) | Token::LParen));
    matches!(first, Some(Token::Word(first)) if words.iter().any(|word| first.value.eq_ignore_ascii_case(word)))
}

pub fn parser(text: &str) -> Result<Parser<'static>> {
    Ok(Parser::new(&GenericDialect).with_tokens_with_locations(tokens(text)?))
}

/// Checks a population's condition or query against the limits. Any other mistake in it is reported
/// when it runs.
pub fn check_definition(text: &str) -> Result<()> {
    parser(text)?
        .parse_expr()
        .iter()
        .try_for_each(check_depth)?;
    parser(text)?.parse_query().iter().try_for_each(check_depth)
}

pub fn check_depth(sql: &impl Visit) -> Result<()> {
    let mut depth = 0;
    let mut deepest = 0;
    walk(sql, &mut |step| match step {
        Step::EnterExpression(_) => {
            depth += 1;
            deepest = deepest.max(depth);
        }
        Step::LeaveExpression(_) => depth -= 1,
        _ => {}
    });
    if deepest > MAX_DEPTH {
        let message = format!("an expression is over {MAX_DEPTH} deep. For a list, use IN.");
        return Err(ErrorKind::TooLarge.because(message));
    }
    Ok(())
}
