//! A page.
//!
//! ```text
//! | kind | level | count | key 0, value 0, key 1, value 1 ... | zeros | ... slot 1, slot 0 | seal |
//! ```
//!
//! Entries lie in key order with no gaps, and a slot says where its key and its value end. So a page in memory is
//! always ready to be written, and one pass over the slots proves that no accessor can leave the page.

use std::cmp::Ordering;
use std::ops::Range;

use super::{EntryBatch, MAX_KEY_BYTES, PageRef, SEAL_BYTES, Seal, checksum};

pub const PAGE_BYTES: usize = 8192;
const START: usize = 4;
/// What follows is zero, except on the disk of an encrypted file.
const END: usize = PAGE_BYTES - SEAL_BYTES;
const SLOT_BYTES: usize = 4;
/// Set in a slot's value end when the value refers to a large value.
const LARGE: usize = 0x8000;

/// The room in a page for entries and their slots, or for raw bytes.
pub const CAPACITY: usize = END - START;
pub const MAX_ENTRIES: usize = CAPACITY / SLOT_BYTES;
/// No entry takes more than half a page, so splitting in two always makes room.
const MAX_ENTRY_BYTES: usize = CAPACITY / 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Tree = 1,
    LargeValue = 2,
    FreeLog = 3,
}

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub key: &'a [u8],
    pub value: &'a [u8],
    pub large: bool,
}

impl<'a> Entry<'a> {
    #[inline]
    pub fn new(key: &'a [u8], value: &'a [u8]) -> Self {
        Self { key, value, large: false }
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.key.len() + self.value.len() + SLOT_BYTES
    }

    #[inline]
    pub fn fits_a_leaf(&self) -> bool {
        self.key.len() <= MAX_KEY_BYTES && self.bytes() <= MAX_ENTRY_BYTES
    }
}

#[derive(Clone)]
#[repr(transparent)]
pub struct Page([u8; PAGE_BYTES]);

impl Page {
    pub const ZERO: Page = Page([0; PAGE_BYTES]);

    /// An empty leaf (level 0) or branch.
    #[inline]
    pub fn tree(level: u8) -> Self {
        let mut page = Self::ZERO;
        page.0[0] = Kind::Tree as u8;
        page.0[1] = level;
        page
    }

    /// A page holding at most `CAPACITY` bytes with no structure.
    pub fn raw(kind: Kind, payload: &[u8]) -> Self {
        let mut page = Self::ZERO;
        page.0[0] = kind as u8;
        page.set_field(2, payload.len());
        page.0[START..END][..payload.len()].copy_from_slice(payload);
        page
    }

    pub fn raw_payload(&self, kind: Kind) -> Option<&[u8]> {
        self.0[START..END].get(..self.count()).filter(|_| self.0[0] == kind as u8)
    }

    pub fn bytes_of(pages: &[Page]) -> &[u8] {
        // SAFETY: a `Page` is a transparent array of bytes, so the slice is exactly this many initialised bytes.
        unsafe { std::slice::from_raw_parts(pages.as_ptr().cast(), size_of_val(pages)) }
    }

    pub fn bytes_of_mut(pages: &mut [Page]) -> &mut [u8] {
        // SAFETY: as in `bytes_of`; and any bytes are a valid `Page`, whose accessors check their bounds.
        unsafe { std::slice::from_raw_parts_mut(pages.as_mut_ptr().cast(), size_of_val(pages)) }
    }

    pub fn checksum(&self) -> u64 {
        checksum(&self.0)
    }

    /// What is encrypted, and the room for its seal.
    pub fn split_seal(&mut self) -> (&mut [u8], &mut Seal) {
        self.0.split_last_chunk_mut().expect("a page is longer than a seal")
    }

    /// The reference to this page once it is written as number `page`, but for the checksum of what is then stored.
    pub fn reference(&self, page: u64, birth: u64) -> PageRef {
        let has_large = self.0[0] == Kind::Tree as u8 && self.has_large();
        PageRef { page, level: self.level(), has_large, birth, checksum: 0 }
    }

    /// Whether this is a sound tree page of the given level. Every method below relies on it.
    pub fn is_tree(&self, level: u8) -> bool {
        let count = self.count();
        if self.0[0] != Kind::Tree as u8 || self.level() != level || count == 0 || count > MAX_ENTRIES {
            return false;
        }
        let mut start = START;
        let mut sound = true;
        for slot in self.slots().iter().rev() {
            let slot = u32::from_le_bytes(*slot) as usize;
            let (key_end, end) = (slot & 0xffff, (slot >> 16) & !LARGE);
            sound &= (key_end.wrapping_sub(start) <= MAX_KEY_BYTES)
                & (key_end <= end)
                & (end <= start + MAX_ENTRY_BYTES - SLOT_BYTES);
            start = end;
        }
        let is_child = |index| {
            let entry = self.entry(index);
            !entry.large && entry.value.len() == PageRef::BYTES && self.child(index).level == level - 1
        };
        sound
            && start <= END - count * SLOT_BYTES
            && (level == 0 || (self.key(0).is_empty() && (0..count).all(is_child)))
    }

    #[inline]
    fn field(&self, at: usize) -> usize {
        let bytes = &self.0[at..at + 2];
        u16::from_le_bytes([bytes[0], bytes[1]]).into()
    }

    #[inline]
    fn set_field(&mut self, at: usize, value: usize) {
        self.0[at..at + 2].copy_from_slice(&(value as u16).to_le_bytes());
    }

    #[inline]
    fn slot_at(index: usize) -> usize {
        END - SLOT_BYTES * (index + 1)
    }

    fn slots(&self) -> &[[u8; SLOT_BYTES]] {
        self.0[END - SLOT_BYTES * self.count()..END].as_chunks().0
    }

    #[inline]
    fn start_of(&self, index: usize) -> usize {
        if index == 0 { START } else { self.field(Self::slot_at(index - 1) + 2) & !LARGE }
    }

    #[inline]
    pub fn level(&self) -> u8 {
        self.0[1]
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.field(2)
    }

    #[inline]
    pub fn used_bytes(&self) -> usize {
        self.start_of(self.count()) - START + self.count() * SLOT_BYTES
    }

    #[inline]
    pub fn has_room(&self, entry: Entry) -> bool {
        self.used_bytes() + entry.bytes() <= CAPACITY
    }

    pub fn has_large(&self) -> bool {
        (self.slots().iter().fold(0, |all, slot| all | u32::from_le_bytes(*slot)) as usize >> 16) & LARGE != 0
    }

    #[inline]
    fn key_range(&self, index: usize) -> Range<usize> {
        self.start_of(index)..self.field(Self::slot_at(index))
    }

    #[inline]
    pub fn key(&self, index: usize) -> &[u8] {
        &self.0[self.key_range(index)]
    }

    #[inline]
    pub fn is_large(&self, index: usize) -> bool {
        self.field(Self::slot_at(index) + 2) & LARGE != 0
    }

    #[inline(always)]
    pub fn entry(&self, index: usize) -> Entry<'_> {
        let key = self.key_range(index);
        let end = self.field(Self::slot_at(index) + 2);
        Entry { value: &self.0[key.end..end & !LARGE], key: &self.0[key], large: end & LARGE != 0 }
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        (0..self.count()).map(|index| self.entry(index))
    }

    #[inline]
    pub fn child(&self, index: usize) -> PageRef {
        self.entry(index).value.first_chunk().map(PageRef::decode).unwrap_or_default()
    }

    /// Orders the key at `index` against `key`. Most pairs differ in their first eight bytes, which takes no call.
    #[inline(always)]
    fn compare(&self, index: usize, key: &[u8], key_prefix: u64) -> Ordering {
        let range = self.key_range(index);
        // The reserved tail guarantees eight bytes from the start of any key.
        let word = self.0[range.start..].first_chunk().map_or(0, |bytes| u64::from_be_bytes(*bytes));
        let prefix = if range.len() < 8 { word & !(u64::MAX >> (8 * range.len())) } else { word };
        prefix.cmp(&key_prefix).then_with(|| self.0[range].cmp(key))
    }

    /// The index of `key`, or else where it would be inserted.
    pub fn search(&self, key: &[u8]) -> Result<usize, usize> {
        let key_prefix = prefix_of(key);
        let (mut low, mut high) = (0, self.count());
        while low < high {
            let middle = (low + high) / 2;
            match self.compare(middle, key, key_prefix) {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => return Ok(middle),
            }
        }
        Err(low)
    }

    /// Starts loading the header and the slots. A cached leaf is seldom in the processor's cache, and a search would
    /// otherwise wait for each part of it in turn.
    #[inline]
    pub fn prefetch_slots(&self) {
        const LINE_BYTES: usize = 64;
        prefetch(&self.0[0]);
        (1..=7).for_each(|line| prefetch(&self.0[END - line * LINE_BYTES + 1]));
        prefetch(&self.0[END - 1]);
    }

    /// Starts loading the keys that the first four steps of a search may visit.
    #[inline]
    pub fn prefetch_keys(&self) {
        const PARTS: usize = 16;
        (1..=PARTS)
            .for_each(|part| prefetch(&self.0[self.start_of((self.count() * part / PARTS).min(self.count() - 1))]));
    }

    /// Which child of a branch covers `key`. A branch's first key is empty, so one always does.
    pub fn child_index(&self, key: &[u8]) -> usize {
        self.search(key).unwrap_or_else(|after| after.saturating_sub(1))
    }

    /// Whether `key` comes after every key of this page, which must not be empty.
    #[inline(always)]
    pub fn ends_before(&self, key: &[u8]) -> bool {
        self.compare(self.count() - 1, key, prefix_of(key)).is_lt()
    }

    #[inline(always)]
    fn place(&mut self, index: usize, start: usize, entry: Entry) {
        let key_end = start + entry.key.len();
        let end = key_end + entry.value.len();
        self.0[start..key_end].copy_from_slice(entry.key);
        self.0[key_end..end].copy_from_slice(entry.value);
        self.set_field(Self::slot_at(index), key_end);
        self.set_field(Self::slot_at(index) + 2, if entry.large { end | LARGE } else { end });
    }

    /// Appends an entry for which there is room.
    #[inline(always)]
    pub fn push(&mut self, entry: Entry) {
        let count = self.count();
        self.place(count, self.start_of(count), entry);
        self.set_field(2, count + 1);
    }

    /// Appends these entries, none of them large, to `batch`.
    pub fn copy_to(&self, entries: Range<usize>, batch: &mut EntryBatch) {
        let (start, base) = (self.start_of(entries.start), batch.bytes.len());
        batch.bytes.extend_from_slice(&self.0[start..self.start_of(entries.end)]);
        let slots = self.0[END - SLOT_BYTES * entries.end..END - SLOT_BYTES * entries.start].as_chunks().0;
        batch.ends.extend(slots.iter().rev().map(|slot| {
            let slot = u32::from_le_bytes(*slot) as usize;
            (base + (slot & 0xffff) - start, base + (slot >> 16) - start)
        }));
    }

    /// Appends a batch's entries from `first` on, for as long as they ascend and fit. Returns how many that was.
    /// The page must not be empty.
    pub fn extend_from(&mut self, batch: &EntryBatch, first: usize) -> usize {
        let (count, mut room) = (self.count(), CAPACITY - self.used_bytes());
        let mut last = (prefix_of(self.key(count - 1)), self.key(count - 1));
        let follows = |&(key, value): &(_, _)| {
            let (entry, this) = (Entry::new(key, value), (prefix_of(key), key));
            let is_taken = entry.bytes() <= room && entry.fits_a_leaf() && this > last;
            (room, last) = (room.wrapping_sub(entry.bytes()), this);
            is_taken
        };
        let taken = batch.entries_from(first).take_while(follows).count();

        let (start, from) = (self.start_of(count), batch.start_of(first)..batch.start_of(first + taken));
        self.0[start..start + from.len()].copy_from_slice(&batch.bytes[from.clone()]);
        let slots = self.0[END - SLOT_BYTES * (count + taken)..END - SLOT_BYTES * count].as_chunks_mut().0;
        for (slot, &(key_end, end)) in slots.iter_mut().rev().zip(&batch.ends[first..]) {
            *slot = (((start + key_end - from.start) | (start + end - from.start) << 16) as u32).to_le_bytes();
        }
        self.set_field(2, count + taken);
        taken
    }

    /// Replaces the entries at `old` by `new`. False, and no change, if that does not fit.
    pub fn splice(&mut self, old: Range<usize>, new: Option<Entry>) -> bool {
        let count = self.count();
        let (start, tail) = (self.start_of(old.start), self.start_of(old.end)..self.start_of(count));
        let added = usize::from(new.is_some());
        let new_count = count - old.len() + added;
        let new_tail = start + new.map_or(0, |entry| entry.bytes() - SLOT_BYTES);
        let new_end = new_tail + tail.len();
        if new_end + new_count * SLOT_BYTES > END {
            return false;
        }
        // Entries and slots move apart or together, but neither's new place overlaps the other's old one unless slots
        // are removed while entries grow, and a splice that adds an entry removes at most one.
        let slots = |count: usize| END - count * SLOT_BYTES;
        if new_tail != tail.start {
            self.0.copy_within(tail.clone(), new_tail);
        }
        self.0.copy_within(slots(count)..slots(old.end), slots(new_count));
        let shift = (new_tail as u16).wrapping_sub(tail.start as u16);
        for field in self.0[slots(new_count)..slots(old.start + added)].as_chunks_mut().0 {
            *field = u16::from_le_bytes(*field).wrapping_add(shift).to_le_bytes();
        }
        if let Some(entry) = new {
            self.place(old.start, start, entry);
        }
        // Removed data must not linger in the gap.
        self.0[new_end..tail.end.clamp(new_end, slots(new_count))].fill(0);
        self.0[slots(count).clamp(new_end, slots(new_count))..slots(new_count)].fill(0);
        self.set_field(2, new_count);
        true
    }

    /// Overwrites a value with another of the same length.
    pub fn overwrite_value(&mut self, index: usize, value: &[u8]) {
        let start = self.key_range(index).end;
        self.0[start..start + value.len()].copy_from_slice(value);
    }
}

#[inline]
fn prefetch(byte: &u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it changes nothing that a program can observe.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(byte).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(*byte);
}

/// The first eight bytes of `key`, padded with zeros, as a number that sorts as they do.
#[inline]
fn prefix_of(key: &[u8]) -> u64 {
    let half = |bytes: &[u8; 4]| u64::from(u32::from_be_bytes(*bytes));
    match (key.first_chunk(), key.first_chunk().zip(key.last_chunk())) {
        (Some(bytes), _) => u64::from_be_bytes(*bytes),
        // The halves overlap, with the same bytes in the same places.
        (None, Some((first, last))) => half(first) << 32 | half(last) << (64 - 8 * key.len()),
        _ => key.iter().enumerate().fold(0, |word, (index, &byte)| word | (u64::from(byte) << (56 - 8 * index))),
    }
}

/// The shortest key that is above `left` and not above `right`.
pub fn separator<'a>(left: &[u8], right: &'a [u8]) -> &'a [u8] {
    let shared = left.iter().zip(right).take_while(|(a, b)| a == b).count();
    &right[..right.len().min(shared + 1)]
}
