use std::sync::Arc;

use crate::catalog::{MAX_SLOTS, Place, invalid_column};
use crate::error::Violations;
use crate::rewrite::Plan;
use crate::write::encode_sql_default;
use crate::{Code, ColumnSchema, Error, Result, RewriteColumn, Table, Transaction};

impl Transaction {
    pub(super) fn add_column(&mut self, table: &Arc<Table>, column: &ColumnSchema, fill: Option<String>) -> Result<()> {
        if table.position(&column.name).is_ok() {
            return Err(invalid_column(table.name(), &column.name, "exists already"));
        }
        let added = RewriteColumn { column: column.clone(), from: None, fill };
        let mut record = table.record().clone();
        record.schema.columns.push(column.clone());
        record.places.push(Place { slot: record.slot_count, fill: None });
        record.slot_count += 1;
        record.validate()?;
        self.try_sql_default(table.name(), column)?;

        match added.constant(table.name())? {
            Some(fill) if record.slot_count <= MAX_SLOTS && self.store.len(table.tree())? > 0 => {
                record.places[table.columns().len()].fill = Some(fill);
                self.install(vec![record], None)
            }
            // Each row gets its own value, or it is time to reclaim dropped slots, or there are no rows to copy.
            _ => {
                let mut columns = RewriteColumn::unchanged(table);
                columns.push(added);
                self.reshape(table, Plan::new(&self.catalog, table, &columns)?)
            }
        }
    }

    pub(super) fn drop_column(&mut self, table: &Table, name: &str) -> Result<()> {
        let position = table.position(name)?;
        let name = &table.columns()[position].name;
        if table.primary_key().contains(&position) {
            return Err(invalid_column(table.name(), name, "is in the primary key. Drop the key first"));
        }
        let mut links = self.catalog.links().iter();
        if let Some(link) =
            links.find(|link| link.parent.tree() == table.tree() && link.parent_columns.contains(&position))
        {
            let (table, child) = (table.name(), link.child.name());
            let message =
                format!("{table}.{name} cannot be dropped while {child} refers to it. Drop {} first.", link.name);
            return Err(Error::new(Code::ForeignKey, message).in_column(table, name));
        }

        let mut record = table.record().clone();
        record.schema.columns.remove(position);
        record.places.remove(position);
        record.schema.foreign_keys.retain(|key| !key.columns.contains(name));
        let mut checks = table.checks().iter();
        record.schema.checks.retain(|_| checks.next().is_some_and(|check| !check.reads.contains(&position)));
        for (at, index) in table.indexes().iter().enumerate().rev().filter(|(_, index)| index.reads.contains(&position))
        {
            record.schema.indexes.remove(at);
            record.index_trees.remove(at);
            self.store.drop_tree(index.tree)?;
        }
        self.install(vec![record], None)
    }

    pub(super) fn rename_column(&mut self, table: &Table, from: &str, to: &str) -> Result<()> {
        let mut names: Vec<_> = table.columns().iter().map(|column| column.name.clone()).collect();
        names[table.position(from)?] = to.to_owned();
        self.install(self.catalog.rename_columns(table, &names)?, None)
    }

    pub(super) fn alter_column(&mut self, table: &Arc<Table>, column: &ColumnSchema) -> Result<()> {
        let position = table.position(&column.name)?;
        let was = &table.columns()[position];
        let now = ColumnSchema { name: was.name.clone(), ..column.clone() };
        let mut record = table.record().clone();
        record.schema.columns[position] = now.clone();
        let altered = Table::new(record.clone(), table.language());
        let altered = altered.map_err(|error| match error.constraint() {
            Some(rule) if now.column_type != was.column_type => {
                let advice = format!("Drop {rule} before changing the type of {}.", was.name);
                error.advise(&advice)
            }
            _ => error,
        })?;
        self.try_sql_default(table.name(), &now)?;

        let keeps_bytes = was.type_fits_in(&now) && (was.identity || !now.identity);
        if keeps_bytes && (was.rules_imply(&now) || self.rows_obey(table, position, &now)?) {
            self.install(vec![record], None)?;
            return self.renew_rules(table, &altered, &vec![false; table.columns().len()], false);
        }
        let mut columns = RewriteColumn::unchanged(table);
        columns[position].column = now;
        self.reshape(table, Plan::new(&self.catalog, table, &columns)?)
    }

    /// Checks a column's values against new rules. False means that there are nulls for its default to replace.
    fn rows_obey(&mut self, table: &Table, position: usize, rules: &ColumnSchema) -> Result<bool> {
        let fills_nulls = !rules.nullable && (rules.default_value.is_some() || rules.default_value_sql.is_some());
        let (mut violations, mut obey) = (Violations::default(), true);
        self.view().for_each_row(table, |_, row| {
            let field = table.field(row, position)?;
            if fills_nulls && field.is_null() {
                obey = false;
            } else if let Err(error) = rules.check_rules(table.name(), field, false) {
                violations.record(|| table.blame(row, error));
            }
            Ok(())
        })?;
        violations.into_result().map(|()| obey)
    }

    /// Refuses a default that cannot be computed now, rather than at the first insert.
    pub(super) fn try_sql_default(&self, table: &str, column: &ColumnSchema) -> Result<()> {
        let Some(sql) = &column.default_value_sql else { return Ok(()) };
        encode_sql_default(self.database.default_evaluator(), table, column, sql, &mut Vec::new())
    }
}
