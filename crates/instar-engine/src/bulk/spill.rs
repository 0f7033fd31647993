//! The temporary file of a sort, which holds its sorted runs.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use super::merge::{Block, Sorted};
use crate::{Control, Result};

const BLOCK_BYTES: usize = 64 << 10;
/// A merge holds a block of each of its runs, and a block is at least one whole entry.
const MERGE_BYTES: usize = 32 << 20;
/// A merge takes this many runs however large their entries are.
const MIN_MERGED_RUNS: usize = 2;

pub(super) struct Spill {
    file: File,
    end: u64,
    runs: Vec<Vec<Block>>,
}

/// Appends one run to a spill. It must end with `finish`.
pub(super) struct RunWriter<'a> {
    spill: &'a mut Spill,
    blocks: Vec<Block>,
    unwritten: Vec<u8>,
}

impl Spill {
    pub fn create(folder: Option<&Path>) -> Result<Self> {
        let beside_database = folder.and_then(|folder| tempfile::tempfile_in(folder).ok());
        Ok(Self { file: beside_database.map_or_else(tempfile::tempfile, Ok)?, end: 0, runs: Vec::new() })
    }

    pub fn start_run(&mut self) -> RunWriter<'_> {
        RunWriter { spill: self, blocks: Vec::new(), unwritten: Vec::new() }
    }

    /// The file and its runs, once they are few enough for one merge.
    pub fn into_mergeable(mut self, folder: Option<&Path>, control: &Control) -> Result<(File, Vec<Vec<Block>>)> {
        while mergeable_count(&self.runs) < self.runs.len() {
            self = self.merge_into(Self::create(folder)?, control)?;
        }
        Ok((self.file, self.runs))
    }

    /// Only neighbouring runs are merged, so that equal keys keep their order.
    fn merge_into(mut self, mut merged: Self, control: &Control) -> Result<Self> {
        while !self.runs.is_empty() {
            let neighbours = self.runs.drain(..mergeable_count(&self.runs)).collect();
            let mut entries = Sorted::new(Some(self.file.try_clone()?), neighbours, Vec::new(), 0)?;
            let mut run = merged.start_run();
            while let Some(entry) = entries.next_encoded()? {
                control.proceed()?;
                run.push(entry)?;
            }
            run.finish()?;
        }
        Ok(merged)
    }
}

/// How many of the first runs one merge can take.
fn mergeable_count(runs: &[Vec<Block>]) -> usize {
    let mut held_bytes = 0;
    let fits = |run: &&Vec<Block>| {
        held_bytes += run.iter().map(|block| block.len).max().unwrap_or(0);
        held_bytes <= MERGE_BYTES
    };
    runs.iter().take_while(fits).count().max(MIN_MERGED_RUNS).min(runs.len())
}

impl RunWriter<'_> {
    /// Takes an entry with its header.
    #[inline]
    pub fn push(&mut self, entry: &[u8]) -> Result<()> {
        self.unwritten.extend_from_slice(entry);
        if self.unwritten.len() >= BLOCK_BYTES { self.write_block() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<()> {
        if !self.unwritten.is_empty() {
            self.write_block()?;
        }
        self.spill.runs.push(self.blocks);
        Ok(())
    }

    fn write_block(&mut self) -> Result<()> {
        self.spill.file.write_all(&self.unwritten)?;
        self.blocks.push(Block::describe(self.spill.end, &self.unwritten));
        self.spill.end += self.unwritten.len() as u64;
        self.unwritten.clear();
        Ok(())
    }
}
