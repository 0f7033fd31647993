//! What the store needs from the operating system, as a trait that tests replace with a faulty disk.

mod early_sync;
mod memory;
mod os;
#[cfg(unix)]
#[path = "unix.rs"]
mod platform;
#[cfg(windows)]
#[path = "windows.rs"]
mod platform;
#[cfg(feature = "simulation")]
pub mod simulation;

use std::fs::Permissions;
use std::io;
use std::ops::Range;
use std::sync::Arc;

pub use memory::MemoryDisk;
pub(crate) use os::{OsDisk, parent_directory};
pub(crate) use platform::{is_unsupported, sync, sync_directory};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LockMode {
    Shared,
    Exclusive,
}

/// One handle on one file. Locks belong to the handle: two handles conflict even within a process.
pub trait Disk: Send + Sync {
    /// Fills `buffer` from `offset` and returns how many bytes were read, which is fewer only at the end of the file.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Writes all of `bytes`, growing the file if need be.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;

    fn size(&self) -> io::Result<u64>;

    fn set_size(&self, bytes: u64) -> io::Result<()>;

    /// Makes every write so far, and the file's size, survive a loss of power.
    fn sync(&self) -> io::Result<()>;

    /// Makes the file's name survive a loss of power.
    fn sync_directory(&self) -> io::Result<()> {
        Ok(())
    }

    /// Whether the file is known to have lost its last name, so that what is written to it ends with its handles.
    fn is_deleted(&self) -> bool {
        false
    }

    /// A hint that these bytes will be synced soon and not written again before.
    fn start_writeback(&self, _bytes: Range<u64>) {}

    /// Locks one byte, which this handle does not hold yet, without waiting. False if another handle is in the way.
    fn try_lock(&self, byte: u64, mode: LockMode) -> io::Result<bool>;

    fn unlock(&self, byte: u64) -> io::Result<()>;

    /// The lowest of `bytes` that another handle has locked. This handle holds none of them.
    fn first_locked(&self, bytes: Range<u64>) -> io::Result<Option<u64>>;

    /// Why others who open the file may not see this handle's locks, if there is reason to think so.
    fn lock_doubt(&self) -> Option<&str> {
        None
    }

    /// An empty private file that vanishes when dropped.
    fn scratch(&self) -> io::Result<Arc<dyn Disk>> {
        Ok(Arc::new(MemoryDisk::default()))
    }

    /// The permissions that a copy of this file should have.
    fn permissions(&self) -> io::Result<Option<Permissions>> {
        Ok(None)
    }
}
