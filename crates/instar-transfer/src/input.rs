//! What an import reads, several times over: a file, or a copy of what came down a pipe.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use instar_engine::store::{Cipher, Seal};

const BLOCK_BYTES: u64 = 64 << 10;

pub(crate) struct Input {
    file: File,
    sealed: Option<Mutex<SealedBlocks>>,
}

/// The state of reading a copy whose blocks are encrypted, with a key that only this holds.
struct SealedBlocks {
    cipher: Cipher,
    seals: Vec<Seal>,
    next: usize,
    current: io::Cursor<Vec<u8>>,
}

impl From<File> for Input {
    fn from(file: File) -> Self {
        Self { file, sealed: None }
    }
}

impl Input {
    /// Copies `pipe` to `file`, which is empty.
    pub fn spool(mut pipe: impl Read, mut file: File, encrypts: bool) -> io::Result<Self> {
        if !encrypts {
            return io::copy(&mut pipe, &mut file).map(|_| file.into());
        }
        let (cipher, mut seals, mut block) = (Cipher::ephemeral().map_err(io::Error::other)?, Vec::new(), Vec::new());
        while pipe.by_ref().take(BLOCK_BYTES).read_to_end(&mut block)? > 0 {
            seals.push(cipher.seal(&[], &mut block).map_err(io::Error::other)?);
            file.write_all(&block)?;
            // Only the last block may be short, and a terminal can go on after the end of its input.
            if (std::mem::take(&mut block).len() as u64) < BLOCK_BYTES {
                break;
            }
        }
        Ok(Self {
            file,
            sealed: Some(Mutex::new(SealedBlocks { cipher, seals, next: 0, current: Default::default() })),
        })
    }

    pub fn metadata(&self) -> io::Result<Metadata> {
        self.file.metadata()
    }

    pub fn rewind(&self) -> io::Result<()> {
        if let Some(mut blocks) = self.blocks() {
            (blocks.next, blocks.current) = Default::default();
        }
        (&self.file).rewind()
    }

    fn blocks(&self) -> Option<MutexGuard<'_, SealedBlocks>> {
        self.sealed.as_ref().map(|blocks| blocks.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Read for &Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(mut blocks) = self.blocks() else { return (&self.file).read(buffer) };
        if blocks.current.position() == blocks.current.get_ref().len() as u64
            && let Some(seal) = blocks.seals.get(blocks.next)
        {
            let mut block = Vec::new();
            (&self.file).take(BLOCK_BYTES).read_to_end(&mut block)?;
            if !blocks.cipher.unseal(&[], &mut block, seal) {
                return Err(io::Error::other("its temporary copy read back changed"));
            }
            (blocks.next, blocks.current) = (blocks.next + 1, io::Cursor::new(block));
        }
        blocks.current.read(buffer)
    }
}
