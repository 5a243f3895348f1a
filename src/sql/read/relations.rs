//! Reading what follows `FROM`.

use sqlparser::ast::{self, JoinConstraint, JoinOperator, Spanned, TableFactor};

use super::super::syntax::{Alias, Constraint, Relation, Source};
use super::Reader;
use super::calls::is_generator;
use crate::error::Result;
use crate::frame::expr::same_name;
use crate::frame::{Expr, Join};

pub(super) fn words(name: &ast::ObjectName) -> Vec<String> {
    name.0.iter().filter_map(ast::ObjectNamePart::as_ident).map(|part| part.value.clone()).collect()
}

pub(super) fn alias(alias: &ast::TableAlias) -> Alias {
    Alias {
        name: alias.name.value.clone(),
        columns: alias.columns.iter().map(|column| column.name.value.clone()).collect(),
    }
}

impl Reader {
    pub(super) fn joined(&mut self, table: &ast::TableWithJoins) -> Result<Relation> {
        use JoinOperator as Operator;
        let mut left = self.relation(&table.relation)?;
        for join in &table.joins {
            self.needs_other_rows("a join");
            let (how, constraint) = match &join.join_operator {
                Operator::Join(on) | Operator::Inner(on) | Operator::CrossJoin(on) => (Join::Inner, on),
                Operator::Left(on) | Operator::LeftOuter(on) => (Join::Left, on),
                Operator::Right(on) | Operator::RightOuter(on) => (Join::Right, on),
                Operator::FullOuter(on) => (Join::Full, on),
                Operator::Semi(on) | Operator::LeftSemi(on) => (Join::Semi, on),
                Operator::Anti(on) | Operator::LeftAnti(on) => (Join::Anti, on),
                _ => return self.unsupported(join.relation.span(), "this kind of join"),
            };
            let right = self.relation(&join.relation)?;
            let on = match constraint {
                JoinConstraint::On(condition) => Constraint::On(self.expr(condition)?),
                JoinConstraint::Using(names) => {
                    Constraint::Using(names.iter().map(|name| words(name).join(".")).collect())
                }
                JoinConstraint::Natural => Constraint::Natural,
                JoinConstraint::None => Constraint::None,
                JoinConstraint::UsingAlias(_, name) => return self.unsupported(name.span, "a name after USING"),
            };
            left = Relation { source: Source::Join { sides: [left, right].into(), how, on }, alias: None };
        }
        Ok(left)
    }

    fn aliased(&mut self, exprs: &[ast::ExprWithAlias]) -> Result<Vec<Expr>> {
        let read = |item: &ast::ExprWithAlias| {
            self.expr(&item.expr).map(|expr| item.alias.iter().fold(expr, |expr, name| expr.alias(&name.value)))
        };
        exprs.iter().map(read).collect()
    }

    fn relation(&mut self, table: &TableFactor) -> Result<Relation> {
        let (source, named) = match table {
            TableFactor::Table { name, alias, args: None, sample: None, with_hints, .. } if with_hints.is_empty() => {
                let at = self.text.at(name.span());
                let name = words(name).join(".");
                let is_known = self.defined.iter().any(|own| same_name(own, &name))
                    || self.tables.iter().any(|(own, _)| *own == name);
                if !is_known {
                    self.tables.push((name.clone(), at.clone()));
                }
                (Source::Table(name, at), alias)
            }
            TableFactor::Table {
                name, alias, args: Some(ast::TableFunctionArgs { args, .. }), sample: None, ..
            }
            | TableFactor::Function { name, args, alias, .. } => {
                self.needs_other_rows("a function that gives a table");
                let args = self.argument_list(args)?;
                let source = match name.to_string().to_ascii_lowercase().as_str() {
                    "range" if (1..=4).contains(&args.len()) => Source::Range(args),
                    known if is_generator(known) => Source::Generator(self.generator(known, args)?),
                    _ => return self.unsupported(name.span(), format!("a table from this call of {name}")),
                };
                (source, alias)
            }
            TableFactor::Derived { lateral: false, subquery, alias, sample: None } => {
                (Source::Query(self.query(subquery)?.into()), alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias: name } => {
                let inner = self.joined(table_with_joins)?;
                return Ok(Relation { alias: name.as_ref().map(alias).or(inner.alias), ..inner });
            }
            TableFactor::Pivot {
                table,
                aggregate_functions,
                value_column,
                value_source: ast::PivotValueSource::List(values),
                default_on_null: None,
                alias,
            } => {
                self.needs_other_rows("a PIVOT");
                let input = self.relation(table)?.into();
                let pivoted = match &value_column[..] {
                    [only] => self.expr(only)?,
                    several => self.record(several.iter().collect())?,
                };
                (
                    Source::Pivot {
                        input,
                        aggregates: self.aliased(aggregate_functions)?,
                        pivoted,
                        values: self.aliased(values)?,
                    },
                    alias,
                )
            }
            TableFactor::Unpivot {
                table,
                value: ast::Expr::Identifier(value),
                name,
                columns,
                null_inclusion,
                alias,
            } => {
                self.needs_other_rows("an UNPIVOT");
                let source = Source::Unpivot {
                    input: self.relation(table)?.into(),
                    name: name.value.clone(),
                    value: value.value.clone(),
                    columns: self.aliased(columns)?,
                    keeps_nulls: *null_inclusion == Some(ast::NullInclusion::IncludeNulls),
                };
                (source, alias)
            }
            other => return self.unsupported(other.span(), other),
        };
        Ok(Relation { source, alias: named.as_ref().map(alias) })
    }
}
