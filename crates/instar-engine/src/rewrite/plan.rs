//! Works out a rewrite's new table, and the source of each of its columns.

use serde::Deserialize;

use super::splice::{Keying, Source};
use crate::catalog::{TableRecord, encode_text, invalid_schema};
use crate::{Catalog, ColumnSchema, ColumnType, Result, Table, Value, same_name};

/// A column of the rewritten table.
#[derive(Clone, Debug, Deserialize)]
pub struct RewriteColumn {
    pub column: ColumnSchema,
    /// The old column that it starts from.
    pub from: Option<String>,
    /// What a column with no source starts from, ahead of its default.
    pub fill: Option<String>,
}

pub(crate) struct Plan {
    /// The rewritten table first, then the others whose foreign keys name its columns.
    pub(super) records: Vec<TableRecord>,
    pub(super) sources: Vec<Source>,
    pub(super) keying: Keying,
}

impl RewriteColumn {
    /// Each of a table's columns, as it is.
    pub(crate) fn unchanged(table: &Table) -> Vec<Self> {
        let keep = |column: &ColumnSchema| Self { column: column.clone(), from: Some(column.name.clone()), fill: None };
        table.columns().iter().map(keep).collect()
    }

    /// The one field that every row gets, unless each row's is generated.
    pub(crate) fn constant(&self, table: &str) -> Result<Option<Vec<u8>>> {
        let column = &self.column;
        let value = match self.fill.as_ref().or(column.default_value.as_ref()) {
            Some(text) => return encode_text(table, column, text).map(Some),
            None if column.identity || column.default_value_sql.is_some() => return Ok(None),
            None if column.nullable => Value::Null,
            None if column.column_type == ColumnType::Version => Value::Int(1),
            None => column.zero(),
        };
        let mut field = Vec::new();
        column.fit(table, &value, &mut field)?;
        Ok(Some(field))
    }

    fn source(&self, old: &Table) -> Result<Source> {
        let Some(from) = &self.from else {
            return Ok(match (self.constant(old.name())?, &self.column.default_value_sql) {
                (Some(field), _) => Source::Constant(field),
                (None, Some(sql)) if !self.column.identity => Source::Sql(sql.clone()),
                (None, _) => Source::Identity,
            });
        };
        let position = old.position(from)?;
        let (was, now) = (&old.columns()[position], &self.column);
        Ok(if !was.type_fits_in(now) {
            Source::Converted(position)
        } else if was.rules_imply(now) && (was.identity || !now.identity) {
            Source::Copied(position)
        } else {
            // Looking at each value of a new identity also finds where its counter starts.
            Source::Checked(position)
        })
    }
}

impl Plan {
    pub fn new(catalog: &Catalog, old: &Table, columns: &[RewriteColumn]) -> Result<Self> {
        let mut new_names = Vec::new();
        for ColumnSchema { name, .. } in old.columns() {
            let mut heirs = columns.iter().filter(|new| new.from.as_ref().is_some_and(|from| same_name(from, name)));
            let (Some(heir), None) = (heirs.next(), heirs.next()) else {
                let message = format!("A rewrite of {} must carry {name} into exactly one column.", old.name());
                return Err(invalid_schema(old.name(), message));
            };
            new_names.push(heir.column.name.clone());
        }
        let mut records = catalog.rename_columns(old, &new_names)?;
        records[0].schema.columns = columns.iter().map(|new| new.column.clone()).collect();
        records[0].pack();
        records[0].validate()?;
        let sources = columns.iter().map(|new| new.source(old)).collect::<Result<_>>()?;
        Ok(Self { records, sources, keying: Keying::Kept })
    }

    /// With no columns, the rows are numbered in their present order.
    pub fn with_primary_key(mut self, columns: Vec<String>) -> Self {
        self.keying = if columns.is_empty() { Keying::Numbered } else { Keying::FromColumns };
        self.records[0].schema.primary_key = columns;
        self
    }
}
