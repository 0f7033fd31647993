use std::sync::Arc;

use super::{IndexLoader, RowLoader, Sorter};
use crate::write::{KeySet, NewRows, check_no_orphans};
use crate::{Catalog, Result, Savepoint, Table, Transaction};

/// Any number of inserts as one atomic step, in bounded memory. Keys, indexes and foreign keys are checked at the end.
///
/// It must end with `finish` or `abort`; until then its rows are not visible and the table takes no other write.
pub struct BulkInsert {
    savepoint: Savepoint,
    load: Load,
}

struct Load {
    catalog: Arc<Catalog>,
    table: Arc<Table>,
    new_rows: NewRows,
    rows: RowLoader,
    indexes: IndexLoader,
    /// For each of the table's foreign keys: its position in the catalog, and the values that rows refer to.
    references: Vec<(usize, Sorter)>,
    count: u64,
    key: Vec<u8>,
    row: Vec<u8>,
}

impl BulkInsert {
    pub fn begin(transaction: &mut Transaction, table: &Arc<Table>) -> Result<Self> {
        let catalog = transaction.catalog.clone();
        let links = || catalog.links().iter().enumerate().filter(|(_, link)| link.child.tree() == table.tree());
        links().try_for_each(|(_, link)| link.check_types())?;
        let sorter = |(position, _)| (position, transaction.sorter(links().count()));
        let references = links().map(sorter).collect();
        let new_rows = NewRows::begin(transaction, table)?;
        let is_empty = transaction.store.len(table.tree())? == 0;

        let savepoint = transaction.freeze(table)?;
        let load = Load {
            table: table.clone(),
            new_rows,
            rows: if is_empty { RowLoader::replacing(transaction) } else { RowLoader::adding(transaction) },
            indexes: IndexLoader::new(transaction, &Vec::from_iter(0..table.indexes().len())),
            references,
            catalog,
            count: 0,
            key: Vec::new(),
            row: Vec::new(),
        };
        Ok(Self { savepoint, load })
    }

    /// Takes fields as `Writer::insert` does, and returns the stored row.
    #[inline]
    pub fn push(&mut self, transaction: &mut Transaction, fields: &[u8]) -> Result<&[u8]> {
        transaction.check_turn(&self.savepoint)?;
        let Load { catalog, table, new_rows, rows, indexes, references, count, key, row } = &mut self.load;
        new_rows.complete(table, fields, key, row)?;
        rows.push(transaction, key, row)?;
        indexes.push(table, key, row)?;
        for (link, referred) in references {
            let columns = &catalog.links()[*link].child_columns;
            key.clear();
            if !table.push_key(row, columns, key)? {
                referred.push(key, &[])?;
            }
        }
        *count += 1;
        Ok(row)
    }

    /// Returns the number of rows.
    pub fn finish(self, transaction: &mut Transaction) -> Result<u64> {
        let result = transaction.check_turn(&self.savepoint).and_then(|()| self.load.finish(transaction));
        transaction.conclude(self.savepoint, result)
    }

    pub fn abort(self, transaction: &mut Transaction) -> Result<()> {
        drop(self.load);
        transaction.rollback_to(self.savepoint)
    }
}

impl Load {
    fn finish(self, transaction: &mut Transaction) -> Result<u64> {
        const KEYS_PER_CHECK: usize = 10_000;
        self.rows.finish(transaction, &self.table)?;
        self.indexes.finish(transaction, &self.table)?;
        self.new_rows.finish(transaction, &self.table)?;
        for (link, referred) in self.references {
            let (view, link) = (transaction.view(), &self.catalog.links()[link]);
            let (mut referred, mut keys) = (referred.finish()?, KeySet::new());
            while let Some((key, _)) = referred.next_entry()? {
                if keys.last().is_none_or(|last| last != key) {
                    keys.insert(key.to_vec());
                }
                if keys.len() == KEYS_PER_CHECK {
                    check_no_orphans(&view, link, std::mem::take(&mut keys))?;
                }
            }
            check_no_orphans(&view, link, keys)?;
        }
        Ok(self.count)
    }
}
