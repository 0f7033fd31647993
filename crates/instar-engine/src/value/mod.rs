//! Decoded values. The hot paths move encoded fields instead, and come here only to compute.

mod convert;
mod fit;
mod text;

use bigdecimal::BigDecimal;

pub use convert::convert;

use crate::{ColumnType, quote};

pub const MS_PER_DAY: i64 = 86_400_000;
const MICROS_PER_DAY: i64 = MS_PER_DAY * 1000;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    #[default]
    Null,
    Boolean(bool),
    /// A byte, short, int, long or version.
    Int(i64),
    /// A single or a double. A single holds the number that it was given: 0.1, not the nearest 32-bit float.
    Double(f64),
    Decimal(Box<BigDecimal>),
    String(String),
    Uuid([u8; 16]),
    Binary(Vec<u8>),
    /// Valid JSON text.
    Json(String),
    /// Milliseconds since 1970, UTC.
    DateTime(i64),
    /// Days since 1970.
    Date(i64),
    /// Microseconds since midnight.
    Time(i64),
}

impl Value {
    pub fn zero(column_type: ColumnType) -> Self {
        use ColumnType as T;
        match column_type {
            T::Byte | T::Short | T::Int | T::Long | T::Version => Self::Int(0),
            T::Single | T::Double => Self::Double(0.0),
            T::Decimal => Self::Decimal(Box::default()),
            T::Boolean => Self::Boolean(false),
            T::String => Self::String(String::new()),
            T::Uuid => Self::Uuid([0; 16]),
            T::Binary => Self::Binary(Vec::new()),
            T::Json => Self::Json("{}".to_owned()),
            T::DateTime => Self::DateTime(0),
            T::Date => Self::Date(0),
            T::Time => Self::Time(0),
        }
    }

    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The widest column type that holds such a value; `None` for null.
    pub fn natural_type(&self) -> Option<ColumnType> {
        Some(match self {
            Self::Null => return None,
            Self::Boolean(_) => ColumnType::Boolean,
            Self::Int(_) => ColumnType::Long,
            Self::Double(_) => ColumnType::Double,
            Self::Decimal(_) => ColumnType::Decimal,
            Self::String(_) => ColumnType::String,
            Self::Uuid(_) => ColumnType::Uuid,
            Self::Binary(_) => ColumnType::Binary,
            Self::Json(_) => ColumnType::Json,
            Self::DateTime(_) => ColumnType::DateTime,
            Self::Date(_) => ColumnType::Date,
            Self::Time(_) => ColumnType::Time,
        })
    }

    /// The value as a message shows it.
    pub fn describe(&self) -> String {
        match self {
            Self::Null | Self::Boolean(_) | Self::Int(_) | Self::Double(_) | Self::Decimal(_) => self.to_text(),
            Self::Binary(bytes) => format!("{} bytes", bytes.len()),
            _ => quote(&self.to_text()),
        }
    }
}
