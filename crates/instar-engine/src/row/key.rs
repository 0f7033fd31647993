//! Keys whose bytes sort as their values do, with null last.
//!
//! No encoded value is a prefix of another, so values concatenate into composite keys, and the keys that start with some
//! leading columns are exactly the keys that start with those columns' bytes.

use bigdecimal::{BigDecimal, Signed, Zero};

use crate::{ColumnType, Field, Result, Value};

/// The whole encoding of null. Every other value starts with a lower byte.
pub const NULL: u8 = 0xfe;
/// Sorts after whatever can follow a value in a key: append it to a prefix to get the end of that prefix's range.
pub const AFTER_ALL: u8 = 0xff;

pub(super) const ZERO: u8 = 0x80;

pub fn push_value(value: &Value, out: &mut Vec<u8>) {
    match value {
        Value::Null => out.push(NULL),
        Value::Boolean(truth) => push_int((*truth).into(), out),
        Value::Int(number) | Value::DateTime(number) | Value::Date(number) | Value::Time(number) => {
            push_int(*number, out);
        }
        Value::Double(number) => push_double(*number, out),
        Value::Decimal(number) => push_decimal(number, out),
        Value::String(text) | Value::Json(text) => push_bytes(text.as_bytes(), out),
        Value::Uuid(bytes) => push_bytes(bytes, out),
        Value::Binary(bytes) => push_bytes(bytes, out),
    }
}

/// The same as decoding the field and calling `push_value`, without the allocation.
#[inline]
pub fn push_field(column_type: ColumnType, field: Field<'_>, out: &mut Vec<u8>) -> Result<()> {
    use ColumnType as T;
    match column_type {
        _ if field.is_null() => out.push(NULL),
        T::Byte | T::Short | T::Int | T::Long | T::Version | T::DateTime | T::Date | T::Time => {
            push_int(field.int()?, out);
        }
        T::String | T::Json | T::Uuid | T::Binary => push_bytes(field.payload(), out),
        T::Single | T::Double | T::Decimal | T::Boolean => push_value(&field.decode(column_type)?, out),
    }
    Ok(())
}

/// A byte for the sign and the length, then the significant bytes, big-endian.
#[inline]
pub fn push_int(number: i64, out: &mut Vec<u8>) {
    let size = 8 - (number ^ (number >> 63)).leading_zeros() as usize / 8;
    let end = out.len() + 1 + size;
    out.push(if number < 0 { ZERO - 1 - size as u8 } else { ZERO + size as u8 });
    out.extend_from_slice(&number.wrapping_shl(64 - 8 * size as u32).to_be_bytes());
    out.truncate(end);
}

/// As in PostgreSQL, -0 equals 0, and NaN equals itself and is the greatest.
fn push_double(number: f64, out: &mut Vec<u8>) {
    let bits = if number.is_nan() { i64::MAX } else { (number + 0.0).to_bits() as i64 };
    push_int(if bits < 0 { bits ^ i64::MAX } else { bits }, out);
}

/// The sign, the position of the point, then the digits without trailing zeros; all but the sign inverted if negative.
fn push_decimal(number: &BigDecimal, out: &mut Vec<u8>) {
    if number.is_zero() {
        return out.push(ZERO);
    }
    out.push(if number.is_negative() { ZERO - 1 } else { ZERO + 1 });
    let start = out.len();
    let (digits, scale) = number.as_bigint_and_scale();
    let digits = digits.magnitude().to_string();
    push_int(digits.len() as i64 - scale, out);
    out.extend_from_slice(digits.trim_end_matches('0').as_bytes());
    out.push(0);
    if number.is_negative() {
        out[start..].iter_mut().for_each(|byte| *byte = !*byte);
    }
}

/// A tag, the bytes with 0 written as 1 1 and 1 as 1 2, then a 0.
#[inline]
fn push_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    out.push(ZERO);
    if bytes.iter().fold(true, |plain, &byte| plain & (byte > 1)) {
        out.extend_from_slice(bytes);
    } else {
        for &byte in bytes {
            if byte > 1 { out.push(byte) } else { out.extend_from_slice(&[1, byte + 1]) }
        }
    }
    out.push(0);
}
