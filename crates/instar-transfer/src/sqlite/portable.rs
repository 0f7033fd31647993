//! Which of a table's checks and indexes can go into SQLite as they are written.
//!
//! The two dialects share much, but not all, and SQLite holds some values in another form. So SQLite is asked: a rule
//! is written if SQLite can run it, and every exported row obeys it there.

use instar_engine::{CheckSchema, IndexPart, IndexSchema};
use rusqlite::Connection;

use super::ddl::Origin;
use super::quote_name;

/// Without these, the two dialects agree on where each string and each parenthesis ends.
fn reads_alike(sql: &str) -> bool {
    !(sql.contains(['$', '\\', ';', '\0']) || sql.contains("--") || sql.contains("/*"))
}

fn finds_nothing(connection: &Connection, query: &str) -> bool {
    connection.prepare(query).and_then(|mut statement| statement.exists([])) == Ok(false)
}

pub(super) fn check_works(connection: &Connection, origin: &Origin, CheckSchema { sql, .. }: &CheckSchema) -> bool {
    let table = quote_name(&origin.schema.name);
    reads_alike(sql) && finds_nothing(connection, &format!("SELECT 1 FROM {table} WHERE NOT ({sql})"))
}

pub(super) fn index_works(connection: &Connection, origin: &Origin, index: &IndexSchema) -> bool {
    if index.column_names().is_some() {
        return true;
    }
    let condition = index.condition.as_deref().unwrap_or("1");
    let is_readable = |part: &IndexPart| !matches!(part, IndexPart::Expression { sql, .. } if !reads_alike(sql));
    let values = Vec::from_iter(index.columns.iter().map(|part| origin.indexed_value(part)));
    let repeats = format!(
        "SELECT 1 FROM {} WHERE ({condition}) GROUP BY {} HAVING count(*) > {} AND {} IS NOT NULL",
        quote_name(&origin.schema.name),
        values.join(", "),
        if index.unique { 1 } else { i64::MAX },
        values.join(" IS NOT NULL AND "),
    );
    reads_alike(condition)
        && index.columns.iter().all(is_readable)
        && connection.prepare(&origin.create_index(index, "instardb trial")).is_ok()
        && finds_nothing(connection, &repeats)
}
