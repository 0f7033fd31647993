//! The values that a rewrite's caller gives its rows.

use crate::write::raise_version;
use crate::{Result, Table};

/// Asked about each old row in key order. It writes each value straight into the new row.
pub trait Edits {
    /// The positions of the new columns that it may set.
    fn columns(&self) -> &[usize];

    /// Moves to the next row, given as its key and its stored bytes. False leaves the whole row alone.
    fn next_row(&mut self, key: &[u8], row: &[u8]) -> Result<bool>;

    /// Appends the row's field for `columns()[index]`, fitted to that column's type, or gives false to leave it alone.
    fn append(&mut self, index: usize, key: &[u8], row: &[u8], out: &mut Vec<u8>) -> Result<bool>;
}

/// For a rewrite that only reshapes.
pub struct NoEdits;

impl Edits for NoEdits {
    fn columns(&self) -> &[usize] {
        &[]
    }

    #[inline]
    fn next_row(&mut self, _: &[u8], _: &[u8]) -> Result<bool> {
        Ok(false)
    }

    #[inline]
    fn append(&mut self, _: usize, _: &[u8], _: &[u8], _: &mut Vec<u8>) -> Result<bool> {
        Ok(false)
    }
}

/// Makes edits an update: the rows that they change are counted, and each one's version rises unless they set it.
pub(super) struct Updates<'a, E> {
    edits: E,
    table: &'a Table,
    /// Those of `edits`, then the version if they lack it.
    columns: Vec<usize>,
    count: &'a mut u64,
}

impl<'a, E: Edits> Updates<'a, E> {
    pub fn new(edits: E, table: &'a Table, count: &'a mut u64) -> Self {
        let version = table.version_column().filter(|version| !edits.columns().contains(version));
        Self { columns: edits.columns().iter().copied().chain(version).collect(), edits, table, count }
    }
}

impl<E: Edits> Edits for Updates<'_, E> {
    fn columns(&self) -> &[usize] {
        &self.columns
    }

    #[inline]
    fn next_row(&mut self, key: &[u8], row: &[u8]) -> Result<bool> {
        self.edits.next_row(key, row).inspect(|&is_edited| *self.count += u64::from(is_edited))
    }

    #[inline]
    fn append(&mut self, index: usize, key: &[u8], row: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        if index < self.edits.columns().len() {
            return self.edits.append(index, key, row, out);
        }
        let (table, position) = (self.table, self.columns[index]);
        raise_version(table, &table.columns()[position], table.field(row, position)?, 1, out).map(|()| true)
    }
}
