//! ORDER BY. A few rows, or the best few of many, are sorted in memory, and the rest by the external sorter.
//!
//! When an index already gives the leading keys, the rows are cut into runs where those keys change. Each run is
//! sorted and handed on by itself, so that a LIMIT can end the scan.

use super::Executor;
use crate::query::eval::Row;
use crate::query::plan::SortPlan;
use crate::{Result, Sorted, Sorter};

const IN_MEMORY_BYTES: usize = 4 << 20;
const ENTRY_BYTES: usize = 64;
/// Runs are at least this long, unless fewer rows are wanted, so that each is worth its overhead.
const RUN_ROWS: u64 = 512;

pub(in crate::query) struct Sort {
    /// How many rows from the start can matter.
    wanted: u64,
    run: Run,
    key: Vec<u8>,
    /// The presorted part of the latest key.
    prefix: Vec<u8>,
}

#[derive(Default)]
struct Run {
    rows: u64,
    entries: Vec<Entry>,
    bytes: usize,
    /// Enough rows sort before this key that no later one at or after it can matter.
    cutoff: Option<Vec<u8>>,
    overflow: Option<Sorter>,
}

pub(in crate::query) struct Entry {
    key_then_row: Vec<u8>,
    key_bytes: usize,
}

impl Entry {
    fn split(&self) -> (&[u8], &[u8]) {
        self.key_then_row.split_at(self.key_bytes)
    }
}

pub(in crate::query) enum SortedRun {
    InMemory(Vec<Entry>, usize),
    External(Sorted),
}

impl Sort {
    pub fn new(wanted: u64) -> Self {
        Self { wanted, run: Run::default(), key: Vec::new(), prefix: Vec::new() }
    }

    /// Takes the fields of a row, and returns the earlier rows once no later one can sort among them.
    #[inline]
    pub fn push(&mut self, executor: &Executor, by: &SortPlan, row: &Row, fields: &[u8]) -> Result<Option<SortedRun>> {
        let (presorted, rest) = by.keys.split_at(by.presorted);
        let mut finished = None;
        self.key.clear();
        if !presorted.is_empty() {
            executor.push_sort_key(presorted, row, &mut self.key)?;
            if self.key != self.prefix {
                self.prefix.clone_from(&self.key);
                if self.run.rows >= self.wanted.min(RUN_ROWS) {
                    finished = Some(self.finish()?);
                }
            }
        }
        executor.push_sort_key(rest, row, &mut self.key)?;
        if let Some(source) = by.numbered_source {
            self.key.extend_from_slice(row.stored(source)?.0);
        }
        self.run.push(executor, self.wanted, &self.key, fields)?;
        Ok(finished)
    }

    /// The rows since the last run ended.
    pub fn finish(&mut self) -> Result<SortedRun> {
        let mut run = std::mem::take(&mut self.run);
        run.sort();
        Ok(match run.overflow {
            Some(sorter) => SortedRun::External(sorter.finish()?),
            None => SortedRun::InMemory(run.entries, 0),
        })
    }
}

impl Run {
    #[inline]
    fn push(&mut self, executor: &Executor, wanted: u64, key: &[u8], fields: &[u8]) -> Result<()> {
        self.rows += 1;
        if self.cutoff.as_deref().is_some_and(|cutoff| key >= cutoff) {
            return Ok(());
        }
        if let Some(sorter) = &mut self.overflow {
            return sorter.push(key, fields);
        }
        self.entries.push(Entry { key_then_row: [key, fields].concat(), key_bytes: key.len() });
        self.bytes += key.len() + fields.len() + ENTRY_BYTES;
        if self.entries.len() as u64 / 2 > wanted.max(RUN_ROWS / 8) {
            self.sort();
            self.entries.truncate(wanted as usize);
            self.cutoff = self.entries.last().map(|entry| entry.split().0.to_vec());
            self.bytes = self.entries.iter().map(|entry| entry.key_then_row.len() + ENTRY_BYTES).sum();
        }
        if self.bytes > IN_MEMORY_BYTES {
            executor.proceed_over(self.bytes)?;
            let sorter = self.overflow.insert(executor.view()?.sorter());
            for entry in std::mem::take(&mut self.entries) {
                sorter.push(entry.split().0, entry.split().1)?;
            }
        }
        Ok(())
    }

    fn sort(&mut self) {
        self.entries.sort_by(|left, right| left.split().0.cmp(right.split().0));
    }
}

impl SortedRun {
    #[inline]
    pub fn next_row(&mut self) -> Result<Option<&[u8]>> {
        let entry = match self {
            Self::InMemory(entries, position) => {
                *position += 1;
                entries.get(*position - 1).map(Entry::split)
            }
            Self::External(sorted) => sorted.next_entry()?,
        };
        Ok(entry.map(|(_, row)| row))
    }
}
