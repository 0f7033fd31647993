//! The changes of schema that depend on the schema as it stands.

use std::collections::HashSet;

use instar_engine::query::tree::{Insert, InsertRows, Statement};
use instar_engine::{ColumnSchema, ColumnType, Operation, Result, TableSchema, quote, same_name};
use sqlparser::ast;

use super::{Binder, Bound};
use crate::error::invalid;
use crate::parse::{ColumnChange, Guard, SchemaChange, check_one_source, empty_table};

impl<'a> Binder<'a> {
    pub(super) fn schema_change(&mut self, change: &SchemaChange) -> Result<Bound> {
        let operation = match change {
            SchemaChange::Apply(operations) => return Ok(Bound::Schema(self.with_checks_named(operations.clone()))),
            SchemaChange::CreateFrom { table, query } => return self.create_from(table, query),
            SchemaChange::Guarded { guard, must_exist, change } if self.exists(guard) == *must_exist => {
                return self.schema_change(change);
            }
            SchemaChange::Guarded { .. } => None,
            SchemaChange::AlterColumn { table, column, change } => {
                let table = self.table(table)?;
                let column = altered(&table.name, table.columns[table.position(column)?].clone(), change)?;
                Some(Operation::AlterColumn { table: table.name.clone(), column })
            }
            SchemaChange::DropConstraint { table, name, if_exists } => {
                let table = self.table(table)?;
                let missing =
                    || invalid(format!("{} has no constraint {}.", table.name, quote(name))).in_table(&table.name);
                let operation = drop_constraint(table, name);
                if *if_exists { operation } else { Some(operation.ok_or_else(missing)?) }
            }
            SchemaChange::DropIndex { name, if_exists: true }
                if !self.tables.iter().any(|table| has_index(table, name)) =>
            {
                None
            }
            SchemaChange::DropIndex { name, if_exists: _ } => {
                Some(Operation::DropIndex { table: self.table_with_index(name)?, name: name.clone() })
            }
            SchemaChange::RenameIndex { name, to } => {
                Some(Operation::RenameIndex { table: self.table_with_index(name)?, name: name.clone(), to: to.clone() })
            }
        };
        Ok(Bound::Schema(Vec::from_iter(operation)))
    }

    /// Calls each check that has no name `CK_table_1`, or the first such name that is free.
    fn with_checks_named(&self, mut operations: Vec<Operation>) -> Vec<Operation> {
        let mut checks = Vec::new();
        for operation in &mut operations {
            match operation {
                Operation::CreateTable { table } => checks.extend(table.checks.iter_mut().map(|it| (&table.name, it))),
                Operation::AddCheck { table, check } => checks.push((&*table, check)),
                _ => {}
            }
        }
        let existing = checks.first().and_then(|(table, _)| self.find_table(table)).map_or(&[][..], |it| &it.checks);
        let named = existing.iter().chain(checks.iter().map(|(_, check)| &**check));
        let taken = HashSet::<String>::from_iter(named.map(|check| check.name.to_lowercase()));
        let mut number = 0;
        for (table, check) in checks.into_iter().filter(|(_, check)| check.name.is_empty()) {
            while check.name.is_empty() || taken.contains(&check.name.to_lowercase()) {
                number += 1;
                check.name = format!("CK_{table}_{number}");
            }
        }
        operations
    }

    fn exists(&self, guard: &Guard) -> bool {
        match guard {
            Guard::Table(table) => self.find_table(table).is_some(),
            Guard::Column(table, name) => self.find_table(table).is_some_and(|table| table.position(name).is_ok()),
            Guard::Index(table, name) => self.find_table(table).is_some_and(|table| has_index(table, name)),
        }
    }

    fn table_with_index(&self, name: &str) -> Result<String> {
        let mut tables = self.tables.iter().filter(|table| has_index(table, name));
        match (tables.next(), tables.next()) {
            (Some(table), None) => Ok(table.name.clone()),
            (None, _) => Err(invalid(format!("There is no index {}.", quote(name)))),
            _ => {
                let advice = "Name the table: DROP INDEX … ON table, or ALTER TABLE … RENAME INDEX.";
                Err(invalid(format!("Several tables have an index {}. {advice}", quote(name))))
            }
        }
    }

    fn create_from(&mut self, name: &str, query: &ast::Query) -> Result<Bound> {
        let (select, mut table) = (self.query(query)?, empty_table(name.to_owned()));
        for output in &select.outputs {
            let data_type = Some(output.expr.data_type).filter(|data_type| *data_type != ColumnType::Version);
            table.columns.push(ColumnSchema::new(&output.name, data_type.unwrap_or(ColumnType::Long)));
        }
        let insert = Insert {
            table: name.to_owned(),
            target: self.new_id(),
            columns: (0..table.columns.len()).collect(),
            rows: InsertRows::Select(Box::new(select)),
            on_conflict: None,
            returning: Vec::new(),
        };
        Ok(Bound::CreateFrom(table, Statement::Insert(Box::new(insert))))
    }
}

fn has_index(table: &TableSchema, name: &str) -> bool {
    table.indexes.iter().any(|index| same_name(&index.name, name))
}

/// A primary key has no name of its own, so it answers to the ones that SQL Server's tools and PostgreSQL give.
pub fn is_primary_key_name(table: &TableSchema, name: &str) -> bool {
    let names = [format!("PK_{}", table.name), format!("PK_dbo.{}", table.name), format!("{}_pkey", table.name)];
    !table.primary_key.is_empty() && names.iter().any(|usual| same_name(usual, name))
}

fn drop_constraint(schema: &TableSchema, name: &str) -> Option<Operation> {
    let (table, name) = (schema.name.clone(), name.to_owned());
    if schema.foreign_keys.iter().any(|key| same_name(&key.name, &name)) {
        return Some(Operation::DropForeignKey { table, name });
    }
    if schema.checks.iter().any(|check| same_name(&check.name, &name)) {
        return Some(Operation::DropCheck { table, name });
    }
    if schema.indexes.iter().any(|index| index.unique && same_name(&index.name, &name)) {
        return Some(Operation::DropIndex { table, name });
    }
    is_primary_key_name(schema, &name).then_some(Operation::DropPrimaryKey { table })
}

fn altered(table: &str, mut column: ColumnSchema, change: &ColumnChange) -> Result<ColumnSchema> {
    match change {
        ColumnChange::Nullable(nullable) => column.nullable = *nullable,
        ColumnChange::Identity(identity) => {
            column.identity = *identity;
            check_one_source(table, &column)?;
        }
        ColumnChange::Default(default) => default.set_on(table, &mut column)?,
        ColumnChange::Type { like, nullable } => {
            let default = column.default_value.take().map(|text| column.parse(table, &text)).transpose()?;
            (column.column_type, column.max_length) = (like.column_type, like.max_length);
            (column.precision, column.scale) = (like.precision, like.scale);
            column.values.clone_from(&like.values);
            column.ignore_case &= like.column_type == ColumnType::String && like.values.is_none();
            column.nullable = nullable.unwrap_or(column.nullable);
            let converted = default.map(|value| column.stored_text(table, &value)).transpose();
            column.default_value = converted.map_err(|error| error.advise("That is its default. Drop it first."))?;
        }
    }
    Ok(column)
}
