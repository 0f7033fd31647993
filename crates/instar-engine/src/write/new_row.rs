//! Turns the fields that a caller gives into a stored row that obeys its columns' rules and its checks.

use std::ops::Bound;

use instar_store::Direction;

use crate::limits::MAX_ROW_BYTES;
use crate::{Code, ColumnSchema, ColumnType, DefaultEvaluator, Error, Field, Result, Table, Transaction, key};

/// Completes rows for insertion, counting identities and row numbers as it goes.
pub(crate) struct NewRows {
    last_identity: u64,
    last_row_number: i64,
    ascii_only: bool,
    evaluate_default: DefaultEvaluator,
}

impl NewRows {
    pub fn begin(transaction: &mut Transaction, table: &Table) -> Result<Self> {
        let mut last_row_number = 0;
        if table.primary_key().is_empty() {
            let rows = transaction.store.tree(table.tree())?;
            let mut last = rows.range(Bound::Unbounded, Bound::Unbounded, Direction::Backward);
            if let Some((key, _)) = last.next_entry()? {
                last_row_number = key.iter().skip(1).fold(0, |number, &byte| number << 8 | i64::from(byte));
            }
        }
        Ok(Self {
            last_identity: transaction.store.sequence(table.tree())?,
            last_row_number,
            ascii_only: transaction.ascii_only,
            evaluate_default: transaction.database.default_evaluator(),
        })
    }

    /// Replaces the contents of `key` and `row`.
    #[inline]
    pub fn complete(&mut self, table: &Table, mut fields: &[u8], key: &mut Vec<u8>, row: &mut Vec<u8>) -> Result<()> {
        let broken_rule = assemble(table, row, |position, column, row| {
            let field = Field::take(&mut fields)?;
            if field.is_absent() {
                let start = row.len();
                self.generate(table, position, row)?;
                return Ok(column.check_rules(table.name(), Field::first(&row[start..])?, self.ascii_only));
            }
            if column.identity {
                self.last_identity = self.last_identity.max(field.int()?.max(0) as u64);
            }
            row.extend_from_slice(field.bytes());
            Ok(column.check_rules(table.name(), field, self.ascii_only))
        })?;
        broken_rule.map_err(|error| table.blame(row, error))?;
        table.checks().iter().try_for_each(|check| check.enforce(table, row))?;

        key.clear();
        if table.primary_key().is_empty() {
            self.last_row_number = self.last_row_number.wrapping_add(1);
            key::push_int(self.last_row_number, key);
            return Ok(());
        }
        primary_key(table, row, key)
    }

    pub fn finish(self, transaction: &mut Transaction, table: &Table) -> Result<()> {
        transaction.advance_identity(table, self.last_identity)
    }

    fn generate(&mut self, table: &Table, position: usize, row: &mut Vec<u8>) -> Result<()> {
        let column = &table.columns()[position];
        if column.identity {
            return generate_identity(table.name(), column, &mut self.last_identity, row);
        }
        match (column.column_type, &column.default_value_sql) {
            (ColumnType::Version, _) => Field::write_int(1, row),
            (_, Some(sql)) => encode_sql_default(self.evaluate_default, table.name(), column, sql, row)?,
            _ => row.extend_from_slice(table.default_field(position).unwrap_or(Field::NULL.bytes())),
        }
        Ok(())
    }
}

impl Transaction {
    pub(crate) fn advance_identity(&mut self, table: &Table, last: u64) -> Result<()> {
        if last > self.store.sequence(table.tree())? {
            self.store.set_sequence(table.tree(), last)?;
        }
        Ok(())
    }
}

pub(super) fn apply_changes(
    transaction: &mut Transaction,
    table: &Table,
    old: &[u8],
    mut changes: &[u8],
    version_step: i64,
) -> Result<Vec<u8>> {
    let mut row = Vec::with_capacity(old.len() + changes.len());
    let mut old_fields = table.fields(old);
    let broken_rule = assemble(table, &mut row, |_, column, row| {
        let old_field = old_fields.next().unwrap_or(Ok(Field::NULL))?;
        let field = Field::take(&mut changes)?;
        if field.is_absent() {
            match column.column_type {
                ColumnType::Version => raise_version(table, column, old_field, version_step, row)
                    .map_err(|error| table.blame(old, error))?,
                _ => row.extend_from_slice(old_field.bytes()),
            }
            return Ok(Ok(()));
        }
        if column.identity {
            transaction.advance_identity(table, field.int()?.max(0) as u64)?;
        }
        row.extend_from_slice(field.bytes());
        Ok(column.check_rules(table.name(), field, transaction.ascii_only))
    })?;
    broken_rule.map_err(|error| table.blame(old, error))?;
    table.checks().iter().try_for_each(|check| check.enforce(table, &row))?;
    Ok(row)
}

/// Lays out a row, with null in dropped columns' slots. `append` writes one column and says whether it obeys its rules.
/// The first broken rule is the inner result: the row is finished all the same, so that the error can name its key.
#[inline]
fn assemble(
    table: &Table,
    row: &mut Vec<u8>,
    mut append: impl FnMut(usize, &ColumnSchema, &mut Vec<u8>) -> Result<Result<()>>,
) -> Result<Result<()>> {
    row.clear();
    let (mut next_slot, mut verdict) = (0, Ok(()));
    for (position, column) in table.columns().iter().enumerate() {
        for _ in next_slot..table.slot(position) {
            row.extend_from_slice(Field::NULL.bytes());
        }
        next_slot = table.slot(position) + 1;
        verdict = verdict.and(append(position, column, row)?);
    }
    Ok(verdict.and(check_row_size(table, row)))
}

#[inline]
pub(super) fn primary_key(table: &Table, row: &[u8], key: &mut Vec<u8>) -> Result<()> {
    table.push_key(row, table.primary_key(), key)?;
    table.check_key_size(key, table.primary_key())
}

#[inline]
pub(crate) fn check_row_size(table: &Table, row: &[u8]) -> Result<()> {
    if row.len() <= MAX_ROW_BYTES {
        return Ok(());
    }
    let message = format!("A row of {} is over the limit of {} MiB.", table.name(), MAX_ROW_BYTES >> 20);
    Err(Error::new(Code::Limit, message).in_table(table.name()))
}

pub(crate) fn generate_identity(table: &str, column: &ColumnSchema, last: &mut u64, out: &mut Vec<u8>) -> Result<()> {
    let highest = column.column_type.integer_range().map_or(0, |range| *range.end() as u64);
    if *last >= highest {
        let message = format!("{table}.{} has used every identity up to {highest}. Give it a wider type.", column.name);
        return Err(Error::new(Code::Limit, message).in_column(table, &column.name));
    }
    *last += 1;
    Field::write_int(*last as i64, out);
    Ok(())
}

#[inline]
pub(crate) fn raise_version(
    table: &Table,
    column: &ColumnSchema,
    old: Field,
    step: i64,
    out: &mut Vec<u8>,
) -> Result<()> {
    let version = old.int()?.saturating_add(step);
    if ColumnType::Version.integer_range().is_some_and(|range| version > *range.end()) {
        return Err(column.misfit(table.name(), &version.to_string(), "it is past the last version. Set a lower one"));
    }
    Field::write_int(version, out);
    Ok(())
}

pub(crate) fn encode_sql_default(
    evaluate: DefaultEvaluator,
    table: &str,
    column: &ColumnSchema,
    sql: &str,
    out: &mut Vec<u8>,
) -> Result<()> {
    let in_default = |error: Error| {
        error.advise(&format!("That is the defaultValueSql of {table}.{}.", column.name)).in_column(table, &column.name)
    };
    column.fit_converted(table, &evaluate(column, sql).map_err(in_default)?, out)
}
