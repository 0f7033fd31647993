use super::append;
use crate::{Field, Result, Table};

/// Copies chosen columns out of stored rows, in any order, without decoding them.
#[derive(Clone)]
pub struct Projection {
    runs: Vec<Run>,
    /// By slot: what a row that was written before the slot existed reads as.
    fills: Vec<Vec<u8>>,
}

/// Neighbouring slots, copied in one piece.
#[derive(Clone)]
struct Run {
    first_slot: usize,
    end_slot: usize,
    /// The run is the rest of every row, so its fields need not be counted.
    is_tail: bool,
}

impl Projection {
    /// `columns` are positions in `table.columns()`.
    pub fn new(table: &Table, columns: impl IntoIterator<Item = usize>) -> Self {
        let mut runs: Vec<Run> = Vec::new();
        for slot in columns.into_iter().map(|column| table.slot(column)) {
            let is_tail = slot + 1 == table.slot_count() && table.rows_are_full();
            match runs.last_mut() {
                Some(run) if run.end_slot == slot => (run.end_slot, run.is_tail) = (slot + 1, is_tail),
                _ => runs.push(Run { first_slot: slot, end_slot: slot + 1, is_tail }),
            }
        }
        let mut fills = vec![Vec::new(); table.slot_count()];
        for column in 0..table.columns().len() {
            fills[table.slot(column)] = table.fill(column).bytes().to_vec();
        }
        Self { runs, fills }
    }

    /// Appends one field for each of the projection's columns.
    #[inline(always)]
    pub fn apply(&self, row: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let (mut rest, mut slot) = (row, 0);
        for run in &self.runs {
            if run.first_slot < slot {
                (rest, slot) = (row, 0);
            }
            skip_to(&mut rest, &mut slot, run.first_slot)?;
            if run.is_tail {
                out.extend_from_slice(rest);
                continue;
            }
            let start = rest;
            skip_to(&mut rest, &mut slot, run.end_slot)?;
            append(out, &start[..start.len() - rest.len()]);
            for missing in slot.max(run.first_slot)..run.end_slot {
                out.extend_from_slice(&self.fills[missing]);
            }
        }
        Ok(())
    }
}

/// Stops early at the end of a short row.
#[inline(always)]
fn skip_to(rest: &mut &[u8], slot: &mut usize, target: usize) -> Result<()> {
    while *slot < target && !rest.is_empty() {
        Field::take(rest)?;
        *slot += 1;
    }
    Ok(())
}
