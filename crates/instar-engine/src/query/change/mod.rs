//! INSERT, UPDATE and DELETE.

mod copy;
mod insert;
mod update;

use std::sync::Arc;

pub(super) use insert::insert;
pub(super) use update::{carry_returned_columns, update};

use super::eval::Row;
use super::memory::KeyTable;
use super::mistyped;
use super::output::Output;
use super::run::{Executor, Flow};
use super::tree::{Expr, Relation, Select};
use crate::limits::INSTANT_RANGE_MS;
use crate::{Code, ColumnType, Error, Field, Result, Table, Transaction, Value};

pub(super) fn delete(transaction: &mut Transaction, executor: Executor, rows: &Select) -> Result<Output> {
    let table = target(transaction, rows)?;
    let mut output = Output::new(&rows.outputs);
    let (mut deleted, mut memory) = (KeyTable::default(), executor.memory.reservation());
    transaction.write(|writer| {
        executor.run_keyed(rows, &mut |row| {
            let (returned, key) = split_fields(row, rows.outputs.len())?;
            // A join may find a row many times.
            if rows.sources.len() == 1 || deleted.intern_within(&mut memory, key)?.1 {
                writer.delete(&table, key)?;
                output.rows_affected += 1;
                if !returned.is_empty() {
                    output.push(returned)?;
                }
            }
            Ok(Flow::More)
        })
    })?;
    Ok(output)
}

fn target(transaction: &Transaction, rows: &Select) -> Result<Arc<Table>> {
    match rows.sources.first().map(|source| &source.relation) {
        Some(Relation::Table(name)) => transaction.catalog().table(name).cloned(),
        _ => Err(mistyped()),
    }
}

/// The first `count` fields, and what follows them.
fn split_fields(bytes: &[u8], count: usize) -> Result<(&[u8], &[u8])> {
    let mut rest = bytes;
    (0..count).try_for_each(|_| Field::take(&mut rest).map(drop))?;
    Ok(bytes.split_at(bytes.len() - rest.len()))
}

/// Appends a computed field as a column stores it, or refuses it.
#[inline]
fn store_field(table: &Table, column: usize, from: ColumnType, field: Field, out: &mut Vec<u8>) -> Result<()> {
    use ColumnType as T;
    let to = table.columns()[column].column_type;
    let fits_as_it_is = match to.integer_range() {
        Some(range) => from.is_integer() && range.contains(&field.int()?),
        None if to == T::DateTime => from == to && INSTANT_RANGE_MS.contains(&field.int()?),
        None => from == to && !matches!(to, T::Single | T::Decimal),
    };
    if fits_as_it_is || field.is_null() {
        out.extend_from_slice(field.bytes());
        return Ok(());
    }
    store_value(table, column, &field.decode(from)?, out)
}

/// As `store_field`, straight from an expression.
#[inline]
fn store(executor: &Executor, table: &Table, column: usize, expr: &Expr, row: &Row, out: &mut Vec<u8>) -> Result<()> {
    if let Some(source) = expr.as_column() {
        return store_field(table, column, expr.data_type, row.field(source)?, out);
    }
    let Some(range) = table.columns()[column].column_type.integer_range().filter(|_| expr.data_type.is_integer())
    else {
        return store_value(table, column, &executor.value(expr, row)?, out);
    };
    match executor.integer(expr, row)? {
        Some(number) if range.contains(&number) => Field::write_int(number, out),
        number => store_value(table, column, &number.map_or(Value::Null, Value::Int), out)?,
    }
    Ok(())
}

fn store_value(table: &Table, column: usize, value: &Value, out: &mut Vec<u8>) -> Result<()> {
    let column = &table.columns()[column];
    if value.natural_type().is_none_or(|natural| natural == column.column_type) {
        return column.fit(table.name(), value, out).map_err(|error| advise_rounding(error, value));
    }
    column.fit_converted(table.name(), value, out).map_err(|error| advise_rounding(error, value))
}

#[cold]
fn advise_rounding(error: Error, value: &Value) -> Error {
    match (error.code(), value) {
        (Code::InvalidValue, Value::Decimal(_) | Value::Double(_)) => error.advise("To round it, use ROUND or CAST."),
        _ => error,
    }
}

/// Turns computed fields for some columns into the one field for each column that a `Writer` takes.
struct Arrangement {
    /// By column of the table: the position and the type of its value, if it has one.
    inputs: Vec<Option<(usize, ColumnType)>>,
    starts: Vec<usize>,
    fields: Vec<u8>,
}

impl Arrangement {
    fn new(table: &Table, columns: &[usize], rows: &Select) -> Self {
        let mut inputs = vec![None; table.columns().len()];
        for (position, (&column, output)) in columns.iter().zip(&rows.outputs).enumerate() {
            inputs[column] = Some((position, output.expr.data_type));
        }
        Self { inputs, starts: vec![0; columns.len()], fields: Vec::new() }
    }

    #[inline]
    fn apply(&mut self, table: &Table, computed: &[u8]) -> Result<&[u8]> {
        let mut rest = computed;
        for start in &mut self.starts {
            *start = computed.len() - rest.len();
            Field::take(&mut rest)?;
        }
        self.fields.clear();
        for (column, input) in self.inputs.iter().enumerate() {
            match *input {
                Some((position, from)) => {
                    let field = Field::first(&computed[self.starts[position]..])?;
                    store_field(table, column, from, field, &mut self.fields)?;
                }
                None => self.fields.extend_from_slice(Field::ABSENT.bytes()),
            }
        }
        Ok(&self.fields)
    }
}

/// One field for each column: the value of the expression that `value_of` gives it, or absent.
fn store_row<'a>(
    executor: &Executor,
    table: &Table,
    value_of: impl Fn(usize) -> Option<&'a Expr>,
    row: &Row,
) -> Result<Vec<u8>> {
    let mut fields = Vec::new();
    for column in 0..table.columns().len() {
        match value_of(column) {
            Some(expr) => store(executor, table, column, expr, row, &mut fields)?,
            None => fields.extend_from_slice(Field::ABSENT.bytes()),
        }
        super::eval::check_row_bytes(&fields)?;
    }
    Ok(fields)
}
