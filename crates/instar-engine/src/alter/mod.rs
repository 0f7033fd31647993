//! Schema operations. Each changes only the catalog, unless rows must be converted or checked.
//!
//! ```text
//! renameColumn, dropColumn, addColumn with one value for all    a new record, and no row is read
//! addCheck, addForeignKey, alterColumn to stricter rules        and one scan, which counts every row that fails
//! createIndex, alterColumn that starts to ignore case           and a sort
//! alterColumn to another type, a new primary key                a rewrite of the table
//! ```

mod checks;
mod columns;
mod keys;

use std::sync::Arc;

pub(crate) use checks::verify_check;

use crate::catalog::{TableRecord, invalid_schema};
use crate::{Code, Error, Operation, Result, Table, TableSchema, Transaction, quote};

impl Transaction {
    pub fn apply(&mut self, operation: &Operation) -> Result<()> {
        self.check_nothing_frozen()?;
        self.control.proceed()?;
        self.atomically(|transaction| transaction.dispatch(operation))
    }

    /// Keeps a text with a table, for `Table::annotation`.
    pub fn annotate(&mut self, table: &str, annotation: String) -> Result<()> {
        self.check_nothing_frozen()?;
        let record = TableRecord { annotation: Some(annotation), ..self.catalog.table(table)?.record().clone() };
        self.atomically(|transaction| transaction.install(vec![record], None))
    }

    fn dispatch(&mut self, operation: &Operation) -> Result<()> {
        use Operation as O;
        match operation {
            O::CreateTable { table } => self.create_table(table),
            O::DropTable { table } => self.altering(table, Self::drop_table),
            O::RenameTable { table, to } => self.altering(table, |this, table| this.rename_table(table, to)),
            O::AddColumn { table, column, fill } => {
                self.altering(table, |this, table| this.add_column(table, column, fill.clone()))
            }
            O::DropColumn { table, column } => self.altering(table, |this, table| this.drop_column(table, column)),
            O::RenameColumn { table, column, to } => {
                self.altering(table, |this, table| this.rename_column(table, column, to))
            }
            O::AlterColumn { table, column } => self.altering(table, |this, table| this.alter_column(table, column)),
            O::AddPrimaryKey { table, columns } => {
                self.altering(table, |this, table| this.add_primary_key(table, columns))
            }
            O::DropPrimaryKey { table } => self.altering(table, Self::drop_primary_key),
            O::AddForeignKey { table, foreign_key } => {
                self.altering(table, |this, table| this.add_foreign_key(table, foreign_key))
            }
            O::DropForeignKey { table, name } => self.altering(table, |this, table| this.drop_foreign_key(table, name)),
            O::CreateIndex { table, index } => self.altering(table, |this, table| this.create_index(table, index)),
            O::DropIndex { table, name } => self.altering(table, |this, table| this.drop_index(table, name)),
            O::RenameIndex { table, name, to } => {
                self.altering(table, |this, table| this.rename_index(table, name, to))
            }
            O::AddCheck { table, check } => self.altering(table, |this, table| this.add_check(table, check)),
            O::DropCheck { table, name } => self.altering(table, |this, table| this.drop_check(table, name)),
            O::AdvanceIdentity { table, last } => self.altering(table, |this, table| {
                let not_a_number = |_| Error::new(Code::InvalidValue, format!("{} is not an identity.", quote(last)));
                this.advance_identity(table, last.parse::<i64>().map_err(not_a_number)?.max(0) as u64)
            }),
        }
    }

    fn altering(&mut self, table: &str, alter: impl FnOnce(&mut Self, &Arc<Table>) -> Result<()>) -> Result<()> {
        let table = self.catalog.table(table)?.clone();
        self.note_in_ledger(table.name())?;
        alter(self, &table)
    }

    fn create_table(&mut self, schema: &TableSchema) -> Result<()> {
        self.check_name_is_free(&schema.name, None)?;
        let mut record = TableRecord {
            schema: TableSchema { indexes: Vec::new(), foreign_keys: Vec::new(), ..schema.clone() },
            rows: self.new_tree_id()?,
            places: Vec::new(),
            slot_count: 0,
            index_trees: Vec::new(),
            annotation: None,
        };
        record.pack();
        record.schema.primary_key = record.spell(&schema.primary_key)?;
        for column in &mut record.schema.columns {
            column.nullable &= !record.schema.primary_key.contains(&column.name);
        }
        schema.columns.iter().try_for_each(|column| self.try_sql_default(&schema.name, column))?;
        self.install(vec![record], None)?;
        self.note_in_ledger(&schema.name)?;

        for index in &schema.indexes {
            self.altering(&schema.name, |this, table| this.create_index(table, index))?;
        }
        for key in &schema.foreign_keys {
            self.altering(&schema.name, |this, table| this.add_foreign_key(table, key))?;
        }
        Ok(())
    }

    fn drop_table(&mut self, table: &Arc<Table>) -> Result<()> {
        let mut links = self.catalog.links().iter();
        if let Some(link) = links.find(|link| link.parent.tree() == table.tree() && link.child.tree() != table.tree()) {
            let (name, child) = (table.name(), link.child.name());
            let message = format!("{name} cannot be dropped while {child} refers to it. Drop {} first.", link.name);
            return Err(Error::new(Code::ForeignKey, message).in_table(name));
        }
        self.store.drop_tree(table.tree())?;
        for index in table.indexes() {
            self.store.drop_tree(index.tree)?;
        }
        self.install(Vec::new(), Some(table))
    }

    fn rename_table(&mut self, table: &Table, to: &str) -> Result<()> {
        self.check_name_is_free(to, Some(table))?;
        self.install(self.catalog.rename_table(table, to)?, None)
    }

    fn check_name_is_free(&self, name: &str, renamed: Option<&Table>) -> Result<()> {
        match self.catalog.find(name).filter(|holder| renamed.is_none_or(|table| table.tree() != holder.tree())) {
            Some(holder) => Err(invalid_schema(name, format!("The table {} exists already.", holder.name()))),
            None => Ok(()),
        }
    }
}
