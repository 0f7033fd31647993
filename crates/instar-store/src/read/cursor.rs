//! Reading a tree's entries in order.

use std::ops::{Bound, Range};
use std::sync::Arc;

use super::large::Layout;
use super::{Tree, adjacent_count, spend_page};
use crate::error::{Error, Result};
use crate::file::{Link, Node, ReadBuffer};
use crate::format::{Entry, EntryBatch, Page, PageRef};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

enum Phase {
    NotStarted,
    Running,
    /// No leaf after the current one is in range.
    Finishing,
    Failed(Error),
}

/// The current leaf: a shared node, or else one of a run of pages that a scan read in one call.
#[derive(Default)]
struct Leaves {
    node: Option<Arc<Node>>,
    run: ReadBuffer,
    run_pages: Range<u64>,
    run_index: usize,
}

impl Leaves {
    #[inline]
    fn current(&self) -> &Page {
        match &self.node {
            Some(node) => &node.page,
            None => self.run.page(self.run_index),
        }
    }
}

pub struct Cursor {
    tree: Tree,
    lower: Bound<Vec<u8>>,
    upper: Bound<Vec<u8>>,
    direction: Direction,
    is_scan: bool,
    phase: Phase,
    /// The branches above the current leaf, each with the child that was taken.
    path: Vec<(Arc<Node>, usize)>,
    leaves: Leaves,
    /// The entries of the current leaf that are still to come.
    pending: Range<usize>,
    page_budget: u64,
    large_value: Vec<u8>,
}

impl Cursor {
    pub(crate) fn new(
        tree: Tree,
        lower: Bound<Vec<u8>>,
        upper: Bound<Vec<u8>>,
        direction: Direction,
        is_scan: bool,
    ) -> Self {
        let (path, leaves, pending, large_value) = Default::default();
        let (phase, page_budget) = (Phase::NotStarted, tree.state.pages);
        Self { tree, lower, upper, direction, is_scan, phase, path, leaves, pending, page_budget, large_value }
    }

    /// The next key and value. After an error, every call returns that error.
    #[inline(always)]
    pub fn next_entry(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        if self.pending.start >= self.pending.end && !self.refill()? {
            return Ok(None);
        }
        let index = if self.direction == Direction::Forward {
            self.pending.start += 1;
            self.pending.start - 1
        } else {
            self.pending.end -= 1;
            self.pending.end
        };
        if self.leaves.current().is_large(index) {
            return self.large_entry(index).map(Some);
        }
        let entry = self.leaves.current().entry(index);
        Ok(Some((entry.key, entry.value)))
    }

    /// Replaces the contents of `batch` with the next entries: about `target_bytes` of them, and `max_entries` at most.
    /// It is empty at the end.
    pub fn next_batch(&mut self, batch: &mut EntryBatch, target_bytes: usize, max_entries: usize) -> Result<()> {
        batch.clear();
        while batch.size_bytes() < target_bytes && batch.len() < max_entries && self.refill()? {
            if self.direction == Direction::Forward && !self.leaves.current().has_large() {
                let end = self.pending.end.min(self.pending.start.saturating_add(max_entries - batch.len()));
                self.leaves.current().copy_to(self.pending.start..end, batch);
                self.pending.start = end;
            } else if let Some((key, value)) = self.next_entry()? {
                batch.push(Entry::new(key, value));
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn large_entry(&mut self, index: usize) -> Result<(&[u8], &[u8])> {
        let Tree { source, state } = &self.tree;
        Layout::read(source, self.leaves.current().entry(index).value, state.pages)
            .and_then(|layout| layout.read_value(source, &mut self.large_value))
            .map_err(|error| self.fail(error))?;
        Ok((self.leaves.current().key(index), &self.large_value))
    }

    fn fail(&mut self, error: Error) -> Error {
        let error = self.tree.source.explain(error);
        self.pending = 0..0;
        self.phase = Phase::Failed(error.clone());
        error
    }

    /// Moves to the next leaf that has entries in range. False if there is none.
    #[inline(never)]
    fn refill(&mut self) -> Result<bool> {
        while self.pending.is_empty() {
            let next = match &self.phase {
                Phase::NotStarted => self.tree.state.root.clone(),
                Phase::Running => self.next_subtree(),
                Phase::Finishing => None,
                Phase::Failed(error) => return Err(error.clone()),
            };
            let Some(link) = next else {
                self.phase = Phase::Finishing;
                return Ok(false);
            };
            self.descend(link).map_err(|error| self.fail(error))?;
            self.select_entries();
        }
        Ok(true)
    }

    fn next_subtree(&mut self) -> Option<Link> {
        loop {
            let (branch, index) = self.path.last_mut()?;
            let next = if self.direction == Direction::Forward { *index + 1 } else { index.wrapping_sub(1) };
            if next < branch.page.count() {
                *index = next;
                return Some(branch.child(next));
            }
            self.path.pop();
        }
    }

    fn descend(&mut self, mut link: Link) -> Result<()> {
        self.tree.source.ensure_readable()?;
        spend_page(&mut self.page_budget)?;
        loop {
            let source = &self.tree.source;
            let node = match link {
                Link::Stored(reference) if self.is_scan => match source.file.cache.get(&reference) {
                    Some(node) => node,
                    None if reference.level == 0 => return self.enter_run(&reference),
                    None => source.read_node(&reference)?,
                },
                link => source.follow(link)?,
            };
            if node.page.level() == 0 {
                self.leaves.node = Some(node);
                return Ok(());
            }
            let (start, edge) = match self.direction {
                Direction::Forward => (&self.lower, 0),
                Direction::Backward => (&self.upper, node.page.count() - 1),
            };
            let index = match start {
                Bound::Included(key) | Bound::Excluded(key) => node.page.child_index(key),
                Bound::Unbounded => edge,
            };
            link = node.child(index);
            self.path.push((node, index));
        }
    }

    /// Makes `leaf` current, reading with it those of its next siblings that follow it in the file.
    fn enter_run(&mut self, leaf: &PageRef) -> Result<()> {
        let leaves = &mut self.leaves;
        if !leaves.run_pages.contains(&leaf.page) {
            let count = self.path.last().map_or(1, |(parent, index)| {
                let stored = (*index..parent.page.count()).take_while(|&index| parent.dirty_child(index).is_none());
                adjacent_count(stored.map(|index| parent.page.child(index).page))
            });
            self.tree.source.read_unverified(leaf.page, leaves.run.room(count))?;
            leaves.run_pages = leaf.page..leaf.page + count as u64;
        }
        leaves.node = None;
        leaves.run_index = (leaf.page - leaves.run_pages.start) as usize;
        self.tree.source.verify_tree(leaf, leaves.run.page_mut(leaves.run_index))
    }

    fn select_entries(&mut self) {
        let leaf = self.leaves.current();
        let at = |key: &[u8]| leaf.search(key).unwrap_or_else(|index| index);
        let after = |key: &[u8]| leaf.search(key).map_or_else(|index| index, |index| index + 1);
        let start = match &self.lower {
            Bound::Included(key) => at(key),
            Bound::Excluded(key) => after(key),
            Bound::Unbounded => 0,
        };
        let end = match &self.upper {
            Bound::Included(key) => after(key),
            Bound::Excluded(key) => at(key),
            Bound::Unbounded => leaf.count(),
        };
        self.pending = start..end;
        // The bound that we start from applies to the first leaf only.
        let (passed, ends_here) = match self.direction {
            Direction::Forward => (&mut self.lower, end < leaf.count()),
            Direction::Backward => (&mut self.upper, start > 0),
        };
        *passed = Bound::Unbounded;
        self.phase = if ends_here { Phase::Finishing } else { Phase::Running };
    }
}
