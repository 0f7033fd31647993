//! A disk that can be closed while others still hold it, and that remembers a failed sync.

use std::collections::BTreeSet;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

use crate::disk::{Disk, LockMode, is_unsupported};
use crate::error::{Error, Result, corrupt};
use crate::format::{Page, page_offset};
use crate::lock;

pub struct Device {
    disk: RwLock<Option<Arc<dyn Disk>>>,
    closed: AtomicBool,
    /// Released one by one on closing: a forked child may keep the descriptor open, and with it the locks.
    locked: Mutex<BTreeSet<u64>>,
    failure: OnceLock<Error>,
}

impl Device {
    pub fn new(disk: Arc<dyn Disk>) -> Self {
        let disk = RwLock::new(Some(disk));
        Self { disk, closed: AtomicBool::new(false), locked: Mutex::default(), failure: OnceLock::new() }
    }

    pub fn with<T>(&self, operation: impl FnOnce(&dyn Disk) -> io::Result<T>) -> Result<T> {
        let disk = self.disk.read().unwrap_or_else(PoisonError::into_inner);
        Ok(operation(disk.as_deref().ok_or(Error::Closed)?)?)
    }

    /// Waits for operations under way, so that none happens after the locks are gone.
    pub fn close(&self) {
        self.closed.store(true, Ordering::Relaxed);
        let disk = self.disk.write().unwrap_or_else(PoisonError::into_inner).take();
        if let Some(disk) = disk {
            for byte in std::mem::take(&mut *lock(&self.locked)) {
                // Closing the descriptor is the fallback.
                let _ = disk.unlock(byte);
            }
        }
    }

    #[inline]
    pub fn ensure_open(&self) -> Result<()> {
        if self.closed.load(Ordering::Relaxed) { Err(Error::Closed) } else { Ok(()) }
    }

    pub fn lock_doubt(&self) -> Option<String> {
        self.with(|disk| Ok(disk.lock_doubt().map(str::to_owned))).ok()?
    }

    pub fn size(&self) -> Result<u64> {
        self.with(|disk| disk.size())
    }

    pub fn read(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        self.with(|disk| disk.read_at(buffer, offset))
    }

    pub fn read_pages(&self, first: u64, pages: &mut [Page]) -> Result<()> {
        if self.read(Page::bytes_of_mut(pages), page_offset(first))? < size_of_val(pages) {
            return Err(corrupt(format!("page {} is beyond its end", first + pages.len() as u64 - 1)));
        }
        Ok(())
    }

    pub fn write(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.with(|disk| disk.write_at(bytes, offset))
    }

    pub fn write_pages(&self, first: u64, pages: &[Page]) -> Result<()> {
        self.write(Page::bytes_of(pages), page_offset(first))
    }

    pub fn start_writeback(&self, first: u64, count: usize) -> Result<()> {
        self.with(|disk| {
            disk.start_writeback(page_offset(first)..page_offset(first + count as u64));
            Ok(())
        })
    }

    /// After a failed sync the system may have dropped the writes, and a second sync would report success.
    pub fn sync(&self) -> Result<()> {
        self.with(|disk| disk.sync()).map_err(lacking("syncing")).inspect_err(|error| self.refuse_writes(error))
    }

    pub fn refuse_writes(&self, cause: &Error) {
        let cause = if let Error::Io(error) = cause { error.to_string() } else { cause.to_string() };
        self.poison(&format!("the disk failed during an earlier commit ({cause})"));
    }

    /// Returns the error with which every write is refused from now on.
    pub fn poison(&self, why: &str) -> Error {
        self.failure.get_or_init(|| Error::Poisoned(format!("{why}. Reopen the database to write again"))).clone()
    }

    pub fn ensure_writable(&self) -> Result<()> {
        self.ensure_open()?;
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    pub fn try_lock(&self, byte: u64, mode: LockMode) -> Result<bool> {
        self.with(|disk| {
            let granted = disk.try_lock(byte, mode)?;
            if granted {
                lock(&self.locked).insert(byte);
            }
            Ok(granted)
        })
        .map_err(lacking("locks"))
    }

    /// A byte that cannot be unlocked stays listed, and is tried again on closing.
    pub fn unlock(&self, byte: u64) {
        let _ = self.with(|disk| disk.unlock(byte).map(|()| lock(&self.locked).remove(&byte)));
    }
}

/// Keeps an operation that the file system lacks from being blamed on the path, its permissions or a full disk.
fn lacking(what: &str) -> impl FnOnce(Error) -> Error {
    move |error| match &error {
        Error::Io(cause) if is_unsupported(cause) => Error::FileSystemLacks(format!("{what} ({cause})")),
        _ => error,
    }
}
