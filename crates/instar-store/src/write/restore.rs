//! The restore point: one earlier commit whose pages are kept.
//!
//! A page belongs to it exactly if the page was born no later than that commit. Such a page is held instead of freed,
//! while younger pages come and go as usual, so a restore point never costs more than its own size.

use std::sync::Arc;

use super::WriteTxn;
use super::txn::free_tree;
use crate::error::{Result, misuse};
use crate::file::Commit;
use crate::format::{Header, RestorePoint};
use crate::space::{HeldPages, Settlement};

impl WriteTxn {
    /// Keeps the state from which this transaction began, in place of any earlier restore point.
    pub fn keep_restore_point(&mut self) -> Result<()> {
        if self.state.settlement.restored.is_some() {
            return Err(misuse("commit the return to a restore point before keeping a new one"));
        }
        let Header { txid, directory, features, .. } = self.base.header;
        self.replace_restore_point(Some(RestorePoint { txid, directory, features }))
    }

    /// Frees the space that the restore point holds, if there is one.
    pub fn release_restore_point(&mut self) -> Result<()> {
        if self.state.settlement.restore_point.is_none() {
            return self.ensure_whole();
        }
        self.replace_restore_point(None)
    }

    fn replace_restore_point(&mut self, restore_point: Option<RestorePoint>) -> Result<()> {
        self.change(|_, state| {
            state.settlement = Settlement { restore_point, held: HeldPages::Release, restored: None };
            Ok(())
        })
    }

    /// Returns every tree, and the features required, to the restore point, and releases it.
    pub fn restore(&mut self) -> Result<()> {
        let point =
            self.state.settlement.restore_point.ok_or_else(|| misuse("there is no restore point to return to"))?;
        let now = self.snapshot();
        let mut trees = vec![now.directory().state];
        for id in now.tree_ids()? {
            trees.push(now.tree(id)?.state);
        }
        drop(now);
        self.change(|ledger, state| {
            trees.iter().try_for_each(|tree| free_tree(ledger, tree, Some(point.txid)))?;
            // If this transaction kept the point, the held pages are those of the point before it.
            let held = if state.settlement.held == HeldPages::Keep { HeldPages::Revive } else { HeldPages::Release };
            state.settlement =
                Settlement { restore_point: None, held, restored: Some((point.txid, ledger.seal_freed())) };
            state.origin = Commit::new(Header { directory: point.directory, ..state.origin.header.clone() });
            state.changes = Arc::default();
            state.features = point.features;
            state.dirty_nodes = 0;
            Ok(())
        })
    }
}
