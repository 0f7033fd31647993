//! What fits in a column. A value is kept exactly or refused.

use bigdecimal::{BigDecimal, Zero};

use super::{MICROS_PER_DAY, MS_PER_DAY, Value, convert};
use crate::limits::{INSTANT_RANGE_MS, MAX_DECIMAL_DIGITS, MAX_VALUE_BYTES};
use crate::{Code, ColumnSchema, ColumnType, Error, Field, Result, quote};

impl ColumnSchema {
    /// Encodes a value of this column's type, if it is in range. Nulls and lengths are left to `check_rules`.
    pub fn fit(&self, table: &str, value: &Value, out: &mut Vec<u8>) -> Result<()> {
        let refuse = |reason: &str| Err(self.misfit(table, &value.describe(), reason));
        if value.natural_type().is_some_and(|natural| !natural.stores_like(self.column_type)) {
            return refuse(&format!("its type is {}", self.column_type.name()));
        }
        match value {
            Value::Int(number) => {
                if let Some(range) = self.column_type.integer_range().filter(|range| !range.contains(number)) {
                    return refuse(&format!("it takes a whole number from {} to {}", range.start(), range.end()));
                }
            }
            Value::Double(number) if self.column_type == ColumnType::Single && !fits_single(*number) => {
                return refuse("it takes a number that 32 bits hold");
            }
            Value::Decimal(number) => {
                return match self.fit_decimal(number) {
                    Ok(scaled) => Value::Decimal(Box::new(scaled)).encode(out),
                    Err(reason) => refuse(&reason),
                };
            }
            Value::DateTime(ms) if !INSTANT_RANGE_MS.contains(ms) => return refuse("it takes the years 1 to 9999"),
            Value::Date(days) if !INSTANT_RANGE_MS.contains(&days.saturating_mul(MS_PER_DAY)) => {
                return refuse("it takes the years 1 to 9999");
            }
            Value::Time(micros) if !(0..MICROS_PER_DAY).contains(micros) => return refuse("it takes a time of day"),
            _ => {}
        }
        value.encode(out)
    }

    /// As `fit`, for a value of any type that converts without loss.
    pub fn fit_converted(&self, table: &str, value: &Value, out: &mut Vec<u8>) -> Result<()> {
        let Some(converted) = convert(value, self.column_type) else {
            let reason = format!("it does not convert to {} without loss", self.column_type.name());
            return Err(self.misfit(table, &value.describe(), &reason));
        };
        self.fit(table, &converted, out)
    }

    /// As `fit_converted`, giving the one text in which a schema keeps the value: a decimal has the column's places.
    pub fn stored_text(&self, table: &str, value: &Value) -> Result<String> {
        let mut field = Vec::new();
        self.fit_converted(table, value, &mut field)?;
        Ok(Field::first(&field)?.decode(self.column_type)?.to_text())
    }

    /// As `fit_converted`, from a stored field.
    #[inline]
    pub(crate) fn append_converted(
        &self,
        table: &str,
        from: ColumnType,
        field: Field<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        // The commonest change of type, spared its allocation.
        if from.is_integer() && self.column_type == ColumnType::String && !field.is_null() {
            Field::write_text(itoa::Buffer::new().format(field.int()?), out);
            return Ok(());
        }
        self.fit_converted(table, &field.decode(from)?, out)
    }

    /// Whether each value of this column is, byte for byte, a value of the other's type. Rules are another matter.
    pub(crate) fn type_fits_in(&self, other: &Self) -> bool {
        let digits = |column: &Self| column.precision.unwrap_or(MAX_DECIMAL_DIGITS);
        match (self.column_type.integer_range(), other.column_type.integer_range()) {
            (Some(own), Some(wider)) => wider.contains(own.start()) && wider.contains(own.end()),
            _ if self.column_type == ColumnType::Single && other.column_type == ColumnType::Double => true,
            _ => {
                self.column_type == other.column_type
                    && digits(self) <= digits(other)
                    && (other.fixed_scale().is_none() || self.fixed_scale() == other.fixed_scale())
            }
        }
    }

    /// Whether each value that obeys this column's rules obeys the other's.
    pub(crate) fn rules_imply(&self, other: &Self) -> bool {
        let room = |column: &Self| column.max_length.unwrap_or(u32::MAX);
        let has_values = |allowed: &Vec<String>| {
            self.values.as_ref().is_some_and(|values| values.iter().all(|value| allowed.contains(value)))
        };
        (other.nullable || !self.nullable) && room(self) <= room(other) && other.values.as_ref().is_none_or(has_values)
    }

    /// What a required column with no default gives the rows that were there before it.
    pub(crate) fn zero(&self) -> Value {
        let first = self.values.as_ref().and_then(|values| values.first());
        first.map_or_else(|| Value::zero(self.column_type), |value| Value::String(value.clone()))
    }

    /// Reads a value of this column's type from its exact text form.
    pub fn parse(&self, table: &str, text: &str) -> Result<Value> {
        let reason = || format!("its type is {}", self.column_type.name());
        Value::from_text(self.column_type, text).ok_or_else(|| self.misfit(table, &quote(text), &reason()))
    }

    /// A field of this many bytes, header included, is within every limit on length. An enum's need a look.
    #[inline]
    pub(crate) fn room_bytes(&self) -> usize {
        if self.values.is_some() {
            return 0;
        }
        self.max_length.map_or(MAX_VALUE_BYTES, |max| MAX_VALUE_BYTES.min(max as usize))
    }

    /// Checks an encoded value against "required", the lengths, an enum's values and the text encoding.
    #[inline]
    pub(crate) fn check_rules(&self, table: &str, field: Field<'_>, ascii_only: bool) -> Result<()> {
        let surely_fits = match field.is_null() {
            true => self.nullable,
            false => {
                field.bytes().len() <= self.room_bytes()
                    && !(field.is_non_ascii() && (ascii_only || field.text().is_err()))
            }
        };
        if surely_fits { Ok(()) } else { self.check_rules_exactly(table, field, ascii_only) }
    }

    fn check_rules_exactly(&self, table: &str, field: Field<'_>, ascii_only: bool) -> Result<()> {
        let refuse = |reason: &str| Err(self.misfit(table, &field.decode(self.column_type)?.describe(), reason));
        let name = &self.name;
        if field.is_null() {
            let message =
                format!("{table}.{name} is required, so it cannot be null. Give it a value, or make it nullable.");
            return Err(Error::new(Code::NotNull, message).in_column(table, name));
        }
        if field.payload().len() > MAX_VALUE_BYTES {
            let message = format!("A value of {table}.{name} is over the limit of {} MiB.", MAX_VALUE_BYTES >> 20);
            return Err(Error::new(Code::Limit, message).in_column(table, name));
        }
        if field.is_non_ascii() && field.text().is_err() {
            return Err(self.misfit(table, "this text", "it holds half of a surrogate pair, which is not a character"));
        }
        if ascii_only && field.is_non_ascii() {
            return refuse("textEncoding is 'ascii'");
        }
        if let Some(values) = &self.values
            && !values.iter().any(|value| value.as_bytes() == field.payload())
        {
            const LISTED_VALUES: usize = 8;
            let listed = Vec::from_iter(values.iter().take(LISTED_VALUES).map(|value| quote(value))).join(", ");
            let more = if values.len() > LISTED_VALUES { " and more" } else { "" };
            let reason = format!("it takes one of {listed}{more}");
            return refuse(&reason).map_err(|error: Error| error.in_constraint(&format!("CK_{table}_{name}")));
        }
        match self.max_length.filter(|max| field.length() > *max as usize) {
            Some(max) if self.column_type == ColumnType::Binary => refuse(&format!("it takes at most {max} bytes")),
            Some(max) => refuse(&format!("it takes at most {max} characters")),
            None => Ok(()),
        }
    }

    fn fit_decimal(&self, number: &BigDecimal) -> Result<BigDecimal, String> {
        let room = i64::from(self.precision.unwrap_or(MAX_DECIMAL_DIGITS));
        let places = self.fixed_scale().map_or(number.fractional_digit_count().max(0), i64::from);
        let whole_digits = if number.is_zero() { 0 } else { number.digits() as i64 - number.fractional_digit_count() };
        if whole_digits.max(0) + places > room {
            return Err(format!("it takes at most {room} digits, decimal places included"));
        }
        let scaled = number.with_scale(places);
        if scaled == *number { Ok(scaled) } else { Err(format!("it takes at most {places} decimal places")) }
    }

    #[cold]
    pub(crate) fn misfit(&self, table: &str, value: &str, reason: &str) -> Error {
        let message = format!("{table}.{} cannot hold {value}: {reason}.", self.name);
        Error::new(Code::InvalidValue, message).in_column(table, &self.name)
    }
}

/// A single is either exactly a 32-bit float, or the shortest decimal that names one, such as 0.1.
fn fits_single(number: f64) -> bool {
    let single = number as f32;
    number.is_nan() || f64::from(single) == number || single.to_string().parse() == Ok(number)
}
