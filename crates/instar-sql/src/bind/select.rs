//! One SELECT: its list, its grouping and its order.

use std::collections::HashSet;

use instar_engine::Result;
use instar_engine::query::tree::{Expr, Grouping, OutputColumn, Select, SortKey};
use sqlparser::ast::{self, Distinct, Expr as E, GroupByExpr, OrderByExpr, OrderBySort, SelectItem, TopQuantity};

use super::aggregate::check_grouped;
use super::coerce::check_comparable;
use super::scope::{Scope, find_column};
use super::{Binder, literal};
use crate::error::{check_limit, invalid, refuse_any, unsupported};
use crate::limits::MAX_LIST_ITEMS;

impl Binder<'_> {
    #[inline(never)]
    pub(super) fn select(&mut self, written: &ast::Select, order: &[OrderByExpr]) -> Result<Select> {
        let ast::Select {
            select_token: _,
            optimizer_hints,
            distinct,
            select_modifiers,
            top,
            top_before_distinct: _,
            projection,
            exclude,
            into,
            from,
            lateral_views,
            prewhere,
            selection,
            connect_by,
            group_by,
            cluster_by,
            distribute_by,
            sort_by,
            having,
            named_window,
            qualify,
            window_before_qualify: _,
            value_table_mode,
            flavor,
        } = written;
        refuse_any(&[
            (!optimizer_hints.is_empty() || select_modifiers.is_some(), "An optimizer hint"),
            (matches!(distinct, Some(Distinct::On(_))), "DISTINCT ON"),
            (exclude.is_some(), "EXCLUDE"),
            (into.is_some(), "SELECT … INTO"),
            (!lateral_views.is_empty(), "LATERAL VIEW"),
            (prewhere.is_some(), "PREWHERE"),
            (!connect_by.is_empty(), "CONNECT BY"),
            (
                !(cluster_by.is_empty() && distribute_by.is_empty() && sort_by.is_empty()),
                "CLUSTER, DISTRIBUTE or SORT BY",
            ),
            (!named_window.is_empty(), "WINDOW"),
            (qualify.is_some(), "QUALIFY"),
            (value_table_mode.is_some(), "SELECT AS"),
            (*flavor != ast::SelectFlavor::Standard, "FROM before SELECT"),
        ])?;
        let group_by = match group_by {
            GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => keys,
            _ => return Err(unsupported("GROUP BY ALL, ROLLUP or CUBE")),
        };

        let (mut select, mut scope) = (Select::new(self.new_id(), Vec::new()), Scope::default());
        self.add_sources(from, &mut select, &mut scope)?;
        select.limit = top.as_ref().map(|top| self.top(top)).transpose()?;
        select.distinct = matches!(distinct, Some(Distinct::Distinct));
        select.filter = self.within(&mut scope, |binder| binder.optional_condition(selection.as_ref()))?;

        scope.aggregates = Some((self.new_id(), Vec::new()));
        let having = self.within(&mut scope, |binder| {
            let sources_before = binder.source_count;
            select.outputs = binder.outputs(projection)?;
            // A key may name an output and so repeat its subqueries, which nested would double the tree at each level.
            let repeats = usize::from(!order.is_empty()) + usize::from(!group_by.is_empty());
            binder.count_sources(repeats * (binder.source_count - sources_before))?;
            select.order = binder.order(order, &select.outputs)?;
            binder.optional_condition(having.as_ref())
        })?;
        let (id, aggregates) = scope.aggregates.take().unwrap_or_default();
        if !group_by.is_empty() || !aggregates.is_empty() || having.is_some() {
            let keys = self.within(&mut scope, |binder| binder.group_keys(group_by, &select.outputs, id))?;

            select.result_expressions().chain(&having).try_for_each(|expr| check_grouped(expr, &keys, &scope))?;
            select.grouping = Some(Grouping { id, keys, aggregates, having });
        }
        if select.distinct {
            select.outputs.iter().try_for_each(|output| check_comparable(output.expr.data_type))?;
            if !select.order.iter().all(|key| select.outputs.iter().any(|output| output.expr == key.expr)) {
                return Err(invalid("With DISTINCT, whatever is in ORDER BY must also be selected."));
            }
        }
        Ok(select)
    }

    fn top(&mut self, ast::Top { with_ties, percent, quantity }: &ast::Top) -> Result<Expr> {
        refuse_any(&[(*with_ties, "WITH TIES"), (*percent, "PERCENT")])?;
        match quantity {
            Some(TopQuantity::Expr(count)) => self.row_count(count),
            Some(TopQuantity::Constant(count)) => Ok(literal::int((*count).try_into().unwrap_or(i64::MAX))),
            None => Err(invalid("TOP needs a number of rows.")),
        }
    }

    /// A select list, or a RETURNING.
    pub(super) fn outputs(&mut self, items: &[SelectItem]) -> Result<Vec<OutputColumn>> {
        let mut outputs = Vec::new();
        for item in items {
            match item {
                SelectItem::UnnamedExpr(expr) => {
                    let bound = self.expr(expr)?;
                    outputs.push(OutputColumn { name: self.implied_name(expr, &bound), expr: bound });
                }
                SelectItem::ExprWithAlias { expr, alias } => {
                    outputs.push(OutputColumn { name: alias.value.clone(), expr: self.expr(expr)? });
                }
                SelectItem::Wildcard(options) => {
                    check_plain_wildcard(options)?;
                    let all = self.scopes.last().map(|scope| &scope.columns).filter(|columns| !columns.is_empty());
                    outputs.extend_from_slice(all.ok_or_else(|| invalid("SELECT * needs a FROM."))?);
                }
                SelectItem::QualifiedWildcard(ast::SelectItemQualifiedWildcardKind::ObjectName(name), options) => {
                    check_plain_wildcard(options)?;
                    let parts: Vec<_> = name.0.iter().filter_map(|part| part.as_ident().cloned()).collect();
                    outputs.extend_from_slice(&self.resolve_table(&parts)?.columns);
                }
                SelectItem::QualifiedWildcard(..) => return Err(unsupported("A * after an expression")),
                SelectItem::ExprWithAliases { .. } => return Err(unsupported("A list of aliases")),
            }
            check_limit(outputs.len(), MAX_LIST_ITEMS, "result columns")?;
        }
        Ok(outputs)
    }

    /// A column is named as it was declared, whatever the case in which the statement writes it.
    fn implied_name(&self, mut written: &E, bound: &Expr) -> String {
        while let E::Nested(inner) | E::Cast { expr: inner, .. } = written {
            written = inner;
        }
        let declared = |parts| self.resolve(parts).map_or_else(|_| String::new(), |column| column.name.clone());
        match written {
            E::Identifier(name) => declared(std::slice::from_ref(name)),
            E::CompoundIdentifier(parts) => declared(parts),
            E::Function(call) => {
                call.name.0.iter().filter_map(|part| part.as_ident()).map(|name| name.value.to_lowercase()).collect()
            }
            E::Subquery(_) => bound.subquery().map_or("?column?", |select| &select.outputs[0].name).to_owned(),
            E::Case { .. } => "case".to_owned(),
            E::Exists { .. } => "exists".to_owned(),
            E::Extract { .. } => "extract".to_owned(),
            E::Ceil { .. } => "ceil".to_owned(),
            E::Floor { .. } => "floor".to_owned(),
            E::Position { .. } => "position".to_owned(),
            E::Substring { shorthand, .. } => if *shorthand { "substr" } else { "substring" }.to_owned(),
            E::Trim { .. } => "trim".to_owned(),
            _ => "?column?".to_owned(),
        }
    }

    /// A bare name means a result column before it means a source's.
    pub(super) fn order(&mut self, keys: &[OrderByExpr], outputs: &[OutputColumn]) -> Result<Vec<SortKey>> {
        self.sort_keys(keys, |binder, key| output_named_by(key, outputs)?.map_or_else(|| binder.expr(key), Ok))
    }

    pub(super) fn sort_keys(
        &mut self,
        keys: &[OrderByExpr],
        mut bind: impl FnMut(&mut Self, &E) -> Result<Expr>,
    ) -> Result<Vec<SortKey>> {
        check_limit(keys.len(), MAX_LIST_ITEMS, "sort keys")?;
        let mut bound: Vec<SortKey> = Vec::new();
        for OrderByExpr { expr, options: ast::OrderByOptions { sort, nulls_first }, with_fill } in keys {
            refuse_any(&[
                (with_fill.is_some(), "WITH FILL"),
                (matches!(sort, Some(OrderBySort::Using(_))), "ORDER BY … USING"),
            ])?;
            let (expr, descending) = (bind(self, expr)?, matches!(sort, Some(OrderBySort::Desc)));
            check_comparable(expr.data_type)?;
            if !bound.iter().any(|earlier| earlier.expr == expr) {
                bound.push(SortKey { expr, descending, nulls_first: nulls_first.unwrap_or(descending) });
            }
        }
        Ok(bound)
    }

    /// A bare name means a source's column before it means a result's.
    fn group_keys(&mut self, keys: &[E], outputs: &[OutputColumn], grouping: usize) -> Result<Vec<Expr>> {
        check_limit(keys.len(), MAX_LIST_ITEMS, "group keys")?;
        let mut bound = Vec::new();
        for key in keys {
            let is_source_column = match (without_parentheses(key), self.scopes.last()) {
                (E::Identifier(name), Some(scope)) => find_column(&scope.columns, name)?.is_some(),
                _ => false,
            };
            let output = if is_source_column { None } else { output_named_by(key, outputs)? };
            let expr = output.map_or_else(|| self.expr(key), Ok)?;
            if expr.contains(&|part| part.as_column().is_some_and(|column| column.source == grouping)) {
                return Err(invalid("GROUP BY cannot have an aggregate."));
            }
            refuse_any(&[(expr.is_volatile(), "GROUP BY a random value")])?;
            check_comparable(expr.data_type)?;
            if !bound.contains(&expr) {
                bound.push(expr);
            }
        }
        Ok(bound)
    }
}

pub fn ascending(expr: Expr) -> SortKey {
    SortKey { expr, descending: false, nulls_first: false }
}

/// The result column that a key names, by its position or by its name.
fn output_named_by(key: &E, outputs: &[OutputColumn]) -> Result<Option<Expr>> {
    let output = match without_parentheses(key) {
        E::Identifier(name) => find_column(outputs, name)?,
        // Sorting by a parameter or a text would do nothing, though the writer surely meant a column by it.
        constant if is_constant(constant) => {
            let position = match constant {
                E::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), span: _ }) => {
                    digits.parse::<usize>().ok().and_then(|position| position.checked_sub(1))
                }
                _ => None,
            };
            Some(position.and_then(|position| outputs.get(position)).ok_or_else(|| {
                let last = outputs.len();
                invalid(format!("A constant in ORDER BY or GROUP BY must be a column's position, from 1 to {last}."))
            })?)
        }
        _ => None,
    };
    Ok(output.map(|output| output.expr.clone()))
}

fn without_parentheses(mut expr: &E) -> &E {
    while let E::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

fn is_constant(expr: &E) -> bool {
    match expr {
        E::UnaryOp { op: ast::UnaryOperator::Minus, expr } => matches!(**expr, E::Value(_)),
        _ => matches!(expr, E::Value(_)),
    }
}

fn check_plain_wildcard(options: &ast::WildcardAdditionalOptions) -> Result<()> {
    let ast::WildcardAdditionalOptions {
        wildcard_token: _,
        opt_ilike,
        opt_exclude,
        opt_except,
        opt_replace,
        opt_rename,
        opt_alias,
    } = options;
    let narrows = opt_ilike.is_some() || opt_exclude.is_some() || opt_except.is_some();
    refuse_any(&[(narrows || opt_replace.is_some() || opt_rename.is_some() || opt_alias.is_some(), "A * with options")])
}

/// A row becomes an object, so a repeated name takes a suffix (`id`, `id_2`) rather than hide a value.
pub fn name_properties(outputs: &mut [OutputColumn]) -> Result<()> {
    let mut taken: HashSet<String> = outputs.iter().map(|output| output.name.clone()).collect();
    if taken.contains("__proto__") {
        return Err(invalid("A result column cannot be named __proto__."));
    }
    let mut seen = std::collections::HashMap::new();
    for output in outputs {
        let suffix = seen.entry(output.name.clone()).and_modify(|suffix| *suffix += 1).or_insert(1);
        while *suffix > 1 {
            let name = format!("{}_{suffix}", output.name);
            if taken.insert(name.clone()) {
                output.name = name;
                break;
            }
            *suffix += 1;
        }
    }
    Ok(())
}
