//! Reads the rows that an `Access` describes.

use instar_store::Tree;

use super::entries::Entries;
use super::{Executor, Flow};
use crate::query::eval::Row;
use crate::query::memory::{KeyTable, Reservation};
use crate::query::plan::{Access, Entry, Search};
use crate::query::tree::Id;
use crate::row::key_reader::KeyReader;
use crate::{Error, Result};

/// A reading that can stop after any row and go on later.
#[derive(Default)]
pub struct Scan {
    /// How many rows are passed over unread.
    skip: u64,
    /// The position of the current search.
    search: usize,
    entries: Option<Entries>,
    rows: Option<Tree>,
    /// The keys of the rows that a union has found.
    seen: Option<Box<(KeyTable, Reservation)>>,
    fields: Vec<u8>,
}

impl Scan {
    pub fn skipping(skip: u64) -> Self {
        Self { skip, ..Self::default() }
    }

    /// Calls `visit` with each row, until it has had enough. `More` means that the scan has ended.
    #[inline]
    pub fn drive(
        &mut self,
        executor: &Executor,
        (source, access): (Id, &Access),
        outer: &Row,
        visit: &mut impl FnMut(&Row) -> Result<Flow>,
    ) -> Result<Flow> {
        let Self { skip, rows, seen, fields, .. } = self;
        while let Some(search) = access.searches.get(self.search) {
            let entries = match &mut self.entries {
                Some(entries) => entries,
                None => self.entries.insert(Entries::open(executor, search, outer)?),
            };
            let flow = entries.drive(executor, &access.table, search, |key, value| {
                let is_index = search.shape.index.is_some();
                let row_key = if is_index { value } else { key };
                if access.searches.len() > 1 {
                    let (keys, memory) = &mut **seen
                        .get_or_insert_with(|| Box::new((KeyTable::default(), executor.memory.reservation())));
                    if !keys.intern_within(memory, row_key)?.1 {
                        return Ok(Flow::More);
                    }
                }
                if let Some(entry) = access.entry.as_ref().filter(|entry| *skip == 0 || !entry.conditions.is_empty()) {
                    decode(search, entry, key, fields)?;
                    if !executor.passes(&entry.conditions, &outer.with_entry(source, &entry.columns, fields))? {
                        return Ok(Flow::More);
                    }
                }
                if *skip > 0 {
                    *skip -= 1;
                    return Ok(Flow::More);
                }
                let fetched;
                let row = match &access.entry {
                    Some(entry) if entry.covers => outer.with_entry(source, &entry.columns, fields),
                    _ if is_index => {
                        let rows = match rows {
                            Some(rows) => rows,
                            None => rows.insert(executor.tree(access.table.tree())?),
                        };
                        fetched = rows.get(row_key)?.ok_or_else(|| Error::corrupt("an index entry has no row"))?;
                        outer.with_stored(source, &access.table, row_key, &fetched)
                    }
                    _ => outer.with_stored(source, &access.table, key, value),
                };
                visit(&row)
            })?;
            if flow == Flow::Enough {
                return Ok(flow);
            }
            (self.entries, self.search) = (None, self.search + 1);
        }
        Ok(Flow::More)
    }
}

#[inline]
fn decode(search: &Search, entry: &Entry, key: &[u8], fields: &mut Vec<u8>) -> Result<()> {
    let mut reader = KeyReader(key);
    fields.clear();
    let mut parts = search.shape.parts.iter().zip(&entry.decoded);
    parts.try_for_each(|(part, decoded)| {
        reader.take(part.expr.data_type, part.descending, decoded.then_some(&mut *fields))
    })
}
