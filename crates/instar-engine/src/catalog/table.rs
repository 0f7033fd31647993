use instar_store::TreeId;

use super::record::{TableRecord, invalid_column};
use super::{Check, Index};
use crate::limits::MAX_KEY_BYTES;
use crate::{Code, ColumnSchema, ColumnType, Error, Field, KeyPart, Language, Result, TableSchema, Value, key};

/// A table as of one schema, with its names resolved. Columns are addressed by their position in `columns()`.
#[derive(Debug)]
pub struct Table {
    record: TableRecord,
    primary_key: Vec<usize>,
    indexes: Vec<Index>,
    checks: Vec<Check>,
    language: &'static Language,
    /// By column: the encoded `defaultValue`.
    defaults: Vec<Option<Vec<u8>>>,
}

impl Table {
    pub(crate) fn new(record: TableRecord, language: &'static Language) -> Result<Self> {
        record.validate()?;
        let schema = &record.schema;
        let primary_key =
            if schema.primary_key.is_empty() { Vec::new() } else { record.key_positions(&schema.primary_key)? };
        if let Some(column) = primary_key.iter().map(|&at| &schema.columns[at]).find(|column| column.nullable) {
            return Err(invalid_column(&schema.name, &column.name, "is in the primary key, so it cannot be nullable"));
        }
        if let Some(column) = primary_key.iter().map(|&at| &schema.columns[at]).find(|column| column.ignore_case) {
            return Err(invalid_column(&schema.name, &column.name, "is in the primary key, so it cannot ignore case"));
        }
        let indexes = schema.indexes.iter().zip(&record.index_trees);
        let indexes =
            indexes.map(|(index, &tree)| Index::new(&record, index, tree, language)).collect::<Result<_>>()?;
        let checks = schema.checks.iter().map(|check| Check::new(schema, check, language)).collect::<Result<_>>()?;
        for fill in record.places.iter().filter_map(|place| place.fill.as_deref()) {
            Field::first(fill)?;
        }
        let encode_default = |column: &ColumnSchema| {
            column.default_value.as_ref().map(|text| encode_text(&schema.name, column, text)).transpose()
        };
        let defaults = schema.columns.iter().map(encode_default).collect::<Result<_>>()?;
        Ok(Self { record, primary_key, indexes, checks, language, defaults })
    }

    #[inline]
    pub fn name(&self) -> &str {
        &self.record.schema.name
    }

    pub fn schema(&self) -> &TableSchema {
        &self.record.schema
    }

    #[inline]
    pub fn columns(&self) -> &[ColumnSchema] {
        &self.record.schema.columns
    }

    /// The position of a column, or INVALID_QUERY.
    pub fn position(&self, column: &str) -> Result<usize> {
        self.schema().position(column)
    }

    /// Empty for a table with no key, whose rows are stored under a hidden, ascending row number.
    #[inline]
    pub fn primary_key(&self) -> &[usize] {
        &self.primary_key
    }

    #[inline]
    pub fn indexes(&self) -> &[Index] {
        &self.indexes
    }

    #[inline]
    pub(crate) fn checks(&self) -> &[Check] {
        &self.checks
    }

    pub(crate) fn language(&self) -> &'static Language {
        self.language
    }

    /// The tree that maps each row's key to the stored row. It also identifies the table, across renames and rewrites.
    #[inline]
    pub fn tree(&self) -> TreeId {
        self.record.rows
    }

    pub fn annotation(&self) -> Option<&str> {
        self.record.annotation.as_deref()
    }

    pub fn identity_column(&self) -> Option<usize> {
        self.columns().iter().position(|column| column.identity)
    }

    pub fn version_column(&self) -> Option<usize> {
        self.columns().iter().position(|column| column.column_type == ColumnType::Version)
    }

    /// One column of a stored row.
    #[inline]
    pub fn field<'a>(&'a self, mut row: &'a [u8], column: usize) -> Result<Field<'a>> {
        for _ in 0..self.slot(column) {
            if row.is_empty() {
                break;
            }
            Field::take(&mut row)?;
        }
        if row.is_empty() { Ok(self.fill(column)) } else { Field::take(&mut row) }
    }

    /// Every column of a stored row, in order.
    #[inline]
    pub fn fields<'a>(&'a self, mut row: &'a [u8]) -> impl Iterator<Item = Result<Field<'a>>> {
        let mut next_slot = 0;
        self.record.places.iter().enumerate().map(move |(column, place)| {
            while !row.is_empty() {
                let field = Field::take(&mut row)?;
                next_slot += 1;
                if next_slot > place.slot {
                    return Ok(field);
                }
            }
            Ok(self.fill(column))
        })
    }

    #[inline]
    pub fn value(&self, row: &[u8], column: usize) -> Result<Value> {
        self.field(row, column)?.decode(self.columns()[column].column_type)
    }

    /// Appends the key encoding of some columns of a stored row, and tells whether any of them is null.
    #[inline]
    pub fn push_key(&self, row: &[u8], columns: &[usize], out: &mut Vec<u8>) -> Result<bool> {
        let mut has_null = false;
        for &column in columns {
            let field = self.field(row, column)?;
            has_null |= field.is_null();
            key::push_field(self.columns()[column].column_type, field, out)?;
        }
        Ok(has_null)
    }

    /// Some columns of a stored row, for an error. What cannot be read is left out, since an error is already on its way.
    pub fn describe(&self, row: &[u8], columns: &[usize]) -> Vec<KeyPart> {
        let part = |&column: &usize| {
            let value = self.value(row, column).ok().filter(|value| !value.is_null())?;
            Some(KeyPart { column_type: self.columns()[column].column_type, text: value.to_text() })
        };
        columns.iter().map(part).collect::<Option<_>>().unwrap_or_default()
    }

    /// Adds a stored row's primary key to an error.
    #[cold]
    pub fn blame(&self, row: &[u8], error: Error) -> Error {
        error.at_key(self.describe(row, &self.primary_key))
    }

    pub(crate) fn column_names(&self, columns: &[usize]) -> String {
        columns.iter().map(|&column| self.columns()[column].name.as_str()).collect::<Vec<_>>().join(", ")
    }

    #[inline]
    pub(crate) fn check_key_size(&self, key: &[u8], columns: &[usize]) -> Result<()> {
        if key.len() <= MAX_KEY_BYTES {
            return Ok(());
        }
        let (table, names) = (self.name(), self.column_names(columns));
        let message = format!(
            "A key or index entry on {table} ({names}) takes {} bytes, and the limit is {MAX_KEY_BYTES}. \
             Index a shorter value, such as a hash.",
            key.len()
        );
        Err(Error::new(Code::Limit, message).in_column(table, &names))
    }

    pub(crate) fn record(&self) -> &TableRecord {
        &self.record
    }

    /// A column's position among a stored row's fields.
    #[inline]
    pub fn slot(&self, column: usize) -> usize {
        self.record.places[column].slot
    }

    #[inline]
    pub(crate) fn slot_count(&self) -> usize {
        self.record.slot_count
    }

    /// Whether every stored row has a field for every column, and nothing after the last.
    pub(crate) fn rows_are_full(&self) -> bool {
        let places = &self.record.places;
        places.iter().all(|place| place.fill.is_none())
            && places.last().is_some_and(|place| place.slot + 1 == self.slot_count())
    }

    /// What a column reads as in a row that ends before its slot.
    pub fn fill(&self, column: usize) -> Field<'_> {
        let fill = self.record.places[column].fill.as_deref();
        fill.and_then(|fill| Field::first(fill).ok()).unwrap_or(Field::NULL)
    }

    pub(crate) fn default_field(&self, column: usize) -> Option<&[u8]> {
        self.defaults[column].as_deref()
    }
}

/// A default or a fill as a field, once it is known to obey the column's rules.
pub(crate) fn encode_text(table: &str, column: &ColumnSchema, text: &str) -> Result<Vec<u8>> {
    let mut field = Vec::new();
    column.fit(table, &column.parse(table, text)?, &mut field)?;
    column.check_rules(table, Field::first(&field)?, false)?;
    Ok(field)
}
