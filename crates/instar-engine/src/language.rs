//! The SQL that a schema holds: defaults, checks and indexes. The SQL layer sits above the engine, so it is handed in.

use crate::query::tree::{Expr, Id};
use crate::{Code, ColumnSchema, Error, Result, TableSchema, Value};

/// The source of the columns in a bound rule.
pub const RULE_SOURCE: Id = 0;

/// Computes a column's `defaultValueSql`, as a value of the column's type.
pub type DefaultEvaluator = fn(column: &ColumnSchema, sql: &str) -> Result<Value>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RuleKind {
    /// A check, or the condition of a partial index.
    Condition,
    /// An expression that an index holds.
    Key,
}

#[derive(Debug)]
pub struct Language {
    pub evaluate_default: DefaultEvaluator,
    /// The result reads nothing but the row, and is the same whenever it is computed.
    pub bind_rule: fn(table: &TableSchema, sql: &str, kind: RuleKind) -> Result<Expr>,
    /// A rule's SQL once the table's columns have these names.
    pub rename_columns: fn(table: &TableSchema, sql: &str, new_names: &[String]) -> Result<String>,
}

impl Language {
    /// For a database whose schema holds no SQL.
    pub const NONE: Self = Self {
        evaluate_default: |_, _| Err(no_sql()),
        bind_rule: |_, _, _| Err(no_sql()),
        rename_columns: |_, _, _| Err(no_sql()),
    };
}

fn no_sql() -> Error {
    Error::new(Code::Unsupported, "This database was opened without SQL.")
}
