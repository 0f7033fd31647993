//! Building a tree bottom-up from ascending keys.
//!
//! Leaves are packed full, straight into a run that goes out in one write. Only that run and one branch of each level
//! are in memory, and nothing enters the cache.

use std::slice;
use std::sync::Arc;

use super::txn::free_tree;
use super::{RUN_PAGES, WriteTxn, large};
use crate::error::{Error, Result, misuse};
use crate::file::Link;
use crate::format::{Entry, EntryBatch, Page, PageRef, TreeId, separator};
use crate::read::TreeState;
use crate::space::{Ledger, Owner};

/// Dropping a builder unfinished gives its pages back.
pub struct TreeBuilder {
    txn_id: u64,
    /// Names this builder to the ledger, and tells it when the builder is gone.
    token: Arc<()>,
    /// The last is being filled, and none is empty.
    leaves: Vec<Page>,
    /// The lowest key that belongs in each of `leaves`.
    separators: Vec<Vec<u8>>,
    /// The branch being filled at each level from 1, with the lowest key that belongs in it.
    branches: Vec<(Vec<u8>, Page)>,
    len: u64,
    pages: u64,
    failure: Option<Error>,
}

impl TreeBuilder {
    pub(super) fn new(txn_id: u64) -> Self {
        let (token, leaves, separators, branches) = Default::default();
        Self { txn_id, token, leaves, separators, branches, len: 0, pages: 0, failure: None }
    }

    /// Adds an entry whose key is above every key before it.
    #[inline]
    pub fn push(&mut self, txn: &mut WriteTxn, key: &[u8], value: &[u8]) -> Result<()> {
        if self.push_if_ascending(txn, key, value)? {
            return Ok(());
        }
        Err(misuse("keys must reach a tree builder in strictly ascending order"))
    }

    /// As `push`, but a key that is out of order gives false and changes nothing.
    #[inline(always)]
    pub fn push_if_ascending(&mut self, txn: &mut WriteTxn, key: &[u8], value: &[u8]) -> Result<bool> {
        let entry = Entry::new(key, value);
        if let Some(leaf) = self.leaves.last_mut()
            && entry.fits_a_leaf()
            && leaf.has_room(entry)
            && leaf.ends_before(key)
        {
            leaf.push(entry);
            self.len += 1;
            return Ok(true);
        }
        self.push_slowly(txn, entry)
    }

    /// Adds a batch's entries from `first` on, up to one whose key is out of order. Returns the index that it reached.
    pub fn push_batch(&mut self, txn: &mut WriteTxn, batch: &EntryBatch, first: usize) -> Result<usize> {
        let mut next = first;
        loop {
            let taken = self.leaves.last_mut().map_or(0, |leaf| leaf.extend_from(batch, next));
            self.len += taken as u64;
            next += taken;
            match batch.entries_from(next).next() {
                Some((key, value)) if self.push_slowly(txn, Entry::new(key, value))? => next += 1,
                _ => return Ok(next),
            }
        }
    }

    #[inline(never)]
    fn push_slowly(&mut self, txn: &mut WriteTxn, entry: Entry) -> Result<bool> {
        self.ensure_usable(txn)?;
        large::check_limits(entry.key, entry.value)?;
        if self.leaves.last().is_some_and(|leaf| !leaf.ends_before(entry.key)) {
            return Ok(false);
        }
        self.append(&mut txn.ledger, entry).map(|()| true).inspect_err(|error| {
            // With no leaf, every later push comes here and meets the failure.
            self.leaves.clear();
            self.failure = Some(error.clone());
        })
    }

    fn ensure_usable(&self, txn: &WriteTxn) -> Result<()> {
        if txn.id != self.txn_id {
            return Err(misuse("a tree builder works only with the transaction that made it"));
        }
        txn.ensure_whole()?;
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn append(&mut self, ledger: &mut Ledger, entry: Entry) -> Result<()> {
        let stub;
        let mut entry = entry;
        if !entry.fits_a_leaf() {
            stub = large::write(ledger, Owner::Builder(&self.token), entry.value, &mut self.pages)?;
            entry = Entry { key: entry.key, value: &stub, large: true };
        }
        if !self.leaves.last().is_some_and(|leaf| leaf.has_room(entry)) {
            let key = self.leaves.last().map_or(&[][..], |leaf| separator(leaf.key(leaf.count() - 1), entry.key));
            if self.leaves.len() == RUN_PAGES {
                self.write_leaves(ledger)?;
            }
            self.separators.push(key.to_vec());
            self.leaves.push(Page::tree(0));
        }
        let last = self.leaves.len() - 1;
        self.leaves[last].push(entry);
        self.len += 1;
        Ok(())
    }

    fn write_leaves(&mut self, ledger: &mut Ledger) -> Result<()> {
        let references = ledger.store(&mut self.leaves, Owner::Builder(&self.token))?;
        self.leaves.clear();
        let separators = std::mem::take(&mut self.separators);
        separators.into_iter().zip(references).try_for_each(|(key, leaf)| self.add_child(ledger, key, leaf))
    }

    fn add_child(&mut self, ledger: &mut Ledger, key: Vec<u8>, child: PageRef) -> Result<()> {
        self.pages += 1;
        let (index, value) = (usize::from(child.level), child.encode());
        if let Some((_, branch)) = self.branches.get_mut(index) {
            if branch.has_room(Entry::new(&key, &value)) {
                branch.push(Entry::new(&key, &value));
                return Ok(());
            }
            self.write_branch(ledger, index)?;
        }
        let mut branch = Page::tree(child.level + 1);
        branch.push(Entry::new(&[], &value));
        match self.branches.get_mut(index) {
            Some(written) => *written = (key, branch),
            None => self.branches.push((key, branch)),
        }
        Ok(())
    }

    fn write_branch(&mut self, ledger: &mut Ledger, index: usize) -> Result<()> {
        let (key, branch) = &mut self.branches[index];
        let reference = ledger.store(slice::from_mut(branch), Owner::Builder(&self.token))?[0];
        let key = std::mem::take(key);
        self.add_child(ledger, key, reference)
    }

    /// Makes the entries pushed those of tree `id`, in place of its old ones. Its sequence stays.
    pub fn finish(mut self, txn: &mut WriteTxn, id: TreeId) -> Result<()> {
        self.ensure_usable(txn)?;
        self.write_leaves(&mut txn.ledger)?;
        let mut index = 0;
        let root = loop {
            match &self.branches[index..] {
                [] => break None,
                [(_, top)] if top.count() == 1 => break Some(Link::Stored(top.child(0))),
                _ => self.write_branch(&mut txn.ledger, index)?,
            }
            index += 1;
        };
        txn.change_tree(id, |ledger, _, tree| {
            ledger.adopt(&self.token);
            let built = TreeState { root, len: self.len, pages: self.pages, sequence: tree.sequence };
            free_tree(ledger, &std::mem::replace(tree, built), None)
        })
    }
}
