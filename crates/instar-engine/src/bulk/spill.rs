//! The temporary file of a sort, which holds its sorted runs.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;

use instar_store::{Cipher, Seal};
use twox_hash::XxHash3_64;

use super::merge::Sorted;
use crate::{Control, Result};

const BLOCK_BYTES: usize = 64 << 10;
/// A merge holds a block of each of its runs, and a block is at least one whole entry.
const MERGE_BYTES: usize = 32 << 20;
/// A merge takes this many runs however large their entries are.
const MIN_MERGED_RUNS: usize = 2;

pub(crate) struct SpillPlace {
    /// The database's: the system's temporary folder is often small, or held in memory.
    pub folder: Option<PathBuf>,
    pub encrypts: bool,
}

/// Rows pass through it, so it is checksummed as the database is, or else encrypted with a key that only this holds.
pub(super) struct SpillFile {
    file: File,
    cipher: Option<Cipher>,
}

/// Whole entries in the file.
pub(super) struct Block {
    offset: u64,
    len: usize,
    proof: Proof,
}

enum Proof {
    Checksum(u64),
    Seal(Seal),
}

pub(super) struct Spill {
    file: Arc<SpillFile>,
    end: u64,
    runs: Vec<Vec<Block>>,
}

/// Appends one run to a spill. It must end with `finish`.
pub(super) struct RunWriter<'a> {
    spill: &'a mut Spill,
    blocks: Vec<Block>,
    unwritten: Vec<u8>,
}

impl SpillFile {
    /// Replaces the content of `bytes`.
    pub fn read(&self, block: &Block, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.reserve_exact(block.len.saturating_sub(bytes.len()));
        bytes.resize(block.len, 0);
        (&self.file).seek(SeekFrom::Start(block.offset))?;
        (&self.file).read_exact(bytes)?;
        let is_sound = match &block.proof {
            Proof::Checksum(checksum) => XxHash3_64::oneshot(bytes) == *checksum,
            Proof::Seal(seal) => self.cipher.as_ref().is_some_and(|cipher| cipher.unseal(&[], bytes, seal)),
        };
        if is_sound { Ok(()) } else { Err(io::Error::other("it read back changed").into()) }
    }

    fn append(&self, bytes: &mut [u8]) -> Result<Proof> {
        let proof = match &self.cipher {
            Some(cipher) => Proof::Seal(cipher.seal(&[], bytes)?),
            None => Proof::Checksum(XxHash3_64::oneshot(bytes)),
        };
        (&self.file).write_all(bytes)?;
        Ok(proof)
    }
}

impl Spill {
    pub fn create(place: &SpillPlace) -> Result<Self> {
        let beside_database = place.folder.as_ref().and_then(|folder| tempfile::tempfile_in(folder).ok());
        let file = beside_database.map_or_else(tempfile::tempfile, Ok)?;
        let cipher = place.encrypts.then(Cipher::ephemeral).transpose()?;
        Ok(Self { file: Arc::new(SpillFile { file, cipher }), end: 0, runs: Vec::new() })
    }

    pub fn start_run(&mut self) -> RunWriter<'_> {
        RunWriter { spill: self, blocks: Vec::new(), unwritten: Vec::new() }
    }

    /// The file and its runs, once they are few enough for one merge.
    pub fn into_mergeable(
        mut self,
        place: &SpillPlace,
        control: &Control,
    ) -> Result<(Arc<SpillFile>, Vec<Vec<Block>>)> {
        while mergeable_count(&self.runs) < self.runs.len() {
            self = self.merge_into(Self::create(place)?, control)?;
        }
        Ok((self.file, self.runs))
    }

    /// Only neighbouring runs are merged, so that equal keys keep their order.
    fn merge_into(mut self, mut merged: Self, control: &Control) -> Result<Self> {
        while !self.runs.is_empty() {
            let neighbours = self.runs.drain(..mergeable_count(&self.runs)).collect();
            let mut entries = Sorted::new(Some(self.file.clone()), neighbours, Vec::new(), 0)?;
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
        let proof = self.spill.file.append(&mut self.unwritten)?;
        self.blocks.push(Block { offset: self.spill.end, len: self.unwritten.len(), proof });
        self.spill.end += self.unwritten.len() as u64;
        self.unwritten.clear();
        Ok(())
    }
}
