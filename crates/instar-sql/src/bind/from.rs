//! FROM: tables, subqueries and joins.

use std::sync::Arc;

use instar_engine::query::tree::{Comparison, Expr, ExprKind, JoinKind, OutputColumn, Relation, Select, Source};
use instar_engine::{ColumnType, Result, quote};
use sqlparser::ast::{self, JoinConstraint, JoinOperator, TableFactor};

use super::coerce::{coerce, common_type, is_untyped, widen};
use super::function::{plain_arguments, wrong_count};
use super::operator::comparison;
use super::query::typed_columns;
use super::scope::{Scope, ScopeTable, find_column, missing_column};
use super::{Binder, literal};
use crate::error::{check_limit, invalid, refuse_any, unsupported};
use crate::limits::MAX_JOINED_TABLES;
use crate::parse::local_name;

impl Binder<'_> {
    pub(super) fn add_sources(
        &mut self,
        from: &[ast::TableWithJoins],
        select: &mut Select,
        scope: &mut Scope,
    ) -> Result<()> {
        for item in from {
            // A join's condition sees only the columns since the last comma.
            let earlier = std::mem::take(&mut scope.columns);
            self.add_joined(item, select, scope)?;
            scope.columns.splice(0..0, earlier);
        }
        Ok(())
    }

    fn add_joined(
        &mut self,
        ast::TableWithJoins { relation, joins }: &ast::TableWithJoins,
        select: &mut Select,
        scope: &mut Scope,
    ) -> Result<()> {
        match relation {
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                self.add_joined(table_with_joins, select, scope)?
            }
            _ => self.add_source(relation, JoinKind::Inner, &JoinConstraint::None, select, scope)?,
        }
        for ast::Join { relation, global, join_operator } in joins {
            refuse_any(&[(*global, "GLOBAL JOIN")])?;
            let (kind, constraint) = match join_operator {
                JoinOperator::CrossJoin(constraint @ JoinConstraint::None) => (JoinKind::Inner, constraint),
                JoinOperator::Join(constraint) | JoinOperator::Inner(constraint) => (JoinKind::Inner, constraint),
                JoinOperator::Left(constraint) | JoinOperator::LeftOuter(constraint) => (JoinKind::Left, constraint),
                JoinOperator::Right(_) | JoinOperator::RightOuter(_) => {
                    return Err(unsupported("RIGHT JOIN").advise("Swap the tables, and use LEFT JOIN."));
                }
                JoinOperator::FullOuter(_) => return Err(unsupported("FULL JOIN")),
                JoinOperator::CrossApply | JoinOperator::OuterApply => return Err(unsupported("APPLY")),
                _ => return Err(unsupported("This kind of JOIN")),
            };
            if matches!(constraint, JoinConstraint::None) && !matches!(join_operator, JoinOperator::CrossJoin(_)) {
                return Err(invalid("A JOIN needs ON or USING. For every pair of rows, write CROSS JOIN."));
            }
            self.add_source(relation, kind, constraint, select, scope)?;
        }
        Ok(())
    }

    fn add_source(
        &mut self,
        factor: &TableFactor,
        join: JoinKind,
        constraint: &JoinConstraint,
        select: &mut Select,
        scope: &mut Scope,
    ) -> Result<()> {
        check_limit(select.sources.len() + 1, MAX_JOINED_TABLES, "tables in one FROM")?;
        self.count_sources(1)?;
        let (relation, table) = match factor {
            TableFactor::Table { args: Some(_), .. } => self.function_beside(factor, scope)?,
            _ => self.relation(factor)?,
        };
        let (id, mut columns) = (table.id, table.columns.clone());
        scope.add_table(table)?;
        let on = match constraint {
            JoinConstraint::Using(names) => Some(merge_columns(names, &mut scope.columns, &mut columns)?),
            JoinConstraint::On(_) | JoinConstraint::None => None,
            JoinConstraint::Natural => return Err(unsupported("NATURAL JOIN").advise("Name the columns with USING.")),
            JoinConstraint::UsingAlias(..) => return Err(unsupported("An alias for USING")),
        };
        scope.columns.append(&mut columns);
        let on = match constraint {
            JoinConstraint::On(condition) => Some(self.within(scope, |binder| binder.condition(condition))?),
            _ => on,
        };
        select.sources.push(Source { id, relation, join, on });
        Ok(())
    }

    /// A function's arguments see the tables before it, so a name of theirs must not be taken for an outer query's.
    fn function_beside(&mut self, factor: &TableFactor, scope: &mut Scope) -> Result<(Relation, ScopeTable)> {
        let all = scope.tables.iter().flat_map(|table| table.columns.clone()).collect();
        let columns = std::mem::replace(&mut scope.columns, all);
        let (relation, table) = self.within(scope, |binder| binder.relation(factor))?;
        scope.columns = columns;
        let mut read = Vec::new();
        if let Relation::Series(bounds) = &relation {
            bounds.iter().for_each(|bound| bound.collect_columns(&mut read));
        }
        let is_lateral = read.iter().any(|column| scope.tables.iter().any(|table| table.id == column.source));
        refuse_any(&[(is_lateral, "generate_series of a column from the same FROM")])?;
        Ok((relation, table))
    }

    pub(super) fn relation(&mut self, factor: &TableFactor) -> Result<(Relation, ScopeTable)> {
        let ((relation, mut table), alias) = match factor {
            TableFactor::Table {
                name,
                alias,
                args,
                with_hints,
                version,
                with_ordinality,
                partitions,
                json_path,
                sample,
                index_directives,
                inheritance,
            } => {
                refuse_any(&[
                    (!with_hints.is_empty() || !index_directives.is_empty(), "A table hint"),
                    (version.is_some(), "FOR SYSTEM_TIME"),
                    (*with_ordinality, "WITH ORDINALITY"),
                    (!partitions.is_empty(), "PARTITION"),
                    (json_path.is_some(), "A path after a table's name"),
                    (sample.is_some(), "TABLESAMPLE"),
                    (inheritance.is_some(), "ONLY"),
                ])?;
                let source = match args {
                    Some(arguments) => self.table_function(local_name(name)?, arguments, alias.as_ref())?,
                    None => self.named_relation(name)?,
                };
                (source, alias)
            }
            TableFactor::Derived { lateral, subquery, alias, sample } => {
                refuse_any(&[(*lateral, "LATERAL"), (sample.is_some(), "TABLESAMPLE")])?;
                let select = self.query(subquery)?;
                let table = ScopeTable::derived(self.new_id(), &select.outputs);
                ((Relation::Select(Arc::new(select)), table), alias)
            }
            TableFactor::NestedJoin { .. } => {
                return Err(
                    unsupported("A join in parentheses, with an alias or after JOIN,").advise("Use a subquery.")
                );
            }
            TableFactor::Function { .. } => return Err(unsupported("LATERAL")),
            TableFactor::UNNEST { .. } => return Err(unsupported("UNNEST")),
            TableFactor::Pivot { .. } | TableFactor::Unpivot { .. } => return Err(unsupported("PIVOT or UNPIVOT")),
            _ => return Err(unsupported("This kind of table in FROM")),
        };
        if let Some(alias) = alias {
            table.name = apply_alias(alias, &mut table.columns)?;
        }
        Ok((relation, table))
    }

    fn named_relation(&mut self, written: &ast::ObjectName) -> Result<(Relation, ScopeTable)> {
        let (name, id) = (local_name(written)?, self.new_id());
        if written.0.len() == 1
            && let Some(select) = self.named_query(name)?
        {
            let table = ScopeTable { name: name.to_owned(), ..ScopeTable::derived(id, &select.outputs) };
            return Ok((Relation::Shared(select), table));
        }
        let table = self.table(name)?;
        Ok((Relation::Table(table.name.clone()), ScopeTable::stored(id, table)))
    }

    fn table_function(
        &mut self,
        name: &str,
        ast::TableFunctionArgs { args, settings }: &ast::TableFunctionArgs,
        alias: Option<&ast::TableAlias>,
    ) -> Result<(Relation, ScopeTable)> {
        const SERIES: &str = "generate_series";
        if !name.eq_ignore_ascii_case(SERIES) || settings.is_some() {
            return Err(unsupported(format!("The table function {}", quote(name))));
        }
        let mut bounds = self.within(&mut Scope::default(), |binder| binder.exprs(plain_arguments(args)?))?;
        if bounds.len() == 2 {
            bounds.push(literal::int(1));
        }
        refuse_any(&[(
            bounds.iter().any(|bound| !bound.data_type.is_integer() && !is_untyped(bound)),
            "generate_series of anything but integers",
        )])?;
        let bounds =
            bounds.into_iter().map(|bound| coerce(bound, ColumnType::Int, SERIES)).collect::<Result<Vec<_>>>()?;
        let data_type = common_type(bounds.iter().chain([&literal::int(0)]), SERIES)?;
        let bounds = bounds.try_into().map_err(|given: Vec<Expr>| wrong_count(SERIES, given.len()))?;
        // The one column takes the table's name.
        let name = alias.map_or(SERIES, |alias| &alias.name.value).to_owned();
        let table = ScopeTable::derived(self.new_id(), &typed_columns([name.clone()].into_iter(), &[data_type]));
        Ok((Relation::Series(bounds), ScopeTable { name, ..table }))
    }
}

/// Renames the columns that the alias lists, and returns its own name.
pub fn apply_alias(alias: &ast::TableAlias, columns: &mut [OutputColumn]) -> Result<String> {
    let ast::TableAlias { explicit: _, name, columns: names, at } = alias;
    refuse_any(&[(at.is_some(), "An alias with AT")])?;
    if names.len() > columns.len() {
        return Err(invalid(format!("{} names more columns than it has.", quote(&name.value))));
    }
    for (column, ast::TableAliasColumnDef { name, data_type }) in columns.iter_mut().zip(names) {
        refuse_any(&[(data_type.is_some(), "A type in an alias")])?;
        column.name.clone_from(&name.value);
    }
    Ok(name.value.clone())
}

/// The condition of a USING. Each column that it names is left once, from the left side, ahead of the others.
fn merge_columns(
    names: &[ast::ObjectName],
    left: &mut Vec<OutputColumn>,
    right: &mut Vec<OutputColumn>,
) -> Result<Expr> {
    let take = |columns: &mut Vec<OutputColumn>, name: &ast::Ident| -> Result<OutputColumn> {
        let column = find_column(columns, name)?.ok_or_else(|| missing_column(columns, name))?.clone();
        columns.retain(|other| *other != column);
        Ok(column)
    };
    let (mut merged, mut conditions) = (Vec::new(), Vec::new());
    for name in names {
        let [ast::ObjectNamePart::Identifier(name)] = &name.0[..] else {
            return Err(invalid("USING takes bare column names."));
        };
        let (kept, other) = (take(left, name)?, take(right, name)?.expr);
        let common = common_type([&kept.expr, &other].into_iter(), "A comparison")?;
        conditions.push(comparison(kept.expr.clone(), Comparison::Eq, other)?);
        merged.push(OutputColumn { expr: widen(kept.expr, common)?, ..kept });
    }
    left.splice(0..0, merged);
    Ok(Expr::condition(ExprKind::And(conditions)))
}
