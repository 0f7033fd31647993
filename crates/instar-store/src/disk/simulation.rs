//! A file on a disk that fails on demand, for tests.
//!
//! Reads see every write, as they would through the system's cache, but only a sync makes writes durable. A loss of
//! power keeps any of the other writes, in any order, whole or torn between sectors.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::{Disk, LockMode, memory};
use crate::lock;

const SECTOR_BYTES: usize = 512;
const HEAD_BYTES: u64 = 16 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// The program stops during a write or sync: that operation and every later one fails. Follow it with `fork` for a
    /// killed process, or with `after_power_loss`.
    Crash,
    /// One read, write or sync fails. As on Linux, a failed sync loses writes yet leaves them readable.
    IoError,
    /// Every write and sync fails until `heal`.
    DiskFull,
}

#[derive(Clone)]
enum Unsynced {
    Write { offset: u64, bytes: Arc<[u8]> },
    Resize(u64),
}

#[derive(Clone, Default)]
struct Media {
    visible: Vec<u8>,
    durable: Arc<Vec<u8>>,
    unsynced: Vec<Unsynced>,
    is_name_durable: bool,
    ignores_syncs: bool,
}

/// How many operations of each kind the file has seen.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Operations {
    pub reads: u64,
    /// Those of `reads` that went past the head of the file.
    pub page_reads: u64,
    pub writes: u64,
    pub syncs: u64,
}

#[derive(Default)]
struct State {
    media: Media,
    operations: Operations,
    /// A fault, and how many operations it lets pass first.
    planned: Option<(Fault, u64)>,
    struck: Option<Fault>,
    handles: u64,
    ignores_locks: bool,
    /// The handle, byte and mode of each lock.
    locks: Vec<(u64, u64, LockMode)>,
}

/// Clones are the same file.
#[derive(Clone, Default)]
pub struct Simulation(Arc<Mutex<State>>);

impl Simulation {
    /// A file that is empty and whose name is not durable yet.
    pub fn new() -> Self {
        Self::default()
    }

    fn of(media: Media) -> Self {
        Self(Arc::new(Mutex::new(State { media, ..State::default() })))
    }

    /// A new handle, with locks of its own, for `Store::with_disk`.
    pub fn disk(&self) -> Arc<dyn Disk> {
        let mut state = lock(&self.0);
        state.handles += 1;
        Arc::new(Handle { state: self.0.clone(), id: state.handles })
    }

    /// Lets `operations` pass, counting only those that `fault` can strike, and strikes the next.
    pub fn fail_after(&self, operations: u64, fault: Fault) {
        let mut state = lock(&self.0);
        (state.planned, state.struck) = (Some((fault, operations)), None);
    }

    pub fn has_failed(&self) -> bool {
        lock(&self.0).struck.is_some()
    }

    /// Ends the fault, whether or not it has struck.
    pub fn heal(&self) {
        let mut state = lock(&self.0);
        (state.planned, state.struck) = (None, None);
    }

    /// Makes syncs do nothing, here and in copies, to show that a test would notice.
    pub fn ignore_syncs(&self) {
        lock(&self.0).media.ignores_syncs = true;
    }

    /// Makes every lock be granted and none be seen, as on some shared file systems.
    pub fn ignore_locks(&self) {
        lock(&self.0).ignores_locks = true;
    }

    pub fn operations(&self) -> Operations {
        lock(&self.0).operations
    }

    /// The file as reads see it.
    pub fn to_bytes(&self) -> Vec<u8> {
        lock(&self.0).media.visible.clone()
    }

    /// A copy as the next process would find it if this one were killed: no locks, no fault, and nothing more durable.
    pub fn fork(&self) -> Self {
        Self::of(lock(&self.0).media.clone())
    }

    /// A copy as it might be found if the power failed now.
    pub fn after_power_loss(&self, seed: u64) -> Self {
        let (media, mut rng) = (&lock(&self.0).media, Rng::with_seed(seed));
        let mut bytes = Vec::clone(&media.durable);
        apply_some(&mut bytes, media.unsynced.clone(), &mut rng);
        if !media.is_name_durable && rng.bool() {
            bytes.clear();
        }
        let (durable, is_name_durable) = (Arc::new(bytes.clone()), !bytes.is_empty());
        Self::of(Media { visible: bytes, durable, unsynced: Vec::new(), is_name_durable, ..*media })
    }
}

impl Unsynced {
    fn apply(&self, file: &mut Vec<u8>) -> io::Result<()> {
        match self {
            Self::Write { offset, bytes } => memory::write(file, bytes, *offset),
            Self::Resize(size) => memory::resize(file, *size),
        }
    }

    fn sectors(self) -> Vec<Self> {
        let Self::Write { offset, bytes } = self else { return vec![self] };
        let sectors = bytes.chunks(SECTOR_BYTES).zip((offset..).step_by(SECTOR_BYTES));
        sectors.map(|(bytes, offset)| Self::Write { offset, bytes: bytes.into() }).collect()
    }
}

fn apply_some(file: &mut Vec<u8>, mut changes: Vec<Unsynced>, rng: &mut Rng) {
    rng.shuffle(&mut changes);
    // The telling cases are those in which almost everything arrived.
    let intact_share = [0.0, 0.4, 0.7, 0.9][rng.usize(..4)];
    for change in changes {
        let mut parts = vec![change];
        if rng.f32() >= intact_share {
            parts = if rng.bool() { Vec::new() } else { parts.remove(0).sectors() };
            parts.retain(|_| rng.u32(..4) > 0);
        }
        parts.iter().try_for_each(|part| part.apply(file)).expect("the simulated file fits in memory");
    }
}

impl State {
    /// Counts down to the planned fault, and fails if it has come.
    fn operate(&mut self, is_read: bool) -> io::Result<()> {
        let can_strike = |fault| !is_read || fault == Fault::IoError;
        let fault = match &mut self.planned {
            Some((fault, 0)) if can_strike(*fault) => {
                self.struck = self.planned.take().map(|(fault, _)| fault);
                self.struck
            }
            Some((fault, left)) => {
                *left -= u64::from(can_strike(*fault));
                None
            }
            None => self.struck.filter(|&fault| fault == Fault::Crash || (fault == Fault::DiskFull && !is_read)),
        };
        match fault {
            None => Ok(()),
            Some(Fault::DiskFull) => Err(io::ErrorKind::StorageFull.into()),
            Some(_) => Err(io::Error::other("simulated input/output error")),
        }
    }

    fn has_crashed(&self) -> bool {
        self.struck == Some(Fault::Crash)
    }

    /// Differs from one fault point to the next, and repeats from one run to the next.
    fn rng(&self) -> Rng {
        let Operations { reads, writes, syncs, .. } = self.operations;
        Rng::with_seed((reads << 48) ^ (writes << 36) ^ (syncs << 28) ^ self.media.visible.len() as u64)
    }

    fn change(&mut self, change: Unsynced) -> io::Result<()> {
        change.apply(&mut self.media.visible)?;
        self.media.unsynced.push(change);
        Ok(())
    }
}

struct Handle {
    state: Arc<Mutex<State>>,
    id: u64,
}

impl Disk for Handle {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut state = lock(&self.state);
        state.operations.reads += 1;
        state.operations.page_reads += u64::from(offset >= HEAD_BYTES);
        state.operate(true)?;
        Ok(memory::read(&state.media.visible, buffer, offset))
    }

    fn write_at(&self, mut bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut state = lock(&self.state);
        state.operations.writes += 1;
        let (had_crashed, outcome) = (state.has_crashed(), state.operate(false));
        if outcome.is_err() {
            // The system copies a write into its cache a block at a time.
            let blocks = if had_crashed { 0 } else { state.rng().usize(..=bytes.len().div_ceil(4096)) };
            bytes = &bytes[..bytes.len().min(blocks * 4096)];
        }
        if !bytes.is_empty() {
            state.change(Unsynced::Write { offset, bytes: bytes.into() })?;
        }
        outcome
    }

    fn size(&self) -> io::Result<u64> {
        let mut state = lock(&self.state);
        state.operate(true)?;
        Ok(state.media.visible.len() as u64)
    }

    fn set_size(&self, bytes: u64) -> io::Result<()> {
        let mut state = lock(&self.state);
        state.operations.writes += 1;
        state.operate(false)?;
        state.change(Unsynced::Resize(bytes))
    }

    fn sync(&self) -> io::Result<()> {
        let state = &mut *lock(&self.state);
        state.operations.syncs += 1;
        let outcome = state.operate(false);
        if state.has_crashed() || state.media.ignores_syncs {
            return outcome;
        }
        let (mut rng, media) = (state.rng(), &mut state.media);
        let (durable, changes) = (Arc::make_mut(&mut media.durable), std::mem::take(&mut media.unsynced));
        if outcome.is_ok() {
            changes.iter().try_for_each(|change| change.apply(durable))?;
            memory::resize(durable, media.visible.len() as u64)?;
        } else {
            apply_some(durable, changes, &mut rng);
        }
        outcome
    }

    fn sync_directory(&self) -> io::Result<()> {
        let mut state = lock(&self.state);
        state.operations.syncs += 1;
        state.operate(false)?;
        state.media.is_name_durable |= !state.media.ignores_syncs;
        Ok(())
    }

    fn try_lock(&self, byte: u64, mode: LockMode) -> io::Result<bool> {
        let State { locks, ignores_locks: false, .. } = &mut *lock(&self.state) else { return Ok(true) };
        let can_share = |held| held == LockMode::Shared && mode == LockMode::Shared;
        let is_granted = locks.iter().all(|&(_, other, held)| other != byte || can_share(held));
        locks.extend(is_granted.then_some((self.id, byte, mode)));
        Ok(is_granted)
    }

    fn lock_doubt(&self) -> Option<&str> {
        lock(&self.state).ignores_locks.then_some("is on a file system whose locks have no effect")
    }

    fn unlock(&self, byte: u64) -> io::Result<()> {
        lock(&self.state).locks.retain(|&(handle, other, _)| (handle, other) != (self.id, byte));
        Ok(())
    }

    fn first_locked(&self, bytes: Range<u64>) -> io::Result<Option<u64>> {
        Ok(lock(&self.state).locks.iter().map(|&(_, byte, _)| byte).filter(|byte| bytes.contains(byte)).min())
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        lock(&self.state).locks.retain(|&(handle, ..)| handle != self.id);
    }
}
