//! Reads a sorter's runs back as one ordered stream.

use std::sync::Arc;

use super::sorter::{first_entry, leading_bytes, split_entry};
use super::spill::{Block, SpillFile};
use crate::Result;

struct RunReader {
    blocks: std::vec::IntoIter<Block>,
    bytes: Vec<u8>,
    position: usize,
}

impl RunReader {
    #[inline]
    fn entry(&self) -> (&[u8], &[u8]) {
        split_entry(&self.bytes[self.position..])
    }

    /// Makes sure that an entry is at `position`, or returns false at the run's end.
    #[inline]
    fn fill(&mut self, file: Option<&SpillFile>) -> Result<bool> {
        if self.position < self.bytes.len() {
            return Ok(true);
        }
        let (Some(block), Some(file)) = (self.blocks.next(), file) else { return Ok(false) };
        self.position = 0;
        file.read(&block, &mut self.bytes)?;
        Ok(true)
    }
}

pub struct Sorted {
    file: Option<Arc<SpillFile>>,
    readers: Vec<RunReader>,
    /// A min-heap of the unfinished readers, each with the leading bytes of its current key.
    heap: Vec<(u128, usize)>,
    /// Whether the top reader's entry has been handed out.
    top_is_spent: bool,
    len: u64,
}

impl Sorted {
    pub(super) fn new(
        file: Option<Arc<SpillFile>>,
        runs: Vec<Vec<Block>>,
        last_run: Vec<u8>,
        len: u64,
    ) -> Result<Self> {
        let reader = |blocks: Vec<Block>, bytes| RunReader { blocks: blocks.into_iter(), bytes, position: 0 };
        let mut readers: Vec<_> = runs.into_iter().map(|blocks| reader(blocks, Vec::new())).collect();
        readers.push(reader(Vec::new(), last_run));
        let mut heap = Vec::new();
        for (index, reader) in readers.iter_mut().enumerate() {
            if reader.fill(file.as_deref())? {
                heap.push((leading_bytes(reader.entry().0), index));
            }
        }
        // A sorted array is a heap.
        heap.sort_by_key(|&(_, index)| readers[index].entry().0);
        Ok(Self { file, readers, heap, top_is_spent: false, len })
    }

    /// How many entries were sorted.
    pub fn total(&self) -> u64 {
        self.len
    }

    /// The next key and value. Do not call again after an error.
    #[inline]
    pub fn next_entry(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        Ok(self.advance()?.map(RunReader::entry))
    }

    /// As `next_entry`, in the form that a run holds.
    pub(super) fn next_encoded(&mut self) -> Result<Option<&[u8]>> {
        Ok(self.advance()?.map(|reader| first_entry(&reader.bytes[reader.position..])))
    }

    /// The reader that is at the next entry.
    #[inline]
    fn advance(&mut self) -> Result<Option<&RunReader>> {
        if self.top_is_spent
            && let Some(top) = self.heap.first_mut()
        {
            let reader = &mut self.readers[top.1];
            reader.position += first_entry(&reader.bytes[reader.position..]).len();
            if reader.fill(self.file.as_deref())? {
                top.0 = leading_bytes(reader.entry().0);
            } else {
                self.heap.swap_remove(0);
            }
            self.sift_down();
        }
        self.top_is_spent = true;
        Ok(self.heap.first().map(|&(_, index)| &self.readers[index]))
    }

    #[inline]
    fn sift_down(&mut self) {
        let Self { readers, heap, .. } = self;
        let precedes = |(left_leading, left): (u128, usize), (right_leading, right): (u128, usize)| {
            if left_leading == right_leading {
                (readers[left].entry().0, left) < (readers[right].entry().0, right)
            } else {
                left_leading < right_leading
            }
        };
        let mut parent = 0;
        while 2 * parent + 1 < heap.len() {
            let mut child = 2 * parent + 1;
            child += usize::from(child + 1 < heap.len() && precedes(heap[child + 1], heap[child]));
            if !precedes(heap[child], heap[parent]) {
                break;
            }
            heap.swap(parent, child);
            parent = child;
        }
    }
}
