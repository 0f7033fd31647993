//! One open database file: which commit is the newest, and how the next one becomes so.

mod cache;
mod device;
mod head;
mod keyring;
mod locks;
mod node;
mod read_buffer;
pub(crate) mod rivals;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use cache::{Cache, NumberMap};
pub(crate) use device::Device;
pub(crate) use head::Head;
pub(crate) use keyring::{Keyring, read_key_slot};
use locks::Locks;
pub(crate) use locks::{Pin, Wait, WriterLock, ensure_not_cancelled};
pub(crate) use node::{Link, Node};
pub(crate) use read_buffer::ReadBuffer;

use crate::disk::Disk;
use crate::error::Result;
use crate::format::{BLOCK_BYTES, CONFIRMED_OFFSET, Header, HeaderCopy, Stamp, TreeRecord, slot_offset, stamp_of};
use crate::lock;

pub(crate) struct Commit {
    pub header: Header,
    /// The directory entries looked up so far, shared by every snapshot of this commit.
    pub trees: Mutex<NumberMap<TreeRecord>>,
}

impl Commit {
    pub fn new(header: Header) -> Arc<Self> {
        Arc::new(Self { header, trees: Mutex::default() })
    }
}

/// The newest commit known, which stays the newest while the confirmed header begins with `stamp`. The stamp is
/// another header's if a crash kept this one from being confirmed.
struct Latest {
    stamp: Stamp,
    commit: Arc<Commit>,
}

pub(crate) struct DatabaseFile {
    pub device: Arc<Device>,
    pub locks: Arc<Locks>,
    pub cache: Cache,
    pub keyring: Keyring,
    latest: Mutex<Latest>,
    prelude_is_durable: AtomicBool,
}

impl DatabaseFile {
    /// Reads the head and writes nothing. Also says whether the file still has to be created or its last commit synced.
    pub fn open(disk: Arc<dyn Disk>, cache_bytes: usize, keyring: Keyring) -> Result<(Self, bool)> {
        let device = Arc::new(Device::new(disk));
        let file = Self {
            locks: Locks::new(device.clone()),
            device,
            cache: Cache::new(cache_bytes),
            keyring,
            latest: Mutex::new(Latest { stamp: Stamp::default(), commit: Commit::new(Header::initial()) }),
            prelude_is_durable: AtomicBool::new(false),
        };
        let (head, header) = file.resolve()?;
        let unfinished = head.is_unborn()
            || (file.keyring.has_key() && header.txid == 0)
            || head.is_above(&header)
            || head.confirmed().is_some_and(|confirmed| confirmed.txid < header.txid);
        file.remember(head.stamp(), header);
        Ok((file, unfinished))
    }

    /// The newest commit of any process. One small read, when it has not changed.
    pub fn newest(&self) -> Result<Arc<Commit>> {
        let mut stamp = Stamp::default();
        self.device.read(&mut stamp, CONFIRMED_OFFSET)?;
        if let latest = lock(&self.latest)
            && latest.stamp == stamp
        {
            return Ok(latest.commit.clone());
        }
        let mut block = [0; BLOCK_BYTES];
        self.device.read(&mut block, CONFIRMED_OFFSET)?;
        if let HeaderCopy::Valid(header) = HeaderCopy::decode(&block) {
            header.ensure_supported()?;
            self.keyring.admit(&self.device, &header)?;
            return Ok(self.remember(stamp_of(&block), *header));
        }
        let (head, header) = self.resolve()?;
        Ok(self.remember(head.stamp(), header))
    }

    /// The newest commit, with its pages kept from reuse.
    pub fn pin_newest(&self) -> Result<(Arc<Commit>, Pin)> {
        // A pin protects later commits too, so pinning before looking leaves no moment at which the newest is exposed.
        let known = lock(&self.latest).commit.header.txid;
        let pin = self.locks.pin(known)?;
        let commit = self.newest()?;
        let pin = if pin.txid == commit.header.txid { pin } else { self.locks.pin(commit.header.txid)? };
        Ok((commit, pin))
    }

    /// Reads the whole head without being the writer, so it may change under us.
    fn resolve(&self) -> Result<(Head, Header)> {
        let wait = Wait::brief();
        loop {
            let mut head = Head::read(&self.device)?;
            let mut in_flight = false;
            if !head.is_settled() {
                match self.locks.exclude_commits()? {
                    Some(_excluded) => head = Head::read(&self.device)?,
                    None => in_flight = true,
                }
            }
            // An unreadable confirmed copy during a commit is being written this instant.
            if !in_flight || head.confirmed().is_some() {
                let newest = head.newest(&self.device, in_flight);
                let is_confirmed = newest.is_ok() && (in_flight || head.is_settled());
                if is_confirmed || Head::read(&self.device)?.bytes == head.bytes {
                    let newest = newest?;
                    return self.keyring.admit(&self.device, &newest).map(|()| (head, newest));
                }
            }
            wait.pause()?;
        }
    }

    /// Never steps back: another thread may have seen a later commit since `header` was read.
    fn remember(&self, stamp: Stamp, header: Header) -> Arc<Commit> {
        let mut latest = lock(&self.latest);
        if header.txid >= latest.commit.header.txid {
            latest.replace(stamp, header);
        }
        latest.commit.clone()
    }

    /// Finishes whatever a crash left undone, and returns the commit on which the writer builds.
    pub fn prepare_to_write(&self, writer: &WriterLock) -> Result<Arc<Commit>> {
        self.device.ensure_writable()?;
        self.ensure_not_deleted()?;
        let mut head = Head::read(&self.device)?;
        let header = head.newest(&self.device, false)?;
        let known = lock(&self.latest).commit.clone();
        if header.txid < known.header.txid {
            return Err(self.device.poison("the file was emptied or overwritten while it was open"));
        }
        if header != known.header {
            self.keyring.admit(&self.device, &header)?;
        }
        if head.is_unborn() {
            self.prelude_is_durable.store(false, Ordering::Relaxed);
            head::create(&self.device)?;
            head = Head::read(&self.device)?;
        }
        // Whoever created the file may have died before syncing the prelude.
        if header.txid == 0 && !self.prelude_is_durable.load(Ordering::Relaxed) {
            head::write_prelude(&self.device, 1)?;
            self.prelude_is_durable.store(true, Ordering::Relaxed);
        }
        head.mend(&self.device, &header)?;
        if header.is_encrypted() {
            keyring::mend_key_slots(&self.device, &head.bytes)?;
        } else if let Some(first) = self.keyring.first_header(&self.device, &header)? {
            return self.publish(&header, first, writer);
        }
        let stamp = if head.confirmed() == Some(&header) { head.stamp() } else { stamp_of(&header.encode()) };
        let mut latest = lock(&self.latest);
        latest.replace(stamp, header);
        Ok(latest.commit.clone())
    }

    pub fn ensure_not_deleted(&self) -> Result<()> {
        if self.device.with(|disk| Ok(disk.is_deleted()))? {
            return Err(self.device.poison("the file was deleted or replaced while it was open"));
        }
        Ok(())
    }

    /// Commits `header` on top of `base`. Its pages are written, and synced unless it lists them.
    pub fn publish(&self, base: &Header, header: Header, _writer: &WriterLock) -> Result<Arc<Commit>> {
        let (block, before, after) = (header.encode(), base.format_version(), header.format_version());
        if after > before {
            // To a reader of format 1 the new slot is damaged, which it forgives only if the confirmed header is whole.
            self.device.sync()?;
        }
        let _in_flight = self.locks.commit()?;
        rivals::ensure_slot_is_free(&self.device, header.txid)?;
        // A failure leaves the slot as it is. Erasing it could not be made durable, and a slot that came back after its
        // pages were reused would be damage. The next writer finds the commit whole or absent.
        self.device
            .write(&block, slot_offset(header.txid))
            .and_then(|()| self.device.sync())
            .and_then(|()| rivals::ensure_slot_holds(&self.device, &stamp_of(&block)))
            .and_then(|()| rivals::ensure_pages_hold(&self.device, header.unsynced.iter().copied()))
            .and_then(|()| if after > before { head::write_prelude(&self.device, after) } else { Ok(()) })
            .and_then(|()| self.device.write(&block, CONFIRMED_OFFSET))
            .and_then(|()| if after < before { head::lower_prelude(&self.device, &header) } else { Ok(()) })
            .inspect_err(|error| self.device.refuse_writes(error))?;
        if self.keyring.cipher().is_none() {
            self.keyring.admit(&self.device, &header).inspect_err(|error| self.device.refuse_writes(error))?;
        }
        Ok(self.remember(stamp_of(&block), header))
    }

    pub fn close(&self) {
        self.device.close();
        self.cache.clear();
    }
}

impl Latest {
    fn replace(&mut self, stamp: Stamp, header: Header) {
        self.stamp = stamp;
        if self.commit.header != header {
            self.commit = Commit::new(header);
        }
    }
}
