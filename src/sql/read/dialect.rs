//! What `sqlparser` is to accept.

use std::cell::Cell;

use sqlparser::ast::{DataType, Expr, Ident, ObjectName};
use sqlparser::dialect::{Dialect, Precedence, SparkSqlDialect};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::lexer::is_word;

#[derive(Debug)]
pub(super) struct Spark {
    /// How many more operands may be tried. The parser backtracks, and must not do so without end.
    budget: Cell<usize>,
}

impl Spark {
    pub(super) fn new(tokens: usize) -> Self {
        Self { budget: Cell::new(10_000 + 16 * tokens) }
    }
}

macro_rules! supports {
    ($($feature:ident),*) => {$(
        fn $feature(&self) -> bool {
            true
        }
    )*};
}

impl Dialect for Spark {
    supports!(
        allow_extract_custom,
        allow_extract_single_quotes,
        supports_aliased_function_args,
        supports_bang_not_operator,
        supports_bitwise_shift_operators,
        supports_comma_separated_trim,
        supports_cross_join_constraint,
        supports_cte_without_as,
        supports_extract_comma_syntax,
        supports_filter_during_aggregation,
        supports_group_by_expr,
        supports_group_by_with_modifier,
        supports_lambda_functions,
        supports_order_by_all,
        supports_select_item_multi_column_alias,
        supports_select_wildcard_except,
        supports_values_as_table_factor,
        supports_window_clause_named_window_reference,
        supports_window_function_null_treatment_arg
    );

    fn is_identifier_start(&self, letter: char) -> bool {
        letter.is_alphabetic() || letter == '_'
    }

    fn is_identifier_part(&self, letter: char) -> bool {
        letter.is_alphanumeric() || letter == '_'
    }

    fn parse_prefix(&self, _: &mut Parser<'_>) -> Option<Result<Expr, ParserError>> {
        self.budget.set(self.budget.get().saturating_sub(1));
        (self.budget.get() == 0).then_some(Err(ParserError::RecursionLimitExceeded))
    }

    fn parse_infix(&self, parser: &mut Parser<'_>, left: &Expr, precedence: u8) -> Option<Result<Expr, ParserError>> {
        SparkSqlDialect.parse_infix(parser, left, precedence)
    }

    fn get_next_precedence(&self, parser: &Parser<'_>) -> Option<Result<u8, ParserError>> {
        (parser.peek_token_ref().token == Token::StringConcat).then(|| Ok(self.prec_value(Precedence::PlusMinus)))
    }

    /// A type is kept as its spelling, for the frame to read.
    fn parse_data_type(&self, parser: &mut Parser<'_>) -> Option<Result<DataType, ParserError>> {
        let first = parser.next_token();
        if !matches!(first.token, Token::Word(_)) {
            return Some(parser.expected("a type", first));
        }
        let is_open = match parser.peek_token_ref().token {
            Token::LParen => is_word(Some(&first), "DECIMAL DEC NUMERIC VARCHAR CHAR CHARACTER"),
            Token::Lt => is_word(Some(&first), "ARRAY MAP STRUCT"),
            _ => false,
        };
        let mut spelling = first.token.to_string();
        let mut depth = 0;
        while is_open && (depth > 0 || !spelling.contains(' ')) {
            let next = parser.next_token();
            depth += match next.token {
                Token::LParen | Token::Lt => 1,
                Token::RParen | Token::Gt => -1,
                Token::ShiftRight => -2,
                Token::Word(_) | Token::Number(..) | Token::Comma | Token::Colon | Token::Placeholder(_) => 0,
                _ => return Some(parser.expected("the rest of a type", next)),
            };
            spelling = spelling + " " + &next.token.to_string();
        }
        Some(Ok(DataType::Custom(ObjectName::from(vec![Ident::with_span(first.span, spelling)]), Vec::new())))
    }
}
