//! The old columns that a callback may read, laid out so that it pays only for those that it does read.
//!
//! A batch is cells of four bytes, in the machine's order, and then fields. When only some columns are shown, there is a
//! cell for each of them in each row. An even cell is twice a small integer. An odd one is 1 more than twice the offset
//! of a field in the batch.
//!
//! When all are shown, few of them are usually read. Each row then has one odd cell, for its first field, and
//! JavaScript steps from that to the field that it wants.

use instar_engine::store::EntryBatch;
use instar_engine::{Code, ColumnType, Error, Field, Projection, Result, Table, append};

/// Each batch costs JavaScript some twenty promises, which are slow while an upgrade tracks its calls.
const BATCH_BYTES: usize = 1 << 20;
const CELL_BYTES: usize = 4;
const MAX_BATCH_BYTES: usize = 1 << 30;

pub struct ShownColumns {
    layout: Layout,
    /// What a row can add to a batch beyond its own bytes: its cells, or in whole rows the fills that it lacks.
    added_bytes: usize,
    /// The size of the last batch, which the next one is likely to have.
    last_bytes: usize,
}

enum Layout {
    All(Projection),
    Some(Vec<Shown>),
}

struct Shown {
    /// The fields between the last shown column's and this one's.
    skipped: usize,
    /// Whether JavaScript has it as a whole number.
    is_integer: bool,
    /// The field that a short row lacks.
    fill: Vec<u8>,
}

impl ShownColumns {
    /// `positions` ascend.
    pub fn new(table: &Table, positions: &[usize]) -> Self {
        use ColumnType as T;
        let mut next_slot = 0;
        let show = |&position: &usize| {
            let is_integer = matches!(table.columns()[position].column_type, T::Byte | T::Short | T::Int | T::Version);
            let skipped = table.slot(position) - next_slot;
            next_slot = table.slot(position) + 1;
            Shown { skipped, is_integer, fill: table.fill(position).bytes().to_vec() }
        };
        let columns = Vec::from_iter(positions.iter().map(show));
        let (layout, added_bytes) = if columns.len() == table.columns().len() {
            let fills: usize = columns.iter().map(|column| column.fill.len()).sum();
            (Layout::All(Projection::new(table, positions.iter().copied())), CELL_BYTES + fills)
        } else {
            (Layout::Some(columns), CELL_BYTES * positions.len())
        };
        Self { layout, added_bytes, last_bytes: 0 }
    }

    /// How much of the table a batch covers. Values other than integers make garbage, and a batch that outlasts two
    /// collections waits for a full one to be freed.
    pub fn batch_bytes(&self) -> usize {
        match &self.layout {
            Layout::Some(columns) if columns.iter().all(|column| column.is_integer) => 2 * BATCH_BYTES,
            _ => BATCH_BYTES,
        }
    }

    /// Rows can be far smaller than their cells and fills.
    pub fn max_rows(&self) -> usize {
        (self.batch_bytes() / self.added_bytes.max(8 * CELL_BYTES)).max(1)
    }

    pub fn encode(&mut self, batch: &EntryBatch) -> Result<Vec<u8>> {
        let mut out = Vec::with_capacity(self.last_bytes + self.last_bytes / 8);
        match &self.layout {
            Layout::All(projection) => encode_rows(projection, batch, &mut out)?,
            Layout::Some(columns) => encode_columns(columns, batch, &mut out)?,
        }
        if out.len() > MAX_BATCH_BYTES {
            return Err(Error::new(
                Code::Limit,
                "A row and its columns' defaults are over 1 GiB, too much for a callback.",
            ));
        }
        self.last_bytes = out.len().min(2 * BATCH_BYTES);
        Ok(out)
    }
}

fn encode_rows(projection: &Projection, batch: &EntryBatch, out: &mut Vec<u8>) -> Result<()> {
    out.resize(CELL_BYTES * batch.len(), 0);
    for (cell, (_, row)) in batch.entries().enumerate() {
        let number = cell_at(out.len());
        projection.apply(row, out)?;
        out.as_chunks_mut().0[cell] = number.to_ne_bytes();
    }
    Ok(())
}

fn encode_columns(columns: &[Shown], batch: &EntryBatch, out: &mut Vec<u8>) -> Result<()> {
    out.resize(CELL_BYTES * columns.len() * batch.len(), 0);
    let mut fill_cells = Vec::new();
    for column in columns {
        fill_cells.push(cell_at(out.len()));
        out.extend_from_slice(&column.fill);
    }
    let mut cell = 0;
    for (_, mut rest) in batch.entries() {
        for (column, &fill_cell) in columns.iter().zip(&fill_cells) {
            for _ in 0..column.skipped {
                if !rest.is_empty() {
                    Field::take(&mut rest)?;
                }
            }
            let number = if rest.is_empty() {
                fill_cell
            } else if column.is_integer
                && let Some(number) = take_small_integer(&mut rest)
            {
                number << 1
            } else {
                let number = cell_at(out.len());
                append(out, Field::take(&mut rest)?.bytes());
                number
            };
            out.as_chunks_mut().0[cell] = number.to_ne_bytes();
            cell += 1;
        }
    }
    Ok(())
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
