//! A file's data key, encrypted with the user's. The first block has two copies, each in a sector of its own.

use super::{Cipher, Key};
use crate::error::{Error, KeyProblem, Result, corrupt};
use crate::format::{Fields, SEAL_BYTES, Seal, checksum};

pub const KEY_SLOT_OFFSETS: [usize; 2] = [512, 1024];
pub const KEY_SLOT_BYTES: usize = 8 + 8 + 32 + SEAL_BYTES;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct KeySlot {
    /// Counts the keys that the file has had. Of two copies that differ, the higher holds.
    generation: u64,
    data_key: [u8; 32],
    seal: Seal,
}

impl KeySlot {
    /// With a new data key.
    pub fn generate(key: &Key) -> Result<Self> {
        Self::wrap(1, Key::random()?, key)
    }

    pub fn rewrap(&self, old: &Key, new: &Key) -> Result<Self> {
        Self::wrap(self.generation.saturating_add(1), self.unwrap(old)?, new)
    }

    pub fn cipher(&self, key: &Key) -> Result<Cipher> {
        self.unwrap(key).map(|data_key| Cipher::new(&data_key))
    }

    fn wrap(generation: u64, Key(mut data_key): Key, key: &Key) -> Result<Self> {
        let seal = Cipher::new(key).seal(&generation.to_le_bytes(), &mut data_key)?;
        Ok(Self { generation, data_key, seal })
    }

    /// The slot has passed its checksum, so a failure here is the key's and not damage.
    fn unwrap(&self, key: &Key) -> Result<Key> {
        let mut data_key = self.data_key;
        let is_right = Cipher::new(key).unseal(&self.generation.to_le_bytes(), &mut data_key, &self.seal);
        if is_right { Ok(Key(data_key)) } else { Err(Error::Key(KeyProblem::Wrong)) }
    }

    pub fn encode(&self) -> Vec<u8> {
        let content = [&self.generation.to_le_bytes()[..], &self.data_key, &self.seal].concat();
        [&checksum(&content).to_le_bytes()[..], &content].concat()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut fields = Fields(bytes.get(..KEY_SLOT_BYTES)?);
        (fields.u64().ok()? == checksum(fields.0)).then_some(())?;
        let slot = Self { generation: fields.u64().ok()?, data_key: fields.array().ok()?, seal: fields.array().ok()? };
        (slot.generation > 0).then_some(slot)
    }

    /// The copies in a file that begins with `head`, where they are sound.
    pub fn copies(head: &[u8]) -> [Option<Self>; 2] {
        KEY_SLOT_OFFSETS.map(|offset| Self::decode(head.get(offset..)?))
    }

    pub fn newest(head: &[u8]) -> Result<Self> {
        let newest = Self::copies(head).into_iter().flatten().max_by_key(|slot| slot.generation);
        newest.ok_or_else(|| corrupt("both copies of its encrypted key are unreadable"))
    }
}
