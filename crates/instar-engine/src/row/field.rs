//! One encoded value: a varint header, then a payload.
//!
//! Header 0 is null. Header 1 is "absent", which asks for a default and is never stored. Any other header is
//! `(payload length + 1) * 2`, plus 1 for text that is not ASCII.

use bigdecimal::BigDecimal;
use bigdecimal::num_bigint::BigInt;

use super::append;
use crate::{Code, ColumnType, Error, Result, Value};

const CONTINUES: u8 = 0x80;
const MAX_HEADER_BYTES: usize = 5;

/// Always a whole field: a header and exactly the payload that it announces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field<'a>(&'a [u8]);

impl<'a> Field<'a> {
    pub const NULL: Field<'static> = Field(&[0]);
    pub const ABSENT: Field<'static> = Field(&[1]);

    /// Takes the first field off `bytes`.
    #[inline(always)]
    pub fn take(bytes: &mut &'a [u8]) -> Result<Self> {
        let size = match bytes.first() {
            Some(&header) if header < CONTINUES => usize::from(header >> 1).max(1),
            _ => long_field_size(bytes),
        };
        let (field, rest) = bytes.split_at_checked(size).ok_or_else(|| Error::corrupt("a row ends too soon"))?;
        *bytes = rest;
        Ok(Self(field))
    }

    /// The first field of `bytes`.
    #[inline]
    pub fn first(mut bytes: &'a [u8]) -> Result<Self> {
        Self::take(&mut bytes)
    }

    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        self.0
    }

    #[inline]
    pub fn is_null(self) -> bool {
        self.0[0] == 0
    }

    #[inline]
    pub fn is_absent(self) -> bool {
        self.0[0] == 1
    }

    #[inline]
    pub fn is_non_ascii(self) -> bool {
        self.0[0] & 1 == 1 && !self.is_absent()
    }

    /// Whether a field's bytes are at most `room`, and hold neither a null nor text beyond ASCII.
    #[inline(always)]
    pub(crate) fn is_plain(bytes: &[u8], room: usize) -> bool {
        bytes.len() <= room && bytes.first().is_some_and(|&header| header != 0 && header & 1 == 0)
    }

    #[inline]
    pub fn payload(self) -> &'a [u8] {
        let header_bytes = self.0.iter().take_while(|&&byte| byte >= CONTINUES).count() + 1;
        &self.0[header_bytes..]
    }

    /// The code points of a text, or the bytes of a binary.
    pub fn length(self) -> usize {
        let payload = self.payload();
        if self.is_non_ascii() { payload.iter().filter(|&&byte| byte & 0xc0 != 0x80).count() } else { payload.len() }
    }

    /// The payload as a little-endian two's complement integer of up to eight bytes.
    #[inline]
    pub fn int(self) -> Result<i64> {
        let payload = self.payload();
        if payload.len() > 8 {
            return Err(Error::corrupt("an integer is too long"));
        }
        let sign = payload.last().map_or(0, |&byte| i64::from(byte as i8 >> 7));
        Ok(payload.iter().rev().fold(sign, |number, &byte| number << 8 | i64::from(byte)))
    }

    #[inline]
    pub fn double(self) -> Result<f64> {
        self.array().map(f64::from_le_bytes)
    }

    #[inline]
    pub fn text(self) -> Result<&'a str> {
        std::str::from_utf8(self.payload()).map_err(|_| Error::corrupt("a text is not UTF-8"))
    }

    #[inline]
    fn array<const N: usize>(self) -> Result<[u8; N]> {
        self.payload().try_into().map_err(|_| Error::corrupt("a value has the wrong size for its type"))
    }

    #[inline]
    pub fn decode(self, column_type: ColumnType) -> Result<Value> {
        use ColumnType as T;
        if self.is_null() {
            return Ok(Value::Null);
        }
        Ok(match column_type {
            T::Byte | T::Short | T::Int | T::Long | T::Version => Value::Int(self.int()?),
            T::Single | T::Double => Value::Double(self.double()?),
            T::Decimal => Value::Decimal(Box::new(self.decimal()?)),
            T::Boolean => Value::Boolean(self.int()? != 0),
            T::String => Value::String(self.text()?.to_owned()),
            T::Uuid => Value::Uuid(self.array()?),
            T::Binary => Value::Binary(self.payload().to_vec()),
            T::Json => Value::Json(self.text()?.to_owned()),
            T::DateTime => Value::DateTime(self.int()?),
            T::Date => Value::Date(self.int()?),
            T::Time => Value::Time(self.int()?),
        })
    }

    fn decimal(self) -> Result<BigDecimal> {
        let (&scale, digits) = self.payload().split_first().ok_or_else(|| Error::corrupt("a decimal is empty"))?;
        Ok(BigDecimal::new(BigInt::from_signed_bytes_le(digits), scale.into()))
    }

    #[inline]
    pub fn write_int(number: i64, out: &mut Vec<u8>) {
        let magnitude_bits = 64 - (number ^ (number >> 63)).leading_zeros() as usize;
        let size = if number == 0 { 0 } else { magnitude_bits / 8 + 1 };
        // Writing all eight bytes and cutting back is faster than a copy of variable length.
        let (end, mut field) = (out.len() + 1 + size, [(size as u8 + 1) << 1; 9]);
        field[1..].copy_from_slice(&number.to_le_bytes());
        out.extend_from_slice(&field);
        out.truncate(end);
    }

    #[inline]
    pub fn write_text(text: &str, out: &mut Vec<u8>) {
        Self::write_payload(text.as_bytes(), !text.is_ascii(), out);
    }

    #[inline]
    pub fn write_payload(payload: &[u8], non_ascii: bool, out: &mut Vec<u8>) {
        let mut header = (payload.len() + 1) << 1 | usize::from(non_ascii);
        while header >= usize::from(CONTINUES) {
            out.push(header as u8 | CONTINUES);
            header >>= 7;
        }
        out.push(header as u8);
        append(out, payload);
    }
}

/// The size of a field whose header has several bytes, or more than any slice holds when that header is broken.
#[inline(never)]
fn long_field_size(bytes: &[u8]) -> usize {
    let mut header = 0u64;
    for (index, &byte) in bytes.iter().take(MAX_HEADER_BYTES).enumerate() {
        header |= u64::from(byte & !CONTINUES) << (7 * index);
        if byte < CONTINUES {
            return if byte == 0 {
                usize::MAX
            } else {
                usize::try_from(index as u64 + (header >> 1)).unwrap_or(usize::MAX)
            };
        }
    }
    usize::MAX
}

impl Value {
    /// Appends the value as a field, with no regard to any column.
    #[inline]
    pub fn encode(&self, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Null => out.push(0),
            Self::Boolean(truth) => Field::write_int((*truth).into(), out),
            Self::Int(number) | Self::DateTime(number) | Self::Date(number) | Self::Time(number) => {
                Field::write_int(*number, out);
            }
            Self::Double(number) => Field::write_payload(&number.to_le_bytes(), false, out),
            Self::Decimal(number) => write_decimal(number, out)?,
            Self::String(text) | Self::Json(text) => Field::write_text(text, out),
            Self::Uuid(bytes) => Field::write_payload(bytes, false, out),
            Self::Binary(bytes) => Field::write_payload(bytes, false, out),
        }
        Ok(())
    }
}

/// One byte of scale, then the digits as an integer of any length.
fn write_decimal(number: &BigDecimal, out: &mut Vec<u8>) -> Result<()> {
    let scale = u8::try_from(number.fractional_digit_count().max(0))
        .map_err(|_| Error::new(Code::Limit, "A decimal has more than 255 decimal places. Round it."))?;
    let mut payload = vec![scale];
    payload.extend(number.with_scale(scale.into()).into_bigint_and_scale().0.to_signed_bytes_le());
    Field::write_payload(&payload, false, out);
    Ok(())
}

/// The fields of some bytes. After an error it ends.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Iterator for Fields<'a> {
    type Item = Result<Field<'a>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        (!self.0.is_empty()).then(|| Field::take(&mut self.0).inspect_err(|_| self.0 = &[]))
    }
}
