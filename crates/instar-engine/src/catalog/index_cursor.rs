//! Reads a range of an index in the true order of its values, however long they are.
//!
//! Values too long for a key are stored cut, so long entries that start alike may be in any order among themselves. They
//! are neighbours, though. Each such run is read whole, completed from its rows, held to the bounds and sorted.

use std::ops::Bound;

use instar_store::{Cursor, Direction};

use super::index::CUT_BYTES;
use crate::{Error, IndexEntry, Result, Sorted, Table, View};

pub(crate) struct IndexCursor {
    entries: Cursor,
    direction: Direction,
    /// Where the bounds are longer than a cut entry, and so were widened for `entries`.
    exact_bounds: Option<(Vec<u8>, Vec<u8>)>,
    /// The entry that was read last.
    key: Vec<u8>,
    value: Vec<u8>,
    /// Whether that entry ended a run, and is still to be dealt with.
    is_held: bool,
    /// Whole keys, each followed by the length of its row key, and how many are left.
    run: Option<(Box<Sorted>, u64)>,
}

impl IndexCursor {
    /// Over the entries from `lower` up to but not including `upper`, as whole keys compare.
    pub fn new(entries: &instar_store::Tree, lower: &[u8], upper: &[u8], direction: Direction) -> Self {
        let after_run = (upper.len() > CUT_BYTES).then(|| successor(&upper[..CUT_BYTES]));
        let (from, to) = (&lower[..lower.len().min(CUT_BYTES)], after_run.as_deref().unwrap_or(upper));
        Self {
            entries: entries.range(Bound::Included(from), Bound::Excluded(to), direction),
            direction,
            exact_bounds: (lower.len().max(upper.len()) > CUT_BYTES).then(|| (lower.to_vec(), upper.to_vec())),
            key: Vec::new(),
            value: Vec::new(),
            is_held: false,
            run: None,
        }
    }

    /// The next whole key, and the row key that it ends with. `index` is a position among the table's indexes.
    #[inline]
    pub fn next_entry(&mut self, view: &View, table: &Table, index: usize) -> Result<Option<(&[u8], &[u8])>> {
        loop {
            if self.run.as_ref().is_some_and(|(_, left)| *left > 0) {
                return self.next_of_run();
            }
            if !self.advance()? {
                return Ok(None);
            }
            if IndexEntry::parse(&self.key, &self.value)?.indexed.len() > CUT_BYTES {
                self.sort_run(view, table, index)?;
            } else if self.is_within(&self.key) {
                return Ok(Some((&self.key, IndexEntry::parse(&self.key, &self.value)?.row_key)));
            }
        }
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        if std::mem::take(&mut self.is_held) {
            return Ok(true);
        }
        let Some((key, value)) = self.entries.next_entry()? else { return Ok(false) };
        key.clone_into(&mut self.key);
        value.clone_into(&mut self.value);
        Ok(true)
    }

    #[inline]
    fn is_within(&self, key: &[u8]) -> bool {
        self.exact_bounds.as_ref().is_none_or(|(lower, upper)| (&lower[..]..&upper[..]).contains(&key))
    }

    #[cold]
    fn next_of_run(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        let Some((run, left)) = &mut self.run else { return Ok(None) };
        *left -= 1;
        Ok(run.next_entry()?.map(|(_, held)| IndexEntry::unpack(held)))
    }

    #[cold]
    fn sort_run(&mut self, view: &View, table: &Table, index: usize) -> Result<()> {
        let (rows, start) = (view.tree(table.tree())?, self.key[..CUT_BYTES].to_vec());
        let (mut sorter, mut whole) = (view.sorter(), Vec::new());
        self.is_held = true;
        while self.advance()? {
            if !self.key.starts_with(&start) {
                self.is_held = true;
                break;
            }
            view.control().proceed()?;
            let entry = IndexEntry::parse(&self.key, &self.value)?;
            whole.clear();
            if entry.is_cut {
                let row = rows.get(entry.row_key)?.ok_or_else(|| Error::corrupt("an index entry has no row"))?;
                table.indexes()[index].push_values(table, &row, &mut whole)?;
            } else {
                whole.extend_from_slice(entry.indexed);
            }
            whole.extend_from_slice(entry.row_key);
            if self.is_within(&whole) {
                let held = [&whole[..], &IndexEntry::trailer(entry.row_key)].concat();
                if self.direction == Direction::Backward {
                    whole.iter_mut().for_each(|byte| *byte = !*byte);
                }
                sorter.push(&whole, &held)?;
            }
        }
        let run = sorter.finish()?;
        let count = run.total();
        self.run = Some((Box::new(run), count));
        Ok(())
    }
}

/// The first key after all that start with `prefix`. No key starts with 0xff.
fn successor(prefix: &[u8]) -> Vec<u8> {
    let Some(last) = prefix.iter().rposition(|&byte| byte < u8::MAX) else { return prefix.to_vec() };
    [&prefix[..last], &[prefix[last] + 1]].concat()
}
