//! Syncs a large transaction's pages while it is still writing more.
//!
//! Starting writeback gets pages only as far as the drive's own cache, and only on Linux. Flushing that cache as we go
//! leaves the commit's sync little to wait for.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::thread::JoinHandle;

use super::sync;

const BYTES_PER_SYNC: u64 = 8 << 20;
/// What a transaction writes beyond this leaves the system's cache once it is synced. A huge rewrite then keeps reusing
/// the same memory, instead of pushing out what the rest of the machine has cached.
const MAX_CACHED_BYTES: u64 = 256 << 20;

#[derive(Default)]
pub(super) struct EarlySync {
    unsynced_bytes: u64,
    /// Since the last real sync.
    written_bytes: u64,
    unwanted: Vec<Range<u64>>,
    running: Option<JoinHandle<io::Result<()>>>,
    /// The system reports a failed write once, perhaps to the early sync. The commit's sync must still fail.
    failure: Option<io::Error>,
}

impl EarlySync {
    pub fn note_written(&mut self, file: &Arc<File>, bytes: Range<u64>) {
        self.unsynced_bytes += bytes.end - bytes.start;
        self.written_bytes += bytes.end - bytes.start;
        if self.written_bytes > MAX_CACHED_BYTES {
            self.unwanted.push(bytes);
        }
        if self.unsynced_bytes < BYTES_PER_SYNC || self.running.as_ref().is_some_and(|sync| !sync.is_finished()) {
            return;
        }
        self.join();
        self.unsynced_bytes = 0;
        let (file, unwanted) = (file.clone(), std::mem::take(&mut self.unwanted));
        let work =
            move || sync(&file, File::sync_data).map(|()| unwanted.into_iter().for_each(|bytes| uncache(&file, bytes)));
        // Without a thread, the commit's sync does all the work.
        self.running = std::thread::Builder::new().name("instardb-sync".into()).spawn(work).ok();
    }

    /// A real sync, which also fails if an early one did.
    pub fn sync(&mut self, file: &File) -> io::Result<()> {
        let result = sync(file, File::sync_data);
        self.join();
        (self.unsynced_bytes, self.written_bytes) = (0, 0);
        self.unwanted.clear();
        self.failure.take().map_or(result, Err)
    }

    fn join(&mut self) {
        let Some(running) = self.running.take() else { return };
        if let Err(error) = running.join().unwrap_or_else(|_| Err(io::Error::other("a sync was interrupted"))) {
            self.failure.get_or_insert(error);
        }
    }
}

/// Only a hint, which leaves alone any page that is not on the disk yet.
#[cfg(target_os = "linux")]
fn uncache(file: &File, bytes: Range<u64>) {
    let length = std::num::NonZeroU64::new(bytes.end - bytes.start);
    let _ = rustix::fs::fadvise(file, bytes.start, length, rustix::fs::Advice::DontNeed);
}

#[cfg(not(target_os = "linux"))]
fn uncache(_file: &File, _bytes: Range<u64>) {}

/// The thread shares the descriptor, and with it the locks.
impl Drop for EarlySync {
    fn drop(&mut self) {
        self.join();
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_failed_early_sync_fails_the_next_real_one() {
        // A pipe cannot be synced.
        let failing = Arc::new(File::from(std::os::fd::OwnedFd::from(io::pipe().unwrap().1)));
        let (sound, mut early) = (tempfile::tempfile().unwrap(), EarlySync::default());
        early.note_written(&failing, 0..BYTES_PER_SYNC - 1);
        assert!(early.sync(&sound).is_ok());
        early.note_written(&failing, 0..BYTES_PER_SYNC);
        assert!(early.sync(&sound).is_err());
    }
}
