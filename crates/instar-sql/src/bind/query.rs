//! What surrounds a SELECT: WITH, set operations, VALUES and paging.

use std::sync::Arc;

use instar_engine::query::tree::{Expr, OutputColumn, Relation, Select, SetOperator, Source};
use instar_engine::{ColumnType, Result, quote, same_name};
use sqlparser::ast::{self, LimitClause, OrderByExpr, OrderByKind, SetExpr, SetQuantifier};

use super::coerce::{check_comparable, coerce, common_type, is_untyped, widen};
use super::scope::{Scope, ScopeTable};
use super::{Binder, from, literal};
use crate::error::{check_limit, invalid, refuse_any, unsupported};
use crate::limits::{MAX_LIST_ITEMS, MAX_SOURCES};

/// A query of a WITH, and what naming it adds to the size of the statement.
pub struct NamedQuery {
    name: String,
    select: Arc<Select>,
    height: usize,
    source_count: usize,
}

impl Binder<'_> {
    pub(super) fn query(&mut self, query: &ast::Query) -> Result<Select> {
        self.count_sources(1)?;
        self.with_named_queries(query, |binder| {
            let order = match &query.order_by {
                None => &[][..],
                Some(ast::OrderBy { kind: OrderByKind::Expressions(keys), interpolate: None }) => keys,
                Some(_) => return Err(unsupported("ORDER BY ALL or INTERPOLATE")),
            };
            let mut select = binder.body(&query.body, order)?;
            binder.page(query, &mut select)?;
            Ok(select)
        })
    }

    /// Binds the query's WITH, and refuses the clauses that no query may have.
    pub(super) fn with_named_queries<T>(
        &mut self,
        query: &ast::Query,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let ast::Query {
            with,
            body: _,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = query;
        let is_paged = order_by.is_some() || limit_clause.is_some() || fetch.is_some();
        refuse_any(&[
            (is_paged && crate::parse::change_in(query).is_some(), "ORDER BY or LIMIT on a change"),
            (!locks.is_empty(), "FOR UPDATE or FOR SHARE"),
            (for_clause.is_some(), "FOR XML or FOR JSON"),
            (settings.is_some() || format_clause.is_some(), "SETTINGS or FORMAT"),
            (!pipe_operators.is_empty(), "The pipe operator"),
        ])?;
        let outer_count = self.named_queries.len();
        if let Some(ast::With { with_token: _, recursive, cte_tables }) = with {
            refuse_any(&[(*recursive, "WITH RECURSIVE")])?;
            cte_tables.iter().try_for_each(|named| self.name_query(named, outer_count))?;
        }
        let bound = bind(self);
        self.named_queries.truncate(outer_count);
        bound
    }

    fn name_query(&mut self, named: &ast::Cte, outer_count: usize) -> Result<()> {
        let ast::Cte { alias, query, from, materialized, closing_paren_token: _ } = named;
        let is_inlined = matches!(materialized, Some(ast::CteAsMaterialized::NotMaterialized));
        refuse_any(&[(from.is_some(), "WITH … FROM"), (is_inlined, "NOT MATERIALIZED")])?;
        let (deepest_before, sources_before) = (std::mem::replace(&mut self.deepest, self.depth), self.source_count);
        let mut select = self.query(query)?;
        let name = from::apply_alias(alias, &mut select.outputs)?;
        if self.named_queries[outer_count..].iter().any(|earlier| same_name(&earlier.name, &name)) {
            return Err(invalid(format!("WITH names {} twice.", quote(&name))));
        }
        let (height, source_count) = (self.deepest - self.depth, self.source_count - sources_before);
        self.named_queries.push(NamedQuery { name, select: Arc::new(select), height, source_count });
        (self.deepest, self.source_count) = (self.deepest.max(deepest_before), sources_before);
        Ok(())
    }

    pub(super) fn named_query(&mut self, name: &str) -> Result<Option<Arc<Select>>> {
        let Some(named) = self.named_queries.iter().rfind(|named| same_name(&named.name, name)) else {
            return Ok(None);
        };
        let (select, height, source_count) = (named.select.clone(), named.height, named.source_count);
        self.reach(height)?;
        self.count_sources(source_count).map(|()| Some(select))
    }

    pub(super) fn count_sources(&mut self, count: usize) -> Result<()> {
        self.source_count += count;
        check_limit(self.source_count, MAX_SOURCES, "tables, subqueries and set operators")
    }

    fn body(&mut self, body: &SetExpr, order: &[OrderByExpr]) -> Result<Select> {
        self.deeper(|binder| match body {
            SetExpr::Select(select) => binder.select(select, order),
            SetExpr::SetOperation { left, op, set_quantifier, right } => {
                let sides = [binder.body(left, &[])?, binder.body(right, &[])?];
                binder.compound(*op, *set_quantifier, sides, order)
            }
            _ => binder.other_body(body, order),
        })
    }

    #[inline(never)]
    fn other_body(&mut self, body: &SetExpr, order: &[OrderByExpr]) -> Result<Select> {
        match body {
            SetExpr::Query(query) => {
                let inner = self.query(query)?;
                if order.is_empty() && inner.limit.is_none() && inner.offset.is_none() {
                    return Ok(inner);
                }
                let columns = inner.outputs.clone();
                self.select_all(Relation::Select(Arc::new(inner)), &columns, order)
            }
            SetExpr::Values(values) => self.values(values, order),
            SetExpr::Table(_) => Err(unsupported("TABLE")),
            SetExpr::Merge(_) => Err(unsupported("MERGE")),
            _ => Err(unsupported("An INSERT, UPDATE or DELETE inside a query")),
        }
    }

    /// `SELECT * FROM relation ORDER BY order`, where only the names and the types of `columns` count.
    fn select_all(&mut self, relation: Relation, columns: &[OutputColumn], order: &[OrderByExpr]) -> Result<Select> {
        let table = ScopeTable::derived(self.new_id(), columns);
        let mut select = Select::new(self.new_id(), vec![Source::new(table.id, relation)]);
        select.outputs.clone_from(&table.columns);
        select.order = self.within(&mut Scope::of(table), |binder| binder.order(order, &select.outputs))?;
        Ok(select)
    }

    #[inline(never)]
    fn compound(
        &mut self,
        op: ast::SetOperator,
        quantifier: SetQuantifier,
        sides: [Select; 2],
        order: &[OrderByExpr],
    ) -> Result<Select> {
        let operator = match op {
            ast::SetOperator::Union => SetOperator::Union,
            ast::SetOperator::Intersect => SetOperator::Intersect,
            ast::SetOperator::Except | ast::SetOperator::Minus => SetOperator::Except,
        };
        let all = match quantifier {
            SetQuantifier::All => true,
            SetQuantifier::Distinct | SetQuantifier::None => false,
            _ => return Err(unsupported(format!("{op} BY NAME"))),
        };
        self.count_sources(1)?;
        let [mut left, mut right] = sides;
        if left.outputs.len() != right.outputs.len() {
            return Err(invalid(format!("Both sides of {op} must have the same number of columns.")));
        }
        let pairs = left.outputs.iter().zip(&right.outputs);
        let types = pairs.map(|(left, right)| common_type([&left.expr, &right.expr].into_iter(), &op.to_string()));
        let types = types.collect::<Result<Vec<_>>>()?;
        if !(all && operator == SetOperator::Union) {
            types.iter().copied().try_for_each(check_comparable)?;
        }
        let columns = typed_columns(left.outputs.iter().map(|output| output.name.clone()), &types);
        self.widen_outputs(&mut left, &types)?;
        self.widen_outputs(&mut right, &types)?;
        self.select_all(
            Relation::Compound { operator, all, left: Arc::new(left), right: Arc::new(right) },
            &columns,
            order,
        )
    }

    pub(super) fn widen_outputs(&mut self, select: &mut Select, types: &[ColumnType]) -> Result<()> {
        let converts = |(output, to): (&OutputColumn, &ColumnType)| {
            !is_untyped(&output.expr) && !output.expr.data_type.stores_like(*to)
        };
        if select.outputs.iter().zip(types).any(converts) {
            self.settle_distinct(select)?;
        }
        for (output, to) in select.outputs.iter_mut().zip(types) {
            output.expr = widen(std::mem::replace(&mut output.expr, literal::null()), *to)?;
        }
        Ok(())
    }

    /// Lets the outputs be converted. DISTINCT must see them first, since a conversion can change which of them are equal.
    pub(super) fn settle_distinct(&mut self, select: &mut Select) -> Result<()> {
        if select.distinct {
            let columns = select.outputs.clone();
            *select = self.select_all(Relation::Select(Arc::new(std::mem::take(select))), &columns, &[])?;
            // A literal has yet to take its type.
            for (output, inner) in select.outputs.iter_mut().zip(columns).filter(|(_, inner)| is_untyped(&inner.expr)) {
                *output = inner;
            }
        }
        Ok(())
    }

    fn values(&mut self, values: &ast::Values, order: &[OrderByExpr]) -> Result<Select> {
        let rows =
            value_rows(values)?.into_iter().map(|row| self.within(&mut Scope::default(), |binder| binder.exprs(row)));
        let rows = rows.collect::<Result<Vec<_>>>()?;
        let types =
            (0..rows.first().map_or(0, Vec::len)).map(|at| common_type(rows.iter().map(|row| &row[at]), "VALUES"));
        let types = types.collect::<Result<Vec<_>>>()?;
        let widen_row = |row: Vec<Expr>| row.into_iter().zip(&types).map(|(expr, to)| widen(expr, *to)).collect();
        let relation = Relation::Values(Arc::new(rows.into_iter().map(widen_row).collect::<Result<_>>()?));
        self.select_all(relation, &typed_columns((1..).map(|number| format!("column{number}")), &types), order)
    }

    #[inline(never)]
    fn page(&mut self, query: &ast::Query, select: &mut Select) -> Result<()> {
        let (limit, offset) = match &query.limit_clause {
            None => (None, None),
            Some(LimitClause::LimitOffset { limit, offset, limit_by }) if limit_by.is_empty() => {
                (limit.as_ref(), offset.as_ref().map(|ast::Offset { value, rows: _ }| value))
            }
            Some(_) => return Err(unsupported("LIMIT with a comma or with BY").advise("Write LIMIT … OFFSET ….")),
        };
        let mut limits = Vec::from_iter(select.limit.take());
        limits.extend(limit.map(|count| self.row_count(count)).transpose()?);
        if let Some(ast::Fetch { with_ties, percent, quantity }) = &query.fetch {
            refuse_any(&[(*with_ties, "WITH TIES"), (*percent, "PERCENT")])?;
            limits.push(quantity.as_ref().map_or(Ok(literal::int(1)), |count| self.row_count(count))?);
        }
        select.limit = limits.pop();
        select.offset = offset.map(|count| self.row_count(count)).transpose()?;
        if limits.is_empty() { Ok(()) } else { Err(invalid("A query takes only one of LIMIT, FETCH and TOP.")) }
    }

    pub(super) fn row_count(&mut self, count: &ast::Expr) -> Result<Expr> {
        let count = self.within(&mut Scope::default(), |binder| binder.expr(count))?;
        coerce(count, ColumnType::Long, "LIMIT or OFFSET")
    }
}

/// Rows of one length, which is at least one.
pub fn value_rows(ast::Values { explicit_row: _, value_keyword: _, rows }: &ast::Values) -> Result<Vec<&[ast::Expr]>> {
    let width = rows.first().map_or(0, |row| row.content.len());
    check_limit(width, MAX_LIST_ITEMS, "values in a row")?;
    if width == 0 || rows.iter().any(|row| row.content.len() != width) {
        return Err(invalid("The rows of VALUES must all have the same number of values, and at least one."));
    }
    Ok(rows.iter().map(|row| &row.content[..]).collect())
}

pub fn typed_columns(names: impl Iterator<Item = String>, types: &[ColumnType]) -> Vec<OutputColumn> {
    let column = |(data_type, name): (&ColumnType, String)| OutputColumn {
        name,
        expr: Expr::literal(Default::default(), *data_type),
    };
    types.iter().zip(names).map(column).collect()
}
