//! Making a transaction durable.

use std::sync::Arc;

use super::WriteTxn;
use super::edit::Editor;
use super::flush::Flusher;
use crate::error::{Result, misuse};
use crate::file::{Link, rivals};
use crate::format::{Header, TreeRecord, page_offset};
use crate::read::TreeState;

impl WriteTxn {
    /// Returns once the changes are on the disk and visible to every process. If nothing changed, nothing is written.
    ///
    /// After an error the commit is whole or absent. It is certainly absent unless the store then refuses to write, or
    /// it was compacting and only the cut of the file's free tail failed.
    pub fn commit(mut self) -> Result<()> {
        self.ensure_whole()?;
        if self.writer.is_none() {
            return Err(misuse("a rehearsal cannot be committed. Drop it, and make the change in a real transaction"));
        }
        if !self.state.is_changed {
            return Ok(());
        }
        self.state.is_half_applied = true;
        self.end_views();
        self.savepoints.clear();
        self.ledger.end_holders();

        let directory = self.flush_trees()?;
        let (restore_point, features) = (self.state.settlement.restore_point, self.state.features);
        let mut header =
            Header { txid: self.ledger.txid, directory, restore_point, features, ..self.base.header.clone() };
        let file = self.ledger.source.file.clone();
        if !self.ledger.settle(&self.state.settlement, &mut header)? {
            file.device.sync()?;
            rivals::ensure_pages_hold(&file.device, self.ledger.written())?;
        }
        if let Some(cipher) = &self.ledger.source.cipher {
            cipher.seal_header(&mut header)?;
        }

        // From here the commit may exist even if we fail, so dropping the transaction must no longer undo its growth.
        let Some(writer) = self.writer.take() else { return Ok(()) };
        let size = page_offset(header.page_count);
        let commit = file.publish(&self.base.header, header, &writer.lock)?;
        writer.spaces.keep(commit, std::mem::take(&mut self.ledger.space));
        if self.ledger.is_compacting() {
            file.device.with(|disk| disk.set_size(size))?;
        }
        Ok(())
    }

    /// Writes the changed trees and then the directory, which it returns.
    fn flush_trees(&mut self) -> Result<TreeRecord> {
        let (ledger, state) = (&mut self.ledger, &mut self.state);
        let mut directory = TreeState::from(state.origin.header.directory);
        let directory_height = if let Some(Link::Stored(root)) = &directory.root { root.level + 1 } else { 1 };
        let mut flusher = Flusher::new(state.changes.values(), directory_height.into());
        for (id, mut tree) in Arc::unwrap_or_clone(std::mem::take(&mut state.changes)) {
            let record = flusher.flush(ledger, &mut tree)?;
            let (key, mut value) = (id.to_be_bytes(), Vec::new());
            record.encode(&mut value);
            let value = (record != TreeRecord::default()).then_some(&value[..]);
            let position = directory.locate(&ledger.source, &key)?;
            if value.is_some() || position.found.is_some() {
                Editor::apply(ledger, &mut state.dirty_nodes, &mut directory, position, &key, value)?;
            }
        }
        let record = flusher.flush(ledger, &mut directory)?;
        flusher.finish(ledger)?;
        Ok(record)
    }
}
