//! Writes of single rows, keeping indexes and constraints.
//!
//! ```text
//! fields -> new_row: defaults, each column's rules, checks -> the row's tree -> each index, with its uniqueness
//!        -> references: notes the keys that moved, cascades, and at the statement's end looks for orphans
//! ```

mod new_row;
mod references;

use std::sync::Arc;

use instar_store::{Bytes, Feature};

pub(crate) use new_row::{NewRows, check_row_size, encode_sql_default, generate_identity, raise_version};
pub(crate) use references::{KeySet, check_no_orphans, verify_link};

use crate::error::describe_key;
use crate::view::has_prefix;
use crate::{Catalog, Code, Error, Index, IndexEntry, Result, Table, Transaction, View};

/// One statement's writes. Foreign keys are checked when it ends, so its rows may come in any order.
///
/// Rows go in as one field for each column, each already fitted to its type (`ColumnSchema::fit`), and come out as
/// stored rows, to be read through their `Table`. After any error the statement must be given up.
pub struct Writer<'t> {
    transaction: &'t mut Transaction,
    catalog: Arc<Catalog>,
    references: references::Pending,
}

impl Transaction {
    pub fn write<T>(&mut self, statement: impl FnOnce(&mut Writer<'_>) -> Result<T>) -> Result<T> {
        self.atomically(|transaction| {
            let catalog = transaction.catalog.clone();
            let mut writer = Writer { transaction, catalog, references: references::Pending::default() };
            let result = statement(&mut writer)?;
            writer.settle_references()?;
            Ok(result)
        })
    }
}

impl Writer<'_> {
    /// The work so far. Drop it before the next write where possible: while it lives, writes copy what they change.
    pub(crate) fn view(&self) -> View {
        self.transaction.view()
    }

    pub fn get(&mut self, table: &Table, key: &[u8]) -> Result<Option<Bytes>> {
        Ok(self.transaction.store.get(table.tree(), key)?)
    }

    /// An absent field gets the identity, the first version, the default, or null.
    pub fn insert(&mut self, table: &Table, fields: &[u8]) -> Result<Vec<u8>> {
        self.cascade()?;
        self.transaction.note_write(table)?;
        let (mut key, mut row) = (Vec::new(), Vec::with_capacity(fields.len() + 16));
        let mut new_rows = NewRows::begin(self.transaction, table)?;
        new_rows.complete(table, fields, &mut key, &mut row)?;
        new_rows.finish(self.transaction, table)?;
        self.change(table, None, Some((&key, &row)))?;
        Ok(row)
    }

    /// An absent field keeps its value, and an absent version rises by one. `None` when there is no such row.
    pub fn update(&mut self, table: &Table, key: &[u8], changes: &[u8]) -> Result<Option<Vec<u8>>> {
        self.cascade()?;
        self.update_row(table, key, changes, 1)
    }

    /// As `update`, for one of several rows whose changes were worked out together. Their cascades wait for them all,
    /// since a cascade might move a row that is still to come.
    pub(crate) fn update_among_others(&mut self, table: &Table, key: &[u8], changes: &[u8]) -> Result<Option<Vec<u8>>> {
        self.update_row(table, key, changes, 1)
    }

    /// Returns the row that was deleted. Cascades follow before the next insert or update, or at the statement's end.
    pub fn delete(&mut self, table: &Table, key: &[u8]) -> Result<Option<Bytes>> {
        self.follow_updates()?;
        let row = self.delete_row(table, key)?;
        if self.references.is_large() {
            self.cascade()?;
        }
        Ok(row)
    }

    fn delete_row(&mut self, table: &Table, key: &[u8]) -> Result<Option<Bytes>> {
        self.transaction.note_write(table)?;
        let Some(row) = self.get(table, key)? else { return Ok(None) };
        self.change(table, Some((key, &row)), None)?;
        Ok(Some(row))
    }

    fn update_row(&mut self, table: &Table, key: &[u8], changes: &[u8], version_step: i64) -> Result<Option<Vec<u8>>> {
        self.transaction.note_write(table)?;
        let Some(old) = self.get(table, key)? else { return Ok(None) };
        let row = new_row::apply_changes(self.transaction, table, &old, changes, version_step)?;
        let new_key = if table.primary_key().is_empty() {
            key.to_vec()
        } else {
            let mut new_key = Vec::new();
            new_row::primary_key(table, &row, &mut new_key)?;
            new_key
        };
        self.change(table, Some((key, &old)), Some((&new_key, &row)))?;
        Ok(Some(row))
    }

    /// Replaces one stored row, or none, with another, or none. Each is a key and a row.
    fn change(&mut self, table: &Table, old: Option<(&[u8], &[u8])>, new: Option<(&[u8], &[u8])>) -> Result<()> {
        self.transaction.control.proceed()?;
        let store = &mut self.transaction.store;
        match (old, new) {
            (Some((old_key, _)), Some((key, row))) if old_key == key => store.put(table.tree(), key, row)?,
            _ => {
                if let Some((key, _)) = old {
                    store.remove(table.tree(), key)?;
                }
                if let Some((key, row)) = new
                    && !store.insert(table.tree(), key, row)?
                {
                    return Err(duplicate(table, None, row));
                }
            }
        }

        let (mut old_entry, mut new_entry) = (Vec::new(), Vec::new());
        for index in table.indexes() {
            let had = old.map(|(key, row)| index.entry(table, key, row, &mut old_entry)).transpose()?.flatten();
            let has = new.map(|(key, row)| index.entry(table, key, row, &mut new_entry)).transpose()?.flatten();
            if had == has && old_entry == new_entry {
                continue;
            }
            if had.is_some() && !store.remove(index.tree, &old_entry)? {
                return Err(Error::corrupt("an index lacks a row's entry"));
            }
            if let (Some(value), Some((_, row))) = (has, new) {
                let entry = IndexEntry::parse(&new_entry, &value)?;
                if index.unique && !entry.has_null && has_prefix(&store.tree(index.tree)?, entry.indexed)? {
                    return Err(duplicate(table, Some(index), row));
                }
                if entry.is_cut {
                    store.require(Feature::TableRules)?;
                }
                store.put(index.tree, &new_entry, &value)?;
            }
        }
        self.track_references(table, old.map(|(_, row)| row), new.map(|(_, row)| row))
    }
}

/// The error for a stored row that repeats another's primary key, or its values in a unique index.
#[cold]
pub(crate) fn duplicate(table: &Table, index: Option<&Index>, row: &[u8]) -> Error {
    let columns = &index.map_or_else(|| table.primary_key().to_vec(), Index::key_columns);
    let rule = index.map_or("the primary key".to_owned(), |index| format!("the index {}", index.name));
    let (name, names) = (table.name(), table.column_names(columns));
    let values = describe_key(&table.describe(row, columns));
    let is_exact = index.is_none_or(|index| index.keys.iter().all(|key| key.expr.as_column().is_some()));
    let message = match is_exact {
        true => format!("{name}.{names} would be {values} in two rows, but {rule} is unique. Change one of them."),
        false => {
            format!("{name}.{names} of {values} would equal another row's in {rule}, which is unique. Change one.")
        }
    };
    let error = Error::new(Code::Unique, message).in_column(name, &names);
    table.blame(row, index.iter().fold(error, |error, index| error.in_constraint(&index.name)))
}
