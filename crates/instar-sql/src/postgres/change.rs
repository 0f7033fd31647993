//! INSERT, UPDATE and DELETE.

use instar_engine::query::tree::{
    Expr, Id, Insert, InsertRows, JoinKind, OnConflict, OutputColumn, Relation, Select, Source, Update,
};
use instar_engine::{ColumnSchema, ColumnType, Result, TableSchema};

use super::assign::Slot;
use super::writer::{Writer, quote_name, quote_text, untranslatable};

impl<'a> Writer<'a> {
    pub(super) fn insert(&mut self, insert: &'a Insert) -> Result<String> {
        let table = self.table(insert.target, &insert.table)?;
        let columns = columns_at(table, &insert.columns)?;
        let slot = |column| Slot { table, column, key: "'[]'" };
        let names = format!("({})", column_list(&columns));
        let rows = match &insert.rows {
            InsertRows::Values(rows) if columns.is_empty() => format!("SELECT FROM generate_series(1, {})", rows.len()),
            InsertRows::Values(rows) => {
                let rows = self.join(rows, "), (", |this, row| {
                    this.join(row.iter().zip(&columns), ", ", |this, (value, column)| match value {
                        Some(value) => this.assigned(value, slot(column)),
                        None => Ok("DEFAULT".to_owned()),
                    })
                })?;
                format!("{names} VALUES ({rows})")
            }
            InsertRows::Select(select) => {
                let rows = self.select(select)?;
                let values = self.join(
                    select.outputs.iter().zip(&columns).enumerate(),
                    ", ",
                    |this, (at, (output, column))| this.converted(format!("given.c{at}"), &output.expr, slot(column)),
                )?;
                format!("{names} SELECT {values} FROM ({rows}) given")
            }
        };
        let conflict =
            self.join(&insert.on_conflict, "", |this, conflict| this.on_conflict(table, insert.target, conflict))?;
        let (name, alias) = (quote_name(&table.name), self.alias(insert.target));
        Ok(format!("INSERT INTO {name} AS {alias} {rows}{conflict}{}", self.returning(&insert.returning)?))
    }

    fn on_conflict(&mut self, table: &'a TableSchema, target: Id, conflict: &'a OnConflict) -> Result<String> {
        let columns = columns_at(table, &conflict.columns)?;
        // The target must be spelled as the index holds it.
        let parts = self.join(&columns, ", ", |this, column| {
            let name = quote_name(&column.name);
            Ok(if column.ignore_case { format!("lower({name} COLLATE {})", this.target.case_collation) } else { name })
        })?;
        let key = if columns.is_empty() { parts } else { format!(" ({parts})") };
        let Some(update) = &conflict.update else { return Ok(format!(" ON CONFLICT{key} DO NOTHING")) };
        self.table(update.excluded, &table.name)?;
        self.aliases.insert(update.excluded, "excluded");
        let set = self.set(table, target, update.assignments.iter().map(|(at, value)| (*at, value)).collect())?;
        Ok(format!(" ON CONFLICT{key} DO UPDATE SET {set}{}", self.clause(" WHERE ", &update.filter)?))
    }

    pub(super) fn update(&mut self, Update { rows, columns, returning }: &'a Update) -> Result<String> {
        let (table, target) = self.changed_table(rows)?;
        let found = self.rows_to_change(rows, "FROM")?;
        let values = rows.outputs.iter().map(|output| &output.expr);
        let set = self.set(table, target.id, columns.iter().copied().zip(values).collect())?;
        Ok(format!("UPDATE {} SET {set}{found}{}", self.relation(target)?, self.returning(returning)?))
    }

    pub(super) fn delete(&mut self, rows: &'a Select) -> Result<String> {
        let (_, target) = self.changed_table(rows)?;
        let found = self.rows_to_change(rows, "USING")?;
        Ok(format!("DELETE FROM {}{found}{}", self.relation(target)?, self.returning(&rows.outputs)?))
    }

    pub(super) fn changed_table(&mut self, rows: &'a Select) -> Result<(&'a TableSchema, &'a Source)> {
        match rows.sources.first() {
            Some(source @ Source { relation: Relation::Table(name), .. }) => Ok((self.table(source.id, name)?, source)),
            _ => Err(untranslatable("A change to something other than a table")),
        }
    }

    /// Every update raises the row's version.
    fn set(&mut self, table: &'a TableSchema, target: Id, values: Vec<(usize, &'a Expr)>) -> Result<String> {
        let alias = self.alias(target);
        let key = self.key_as_json(table, &alias);

        let mut assignments = Vec::new();
        for (at, column) in table.columns.iter().enumerate() {
            let name = quote_name(&column.name);
            if let Some((_, value)) = values.iter().find(|(assigned, _)| *assigned == at) {
                assignments.push(format!("{name} = {}", self.assigned(value, Slot { table, column, key: &key })?));
            } else if column.column_type == ColumnType::Version {
                assignments.push(format!("{name} = {alias}.{name} + 1"));
            }
        }
        Ok(assignments.join(", "))
    }

    /// For an error's message. Citus runs no `json_build_array` in an UPDATE, so there a key must need no escapes.
    fn key_as_json(&self, table: &TableSchema, alias: &str) -> String {
        let parts: Vec<_> =
            table.primary_key.iter().map(|name| format!("{alias}.{}::text", quote_name(name))).collect();
        let mut columns = table.columns.iter().filter(|column| table.primary_key.contains(&column.name));
        let is_plain = columns.all(|column| column.column_type.is_integer() || column.column_type == ColumnType::Uuid);
        if parts.is_empty() || (self.target.has_workers && !is_plain) {
            quote_text("[]")
        } else if is_plain {
            format!(r#"('["' || {} || '"]')"#, parts.join(r#" || '","' || "#))
        } else {
            format!("json_build_array({})::text", parts.join(", "))
        }
    }

    /// The other sources, after `keyword`, and the WHERE.
    fn rows_to_change(&mut self, rows: &'a Select, keyword: &str) -> Result<String> {
        let (table, target) = self.changed_table(rows)?;
        let (others, alias) = (&rows.sources[1..], self.alias(target.id));
        let mut conditions = Vec::new();
        let sources = if others.iter().all(|source| source.join == JoinKind::Inner) {
            let list = self.join(others, ", ", Self::relation)?;
            for on in others.iter().flat_map(|source| &source.on) {
                conditions.push(self.expr(on)?);
            }
            list
        } else {
            // An outer join cannot start from the table that is being changed, so it starts from a twin of it.
            conditions.push(format!("({}) = ({})", row_identity(table, &alias), row_identity(table, "twin")));
            self.aliases.insert(target.id, "twin");
            let joins = self.relation(target)? + &self.join(others, "", Self::joined)?;
            self.aliases.remove(&target.id);
            joins
        };
        if let Some(filter) = &rows.filter {
            conditions.push(self.expr(filter)?);
        }
        let sources = if others.is_empty() { sources } else { format!(" {keyword} {sources}") };
        Ok(if conditions.is_empty() { sources } else { format!("{sources} WHERE {}", conditions.join(" AND ")) })
    }

    fn returning(&mut self, outputs: &'a [OutputColumn]) -> Result<String> {
        Ok(if outputs.is_empty() { String::new() } else { format!(" RETURNING {}", self.outputs(outputs)?) })
    }
}

fn columns_at<'a>(table: &'a TableSchema, positions: &[usize]) -> Result<Vec<&'a ColumnSchema>> {
    positions.iter().map(|at| table.columns.get(*at).ok_or_else(|| untranslatable("An unknown column"))).collect()
}

fn column_list(columns: &[&ColumnSchema]) -> String {
    columns.iter().map(|column| quote_name(&column.name)).collect::<Vec<_>>().join(", ")
}

fn row_identity(table: &TableSchema, alias: &str) -> String {
    let parts: Vec<_> = table.primary_key.iter().map(|name| format!("{alias}.{}", quote_name(name))).collect();
    if parts.is_empty() { format!("{alias}.ctid") } else { parts.join(", ") }
}
