//! Brief work in a transaction, which is undone entry by entry.
//!
//! After a savepoint the next write copies each page on its path, which costs several times what one small insert does.
//! While a journal is open, savepoints copy nothing: each is a place in the list of what the writes replaced.
//! Whatever cannot be listed cheaply, such as a large value or a whole tree, is refused with `Aborted`.

use super::WriteTxn;
use crate::error::{Error, Result};
use crate::format::{Entry, TreeId};
use crate::read::Position;

#[derive(Default)]
pub(super) struct Journal {
    replaced: Vec<Replaced>,
    /// Whether the change that is about to be made is the last on the list.
    is_next_listed: bool,
}

enum Replaced {
    Entry { tree: TreeId, key: Vec<u8>, value: Option<Vec<u8>> },
    Sequence { tree: TreeId, sequence: u64 },
}

impl Journal {
    pub fn len(&self) -> usize {
        self.replaced.len()
    }

    pub fn note_entry(&mut self, tree: TreeId, position: &Position, key: &[u8], new: Option<&[u8]>) -> Result<()> {
        let old = position.found.as_ref().map(|leaf| leaf.page.entry(position.indexes[0].into()));
        if old.as_ref().is_some_and(|old| old.large) || new.is_some_and(|new| !Entry::new(key, new).fits_a_leaf()) {
            return Err(Error::Aborted);
        }
        self.note(Replaced::Entry { tree, key: key.to_vec(), value: old.map(|old| old.value.to_vec()) });
        Ok(())
    }

    pub fn note_sequence(&mut self, tree: TreeId, sequence: u64) {
        self.note(Replaced::Sequence { tree, sequence });
    }

    /// Precedes every change.
    pub fn admit(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_next_listed) { Ok(()) } else { Err(Error::Aborted) }
    }

    fn note(&mut self, replaced: Replaced) {
        self.replaced.push(replaced);
        self.is_next_listed = true;
    }
}

impl WriteTxn {
    /// Until `close_journal`, nothing is written to the disk. So this is refused while dirty pages are due to be.
    /// A savepoint that is taken meanwhile must end before then, and an earlier one must not.
    pub fn open_journal(&mut self) -> Result<()> {
        if self.is_due_to_spill() {
            return Err(Error::Aborted);
        }
        self.journal = Some(Journal::default());
        Ok(())
    }

    pub fn close_journal(&mut self) {
        self.journal = None;
    }

    /// A failure leaves the transaction unable to commit.
    pub(super) fn undo_journal(&mut self, len: usize) -> Result<()> {
        let undone = self.journal.as_mut().map(|journal| journal.replaced.split_off(len.min(journal.len())));
        let outcome = undone.into_iter().flatten().rev().try_for_each(|replaced| match replaced {
            Replaced::Entry { tree, key, value: Some(value) } => self.put(tree, &key, &value),
            Replaced::Entry { tree, key, value: None } => self.remove(tree, &key).map(drop),
            Replaced::Sequence { tree, sequence } => self.set_sequence(tree, sequence),
        });
        if let Some(journal) = &mut self.journal {
            journal.replaced.truncate(len);
        }
        outcome.inspect_err(|_| self.state.is_half_applied = true)
    }
}
