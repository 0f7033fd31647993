//! Schemas as plain data. Their JSON form is shared with TypeScript, and is also what the catalog stores.

use serde::{Deserialize, Serialize};

use crate::{Code, ColumnType, Error, Result, quote};

pub const HISTORY_TABLE: &str = "__InstarMigrations";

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
    /// Makes a string an enum.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub values: Option<Vec<String>>,
    /// Each index on this string holds it in lower case.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ignore_case: bool,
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
            values: None,
            ignore_case: false,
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
    pub columns: Vec<IndexPart>,
    pub unique: bool,
    /// Only the rows for which this SQL is true are indexed.
    #[serde(rename = "where", skip_serializing_if = "Option::is_none")]
    pub condition: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum IndexPart {
    Column(String),
    Ordered {
        column: String,
        order: IndexOrder,
    },
    Expression {
        sql: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        order: Option<IndexOrder>,
    },
}

/// Ascending order is never spelt out, so that each index has one form.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum IndexOrder {
    Desc,
}

impl IndexPart {
    pub fn column(&self) -> Option<&String> {
        match self {
            Self::Column(column) | Self::Ordered { column, .. } => Some(column),
            Self::Expression { .. } => None,
        }
    }

    pub fn is_descending(&self) -> bool {
        matches!(self, Self::Ordered { .. } | Self::Expression { order: Some(_), .. })
    }
}

impl IndexSchema {
    pub fn on_columns(name: String, columns: Vec<String>, unique: bool) -> Self {
        Self { name, columns: columns.into_iter().map(IndexPart::Column).collect(), unique, condition: None }
    }

    /// `None` for an index that is partial or on an expression.
    pub fn column_names(&self) -> Option<Vec<String>> {
        self.columns.iter().map(|part| part.column().filter(|_| self.condition.is_none()).cloned()).collect()
    }
}

/// A row for which `sql` is false is refused. Null passes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CheckSchema {
    pub name: String,
    pub sql: String,
}

/// What becomes of the children when their parent is deleted, or its key is changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum DeleteAction {
    #[default]
    Restrict,
    Cascade,
    SetNull,
}

impl DeleteAction {
    pub fn is_restrict(&self) -> bool {
        *self == Self::Restrict
    }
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
    #[serde(default, skip_serializing_if = "DeleteAction::is_restrict")]
    pub on_update: DeleteAction,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TableSchema {
    pub name: String,
    pub columns: Vec<ColumnSchema>,
    pub primary_key: Vec<String>,
    pub indexes: Vec<IndexSchema>,
    pub foreign_keys: Vec<ForeignKeySchema>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub checks: Vec<CheckSchema>,
}

impl TableSchema {
    /// Whether the index holds every row, by the exact values of its columns in ascending order.
    pub fn is_plain(&self, index: &IndexSchema) -> bool {
        let is_exact = |name: &str| !self.position(name).is_ok_and(|at| self.columns[at].ignore_case);
        index.condition.is_none()
            && index.columns.iter().all(|part| matches!(part, IndexPart::Column(name) if is_exact(name)))
    }

    /// Whether it has something that a reader of format 1 would overlook, and so write past.
    pub(crate) fn needs_format_2(&self) -> bool {
        !self.checks.is_empty()
            || self.columns.iter().any(|column| column.values.is_some() || column.ignore_case)
            || self.indexes.iter().any(|index| !self.is_plain(index))
            || self.foreign_keys.iter().any(|key| !key.on_update.is_restrict())
    }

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
    AddCheck { table: String, check: CheckSchema },
    DropCheck { table: String, name: String },
    AdvanceIdentity { table: String, last: String },
}

/// Names keep their case and match without regard to it.
pub fn same_name(left: &str, right: &str) -> bool {
    if left.is_ascii() && right.is_ascii() {
        return left.eq_ignore_ascii_case(right);
    }
    left.to_lowercase() == right.to_lowercase()
}
