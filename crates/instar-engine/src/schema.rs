//! Schemas as plain data. Their JSON form is shared with TypeScript, and is also what the catalog stores.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{Code, Error, Result, quote};

pub const HISTORY_TABLE: &str = "__InstarMigrations";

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

impl ColumnType {
    #[inline]
    pub fn integer_range(self) -> Option<RangeInclusive<i64>> {
        match self {
            Self::Byte => Some(0..=255),
            Self::Short => Some(i16::MIN.into()..=i16::MAX.into()),
            Self::Int => Some(i32::MIN.into()..=i32::MAX.into()),
            Self::Long => Some(i64::MIN..=i64::MAX),
            Self::Version => Some(0..=(1 << 53) - 1),
            _ => None,
        }
    }

    pub fn is_integer(self) -> bool {
        self.integer_range().is_some()
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || matches!(self, Self::Single | Self::Double | Self::Decimal)
    }

    /// Whether equal values of the two types have the same bytes, in rows and in keys.
    pub fn stores_like(self, other: Self) -> bool {
        let is_float = |column_type| matches!(column_type, Self::Single | Self::Double);
        self == other || (self.is_integer() && other.is_integer()) || (is_float(self) && is_float(other))
    }

    /// The name of the `column` helper.
    pub fn name(self) -> String {
        let mut name = format!("{self:?}");
        name[..1].make_ascii_lowercase();
        name
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ColumnSchema {
    pub name: String,
    #[serde(rename = "type")]
    pub column_type: ColumnType,
    pub nullable: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub identity: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_length: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scale: Option<u32>,
    /// In the form that `Value::to_text` writes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default_value: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default_value_sql: Option<String>,
}

impl ColumnSchema {
    /// A nullable column with no other options.
    pub fn new(name: impl Into<String>, column_type: ColumnType) -> Self {
        Self {
            name: name.into(),
            column_type,
            nullable: true,
            identity: false,
            max_length: None,
            precision: None,
            scale: None,
            default_value: None,
            default_value_sql: None,
        }
    }

    /// The decimal places that every value has, or `None` when each keeps its own.
    pub fn fixed_scale(&self) -> Option<u32> {
        self.scale.or(self.precision.map(|_| 0))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IndexSchema {
    pub name: String,
    pub columns: Vec<String>,
    pub unique: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum DeleteAction {
    Restrict,
    Cascade,
    SetNull,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ForeignKeySchema {
    pub name: String,
    pub columns: Vec<String>,
    pub principal_table: String,
    /// When a foreign key is added, none stands for the principal's primary key.
    pub principal_columns: Vec<String>,
    pub on_delete: DeleteAction,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TableSchema {
    pub name: String,
    pub columns: Vec<ColumnSchema>,
    pub primary_key: Vec<String>,
    pub indexes: Vec<IndexSchema>,
    pub foreign_keys: Vec<ForeignKeySchema>,
}

impl TableSchema {
    /// The position of a column, or INVALID_QUERY.
    pub fn position(&self, column: &str) -> Result<usize> {
        let Self { name: table, columns, .. } = self;
        columns.iter().position(|candidate| same_name(&candidate.name, column)).ok_or_else(|| {
            let known = columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ");
            let message = format!("{table} has no column {}. Its columns are {known}.", quote(column));
            Error::new(Code::InvalidQuery, message).in_column(table, column)
        })
    }
}

/// One change of schema. `src-ts/model/operations.ts` says what each means.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Operation {
    CreateTable { table: TableSchema },
    DropTable { table: String },
    RenameTable { table: String, to: String },
    AddColumn { table: String, column: ColumnSchema, fill: Option<String> },
    DropColumn { table: String, column: String },
    RenameColumn { table: String, column: String, to: String },
    AlterColumn { table: String, column: ColumnSchema },
    AddPrimaryKey { table: String, columns: Vec<String> },
    DropPrimaryKey { table: String },
    AddForeignKey { table: String, foreign_key: ForeignKeySchema },
    DropForeignKey { table: String, name: String },
    CreateIndex { table: String, index: IndexSchema },
    DropIndex { table: String, name: String },
    RenameIndex { table: String, name: String, to: String },
    AdvanceIdentity { table: String, last: String },
}

/// Names keep their case and match without regard to it.
pub fn same_name(left: &str, right: &str) -> bool {
    if left.is_ascii() && right.is_ascii() {
        return left.eq_ignore_ascii_case(right);
    }
    left.to_lowercase() == right.to_lowercase()
}
