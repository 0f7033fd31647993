//! A caller reads and writes the columns that it knows, in its own order.

use std::sync::{Arc, Mutex, PoisonError};

use serde::Deserialize;

use crate::query::Output;
use crate::{
    Catalog, Code, ColumnSchema, ColumnType, Error, Field, Fields, Projection, Result, Table, View, key, same_name,
};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Shape {
    table: String,
    columns: Vec<ColumnSchema>,
    primary_key: Vec<String>,
}

/// A shape that has been matched with its table.
pub struct BoundShape {
    pub table: Arc<Table>,
    /// The table's position for each of the shape's columns.
    pub positions: Vec<usize>,
    /// For each column of the table's primary key, its place in the shape's. Empty if the two keys differ.
    key_order: Vec<usize>,
    is_whole_table: bool,
    projection: Projection,
}

/// A shape that is matched again only when the schema changes.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct PreparedShape {
    shape: Shape,
    #[serde(skip)]
    bound: ByCatalog<BoundShape>,
}

/// Something that was worked out from a catalog. A database has one catalog for each schema stamp.
pub(crate) struct ByCatalog<T>(Mutex<Option<(Arc<Catalog>, Arc<T>)>>);

impl<T> Default for ByCatalog<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> ByCatalog<T> {
    #[inline]
    pub fn get(&self, catalog: &Arc<Catalog>, work_out: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = kept().as_ref().filter(|(own, _)| Arc::ptr_eq(own, catalog)) {
            return Ok(known.clone());
        }
        let fresh = Arc::new(work_out()?);
        *kept() = Some((catalog.clone(), fresh.clone()));
        Ok(fresh)
    }
}

/// Fails unless the schema is the one that the caller has checked its classes against.
pub fn check_stamp(expected: Option<u64>, actual: u64) -> Result<()> {
    if expected.is_none_or(|expected| expected == actual) {
        return Ok(());
    }
    Err(Error::new(Code::ModelChanged, "The database's schema has changed."))
}

impl PreparedShape {
    pub fn bind(&self, catalog: &Arc<Catalog>) -> Result<Arc<BoundShape>> {
        self.bound.get(catalog, || self.shape.bind(catalog))
    }

    /// The row, if any, whose key is these fields.
    #[inline]
    pub fn find(&self, view: &View, key_fields: &[u8]) -> Result<Output> {
        let (shape, mut key) = (self.bind(view.catalog())?, Vec::with_capacity(32));
        shape.key(key_fields, &mut key)?;
        let Some(row) = view.tree(shape.table.tree())?.get(&key)? else { return Ok(Output::default()) };
        let mut rows = Vec::with_capacity(row.len() + 32);
        shape.projection.apply(&row, &mut rows)?;
        Ok(Output { rows, row_count: 1, ..Output::default() })
    }
}

impl Shape {
    pub fn bind(&self, catalog: &Catalog) -> Result<BoundShape> {
        let table = catalog.table(&self.table)?.clone();
        let position = |column: &ColumnSchema| {
            let position = table.position(&column.name)?;
            // The caller fits values to its own idea of the type, and decodes by it.
            let type_of = |column: &ColumnSchema| (column.column_type, column.precision, column.fixed_scale());
            if type_of(column) == type_of(&table.columns()[position]) {
                return Ok(position);
            }
            let message = format!("{}.{} has another type in the database. Add a migration.", self.table, column.name);
            Err(Error::new(Code::ModelChanged, message).in_column(&self.table, &column.name))
        };
        let positions: Vec<usize> = self.columns.iter().map(position).collect::<Result<_>>()?;

        let stored_key = &table.schema().primary_key;
        let place = |name: &String| self.primary_key.iter().position(|own| same_name(own, name));
        let key_order = stored_key.iter().map(place).collect::<Option<Vec<_>>>();
        Ok(BoundShape {
            key_order: key_order.filter(|order| order.len() == self.primary_key.len()).unwrap_or_default(),
            is_whole_table: positions.iter().copied().eq(0..table.columns().len()),
            projection: Projection::new(&table, positions.iter().copied()),
            positions,
            table,
        })
    }
}

impl BoundShape {
    /// Takes one field for each of the shape's columns, and gives one for each of the table's.
    #[inline]
    pub fn take_row<'a, 'b: 'a>(&self, bytes: &mut &'b [u8], scratch: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        if self.is_whole_table {
            let start = *bytes;
            self.positions.iter().try_for_each(|_| Field::take(bytes).map(drop))?;
            return Ok(&start[..start.len() - bytes.len()]);
        }
        let mut fields = vec![Field::ABSENT; self.table.columns().len()];
        for &position in &self.positions {
            fields[position] = Field::take(bytes)?;
        }
        scratch.clear();
        fields.iter().for_each(|field| scratch.extend_from_slice(field.bytes()));
        Ok(scratch)
    }

    /// Replaces `out` with the key that these fields, one for each column of the shape's primary key, make.
    pub fn key(&self, fields: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let table = &self.table;
        if self.key_order.is_empty() {
            let message = format!("{} has no such primary key, so a row cannot be picked by key.", table.name());
            return Err(Error::new(Code::InvalidQuery, message).in_table(table.name()));
        }
        out.clear();
        self.key_fields(fields).try_for_each(|(field, column_type)| key::push_field(column_type, field?, out))
    }

    /// Such fields in the order of the table's primary key, each with its type.
    pub fn key_fields<'a>(&self, fields: &'a [u8]) -> impl Iterator<Item = (Result<Field<'a>>, ColumnType)> {
        self.key_order.iter().zip(self.table.primary_key()).map(move |(&place, &position)| {
            (Fields(fields).nth(place).unwrap_or(Ok(Field::NULL)), self.table.columns()[position].column_type)
        })
    }
}
