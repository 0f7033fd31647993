//! Strings that crossed from JavaScript joined together, which it encodes several times faster than it does each.

use std::ops::Range;

use instar_engine::{Field, Result, append};

use crate::reply::internal;

/// ASCII, or else UTF-16.
pub struct GatheredText<'a> {
    bytes: &'a [u8],
    is_wide: bool,
    utf8: Vec<u8>,
}

impl<'a> GatheredText<'a> {
    pub fn new(bytes: &'a [u8], is_wide: bool) -> Self {
        Self { bytes, is_wide, utf8: Vec::new() }
    }

    /// Appends the string at these UTF-16 units as a field.
    #[inline(always)]
    pub fn write_field(&mut self, units: Range<usize>, out: &mut Vec<u8>) -> Option<()> {
        if self.is_wide {
            to_utf8(self.bytes.get(2 * units.start..2 * units.end)?, &mut self.utf8);
            Field::write_payload(&self.utf8, self.utf8.len() != units.len(), out);
        } else {
            Field::write_payload(self.bytes.get(units)?, false, out);
        }
        Some(())
    }
}

/// Puts strings back among the fields that they were taken from.
///
/// The bytes are the fields without their strings; for each string, its offset among the fields and its length in UTF-16
/// units; the text; and the fields' length, the number of strings, and 1 if the text is wide or else 0. The numbers are
/// four bytes each, in the byte order of the machine.
pub fn scatter(bytes: &[u8]) -> Result<Vec<u8>> {
    try_scatter(bytes).ok_or_else(|| internal("a batch's strings are malformed"))
}

fn try_scatter(bytes: &[u8]) -> Option<Vec<u8>> {
    let number = |bytes: &[u8], index: usize| u32::from_ne_bytes(bytes.as_chunks().0[index]) as usize;
    let (body, trailer) = bytes.split_last_chunk::<12>()?;
    let (fields, rest) = body.split_at_checked(number(trailer, 0))?;
    let (places, text) = rest.split_at_checked(8 * number(trailer, 1))?;
    let mut text = GatheredText::new(text, number(trailer, 2) == 1);

    let (mut out, mut copied, mut next_unit) = (Vec::with_capacity(bytes.len()), 0, 0);
    for place in places.as_chunks::<8>().0 {
        let (offset, units) = (number(place, 0), number(place, 1));
        append(&mut out, fields.get(copied..offset)?);
        text.write_field(next_unit..next_unit + units, &mut out)?;
        (copied, next_unit) = (offset, next_unit + units);
    }
    out.extend_from_slice(fields.get(copied..)?);
    Some(out)
}

/// Half of a surrogate pair becomes bytes that are not UTF-8, which the engine refuses by row and column.
fn to_utf8(utf16: &[u8], out: &mut Vec<u8>) {
    out.clear();
    for decoded in char::decode_utf16(utf16.as_chunks().0.iter().map(|unit| u16::from_le_bytes(*unit))) {
        match decoded {
            Ok(character) if character.is_ascii() => out.push(character as u8),
            Ok(character) => out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
            Err(_) => out.extend_from_slice(&[0xff; 3]),
        }
    }
}
