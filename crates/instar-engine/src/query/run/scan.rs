//! Reads the rows that an `Access` describes.

use std::ops::Bound;

use instar_store::{Cursor, Direction};

use super::{Executor, Flow};
use crate::query::eval::Row;
use crate::query::plan::{Access, KeyPart};
use crate::query::tree::Expr;
use crate::{Error, IndexCursor, Result, Value, View, key};

/// A whole table above this size is read around the cache, which it would otherwise flush.
const CACHED_SCAN_BYTES: u64 = 8 << 20;
/// Such a scan reads ahead, so it starts only once a reader has shown that it wants this many rows.
const ROWS_BEFORE_READING_AHEAD: usize = 256;

/// A reading that can stop after any row and go on later.
#[derive(Default)]
pub(in crate::query) struct Scan {
    /// The key prefixes that are still to be read, the next one last.
    prefixes: Vec<Vec<u8>>,
    /// What follows a prefix in the first key of its range, and in the key after the last.
    lower: Vec<u8>,
    upper: Vec<u8>,
    cursor: Option<Cursor>,
    index_cursor: Option<IndexCursor>,
    rows_read: usize,
}

impl Scan {
    pub fn open(executor: &Executor, access: &Access, outer: &Row) -> Result<Self> {
        let mut scan = Self::default();
        if !scan.set_bounds(executor, access, outer)? {
            return Ok(scan);
        }
        let lone = [Vec::new()];
        let list = access.list.as_ref().map(|list| executor.arguments.list(list)).transpose()?;
        for tuple in list.map_or(&lone[..], |list| &list.tuples) {
            let (mut prefix, mut has_null) = (Vec::with_capacity(16), false);
            for part in &access.parts {
                match part {
                    KeyPart::Equal(probe) => has_null |= executor.push_key(probe, outer, &mut prefix)?,
                    KeyPart::Null => prefix.push(key::NULL),
                    KeyPart::Listed(at) => {
                        has_null |= tuple[*at].is_null();
                        key::push_value(&tuple[*at], &mut prefix);
                    }
                }
            }
            if !has_null && (access.index.is_some() || prefix.len() <= crate::limits::MAX_KEY_BYTES) {
                scan.prefixes.push(prefix);
            }
        }
        scan.prefixes.sort_unstable();
        scan.prefixes.dedup();
        if access.direction == Direction::Forward {
            scan.prefixes.reverse();
        }
        Ok(scan)
    }

    /// False when nothing can be within the bounds.
    fn set_bounds(&mut self, executor: &Executor, access: &Access, outer: &Row) -> Result<bool> {
        if let Some(prefix) = &access.text_prefix {
            key::push_value(&Value::String(prefix.clone()), &mut self.lower);
            // Without its terminator, the encoding of a text starts that of every longer one.
            self.lower.pop();
            self.upper = [&self.lower[..], &[key::AFTER_ALL]].concat();
            return Ok(true);
        }
        if !access.has_range() {
            return Ok(true);
        }
        let encode = |bound: &Option<(Expr, bool)>, passes_equal_if: bool, out: &mut Vec<u8>| -> Result<bool> {
            let Some((probe, inclusive)) = bound else { return Ok(true) };
            let is_null = executor.push_key(probe, outer, out)?;
            out.extend((*inclusive == passes_equal_if).then_some(key::AFTER_ALL));
            Ok(!is_null)
        };
        if access.upper.is_none() {
            self.upper.push(key::NULL);
        }
        Ok(encode(&access.lower, false, &mut self.lower)?
            && encode(&access.upper, true, &mut self.upper)?
            && self.lower < self.upper)
    }

    /// Calls `visit` with each row's key and bytes, until it has had enough. `More` means that the scan has ended.
    #[inline]
    pub fn drive(
        &mut self,
        view: &View,
        access: &Access,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow> {
        if let Some((index, entries)) = &access.index {
            loop {
                while let Some(cursor) = &mut self.index_cursor
                    && let Some(row_key) = cursor.next_row_key(view, &access.table, *index)?
                {
                    let row = access.rows.get(row_key)?.ok_or_else(|| Error::corrupt("an index entry has no row"))?;
                    if visit(row_key, &row)? == Flow::Enough {
                        return Ok(Flow::Enough);
                    }
                }
                let Some(prefix) = self.prefixes.pop() else { return Ok(Flow::More) };
                let (lower, upper) = self.bounds(&prefix);
                self.index_cursor = Some(IndexCursor::new(entries, &lower, &upper, access.direction));
            }
        }
        loop {
            let entry = self.cursor.as_mut().map(Cursor::next_entry).transpose()?.flatten();
            let flow = match entry {
                Some((key, row)) => {
                    self.rows_read += 1;
                    let flow = visit(key, row)?;
                    if self.rows_read == ROWS_BEFORE_READING_AHEAD {
                        self.read_ahead(access)?;
                    }
                    flow
                }
                None => {
                    self.cursor = None;
                    let Some(prefix) = self.prefixes.pop() else { return Ok(Flow::More) };
                    if !access.is_unique {
                        let (lower, upper) = self.bounds(&prefix);
                        self.cursor =
                            Some(access.rows.range(Bound::Included(&lower), Bound::Excluded(&upper), access.direction));
                        continue;
                    }
                    let Some(row) = access.rows.get(&prefix)? else { continue };
                    visit(&prefix, &row)?
                }
            };
            if flow == Flow::Enough {
                return Ok(flow);
            }
        }
    }

    /// The first key of a prefix's range, and the key after its last.
    fn bounds(&self, prefix: &[u8]) -> (Vec<u8>, Vec<u8>) {
        let upper = if self.upper.is_empty() { &[key::AFTER_ALL] } else { &self.upper[..] };
        ([prefix, &self.lower].concat(), [prefix, upper].concat())
    }

    #[cold]
    fn read_ahead(&mut self, access: &Access) -> Result<()> {
        if access.is_whole() && access.direction == Direction::Forward && access.rows.size_bytes() > CACHED_SCAN_BYTES {
            let cursor = self.cursor.insert(access.rows.scan());
            (0..self.rows_read).try_for_each(|_| cursor.next_entry().map(drop))?;
        }
        Ok(())
    }
}
