//! Giving dirty nodes their page numbers and writing them, children first, in as few writes as free space allows.

use std::ops::Range;
use std::sync::Arc;

use super::RUN_PAGES;
use crate::error::Result;
use crate::file::{Link, Node};
use crate::format::{Page, PageRef, TreeRecord};
use crate::read::TreeState;
use crate::space::{Ledger, Owner};

pub struct Flusher {
    /// How many more pages are expected, which decides the length of the next run.
    expected: usize,
    /// Pages taken for the current run and not filled yet.
    vacant: Range<u64>,
    references: Vec<PageRef>,
    pages: Vec<Page>,
}

impl Flusher {
    pub fn new<'a>(trees: impl Iterator<Item = &'a TreeState>, other_pages: usize) -> Self {
        let dirty = |tree: &TreeState| if let Some(Link::Dirty(root)) = &tree.root { count_dirty(root) } else { 0 };
        let expected = trees.map(dirty).sum::<usize>() + other_pages;
        Self { expected, vacant: 0..0, references: Vec::new(), pages: Vec::with_capacity(expected.min(RUN_PAGES)) }
    }

    /// The tree's new pages cannot be read until `finish`.
    pub fn flush(&mut self, ledger: &mut Ledger, tree: &mut TreeState) -> Result<TreeRecord> {
        let root = match tree.root.take() {
            Some(Link::Dirty(node)) => Some(self.flush_node(ledger, node)?),
            Some(Link::Stored(reference)) => Some(reference),
            None => None,
        };
        tree.root = root.map(Link::Stored);
        Ok(TreeRecord { root, len: tree.len, pages: tree.pages, sequence: tree.sequence })
    }

    fn flush_node(&mut self, ledger: &mut Ledger, mut node: Arc<Node>) -> Result<PageRef> {
        if node.page.level() > 0 {
            let branch = Arc::make_mut(&mut node);
            for (index, child) in std::mem::take(&mut branch.dirty_children).into_iter().enumerate() {
                if let Some(child) = child {
                    branch.page.overwrite_value(index, &self.flush_node(ledger, child)?.encode());
                }
            }
        }
        let reference = self.add(ledger, &node.page)?;
        ledger.source.file.cache.insert(&reference, node);
        Ok(reference)
    }

    #[inline(never)]
    fn add(&mut self, ledger: &mut Ledger, page: &Page) -> Result<PageRef> {
        if self.vacant.is_empty() {
            self.write_run(ledger)?;
            self.vacant = ledger.allocate(self.expected.clamp(1, RUN_PAGES) as u64, Owner::Transaction)?;
        }
        self.pages.extend_from_slice(std::slice::from_ref(page));
        let reference = ledger.seal(&mut self.pages[self.references.len()], self.vacant.start)?;
        self.vacant.start += 1;
        self.expected = self.expected.saturating_sub(1);
        self.references.push(reference);
        Ok(reference)
    }

    fn write_run(&mut self, ledger: &mut Ledger) -> Result<()> {
        ledger.write(&self.references, &self.pages)?;
        self.references.clear();
        self.pages.clear();
        Ok(())
    }

    pub fn finish(mut self, ledger: &mut Ledger) -> Result<()> {
        self.write_run(ledger)?;
        if self.vacant.is_empty() { Ok(()) } else { ledger.free_own(self.vacant) }
    }
}

fn count_dirty(node: &Node) -> usize {
    1 + node.dirty_children.iter().flatten().map(|child| count_dirty(child)).sum::<usize>()
}
