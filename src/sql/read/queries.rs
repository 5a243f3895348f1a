//! Reading queries and their clauses. A clause that the dialect's keywords cannot spell needs no refusal.

use sqlparser::ast::{self, Expr as Ast, SelectItem, SetExpr, Spanned};
use sqlparser::tokenizer::Span;

use super::super::syntax::{Alias, Body, Groups, Item, Query, Select};
use super::super::too_large;
use super::Reader;
use super::calls::direction;
use super::relations::{alias, words};
use crate::error::Result;
use crate::frame::Expr;
use crate::frame::expr::Node;
use crate::frame::relational::Comparing;

const MOST_GROUPING_SETS: usize = 4096;

impl Reader {
    pub(super) fn query(&mut self, query: &ast::Query) -> Result<Query> {
        let known = self.defined.len();
        let mut definitions = Vec::new();
        if let Some(with) = &query.with {
            if with.recursive {
                return self.unsupported(with.with_token.0.span, "WITH RECURSIVE");
            }
            for table in &with.cte_tables {
                definitions.push((alias(&table.alias), self.query(&table.query)?));
                self.defined.push(table.alias.name.value.clone());
            }
        }
        let outer_windows = std::mem::take(&mut self.windows);
        let mut read = Query { definitions, ..Query::of(self.body(&query.body)?) };
        match query.order_by.as_ref().map(|order| &order.kind) {
            Some(ast::OrderByKind::Expressions(keys)) => read.order = self.sort_keys(keys)?,
            Some(ast::OrderByKind::All(options)) => {
                read.order = vec![(Expr::new("*", Node::Star, []), direction(options))]
            }
            // With one partition, to sort within partitions is to sort.
            None => read.order = self.sort_keys(query.body.as_select().map_or(&[], |select| &select.sort_by))?,
        }
        match &query.limit_clause {
            Some(ast::LimitClause::LimitOffset { limit, offset, limit_by }) if limit_by.is_empty() => {
                read.limit = self.exprs(limit)?.pop();
                read.offset = self.exprs(offset.iter().map(|offset| &offset.value))?.pop();
            }
            Some(other) => return self.unsupported(other.span(), other),
            None => {}
        }
        if !query.locks.is_empty() || query.for_clause.is_some() {
            return self.unsupported(Span::empty(), "FOR after a query");
        }
        if !read.order.is_empty() || read.limit.is_some() || read.offset.is_some() {
            self.needs_other_rows(if read.order.is_empty() { "a LIMIT" } else { "an ORDER BY" });
        }
        self.windows = outer_windows;
        self.defined.truncate(known);
        Ok(read)
    }

    fn body(&mut self, body: &SetExpr) -> Result<Body> {
        use ast::{SetOperator, SetQuantifier};
        Ok(match body {
            SetExpr::Select(select) => Body::Select(self.select(select)?.into()),
            SetExpr::Query(query) => Body::Query(self.query(query)?.into()),
            SetExpr::SetOperation { left, op, set_quantifier, right } => {
                self.needs_other_rows("a set operation");
                let counts_repeats = *set_quantifier == SetQuantifier::All;
                let comparing = Comparing { keeps_shared: *op == SetOperator::Intersect, counts_repeats };
                let is_union = *op == SetOperator::Union;
                let sides = [self.body(left)?, self.body(right)?].into();
                Body::Set { sides, comparing: (!is_union).then_some(comparing), distinct: is_union && !counts_repeats }
            }
            SetExpr::Values(values) => {
                self.needs_other_rows("a table of VALUES");
                Body::Values(values.rows.iter().map(|row| self.exprs(&row.content)).collect::<Result<_>>()?)
            }
            other => return self.unsupported(other.span(), other),
        })
    }

    fn select(&mut self, select: &ast::Select) -> Result<Select> {
        let start = select.select_token.0.span;
        if matches!(select.distinct, Some(ast::Distinct::On(_))) {
            return self.unsupported(start, "DISTINCT ON");
        }
        let from = select.from.iter().map(|table| self.joined(table)).collect::<Result<Vec<_>>>()?;
        self.windows.clone_from(&select.named_window);
        let mut views = Vec::new();
        for view in &select.lateral_views {
            let Some(mut generator) = self.generator_in(&view.lateral_view)? else {
                return self.unsupported(view.lateral_view.span(), format!("a LATERAL VIEW of {}", view.lateral_view));
            };
            generator.outer |= view.outer;
            let columns = view.lateral_col_alias.iter().map(|name| name.value.clone()).collect();
            views.push((generator, Alias { name: words(&view.lateral_view_name).join("."), columns }));
        }
        let read = Select {
            distinct: select.distinct == Some(ast::Distinct::Distinct),
            groups: self.groups(&select.group_by)?,
            items: select.projection.iter().map(|item| self.item(item)).collect::<Result<_>>()?,
            from,
            views,
            filter: self.exprs(&select.selection)?.pop(),
            having: self.exprs(&select.having)?.pop(),
            qualify: self.exprs(&select.qualify)?.pop(),
        };
        let whole_table_clauses = [
            (read.from.is_empty(), "a SELECT without FROM"),
            (read.from.len() > 1, "a join"),
            (read.distinct, "a DISTINCT"),
            (read.having.is_some(), "a HAVING"),
        ];
        if let Some((_, what)) = whole_table_clauses.into_iter().find(|(is_there, _)| *is_there) {
            self.needs_other_rows(what);
        }
        Ok(read)
    }

    pub(super) fn item(&mut self, item: &SelectItem) -> Result<Item> {
        let (expr, aliases) = match item {
            SelectItem::UnnamedExpr(expr) => (expr, &[][..]),
            SelectItem::ExprWithAlias { expr, alias } => (expr, std::slice::from_ref(alias)),
            SelectItem::ExprWithAliases { expr, aliases } => (expr, &aliases[..]),
            SelectItem::Wildcard(options) => return Ok(self.star(Vec::new(), options)),
            SelectItem::QualifiedWildcard(ast::SelectItemQualifiedWildcardKind::ObjectName(name), options) => {
                return Ok(self.star(words(name), options));
            }
            other => return self.unsupported(other.span(), other),
        };
        let mut names: Vec<String> = aliases.iter().map(|name| name.value.clone()).collect();
        if let Some(generator) = self.generator_in(expr)? {
            return Ok(Item::Generator(generator, names));
        }
        if names.len() > 1 {
            return self.unsupported(aliases[0].span, "more than one name for one value");
        }
        let value = self.expr(expr)?;
        // A column keeps its name, even through a cast.
        let core = if matches!(*value.node, Node::Cast { .. }) { &value.args[0] } else { &value };
        let own = if let Node::Name(parts) = &*core.node { &parts[parts.len() - 1] } else { value.name() };
        let name = names.pop().unwrap_or_else(|| own.into());
        Ok(Item::Value(value, name))
    }

    fn star(&self, of: Vec<String>, options: &ast::WildcardAdditionalOptions) -> Item {
        let except = options
            .opt_except
            .iter()
            .flat_map(|names| [&names.first_element].into_iter().chain(&names.additional_elements));
        Item::Star {
            of,
            except: except.map(|name| name.value.clone()).collect(),
            at: self.text.at(options.wildcard_token.0.span),
        }
    }

    fn groups(&mut self, groups: &ast::GroupByExpr) -> Result<Option<Groups>> {
        use ast::GroupByWithModifier as With;
        let (keys, modifiers) = match groups {
            ast::GroupByExpr::Expressions(keys, modifiers) if keys.is_empty() && modifiers.is_empty() => {
                return Ok(None);
            }
            ast::GroupByExpr::Expressions(keys, modifiers) => (&keys[..], modifiers),
            ast::GroupByExpr::All(modifiers) => (&[][..], modifiers),
        };
        self.needs_other_rows("a GROUP BY");
        let each_alone = || keys.iter().map(|key| vec![key.clone()]).collect();
        let has_sets = |key: &Ast| matches!(key, Ast::Rollup(_) | Ast::Cube(_) | Ast::GroupingSets(_));
        let keys = match &modifiers[..] {
            [] if keys.is_empty() => return Ok(Some(Groups::All)),
            [] if !keys.iter().any(has_sets) => return Ok(Some(Groups::Keys(self.exprs(keys)?))),
            [] => keys.to_vec(),
            [With::Rollup] => vec![Ast::Rollup(each_alone())],
            [With::Cube] => vec![Ast::Cube(each_alone())],
            [With::GroupingSets(sets)] => vec![sets.clone()],
            _ => return self.unsupported(Span::empty(), groups),
        };
        // Each key stands for some sets, and the keys together for every union of one set of each.
        let mut sets = vec![Vec::new()];
        for key in &keys {
            let parts = match key {
                Ast::Rollup(parts) | Ast::Cube(parts) | Ast::GroupingSets(parts) => {
                    parts.iter().map(|part| self.exprs(part)).collect::<Result<Vec<_>>>()?
                }
                plain => vec![vec![self.expr(plain)?]],
            };
            let count = match key {
                Ast::Rollup(_) => parts.len() + 1,
                Ast::Cube(_) => 1 << parts.len().min(20),
                _ => parts.len(),
            };
            let size = count * sets.len();
            if size > MOST_GROUPING_SETS || size * (sets[0].len() + parts.concat().len()) > 64 * MOST_GROUPING_SETS {
                return Err(too_large(
                    "the number of grouping sets",
                    size.max(MOST_GROUPING_SETS + 1),
                    MOST_GROUPING_SETS,
                ));
            }
            let takes = |set: usize, part: usize| match key {
                Ast::Rollup(_) => part + set < parts.len(),
                Ast::Cube(_) => set >> (parts.len() - 1 - part) & 1 == 0,
                _ => part == set,
            };
            let chosen = |set: usize| {
                (0..parts.len()).filter(move |&part| takes(set, part)).flat_map(|part| parts[part].clone())
            };
            sets = sets
                .iter()
                .flat_map(|before: &Vec<Expr>| {
                    (0..count).map(|set| before.iter().cloned().chain(chosen(set)).collect())
                })
                .collect();
        }
        Ok(Some(Groups::Sets(sets)))
    }
}
