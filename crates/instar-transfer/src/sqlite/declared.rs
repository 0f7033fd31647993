//! Declared types, both ways.

use instar_engine::limits::{MAX_DECIMAL_DIGITS, MAX_VALUE_BYTES};
use instar_engine::{ColumnSchema, ColumnType};

use crate::spelling::with_sizes;

/// The column that a declared type stands for. `None` when it says nothing certain, and the values must tell.
pub(super) fn read_declared(name: &str, declared: &str) -> Option<ColumnSchema> {
    use ColumnType as T;
    let declared = declared.to_ascii_uppercase();
    let (words, sizes) = declared.split_once('(').unwrap_or((&declared, ""));
    let sizes: Vec<u32> = sizes.split([',', ')']).map_while(|size| size.trim().parse().ok()).collect();
    let has = |parts: &[&str]| parts.iter().any(|part| words.contains(part));
    // After the names that SQLite gives no meaning of their own come its rules of affinity, in their order.
    let column_type = match words.split_whitespace().next()? {
        "BOOL" | "BOOLEAN" | "BIT" => T::Boolean,
        "DATETIME" | "DATETIME2" | "TIMESTAMP" | "TIMESTAMPTZ" => T::DateTime,
        "DATE" => T::Date,
        "TIME" => T::Time,
        "UUID" | "GUID" | "UNIQUEIDENTIFIER" => T::Uuid,
        "JSON" | "JSONB" => T::Json,
        "DECIMAL" | "NUMERIC" | "MONEY" if !has(&["TEXT"]) => T::Decimal,
        "SMALLINT" | "INT2" => T::Short,
        _ if has(&["BIGINT", "BIG INT", "INT8"]) => T::Long,
        _ if has(&["POINT", "INTERVAL"]) => return None,
        _ if has(&["INT"]) => T::Int,
        _ if has(&["CHAR", "CLOB", "TEXT"]) => T::String,
        _ if has(&["REAL", "FLOA", "DOUB"]) => T::Double,
        _ if has(&["BLOB", "BINARY"]) => T::Binary,
        _ => return None,
    };
    let mut column = ColumnSchema::new(name, column_type);
    match (column_type, sizes.as_slice()) {
        (T::String | T::Binary, &[length]) if (1..=MAX_VALUE_BYTES).contains(&(length as usize)) => {
            column.max_length = Some(length)
        }
        (T::Decimal, &[precision @ 1..=MAX_DECIMAL_DIGITS]) => column.precision = Some(precision),
        (T::Decimal, &[precision @ 1..=MAX_DECIMAL_DIGITS, scale]) if scale <= precision => {
            (column.precision, column.scale) = (Some(precision), Some(scale));
        }
        _ => {}
    }
    Some(column)
}

/// With `unconverted`, a type whose affinity keeps SQLite from making another number of a value.
pub(super) fn write_declared(column: &ColumnSchema, unconverted: bool) -> String {
    use ColumnType as T;
    let name = match column.column_type {
        T::Byte => "TINYINT",
        T::Short => "SMALLINT",
        T::Int => "INTEGER",
        T::Long | T::Version => "BIGINT",
        T::Single | T::Double if unconverted => "DOUBLE BLOB",
        T::Single | T::Double => "REAL",
        T::Decimal if unconverted => return "DECIMAL TEXT".to_owned(),
        T::Decimal => "DECIMAL",
        T::Boolean => "BOOLEAN",
        T::String if column.max_length.is_some() => "VARCHAR",
        T::String => "TEXT",
        T::Uuid => "UUID",
        T::Binary => "BLOB",
        T::Json => "JSON TEXT",
        T::DateTime => "DATETIME",
        T::Date => "DATE",
        T::Time => "TIME",
    };
    with_sizes(name, column)
}
