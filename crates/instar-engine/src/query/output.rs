//! The rows that a statement returns, gathered.

use super::eval::Row;
use super::invalid_value;
use super::limits::MAX_RESULT_BYTES;
use super::run::Executor;
use super::tree::OutputColumn;
use crate::{Code, ColumnType, Error, Field, Result};

#[derive(Debug, Default)]
pub struct Output {
    /// Empty for a statement that returns no rows.
    pub columns: Vec<(String, ColumnType)>,
    /// One field for each column of each row, back to back.
    pub rows: Vec<u8>,
    pub row_count: usize,
    pub rows_affected: u64,
}

impl Output {
    pub(super) fn new(columns: &[OutputColumn]) -> Self {
        let columns = columns.iter().map(|column| (column.name.clone(), column.expr.data_type)).collect();
        Self { columns, ..Self::default() }
    }

    pub(super) fn push(&mut self, row: &[u8]) -> Result<()> {
        let (mut rest, mut row_overhead) = (row, OBJECT_BYTES);
        for (name, column_type) in &self.columns {
            let field = Field::take(&mut rest)?;
            if *column_type == ColumnType::Version && field.int()?.unsigned_abs() >= 1 << 53 {
                return Err(invalid_value(format!("{name} is too large for a JavaScript number. Cast it to BIGINT.")));
            }
            row_overhead += overhead_bytes(*column_type);
        }
        self.row_count += 1;
        if self.rows.len() + row.len() + self.row_count * row_overhead > MAX_RESULT_BYTES {
            let message = format!(
                "The result would take over {} MiB. Read it in pages, or stream a typed query with `for await`.",
                MAX_RESULT_BYTES >> 20
            );
            return Err(Error::new(Code::Limit, message));
        }
        self.rows.extend_from_slice(row);
        Ok(())
    }

    /// Adds the row that a RETURNING asks for, if there is one.
    pub(super) fn push_returned(&mut self, executor: &Executor, columns: &[OutputColumn], row: &Row) -> Result<()> {
        if columns.is_empty() {
            return Ok(());
        }
        let mut fields = Vec::new();
        columns.iter().try_for_each(|column| executor.push_field(&column.expr, row, &mut fields))?;
        self.push(&fields)
    }
}

const OBJECT_BYTES: usize = 48;

/// Roughly what a value takes in JavaScript's heap beyond its field. Exhausting that heap would end the process.
fn overhead_bytes(column_type: ColumnType) -> usize {
    match column_type {
        ColumnType::Binary | ColumnType::Json => 200,
        ColumnType::DateTime => 100,
        _ => 28,
    }
}
