//! The key that a handle was given, and the key slots of its file.

use std::sync::{Arc, OnceLock};

use super::Device;
use crate::crypto::{Cipher, KEY_SLOT_BYTES, KEY_SLOT_OFFSETS, Key, KeySlot};
use crate::error::{Error, KeyProblem, Result};
use crate::format::{Feature, Header};

pub struct Keyring {
    key: Option<Key>,
    /// Set by the first encrypted header. A file that was empty when it was opened gets one later.
    cipher: OnceLock<Arc<Cipher>>,
}

impl Keyring {
    pub fn new(key: Option<Key>) -> Self {
        Self { key, cipher: OnceLock::new() }
    }

    pub fn has_key(&self) -> bool {
        self.key.is_some()
    }

    #[inline]
    pub fn cipher(&self) -> Option<&Arc<Cipher>> {
        self.cipher.get()
    }

    /// A keyring for a copy of the file, which works whatever the key has since been changed to.
    pub fn for_copy(&self) -> Self {
        Self { key: self.key, cipher: self.cipher.clone() }
    }

    /// Every header passes here before it is used. With a key, only an empty database may be unencrypted.
    pub fn admit(&self, device: &Device, header: &Header) -> Result<()> {
        match (&self.key, header.is_encrypted()) {
            (None, false) => Ok(()),
            (None, true) => Err(Error::Key(KeyProblem::Missing)),
            (Some(_), false) if *header == Header::initial() => Ok(()),
            (Some(_), false) => Err(Error::Key(KeyProblem::NotEncrypted)),
            (Some(key), true) => match self.cipher.get() {
                Some(cipher) => cipher.authenticate(header),
                None => {
                    let cipher = read_key_slot(device)?.cipher(key)?;
                    self.cipher.get_or_init(|| Arc::new(cipher)).authenticate(header)
                }
            },
        }
    }

    /// Fails unless the key would open the file now. A handle that is open goes on working after a change of key.
    pub fn prove(&self, device: &Device) -> Result<()> {
        match (&self.key, self.cipher.get()) {
            (Some(key), Some(_)) => read_key_slot(device)?.cipher(key).map(drop),
            _ => Ok(()),
        }
    }

    /// If the database is empty and there is a key: writes key slots, and returns the header that makes it encrypted.
    pub fn first_header(&self, device: &Device, newest: &Header) -> Result<Option<Header>> {
        let Some(key) = self.key.filter(|_| newest.txid == 0) else { return Ok(None) };
        let slot = KeySlot::generate(&key)?;
        write_key_slots(device, &slot, 0)?;
        let mut header = Header { txid: 1, features: newest.features.with(Feature::Encryption), ..newest.clone() };
        slot.cipher(&key)?.seal_header(&mut header)?;
        Ok(Some(header))
    }

    /// The caller is the writer, and has mended the key slots.
    pub fn rekey(&self, device: &Device, new: &Key) -> Result<()> {
        let old = self.key.ok_or(Error::Key(KeyProblem::NotEncrypted))?;
        write_key_slots(device, &read_key_slot(device)?.rewrap(&old, new)?, 0)
    }
}

pub fn read_key_slot(device: &Device) -> Result<KeySlot> {
    let mut head = [0; KEY_SLOT_OFFSETS[1] + KEY_SLOT_BYTES];
    device.read(&mut head, 0)?;
    KeySlot::newest(&head)
}

/// Finishes a change of key that was cut short, or replaces a damaged copy. The caller is the writer.
pub fn mend_key_slots(device: &Device, head: &[u8]) -> Result<()> {
    let (newest, copies) = (KeySlot::newest(head)?, KeySlot::copies(head));
    if copies[0] == copies[1] {
        return Ok(());
    }
    // The newest copy is written again first, since a failed sync can leave it readable but not on the disk.
    write_key_slots(device, &newest, usize::from(copies[1] == Some(newest)))
}

/// One copy is durable before the other is touched, so a crash always leaves one.
fn write_key_slots(device: &Device, slot: &KeySlot, first: usize) -> Result<()> {
    for copy in [first, 1 - first] {
        device.write(&slot.encode(), KEY_SLOT_OFFSETS[copy] as u64)?;
        device.sync()?;
    }
    Ok(())
}
