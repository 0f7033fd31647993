//! The edits of an UPDATE that copies its table.

use super::{store, store_field};
use crate::query::eval::Row;
use crate::query::run::Executor;
use crate::query::tree::Update;
use crate::{Edits, Field, Result, Sorted, Table, key};

/// Tests and computes each row as it is copied.
pub(super) struct Computed<'a> {
    executor: Executor,
    table: &'a Table,
    update: &'a Update,
}

impl<'a> Computed<'a> {
    pub fn new(executor: Executor, table: &'a Table, update: &'a Update) -> Self {
        Self { executor, table, update }
    }
}

impl Edits for Computed<'_> {
    fn columns(&self) -> &[usize] {
        &self.update.columns
    }

    #[inline]
    fn next_row(&mut self, key: &[u8], row: &[u8]) -> Result<bool> {
        let rows = &self.update.rows;
        let row = Row::NONE.with_stored(rows.sources[0].id, self.table, key, row);
        self.executor.passes(rows.filter.as_slice(), &row)
    }

    #[inline]
    fn append(&mut self, index: usize, key: &[u8], row: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        let Update { rows, columns, .. } = self.update;
        let row = Row::NONE.with_stored(rows.sources[0].id, self.table, key, row);
        store(&self.executor, self.table, columns[index], &rows.outputs[index].expr, &row, out).map(|()| true)
    }
}

/// Merges changes that were computed beforehand, and sorted by key, into the rows.
pub(super) struct Merged<'a> {
    table: &'a Table,
    update: &'a Update,
    changes: Sorted,
    next_key: Vec<u8>,
    next_values: Vec<u8>,
    /// Where each of the current row's values starts.
    starts: Vec<usize>,
}

impl<'a> Merged<'a> {
    pub fn new(table: &'a Table, update: &'a Update, changes: Sorted) -> Self {
        let (next_key, next_values, starts) = Default::default();
        Self { table, update, changes, next_key, next_values, starts }
    }
}

impl Edits for Merged<'_> {
    fn columns(&self) -> &[usize] {
        &self.update.columns
    }

    fn next_row(&mut self, key: &[u8], _: &[u8]) -> Result<bool> {
        while self.next_key.as_slice() < key {
            let (changed_key, values) = self.changes.next_entry()?.unwrap_or((&[key::AFTER_ALL], &[]));
            changed_key.clone_into(&mut self.next_key);
            values.clone_into(&mut self.next_values);
        }
        if self.next_key != key {
            return Ok(false);
        }
        let mut values = self.next_values.as_slice();
        self.starts.clear();
        for _ in &self.update.columns {
            self.starts.push(self.next_values.len() - values.len());
            Field::take(&mut values)?;
        }
        Ok(true)
    }

    fn append(&mut self, index: usize, _: &[u8], _: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        let Update { rows, columns, .. } = self.update;
        let field = Field::first(&self.next_values[self.starts[index]..])?;
        store_field(self.table, columns[index], rows.outputs[index].expr.data_type, field, out).map(|()| true)
    }
}
