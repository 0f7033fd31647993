//! A handle on one database.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::crypto::Key;
use crate::disk::{Disk, MemoryDisk, OsDisk};
use crate::error::{Error, Result, about_path};
use crate::file::{DatabaseFile, Device, Keyring, Wait, ensure_not_cancelled};
use crate::format::{PAGE_BYTES, page_offset};
use crate::maintenance::{self, Draft};
use crate::read::{Snapshot, Source};
use crate::space::{FreeSpace, SpaceCache};
use crate::write::WriteTxn;

#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// Never writes to the file or beside it, so it works in a read-only folder.
    pub read_only: bool,
    /// Creates the file if it is missing. Ignored when read-only.
    pub create: bool,
    /// The bound on cached pages. A write transaction holds up to half as much again before it spills.
    pub cache_bytes: usize,
    /// Opens an encrypted database, or makes an empty one encrypted. Any other is refused.
    pub key: Option<Key>,
}

impl Default for Options {
    fn default() -> Self {
        Self { read_only: false, create: true, cache_bytes: 64 << 20, key: None }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stats {
    pub format_version: u32,
    pub is_encrypted: bool,
    pub page_bytes: u64,
    pub file_bytes: u64,
    /// What later writes will reuse, or `shrink` would return.
    pub free_bytes: u64,
    /// What releasing the restore point would free, if there is one.
    pub restore_point_bytes: Option<u64>,
}

/// Clones share one descriptor and cache. Stores opened apart behave as separate processes do, even on one path.
#[derive(Clone)]
pub struct Store {
    file: Arc<DatabaseFile>,
    spaces: Arc<SpaceCache>,
    options: Options,
}

impl Store {
    pub fn open(path: &Path, options: Options) -> Result<Self> {
        let disk = OsDisk::open(path, options.read_only, options.create);
        Self::with_disk(Arc::new(disk.map_err(|error| about_path("open", path, error))?), options)
    }

    pub fn in_memory(options: Options) -> Result<Self> {
        Self::with_disk(Arc::new(MemoryDisk::default()), options)
    }

    pub fn with_disk(disk: Arc<dyn Disk>, options: Options) -> Result<Self> {
        Self::with_keyring(disk, options, Keyring::new(options.key))
    }

    fn with_keyring(disk: Arc<dyn Disk>, options: Options, keyring: Keyring) -> Result<Self> {
        let (file, unfinished) = DatabaseFile::open(disk, options.cache_bytes, keyring)?;
        let is_left_empty = !options.create && file.newest()?.header.txid == 0;
        if unfinished && !options.read_only && !is_left_empty {
            match file.locks.writer(&Wait::new(Duration::ZERO, &AtomicBool::new(false))) {
                Ok(writer) => drop(file.prepare_to_write(&writer)?),
                // Whoever holds the lock does the same.
                Err(Error::Busy) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Self { file: Arc::new(file), spaces: Arc::default(), options })
    }

    /// The newest commit of any process. Pages freed after it are not reused until the snapshot, and every tree and
    /// cursor taken from it, is dropped.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let (commit, pin) = self.file.pin_newest()?;
        Ok(Snapshot::of_commit(Source::new(self.file.clone(), Some(pin)), commit))
    }

    /// Runs a short read on the newest commit without taking a lock. If a writer reuses a page meanwhile, its checksum
    /// fails; so after any error, which `read` must pass on, it runs once more on a pinned snapshot.
    pub fn peek<T, E: From<Error>>(&self, mut read: impl FnMut(Snapshot) -> Result<T, E>) -> Result<T, E> {
        let commit = self.file.newest()?;
        let unpinned = Snapshot::of_commit(Source::new(self.file.clone(), None), commit);
        read(unpinned).or_else(|_| read(self.snapshot()?))
    }

    /// Waits to become the one writer: `Busy` after `timeout`, `Aborted` once `cancel` is set.
    pub fn begin(&self, timeout: Duration, cancel: &AtomicBool) -> Result<WriteTxn> {
        self.begin_after(&Wait::new(timeout, cancel))
    }

    /// As `begin`, for a migration. While another handle is in such a transaction, this waits for it however long it
    /// takes, and `timeout` starts afresh when it ends.
    pub fn begin_upgrade(&self, timeout: Duration, cancel: &AtomicBool) -> Result<WriteTxn> {
        self.begin_after(&Wait::to_upgrade(&self.file.locks, timeout, cancel))
    }

    fn begin_after(&self, wait: &Wait) -> Result<WriteTxn> {
        if self.options.read_only {
            return Err(Error::ReadOnly);
        }
        WriteTxn::begin(&self.file, &self.spaces, wait, self.options.cache_bytes / 2)
    }

    /// A rehearsal: a transaction on a snapshot that blocks no writer, writes to a temporary file and cannot commit.
    pub fn begin_scratch(&self) -> Result<WriteTxn> {
        WriteTxn::begin_scratch(&self.file, self.options.cache_bytes / 2)
    }

    /// Copies the newest commit to `path`, which must not exist, while writes go on. It appears whole or not at all.
    pub fn backup(&self, path: &Path, cancel: &AtomicBool) -> Result<()> {
        self.backup_revised(path, cancel, |_| Ok(()))
    }

    /// As `backup`, and lets `revise` change the copy before it appears.
    pub fn backup_revised<E: From<Error>>(
        &self,
        path: &Path,
        cancel: &AtomicBool,
        revise: impl FnOnce(&Store) -> Result<(), E>,
    ) -> Result<(), E> {
        let failed = |error| about_path("back up to", path, error);
        let draft = Draft::new(path, ".instardb-backup-").map_err(failed)?;
        maintenance::backup(&self.snapshot()?, &Device::new(draft.disk()), cancel)?;
        let options = Options { read_only: false, create: false, ..self.options };
        let copy = Self::with_keyring(draft.disk(), options, self.file.keyring.for_copy())?;
        let revised = revise(&copy);
        copy.close();
        revised?;
        ensure_not_cancelled(cancel)?;
        Ok(draft.publish(self.file.device.with(|disk| disk.permissions())?).map_err(failed)?)
    }

    /// Makes `new` the key that opens the file, whole or not at all. Handles that are open go on working.
    pub fn rekey(&self, new: &Key, timeout: Duration, cancel: &AtomicBool) -> Result<()> {
        let _writer = self.begin(timeout, cancel)?;
        self.file.keyring.rekey(&self.file.device, new)
    }

    /// Fails unless opening the file with this handle's key, or lack of one, would succeed now.
    pub fn prove_key(&self) -> Result<()> {
        self.file.newest().and_then(|_| self.file.keyring.prove(&self.file.device))
    }

    /// Whether it was opened with a key, so that nothing read from it may reach a temporary file unencrypted.
    pub fn has_key(&self) -> bool {
        self.file.keyring.has_key()
    }

    /// Returns free space to the file system. It waits up to `timeout` each time for the writer and for older
    /// snapshots, the caller's included. The pages of a restore point stay where they are.
    pub fn shrink(&self, timeout: Duration, cancel: &AtomicBool) -> Result<()> {
        if self.options.read_only {
            return Err(Error::ReadOnly);
        }
        maintenance::shrink(&self.file, |wait| self.begin_after(wait), timeout, cancel)
    }

    /// Reads all of `snapshot`, which came from `Store::snapshot`, from the disk, and describes what is damaged.
    pub fn check(&self, snapshot: &Snapshot) -> Result<Vec<String>> {
        maintenance::check(snapshot)
    }

    pub fn stats(&self) -> Result<Stats> {
        let snapshot = self.snapshot()?;
        let space = FreeSpace::load(&snapshot.source, &snapshot.commit.header)?;
        let file_bytes = self.file.device.size()?;
        // Left by a transaction that was killed, or belonging to one under way.
        let surplus = file_bytes.saturating_sub(page_offset(snapshot.commit.header.page_count));
        Ok(Stats {
            format_version: snapshot.commit.header.format_version(),
            is_encrypted: snapshot.commit.header.is_encrypted(),
            page_bytes: PAGE_BYTES as u64,
            file_bytes,
            free_bytes: page_offset(space.free_pages()) + surplus,
            restore_point_bytes: snapshot.restore_point.map(|_| page_offset(space.held_pages())),
        })
    }

    /// Why a second process could harm the file, if there is reason to think so. It reads on from the file's name.
    pub fn lock_doubt(&self) -> Option<String> {
        self.file.device.lock_doubt()
    }

    /// True once a failed sync, or the loss of its file, has left this handle unfit for writing.
    pub fn refuses_writes(&self) -> bool {
        self.file.device.ensure_writable().is_err()
    }

    /// Releases every lock and the descriptor now. Clones, snapshots and transactions that live on fail with `Closed`.
    pub fn close(&self) {
        self.file.close();
    }
}
