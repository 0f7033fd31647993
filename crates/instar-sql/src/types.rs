//! The names of types, in PostgreSQL's spellings and SQL Server's.

use instar_engine::limits::MAX_DECIMAL_DIGITS;
use instar_engine::{ColumnSchema, ColumnType, Result};
use sqlparser::ast::DataType;

use crate::error::{invalid, unsupported};

/// The type as a nullable column with no name.
pub fn column_of(data_type: &DataType) -> Result<ColumnSchema> {
    use ColumnType as T;
    if matches!(data_type, DataType::Array(_)) {
        return Err(unsupported("An array type"));
    }
    let written = data_type.to_string().to_uppercase();
    let (head, tail) = written.split_once('(').unwrap_or((&written, ")"));
    let (sizes, suffix) = tail.split_once(')').unwrap_or((tail, ""));
    let name = format!("{head}{suffix}").replace(['[', ']', '"'], "");
    let column_type = match name.as_str() {
        "TINYINT" => T::Byte,
        "SMALLINT" | "INT2" | "SMALLSERIAL" => T::Short,
        "INT" | "INTEGER" | "INT4" | "SERIAL" => T::Int,
        "BIGINT" | "INT8" | "BIGSERIAL" => T::Long,
        "REAL" | "FLOAT4" => T::Single,
        "DOUBLE PRECISION" | "DOUBLE" | "FLOAT" | "FLOAT8" => T::Double,
        "DECIMAL" | "NUMERIC" | "DEC" => T::Decimal,
        "BOOLEAN" | "BOOL" | "BIT" => T::Boolean,
        "ROWVERSION" => T::Version,
        "TEXT" | "NTEXT" | "VARCHAR" | "NVARCHAR" | "CHARACTER VARYING" => T::String,
        "UUID" | "UNIQUEIDENTIFIER" => T::Uuid,
        "BYTEA" | "VARBINARY" | "BLOB" => T::Binary,
        "JSON" | "JSONB" => T::Json,
        "TIMESTAMPTZ" | "TIMESTAMP" | "TIMESTAMP WITH TIME ZONE" | "TIMESTAMP WITHOUT TIME ZONE" => T::DateTime,
        "DATETIME" | "DATETIME2" => T::DateTime,
        "DATE" => T::Date,
        "TIME" | "TIME WITHOUT TIME ZONE" => T::Time,
        "CHAR" | "NCHAR" | "CHARACTER" => return Err(unsupported("The padded type CHAR").advise("Use VARCHAR.")),
        _ => return Err(unsupported(format!("The type {written}"))),
    };

    let mut column = ColumnSchema::new("", column_type);
    column.identity = name.ends_with("SERIAL");
    let sizes: Vec<_> = sizes.split(',').filter(|size| !size.is_empty()).map(str::trim).collect();
    let size = |text: &str, least: u32, most: u32| {
        let size = text.parse().ok().filter(|size| (least..=most).contains(size));
        size.ok_or_else(|| invalid(format!("The type {name} takes a size from {least} to {most}.")))
    };
    match (column_type, &sizes[..]) {
        (_, []) | (T::String | T::Binary, ["MAX"]) | (T::DateTime, ["3"]) | (T::Time, ["6"]) => {}
        (T::String | T::Binary, [length]) => column.max_length = Some(size(length, 1, i32::MAX as u32)?),
        (T::Decimal, [precision, scale @ ..]) if scale.len() <= 1 => {
            let precision = *column.precision.insert(size(precision, 1, MAX_DECIMAL_DIGITS)?);
            column.scale = scale.first().map(|scale| size(scale, 0, precision)).transpose()?;
        }
        _ => return Err(unsupported(format!("The type {written}")).advise("Leave out its size.")),
    }
    Ok(column)
}

/// For messages.
pub fn sql_name(data_type: ColumnType) -> &'static str {
    data_type.sql_name()
}
