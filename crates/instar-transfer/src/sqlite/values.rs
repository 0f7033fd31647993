//! Values to and from SQLite's five storage classes.

use std::collections::BTreeMap;

use bigdecimal::ToPrimitive;
use encoding_rs::Encoding;
use instar_engine::{ColumnSchema, ColumnType, Value, convert, quote};
use rusqlite::types::{Value as Stored, ValueRef};
use serde::{Deserialize, Serialize};

use crate::options::DateOrder;
use crate::spelling::{Conventions, Reason, scan_moment};

/// How a column's values are stored, where that is not the usual way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Form {
    Instant(InstantForm),
    /// Decimals as text, or doubles with no affinity, since SQLite would change one of them.
    Unconverted,
}

/// By the column's name.
pub(super) type Forms = BTreeMap<String, Form>;

/// A spelling of instants in UTC. Each library has its own, and compares them as text, so it is kept.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct InstantForm {
    separator: char,
    fewest_places: u8,
    /// Whether a whole second has places too.
    always_places: bool,
    zone: Zone,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Zone {
    None,
    Letter,
    Offset,
    SpacedOffset,
}

impl InstantForm {
    /// As SQLite's own functions write it.
    pub const USUAL: Self = Self { separator: ' ', fewest_places: 3, always_places: false, zone: Zone::None };

    /// The usual one is first.
    pub fn all() -> Vec<Self> {
        let mut forms = Vec::new();
        for separator in [' ', 'T'] {
            for (fewest_places, always_places) in [(3, false), (3, true), (6, false), (6, true), (7, true), (1, false)]
            {
                let form = |zone| Self { separator, fewest_places, always_places, zone };
                forms.extend([Zone::None, Zone::Letter, Zone::Offset, Zone::SpacedOffset].map(form));
            }
        }
        forms
    }

    /// Takes an instant's exact text form: `2025-01-31T09:30:00.500Z`.
    pub fn respell(self, exact: &str) -> String {
        let (day, clock) = exact.split_once('T').unwrap_or_default();
        let (clock, places) = clock.split_once('.').unwrap_or_default();
        let places = places.trim_end_matches(['Z', '0']);
        let mut text = String::with_capacity(40);
        text.extend([day, self.separator.encode_utf8(&mut [0; 4]), clock]);
        if self.always_places || !places.is_empty() {
            text.extend([".", places]);
            text.extend((places.len()..self.fewest_places.into()).map(|_| '0'));
        }
        text + match self.zone {
            Zone::None => "",
            Zone::Letter => "Z",
            Zone::Offset => "+00:00",
            Zone::SpacedOffset => " +00:00",
        }
    }
}

pub(super) fn to_stored(value: &Value, form: Option<&Form>) -> Stored {
    match (value, form) {
        (Value::Null, _) => Stored::Null,
        (Value::Boolean(truth), _) => Stored::Integer((*truth).into()),
        (Value::Int(number), _) => Stored::Integer(*number),
        // SQLite stores NaN as null, so that one goes as text.
        (Value::Double(number), _) if !number.is_nan() => Stored::Real(*number),
        (Value::Decimal(_), None) => decimal_as_number(value).unwrap_or_else(|| Stored::Text(value.to_text())),
        (Value::Binary(bytes), _) => Stored::Blob(bytes.clone()),
        (Value::DateTime(_), Some(Form::Instant(form))) => Stored::Text(form.respell(&value.to_text())),
        (Value::DateTime(_), _) => Stored::Text(InstantForm::USUAL.respell(&value.to_text())),
        _ => Stored::Text(value.to_text()),
    }
}

fn decimal_as_number(value: &Value) -> Option<Stored> {
    let Value::Decimal(number) = value else { return None };
    match (number.to_i64().filter(|_| number.is_integer()), convert(value, ColumnType::Double)) {
        (Some(whole), _) => Some(Stored::Integer(whole)),
        (None, Some(Value::Double(real))) => Some(Stored::Real(real)),
        _ => None,
    }
}

/// Whether a column of numeric affinity would give the value back as it is.
pub(super) fn survives_affinity(value: &Value, column: &ColumnSchema) -> bool {
    match value {
        Value::Double(number) => *number != 0.0 || number.is_sign_positive(),
        Value::Decimal(_) => {
            let keeps_own_places = column.fixed_scale().is_none();
            let has_padding = |text: String| text.contains('.') && text.ends_with('0');
            decimal_as_number(value).is_some() && !(keeps_own_places && has_padding(value.to_text()))
        }
        _ => true,
    }
}

/// The value, if exporting it would give the same again. For an instant, that also takes the right `InstantForm`.
pub(super) fn read_exactly(stored: ValueRef<'_>, column_type: ColumnType) -> Option<Value> {
    use ColumnType as T;
    match (stored, column_type) {
        (ValueRef::Null, _) => Some(Value::Null),
        (ValueRef::Integer(number), _) if column_type.is_number() || column_type == T::Boolean => {
            convert(&Value::Int(number), column_type)
        }
        (ValueRef::Real(number), T::Single | T::Double | T::Decimal) => convert(&Value::Double(number), column_type),
        (ValueRef::Blob(bytes), T::Binary) => Some(Value::Binary(bytes.to_vec())),
        (ValueRef::Text(bytes), _) => match (std::str::from_utf8(bytes).ok()?, column_type) {
            (text, T::String) => Some(Value::String(text.to_owned())),
            (text, T::Json) => convert(&Value::String(text.to_owned()), T::Json),
            (text, T::DateTime) => scan_moment(text, DateOrder::Dmy)?.to_instant(&jiff::tz::TimeZone::UTC).ok(),
            (text @ "NaN", T::Single | T::Double) | (text, T::Decimal | T::Uuid | T::Date | T::Time) => {
                Value::from_text(column_type, text).filter(|value| value.to_text() == text)
            }
            _ => None,
        },
        _ => None,
    }
}

/// Reads any value that means the same in the type, however it was stored.
pub(super) struct Converter {
    pub conventions: Conventions,
    /// For text that is not UTF-8.
    pub encoding: Option<&'static Encoding>,
}

impl Converter {
    /// The user's conventions are for a column whose type they chose. They must not change an exact value of another.
    pub fn read(&self, stored: ValueRef<'_>, column_type: ColumnType, is_chosen: bool) -> Result<Value, Reason> {
        let exact = if is_chosen { None } else { read_exactly(stored, column_type) };
        exact.map_or_else(|| self.convert(stored, column_type), Ok)
    }

    pub fn convert(&self, stored: ValueRef<'_>, column_type: ColumnType) -> Result<Value, Reason> {
        use ColumnType as T;
        let is_moment = matches!(column_type, T::DateTime | T::Date);
        let number = match stored {
            ValueRef::Null => return Ok(Value::Null),
            ValueRef::Integer(number) => Value::Int(number),
            ValueRef::Real(number) => Value::Double(number),
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
                return match (column_type, <[u8; 16]>::try_from(bytes)) {
                    (T::Binary, _) => Ok(Value::Binary(bytes.to_vec())),
                    (T::Uuid, Ok(bytes)) if matches!(stored, ValueRef::Blob(_)) => Ok(Value::Uuid(bytes)),
                    _ => self.read_text(bytes, column_type),
                };
            }
        };
        match column_type {
            T::Binary => Ok(Value::Binary(number.to_text().into_bytes())),
            _ if is_moment || column_type == T::Json => self.conventions.read(&number.to_text(), column_type),
            _ => convert(&number, column_type).ok_or_else(|| format!("it is no {} value", column_type.name())),
        }
    }

    fn read_text(&self, bytes: &[u8], column_type: ColumnType) -> Result<Value, Reason> {
        if let Ok(text) = std::str::from_utf8(bytes) {
            return self.conventions.read(text, column_type);
        }
        let decoded = self.encoding.and_then(|named| named.decode_without_bom_handling_and_without_replacement(bytes));
        self.conventions.read(&decoded.ok_or("it is not UTF-8, and --encoding may say what it is")?, column_type)
    }
}

/// Whether a value obeys its column's range, digits and length.
pub(super) fn check_fits(column: &ColumnSchema, value: &Value, scratch: &mut Vec<u8>) -> Result<(), Reason> {
    let limit = column.max_length.map_or(usize::MAX, |length| length as usize);
    scratch.clear();
    let fits = match value {
        Value::String(text) => text.len() <= limit || text.chars().count() <= limit,
        Value::Binary(bytes) => bytes.len() <= limit,
        _ => column.fit("", value, scratch).is_ok(),
    };
    match value {
        _ if fits => Ok(()),
        Value::String(_) | Value::Binary(_) => Err("it is too long".to_owned()),
        Value::Decimal(_) => Err("it has too many digits".to_owned()),
        _ => Err("it is out of range".to_owned()),
    }
}

pub(super) fn describe(stored: ValueRef<'_>) -> String {
    match stored {
        ValueRef::Null => "null".to_owned(),
        ValueRef::Integer(number) => number.to_string(),
        ValueRef::Real(number) => Value::Double(number).to_text(),
        ValueRef::Text(bytes) => quote(&String::from_utf8_lossy(bytes)),
        ValueRef::Blob(bytes) => format!("a blob of {} bytes", bytes.len()),
    }
}
