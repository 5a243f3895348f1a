//! Reading calls: functions, aggregates with their clauses, windows and generators.

use sqlparser::ast::{self, Expr as Ast, FunctionArg, FunctionArgExpr, Spanned, WindowFrameBound};

use super::super::syntax::{Generator, Outside};
use super::expressions::{listed, node};
use super::{Reader, literals};
use crate::error::{Error, Result};
use crate::frame::expr::{Node, Type, functions, same_name};
use crate::frame::relational::{Direction, Edge, Layout, Modifiers};
use crate::frame::{Expr, Value};

fn list_of(call: &ast::Function) -> Option<&ast::FunctionArgumentList> {
    if let ast::FunctionArguments::List(list) = &call.args { Some(list) } else { None }
}

fn plain(arg: &FunctionArg) -> Option<&Ast> {
    if let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = arg { Some(expr) } else { None }
}

/// The value of an expression that is an integer literal.
pub(in crate::sql) fn integer(expr: &Expr) -> Option<i64> {
    match &*expr.node {
        Node::Literal(column, ty) if ty.is_integer() => column.value(0).as_i64(),
        _ => None,
    }
}

impl Reader {
    pub(super) fn arguments(&mut self, call: &ast::Function) -> Result<Vec<Expr>> {
        match list_of(call) {
            Some(list) => self.argument_list(&list.args),
            None => self.unsupported(call.name.span(), call),
        }
    }

    pub(super) fn argument_list(&mut self, args: &[FunctionArg]) -> Result<Vec<Expr>> {
        let read = |arg: &FunctionArg| match (arg, plain(arg)) {
            (_, Some(expr)) => self.expr(expr),
            (FunctionArg::Unnamed(FunctionArgExpr::Wildcard), _) => Ok(Expr::new("*", Node::Star, [])),
            _ => self.unsupported(arg.span(), format!("the argument {arg}")),
        };
        args.iter().map(read).collect()
    }

    pub(super) fn function(&mut self, call: &ast::Function) -> Result<Expr> {
        let span = call.name.span();
        let name = call.name.to_string().replace('`', "").to_ascii_lowercase();
        let mut expr = self
            .plain_call(&name, call)
            .map(|expr| self.placed(expr, span))
            .map_err(|error| self.blame(span, error))?;
        if functions::needs_other_rows(&name) {
            self.needs_other_rows(match name.as_str() {
                _ if call.over.is_some() => "a window",
                "rand" | "randn" | "random" | "monotonically_increasing_id" => {
                    "a value that follows the order of the rows"
                }
                _ => "an aggregate",
            });
        }
        let mut treatment = call.null_treatment;
        for clause in list_of(call).iter().flat_map(|list| &list.clauses) {
            let ast::FunctionArgumentClause::IgnoreOrRespectNulls(own) = clause else {
                return self.unsupported(span, clause);
            };
            treatment = Some(*own);
        }
        let modifiers = Modifiers {
            distinct: list_of(call)
                .is_some_and(|list| list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct)),
            skips_nulls: treatment == Some(ast::NullTreatment::IgnoreNulls),
        };
        if modifiers != Modifiers::default() || call.filter.is_some() {
            let filter = self.exprs(call.filter.as_deref())?;
            let mut name = expr.name().replacen('(', if modifiers.distinct { "(DISTINCT " } else { "(" }, 1);
            name.extend(filter.iter().map(|condition| format!(" FILTER (WHERE {condition})")));
            expr = node(&name, Node::Modified(modifiers), [vec![expr], filter].concat());
        }
        match &call.over {
            Some(window) => self.over(expr, &name, window).map_err(|error| self.blame(span, error)),
            None => Ok(expr),
        }
    }

    fn plain_call(&mut self, name: &str, call: &ast::Function) -> Result<Expr> {
        let members = list_of(call).and_then(|list| list.args.iter().map(plain).collect::<Option<Vec<_>>>());
        if let ("struct", Some(members @ [_, ..])) = (name, members.as_deref()) {
            return self.record(members.to_vec());
        }
        let mut args = self.arguments(call)?;
        match (name, &call.within_group[..]) {
            (_, []) => {}
            ("percentile_cont" | "percentile_disc", [key]) if key.options.sort != Some(ast::OrderBySort::Desc) => {
                args.insert(0, self.expr(&key.expr)?)
            }
            _ => return Err(Error::unsupported("WITHIN GROUP is supported only for a percentile in rising order")),
        }
        let first = args.first().map(|arg| arg.node.clone());
        Ok(match (name, first.as_deref(), args.len()) {
            ("count", Some(Node::Star), 1) => self.call("count", []),
            ("grouping", _, 1) => self.outside(&format!("grouping({})", args[0]), Outside::Grouping(Type::Byte), args),
            ("grouping_id", ..) => {
                self.outside(&format!("grouping_id({})", listed(&args)), Outside::Grouping(Type::Long), args)
            }
            // The unit is a bare word.
            (
                "timestampadd" | "dateadd" | "date_add" | "timestampdiff" | "timediff" | "datediff" | "date_diff",
                Some(Node::Name(_)),
                3,
            ) => {
                args[0] = literals::text(args[0].name())?;
                self.call(if name.ends_with("add") { "timestampadd" } else { "timestampdiff" }, args)
            }
            _ if is_generator(name) => {
                return Err(Error::unsupported(format!("{name} must be a whole item of SELECT, or a LATERAL VIEW")));
            }
            _ => {
                if functions::find(name).is_err() {
                    self.unknown_functions.push((name.into(), self.text.at(call.name.span())));
                }
                self.call(name, args)
            }
        })
    }

    pub(super) fn sort_keys(&mut self, keys: &[ast::OrderByExpr]) -> Result<Vec<(Expr, Direction)>> {
        keys.iter().map(|key| Ok((self.expr(&key.expr)?, direction(&key.options)))).collect()
    }

    /// The window itself, or the one that it names.
    fn specification(&self, window: &ast::WindowType) -> Result<ast::WindowSpec> {
        let mut name = match window {
            ast::WindowType::WindowSpec(spec) => match &spec.window_name {
                None => return Ok(spec.clone()),
                Some(name)
                    if spec.partition_by.is_empty() && spec.order_by.is_empty() && spec.window_frame.is_none() =>
                {
                    name
                }
                Some(name) => return self.unsupported(name.span, "adding to a named window"),
            },
            ast::WindowType::NamedWindow(name) => name,
        };
        for _ in 0..self.windows.len() {
            match self.windows.iter().find(|defined| same_name(&defined.0.value, &name.value)).map(|defined| &defined.1)
            {
                Some(ast::NamedWindowExpr::WindowSpec(spec)) if spec.window_name.is_none() => return Ok(spec.clone()),
                Some(ast::NamedWindowExpr::NamedWindow(other)) => name = other,
                _ => break,
            }
        }
        Err(self.blame(name.span, Error::unsupported(format!("no window {:?} is defined", name.value))))
    }

    fn over(&mut self, call: Expr, function: &str, window: &ast::WindowType) -> Result<Expr> {
        self.needs_other_rows("a window");
        let spec = self.specification(window)?;
        // A window's own keys can name no window, which might be this one.
        let windows = std::mem::take(&mut self.windows);
        let partition = self.exprs(&spec.partition_by)?;
        let order = self.sort_keys(&spec.order_by)?;
        let (by_rows, start, end) = match &spec.window_frame {
            Some(frame) if frame.units == ast::WindowFrameUnits::Groups => {
                return Err(Error::unsupported("GROUPS is not supported"));
            }
            Some(frame) => {
                let end = frame.end_bound.clone().unwrap_or(WindowFrameBound::CurrentRow);
                (frame.units == ast::WindowFrameUnits::Rows, frame.start_bound.clone(), end)
            }
            None if order.is_empty() => (true, WindowFrameBound::Preceding(None), WindowFrameBound::Following(None)),
            None => (is_ranking(function), WindowFrameBound::Preceding(None), WindowFrameBound::CurrentRow),
        };
        if start == WindowFrameBound::Following(None) || end == WindowFrameBound::Preceding(None) {
            return Err(Error::unsupported("the frame of the window ends before it starts"));
        }

        let mut clauses = Vec::new();
        clauses.extend((!partition.is_empty()).then(|| format!("PARTITION BY {}", listed(&partition))));
        let keys = order.iter().map(|(key, direction)| {
            let way = if direction.descending { "DESC" } else { "ASC" };
            format!("{key} {way} NULLS {}", if direction.nulls_first { "FIRST" } else { "LAST" })
        });
        clauses.extend((!order.is_empty()).then(|| format!("ORDER BY {}", keys.collect::<Vec<_>>().join(", "))));
        clauses.push(format!("{} BETWEEN {start} AND {end}", if by_rows { "ROWS" } else { "RANGE" }));
        let shown = if function.ends_with("rank") { call.name().to_uppercase() } else { call.name().into() };
        let name = format!("{shown} OVER ({})", clauses.join(" "));

        let mut layout = Layout {
            partition_keys: partition.len(),
            order: order.iter().map(|(_, direction)| *direction).collect(),
            start: Edge::Unbounded,
            end: Edge::Unbounded,
        };
        let mut args = [vec![call], partition, order.iter().map(|(key, _)| key.clone()).collect()].concat();
        for (bound, edge) in [(&start, &mut layout.start), (&end, &mut layout.end)] {
            let (amount, is_later) = match bound {
                WindowFrameBound::Preceding(None) | WindowFrameBound::Following(None) => continue,
                WindowFrameBound::CurrentRow => {
                    *edge = if by_rows { Edge::Rows(0) } else { Edge::Peers };
                    continue;
                }
                WindowFrameBound::Preceding(Some(amount)) => (self.expr(amount)?, false),
                WindowFrameBound::Following(Some(amount)) => (self.expr(amount)?, true),
            };
            if by_rows {
                let rows = integer(&amount).ok_or_else(|| Error::param("the number of rows", &amount, "an integer"))?;
                *edge = Edge::Rows(if is_later { rows } else { rows.saturating_neg() });
            } else {
                *edge = Edge::Value;
                let sign = |direction: &Direction| if is_later == direction.descending { "-" } else { "+" };
                args.extend(order.first().map(|(key, direction)| self.infix(key.clone(), sign(direction), amount)));
            }
        }
        self.windows = windows;
        Ok(node(&name, Node::Over(layout), args))
    }

    /// The generator that an expression calls, if it does.
    pub(super) fn generator_in(&mut self, expr: &Ast) -> Result<Option<Generator>> {
        let Ast::Function(call) = expr else { return Ok(None) };
        let name = call.name.to_string().to_ascii_lowercase();
        if !is_generator(&name) {
            return Ok(None);
        }
        let args = self.arguments(call)?;
        self.generator(&name, args).map(Some).map_err(|error| self.blame(call.name.span(), error))
    }

    pub(super) fn generator(&mut self, name: &str, mut args: Vec<Expr>) -> Result<Generator> {
        self.needs_other_rows("a generator of rows");
        let row = |prefix: &str, values: Vec<Expr>| {
            let member = |(position, value)| Ok([literals::text(&format!("{prefix}{position}"))?, value]);
            let members = values.into_iter().enumerate().map(member).collect::<Result<Vec<_>>>()?;
            Ok::<_, Error>(self.call("named_struct", members.concat()))
        };
        let list = match (name, args.len()) {
            ("stack", 2..) => {
                let first = args.remove(0);
                let rows = integer(&first).filter(|rows| (1..=args.len() as i64).contains(rows));
                let rows = rows
                    .ok_or_else(|| Error::param("the number of rows", first, "from 1 to that of the values"))?
                    as usize;
                let width = args.len().div_ceil(rows);
                args.resize(rows * width, literals::literal("NULL", Value::Null, Type::Null)?);
                self.call(
                    "array",
                    args.chunks(width).map(|values| row("col", values.to_vec())).collect::<Result<Vec<_>>>()?,
                )
            }
            ("json_tuple", 2..) => {
                let member = |key: &Expr| {
                    let path = self.call("concat", [literals::text("$['")?, key.clone(), literals::text("']")?]);
                    Ok(self.call("get_json_object", [args[0].clone(), path]))
                };
                self.call("array", [row("c", args[1..].iter().map(member).collect::<Result<_>>()?)?])
            }
            (_, 1) if !matches!(name, "stack" | "json_tuple") => args.remove(0),
            (_, count) => return Err(Error::unsupported(format!("{name} cannot take {count} arguments"))),
        };
        Ok(Generator {
            list,
            outer: name.ends_with("_outer"),
            with_position: name.starts_with("pos"),
            spreads: !name.contains("explode"),
        })
    }
}

pub(super) fn is_generator(name: &str) -> bool {
    matches!(name.trim_end_matches("_outer"), "explode" | "posexplode" | "inline" | "stack" | "json_tuple")
}

fn is_ranking(name: &str) -> bool {
    matches!(name, "row_number" | "rank" | "dense_rank" | "percent_rank" | "ntile")
}

pub(super) fn direction(options: &ast::OrderByOptions) -> Direction {
    let usual = Direction::new(options.sort == Some(ast::OrderBySort::Desc));
    Direction { nulls_first: options.nulls_first.unwrap_or(usual.nulls_first), ..usual }
}
