//! Moving pages from the end of the file into free space nearer its start.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::edit::{Editor, changed_underfoot};
use super::{RUN_PAGES, WriteTxn, large};
use crate::error::Result;
use crate::file::{Link, Node, ensure_not_cancelled};
use crate::format::{Extent, Page, PageRef, TreeId, page_offset};
use crate::read::large::Layout;
use crate::read::{Source, Tree, decode_tree_id, spend_page};
use crate::space::Owner;

/// Decides which pages move.
struct Tail<'a> {
    first_page: u64,
    /// The restore point's pages stay: a copy would not free them.
    restore_txid: Option<u64>,
    cancel: &'a AtomicBool,
}

/// Takes the index at each level that leads to a node that must be rewritten, or to a large value in a leaf.
type Found<'a> = &'a mut dyn FnMut(&[usize], Option<Layout>) -> Result<()>;

impl Tail<'_> {
    fn is_fixed(&self, reference: &PageRef) -> bool {
        self.restore_txid.is_some_and(|txid| reference.birth <= txid)
    }

    fn must_move(&self, reference: &PageRef) -> bool {
        reference.page >= self.first_page && !self.is_fixed(reference)
    }

    fn search_tree(&self, tree: &Tree, found: Found) -> Result<()> {
        let Some(Link::Stored(root)) = &tree.state.root else { return Ok(()) };
        self.search(&tree.source, root, tree.state.pages, &mut tree.state.pages.clone(), &mut Vec::new(), found)
    }

    fn search(
        &self,
        source: &Source,
        reference: &PageRef,
        tree_pages: u64,
        budget: &mut u64,
        path: &mut Vec<usize>,
        found: Found,
    ) -> Result<()> {
        ensure_not_cancelled(self.cancel)?;
        spend_page(budget)?;
        if self.must_move(reference) {
            found(path, None)?;
        }
        if self.is_fixed(reference) || (reference.level == 0 && !reference.has_large) {
            return Ok(());
        }
        let node = source.read_node(reference)?;
        for (index, entry) in node.page.entries().enumerate() {
            path.push(index);
            if reference.level > 0 {
                self.search(source, &node.page.child(index), tree_pages, budget, path, found)?;
            } else if entry.large {
                let layout = Layout::read(source, entry.value, tree_pages)?;
                if layout.pages.iter().any(|page| self.must_move(page)) {
                    found(path, Some(layout))?;
                }
            }
            path.pop();
        }
        Ok(())
    }
}

impl WriteTxn {
    /// Makes this fresh transaction one that cuts the free pages off the end of the file when it commits.
    pub(crate) fn trim(&mut self) -> Result<()> {
        self.ledger.start_compacting();
        self.change(|_, _| Ok(()))
    }

    /// Overwrites the free pages that no snapshot reads, so that what they held is gone.
    pub(crate) fn wipe_free_pages(&self, cancel: &AtomicBool) -> Result<()> {
        let (device, zeros) = (&self.ledger.source.file.device, vec![Page::ZERO; RUN_PAGES]);
        for extent in self.ledger.space.extents.tagged(Extent::READY..=Extent::READY) {
            for first in extent.pages().step_by(RUN_PAGES) {
                ensure_not_cancelled(cancel)?;
                device.write_pages(first, &zeros[..RUN_PAGES.min((extent.pages().end - first) as usize)])?;
            }
        }
        device.sync()
    }

    /// Whether the file has free pages, or bytes beyond its last page.
    pub(crate) fn has_slack(&self) -> Result<bool> {
        let surplus = self.ledger.source.file.device.size()? > page_offset(self.base.header.page_count);
        Ok(surplus || self.ledger.space.free_pages() > 0)
    }

    /// Has this fresh transaction rewrite whatever lies beyond the size that the file would have with no free pages.
    pub(crate) fn vacate_tail(&mut self, cancel: &AtomicBool) -> Result<()> {
        self.trim()?;
        let tail = Tail {
            first_page: self.base.header.page_count - self.ledger.space.extents.ready_pages(),
            restore_txid: self.base.header.restore_point.map(|point| point.txid),
            cancel,
        };
        // Moving pages changes no tree's shape, so a path through the last commit is also a path through this one.
        let before = self.snapshot();
        for id in before.tree_ids()? {
            tail.search_tree(&before.tree(id)?, &mut |path, large| self.rewrite(id, path, large))?;
        }
        // A commit rewrites the directory's path to each changed tree, so name one tree below each page that must move.
        let directory = before.directory();
        tail.search_tree(&directory, &mut |path, _| {
            self.change_tree(first_tree_below(&directory, path)?, |_, _, _| Ok(()))
        })
    }

    fn rewrite(&mut self, id: TreeId, path: &[usize], large: Option<Layout>) -> Result<()> {
        self.change_tree(id, |ledger, dirty_nodes, tree| {
            Editor::edit(ledger, dirty_nodes, tree, |editor, root| {
                let Some(link) = root.take() else { return Ok(()) };
                let mut top = editor.make_dirty(link)?;
                let (branches, entry) = path.split_at(path.len() - usize::from(large.is_some()));
                let mut node: &mut Node = Arc::make_mut(&mut top);
                for &index in branches {
                    node = editor.child_mut(node, index)?;
                }
                if let Some(layout) = large {
                    let mut value = Vec::new();
                    layout.read_value(&editor.ledger.source, &mut value)?;
                    editor.free_large(&layout)?;
                    let stub = large::write(editor.ledger, Owner::Transaction, &value, editor.pages)?;
                    if node.page.entries().nth(entry[0]).is_none_or(|old| !old.large || old.value.len() != stub.len()) {
                        return Err(changed_underfoot());
                    }
                    node.page.overwrite_value(entry[0], &stub);
                }
                *root = Some(Link::Dirty(top));
                Ok(())
            })
        })
    }
}

fn first_tree_below(directory: &Tree, path: &[usize]) -> Result<TreeId> {
    let mut indexes = path.iter().copied();
    let mut next = directory.state.root.clone();
    while let Some(link) = next {
        let node = directory.source.follow(link)?;
        if node.page.level() == 0 {
            return decode_tree_id(node.page.key(0));
        }
        next = Some(node.child(indexes.next().unwrap_or(0)));
    }
    Ok(0)
}
