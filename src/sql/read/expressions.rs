//! Reading expressions. Each operator becomes a call of one of the frame's functions.

use sqlparser::ast::{self, BinaryOperator, Expr as Ast, Spanned, UnaryOperator};
use sqlparser::tokenizer::Span;

use super::super::syntax::{Outside, Query};
use super::super::too_large;
use super::{Reader, literals, names};
use crate::error::Result;
use crate::frame::expr::{Node, Rules, Type};
use crate::frame::{Expr, Value};

pub(super) const MOST_EXPRESSIONS: usize = 1_000_000;

/// An expression that stands where the first of its arguments does.
pub(super) fn node(name: &str, node: Node, args: impl Into<Vec<Expr>>) -> Expr {
    let args = args.into();
    let place = args.iter().find_map(|arg| arg.place.clone());
    let mut expr = Expr::new(name, node, args);
    expr.place = place;
    expr
}

pub(super) fn listed(exprs: &[Expr]) -> String {
    exprs.iter().map(Expr::name).collect::<Vec<_>>().join(", ")
}

impl Reader {
    pub(super) fn placed(&self, mut expr: Expr, span: Span) -> Expr {
        expr.place = self.text.at(span).or(expr.place);
        expr
    }

    pub(super) fn named(&self, name: &str, function: &str, args: impl Into<Vec<Expr>>) -> Expr {
        node(name, Node::Call { function: function.into(), rules: self.rules }, args)
    }

    pub(super) fn call(&self, function: &str, args: impl Into<Vec<Expr>>) -> Expr {
        let args = args.into();
        self.named(&names::of_call(function, &args), function, args)
    }

    pub(super) fn infix(&self, left: Expr, sign: &str, right: Expr) -> Expr {
        self.named(&format!("({left} {sign} {right})"), &sign.to_ascii_lowercase(), [left, right])
    }

    fn negated(&self, negates: bool, condition: Expr) -> Expr {
        if negates { self.named(&format!("(NOT {condition})"), "not", [condition]) } else { condition }
    }

    pub(super) fn outside(&mut self, name: &str, outside: Outside, args: Vec<Expr>) -> Expr {
        self.outside.push(outside);
        node(name, Node::Outside(self.outside.len() - 1), args)
    }

    fn subquery(
        &mut self,
        name: &str,
        kind: fn(Query) -> Outside,
        query: &ast::Query,
        args: Vec<Expr>,
    ) -> Result<Expr> {
        self.needs_other_rows("a subquery");
        let inner = self.query(query)?;
        let start = query.body.as_select().map_or(Span::empty(), |select| select.select_token.0.span);
        let expr = self.outside(name, kind(inner), args);
        Ok(self.placed(expr, start))
    }

    pub(super) fn exprs<'a>(&mut self, exprs: impl IntoIterator<Item = &'a Ast>) -> Result<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    fn function_of<'a>(&mut self, function: &str, args: impl IntoIterator<Item = &'a Ast>) -> Result<Expr> {
        self.exprs(args).map(|args| self.call(function, args))
    }

    // Chains of operators recurse here, so it keeps little on the stack.
    pub(super) fn expr(&mut self, expr: &Ast) -> Result<Expr> {
        let exhausted = || too_large("the number of expressions", MOST_EXPRESSIONS + 1, MOST_EXPRESSIONS);
        self.budget = self.budget.checked_sub(1).ok_or_else(exhausted)?;
        match expr {
            Ast::Nested(inner) => self.expr(inner),
            Ast::BinaryOp { left, op, right } => {
                let left = self.expr(left)?;
                let right = self.expr(right)?;
                self.binary(left, op, right)
            }
            Ast::Function(function) => self.function(function),
            other => self.other(other),
        }
    }

    fn binary(&self, left: Expr, operator: &BinaryOperator, right: Expr) -> Result<Expr> {
        use BinaryOperator::*;
        Ok(match operator {
            Plus | Minus if right.name().starts_with("INTERVAL '") => {
                self.named(&format!("{left} {operator} {right}"), &operator.to_string(), [left, right])
            }
            NotEq => self.negated(true, self.infix(left, "=", right)),
            StringConcat => self.call("concat", [left, right]),
            MyIntegerDivide => self.infix(left, "div", right),
            PGBitwiseShiftLeft => self.named(&format!("({left} << {right})"), "shiftleft", [left, right]),
            PGBitwiseShiftRight => self.named(&format!("({left} >> {right})"), "shiftright", [left, right]),
            Plus | Minus | Multiply | Divide | Modulo | Gt | Lt | GtEq | LtEq | Spaceship | Eq | And | Or
            | BitwiseOr | BitwiseAnd | BitwiseXor => self.infix(left, &operator.to_string(), right),
            other => return self.unsupported(Span::empty(), format!("the operator {other}")),
        })
    }

    pub(super) fn name(&self, parts: &[ast::Ident]) -> Expr {
        let words: Vec<String> = parts.iter().map(|part| part.value.clone()).collect();
        self.placed(Expr::new("", Node::Name(words.clone()), []).alias(words.join(".")), parts[0].span)
    }

    fn value(&mut self, value: &ast::ValueWithSpan, sign: &str) -> Result<Expr> {
        let expr = match &value.value {
            ast::Value::Number(digits, _) => literals::number(&format!("{sign}{digits}")),
            ast::Value::SingleQuotedString(text) => literals::text(text),
            ast::Value::HexStringLiteral(digits) => {
                literals::text(digits).map(|text| self.named(&format!("X'{}'", digits.to_uppercase()), "unhex", [text]))
            }
            &ast::Value::Boolean(flag) => literals::literal(&flag.to_string(), flag.into(), Type::Boolean),
            ast::Value::Null => literals::literal("NULL", Value::Null, Type::Null),
            ast::Value::Placeholder(mark) => {
                let set_aside =
                    mark.strip_prefix('#').and_then(|number| self.literals.get(number.parse::<usize>().ok()?));
                let parameter = Outside::Parameter(mark.trim_start_matches(':').into());
                Ok(set_aside.cloned().unwrap_or_else(|| self.outside(mark, parameter, Vec::new())))
            }
            other => self.unsupported(value.span, other),
        };
        expr.map(|expr| self.placed(expr, value.span)).map_err(|error| self.blame(value.span, error))
    }

    fn is(&mut self, tested: &Ast, flag: bool, negated: bool) -> Result<Expr> {
        let tested = self.expr(tested)?;
        let flag = literals::literal(&flag.to_string(), flag.into(), Type::Boolean)?;
        Ok(self.negated(negated, self.infix(tested, "<=>", flag)))
    }

    fn other(&mut self, expr: &Ast) -> Result<Expr> {
        Ok(match expr {
            Ast::Identifier(word) => match word.value.to_ascii_lowercase().as_str() {
                clock @ ("current_date" | "current_timestamp") if word.quote_style.is_none() => {
                    self.placed(self.call(clock, []), word.span)
                }
                _ => self.name(std::slice::from_ref(word)),
            },
            Ast::CompoundIdentifier(parts) => self.name(parts),
            Ast::CompoundFieldAccess { root, access_chain } => self.access(root, access_chain)?,
            Ast::Value(value) => self.value(value, "")?,
            Ast::UnaryOp { op, expr: operand } => match (op, &**operand) {
                (UnaryOperator::Minus, Ast::Value(value)) if matches!(value.value, ast::Value::Number(..)) => {
                    self.value(value, "-")?
                }
                (UnaryOperator::Minus, _) => {
                    self.expr(operand).map(|value| self.named(&format!("(- {value})"), "negative", [value]))?
                }
                (UnaryOperator::Plus, _) => self.function_of("positive", [&**operand])?,
                (UnaryOperator::Not | UnaryOperator::BangNot, _) => {
                    self.expr(operand).map(|value| self.negated(true, value))?
                }
                (UnaryOperator::BitwiseNot, _) => {
                    self.expr(operand).map(|value| self.named(&format!("~{value}"), "~", [value]))?
                }
                _ => return self.unsupported(expr.span(), op),
            },
            Ast::IsNull(tested) | Ast::IsUnknown(tested) => self.function_of("isnull", [&**tested])?,
            Ast::IsNotNull(tested) | Ast::IsNotUnknown(tested) => self.function_of("isnotnull", [&**tested])?,
            Ast::IsTrue(tested) => self.is(tested, true, false)?,
            Ast::IsNotTrue(tested) => self.is(tested, true, true)?,
            Ast::IsFalse(tested) => self.is(tested, false, false)?,
            Ast::IsNotFalse(tested) => self.is(tested, false, true)?,
            Ast::IsDistinctFrom(left, right) | Ast::IsNotDistinctFrom(left, right) => {
                let left = self.expr(left)?;
                let right = self.expr(right)?;
                self.negated(matches!(expr, Ast::IsDistinctFrom(..)), self.infix(left, "<=>", right))
            }
            Ast::In { expr: tested, target: ast::InTarget::List(values), negated, .. } => {
                let args = self.exprs([&**tested].into_iter().chain(values))?;
                let name = format!("({} IN ({}))", args[0], listed(&args[1..]));
                self.negated(*negated, self.named(&name, "#in", args))
            }
            Ast::In { expr: tested, target: ast::InTarget::Subquery(query), negated, .. } => {
                let args =
                    if let Ast::Tuple(values) = &**tested { self.exprs(values)? } else { vec![self.expr(tested)?] };
                let found =
                    self.subquery(&format!("({} IN (listquery()))", listed(&args)), Outside::In, query, args)?;
                self.negated(*negated, found)
            }
            Ast::Between { expr: tested, negated, low, high } => {
                let args = self.exprs([&**tested, low, high])?;
                let above = self.infix(args[0].clone(), ">=", args[1].clone());
                let below = self.infix(args[0].clone(), "<=", args[2].clone());
                self.negated(*negated, self.named(&format!("between({})", listed(&args)), "and", [above, below]))
            }
            Ast::Like { negated, expr, pattern, escape_char, .. } => {
                self.like("like", *negated, expr, pattern, escape_char)?
            }
            Ast::ILike { negated, expr, pattern, escape_char, .. } => {
                self.like("ilike", *negated, expr, pattern, escape_char)?
            }
            Ast::RLike { negated, expr, pattern, .. } => {
                self.function_of("rlike", [&**expr, pattern]).map(|found| self.negated(*negated, found))?
            }
            Ast::Cast { kind, expr: value, data_type: ast::DataType::Custom(spelling, _), format: None } => {
                let to = Type::parse(&spelling.to_string()).map_err(|error| self.blame(spelling.span(), error))?;
                let value = self.expr(value)?;
                let is_try = *kind == ast::CastKind::TryCast;
                let name =
                    format!("{}CAST({value} AS {})", if is_try { "TRY_" } else { "" }, to.to_string().to_uppercase());
                let rules = if is_try { Rules::Ansi } else { self.rules };
                node(&name, Node::Cast { to, rules, lenient: is_try || rules == Rules::Legacy }, [value])
            }
            Ast::Extract { field, expr: source, .. } => {
                let field = literals::text(field.to_string().trim_matches('\''))?;
                self.expr(source).map(|source| self.call("extract", [field, source]))?
            }
            Ast::Position { expr: part, r#in } => self.function_of("locate", [&**part, r#in])?,
            Ast::Substring { expr: text, substring_from, substring_for, shorthand, .. } => {
                let args = [Some(&**text), substring_from.as_deref(), substring_for.as_deref()];
                self.function_of(
                    if *shorthand { "substr" } else { "substring" },
                    args.into_iter().map_while(|arg| arg),
                )?
            }
            Ast::Trim { trim_where, trim_what, expr: text, trim_characters } => {
                let function = match trim_where {
                    Some(ast::TrimWhereField::Leading) => "ltrim",
                    Some(ast::TrimWhereField::Trailing) => "rtrim",
                    _ => "trim",
                };
                self.function_of(
                    function,
                    trim_what.as_deref().into_iter().chain([&**text]).chain(trim_characters.iter().flatten()),
                )?
            }
            Ast::Overlay { expr: text, overlay_what, overlay_from, overlay_for } => self.function_of(
                "overlay",
                [&**text, overlay_what, overlay_from].into_iter().chain(overlay_for.as_deref()),
            )?,
            Ast::Case { case_token, operand, conditions, else_result, .. } => self
                .case(operand.as_deref(), conditions, else_result.as_deref())
                .map(|case| self.placed(case, case_token.0.span))?,
            Ast::Exists { subquery, negated } => self
                .subquery("exists()", Outside::Exists, subquery, Vec::new())
                .map(|found| self.negated(*negated, found))?,
            Ast::Subquery(query) => self.subquery("scalarsubquery()", Outside::Scalar, query, Vec::new())?,
            Ast::Tuple(members) => self.record(members.iter().collect())?,
            Ast::Lambda(lambda) => {
                let parameters: Vec<String> =
                    lambda.params.iter().map(|parameter| parameter.name.value.clone()).collect();
                let body = self.expr(&lambda.body)?;
                node(&format!("lambdafunction({body}, {})", parameters.join(", ")), Node::Lambda(parameters), [body])
            }
            other => return self.unsupported(other.span(), other),
        })
    }

    /// Members and indices after a value. The names that come first may be a table's and a column's.
    fn access(&mut self, root: &Ast, chain: &[ast::AccessExpr]) -> Result<Expr> {
        let member = |access: &ast::AccessExpr| match access {
            ast::AccessExpr::Dot(Ast::Identifier(name)) => Some(name.clone()),
            _ => None,
        };
        let (mut value, chain) = match root {
            Ast::Identifier(first) => {
                let parts: Vec<ast::Ident> =
                    [first.clone()].into_iter().chain(chain.iter().map_while(member)).collect();
                (self.name(&parts), &chain[parts.len() - 1..])
            }
            _ => (self.expr(root)?, chain),
        };
        for access in chain {
            let (name, key) = match (access, member(access)) {
                (_, Some(name)) => (format!("{value}.{}", name.value), literals::text(&name.value)?),
                (ast::AccessExpr::Subscript(ast::Subscript::Index { index }), _) => {
                    self.expr(index).map(|index| (format!("{value}[{index}]"), index))?
                }
                _ => return self.unsupported(root.span(), access),
            };
            value = self.named(&name, "[]", [value, key]);
        }
        Ok(value)
    }

    /// `LIKE ANY (...)` and `LIKE ALL (...)` are parsed as calls.
    fn like(
        &mut self,
        function: &str,
        negated: bool,
        text: &Ast,
        pattern: &Ast,
        escape: &Option<Box<Ast>>,
    ) -> Result<Expr> {
        let (sign, patterns) = match pattern {
            Ast::Function(call) if ["any", "some", "all"].contains(&call.name.to_string().to_lowercase().as_str()) => {
                (if call.name.to_string().eq_ignore_ascii_case("all") { "AND" } else { "OR" }, self.arguments(call)?)
            }
            _ => ("OR", vec![self.expr(pattern)?]),
        };
        let text = self.expr(text)?;
        let escape = self.exprs(escape.as_deref())?;
        let test = |pattern| {
            self.negated(negated, self.call(function, [vec![text.clone(), pattern], escape.clone()].concat()))
        };
        let joined = patterns.into_iter().map(test).reduce(|left, right| self.infix(left, sign, right));
        joined.map_or_else(|| self.unsupported(pattern.span(), "an empty list of patterns"), Ok)
    }

    fn case(&mut self, operand: Option<&Ast>, cases: &[ast::CaseWhen], otherwise: Option<&Ast>) -> Result<Expr> {
        let operand = operand.map(|operand| self.expr(operand)).transpose()?;
        let mut name = String::from("CASE");
        let mut args = Vec::new();
        for case in cases {
            let mut condition = self.expr(&case.condition)?;
            if let Some(operand) = &operand {
                condition = self.infix(operand.clone(), "=", condition);
            }
            let value = self.expr(&case.result)?;
            name += &format!(" WHEN {condition} THEN {value}");
            args.extend([condition, value]);
        }
        for value in self.exprs(otherwise)? {
            name += &format!(" ELSE {value}");
            args.push(value);
        }
        Ok(self.named(&(name + " END"), "#case", args))
    }

    /// A struct whose members are named after their aliases or columns, or else after their positions.
    pub(super) fn record(&mut self, members: Vec<&Ast>) -> Result<Expr> {
        let mut values = Vec::new();
        let mut args = Vec::new();
        for (member, position) in members.into_iter().zip(1..) {
            let (name, value) = match member {
                Ast::Named { expr, name } => (name.value.clone(), &**expr),
                Ast::Identifier(name) => (name.value.clone(), member),
                Ast::CompoundIdentifier(parts) => (parts[parts.len() - 1].value.clone(), member),
                _ => (format!("col{position}"), member),
            };
            values.push(self.expr(value)?);
            args.extend([literals::text(&name)?, values[values.len() - 1].clone()]);
        }
        Ok(self.named(&format!("struct({})", listed(&values)), "named_struct", args))
    }
}
