//! Columns whose type or collation another tool chose. The provider says how each is read, written and looked up:
//!
//! ```text
//! an enum:  SET mood = ?  ->  "mood" = $1::text::mood        WHERE mood = 'ok'  ->  s0."mood" = $1::text::mood
//! ```

use instar_engine::query::tree::{ColumnRef, Expr, ExprKind, Id};
use instar_engine::{ColumnSchema, ColumnType, TableSchema, Value};
use serde::Deserialize;

use super::writer::{Columns, Writer, quote_name, typed};

#[derive(Deserialize)]
pub(super) struct ForeignColumn {
    table: String,
    column: String,
    read: Wrapper,
    write: Wrapper,
    lookup: Option<Lookup>,
}

/// What goes before and after an expression.
#[derive(Deserialize)]
struct Wrapper(String, String);

impl Wrapper {
    fn around(&self, sql: &str) -> String {
        format!("{}{sql}{}", self.0, self.1)
    }
}

/// How to ask whether the column equals a text, so that its own indexes can answer.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Lookup {
    #[serde(rename = "type")]
    type_name: String,
    collation: Option<String>,
    /// Whether the text must be compared by code point as well.
    is_inexact: bool,
    /// The only texts that can be cast.
    labels: Option<Vec<String>>,
}

impl Lookup {
    fn accepts(&self, value: Option<&Value>) -> bool {
        let is_label = |labels: &Vec<String>| matches!(value, Some(Value::String(text)) if labels.contains(text));
        self.labels.as_ref().is_none_or(is_label)
    }

    fn cast(&self, text: &str) -> String {
        let collation = self.collation.as_ref().map(|name| format!(" COLLATE {name}")).unwrap_or_default();
        format!("({text}::{}{collation})", self.type_name)
    }
}

impl<'a> Writer<'a> {
    fn foreign(&self, table: &TableSchema, column: &ColumnSchema) -> Option<&'a ForeignColumn> {
        self.target.foreign_columns.iter().find(|each| each.table == table.name && each.column == column.name)
    }

    /// A column's value in the type that expressions have for it. `reference` names the column.
    pub(super) fn read(&self, table: &TableSchema, column: &ColumnSchema, reference: String) -> String {
        match (self.foreign(table, column), column.column_type) {
            (Some(foreign), text @ (ColumnType::String | ColumnType::Json)) => {
                typed(&foreign.read.around(&reference), text)
            }
            (Some(foreign), _) => foreign.read.around(&reference),
            (None, ColumnType::Json) => typed(&reference, ColumnType::Json),
            (None, _) => reference,
        }
    }

    pub(super) fn written(&self, table: &TableSchema, column: &ColumnSchema, value: String) -> String {
        self.foreign(table, column).map(|foreign| foreign.write.around(&value)).unwrap_or(value)
    }

    /// A test that `operand` is one of the `candidates`, if comparing by code point, as `plain` does, would pass its
    /// indexes by. Each candidate is its SQL, with its value if that is known.
    pub(super) fn lookup(
        &self,
        operand: &Expr,
        candidates: &[(String, Option<&Value>)],
        plain: &str,
    ) -> Option<String> {
        let ExprKind::Column(ColumnRef { source, column }) = operand.kind else { return None };
        let Columns::Table(table) = self.columns.get(&source)? else { return None };
        let column = table.columns.get(column)?;
        let lookup = self.foreign(table, column)?.lookup.as_ref()?;
        if !candidates.iter().all(|(_, value)| lookup.accepts(*value)) {
            return None;
        }
        let list: Vec<_> = candidates.iter().map(|(text, _)| lookup.cast(text)).collect();
        let test = format!("({} IN ({}))", self.reference(source, column), list.join(", "));
        Some(if lookup.is_inexact { format!("({test} AND {plain})") } else { test })
    }

    /// The columns of a check or an index have no alias.
    pub(super) fn reference(&self, source: Id, column: &ColumnSchema) -> String {
        let (alias, name) = (self.alias(source), quote_name(&column.name));
        if alias.is_empty() { name } else { format!("{alias}.{name}") }
    }
}
