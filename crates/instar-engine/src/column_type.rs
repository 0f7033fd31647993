//! What is known of each column type. A new type starts as a row of `facts`. The compiler then asks for its value, its
//! text form, its field and its key.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum ColumnType {
    Byte,
    Short,
    Int,
    Long,
    Single,
    Double,
    Decimal,
    Boolean,
    Version,
    String,
    Uuid,
    Binary,
    Json,
    DateTime,
    Date,
    Time,
}

struct Facts {
    name: &'static str,
    sql_name: &'static str,
    stored_as: ColumnType,
    range: Option<RangeInclusive<i64>>,
}

impl ColumnType {
    #[inline(always)]
    fn facts(self) -> Facts {
        let integer = |name, sql_name, range| Facts { name, sql_name, stored_as: Self::Long, range: Some(range) };
        let other = |name, sql_name| Facts { name, sql_name, stored_as: self, range: None };
        match self {
            Self::Byte => integer("byte", "TINYINT", 0..=255),
            Self::Short => integer("short", "SMALLINT", i16::MIN.into()..=i16::MAX.into()),
            Self::Int => integer("int", "INT", i32::MIN.into()..=i32::MAX.into()),
            Self::Long => integer("long", "BIGINT", i64::MIN..=i64::MAX),
            Self::Version => integer("version", "BIGINT", 0..=(1 << 53) - 1),
            Self::Single => Facts { stored_as: Self::Double, ..other("single", "REAL") },
            Self::Double => other("double", "DOUBLE PRECISION"),
            Self::Decimal => other("decimal", "DECIMAL"),
            Self::Boolean => other("boolean", "BOOLEAN"),
            Self::String => other("string", "TEXT"),
            Self::Uuid => other("uuid", "UUID"),
            Self::Binary => other("binary", "BYTEA"),
            Self::Json => other("json", "JSON"),
            Self::DateTime => other("dateTime", "TIMESTAMPTZ"),
            Self::Date => other("date", "DATE"),
            Self::Time => other("time", "TIME"),
        }
    }

    /// The name of the `column` helper.
    pub fn name(self) -> String {
        self.facts().name.to_owned()
    }

    /// The type of its values in an SQL expression.
    pub fn sql_name(self) -> &'static str {
        self.facts().sql_name
    }

    #[inline]
    pub fn integer_range(self) -> Option<RangeInclusive<i64>> {
        self.facts().range
    }

    #[inline]
    pub fn is_integer(self) -> bool {
        self.facts().stored_as == Self::Long
    }

    pub fn is_number(self) -> bool {
        matches!(self.facts().stored_as, Self::Long | Self::Double | Self::Decimal)
    }

    /// Whether equal values of the two types have the same bytes, in rows and in keys.
    #[inline]
    pub fn stores_like(self, other: Self) -> bool {
        self.facts().stored_as == other.facts().stored_as
    }
}
