//! Gets entries that arrive in any order into a table's trees, finding duplicates on the way.

use instar_store::{EntryBatch, Feature, TreeBuilder, TreeId};

use super::{Sorted, Sorter};
use crate::error::Violations;
use crate::view::has_prefix;
use crate::write::duplicate;
use crate::{Index, IndexEntry, Result, Table, Transaction};

/// Rows in ascending order go straight into new pages. The others are sorted, and merged in at the end.
pub(crate) struct RowLoader {
    /// `None` when the rows join those that the table has.
    builder: Option<TreeBuilder>,
    out_of_order: Sorter,
}

impl RowLoader {
    /// The rows will replace the table's.
    pub fn replacing(transaction: &mut Transaction) -> Self {
        Self { builder: Some(transaction.store.builder()), ..Self::adding(transaction) }
    }

    pub fn adding(transaction: &Transaction) -> Self {
        Self { builder: None, out_of_order: transaction.sorter(1) }
    }

    #[inline]
    pub fn push(&mut self, transaction: &mut Transaction, key: &[u8], row: &[u8]) -> Result<()> {
        let pushed = self.builder.as_mut().map(|builder| builder.push_if_ascending(&mut transaction.store, key, row));
        if pushed.transpose()? == Some(true) { Ok(()) } else { self.out_of_order.push(key, row) }
    }

    pub fn push_all(&mut self, transaction: &mut Transaction, batch: &EntryBatch) -> Result<()> {
        let mut next = 0;
        loop {
            if let Some(builder) = &mut self.builder {
                next = builder.push_batch(&mut transaction.store, batch, next)?;
            }
            let Some((key, row)) = batch.entries_from(next).next() else { return Ok(()) };
            self.out_of_order.push(key, row)?;
            next += 1;
        }
    }

    pub fn finish(self, transaction: &mut Transaction, table: &Table) -> Result<()> {
        if let Some(builder) = self.builder {
            builder.finish(&mut transaction.store, table.tree())?;
        }
        let mut duplicates = Violations::default();
        let rows = self.out_of_order.finish()?;
        merge(
            transaction,
            table.tree(),
            rows,
            |key, _| Ok(Some(key)),
            |_, row| {
                duplicates.record(|| duplicate(table, None, row));
                Ok(())
            },
        )?;
        duplicates.into_result()
    }
}

/// Collects the entries of some of a table's indexes, to add them once the rows are in place.
pub(crate) struct IndexLoader {
    /// Each index's position in its table, and its entries.
    sorters: Vec<(usize, Sorter)>,
    entry: Vec<u8>,
    has_cut_entries: bool,
}

impl IndexLoader {
    pub fn new(transaction: &Transaction, indexes: &[usize]) -> Self {
        let sorter = |&index| (index, transaction.sorter(indexes.len()));
        Self { sorters: indexes.iter().map(sorter).collect(), entry: Vec::new(), has_cut_entries: false }
    }

    /// Builds these indexes anew, in one scan of the table.
    pub fn rebuild(transaction: &mut Transaction, table: &Table, indexes: &[usize]) -> Result<()> {
        if indexes.is_empty() {
            return Ok(());
        }
        let mut loader = Self::new(transaction, indexes);
        let mut misfits = Violations::default();
        let push = |key: &[u8], row: &[u8]| loader.push(table, key, row).or_else(|error| misfits.absorb(error));
        transaction.view().for_each_row(table, push)?;
        misfits.into_result()?;
        for &index in indexes {
            transaction.store.drop_tree(table.indexes()[index].tree)?;
        }
        loader.finish(transaction, table)
    }

    #[inline]
    pub fn push(&mut self, table: &Table, row_key: &[u8], row: &[u8]) -> Result<()> {
        for (index, sorter) in &mut self.sorters {
            if let Some(value) = table.indexes()[*index].entry(table, row_key, row, &mut self.entry)? {
                self.has_cut_entries |= IndexEntry::parse(&self.entry, &value)?.is_cut;
                sorter.push(&self.entry, &value)?;
            }
        }
        Ok(())
    }

    pub fn finish(self, transaction: &mut Transaction, table: &Table) -> Result<()> {
        if self.has_cut_entries {
            transaction.store.require(Feature::TableRules)?;
        }
        for (index, sorter) in self.sorters {
            load_index(transaction, table, &table.indexes()[index], sorter.finish()?)?;
        }
        Ok(())
    }
}

fn load_index(transaction: &mut Transaction, table: &Table, index: &Index, entries: Sorted) -> Result<()> {
    let rows = transaction.store.tree(table.tree())?;
    let mut duplicates = Violations::default();
    let unique_part: UniquePart = match index.unique {
        true => |key, value| IndexEntry::parse(key, value).map(|entry| (!entry.has_null).then_some(entry.indexed)),
        false => |_, _| Ok(None),
    };
    merge(transaction, index.tree, entries, unique_part, |key, value| {
        let row = rows.get(IndexEntry::parse(key, value)?.row_key)?;
        duplicates.record(|| duplicate(table, Some(index), row.as_deref().unwrap_or_default()));
        Ok(())
    })?;
    duplicates.into_result()
}

/// The start of an entry's key that no other entry may share, if there is one.
type UniquePart = for<'a> fn(key: &'a [u8], value: &[u8]) -> Result<Option<&'a [u8]>>;

/// Adds sorted entries to a tree. An entry that repeats another's unique part goes to `on_duplicate` instead.
fn merge(
    transaction: &mut Transaction,
    tree_id: TreeId,
    mut added: Sorted,
    unique_part: UniquePart,
    mut on_duplicate: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    /// Copying an entry into a new tree costs about this much less than inserting one.
    const COPY_ADVANTAGE: u64 = 10;
    let Transaction { store, control, .. } = transaction;

    if added.total() * COPY_ADVANTAGE <= store.len(tree_id)? {
        while let Some((key, value)) = added.next_entry()? {
            control.proceed()?;
            match unique_part(key, value)? {
                Some(part) if has_prefix(&store.tree(tree_id)?, part)? => on_duplicate(key, value)?,
                _ => store.put(tree_id, key, value)?,
            }
        }
        return Ok(());
    }

    let mut existing = store.tree(tree_id)?.scan();
    let mut builder = store.builder();
    let mut last_part = Vec::new();
    let (mut old, mut new) = (existing.next_entry()?, added.next_entry()?);
    loop {
        let (takes_old, (key, value)) = match (old, new) {
            (Some(old), Some(new)) if new.0 < old.0 => (false, new),
            (Some(old), _) => (true, old),
            (None, Some(new)) => (false, new),
            (None, None) => break,
        };
        control.proceed()?;
        match unique_part(key, value)? {
            Some(part) if part == last_part => on_duplicate(key, value)?,
            part => {
                part.unwrap_or_default().clone_into(&mut last_part);
                builder.push(store, key, value)?;
            }
        }
        if takes_old { old = existing.next_entry()? } else { new = added.next_entry()? }
    }
    drop(existing);
    Ok(builder.finish(store, tree_id)?)
}
