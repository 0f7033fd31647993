use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use instar_engine::{Code, ColumnType, Error, Result, Table, View, quote, same_name};
use rusqlite::{Connection, OpenFlags};

use super::ddl::{Origin, default_sql};
use super::open::failure;
use super::portable::{check_works, index_works};
use super::quote_name;
use super::values::{Form, Forms, survives_affinity, to_stored};
use crate::Report;
use crate::failure::cannot;
use crate::rows::for_each_row;

/// `draft` is an empty file that nothing else reads and that its owner syncs, so SQLite need keep no journal.
pub(crate) fn export(view: &View, tables: &[Arc<Table>], draft: &Path, to: &Path, report: &mut Report) -> Result<()> {
    let fail = failure(to);
    // A relative path that starts with `file:` would be read as a URI.
    let path = std::path::absolute(draft).map_err(cannot("create", to))?;
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    check_no_journal(to)?;
    let connection = Connection::open_with_flags(path, flags).map_err(&fail)?;
    let setup = "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA foreign_keys = OFF; BEGIN";
    connection.execute_batch(setup).map_err(&fail)?;

    let taken_names = tables.iter().map(|table| table.name().to_lowercase()).collect();
    let mut writer = TableWriter { connection: &connection, view, fail: &fail, taken_names };
    for table in tables {
        let mut origin = origin_of(view, table, tables, report)?;
        let rows = writer.write(table, &mut origin, report).map_err(|error| error.in_table(table.name()))?;
        report.exported(&origin.schema, rows, to.to_owned());
    }
    connection.execute_batch("COMMIT").map_err(&fail)?;
    connection.close().map_err(|(_, error)| fail(error))
}

/// SQLite would replay an earlier file's log over the new one.
fn check_no_journal(to: &Path) -> Result<()> {
    for suffix in ["-wal", "-journal"] {
        let mut journal = to.as_os_str().to_owned();
        journal.push(suffix);
        if std::fs::metadata(&journal).is_ok_and(|found| found.len() > 0) {
            let (to, journal) = (to.display(), journal.display());
            let message = format!("{journal} shows that {to} is in use or was not closed. Choose another name.");
            return Err(Error::new(Code::Busy, message));
        }
    }
    Ok(())
}

fn origin_of(view: &View, table: &Table, exported: &[Arc<Table>], report: &mut Report) -> Result<Origin> {
    let (name, mut schema) = (table.name(), table.schema().clone());
    schema.foreign_keys.retain(|key| {
        let is_kept = exported.iter().any(|other| same_name(other.name(), &key.principal_table));
        if !is_kept {
            let message = format!("The foreign key of {name} to {}, which was not exported.", key.principal_table);
            report.leave_out("foreignKey", message);
        }
        is_kept
    });

    let mut forms: Forms = table.annotation().and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default();
    let is_instant =
        |name: &String| schema.columns.iter().any(|c| c.name == *name && c.column_type == ColumnType::DateTime);
    forms.retain(|name, _| is_instant(name));
    for column in unconverted_columns(view, table)? {
        report.note(
            "type",
            format!("{name}.{column} has no numeric affinity, since that would change some of its values."),
        );
        forms.insert(column, Form::Unconverted);
    }
    for column in &schema.columns {
        if let Some(default) = column.default_value_sql.as_ref().or(column.default_value.as_ref())
            && default_sql(column, None).is_none()
        {
            report.leave_out("default", format!("The default of {name}.{}, {}.", column.name, quote(default)));
        }
    }

    let (unwritten_checks, unwritten_indexes) = Default::default();
    let mut origin = Origin { schema, forms, last_identity: None, unwritten_checks, unwritten_indexes };
    if let Some(column) = table.identity_column().filter(|_| !origin.has_autoincrement()) {
        origin.last_identity = Some(view.tree(table.tree())?.sequence() as i64);
        let column = &table.columns()[column].name;
        report.leave_out("identity", format!("The numbering of {name}.{column}, since SQLite numbers only a key."));
    }
    Ok(origin)
}

fn unconverted_columns(view: &View, table: &Table) -> Result<Vec<String>> {
    let columns = table.columns();
    let mut at_risk = Vec::from_iter(columns.iter().map(|column| match column.column_type {
        ColumnType::Decimal => column.precision.is_none_or(|digits| digits > f64::DIGITS),
        other => matches!(other, ColumnType::Single | ColumnType::Double),
    }));
    let mut found = Vec::new();
    if at_risk.contains(&true) {
        for_each_row(view, table, "Reading", |values| {
            for ((column, value), is_at_risk) in columns.iter().zip(values).zip(&mut at_risk) {
                if *is_at_risk && !survives_affinity(value, column) {
                    *is_at_risk = false;
                    found.push(column.name.clone());
                }
            }
            Ok(())
        })?;
    }
    Ok(found)
}

struct TableWriter<'a> {
    connection: &'a Connection,
    view: &'a View,
    fail: &'a dyn Fn(rusqlite::Error) -> Error,
    /// In SQLite, all tables and indexes share one set of names.
    taken_names: HashSet<String>,
}

impl TableWriter<'_> {
    fn write(&mut self, table: &Table, origin: &mut Origin, report: &mut Report) -> Result<u64> {
        let Self { connection, view, fail, .. } = *self;
        let schema = origin.schema.clone();
        if !schema.checks.is_empty() || schema.indexes.iter().any(|index| index.column_names().is_none()) {
            // SQLite cannot add a check to a table, so the rules are tried on a first copy that has none.
            origin.unwritten_checks = schema.checks.iter().map(|check| check.name.clone()).collect();
            self.write_rows(table, origin)?;
            let checks = schema.checks.iter().filter(|check| !check_works(connection, origin, check));
            let indexes = schema.indexes.iter().filter(|index| !index_works(connection, origin, index));
            (origin.unwritten_checks, origin.unwritten_indexes) =
                (checks.map(|check| check.name.clone()).collect(), indexes.map(|index| index.name.clone()).collect());
            connection.execute(&format!("DROP TABLE {}", quote_name(table.name())), []).map_err(fail)?;
        }
        for (kind, names) in [("check", &origin.unwritten_checks), ("index", &origin.unwritten_indexes)] {
            for name in names {
                report.leave_out(
                    kind,
                    format!("The {kind} {name} of {}, whose SQL does not work in SQLite.", table.name()),
                );
            }
        }

        let rows = self.write_rows(table, origin)?;
        for index in schema.indexes.iter().filter(|index| !origin.unwritten_indexes.contains(&index.name)) {
            view.control().proceed()?;
            let name = self.free_name(table.name(), &index.name);
            connection.execute(&origin.create_index(index, &name), []).map_err(fail)?;
        }
        Ok(rows)
    }

    fn write_rows(&self, table: &Table, origin: &Origin) -> Result<u64> {
        let Self { connection, view, fail, .. } = *self;
        let name = quote_name(table.name());
        connection.execute(&origin.create_table(), []).map_err(fail)?;

        let forms = Vec::from_iter(table.columns().iter().map(|column| origin.forms.get(&column.name)));
        let marks = vec!["?"; forms.len()].join(", ");
        let mut insert = connection.prepare(&format!("INSERT INTO {name} VALUES ({marks})")).map_err(fail)?;
        let rows = for_each_row(view, table, "Exporting", |values| {
            for (position, (value, form)) in values.iter().zip(&forms).enumerate() {
                insert.raw_bind_parameter(position + 1, to_stored(value, *form)).map_err(fail)?;
            }
            insert.raw_execute().map(drop).map_err(fail)
        })?;

        if origin.has_autoincrement() {
            let last = view.tree(table.tree())?.sequence() as i64;
            connection.execute("DELETE FROM sqlite_sequence WHERE name = ?", [table.name()]).map_err(fail)?;
            connection.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", (table.name(), last)).map_err(fail)?;
        }
        Ok(rows)
    }

    fn free_name(&mut self, table: &str, index: &str) -> String {
        let mut name = index.to_owned();
        while name.to_lowercase().starts_with("sqlite_") || !self.taken_names.insert(name.to_lowercase()) {
            name = format!("IX_{table}_{name}");
        }
        name
    }
}
