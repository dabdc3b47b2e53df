//! Parses SQL, and edits parsed queries. Values and conditions go into the syntax tree, never into
//! the text.

use datafusion::error::DataFusionError;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::{self, CaseWhen, Expr, Query, SetExpr, Value};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};
use serde_json::Value as Json;

use super::walk::{Step, walk_mut};
use crate::error::{Error, Result};

/// The keywords that are looked for in a word that is one slip of the fingers away.
const COMMON_KEYWORDS: &str = "SELECT DISTINCT FROM JOIN USING WHERE GROUP HAVING ORDER LIMIT UNION BETWEEN LIKE AND NOT NULL DESC";
/// At most this many words are tried as mistyped keywords.
const MAX_SLIPS: usize = 8;

pub fn tokens(text: &str) -> Result<Vec<TokenWithSpan>, ParserError> {
    Ok(
        Tokenizer::new(&GenericDialect, text.trim_start_matches('\u{feff}'))
            .tokenize_with_location()?,
    )
}

fn whole<T>(
    tokens: Vec<TokenWithSpan>,
    parse: impl Fn(&mut Parser) -> Result<T, ParserError>,
) -> Result<T, ParserError> {
    let mut parser = Parser::new(&GenericDialect).with_tokens_with_locations(tokens);
    let found = parse(&mut parser)?;
    while parser.consume_token(&Token::SemiColon) {}
    parser.expect_token(&Token::EOF).map(|_| found)
}

fn parsed<T>(text: &str, parse: impl Fn(&mut Parser) -> Result<T, ParserError>) -> Result<T> {
    let found = tokens(text).and_then(|tokens| whole(tokens, &parse));
    let explained = |error| mistyped_keyword(text, &parse).unwrap_or(error);
    Ok(found.map_err(explained).map_err(DataFusionError::from)?)
}

/// Finds the word that makes some SQL readable once it is turned into a keyword. The parser itself takes such a word for a
/// name, and blames the next one.
pub fn mistyped_keyword<T>(
    text: &str,
    parse: impl Fn(&mut Parser) -> Result<T, ParserError>,
) -> Option<ParserError> {
    let tokens = tokens(text).ok()?;
    let slip = |(at, token): (usize, &TokenWithSpan)| {
        let Token::Word(word) = &token.token else {
            return None;
        };
        let upper_case = word.value.to_uppercase();
        let is_near = |keyword: &&str| strsim::osa_distance(keyword, &upper_case) == 1;
        Some((
            at,
            COMMON_KEYWORDS
                .split(' ')
                .find(is_near)
                .filter(|_| word.quote_style.is_none())?,
        ))
    };
    let mends = |&(at, keyword): &(usize, &str)| {
        let mut mended = tokens.clone();
        mended[at].token = Token::make_keyword(keyword);
        whole(mended, &parse).is_ok()
    };
    let (at, keyword) = tokens
        .iter()
        .enumerate()
        .filter_map(slip)
        .take(MAX_SLIPS)
        .find(mends)?;
    let TokenWithSpan { token, span } = &tokens[at];
    Some(ParserError::ParserError(format!(
        "it has {token} in place of {keyword}{}",
        span.start
    )))
}

pub fn query(text: &str) -> Result<Box<Query>> {
    parsed(text, |parser| parser.parse_query())
}

pub(super) fn expression(text: &str) -> Result<Expr> {
    parsed(text, |parser| parser.parse_expr())
}

/// Whether the first word, after any comments and brackets, is one that opens a query.
pub fn is_query(text: &str) -> bool {
    let mut tokens = tokens(text)
        .into_iter()
        .flatten()
        .map(|spanned| spanned.token);
    let first = tokens.find(|token| !matches!(token, Token::Whitespace(_) | Token::LParen));
    matches!(first, Some(Token::Word(word)) if [Keyword::SELECT, Keyword::WITH].contains(&word.keyword))
}

/// Returns `query` with `condition` as its WHERE.
pub(super) fn with_selection(mut query: Box<Query>, condition: Expr) -> Box<Query> {
    if let SetExpr::Select(select) = query.body.as_mut() {
        select.selection = Some(condition);
    }
    query
}

pub fn statement(query: Box<Query>) -> Statement {
    Statement::Statement(Box::new(ast::Statement::Query(query)))
}

/// Makes a bare `object_id` or `object_key` mean that of `table`.
pub(super) fn qualify_join_columns(condition: &mut Expr, table: &str) {
    // Subqueries have their own tables, so their names are left alone.
    let mut subqueries = 0;
    walk_mut(condition, &mut |step| match step {
        Step::EnterQuery(_) => subqueries += 1,
        Step::LeaveQuery => subqueries -= 1,
        Step::LeaveExpression(expression) if subqueries == 0 => {
            if let Expr::Identifier(name) = expression
                && ["object_id", "object_key"].contains(&name.value.to_lowercase().as_str())
            {
                *expression = Expr::CompoundIdentifier(vec![table.into(), name.clone()]);
            }
        }
        _ => {}
    });
}

/// Returns `query` with each `$name` replaced by its value in `common`. `by_source` has the values
/// that differ for some sources, and such a name becomes a `CASE` on the column `source`.
pub fn bound(mut query: Box<Query>, common: &Json, by_source: &Json) -> Result<Box<Query>> {
    let mut unknown_names = Vec::new();
    walk_mut(&mut query, &mut |step| {
        if let Step::LeaveExpression(expression) = step
            && let Expr::Value(ast::ValueWithSpan {
                value: Value::Placeholder(name),
                ..
            }) = expression
        {
            match common.get(&name[1..]) {
                Some(value) => *expression = by_its_source(&name[1..], value, by_source),
                None => unknown_names.push(name.clone()),
            }
        }
    });
    match unknown_names.first() {
        Some(name) => Err(Error::input(format!("{name} is not a setting"))),
        None => Ok(query),
    }
}

fn by_its_source(name: &str, common: &Json, by_source: &Json) -> Expr {
    let exception = |(source, values): (&String, &Json)| {
        Some(CaseWhen {
            condition: literal(&source.as_str().into()),
            result: literal(values.get(name)?),
        })
    };
    let conditions = Vec::from_iter(
        by_source
            .as_object()
            .into_iter()
            .flatten()
            .filter_map(exception),
    );
    if conditions.is_empty() {
        return literal(common);
    }
    Expr::Case {
        case_token: AttachedToken::empty(),
        end_token: AttachedToken::empty(),
        operand: Some(Box::new(Expr::Identifier("source".into()))),
        conditions,
        else_result: Some(Box::new(literal(common))),
    }
}

pub(super) fn literal(value: &Json) -> Expr {
    Expr::value(match value {
        Json::Bool(flag) => Value::Boolean(*flag),
        Json::Number(number) => Value::Number(number.to_string(), false),
        Json::String(text) => Value::SingleQuotedString(text.clone()),
        _ => Value::Null,
    })
}
