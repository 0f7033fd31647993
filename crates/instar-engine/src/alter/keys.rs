//! Primary keys, foreign keys and indexes.

use std::sync::Arc;

use crate::bulk::IndexLoader;
use crate::catalog::invalid_schema;
use crate::rewrite::Plan;
use crate::write::verify_link;
use crate::{
    Code, Error, ForeignKeySchema, IndexPart, IndexSchema, Result, RewriteColumn, Table, Transaction, quote, same_name,
};

impl Transaction {
    pub(super) fn add_primary_key(&mut self, table: &Arc<Table>, names: &[String]) -> Result<()> {
        if !table.primary_key().is_empty() {
            return Err(invalid_schema(table.name(), format!("{} has a primary key. Drop it first.", table.name())));
        }
        let mut columns = RewriteColumn::unchanged(table);
        for position in table.record().key_positions(names)? {
            columns[position].column.nullable = false;
        }
        let plan = Plan::new(&self.catalog, table, &columns)?;
        self.reshape(table, plan.with_primary_key(table.record().spell(names)?))
    }

    pub(super) fn drop_primary_key(&mut self, table: &Arc<Table>) -> Result<()> {
        let name = table.name();
        if table.primary_key().is_empty() {
            return Err(invalid_schema(name, format!("{name} has no primary key to drop.")));
        }
        if let Some(link) = self.catalog.links().iter().find(|link| link.parent_tree == table.tree()) {
            let message =
                format!("{} refers to the primary key of {name}. Drop {} first.", link.child.name(), link.name);
            return Err(Error::new(Code::ForeignKey, message).in_table(name));
        }
        let plan = Plan::new(&self.catalog, table, &RewriteColumn::unchanged(table))?;
        self.reshape(table, plan.with_primary_key(Vec::new()))
    }

    pub(super) fn add_foreign_key(&mut self, table: &Table, key: &ForeignKeySchema) -> Result<()> {
        let parent = self.catalog.table(&key.principal_table)?;
        let referred =
            if key.principal_columns.is_empty() { &parent.schema().primary_key } else { &key.principal_columns };
        let mut record = table.record().clone();
        record.schema.foreign_keys.push(ForeignKeySchema {
            columns: table.record().spell(&key.columns)?,
            principal_table: parent.name().to_owned(),
            principal_columns: parent.record().spell(referred)?,
            ..key.clone()
        });
        self.install(vec![record], None)?;

        let view = self.view();
        let mut added =
            view.catalog.links().iter().filter(|link| link.child.tree() == table.tree() && link.name == key.name);
        added.try_for_each(|link| link.check_types().and_then(|()| verify_link(&view, link)))
    }

    pub(super) fn drop_foreign_key(&mut self, table: &Table, name: &str) -> Result<()> {
        let mut record = table.record().clone();
        let names = table.schema().foreign_keys.iter().map(|key| key.name.as_str());
        record.schema.foreign_keys.remove(position_of(table, "foreign key", names.collect(), name)?);
        self.install(vec![record], None)
    }

    pub(super) fn create_index(&mut self, table: &Table, index: &IndexSchema) -> Result<()> {
        let mut record = table.record().clone();
        let mut index = index.clone();
        for part in &mut index.columns {
            if let IndexPart::Column(column) | IndexPart::Ordered { column, .. } = part {
                *column = table.columns()[table.position(column)?].name.clone();
            }
        }
        record.schema.indexes.push(index);
        record.index_trees.push(self.new_tree_id()?);
        self.install(vec![record], None)?;
        let indexed = self.catalog.table(table.name())?.clone();
        IndexLoader::rebuild(self, &indexed, &[table.indexes().len()])
    }

    pub(super) fn drop_index(&mut self, table: &Table, name: &str) -> Result<()> {
        let position = index_position(table, name)?;
        let mut record = table.record().clone();
        record.schema.indexes.remove(position);
        self.store.drop_tree(record.index_trees.remove(position))?;
        self.install(vec![record], None)
    }

    pub(super) fn rename_index(&mut self, table: &Table, name: &str, to: &str) -> Result<()> {
        let mut record = table.record().clone();
        record.schema.indexes[index_position(table, name)?].name = to.to_owned();
        self.install(vec![record], None)
    }
}

fn index_position(table: &Table, name: &str) -> Result<usize> {
    position_of(table, "index", table.indexes().iter().map(|index| index.name.as_str()).collect(), name)
}

pub(super) fn position_of(table: &Table, kind: &str, names: Vec<&str>, name: &str) -> Result<usize> {
    names.iter().position(|candidate| same_name(candidate, name)).ok_or_else(|| {
        let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        let message = format!("{} has no {kind} {}. It has {known}.", table.name(), quote(name));
        Error::new(Code::InvalidQuery, message).in_table(table.name())
    })
}
