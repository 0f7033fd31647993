//! What a statement keeps in memory, packed tightly and counted, since running out would end the host process.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hashbrown::HashTable;
use twox_hash::XxHash3_64;

use super::limits::MAX_WORKING_BYTES;
use crate::{Code, Error, Result};

/// The bytes that a statement holds.
#[derive(Default)]
pub(crate) struct Budget(OnceCell<Arc<AtomicUsize>>);

/// A share of a budget, given back when dropped.
pub(crate) struct Reservation {
    total: Arc<AtomicUsize>,
    bytes: usize,
}

impl Budget {
    pub fn reservation(&self) -> Reservation {
        Reservation { total: self.0.get_or_init(Arc::default).clone(), bytes: 0 }
    }
}

impl Reservation {
    pub fn release(&mut self) {
        self.total.fetch_sub(std::mem::take(&mut self.bytes), Ordering::Relaxed);
    }

    #[inline]
    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        if self.total.fetch_add(bytes, Ordering::Relaxed) + bytes <= MAX_WORKING_BYTES {
            return Ok(());
        }
        let message = format!(
            "The statement needs over {} MiB of working memory. Index the columns that it joins on, or split it up.",
            MAX_WORKING_BYTES >> 20
        );
        Err(Error::new(Code::Limit, message))
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.release();
    }
}

/// Byte strings, back to back.
#[derive(Debug, Default)]
pub(crate) struct ByteList {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl ByteList {
    pub const ITEM_BYTES: usize = size_of::<usize>();

    #[inline]
    pub fn push(&mut self, item: &[u8]) {
        self.bytes.extend_from_slice(item);
        self.ends.push(self.bytes.len());
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[index]]
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    #[inline]
    pub fn extend_last(&mut self, more: &[u8]) {
        self.ends.pop();
        self.push(more);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }
}

/// Numbers distinct keys from 0, in order of first appearance.
#[derive(Debug)]
pub(crate) struct KeyTable {
    keys: ByteList,
    /// Each key's number and half of its hash, so that growing and most misses touch no key.
    slots: HashTable<(u32, u32)>,
    /// Random, so that stored data cannot be chosen to collide.
    seed: u64,
}

impl Default for KeyTable {
    fn default() -> Self {
        Self { keys: ByteList::default(), slots: HashTable::new(), seed: fastrand::u64(..) }
    }
}

impl KeyTable {
    pub const ENTRY_BYTES: usize = ByteList::ITEM_BYTES + 12;

    #[inline]
    pub fn find(&self, key: &[u8]) -> Option<usize> {
        self.find_hashed(self.hash(key), key)
    }

    /// The key's number, and whether it is new.
    #[inline]
    pub fn intern(&mut self, key: &[u8]) -> (usize, bool) {
        let hash = self.hash(key);
        if let Some(number) = self.find_hashed(hash, key) {
            return (number, false);
        }
        let number = self.keys.len();
        self.keys.push(key);
        self.slots.insert_unique(widen(hash), (number as u32, hash), |slot| widen(slot.1));
        (number, true)
    }

    #[inline]
    pub fn intern_within(&mut self, memory: &mut Reservation, key: &[u8]) -> Result<(usize, bool)> {
        let (number, is_new) = self.intern(key);
        if is_new {
            memory.grow(key.len() + Self::ENTRY_BYTES)?;
        }
        Ok((number, is_new))
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.keys.iter()
    }

    pub fn clear(&mut self) {
        if self.len() > 0 {
            (self.keys, self.slots) = Default::default();
        }
    }

    #[inline]
    fn hash(&self, key: &[u8]) -> u32 {
        XxHash3_64::oneshot_with_seed(self.seed, key) as u32
    }

    #[inline]
    fn find_hashed(&self, hash: u32, key: &[u8]) -> Option<usize> {
        let slot = self.slots.find(widen(hash), |slot| slot.1 == hash && self.keys.get(slot.0 as usize) == key);
        slot.map(|slot| slot.0 as usize)
    }
}

/// The values on the right of an IN, as keys.
pub(crate) struct ValueSet {
    pub keys: KeyTable,
    pub memory: Reservation,
}

/// The table takes its bucket from the low bits and its tag from the high ones.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
