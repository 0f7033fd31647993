//! What a SQLite file says of itself, and which parts of that have no counterpart here.

use instar_engine::limits::MAX_NAME_BYTES;
use instar_engine::{DeleteAction, ForeignKeySchema, IndexSchema, Result, same_name};
use rusqlite::{Connection, Params, Row};

use super::ddl::Origin;
use super::open::{SqliteFile, failure};
use super::tokens::{checks, has_phrase};
use crate::Report;
use crate::export::check_tables_exist;
use crate::failure::bad_input;

pub(super) struct SourceTable {
    pub name: String,
    pub columns: Vec<SourceColumn>,
    pub primary_key: Vec<String>,
    /// Whether the key is one that SQLite numbers.
    pub numbers_key: bool,
    pub has_rowid: bool,
    pub last_identity: i64,
    pub indexes: Vec<IndexSchema>,
    pub foreign_keys: Vec<ForeignKeySchema>,
    /// Present for a table that an export wrote.
    pub origin: Option<Origin>,
}

pub(super) struct SourceColumn {
    pub name: String,
    pub declared: String,
    pub is_required: bool,
    pub default: Option<String>,
}

/// The tables that are wanted, or all of them, in order of creation.
pub(super) fn read_tables(file: &SqliteFile<'_>, wanted: &[String], report: &mut Report) -> Result<Vec<SourceTable>> {
    let fail = failure(file.path);
    let mut reader = Reader { connection: &file.connection, report };
    let listing = r"SELECT s.name, s.tbl_name, coalesce(l.type, s.type), s.sql, coalesce(l.wr, 0)
        FROM sqlite_schema s LEFT JOIN pragma_table_list l ON s.type = 'table' AND l.schema = 'main' AND l.name = s.name
        WHERE s.type <> 'index' AND s.name NOT LIKE 'sqlite\_%' ESCAPE '\' ORDER BY s.rowid";
    let mut objects: Vec<(String, String, String, String, bool)> = reader.all(listing, []).map_err(&fail)?;
    // SQLite knows a shadow table by its name alone, but a full-text index that is told where its content is makes none.
    let indexes = objects.iter().filter(|object| object.2 == "virtual" && has_phrase(&object.3, "content ="));
    let contents = Vec::from_iter(indexes.map(|object| format!("{}_content", object.0)));
    for object in objects.iter_mut().filter(|object| object.2 == "shadow") {
        if contents.iter().any(|name| same_name(name, &object.0)) {
            object.2 = "table".to_owned();
        }
    }
    let names = Vec::from_iter(objects.iter().filter(|object| object.2 == "table").map(|object| object.0.as_str()));
    check_tables_exist(wanted, &names, file.path)?;

    let mut tables = Vec::new();
    for (name, owner, kind, sql, without_rowid) in &objects {
        if !wanted.is_empty() && !wanted.iter().any(|table| same_name(table, owner)) {
            continue;
        }
        match kind.as_str() {
            "table" => tables.push(reader.table(name, sql, !without_rowid).map_err(|e| fail(e).in_table(name))?),
            "view" => reader.report.leave_out("view", format!("The view {name}.")),
            "trigger" => reader.report.leave_out("trigger", format!("The trigger {name} on {owner}.")),
            "virtual" => reader.report.leave_out(
                "virtualTable",
                format!(
                    "The virtual table {name}, with its rows. To bring those, copy them to a plain table in SQLite."
                ),
            ),
            // A shadow table is part of its virtual table.
            _ => {}
        }
    }
    if tables.is_empty() {
        return Err(bad_input(format!("{} has no tables to import.", file.path.display())));
    }
    Ok(tables)
}

/// As the model names its rules, cut to the limit on names.
pub(super) fn rule_name(prefix: &str, tables: &[&str], columns: &[String]) -> String {
    let mut name = format!("{prefix}_{}_{}", tables.join("_"), columns.join("_"));
    while name.len() > MAX_NAME_BYTES - 8 {
        name.pop();
    }
    name
}

struct Reader<'a> {
    connection: &'a Connection,
    report: &'a mut Report,
}

impl Reader<'_> {
    fn all<T>(&self, sql: &str, parameters: impl Params) -> rusqlite::Result<Vec<T>>
    where
        T: for<'r> TryFrom<&'r Row<'r>, Error = rusqlite::Error>,
    {
        self.connection.prepare(sql)?.query_map(parameters, |row| T::try_from(row))?.collect()
    }

    fn table(&mut self, name: &str, sql: &str, has_rowid: bool) -> rusqlite::Result<SourceTable> {
        let origin = Origin::read(sql);
        for check in checks(sql).into_iter().filter(|_| origin.is_none()) {
            self.report.leave_out("check", format!("{check} on {name}."));
        }
        for clause in ["ON CONFLICT", "INITIALLY DEFERRED"].into_iter().filter(|clause| has_phrase(sql, clause)) {
            self.report.leave_out("clause", format!("The {clause} of a constraint on {name}."));
        }
        let key: Vec<(String,)> = self.all("SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk", [name])?;
        let key_index: Vec<(String,)> =
            self.all("SELECT name FROM pragma_index_list(?) WHERE origin = 'pk'", [name])?;
        Ok(SourceTable {
            name: name.to_owned(),
            columns: self.columns(name)?,
            // Only an alias of the rowid has no index.
            numbers_key: has_rowid && key.len() == 1 && key_index.is_empty(),
            primary_key: key.into_iter().map(|(column,)| column).collect(),
            has_rowid,
            last_identity: self
                .counter(name)?
                .max(origin.as_ref().and_then(|origin| origin.last_identity).unwrap_or(0)),
            indexes: self.indexes(name, origin.as_ref())?,
            foreign_keys: match &origin {
                Some(origin) => origin.schema.foreign_keys.clone(),
                None => self.foreign_keys(name)?,
            },
            origin,
        })
    }

    fn counter(&self, table: &str) -> rusqlite::Result<i64> {
        if !self.connection.table_exists(None, "sqlite_sequence")? {
            return Ok(0);
        }
        let sql = "SELECT coalesce(max(CAST(seq AS INTEGER)), 0) FROM sqlite_sequence WHERE name = ?";
        self.connection.query_row(sql, [table], |row| row.get(0))
    }

    fn columns(&mut self, table: &str) -> rusqlite::Result<Vec<SourceColumn>> {
        let sql = r#"SELECT name, type, "notnull", dflt_value, hidden > 1 FROM pragma_table_xinfo(?) ORDER BY cid"#;
        let mut columns = Vec::new();
        for (name, declared, is_required, default, is_generated) in self.all::<(String, _, _, _, bool)>(sql, [table])? {
            if is_generated {
                let message = format!("The formula of {table}.{name}, whose values are now a plain column.");
                self.report.leave_out("generatedColumn", message);
            }
            let collation = self.connection.column_metadata(None, table, name.as_str())?.1.unwrap_or_default();
            self.check_collation(&collation.to_string_lossy(), &format!("{table}.{name}"));
            columns.push(SourceColumn { name, declared, is_required, default });
        }
        Ok(columns)
    }

    fn check_collation(&mut self, collation: &str, owner: &str) {
        if !collation.is_empty() && !collation.eq_ignore_ascii_case("BINARY") {
            self.report.leave_out("collation", format!("COLLATE {collation} on {owner}, which now compares exactly."));
        }
    }

    fn indexes(&mut self, table: &str, exported: Option<&Origin>) -> rusqlite::Result<Vec<IndexSchema>> {
        let sql = r#"SELECT name, "unique", origin, partial FROM pragma_index_list(?) ORDER BY seq DESC"#;
        let mut indexes = Vec::new();
        for (name, unique, origin, is_partial) in self.all::<(String, bool, String, bool)>(sql, [table])? {
            let statement: Vec<(Option<String>,)> =
                self.all("SELECT sql FROM sqlite_schema WHERE name = ?", [&name])?;
            let statement = statement.into_iter().find_map(|(sql,)| sql).unwrap_or_default();
            if let Some(own) = exported.and_then(|exported| exported.index_made_by(&name, &statement)) {
                indexes.push(own.clone());
                continue;
            }
            let parts: Vec<(Option<String>, String)> =
                self.all("SELECT name, coll FROM pragma_index_xinfo(?) WHERE key ORDER BY seqno", [&name])?;
            let columns: Option<Vec<String>> = parts.iter().map(|(column, _)| column.clone()).collect();
            let Some(columns) = columns.filter(|_| !is_partial) else {
                let rule = if unique { "unique index" } else { "index" };
                let reason = if is_partial { "it has a WHERE" } else { "it is on an expression" };
                self.report.leave_out("index", format!("The {rule} {name} of {table}, since {reason}."));
                continue;
            };
            let name = if origin == "c" { name } else { rule_name("IX", &[table], &columns) };
            if let Some((_, collation)) = parts.iter().find(|(_, collation)| !collation.eq_ignore_ascii_case("BINARY"))
            {
                let owner = if origin == "pk" { format!("the key of {table}") } else { format!("the index {name}") };
                self.check_collation(collation, &owner);
            }
            if origin != "pk" {
                indexes.push(IndexSchema::on_columns(name, columns, unique));
            }
        }
        Ok(indexes)
    }

    fn foreign_keys(&mut self, table: &str) -> rusqlite::Result<Vec<ForeignKeySchema>> {
        let sql = r#"SELECT id, "table", on_update, on_delete FROM pragma_foreign_key_list(?) WHERE seq = 0 ORDER BY id DESC"#;
        let mut keys = Vec::new();
        for (id, parent, on_update, on_delete) in self.all::<(i64, String, String, String)>(sql, [table])? {
            let sql = r#"SELECT "from", "to" FROM pragma_foreign_key_list(?) WHERE id = ? ORDER BY seq"#;
            let (columns, referred): (Vec<String>, Vec<Option<String>>) =
                self.all(sql, (table, id))?.into_iter().unzip();
            let mut lose = |clause: &str, action: &str| {
                let message =
                    format!("ON {clause} {action} of {table} ({}): such a change is refused.", columns.join(", "));
                self.report.leave_out("clause", message);
            };
            if !["NO ACTION", "RESTRICT"].contains(&on_update.as_str()) {
                lose("UPDATE", &on_update);
            }
            if on_delete == "SET DEFAULT" {
                lose("DELETE", &on_delete);
            }
            keys.push(ForeignKeySchema {
                name: rule_name("FK", &[table, &parent], &columns),
                columns,
                principal_table: parent,
                principal_columns: referred.into_iter().flatten().collect(),
                on_delete: match on_delete.as_str() {
                    "CASCADE" => DeleteAction::Cascade,
                    "SET NULL" => DeleteAction::SetNull,
                    _ => DeleteAction::Restrict,
                },
                on_update: DeleteAction::Restrict,
            });
        }
        Ok(keys)
    }
}
