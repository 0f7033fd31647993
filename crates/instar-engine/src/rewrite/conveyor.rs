//! Carries batches from one thread to the next, and their memory back.

use std::sync::mpsc::{self, Receiver, Sender, SyncSender};

use instar_store::EntryBatch;

use crate::Result;

const BATCHES_IN_FLIGHT: usize = 3;

pub(super) struct BatchSender {
    full: SyncSender<EntryBatch>,
    spent: Receiver<EntryBatch>,
}

pub(super) struct BatchReceiver {
    full: Receiver<EntryBatch>,
    spent: Sender<EntryBatch>,
}

pub(super) fn conveyor() -> (BatchSender, BatchReceiver) {
    let ((full_sender, full), (spent_sender, spent)) = (mpsc::sync_channel(BATCHES_IN_FLIGHT), mpsc::channel());
    (BatchSender { full: full_sender, spent }, BatchReceiver { full, spent: spent_sender })
}

impl BatchSender {
    pub fn empty_batch(&self) -> EntryBatch {
        self.spent.try_recv().unwrap_or_default()
    }

    /// Fails once the receiver has gone, and then the receiver has an error of its own to report.
    pub fn send(&self, batch: EntryBatch) -> Result<()> {
        Ok(self.full.send(batch).map_err(|_| std::io::Error::other("the next stage stopped"))?)
    }
}

impl BatchReceiver {
    /// Runs until the sender has gone, or `consume` fails.
    pub fn for_each(self, mut consume: impl FnMut(&EntryBatch) -> Result<()>) -> Result<()> {
        self.full.iter().try_for_each(|mut batch| {
            consume(&batch)?;
            batch.clear();
            self.spent.send(batch).ok();
            Ok(())
        })
    }
}
