//! Keys, indexes, checks and foreign keys refer to tables and columns by name, so a rename reaches all of them.

use super::{Catalog, Table, TableRecord};
use crate::{ForeignKeySchema, IndexPart, Result, same_name};

impl Catalog {
    /// The records that change when a table's columns take these names: its own first, then those that refer to it.
    pub(crate) fn rename_columns(&self, table: &Table, new_names: &[String]) -> Result<Vec<TableRecord>> {
        let rename_one = |name: &mut String| table.position(name).map(|at| name.clone_from(&new_names[at]));
        let rename = |names: &mut Vec<String>| names.iter_mut().try_for_each(rename_one);
        let rename_in = |sql: &mut String| {
            (table.language().rename_columns)(table.schema(), sql, new_names).map(|renamed| *sql = renamed)
        };
        let mut records = self.edit_references(table, |key| rename(&mut key.principal_columns))?;
        let schema = &mut records[0].schema;
        rename(&mut schema.primary_key)?;
        for index in &mut schema.indexes {
            index.condition.iter_mut().try_for_each(rename_in)?;
            index.columns.iter_mut().try_for_each(|part| match part {
                IndexPart::Column(column) | IndexPart::Ordered { column, .. } => rename_one(column),
                IndexPart::Expression { sql, .. } => rename_in(sql),
            })?;
        }
        schema.checks.iter_mut().try_for_each(|check| rename_in(&mut check.sql))?;
        schema.foreign_keys.iter_mut().try_for_each(|key| rename(&mut key.columns))?;
        schema.columns.iter_mut().zip(new_names).for_each(|(column, name)| column.name.clone_from(name));
        Ok(records)
    }

    pub(crate) fn rename_table(&self, table: &Table, new_name: &str) -> Result<Vec<TableRecord>> {
        let mut records = self.edit_references(table, |key| {
            key.principal_table = new_name.to_owned();
            Ok(())
        })?;
        records[0].schema.name = new_name.to_owned();
        Ok(records)
    }

    fn edit_references(
        &self,
        table: &Table,
        edit: impl Fn(&mut ForeignKeySchema) -> Result<()>,
    ) -> Result<Vec<TableRecord>> {
        let refers = |key: &ForeignKeySchema| same_name(&key.principal_table, table.name());
        let is_child = |other: &&Table| other.tree() != table.tree() && other.schema().foreign_keys.iter().any(refers);
        let children = self.tables().iter().map(|other| &**other).filter(is_child);
        let mut records: Vec<_> = std::iter::once(table).chain(children).map(|table| table.record().clone()).collect();
        let keys = records.iter_mut().flat_map(|record| &mut record.schema.foreign_keys);
        keys.filter(|key| refers(key)).try_for_each(edit)?;
        Ok(records)
    }
}
