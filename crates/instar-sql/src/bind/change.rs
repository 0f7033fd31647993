//! UPDATE and DELETE, and the assignments and RETURNING that INSERT shares with them.

use instar_engine::query::tree::{Delete, Expr, OutputColumn, Relation, Select, Source, Update};
use instar_engine::{ColumnSchema, ColumnType, Result, TableSchema, Value, quote};
use sqlparser::ast::{self, AssignmentTarget, Expr as E, FromTable, UpdateTableFromKind};

use super::coerce::assignable;
use super::scope::Scope;
use super::{Binder, bind_default};
use crate::error::{invalid, refuse_any, unsupported};

impl<'a> Binder<'a> {
    pub(super) fn update(&mut self, update: &ast::Update) -> Result<Update> {
        let ast::Update {
            update_token: _,
            optimizer_hints,
            table,
            on_cluster,
            assignments,
            from,
            selection,
            returning,
            output,
            or,
            order_by,
            limit,
            settings,
        } = update;
        refuse_any(&[
            (
                !optimizer_hints.is_empty() || settings.is_some() || on_cluster.is_some(),
                "A hint or a setting on UPDATE",
            ),
            (output.is_some(), "OUTPUT (use RETURNING)"),
            (or.is_some(), "UPDATE OR …"),
            (!order_by.is_empty() || limit.is_some(), "ORDER BY or LIMIT on UPDATE"),
        ])?;
        let from = match from {
            Some(UpdateTableFromKind::AfterSet(from) | UpdateTableFromKind::BeforeSet(from)) => &from[..],
            None => &[],
        };
        let (table, mut rows, mut scope) = self.changed_rows(table, from, selection.as_ref())?;
        self.within(&mut scope, |binder| {
            let (columns, values): (_, Vec<_>) = binder.assignments(table, assignments)?.into_iter().unzip();
            rows.outputs = values.into_iter().map(|expr| OutputColumn { name: String::new(), expr }).collect();
            Ok(Update { rows, columns, returning: binder.returning(returning)? })
        })
    }

    pub(super) fn delete(&mut self, delete: &ast::Delete) -> Result<Delete> {
        let ast::Delete {
            delete_token: _,
            optimizer_hints,
            tables,
            from,
            on_cluster,
            using,
            selection,
            returning,
            output,
            order_by,
            limit,
            settings,
        } = delete;
        refuse_any(&[
            (
                !optimizer_hints.is_empty() || settings.is_some() || on_cluster.is_some(),
                "A hint or a setting on DELETE",
            ),
            (output.is_some(), "OUTPUT (use RETURNING)"),
            (!order_by.is_empty() || limit.is_some(), "ORDER BY or LIMIT on DELETE"),
        ])?;
        let (FromTable::WithFromKeyword(from) | FromTable::WithoutKeyword(from)) = from;
        let ([target], []) = (&from[..], &tables[..]) else {
            return Err(unsupported("DELETE with a list of tables").advise("Write DELETE FROM … USING …."));
        };
        let (_, mut rows, mut scope) =
            self.changed_rows(target, using.as_deref().unwrap_or(&[]), selection.as_ref())?;
        rows.outputs = self.within(&mut scope, |binder| binder.returning(returning))?;
        Ok(Delete { rows })
    }

    /// The table to change, a select of its rows with no outputs yet, and the names that the statement can use.
    fn changed_rows(
        &mut self,
        ast::TableWithJoins { relation, joins }: &ast::TableWithJoins,
        others: &[ast::TableWithJoins],
        filter: Option<&E>,
    ) -> Result<(&'a TableSchema, Select, Scope)> {
        if !joins.is_empty() {
            return Err(unsupported("A JOIN on the table to change").advise("Use UPDATE … FROM, or DELETE … USING."));
        }
        let (relation, target) = self.relation(relation)?;
        let Relation::Table(name) = &relation else { return Err(invalid("Only a table can be changed.")) };
        let table = self.table(name)?;
        let mut rows = Select::new(self.new_id(), vec![Source::new(target.id, relation)]);
        let mut scope = Scope::of(target);
        self.add_sources(others, &mut rows, &mut scope)?;
        rows.filter = self.within(&mut scope, |binder| binder.optional_condition(filter))?;
        Ok((table, rows, scope))
    }

    pub(super) fn returning(&mut self, items: &Option<Vec<ast::SelectItem>>) -> Result<Vec<OutputColumn>> {
        self.outputs(items.as_deref().unwrap_or(&[]))
    }

    pub(super) fn assignments(
        &mut self,
        table: &TableSchema,
        written: &[ast::Assignment],
    ) -> Result<Vec<(usize, Expr)>> {
        let (mut names, mut values) = (Vec::new(), Vec::new());
        for ast::Assignment { target, value } in written {
            match (target, value) {
                (AssignmentTarget::ColumnName(name), _) => {
                    names.push(name);
                    values.push(value);
                }
                (AssignmentTarget::Tuple(listed), E::Tuple(row)) if listed.len() == row.len() => {
                    names.extend(listed);
                    values.extend(row);
                }
                _ => return Err(unsupported("Setting a list of columns from anything but as many values")),
            }
        }
        let bind = |(position, value): (usize, &E)| {
            let column = &table.columns[position];
            let value = if is_default(value) { default_of(column)? } else { self.expr(value)? };
            Ok((position, stored_value(table, position, value)?))
        };
        distinct_columns(table, names)?.into_iter().zip(values).map(bind).collect()
    }
}

pub fn stored_value(table: &TableSchema, position: usize, value: Expr) -> Result<Expr> {
    let column = &table.columns[position];
    assignable(value, column).map_err(|error| error.in_column(&table.name, &column.name))
}

pub fn is_default(value: &E) -> bool {
    matches!(value, E::Identifier(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case("DEFAULT"))
}

fn default_of(column: &ColumnSchema) -> Result<Expr> {
    refuse_any(&[(
        column.identity || column.column_type == ColumnType::Version,
        "Setting an identity or a version to DEFAULT",
    )])?;
    if let Some(sql) = &column.default_value_sql {
        return bind_default(column, sql);
    }
    let value = column.default_value.as_ref().and_then(|text| Value::from_text(column.column_type, text));
    Ok(Expr::literal(value.unwrap_or_default(), column.column_type))
}

/// The positions of the columns that a statement writes.
pub fn distinct_columns<'n>(
    table: &TableSchema,
    names: impl IntoIterator<Item = &'n ast::ObjectName>,
) -> Result<Vec<usize>> {
    let mut positions = Vec::new();
    for name in names {
        let [ast::ObjectNamePart::Identifier(name)] = &name.0[..] else {
            return Err(invalid("Name a column to write without its table."));
        };
        let position = table.position(&name.value)?;
        if positions.contains(&position) {
            return Err(invalid(format!("The column {} is written twice.", quote(&name.value))));
        }
        positions.push(position);
    }
    Ok(positions)
}
