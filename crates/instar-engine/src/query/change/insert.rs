use std::sync::Arc;

use super::{Arrangement, store_row};
use crate::query::eval::Row;
use crate::query::memory::{KeyTable, Reservation};
use crate::query::run::{Executor, Flow};
use crate::query::tree::{Insert, InsertRows, OnConflict};
use crate::query::{Output, invalid_value};
use crate::view::entries_with_prefix;
use crate::write::NewRows;
use crate::{BulkInsert, Error, Index, IndexEntry, Projection, Result, Table, Transaction, Writer};

/// A list of VALUES this long is loaded in bulk, as the rows of a select are.
const BULK_ROWS: usize = 256;

struct Inserter<'a> {
    insert: &'a Insert,
    executor: Executor,
    table: Arc<Table>,
}

pub(in crate::query) fn insert(transaction: &mut Transaction, executor: Executor, insert: &Insert) -> Result<Output> {
    let table = transaction.catalog().table(&insert.table)?.clone();
    let inserter = Inserter { insert, executor, table };
    let table = &inserter.table;
    let mut output = Output::new(&insert.returning);
    let mut record = |row: &[u8]| {
        output.rows_affected += 1;
        let row = Row::NONE.with_stored(insert.target, table, &[], row);
        output.push_returned(&inserter.executor, &insert.returning, &row)
    };

    match (&insert.on_conflict, &insert.rows) {
        (Some(rule), _) => {
            let mut upsert = Upsert {
                new_rows: NewRows::begin(transaction, table)?,
                projection: Projection::new(table, 0..table.columns().len()),
                written: KeyTable::default(),
                memory: inserter.executor.memory.reservation(),
            };
            transaction.write(|writer| {
                inserter.for_each_row(&mut |fields| {
                    upsert.apply(&inserter, rule, writer, fields)?.map_or(Ok(()), |row| record(&row))
                })
            })?;
        }
        (None, InsertRows::Values(rows)) if rows.len() < BULK_ROWS => {
            transaction.write(|writer| inserter.for_each_row(&mut |fields| record(&writer.insert(table, fields)?)))?;
        }
        (None, _) => {
            let mut bulk = BulkInsert::begin(transaction, table)?;
            match inserter.for_each_row(&mut |fields| record(bulk.push(transaction, fields)?)) {
                Ok(()) => bulk.finish(transaction).map(drop),
                Err(error) => bulk.abort(transaction).and(Err(error)),
            }?;
        }
    }
    Ok(output)
}

impl Inserter<'_> {
    /// Calls `visit` with one field for each of the table's columns.
    fn for_each_row(&self, visit: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let Self { insert, executor, table } = self;
        match &insert.rows {
            InsertRows::Select(select) => {
                let mut arrangement = Arrangement::new(table, &insert.columns, select);
                executor.run(select, &Row::NONE, &mut |row| visit(arrangement.apply(table, row)?).map(|()| Flow::More))
            }
            InsertRows::Values(rows) => {
                let position = |column| insert.columns.iter().position(|&listed| listed == column);
                let positions: Vec<_> = (0..table.columns().len()).map(position).collect();
                rows.iter().try_for_each(|values| {
                    visit(&store_row(executor, table, |column| values[positions[column]?].as_ref(), &Row::NONE)?)
                })
            }
        }
    }
}

struct Upsert {
    /// Fills in a row's defaults beforehand, since they may be what conflicts.
    new_rows: NewRows,
    projection: Projection,
    /// The values that this statement has written to the columns that it checks.
    written: KeyTable,
    memory: Reservation,
}

impl Upsert {
    /// The row that was inserted or updated, if either was.
    fn apply(
        &mut self,
        by: &Inserter,
        rule: &OnConflict,
        writer: &mut Writer,
        given: &[u8],
    ) -> Result<Option<Vec<u8>>> {
        let Inserter { insert, executor, table } = by;
        let (mut key, mut row) = (Vec::new(), Vec::new());
        self.new_rows.complete(table, given, &mut key, &mut row)?;

        let stored = match (find_conflict(writer, table, &rule.columns, &key, &row)?, &rule.update) {
            (None, _) => {
                let mut fields = Vec::new();
                self.projection.apply(&row, &mut fields)?;
                Some(writer.insert(table, &fields)?)
            }
            (Some(_), None) => return Ok(None),
            (Some(held_key), Some(update)) => {
                let held = writer.get(table, &held_key)?.ok_or_else(|| Error::corrupt("an index entry has no row"))?;
                if self.written.find(checked_values(table, rule, &held, &mut key)?).is_some() {
                    let message = "ON CONFLICT DO UPDATE would write one row twice. Remove the repeats from its input.";
                    return Err(table.blame(&held, invalid_value(message).in_table(table.name())));
                }
                let proposed = Row::NONE.with_stored(update.excluded, table, &[], &row);
                let both = proposed.with_stored(insert.target, table, &held_key, &held);
                if !executor.passes(update.filter.as_slice(), &both)? {
                    return Ok(None);
                }
                let value_of = |column| update.assignments.iter().find(|(set, _)| *set == column).map(|(_, expr)| expr);
                let changes = store_row(executor, table, value_of, &both).map_err(|error| table.blame(&held, error))?;
                writer.update(table, &held_key, &changes)?
            }
        };
        if let Some(stored) = stored.as_ref().filter(|_| rule.update.is_some()) {
            self.written.intern_within(&mut self.memory, checked_values(table, rule, stored, &mut key)?)?;
        }
        Ok(stored)
    }
}

fn checked_values<'k>(table: &Table, rule: &OnConflict, row: &[u8], key: &'k mut Vec<u8>) -> Result<&'k [u8]> {
    key.clear();
    table.push_key(row, &rule.columns, key)?;
    Ok(key)
}

/// The key of a row that has the new row's values in a unique rule on `columns`, or in any if there are none.
fn find_conflict(
    writer: &mut Writer,
    table: &Table,
    columns: &[usize],
    key: &[u8],
    row: &[u8],
) -> Result<Option<Vec<u8>>> {
    let is_checked = |unique: &[usize]| !unique.is_empty() && (columns.is_empty() || columns == unique);
    if is_checked(table.primary_key()) && writer.get(table, key)?.is_some() {
        return Ok(Some(key.to_vec()));
    }
    let is_meant = |index: &&Index| index.unique && (columns.is_empty() || is_checked(&index.named_columns));
    for index in table.indexes().iter().filter(is_meant) {
        let mut values = Vec::new();
        if index.push_values(table, row, &mut values)? == Some(false)
            && let Some((entry, value)) = entries_with_prefix(&writer.view().tree(index.tree)?, &values).next_entry()?
        {
            return Ok(Some(IndexEntry::parse(entry, value)?.row_key.to_vec()));
        }
    }
    Ok(None)
}
