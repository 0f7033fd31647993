//! Returning free space to the file system, by ordinary commits, so that a crash at any point loses nothing.
//! The few free pages that remain are overwritten.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::error::Result;
use crate::file::{DatabaseFile, Wait};
use crate::write::WriteTxn;

/// Moving a page also rewrites its parents, which may land in the tail themselves. Each round leaves far fewer there.
const MAX_ROUNDS: usize = 4;

pub fn shrink(
    file: &DatabaseFile,
    begin: impl Fn(&Wait) -> Result<WriteTxn>,
    timeout: Duration,
    cancel: &AtomicBool,
) -> Result<()> {
    // Pages freed by the last commit can be neither filled nor cut off while an older snapshot reads them.
    let begin_after_readers = || {
        let (wait, txid) = (Wait::new(timeout, cancel), file.newest()?.header.txid);
        while file.locks.oldest_pin(txid)? < txid {
            wait.pause()?;
        }
        begin(&wait)
    };
    for round in 0..MAX_ROUNDS {
        let size = file.device.size()?;
        let mut txn = begin_after_readers()?;
        if !txn.has_slack()? {
            break;
        }
        txn.vacate_tail(cancel)?;
        txn.commit()?;

        let mut txn = begin_after_readers()?;
        txn.trim()?;
        txn.commit()?;
        if round > 0 && file.device.size()? >= size {
            break;
        }
    }
    begin_after_readers()?.wipe_free_pages(cancel)
}
