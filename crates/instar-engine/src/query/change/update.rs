//! UPDATE changes a few rows in place, and many by copying the table, which is several times faster for each row.

use std::sync::Arc;

use super::copy::{Computed, Merged};
use super::{Arrangement, split_fields, target};
use crate::query::Output;
use crate::query::eval::Row;
use crate::query::plan::columns_read;
use crate::query::run::{Executor, Flow};
use crate::query::tree::{ColumnRef, Expr, OutputColumn, Select, Update};
use crate::{Code, ColumnType, Edits, Result, Sorted, Table, Transaction};

/// The table is copied once the changed rows are over one in this many, and over the minimum.
const COPIED_SHARE: u64 = 16;
const MIN_COPIED_ROWS: u64 = 64;

pub(in crate::query) fn update(
    transaction: &mut Transaction,
    mut executor: Executor,
    update: &Update,
) -> Result<Output> {
    let (table, rows) = (target(transaction, &update.rows)?, &update.rows);
    let table_rows = transaction.store.len(table.tree())?;
    // A copy may rewrite the table's record, which a row callback's own rewrite could then put back.
    let can_copy = update.returning.is_empty()
        && transaction.check_nothing_frozen().is_ok()
        && !transaction.catalog.cascades_updates(&table, &update.columns);
    let many = if can_copy { MIN_COPIED_ROWS.max(table_rows / COPIED_SHARE) } else { u64::MAX };
    let is_plain = rows.sources.len() == 1 && rows.limit.is_none() && rows.offset.is_none();
    if is_plain && rows.filter.is_none() && table_rows > many {
        return copy(transaction, &table, Computed::new(executor, &table, update));
    }

    let Some(changes) = gather(&executor, rows, if is_plain { many } else { u64::MAX })? else {
        return copy(transaction, &table, Computed::new(executor, &table, update));
    };
    let count = changes.total();
    if count > many {
        return copy(transaction, &table, Merged::new(&table, update, changes));
    }
    if count <= 1 && !update.returning.iter().any(|column| column.expr.has_subquery()) {
        executor.stop_reading(&transaction.control);
    }
    match write_in_place(transaction, &executor, &table, update, changes) {
        // Rows may collide on their way to distinct values, as in `SET rank = rank + 1`. A copy checks only the end.
        Err(error) if error.code() == Code::Unique && can_copy && count > 1 => {
            let changes = gather(&executor, rows, u64::MAX)?.ok_or(error)?;
            copy(transaction, &table, Merged::new(&table, update, changes))
        }
        result => result,
    }
}

/// Adds an output for each column that RETURNING reads from the other sources.
pub(in crate::query) fn carry_returned_columns(update: &mut Update) {
    for column in joined_columns(update) {
        // The field is only carried along, so its type does not matter.
        let expr = Expr::column(column.source, column.column, ColumnType::Binary);
        update.rows.outputs.push(OutputColumn { name: String::new(), expr });
    }
}

fn joined_columns(update: &Update) -> Vec<ColumnRef> {
    columns_read(update.returning.iter().map(|column| &column.expr), |source| source != update.rows.sources[0].id)
}

/// The outputs by row key, or `None` if there are more rows than `most`.
fn gather(executor: &Executor, rows: &Select, most: u64) -> Result<Option<Sorted>> {
    let (mut changes, mut count) = (executor.view()?.sorter(), 0);
    executor.run_keyed(rows, &mut |row| {
        let (values, key) = split_fields(row, rows.outputs.len())?;
        changes.push(key, values)?;
        count += 1;
        Ok(if count > most { Flow::Enough } else { Flow::More })
    })?;
    (count <= most).then(|| changes.finish()).transpose()
}

fn write_in_place(
    transaction: &mut Transaction,
    executor: &Executor,
    table: &Table,
    update: &Update,
    mut changes: Sorted,
) -> Result<Output> {
    let (mut output, joined) = (Output::new(&update.returning), joined_columns(update));
    let (mut arrangement, mut last_key) = (Arrangement::new(table, &update.columns, &update.rows), Vec::new());
    transaction.write(|writer| {
        while let Some((key, values)) = changes.next_entry()? {
            // Of the rows that a join pairs with one row, the first decides.
            if key == last_key {
                continue;
            }
            key.clone_into(&mut last_key);
            let fields = match arrangement.apply(table, values) {
                Ok(fields) => fields,
                Err(error) => return Err(table.blame(writer.get(table, key)?.as_deref().unwrap_or(&[]), error)),
            };
            if let Some(stored) = writer.update_among_others(table, key, fields)? {
                output.rows_affected += 1;
                let others = Row::NONE.with_packed(&joined, split_fields(values, update.columns.len())?.1);
                let row = others.with_stored(update.rows.sources[0].id, table, key, &stored);
                output.push_returned(executor, &update.returning, &row)?;
            }
        }
        Ok(())
    })?;
    Ok(output)
}

fn copy(transaction: &mut Transaction, table: &Arc<Table>, edits: impl Edits + Send) -> Result<Output> {
    Ok(Output { rows_affected: transaction.update_all(table, edits)?, ..Output::default() })
}
