//! Turns the values of a key back into fields, so that an index can answer without its table.

use super::key::{NULL, ZERO};
use crate::{ColumnType, Error, Field, Result};

/// Whether a key holds all of such a value. It drops the sign of a zero, and the places of a decimal.
pub fn is_reversible(column_type: ColumnType) -> bool {
    !matches!(column_type, ColumnType::Single | ColumnType::Double | ColumnType::Decimal)
}

pub struct KeyReader<'a>(pub &'a [u8]);

impl<'a> KeyReader<'a> {
    /// Passes over one value, and appends it to `out` if that is given. A descending value has every bit inverted.
    #[inline]
    pub fn take(&mut self, column_type: ColumnType, descending: bool, out: Option<&mut Vec<u8>>) -> Result<()> {
        use ColumnType as T;
        let mask = if descending { u8::MAX } else { 0 };
        let tag = self.bytes(1)?[0] ^ mask;
        match (column_type, out) {
            (_, out) if tag == NULL => out.into_iter().for_each(|out| out.extend_from_slice(Field::NULL.bytes())),
            (T::String | T::Json | T::Uuid | T::Binary, out) => {
                let escaped = self.until(mask)?;
                out.into_iter().for_each(|out| write_bytes(column_type, escaped, mask, out));
            }
            (T::Decimal, _) if tag == ZERO => {}
            (T::Decimal, _) => {
                let mask = if tag < ZERO { !mask } else { mask };
                let tag = self.bytes(1)?[0] ^ mask;
                self.int(tag, mask)?;
                self.until(mask)?;
            }
            (_, out) => {
                let number = self.int(tag, mask)?;
                out.into_iter().for_each(|out| Field::write_int(number, out));
            }
        }
        Ok(())
    }

    #[inline]
    fn int(&mut self, tag: u8, mask: u8) -> Result<i64> {
        let (size, sign) = if tag < ZERO { (ZERO - 1 - tag, -1) } else { (tag - ZERO, 0) };
        Ok(self.bytes(size.into())?.iter().fold(sign, |number, &byte| number << 8 | i64::from(byte ^ mask)))
    }

    #[inline]
    fn until(&mut self, terminator: u8) -> Result<&'a [u8]> {
        let length = self.0.iter().position(|&byte| byte == terminator).unwrap_or(self.0.len());
        Ok(&self.bytes(length + 1)?[..length])
    }

    #[inline]
    fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        let (taken, rest) = self.0.split_at_checked(count).ok_or_else(|| Error::corrupt("a key ends too soon"))?;
        self.0 = rest;
        Ok(taken)
    }
}

fn write_bytes(column_type: ColumnType, escaped: &[u8], mask: u8, out: &mut Vec<u8>) {
    let is_text = matches!(column_type, ColumnType::String | ColumnType::Json);
    if mask == 0 && !escaped.contains(&1) {
        return Field::write_payload(escaped, is_text && !escaped.is_ascii(), out);
    }
    let (mut bytes, mut payload) = (escaped.iter().map(|byte| byte ^ mask), Vec::new());
    while let Some(byte) = bytes.next() {
        payload.push(if byte == 1 { bytes.next().unwrap_or(1).wrapping_sub(1) } else { byte });
    }
    Field::write_payload(&payload, is_text && !payload.is_ascii(), out);
}
