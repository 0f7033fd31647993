use instar_engine::query::tree::{ConflictUpdate, Insert, InsertRows, OnConflict};
use instar_engine::{IndexSchema, Result, TableSchema, same_name};
use sqlparser::ast::{self, ConflictTarget, OnConflictAction, OnInsert, SetExpr, TableObject};

use super::change::{distinct_columns, is_default, stored_value};
use super::query::value_rows;
use super::schema::is_primary_key_name;
use super::scope::{Scope, ScopeTable};
use super::{Binder, literal};
use crate::error::{invalid, refuse_any, unsupported};
use crate::parse::local_name;

impl Binder<'_> {
    pub(super) fn insert(&mut self, insert: &ast::Insert) -> Result<Insert> {
        let ast::Insert {
            insert_token: _,
            optimizer_hints,
            or,
            ignore,
            into: _,
            table,
            table_alias,
            columns,
            by_name,
            overwrite,
            source,
            assignments,
            partitioned,
            after_columns,
            overriding,
            has_table_keyword: _,
            on,
            returning,
            output,
            replace_into,
            priority,
            insert_alias,
            settings,
            format_clause,
            multi_table_insert_type,
            multi_table_into_clauses,
            multi_table_when_clauses,
            multi_table_else_clause,
        } = insert;
        let has_many_tables = multi_table_insert_type.is_some()
            || !multi_table_into_clauses.is_empty()
            || !multi_table_when_clauses.is_empty()
            || multi_table_else_clause.is_some();
        refuse_any(&[
            (
                or.is_some() || *ignore || *replace_into || *overwrite,
                "INSERT OR …, IGNORE or REPLACE (use ON CONFLICT)",
            ),
            (!optimizer_hints.is_empty() || priority.is_some() || settings.is_some(), "A hint or a setting on INSERT"),
            (*by_name, "INSERT … BY NAME"),
            (!assignments.is_empty(), "INSERT … SET"),
            (partitioned.is_some() || !after_columns.is_empty(), "PARTITION"),
            // A given identity is always stored, which is what OVERRIDING SYSTEM VALUE asks for.
            (matches!(overriding, Some(ast::InsertOverriding::User)), "OVERRIDING USER VALUE"),
            (output.is_some(), "OUTPUT (use RETURNING)"),
            (insert_alias.is_some(), "An alias for the inserted row"),
            (format_clause.is_some(), "FORMAT"),
            (has_many_tables, "An INSERT into several tables"),
        ])?;
        let TableObject::TableName(name) = table else { return Err(invalid("Only a table can be inserted into.")) };
        let table = self.table(local_name(name)?)?;
        let mut columns = distinct_columns(table, columns)?;
        let rows = match source {
            Some(query) => self.inserted_rows(table, &mut columns, query)?,
            None if columns.is_empty() => InsertRows::Values(vec![Vec::new()]),
            None => return Err(invalid("DEFAULT VALUES takes no list of columns.")),
        };

        let mut target = ScopeTable::stored(self.new_id(), table);
        if let Some(ast::TableAliasWithoutColumns { explicit: _, alias }) = table_alias {
            target.name.clone_from(&alias.value);
        }
        let (target, mut scope) = (target.id, Scope::of(target));
        let returning = self.within(&mut scope, |binder| binder.returning(returning))?;
        let on_conflict = match on {
            None => None,
            Some(OnInsert::OnConflict(rule)) => Some(self.on_conflict(table, rule, scope)?),
            Some(_) => return Err(unsupported("ON DUPLICATE KEY UPDATE").advise("Use ON CONFLICT.")),
        };
        Ok(Insert { table: table.name.clone(), target, columns, rows, on_conflict, returning })
    }

    /// With no `columns`, the values go to the table's first ones.
    fn inserted_rows(
        &mut self,
        table: &TableSchema,
        columns: &mut Vec<usize>,
        query: &ast::Query,
    ) -> Result<InsertRows> {
        let mut fit_width =
            |width: usize| {
                if columns.is_empty() {
                    columns.extend(0..width.min(table.columns.len()));
                }
                match columns.len() {
                    count if count == width => Ok(columns.clone()),
                    count => Err(invalid(format!("The INSERT has {width} value(s) for {count} column(s)."))
                        .in_table(&table.name)),
                }
            };
        match &*query.body {
            SetExpr::Values(values)
                if query.order_by.is_none() && query.limit_clause.is_none() && query.fetch.is_none() =>
            {
                let rows = value_rows(values)?;
                let columns = fit_width(rows[0].len())?;
                self.with_named_queries(query, |binder| {
                    let sources_before = binder.source_count;
                    let bind_row = |row: &[ast::Expr]| {
                        // Rows are computed one at a time, so each has the limit on subqueries to itself.
                        binder.source_count = sources_before;
                        let bind = |(value, &position)| match is_default(value) {
                            true => Ok(None),
                            false => stored_value(table, position, binder.expr(value)?).map(Some),
                        };
                        row.iter().zip(&columns).map(bind).collect()
                    };
                    rows.into_iter().map(bind_row).collect::<Result<_>>().map(InsertRows::Values)
                })
            }
            _ => {
                let mut select = self.query(query)?;
                let columns = fit_width(select.outputs.len())?;
                self.settle_distinct(&mut select)?;
                for (output, position) in select.outputs.iter_mut().zip(columns) {
                    output.expr = stored_value(table, position, std::mem::replace(&mut output.expr, literal::null()))?;
                }
                Ok(InsertRows::Select(Box::new(select)))
            }
        }
    }

    fn on_conflict(&mut self, table: &TableSchema, rule: &ast::OnConflict, mut scope: Scope) -> Result<OnConflict> {
        let ast::OnConflict { conflict_target, action } = rule;
        let columns = conflict_target.as_ref().map_or(Ok(Vec::new()), |target| unique_columns(table, target))?;
        let OnConflictAction::DoUpdate(ast::DoUpdate { assignments, selection }) = action else {
            return Ok(OnConflict { columns, update: None });
        };
        if columns.is_empty() {
            return Err(invalid("ON CONFLICT DO UPDATE needs the columns that conflict, as in ON CONFLICT (id)."));
        }
        let excluded = self.new_id();
        scope.add_table(ScopeTable { name: "excluded".to_owned(), ..ScopeTable::stored(excluded, table) })?;
        self.within(&mut scope, |binder| {
            let (assignments, filter) =
                (binder.assignments(table, assignments)?, binder.optional_condition(selection.as_ref())?);
            Ok(OnConflict { columns, update: Some(ConflictUpdate { excluded, assignments, filter }) })
        })
    }
}

/// The columns of the primary key or the unique index that the target names, in its own order.
fn unique_columns(table: &TableSchema, target: &ConflictTarget) -> Result<Vec<usize>> {
    let unique = || table.indexes.iter().filter(|index| index.unique);
    let found = match target {
        ConflictTarget::Columns { columns, predicate } => {
            refuse_any(&[(predicate.is_some(), "ON CONFLICT … WHERE before DO")])?;
            let is_listed = |name: &String| columns.iter().any(|listed| same_name(&listed.value, name));
            let mut rules =
                [table.primary_key.clone()].into_iter().chain(unique().filter_map(IndexSchema::column_names));
            rules.find(|rule| rule.len() == columns.len() && rule.iter().all(is_listed))
        }
        ConflictTarget::OnConstraint(name) => {
            let name = local_name(name)?;
            let index = unique().find(|index| same_name(&index.name, name)).and_then(IndexSchema::column_names);
            index.or_else(|| is_primary_key_name(table, name).then(|| table.primary_key.clone()))
        }
    };
    let advice = match unique().all(|index| index.column_names().is_some()) {
        true => "",
        false => " For one that is partial or on an expression, name nothing and DO NOTHING.",
    };
    let message = || format!("ON CONFLICT must name the primary key or a unique index of {}.{advice}", table.name);
    let names = found.ok_or_else(|| invalid(message()).in_table(&table.name))?;
    names.iter().map(|name| table.position(name)).collect()
}
