//! A write transaction.

use std::collections::btree_map::Entry;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::TreeBuilder;
use super::edit::Editor;
use super::flush::Flusher;
use super::journal::Journal;
use super::large::check_limits;
use crate::crypto::Cipher;
use crate::error::{Error, Result, misuse};
use crate::file::{Commit, DatabaseFile, Device, Wait, WriterLock, rivals};
use crate::format::{Feature, Features, MAX_PAGES, PAGE_BYTES, TreeId, page_offset};
use crate::read::{Bytes, Changes, Snapshot, Source, Tree, TreeState, find_tree, walk_tree};
use crate::space::{FreeSpace, Ledger, Mark, Settlement, SpaceCache};

/// A moment in a transaction to which it can return. It ends with any savepoint taken before it.
#[must_use = "a savepoint keeps old pages in memory until it is released or rolled back to"]
#[derive(Debug)]
pub struct Savepoint {
    txn_id: u64,
    /// The ledger's, or the length of the journal while one is open.
    time: u64,
}

/// All that a savepoint must remember, apart from the ledger's mark.
#[derive(Clone)]
pub(super) struct State {
    /// The commit whose directory the changes override: the last one, or the restore point after a return to it.
    pub origin: Arc<Commit>,
    pub changes: Arc<Changes>,
    pub settlement: Settlement,
    pub features: Features,
    pub dirty_nodes: usize,
    pub is_changed: bool,
    /// Set during each change and cleared on success, so that it stays set after an error or a panic.
    pub is_half_applied: bool,
}

pub(super) struct Writer {
    pub lock: WriterLock,
    pub spaces: Arc<SpaceCache>,
}

/// The one transaction that may change the database. Dropping it rolls it back.
pub struct WriteTxn {
    pub(super) id: u64,
    pub(super) base: Arc<Commit>,
    pub(super) state: State,
    pub(super) ledger: Ledger,
    pub(super) savepoints: Vec<(Mark, State)>,
    pub(super) journal: Option<Journal>,
    /// `None` in a rehearsal, and once a commit has taken it.
    pub(super) writer: Option<Writer>,
    max_dirty_nodes: usize,
}

impl WriteTxn {
    pub(crate) fn begin(
        file: &Arc<DatabaseFile>,
        spaces: &Arc<SpaceCache>,
        wait: &Wait,
        dirty_bytes: usize,
    ) -> Result<Self> {
        file.device.ensure_writable()?;
        let lock = file.locks.writer(wait)?;
        let base = file.prepare_to_write(&lock)?;
        let source = Source::new(file.clone(), None);
        let mut space = spaces.take(&source, &base)?;
        space.release_through(file.locks.oldest_pin(base.header.txid)?);
        let end = base.header.page_count;
        Ok(Self::new(source, base, space, end, Some(Writer { lock, spaces: spaces.clone() }), dirty_bytes))
    }

    pub(crate) fn begin_scratch(file: &Arc<DatabaseFile>, dirty_bytes: usize) -> Result<Self> {
        let (base, pin) = file.pin_newest()?;
        let mut source = Source::new(file.clone(), Some(pin));
        if file.keyring.has_key() && source.cipher.is_none() {
            // The database is still empty, so this cipher meets only the rehearsal's own pages.
            source.cipher = Some(Arc::new(Cipher::ephemeral()?));
        }
        source.scratch = Some(Arc::new(Device::new(file.device.with(|disk| disk.scratch())?)));
        Ok(Self::new(source, base, FreeSpace::default(), MAX_PAGES, None, dirty_bytes))
    }

    fn new(
        mut source: Source,
        base: Arc<Commit>,
        space: FreeSpace,
        end: u64,
        writer: Option<Writer>,
        dirty_bytes: usize,
    ) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        source.ended = Some(Arc::new(AtomicBool::new(false)));
        let state = State {
            origin: base.clone(),
            changes: Arc::default(),
            settlement: Settlement { restore_point: base.header.restore_point, ..Settlement::default() },
            features: base.header.features,
            dirty_nodes: 0,
            is_changed: false,
            is_half_applied: false,
        };
        Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            ledger: Ledger::new(source, base.header.txid + 1, space, end),
            base,
            state,
            savepoints: Vec::new(),
            journal: None,
            writer,
            max_dirty_nodes: (dirty_bytes / PAGE_BYTES).max(8),
        }
    }

    /// A frozen view that includes this transaction's writes so far. Later writes and rollbacks do not affect it.
    /// Once the transaction ends, reading it may fail, but never gives a wrong answer.
    pub fn snapshot(&self) -> Snapshot {
        let mut source = self.ledger.source.clone();
        if self.state.is_half_applied {
            Arc::make_mut(&mut source).refusal = Some(half_applied());
        }
        Snapshot {
            source,
            commit: self.state.origin.clone(),
            changes: Some(self.state.changes.clone()),
            txid: self.ledger.txid,
            restore_point: self.state.settlement.restore_point,
        }
    }

    /// A frozen view of one tree, as `snapshot` gives.
    pub fn tree(&self, id: TreeId) -> Result<Tree> {
        Ok(Tree { state: self.tree_state(id)?, source: self.ledger.source.clone() })
    }

    pub fn get(&self, id: TreeId, key: &[u8]) -> Result<Option<Bytes>> {
        self.tree_state(id)?.get(&self.ledger.source, key)
    }

    pub fn len(&self, id: TreeId) -> Result<u64> {
        Ok(self.tree_state(id)?.len)
    }

    /// Returns false, and changes nothing, if the key is present.
    pub fn insert(&mut self, id: TreeId, key: &[u8], value: &[u8]) -> Result<bool> {
        check_limits(key, value)?;
        self.write_if(id, key, Some(value), |is_present| !is_present)
    }

    pub fn put(&mut self, id: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        check_limits(key, value)?;
        self.write_if(id, key, Some(value), |_| true).map(drop)
    }

    /// Returns whether the key was present.
    pub fn remove(&mut self, id: TreeId, key: &[u8]) -> Result<bool> {
        self.write_if(id, key, None, |is_present| is_present)
    }

    fn write_if(&mut self, id: TreeId, key: &[u8], value: Option<&[u8]>, wanted: fn(bool) -> bool) -> Result<bool> {
        let position = self.tree_state(id)?.locate(&self.ledger.source, key)?;
        if !wanted(position.found.is_some()) {
            return Ok(false);
        }
        if let Some(journal) = &mut self.journal {
            journal.note_entry(id, &position, key, value)?;
        }
        self.change_tree(id, |ledger, dirty_nodes, tree| {
            Editor::apply(ledger, dirty_nodes, tree, position, key, value)
        })?;
        Ok(true)
    }

    /// A counter of the caller's that is kept with the tree, even an empty one. It starts at 0.
    pub fn sequence(&self, id: TreeId) -> Result<u64> {
        Ok(self.tree_state(id)?.sequence)
    }

    pub fn set_sequence(&mut self, id: TreeId, sequence: u64) -> Result<()> {
        let old = self.sequence(id)?;
        if old == sequence {
            return Ok(());
        }
        if let Some(journal) = &mut self.journal {
            journal.note_sequence(id, old);
        }
        self.change_tree(id, |_, _, tree| {
            tree.sequence = sequence;
            Ok(())
        })
    }

    /// Removes the tree's entries and its sequence.
    pub fn drop_tree(&mut self, id: TreeId) -> Result<()> {
        if matches!(self.tree_state(id)?, TreeState { root: None, sequence: 0, .. }) {
            return Ok(());
        }
        self.change_tree(id, |ledger, _, tree| free_tree(ledger, &std::mem::take(tree), None))
    }

    /// From this commit on, releases that lack `feature` refuse the file. A file that requires any is format 2.
    pub fn require(&mut self, feature: Feature) -> Result<()> {
        if self.state.features.has(feature) {
            return self.ensure_whole();
        }
        if feature == Feature::Encryption {
            return Err(misuse("only a new database can be encrypted. Open one with a key, and copy into it"));
        }
        self.change(|_, state| {
            state.features = state.features.with(feature);
            Ok(())
        })
    }

    /// Starts building a tree from ascending keys. Savepoints do not affect a builder until it finishes.
    pub fn builder(&self) -> TreeBuilder {
        TreeBuilder::new(self.id)
    }

    pub fn savepoint(&mut self) -> Savepoint {
        if let Some(journal) = &self.journal {
            return Savepoint { txn_id: self.id, time: journal.len() as u64 };
        }
        let mark = self.ledger.mark();
        self.savepoints.push((mark, self.state.clone()));
        Savepoint { txn_id: self.id, time: mark.time }
    }

    /// Undoes everything since `savepoint`, a change that failed half-way included.
    pub fn rollback_to(&mut self, savepoint: Savepoint) -> Result<()> {
        if self.journal.is_some() {
            return self.undo_journal(savepoint.time as usize);
        }
        let (mark, state) = self.end_savepoint(savepoint).ok_or_else(|| misuse("the savepoint has already ended"))?;
        self.state.is_half_applied = true;
        self.ledger.roll_back(mark)?;
        self.state = state;
        Ok(())
    }

    /// Keeps everything since `savepoint`.
    pub fn release(&mut self, savepoint: Savepoint) {
        if self.journal.is_none()
            && let Some((mark, _)) = self.end_savepoint(savepoint)
        {
            self.ledger.release(mark);
        }
    }

    fn end_savepoint(&mut self, Savepoint { txn_id, time }: Savepoint) -> Option<(Mark, State)> {
        let index = self.savepoints.iter().rposition(|(mark, _)| txn_id == self.id && mark.time == time)?;
        self.savepoints.drain(index..).next()
    }

    /// The bytes of the pages written so far, and of those in memory that a commit would write.
    pub fn written_bytes(&self) -> u64 {
        self.ledger.written_bytes() + page_offset(self.state.dirty_nodes as u64)
    }

    #[inline]
    pub(super) fn ensure_whole(&self) -> Result<()> {
        if self.state.is_half_applied { Err(half_applied()) } else { self.ledger.source.ensure_readable() }
    }

    #[inline]
    fn tree_state(&self, id: TreeId) -> Result<TreeState> {
        self.ensure_whole()?;
        find_tree(&self.ledger.source, &self.state.origin, Some(&self.state.changes), id)
    }

    /// Every change goes through here, so that one which fails half-way can never be committed.
    #[inline]
    pub(super) fn change<T>(&mut self, change: impl FnOnce(&mut Ledger, &mut State) -> Result<T>) -> Result<T> {
        self.ensure_whole()?;
        self.journal.as_mut().map_or(Ok(()), Journal::admit)?;
        self.state.is_half_applied = true;
        self.state.is_changed = true;
        let outcome = change(&mut self.ledger, &mut self.state)?;
        if self.is_due_to_spill() && self.journal.is_none() {
            self.spill()?;
        }
        self.state.is_half_applied = false;
        Ok(outcome)
    }

    #[inline]
    pub(super) fn change_tree<T>(
        &mut self,
        id: TreeId,
        change: impl FnOnce(&mut Ledger, &mut usize, &mut TreeState) -> Result<T>,
    ) -> Result<T> {
        self.change(|ledger, state| {
            let tree = match Arc::make_mut(&mut state.changes).entry(id) {
                Entry::Occupied(changed) => changed.into_mut(),
                Entry::Vacant(unchanged) => unchanged.insert(find_tree(&ledger.source, &state.origin, None, id)?),
            };
            change(ledger, &mut state.dirty_nodes, tree)
        })
    }

    #[inline]
    pub(super) fn is_due_to_spill(&self) -> bool {
        self.state.dirty_nodes > self.max_dirty_nodes
    }

    /// Writes the dirty nodes out, so that memory does not bound a transaction.
    #[cold]
    fn spill(&mut self) -> Result<()> {
        let mut flusher = Flusher::new(self.state.changes.values(), 0);
        for tree in Arc::make_mut(&mut self.state.changes).values_mut() {
            flusher.flush(&mut self.ledger, tree)?;
        }
        self.state.dirty_nodes = 0;
        flusher.finish(&mut self.ledger)
    }

    pub(super) fn end_views(&self) {
        if let Some(ended) = &self.ledger.source.ended {
            ended.store(true, Ordering::Release);
        }
    }
}

impl Drop for WriteTxn {
    fn drop(&mut self) {
        self.end_views();
        let Some(writer) = self.writer.take() else { return };
        let device = &self.ledger.source.file.device;
        if self.ledger.has_grown()
            && device.ensure_writable().is_ok()
            && rivals::ensure_slot_is_free(device, self.ledger.txid).is_ok()
        {
            // A surplus that stays is unused, and the next growth overwrites it.
            let size = page_offset(self.base.header.page_count);
            let _ = device.with(|disk| disk.set_size(size));
        }
        // A change cut short may have left the ledger inexact. The next writer then reads the free space afresh.
        if !self.state.is_half_applied {
            writer.spaces.keep(self.base.clone(), self.ledger.abandon());
        }
    }
}

fn half_applied() -> Error {
    Error::Poisoned("an earlier change in this transaction failed half-way. Roll the transaction back".into())
}

/// Gives up the pages of `tree`, except those that commit `spared` already had.
pub(super) fn free_tree(ledger: &mut Ledger, tree: &TreeState, spared: Option<u64>) -> Result<()> {
    let source = Source::clone(&ledger.source);
    walk_tree(&source, tree, &mut |reference| {
        let is_spared = spared.is_some_and(|txid| reference.birth <= txid);
        if is_spared { Ok(false) } else { ledger.free(reference).map(|()| true) }
    })
}
