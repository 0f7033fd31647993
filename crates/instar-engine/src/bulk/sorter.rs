//! An external sort of byte keys with byte values, in bounded memory.
//!
//! Entries gather in a run. A full run is sorted and written to a temporary file on another thread while the next one
//! fills. `Sorted` then merges the runs, after passes that merge some of them if there are too many for its memory.

use std::sync::Arc;
use std::thread::JoinHandle;

use super::merge::Sorted;
use super::spill::{Spill, SpillPlace};
use crate::{Control, Result};

/// Two runs exist at a time.
const RUN_BYTES: usize = 12 << 20;
const MIN_RUN_BYTES: usize = 1 << 20;
/// An entry is its key's length and its value's length, four bytes each, then the key and the value.
const ENTRY_HEADER_BYTES: usize = 8;

/// Entries with equal keys keep their order.
pub struct Sorter {
    place: SpillPlace,
    control: Arc<Control>,
    run_bytes: usize,
    run: Run,
    spilling: Option<JoinHandle<Result<(Spill, Run)>>>,
    len: u64,
}

#[derive(Default)]
struct Run {
    entries: Vec<u8>,
    /// For each entry, the first twelve bytes of its key above its offset, so that most comparisons touch no entry.
    order: Vec<u128>,
}

impl Sorter {
    /// `sharers` is how many sorters are filled together, and so share the memory of one.
    pub(crate) fn new(place: SpillPlace, control: Arc<Control>, sharers: usize) -> Self {
        let run_bytes = (RUN_BYTES / sharers.max(1)).max(MIN_RUN_BYTES);
        Self { place, control, run_bytes, run: Run::default(), spilling: None, len: 0 }
    }

    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let Run { entries, order } = &mut self.run;
        order.push(leading_bytes(key) >> 32 << 32 | entries.len() as u128);
        entries.extend_from_slice(&(key.len() as u64 | (value.len() as u64) << 32).to_le_bytes());
        entries.extend_from_slice(key);
        entries.extend_from_slice(value);
        self.len += 1;
        if entries.len() + size_of_val(order.as_slice()) >= self.run_bytes { self.spill() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Sorted> {
        self.run.sort();
        let mut last_run = Vec::with_capacity(self.run.entries.len());
        self.run.sorted_entries().for_each(|entry| last_run.extend_from_slice(entry));
        self.run = Run::default();
        let spill = self.join()?.map(|(spill, _)| spill);
        let spilled = spill.map(|spill| spill.into_mergeable(&self.place, &self.control)).transpose()?;
        let (file, runs) = spilled.unzip();
        Sorted::new(file, runs.unwrap_or_default(), last_run, self.len)
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let (mut spill, spare) = match self.join()? {
            Some(done) => done,
            None => (Spill::create(&self.place)?, Run::default()),
        };
        let mut run = std::mem::replace(&mut self.run, spare);
        self.spilling = Some(std::thread::Builder::new().name("instardb-sort".into()).spawn(move || {
            run.sort();
            let mut writer = spill.start_run();
            run.sorted_entries().try_for_each(|entry| writer.push(entry))?;
            writer.finish()?;
            run.entries.clear();
            run.order.clear();
            Ok((spill, run))
        })?);
        Ok(())
    }

    fn join(&mut self) -> Result<Option<(Spill, Run)>> {
        let finish = |thread: JoinHandle<_>| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        self.spilling.take().map(finish).transpose()
    }
}

impl Run {
    fn sort(&mut self) {
        self.order.sort_unstable();
        let key = |item: &u128| split_entry(&self.entries[*item as u32 as usize..]).0;
        for ties in self.order.chunk_by_mut(|left, right| left >> 32 == right >> 32).filter(|ties| ties.len() > 1) {
            ties.sort_by(|left, right| key(left).cmp(key(right)));
        }
    }

    fn sorted_entries(&self) -> impl Iterator<Item = &[u8]> {
        self.order.iter().map(|&item| first_entry(&self.entries[item as u32 as usize..]))
    }
}

/// The entry at the start of `bytes`, with its header.
#[inline]
pub(super) fn first_entry(bytes: &[u8]) -> &[u8] {
    let (key, value) = split_entry(bytes);
    &bytes[..ENTRY_HEADER_BYTES + key.len() + value.len()]
}

/// The key and the value of the entry at the start of `bytes`, which this module wrote.
#[inline]
pub(super) fn split_entry(bytes: &[u8]) -> (&[u8], &[u8]) {
    let Some((header, rest)) = bytes.split_first_chunk::<ENTRY_HEADER_BYTES>() else { return (&[], &[]) };
    let lengths = u64::from_le_bytes(*header);
    let (key, rest) = rest.split_at(lengths as u32 as usize);
    (key, &rest[..(lengths >> 32) as usize])
}

/// A key's first sixteen bytes, padded with zeros. Where two of these differ, they order the keys.
#[inline]
pub(super) fn leading_bytes(key: &[u8]) -> u128 {
    if let Some(leading) = key.first_chunk() {
        return u128::from_be_bytes(*leading);
    }
    let mut padded = [0; 16];
    padded[..key.len()].copy_from_slice(key);
    u128::from_be_bytes(padded)
}
