use crate::query::mistyped;
use crate::query::tree::{ColumnRef, Id};
use crate::{Error, Field, Result, Table};

/// The current row of one source, linked to those of the sources before it and of the enclosing selects.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    layout: Layout<'a>,
    bytes: &'a [u8],
    outer: Option<&'a Row<'a>>,
}

#[derive(Clone, Copy)]
enum Layout<'a> {
    Stored {
        source: Id,
        table: &'a Table,
        key: &'a [u8],
    },
    /// One field for each column. Columns beyond the last field are null.
    Plain(Id),
    /// One field for each of these columns, which are in order.
    Packed(&'a [ColumnRef]),
    /// One field for each of these columns of a table, in the order of an index.
    Entry(Id, &'a [usize]),
}

impl<'a> Row<'a> {
    pub const NONE: Row<'static> = Row { layout: Layout::Packed(&[]), bytes: &[], outer: None };

    #[inline]
    pub fn with_stored(&'a self, source: Id, table: &'a Table, key: &'a [u8], bytes: &'a [u8]) -> Self {
        Self { layout: Layout::Stored { source, table, key }, bytes, outer: Some(self) }
    }

    #[inline]
    pub fn with_plain(&'a self, source: Id, bytes: &'a [u8]) -> Self {
        Self { layout: Layout::Plain(source), bytes, outer: Some(self) }
    }

    #[inline]
    pub fn with_packed(&'a self, columns: &'a [ColumnRef], bytes: &'a [u8]) -> Self {
        Self { layout: Layout::Packed(columns), bytes, outer: Some(self) }
    }

    #[inline]
    pub fn with_entry(&'a self, source: Id, columns: &'a [usize], bytes: &'a [u8]) -> Self {
        Self { layout: Layout::Entry(source, columns), bytes, outer: Some(self) }
    }

    #[inline]
    pub fn field(&self, wanted: ColumnRef) -> Result<Field<'a>> {
        let mut row = self;
        loop {
            match row.layout {
                Layout::Stored { source, table, .. } if source == wanted.source => {
                    return table.field(row.bytes, wanted.column);
                }
                Layout::Plain(source) if source == wanted.source => return nth_field(row.bytes, wanted.column),
                Layout::Packed(columns) => {
                    if let Ok(position) = columns.binary_search(&wanted) {
                        return nth_field(row.bytes, position);
                    }
                }
                Layout::Entry(source, columns) if source == wanted.source => {
                    let position = columns.iter().position(|column| *column == wanted.column);
                    return nth_field(row.bytes, position.ok_or_else(mistyped)?);
                }
                _ => {}
            }
            row = row.outer.ok_or_else(mistyped)?;
        }
    }

    /// The key and the bytes of a table's current row.
    #[inline]
    pub fn stored(&self, wanted: Id) -> Result<(&'a [u8], &'a [u8])> {
        match self.layout {
            Layout::Stored { source, key, .. } if source == wanted => Ok((key, self.bytes)),
            _ => self.outer.ok_or_else(mistyped)?.stored(wanted),
        }
    }

    /// Adds the primary key of a table's current row to an error.
    #[cold]
    pub fn blame(&self, wanted: Id, error: Error) -> Error {
        match (self.layout, self.outer) {
            (Layout::Stored { source, table, .. }, _) if source == wanted => table.blame(self.bytes, error),
            (_, Some(outer)) => outer.blame(wanted, error),
            (_, None) => error,
        }
    }

    /// Appends the bytes that `with_packed` reads.
    #[inline]
    pub fn pack(&self, columns: &[ColumnRef], out: &mut Vec<u8>) -> Result<()> {
        for &column in columns {
            out.extend_from_slice(self.field(column)?.bytes());
        }
        Ok(())
    }
}

#[inline]
fn nth_field(mut bytes: &[u8], position: usize) -> Result<Field<'_>> {
    if bytes.is_empty() {
        return Ok(Field::NULL);
    }
    for _ in 0..position {
        Field::take(&mut bytes)?;
    }
    Field::take(&mut bytes)
}
