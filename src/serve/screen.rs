//! SQL that is refused before it is planned, because no later limit could stop it.

use std::ops::ControlFlow;

use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::ast::{Expr, Visit, Visitor};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use super::refusal::{Kind, Result};

pub const MAX_BYTES: usize = 256 << 10;
/// Of the tokens that can make a statement deeper. Lists of values are free.
const MAX_WORDS: usize = 4000;
/// The time to plan an expression grows much faster than its depth, and planning cannot be stopped.
const MAX_DEPTH: usize = 200;
/// Each builds a value of any size in one step, which no limit could stop.
const UNBOUNDED: [&str; 7] = ["repeat", "lpad", "rpad", "array_repeat", "list_repeat", "array_resize", "list_resize"];

/// Those of any SQL from a client, if it is within the limits.
fn tokens(text: &str) -> Result<Vec<TokenWithSpan>> {
    if text.len() > MAX_BYTES {
        return Err(Kind::TooLarge.because(format!("the SQL is longer than {MAX_BYTES} bytes")));
    }
    let tokens = Tokenizer::new(&GenericDialect, text.trim_start_matches('\u{feff}')).tokenize_with_location();
    let tokens = tokens.map_err(|error| DataFusionError::from(ParserError::from(error)))?;
    let said = Vec::from_iter(tokens.iter().map(|of| &of.token).filter(|token| !matches!(token, Token::Whitespace(_))));
    let is_free = |token: &Token| {
        matches!(token, Token::Comma | Token::Number(..) | Token::SingleQuotedString(_) | Token::Placeholder(_))
    };
    if said.iter().filter(|token| !is_free(token)).count() > MAX_WORDS {
        return Err(
            Kind::TooLarge.because(format!("the SQL has over {MAX_WORDS} words and signs. For a list, use IN."))
        );
    }
    for pair in said.windows(2) {
        if let [Token::Word(word), Token::LParen] = pair
            && UNBOUNDED.iter().any(|name| word.value.eq_ignore_ascii_case(name))
        {
            return Err(Kind::Forbidden.because(format!("{} is not served: its memory has no bound", word.value)));
        }
    }
    Ok(tokens)
}

/// Whether the first word, after any comments and brackets, is one of these.
pub fn opens_with(text: &str, words: &[&str]) -> bool {
    let mut tokens = tokens(text).unwrap_or_default().into_iter().map(|of| of.token);
    let first = tokens.find(|token| !matches!(token, Token::Whitespace(_) | Token::LParen));
    matches!(first, Some(Token::Word(first)) if words.iter().any(|word| first.value.eq_ignore_ascii_case(word)))
}

pub fn parser(text: &str) -> Result<Parser<'static>> {
    Ok(Parser::new(&GenericDialect).with_tokens_with_locations(tokens(text)?))
}

/// Of a population's condition or query. A mistake in it is left to whoever runs it.
pub fn check_definition(text: &str) -> Result<()> {
    parser(text)?.parse_expr().iter().try_for_each(check_depth)?;
    parser(text)?.parse_query().iter().try_for_each(check_depth)
}

pub fn check_depth(sql: &impl Visit) -> Result<()> {
    struct Depth(usize);
    impl Visitor for Depth {
        type Break = ();

        fn pre_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
            self.0 += 1;
            if self.0 > MAX_DEPTH { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }

        fn post_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
            self.0 -= 1;
            ControlFlow::Continue(())
        }
    }
    let too_deep = |()| Kind::TooLarge.because(format!("an expression is over {MAX_DEPTH} deep. For a list, use IN."));
    sql.visit(&mut Depth(0)).break_value().map(too_deep).map_or(Ok(()), Err)
}
