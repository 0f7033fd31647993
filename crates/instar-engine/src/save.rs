//! Applies the changes of a `saveChanges`, each only to a row that is still as the caller loaded it.
//!
//! A save is a series of fields. Each change is its kind and its shape's id; for an update or a delete, the key and the
//! expected version (null for none); for an insert or an update, a value for each of the shape's columns.
//! Its result is, for each insert, the values that were absent, and for each update, the new version if there is one.

use std::collections::HashMap;
use std::sync::Arc;

use serde::Deserialize;

use crate::{BoundShape, Code, Error, Field, Fields, KeyPart, Result, Table, Writer};

const INSERT: i64 = 0;
const UPDATE: i64 = 1;
const DELETE: i64 = 2;

/// By id. A shape that does not fit its table fails only the saves that use it.
pub type SaveShapes = HashMap<i64, Result<Arc<BoundShape>>>;

/// The placeholder at a byte offset in the save stands for a column of an earlier change's row.
#[derive(Deserialize)]
pub struct SaveLink {
    offset: usize,
    change: usize,
    column: usize,
}

impl Writer<'_> {
    /// Appends the save's result to `results`. The links are in order of offset.
    pub fn save(&mut self, bytes: &[u8], links: &[SaveLink], shapes: &SaveShapes, results: &mut Vec<u8>) -> Result<()> {
        SaveReader { bytes, length: bytes.len(), links, rows: Vec::new() }.apply_all(self, shapes, results)?;
        self.settle_references()
    }
}

struct SaveReader<'a> {
    bytes: &'a [u8],
    length: usize,
    links: &'a [SaveLink],
    /// Each change's shape and stored row, kept while links remain to be resolved.
    rows: Vec<(&'a BoundShape, Vec<u8>)>,
}

impl<'a> SaveReader<'a> {
    fn apply_all(&mut self, writer: &mut Writer<'_>, shapes: &'a SaveShapes, results: &mut Vec<u8>) -> Result<()> {
        while !self.bytes.is_empty() {
            let (kind, shape_id) = (Field::take(&mut self.bytes)?.int()?, Field::take(&mut self.bytes)?.int()?);
            let shape =
                shapes.get(&shape_id).ok_or_else(|| malformed("an unknown shape"))?.as_ref().map_err(Error::clone)?;
            let row = match kind {
                INSERT => self.insert(writer, shape, results)?,
                UPDATE => self.update(writer, shape, results)?,
                DELETE => {
                    let key = self.expected_row(writer, shape)?;
                    writer.delete(&shape.table, &key).map(|_| Vec::new())?
                }
                _ => return Err(malformed("an unknown kind of change")),
            };
            if !self.links.is_empty() {
                self.rows.push((shape, row));
            }
        }
        Ok(())
    }

    fn insert(&mut self, writer: &mut Writer<'_>, shape: &BoundShape, results: &mut Vec<u8>) -> Result<Vec<u8>> {
        let values = self.take_fields(shape.positions.len())?;
        let row = writer.insert(&shape.table, shape.take_row(&mut values.as_slice(), &mut Vec::new())?)?;
        for (value, &position) in Fields(&values).zip(&shape.positions) {
            if value?.is_absent() {
                results.extend_from_slice(shape.table.field(&row, position)?.bytes());
            }
        }
        Ok(row)
    }

    fn update(&mut self, writer: &mut Writer<'_>, shape: &BoundShape, results: &mut Vec<u8>) -> Result<Vec<u8>> {
        let (table, key) = (&shape.table, self.expected_row(writer, shape)?);
        let values = self.take_fields(shape.positions.len())?;
        let row = writer.update(table, &key, shape.take_row(&mut values.as_slice(), &mut Vec::new())?)?;
        let row = row.ok_or_else(|| conflict(table, "was deleted"))?;
        if let Some(version) = table.version_column().filter(|version| shape.positions.contains(version)) {
            results.extend_from_slice(table.field(&row, version)?.bytes());
        }
        Ok(row)
    }

    /// Takes a key and a version, and returns the stored key if the row is still as the caller loaded it.
    fn expected_row(&mut self, writer: &mut Writer<'_>, shape: &BoundShape) -> Result<Vec<u8>> {
        let (table, mut key) = (&shape.table, Vec::new());
        let key_fields = self.take_fields(table.primary_key().len())?;
        shape.key(&key_fields, &mut key)?;
        let expected = Field::take(&mut self.bytes)?;
        let Some(row) = writer.get(table, &key)? else {
            let part = |(field, column_type): (Result<Field<'_>>, _)| {
                Ok(KeyPart { column_type, text: field?.decode(column_type)?.to_text() })
            };
            let parts = shape.key_fields(&key_fields).map(part).collect::<Result<_>>()?;
            return Err(conflict(table, "was deleted").at_key(parts));
        };
        match table.version_column() {
            Some(version) if !expected.is_null() && table.field(&row, version)? != expected => {
                let error = conflict(table, "was changed").in_column(table.name(), &table.columns()[version].name);
                Err(table.blame(&row, error))
            }
            _ => Ok(key),
        }
    }

    fn take_fields(&mut self, count: usize) -> Result<Vec<u8>> {
        let mut fields = Vec::with_capacity(128);
        for _ in 0..count {
            let offset = self.length - self.bytes.len();
            let mut field = Field::take(&mut self.bytes)?;
            if let Some((link, later_links)) = self.links.split_first().filter(|(link, _)| link.offset == offset) {
                self.links = later_links;
                let source = self.rows.get(link.change).and_then(|(shape, row)| {
                    shape.positions.get(link.column).map(|&position| shape.table.field(row, position))
                });
                field = source.ok_or_else(|| malformed("a link to no earlier change"))??;
            }
            fields.extend_from_slice(field.bytes());
        }
        Ok(fields)
    }
}

fn conflict(table: &Table, what: &str) -> Error {
    let message =
        format!("A row of {} {what} after it was loaded. Load it again, and repeat the change.", table.name());
    Error::new(Code::Concurrency, message).in_table(table.name())
}

fn malformed(what: &str) -> Error {
    Error::new(Code::Io, format!("instardb met an internal error (a save holds {what}). Please report it."))
}
