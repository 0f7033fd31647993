//! What a callback set, in a layout that costs JavaScript two stores for each value.
//!
//! For each column in turn there is a cell for each row, then come encoded fields, then gathered text. A cell is two
//! numbers of four bytes, in the machine's order. The low two bits of the first are its kind, and the rest a length.
//!
//! | kind | the second number | the length |
//! |---|---|---|
//! | 0, not set | | |
//! | 1, an integer | its value | |
//! | 2, a field | its offset among the fields | in bytes |
//! | 3, a string | its offset in the text, in UTF-16 units | in UTF-16 units |

use instar_engine::{Edits, Field, Result, append};
use serde::Deserialize;

use crate::gathered::GatheredText;
use crate::reply::internal;

const CELL_BYTES: usize = 8;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct EditsLayout {
    pub rows: usize,
    /// Positions among the new columns.
    columns: Vec<usize>,
    fields_bytes: usize,
    is_wide: bool,
}

pub struct EditedCells<'a> {
    columns: &'a [usize],
    rows: usize,
    cells: &'a [[[u8; 4]; 2]],
    fields: &'a [u8],
    text: GatheredText<'a>,
    rows_begun: usize,
}

impl<'a> EditedCells<'a> {
    pub fn new(layout: &'a EditsLayout, mut bytes: &'a [u8]) -> Result<Self> {
        let cells = bytes.split_off(..CELL_BYTES * layout.rows * layout.columns.len()).ok_or_else(malformed)?;
        let fields = bytes.split_off(..layout.fields_bytes).ok_or_else(malformed)?;
        let text = GatheredText::new(bytes, layout.is_wide);
        Ok(Self {
            columns: &layout.columns,
            rows: layout.rows,
            cells: cells.as_chunks().0.as_chunks().0,
            fields,
            text,
            rows_begun: 0,
        })
    }
}

impl Edits for EditedCells<'_> {
    fn columns(&self) -> &[usize] {
        self.columns
    }

    #[inline(always)]
    fn next_row(&mut self, _: &[u8], _: &[u8]) -> Result<bool> {
        self.rows_begun += 1;
        Ok(true)
    }

    #[inline(always)]
    fn append(&mut self, index: usize, _: &[u8], _: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        let [head, number] = &self.cells[index * self.rows + self.rows_begun - 1];
        let (head, number) = (u32::from_ne_bytes(*head) as usize, i32::from_ne_bytes(*number));
        let place = number as u32 as usize..number as u32 as usize + (head >> 2);
        match head & 3 {
            0 => return Ok(false),
            1 => Field::write_int(number.into(), out),
            2 => append(out, self.fields.get(place).ok_or_else(malformed)?),
            _ => self.text.write_field(place, out).ok_or_else(malformed)?,
        }
        Ok(true)
    }
}

#[cold]
fn malformed() -> instar_engine::Error {
    internal("a callback's edits are malformed")
}
