//! From text to a [`Statement`].

mod calls;
mod dialect;
mod expressions;
mod lexer;
mod literals;
mod names;
mod queries;
mod relations;

use sqlparser::ast;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Span, Token};

pub(super) use self::calls::integer;
use self::lexer::Text;
use super::syntax::{At, Body, Item, Outside, Query, Relation, Select, Source, Statement, THIS};
use super::{on_deep_stack, too_large};
use crate::error::{Error, Result};
use crate::frame::Expr;
use crate::frame::expr::{Place, Rules};

/// The functions that are read into something other than a call.
pub(super) const SPECIAL_FUNCTIONS: &str =
    "explode explode_outer posexplode posexplode_outer inline inline_outer stack json_tuple grouping grouping_id";

/// The most parentheses, calls and subqueries inside one another.
const MOST_NESTED: usize = 128;

/// Turns `sqlparser`'s tree into ours, and gathers what the statement refers to.
struct Reader {
    text: Text,
    rules: Rules,
    /// The literals that the parser was spared.
    literals: Vec<Expr>,
    outside: Vec<Outside>,
    tables: Vec<(String, At)>,
    names: Option<Vec<String>>,
    unknown_functions: Vec<(String, At)>,
    needs_other_rows: Option<&'static str>,
    /// The names that the enclosing `WITH`s define.
    defined: Vec<String>,
    /// The windows that the current `SELECT` defines.
    windows: Vec<ast::NamedWindowDefinition>,
    /// How many more expressions may be read. A named window is read again for each use.
    budget: usize,
}

impl Reader {
    fn new(rules: Rules) -> Result<Self> {
        Ok(Self {
            text: Text::new("")?,
            rules,
            literals: Vec::new(),
            outside: Vec::new(),
            tables: Vec::new(),
            names: None,
            unknown_functions: Vec::new(),
            needs_other_rows: None,
            defined: Vec::new(),
            windows: Vec::new(),
            budget: expressions::MOST_EXPRESSIONS,
        })
    }

    /// Parses the whole of `text`, to which places then refer.
    fn parse<T>(&mut self, text: &str, parse: fn(&mut Parser<'_>) -> Result<T, ParserError>) -> Result<T> {
        self.text = Text::new(text)?;
        let tokens = literals::set_aside(&self.text.tokens()?, &self.text, &mut self.literals)?;
        self.names = lexer::names(&tokens);
        let dialect = dialect::Spark::new(tokens.len());
        let mut parser = Parser::new(&dialect).with_recursion_limit(MOST_NESTED).with_tokens_with_locations(tokens);
        let parsed = parse(&mut parser).and_then(|parsed| match parser.peek_token() {
            end if end.token == Token::EOF => Ok(parsed),
            more => parser.expected("the end", more),
        });
        parsed.map_err(|fault| match fault {
            ParserError::RecursionLimitExceeded => {
                too_large("the nesting of the statement", MOST_NESTED + 1, MOST_NESTED)
            }
            ParserError::ParserError(message) | ParserError::TokenizerError(message) => {
                let (reason, column) = message.rsplit_once(" at Line: 1, Column: ").unwrap_or((&message, ""));
                let offset = column.parse::<usize>().map_or(usize::MAX, |column| column.saturating_sub(1));
                let reason = reason.replacen("Expected: ", "expected ", 1).replacen("found: EOF", "found nothing", 1);
                self.text.fault(offset, format!("malformed SQL: {}", reason.replacen("found: ", "found ", 1)))
            }
        })
    }

    fn finish(self, query: Query) -> Statement {
        let Self { rules, outside, tables, names, unknown_functions, needs_other_rows, .. } = self;
        Statement { query, rules, outside, tables, names, unknown_functions, needs_other_rows }
    }

    fn needs_other_rows(&mut self, what: &'static str) {
        self.needs_other_rows.get_or_insert(what);
    }

    fn blame(&self, span: Span, error: Error) -> Error {
        Place::blame(self.text.at(span).as_deref(), error)
    }

    fn unsupported<T>(&self, span: Span, what: impl std::fmt::Display) -> Result<T> {
        let what: String = what.to_string().chars().take(80).collect();
        Err(self.blame(span, Error::unsupported(format!("{what} is not supported"))))
    }
}

impl Statement {
    pub(crate) fn read(text: &str, rules: Rules) -> Result<Self> {
        on_deep_stack(|| {
            let mut reader = Reader::new(rules)?;
            let parsed = reader.parse(text, |parser| parser.parse_query())?;
            let query = reader.query(&parsed)?;
            Ok(reader.finish(query))
        })
    }
}

/// The statement that selects these items from [`THIS`].
pub(super) fn selection(texts: Vec<String>) -> Result<Statement> {
    on_deep_stack(|| {
        let mut reader = Reader::new(Rules::Ansi)?;
        let mut items = Vec::new();
        for text in &texts {
            let parsed = reader.parse(text, |parser| parser.parse_select_item())?;
            items.push(reader.item(&parsed)?);
        }
        let from = vec![Relation { source: Source::Table(THIS.into(), None), alias: None }];
        Ok(reader.finish(Query::of(Body::Select(Select { items, from, ..Select::default() }.into()))))
    })
}

pub(super) fn expression(text: &str) -> Result<Expr> {
    let statement = selection(vec![text.into()])?;
    statement.check_functions(|_| false)?;
    if let Body::Select(select) = &statement.query.body
        && let [Item::Value(expr, name)] = &select.items[..]
        && statement.outside.is_empty()
    {
        return Ok(expr.clone().alias(name));
    }
    Err(Error::unsupported(format!("{text:?} is not one value for each row; use select_expr or a Query")))
}
