//! Reads the entries of one search, range by range, in the order that the plan asks for.

use std::ops::Bound;

use instar_store::{Bytes, Cursor, Direction, Tree};

use super::{Executor, Flow};
use crate::limits::MAX_KEY_BYTES;
use crate::query::eval::Row;
use crate::query::memory::ByteList;
use crate::query::plan::{KeyRange, Search};
use crate::{IndexCursor, IndexEntry, Result, Table, key};

/// A whole table above this size is read around the cache, which it would otherwise flush.
const CACHED_SCAN_BYTES: u64 = 8 << 20;
/// Such a scan reads ahead, so it starts only once a reader has shown that it wants this many rows.
const ROWS_BEFORE_READING_AHEAD: usize = 256;

/// A reading that can stop after any entry and go on later.
pub struct Entries {
    tree: Tree,
    /// The ranges that are still to be read, the next one last.
    pending: Vec<KeyRange>,
    /// So many of the next ranges are read forward, whatever the search's direction.
    forward: usize,
    cursor: Option<(Reader, Direction)>,
    read: usize,
    ties: Option<Box<Ties>>,
}

#[expect(clippy::large_enum_variant, reason = "The large one is the common one, and a join opens it for each row.")]
enum Reader {
    Plain(Cursor),
    /// Of an index whose long values are stored cut.
    Completing(Box<IndexCursor>),
}

/// Turns round each run of entries with equal indexed values, in an index that is read backward.
#[derive(Default)]
struct Ties {
    /// All of the search's ranges, in order.
    ranges: Vec<KeyRange>,
    /// The run that is being read, packed, and the part of the keys that they share.
    gathering: ByteList,
    shared: Vec<u8>,
    /// The run before it, of which the first `left` are still to be handed on.
    ready: ByteList,
    left: usize,
}

impl Entries {
    #[inline]
    pub fn open(executor: &Executor, search: &Search, outer: &Row) -> Result<Self> {
        let (mut pending, traversal) = (search.ranges(executor, outer)?, search.traversal);
        if let Some(range) = pending.first_mut().filter(|_| traversal.nulls_least) {
            let nulls = [&range.lower[..], &[key::NULL]].concat();
            let nulls = KeyRange { upper: std::mem::replace(&mut range.upper, nulls.clone()), lower: nulls };
            pending.insert(0, nulls);
        }
        if traversal.direction == Direction::Forward {
            pending.reverse();
        }
        let ties = traversal.ties_forward.map(|_| Box::new(Ties { ranges: pending.clone(), ..Ties::default() }));
        Ok(Self { tree: executor.tree(search.shape.tree)?, pending, forward: 0, cursor: None, read: 0, ties })
    }

    /// Calls `visit` with each row's key and bytes, or each index entry's key and row key, until it has had enough.
    /// `More` means that the entries have ended.
    #[inline]
    pub fn drive(
        &mut self,
        executor: &Executor,
        table: &Table,
        search: &Search,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<Flow>,
    ) -> Result<Flow> {
        loop {
            executor.proceed()?;
            let (range, row): (KeyRange, Bytes);
            let (key, value) = if let Some(ties) = self.ties.as_mut().filter(|ties| ties.left > 0) {
                ties.left -= 1;
                IndexEntry::unpack(ties.ready.get(ties.left))
            } else if let Some((cursor, direction)) = &mut self.cursor {
                let entry = match (cursor, search.shape.index) {
                    (Reader::Completing(cursor), index) => {
                        cursor.next_entry(executor.view()?, table, index.unwrap_or(0))?
                    }
                    (Reader::Plain(cursor), None) => cursor.next_entry()?,
                    (Reader::Plain(cursor), Some(_)) => match cursor.next_entry()? {
                        Some((key, value)) => Some((key, IndexEntry::parse(key, value)?.row_key)),
                        None => None,
                    },
                };
                match (entry, &mut self.ties) {
                    (None, _) => {
                        self.cursor = None;
                        continue;
                    }
                    (Some((key, row_key)), Some(ties)) if *direction == Direction::Backward => {
                        if ties.gather(key, row_key) as u64 > search.traversal.ties_forward.unwrap_or(0)
                            || key.len() > MAX_KEY_BYTES
                        {
                            self.search_ties();
                        }
                        continue;
                    }
                    (Some(entry), _) => entry,
                }
            } else if let Some(next) = self.pending.pop() {
                if !search.is_by_row_key() {
                    self.enter(search, &next);
                    continue;
                }
                range = next;
                let Some(found) = self.tree.get(&range.lower)? else { continue };
                row = found;
                (&range.lower[..], &row[..])
            } else if self.ties.as_mut().is_some_and(|ties| ties.end_run()) {
                continue;
            } else {
                return Ok(Flow::More);
            };
            let flow = visit(key, value)?;
            self.read += 1;
            if self.read == ROWS_BEFORE_READING_AHEAD {
                self.read_ahead(search)?;
            }
            if flow == Flow::Enough {
                return Ok(flow);
            }
        }
    }

    fn enter(&mut self, search: &Search, range: &KeyRange) {
        let direction = if self.forward > 0 { Direction::Forward } else { search.traversal.direction };
        self.forward = self.forward.saturating_sub(1);
        let KeyRange { lower, upper } = range;
        let reader = match search.shape.may_be_cut {
            true => Reader::Completing(Box::new(IndexCursor::new(&self.tree, lower, upper, direction))),
            false => Reader::Plain(self.tree.range(Bound::Included(lower), Bound::Excluded(upper), direction)),
        };
        self.cursor = Some((reader, direction));
    }

    /// Gives up gathering a long run: it is searched for forward, and the reading then goes on below it.
    #[cold]
    fn search_ties(&mut self) {
        let Some(Ties { ranges, gathering, shared, .. }) = self.ties.as_deref_mut() else { return };
        let end = [&shared[..], &[key::AFTER_ALL]].concat();
        let first = ranges.partition_point(|range| range.upper <= *shared);
        let within = &ranges[first..ranges.partition_point(|range| range.lower < end).max(first)];
        self.pending.truncate(first);
        let below = within.first().filter(|range| range.lower < *shared);
        self.pending.extend(below.map(|range| KeyRange { lower: range.lower.clone(), upper: shared.clone() }));
        self.pending.extend(within.iter().rev().map(|range| KeyRange {
            lower: range.lower.clone().max(shared.clone()),
            upper: range.upper.clone().min(end.clone()),
        }));
        (self.forward, self.cursor) = (within.len(), None);
        gathering.clear();
    }

    #[cold]
    fn read_ahead(&mut self, search: &Search) -> Result<()> {
        let is_plain =
            search.shape.index.is_none() && search.is_whole() && search.traversal.direction == Direction::Forward;
        if is_plain && self.tree.size_bytes() > CACHED_SCAN_BYTES {
            let mut cursor = self.tree.scan();
            (0..self.read).try_for_each(|_| cursor.next_entry().map(drop))?;
            self.cursor = Some((Reader::Plain(cursor), Direction::Forward));
        }
        Ok(())
    }
}

impl Ties {
    /// Returns how long the entry's run now is.
    #[inline]
    fn gather(&mut self, key: &[u8], row_key: &[u8]) -> usize {
        let indexed = &key[..key.len() - row_key.len()];
        if indexed != self.shared {
            self.end_run();
            indexed.clone_into(&mut self.shared);
        }
        self.gathering.push(key);
        self.gathering.extend_last(&IndexEntry::trailer(row_key));
        self.gathering.len()
    }

    /// False if it was empty.
    fn end_run(&mut self) -> bool {
        std::mem::swap(&mut self.ready, &mut self.gathering);
        self.gathering.clear();
        self.left = self.ready.len();
        self.left > 0
    }
}
