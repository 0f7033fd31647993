//! The old columns that a callback reads, laid out so that JavaScript reaches any of them in one step.
//!
//! A batch starts with a cell for each column of each row: four bytes, in the machine's order. An even cell is twice
//! a small integer. An odd one is 1 more than twice the offset of a field, among the bytes that follow the cells.

use instar_engine::store::EntryBatch;
use instar_engine::{Code, ColumnType, Error, Field, Result, Table, append};

/// Each batch costs JavaScript some twenty promises, which are slow while an upgrade tracks its calls.
const BATCH_BYTES: usize = 1 << 20;
const CELL_BYTES: usize = 4;
const MAX_FIELDS_BYTES: usize = 1 << 30;

pub struct ShownColumns {
    columns: Vec<Shown>,
    /// The fields that short rows lack, which every batch's fields start with.
    fills: Vec<u8>,
}

struct Shown {
    /// The fields between the last shown column's and this one's.
    skipped: usize,
    /// Whether JavaScript has it as a whole number.
    is_integer: bool,
    fill_cell: i32,
}

impl ShownColumns {
    /// `positions` ascend.
    pub fn new(table: &Table, positions: &[usize]) -> Self {
        use ColumnType as T;
        let (mut fills, mut next_slot) = (Vec::new(), 0);
        let show = |&position: &usize| {
            let is_integer = matches!(table.columns()[position].column_type, T::Byte | T::Short | T::Int | T::Version);
            let shown =
                Shown { skipped: table.slot(position) - next_slot, is_integer, fill_cell: cell_at(fills.len()) };
            next_slot = table.slot(position) + 1;
            fills.extend_from_slice(table.fill(position).bytes());
            shown
        };
        Self { columns: positions.iter().map(show).collect(), fills }
    }

    /// How much of the table a batch covers. Values other than integers make garbage, and a batch that outlasts two
    /// collections waits for a full one to be freed.
    pub fn batch_bytes(&self) -> usize {
        if self.columns.iter().all(|column| column.is_integer) { 2 * BATCH_BYTES } else { BATCH_BYTES }
    }

    /// Rows can be far smaller than their cells.
    pub fn max_rows(&self) -> usize {
        self.batch_bytes() / (CELL_BYTES * self.columns.len().max(8))
    }

    pub fn encode(&self, batch: &EntryBatch) -> Result<Vec<u8>> {
        if self.columns.is_empty() || batch.is_empty() {
            return Ok(Vec::new());
        }
        let mut cells = vec![0; CELL_BYTES * self.columns.len() * batch.len()];
        let mut fields = self.fills.clone();
        let rows_of_cells = cells.as_chunks_mut().0.chunks_exact_mut(self.columns.len());
        for ((_, row), cells) in batch.entries().zip(rows_of_cells) {
            let wanted = self.encode_row(row, fields.len(), cells)?;
            if !wanted.is_empty() {
                append(&mut fields, wanted);
            }
        }
        if fields.len() > MAX_FIELDS_BYTES {
            return Err(Error::new(
                Code::Limit,
                "A row and its columns' defaults are over 1 GiB, too much for a callback.",
            ));
        }
        cells.extend_from_slice(&fields);
        Ok(cells)
    }

    /// Returns the part of the row that its cells refer to, which must be put at `offset`.
    #[inline(always)]
    fn encode_row<'a>(&self, mut rest: &'a [u8], offset: usize, cells: &mut [[u8; CELL_BYTES]]) -> Result<&'a [u8]> {
        let (mut wanted, mut wanted_bytes) = (None, 0);
        for (column, cell) in self.columns.iter().zip(cells) {
            for _ in 0..column.skipped {
                if !rest.is_empty() {
                    Field::take(&mut rest)?;
                }
            }
            let number = if rest.is_empty() {
                column.fill_cell
            } else if column.is_integer
                && let Some(number) = take_small_integer(&mut rest)
            {
                number << 1
            } else {
                let start = *wanted.get_or_insert(rest);
                let at = offset + start.len() - rest.len();
                Field::take(&mut rest)?;
                wanted_bytes = start.len() - rest.len();
                cell_at(at)
            };
            *cell = number.to_ne_bytes();
        }
        Ok(&wanted.unwrap_or_default()[..wanted_bytes])
    }
}

#[inline(always)]
fn cell_at(offset: usize) -> i32 {
    (offset << 1 | 1) as i32
}

/// Takes the first field if it is an integer of at most 31 bits.
#[inline(always)]
fn take_small_integer(fields: &mut &[u8]) -> Option<i32> {
    let number = match **fields {
        [8, a, b, c, ..] => i32::from_le_bytes([0, a, b, c]) >> 8,
        [6, a, b, ..] => i16::from_le_bytes([a, b]).into(),
        [4, a, ..] => (a as i8).into(),
        [2, ..] => 0,
        [10, a, b, c, d, ..] => Some(i32::from_le_bytes([a, b, c, d])).filter(|number| number << 1 >> 1 == *number)?,
        _ => return None,
    };
    *fields = &fields[usize::from(fields[0] >> 1)..];
    Some(number)
}
