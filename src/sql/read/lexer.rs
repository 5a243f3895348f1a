//! Cutting a statement into the tokens of `sqlparser`, by Spark's rules for strings, numbers and keywords.
//!
//! A token's column is its offset in the whole text, from 1.

use std::sync::Arc;

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Word};

use super::super::syntax::At;
use super::super::too_large;
use crate::error::{Error, Result};
use crate::frame::expr::Place;

const LONGEST_STATEMENT: usize = 1 << 20;
/// The most operators that may stand over one another. It is checked before parsing, which has no such guard.
const DEEPEST: usize = 2000;
const MOST_COMBINED: usize = 200;

/// Any other word is a plain name, whatever it means in other dialects.
const KEYWORDS: &str = "SELECT FROM WHERE GROUP BY HAVING ORDER LIMIT OFFSET AS ON USING JOIN INNER LEFT RIGHT FULL \
    OUTER CROSS SEMI ANTI NATURAL UNION EXCEPT INTERSECT MINUS ALL DISTINCT WITH RECURSIVE AND OR NOT IN IS NULL TRUE \
    FALSE UNKNOWN BETWEEN LIKE ILIKE RLIKE REGEXP ESCAPE CASE WHEN THEN ELSE END OVER PARTITION ROWS RANGE UNBOUNDED \
    PRECEDING FOLLOWING CURRENT ROW ASC DESC NULLS FIRST LAST WINDOW QUALIFY LATERAL VIEW FOR VALUES DIV IGNORE RESPECT \
    WITHIN ROLLUP CUBE GROUPING SETS INCLUDE EXCLUDE BOTH LEADING TRAILING PLACING UNPIVOT TABLESAMPLE";
/// Keywords only in front of a parenthesis.
const CALLS: &str = "CAST TRY_CAST EXTRACT SUBSTRING SUBSTR TRIM POSITION OVERLAY EXISTS FILTER PIVOT";
/// Keywords only in front of `BY`.
const CLAUSES: &str = "SORT CLUSTER DISTRIBUTE";

const MARKS: [(&str, Token); 30] = [
    ("<=>", Token::Spaceship),
    ("<=", Token::LtEq),
    (">=", Token::GtEq),
    ("<>", Token::Neq),
    ("!=", Token::Neq),
    ("==", Token::Eq),
    ("||", Token::StringConcat),
    ("::", Token::DoubleColon),
    ("->", Token::Arrow),
    ("<<", Token::ShiftLeft),
    (">>", Token::ShiftRight),
    ("=", Token::Eq),
    ("<", Token::Lt),
    (">", Token::Gt),
    ("+", Token::Plus),
    ("-", Token::Minus),
    ("*", Token::Mul),
    ("/", Token::Div),
    ("%", Token::Mod),
    ("&", Token::Ampersand),
    ("|", Token::Pipe),
    ("^", Token::Caret),
    ("~", Token::Tilde),
    ("!", Token::ExclamationMark),
    ("(", Token::LParen),
    (")", Token::RParen),
    ("[", Token::LBracket),
    ("]", Token::RBracket),
    (",", Token::Comma),
    (".", Token::Period),
];

/// The text of a statement, which can say where an offset lies.
pub(super) struct Text {
    letters: Vec<char>,
    line_starts: Vec<usize>,
}

impl Text {
    pub(super) fn new(text: &str) -> Result<Self> {
        if text.len() > LONGEST_STATEMENT {
            return Err(too_large("the length of the statement in bytes", text.len(), LONGEST_STATEMENT));
        }
        let letters: Vec<char> = text.chars().collect();
        let line_starts = (0..=letters.len()).filter(|&offset| offset == 0 || letters[offset - 1] == '\n').collect();
        Ok(Self { letters, line_starts })
    }

    pub(super) fn place(&self, offset: usize) -> Place {
        const SHOWN: usize = 30;
        let offset = offset.min(self.letters.len());
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let mut rest = self.letters[offset..].iter().take_while(|&&letter| letter != '\n' && letter != '\r');
        let mut near: String = rest.by_ref().take(SHOWN).collect();
        near.push_str(if rest.next().is_some() { "..." } else { "" });
        Place {
            line,
            column: offset - self.line_starts[line - 1] + 1,
            near: if near.is_empty() { "its end".into() } else { near },
        }
    }

    pub(super) fn at(&self, span: Span) -> At {
        span.start.column.checked_sub(1).map(|offset| Arc::new(self.place(offset as usize)))
    }

    pub(super) fn fault(&self, offset: usize, reason: impl std::fmt::Display) -> Error {
        Place::blame(Some(&self.place(offset)), Error::unsupported(reason))
    }

    pub(super) fn tokens(&self) -> Result<Vec<TokenWithSpan>> {
        let mut lexer = Lexer { text: self, offset: 0, unnamed_parameters: 0 };
        let mut tokens: Vec<TokenWithSpan> = Vec::new();
        while lexer.skip_blanks()? {
            let start = Location::new(1, lexer.offset as u64 + 1);
            match (lexer.token(tokens.last().map(|last| &last.token))?, tokens.last_mut().map(|last| &mut last.token)) {
                (Token::SingleQuotedString(more), Some(Token::SingleQuotedString(text))) => text.push_str(&more),
                (token, _) => tokens.push(TokenWithSpan::new(token, Span::new(start, start))),
            }
        }
        while tokens.pop_if(|last| last.token == Token::SemiColon).is_some() {}
        settle_keywords(&mut tokens);
        check_depth(&tokens).map(|()| tokens)
    }
}

struct Lexer<'a> {
    text: &'a Text,
    offset: usize,
    unnamed_parameters: usize,
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

impl Lexer<'_> {
    fn peek(&self, ahead: usize) -> Option<char> {
        self.text.letters.get(self.offset + ahead).copied()
    }

    fn next(&mut self) -> Option<char> {
        self.peek(0).inspect(|_| self.offset += 1)
    }

    fn eat(&mut self, mark: &str) -> bool {
        let is_next = mark.chars().enumerate().all(|(ahead, letter)| self.peek(ahead) == Some(letter));
        self.offset += if is_next { mark.len() } else { 0 };
        is_next
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> String {
        std::iter::from_fn(|| self.peek(0).filter(|&letter| wanted(letter)).and_then(|_| self.next())).collect()
    }

    /// Passes over spaces, comments and hints, and returns whether something follows.
    fn skip_blanks(&mut self) -> Result<bool> {
        loop {
            self.take_while(|letter| letter.is_whitespace() || letter == '\u{feff}');
            let start = self.offset;
            if self.eat("--") {
                self.take_while(|letter| letter != '\n' && letter != '\r');
                continue;
            }
            let mut depth = usize::from(self.eat("/*"));
            while depth > 0 {
                if self.eat("*/") {
                    depth -= 1;
                } else if self.eat("/*") {
                    depth += 1;
                } else if self.next().is_none() {
                    return Err(self.text.fault(start, "the comment is not closed"));
                }
            }
            if self.offset == start {
                return Ok(self.peek(0).is_some());
            }
        }
    }

    fn token(&mut self, previous: Option<&Token>) -> Result<Token> {
        let start = self.offset;
        let unclosed = || self.text.fault(start, "the quote is not closed");
        let follows_name =
            matches!(previous, Some(Token::Word(_))) && start > 0 && !self.text.letters[start - 1].is_whitespace();
        Ok(match (self.peek(0).unwrap_or(' '), self.peek(1).unwrap_or(' ')) {
            ('\'' | '"', _) => Token::SingleQuotedString(self.quoted(true).ok_or_else(unclosed)?),
            (prefix @ ('r' | 'R' | 'x' | 'X'), '\'' | '"') => {
                self.offset += 1;
                let content = self.quoted(false).ok_or_else(unclosed)?;
                if matches!(prefix, 'r' | 'R') {
                    Token::SingleQuotedString(content)
                } else {
                    Token::HexStringLiteral(content)
                }
            }
            ('`', _) => Token::make_word(&self.quoted(false).ok_or_else(unclosed)?, Some('`')),
            ('0'..='9', _) => self.number(),
            ('.', '0'..='9') if !follows_name => self.number(),
            (letter, _) if is_in_word(letter) => Token::make_word(&self.take_while(is_in_word), None),
            ('?', _) => {
                self.offset += 1;
                self.unnamed_parameters += 1;
                Token::Placeholder(format!(":{}", self.unnamed_parameters))
            }
            (':', letter) if is_in_word(letter) && !follows_name => {
                self.offset += 1;
                Token::Placeholder(format!(":{}", self.take_while(is_in_word)))
            }
            (letter, _) => {
                let mut marks = MARKS.into_iter().chain([(":", Token::Colon), (";", Token::SemiColon)]);
                let mark = marks.find(|(mark, _)| self.eat(mark));
                mark.ok_or_else(|| self.text.fault(start, format!("{letter:?} has no meaning here")))?.1
            }
        })
    }

    /// A number with its suffix, or a name that starts with digits.
    fn number(&mut self) -> Token {
        let is_digit = |letter: char| letter.is_ascii_digit();
        let mut text = self.take_while(is_digit);
        if self.eat(".") {
            text = format!("{text}.{}", self.take_while(is_digit));
        }
        let sign = usize::from(matches!(self.peek(1), Some('+' | '-')));
        if matches!(self.peek(0), Some('e' | 'E')) && self.peek(1 + sign).is_some_and(is_digit) {
            text.extend(std::iter::from_fn(|| self.next()).take(1 + sign));
            text += &self.take_while(is_digit);
        }
        let suffix = self.take_while(is_in_word);
        match suffix.to_ascii_uppercase().as_str() {
            known @ ("" | "L" | "S" | "Y" | "D" | "F" | "BD") => Token::Number(text + known, false),
            _ if text.contains('.') => Token::Number(text + &suffix, false),
            _ => Token::make_word(&(text + &suffix), None),
        }
    }

    /// What stands between the quote that comes next and its partner. Two quotes in a row stand for one.
    fn quoted(&mut self, has_escapes: bool) -> Option<String> {
        let quote = self.next()?;
        let mut text = String::new();
        loop {
            match self.next()? {
                letter if letter == quote && self.peek(0) == Some(quote) && (has_escapes || quote == '`') => {
                    text.extend(self.next())
                }
                letter if letter == quote => return Some(text),
                '\\' if has_escapes => self.escape(&mut text)?,
                letter => text.push(letter),
            }
        }
    }

    /// The number that so many digits spell, which are then passed over.
    fn code(&mut self, skipped: usize, digits: usize, radix: u32) -> Option<u32> {
        let add = |code: u32, ahead| Some(code.checked_mul(radix)? + self.peek(skipped + ahead)?.to_digit(radix)?);
        (0..digits).try_fold(0, add).inspect(|_| self.offset += skipped + digits)
    }

    fn escape(&mut self, text: &mut String) -> Option<()> {
        let code = match self.peek(0)? {
            'u' => self.code(1, 4, 16),
            'U' => self.code(1, 8, 16),
            '0' | '1' => self.code(0, 3, 8),
            _ => None,
        };
        if let Some(code) = code {
            let is_pair = (0xD800..0xDC00).contains(&code) && self.peek(0) == Some('\\') && self.peek(1) == Some('u');
            let low = if is_pair { self.code(2, 4, 16) } else { None };
            let code = low.map_or(code, |low| 0x10000 + ((code & 0x3FF) << 10 | low & 0x3FF));
            text.push(char::from_u32(code).unwrap_or('?'));
            return Some(());
        }
        match self.next()? {
            '0' => text.push('\0'),
            'b' => text.push('\u{8}'),
            'n' => text.push('\n'),
            'r' => text.push('\r'),
            't' => text.push('\t'),
            'Z' => text.push('\u{1a}'),
            // These stay escaped, for LIKE.
            wildcard @ ('%' | '_') => text.extend(['\\', wildcard]),
            other => text.push(other),
        }
        Some(())
    }
}

pub(super) fn is_word(token: Option<&TokenWithSpan>, words: &str) -> bool {
    matches!(token.map(|token| &token.token), Some(Token::Word(word))
        if word.quote_style.is_none() && words.split(' ').any(|own| own.eq_ignore_ascii_case(&word.value)))
}

/// The words, unless columns may be read without their names: by a star, by position, or as a whole row.
pub(super) fn names(tokens: &[TokenWithSpan]) -> Option<Vec<String>> {
    let mut names = Vec::new();
    for (position, token) in tokens.iter().enumerate() {
        let before = |by: usize| position.checked_sub(by).map(|position| &tokens[position]);
        let follows = |by: usize, token: Token| before(by).is_some_and(|found| found.token == token);
        let is_star = is_word(before(1), "SELECT DISTINCT ALL")
            || follows(1, Token::Comma)
            || follows(1, Token::Period)
            || (follows(1, Token::LParen) && !is_word(before(2), "COUNT"));
        // As in `FROM t AS u(a, b)`, where `AS` may be left out.
        let follows_alias = || {
            let table = 2 + usize::from(is_word(before(2), "AS"));
            let starts_table = is_word(before(table + 1), "FROM JOIN") || follows(table + 1, Token::Comma);
            let is_name = |by| {
                matches!(
                    before(by).map(|found| &found.token),
                    Some(Token::Word(Word { keyword: Keyword::NoKeyword, .. }) | Token::SingleQuotedString(_))
                )
            };
            starts_table && is_name(table) && is_name(1)
        };
        match &token.token {
            Token::Mul if is_star => return None,
            Token::LParen if follows_alias() => return None,
            _ if is_word(Some(token), "NATURAL PIVOT UNPIVOT") => return None,
            Token::Word(word) => names.push(word.value.clone()),
            _ => {}
        }
    }
    names.sort_unstable();
    names.dedup();
    Some(names)
}

fn settle_keywords(tokens: &mut [TokenWithSpan]) {
    for position in 0..tokens.len() {
        let ahead = |by: isize| position.checked_add_signed(by).and_then(|position| tokens.get(position));
        let is_next = |by: isize, token: Token| ahead(by).is_some_and(|found| found.token == token);
        let own = ahead(0);
        let starts_query = is_word(ahead(2), "SELECT WITH VALUES") || is_next(2, Token::LParen);
        let is_keyword = match () {
            () if is_next(-1, Token::Period) || is_next(1, Token::Period) => false,
            () if is_word(own, "EXISTS") => is_next(1, Token::LParen) && starts_query,
            () if is_word(own, "GROUPING") => is_word(ahead(1), "SETS"),
            () if is_word(own, CALLS) => is_next(1, Token::LParen),
            () if is_word(own, CLAUSES) => is_word(ahead(1), "BY"),
            () => is_word(own, KEYWORDS),
        };
        if let (Token::Word(word), false) = (&mut tokens[position].token, is_keyword) {
            word.keyword = Keyword::NoKeyword;
        }
    }
}

/// Bounds the depth of the parsed tree by the operators between commas, added up through the parentheses.
fn check_depth(tokens: &[TokenWithSpan]) -> Result<()> {
    #[derive(Default)]
    struct Level {
        operators: usize,
        /// The deepest part in parentheses since the last comma, and the deepest item before that comma.
        inner: usize,
        deepest: usize,
    }
    let depth = |level: &Level| level.deepest.max(level.operators + level.inner) + 1;
    let mut outer = Vec::new();
    let mut level = Level::default();
    let mut combined = 0;
    for token in tokens {
        let keyword = if let Token::Word(word) = &token.token { word.keyword } else { Keyword::NoKeyword };
        match (&token.token, keyword) {
            (Token::LParen | Token::LBracket, _) | (_, Keyword::CASE) => outer.push(std::mem::take(&mut level)),
            (Token::RParen | Token::RBracket, _) | (_, Keyword::END) if !outer.is_empty() => {
                let closed = depth(&level);
                level = outer.pop().unwrap_or_default();
                level.inner = level.inner.max(closed);
                level.operators += usize::from(token.token == Token::RBracket);
            }
            (Token::Comma, _) | (_, Keyword::WHEN) => level = Level { deepest: depth(&level) - 1, ..Level::default() },
            (_, Keyword::UNION | Keyword::EXCEPT | Keyword::INTERSECT | Keyword::MINUS) => combined += 1,
            (_, Keyword::JOIN | Keyword::PIVOT | Keyword::UNPIVOT) => combined += 1,
            (Token::Word(_) | Token::Number(..) | Token::SingleQuotedString(_), Keyword::NoKeyword) => {}
            _ => level.operators += 1,
        }
        if depth(&level).max(outer.len()) > DEEPEST {
            return Err(too_large("the depth of the statement", DEEPEST + 1, DEEPEST));
        }
    }
    if combined > MOST_COMBINED {
        return Err(too_large("the number of joins and set operations", combined, MOST_COMBINED));
    }
    Ok(())
}
