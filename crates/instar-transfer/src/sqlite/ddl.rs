//! The CREATE TABLE of an export.
//!
//! SQLite's types cannot say all that ours do, so the statement carries the exact schema in a comment, which SQLite
//! keeps. An import believes the comment only if it yields the very same statement, which it will not once the table
//! has been altered.

use instar_engine::{ColumnSchema, ColumnType, DeleteAction, IndexPart, IndexSchema, TableSchema, Value};
use rusqlite::types::Value as Stored;
use serde::{Deserialize, Serialize};

use super::declared::write_declared;
use super::values::{Form, Forms, to_stored};
use super::{name_list, quote_name};

const MARKER: &str = "\n  -- instardb: ";

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Origin {
    pub schema: TableSchema,
    #[serde(default, skip_serializing_if = "Forms::is_empty")]
    pub forms: Forms,
    /// For an identity that is not the key, which SQLite does not count.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_identity: Option<i64>,
    /// The rules whose SQL does not work in SQLite. Only the comment has them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unwritten_checks: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unwritten_indexes: Vec<String>,
}

impl Origin {
    pub fn read(sql: &str) -> Option<Self> {
        let json = sql.rsplit_once(MARKER)?.1.split('\n').next()?;
        serde_json::from_str::<Self>(json).ok().filter(|origin| origin.create_table() == sql)
    }

    pub fn has_autoincrement(&self) -> bool {
        self.schema.columns.iter().any(|column| column.identity && self.is_whole_key(column))
    }

    pub fn create_table(&self) -> String {
        let TableSchema { name, columns, primary_key, foreign_keys, checks, .. } = &self.schema;
        let mut lines = Vec::from_iter(columns.iter().map(|column| self.column_definition(column)));
        if !primary_key.is_empty() && !self.has_autoincrement() {
            lines.push(format!("PRIMARY KEY ({})", name_list(primary_key)));
        }
        for key in foreign_keys {
            let action = action_sql("DELETE", key.on_delete) + &action_sql("UPDATE", key.on_update);
            let (name, columns) = (quote_name(&key.name), name_list(&key.columns));
            let (parent, referred) = (quote_name(&key.principal_table), name_list(&key.principal_columns));
            lines.push(format!("CONSTRAINT {name} FOREIGN KEY ({columns}) REFERENCES {parent} ({referred}){action}"));
        }
        for check in checks.iter().filter(|check| !self.unwritten_checks.contains(&check.name)) {
            lines.push(format!("CONSTRAINT {} CHECK ({})", quote_name(&check.name), check.sql));
        }
        let json = serde_json::to_string(self).unwrap_or_default();
        format!("CREATE TABLE {} (\n  {}{MARKER}{json}\n)", quote_name(name), lines.join(",\n  "))
    }

    /// `name` is the index's name in SQLite.
    pub fn create_index(&self, index: &IndexSchema, name: &str) -> String {
        let part = |part: &IndexPart| self.indexed_value(part) + if part.is_descending() { " DESC" } else { "" };
        let parts = Vec::from_iter(index.columns.iter().map(part)).join(", ");
        let condition = index.condition.as_ref().map(|sql| format!(" WHERE {sql}")).unwrap_or_default();
        let (unique, table) = (if index.unique { "UNIQUE " } else { "" }, quote_name(&self.schema.name));
        format!("CREATE {unique}INDEX {} ON {table} ({parts}){condition}", quote_name(name))
    }

    /// The index that this statement is the export of.
    pub fn index_made_by(&self, name: &str, statement: &str) -> Option<&IndexSchema> {
        let is_maker =
            |index: &&IndexSchema| name.ends_with(&index.name) && self.create_index(index, name) == statement;
        self.schema.indexes.iter().filter(is_maker).max_by_key(|index| index.name.len())
    }

    pub fn indexed_value(&self, part: &IndexPart) -> String {
        match part {
            IndexPart::Expression { sql, .. } => format!("({sql})"),
            IndexPart::Column(name) | IndexPart::Ordered { column: name, .. } => {
                let ignores_case = self.schema.columns.iter().any(|column| column.name == *name && column.ignore_case);
                quote_name(name) + if ignores_case { " COLLATE NOCASE" } else { "" }
            }
        }
    }

    fn is_whole_key(&self, column: &ColumnSchema) -> bool {
        matches!(self.schema.primary_key.as_slice(), [only] if *only == column.name)
    }

    fn column_definition(&self, column: &ColumnSchema) -> String {
        let (name, form) = (quote_name(&column.name), self.forms.get(&column.name));
        let declared = match self.is_whole_key(column) {
            true if column.identity => return format!("{name} INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT"),
            // As INTEGER, the key would number itself.
            true if column.column_type == ColumnType::Int => "INT".to_owned(),
            _ => write_declared(column, form == Some(&Form::Unconverted)),
        };
        let required = if column.nullable { "" } else { " NOT NULL" };
        let default = default_sql(column, form).map(|sql| format!(" DEFAULT {sql}")).unwrap_or_default();
        let listed =
            |values: &Vec<String>| Vec::from_iter(values.iter().map(|value| value.replace('\'', "''"))).join("', '");
        let values = column.values.as_ref().map(|values| format!(" CHECK ({name} IN ('{}'))", listed(values)));
        format!("{name} {declared}{required}{default}{}", values.unwrap_or_default())
    }
}

fn action_sql(event: &str, action: DeleteAction) -> String {
    match action {
        DeleteAction::Restrict => String::new(),
        DeleteAction::Cascade => format!(" ON {event} CASCADE"),
        DeleteAction::SetNull => format!(" ON {event} SET NULL"),
    }
}

/// The default as SQLite spells it, where it can.
pub(super) fn default_sql(column: &ColumnSchema, form: Option<&Form>) -> Option<String> {
    if let Some(sql) = &column.default_value_sql {
        return clock_function(sql, column.column_type).map(str::to_owned);
    }
    let first_version = (column.column_type == ColumnType::Version).then_some("1");
    let value = Value::from_text(column.column_type, column.default_value.as_deref().or(first_version)?)?;
    match to_stored(&value, form) {
        Stored::Integer(number) => Some(number.to_string()),
        Stored::Real(number) => Some(format!("{number:?}").replace("inf", "9e999")),
        Stored::Text(text) => (!text.contains('\0')).then(|| format!("'{}'", text.replace('\'', "''"))),
        Stored::Blob(_) => Some(format!("X'{}'", value.to_text())),
        Stored::Null => None,
    }
}

/// The keyword, the same in both dialects, for a default that reads the clock.
pub(super) fn clock_function(sql: &str, column_type: ColumnType) -> Option<&'static str> {
    let sql = sql.replace(char::is_whitespace, "").to_ascii_lowercase();
    match (column_type, sql.as_str()) {
        (ColumnType::DateTime, "current_timestamp" | "now()" | "datetime('now')") => Some("CURRENT_TIMESTAMP"),
        (ColumnType::Date, "current_date" | "date('now')") => Some("CURRENT_DATE"),
        _ => None,
    }
}
