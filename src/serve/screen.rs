//! Splits a client's SQL into statements, and refuses at once what is too long or too deep.

use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::ast::Visit;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use crate::error::{ErrorKind, Result};
use crate::sql;
use crate::sql::walk::{Step, walk};

pub const MAX_BYTES: usize = 256 << 10;
/// The limit on the tokens that can make a statement deeper. Lists of values do not count.
const MAX_WORDS: usize = 4000;
/// The limit on an expression's depth. The time to plan grows much faster than the depth.
const MAX_DEPTH: usize = 200;

pub fn check_length(text: &str) -> Result<()> {
    if text.len() > MAX_BYTES {
        return Err(
            ErrorKind::TooLarge.because(format!("the SQL is longer than {MAX_BYTES} bytes"))
        );
    }
    Ok(())
}

/// Splits a client's SQL into tokens, if it is within the limits.
fn tokens(text: &str) -> Result<Vec<TokenWithSpan>> {
    check_length(text)?;
    let tokens = sql::tokens(text).map_err(DataFusionError::from)?;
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
    Ok(tokens)
}

/// Returns the text of each statement, without parsing any.
pub fn statements(text: &str) -> Result<Vec<&str>> {
    let tokens = tokens(text)?;
    let text = text.trim_start_matches('\u{feff}');
    let mut characters = text.char_indices();
    let mut place = Location::new(1, 1);
    // The places that are asked for only ever move on.
    let mut offset_of = |wanted: Location| {
        while place < wanted
            && let Some((_, character)) = characters.next()
        {
            place = match character {
                '\n' => Location::new(place.line + 1, 1),
                _ => Location::new(place.line, place.column + 1),
            };
        }
        characters.offset()
    };
    let mut found = Vec::new();
    for statement in tokens.split(|spanned| spanned.token == Token::SemiColon) {
        let is_said = |spanned: &TokenWithSpan| !matches!(spanned.token, Token::Whitespace(_));
        if statement.iter().any(is_said) {
            let start = offset_of(statement[0].span.start);
            found.push(&text[start..offset_of(statement[statement.len() - 1].span.end)]);
        }
    }
    Ok(found)
}

/// Whether a statement is so short and flat that parsing it is sure to be quick.
pub fn is_simple(text: &str) -> bool {
    const MAX_TOKENS: usize = 60;
    tokens(text).is_ok_and(|tokens| {
        let said = tokens
            .iter()
            .filter(|spanned| !matches!(spanned.token, Token::Whitespace(_)));
        said.count() <= MAX_TOKENS && tokens.iter().all(|spanned| spanned.token != Token::LParen)
    })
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statements_are_split_only_at_semicolons_outside_quotes_and_comments() {
        let text = "\u{feff}SELECT 'é;' ;; -- one;\r\n\tSELECT \"β;\" /* ; */;\n -- end";
        assert_eq!(
            statements(text).unwrap(),
            ["SELECT 'é;' ", " -- one;\r\n\tSELECT \"β;\" /* ; */"]
        );
    }
}
