//! Keys, and what is done with them.

use std::{fmt, io};

use xaes_256_gcm::Xaes256Gcm;
use xaes_256_gcm::aead::{AeadInOut, KeyInit};

use crate::error::{Error, Result, corrupt};
use crate::format::{Header, Page, PageRef, SEAL_BYTES, Seal};

const NONCE_BYTES: usize = 24;

/// 256 secret bits. They are never printed.
#[derive(Clone, Copy)]
pub struct Key(pub(super) [u8; 32]);

impl From<[u8; 32]> for Key {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Key(..)")
    }
}

impl Key {
    pub(crate) fn random() -> Result<Self> {
        random().map(Self)
    }
}

fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| io::Error::other(format!("no random numbers: {error}")))?;
    Ok(bytes)
}

/// Random nonces, drawn from the system several at a time, since a call costs a sixth of encrypting a page.
#[derive(Default)]
pub struct Nonces(Vec<[u8; NONCE_BYTES]>);

impl Nonces {
    fn take(&mut self) -> Result<[u8; NONCE_BYTES]> {
        loop {
            match self.0.pop() {
                Some(nonce) => return Ok(nonce),
                None => self.0.extend(random::<{ 16 * NONCE_BYTES }>()?.as_chunks().0),
            }
        }
    }
}

pub struct Cipher(Xaes256Gcm);

impl Cipher {
    pub(crate) fn new(key: &Key) -> Self {
        Self(Xaes256Gcm::new(&key.0.into()))
    }

    /// For a temporary file: nothing can read it once this is dropped.
    pub fn ephemeral() -> Result<Self> {
        Key::random().map(|key| Self::new(&key))
    }

    /// Encrypts `bytes` and binds them to `context`. The nonce is random, since page and commit numbers repeat after a
    /// rollback or a restore.
    pub fn seal(&self, context: &[u8], bytes: &mut [u8]) -> Result<Seal> {
        self.seal_with(random()?, context, bytes)
    }

    fn seal_with(&self, nonce: [u8; NONCE_BYTES], context: &[u8], bytes: &mut [u8]) -> Result<Seal> {
        let tag = self.0.encrypt_inout_detached(&nonce.into(), context, bytes.into());
        let tag = tag.map_err(|_| Error::Limit("there is too much to encrypt at once".into()))?;
        let mut seal = [0; SEAL_BYTES];
        seal[..NONCE_BYTES].copy_from_slice(&nonce);
        seal[NONCE_BYTES..].copy_from_slice(&tag);
        Ok(seal)
    }

    /// Decrypts `bytes`. False if they, the seal, the context or the key is not what `seal` had.
    #[must_use]
    pub fn unseal(&self, context: &[u8], bytes: &mut [u8], seal: &Seal) -> bool {
        let (nonce, tag) = seal.split_at(NONCE_BYTES);
        let (Ok(nonce), Ok(tag)) = (nonce.try_into(), tag.try_into()) else { return false };
        self.0.decrypt_inout_detached(nonce, context, bytes.into(), tag).is_ok()
    }

    pub(crate) fn seal_page(&self, page: &mut Page, number: u64, birth: u64, nonces: &mut Nonces) -> Result<()> {
        let (content, seal) = page.split_seal();
        *seal = self.seal_with(nonces.take()?, &page_context(number, birth), content)?;
        Ok(())
    }

    pub(crate) fn unseal_page(&self, page: &mut Page, reference: &PageRef) -> Result<()> {
        let (content, seal) = page.split_seal();
        if !self.unseal(&page_context(reference.page, reference.birth), content, seal) {
            return Err(corrupt(format!("page {} fails authentication", reference.page)));
        }
        seal.fill(0);
        Ok(())
    }

    pub(crate) fn seal_header(&self, header: &mut Header) -> Result<()> {
        header.seal = Some(self.seal(&header.sealed_bytes(), &mut [])?);
        Ok(())
    }

    pub(crate) fn authenticate(&self, header: &Header) -> Result<()> {
        if header.seal.is_some_and(|seal| self.unseal(&header.sealed_bytes(), &mut [], &seal)) {
            return Ok(());
        }
        Err(corrupt("its header fails authentication"))
    }
}

/// Its length differs from that of a header's context, so neither's seal can pass for the other's.
fn page_context(number: u64, birth: u64) -> [u8; 16] {
    (u128::from(birth) << 64 | u128::from(number)).to_le_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The two vectors of the cipher's specification.
    #[test]
    fn the_cipher_gives_its_published_vectors() {
        for (key_byte, context, expected) in [
            (1, &b""[..], "ce546ef63c9cc60765923609b33a9a1974e96e52daf2fcf7075e2271"),
            (3, b"c2sp.org/XAES-256-GCM", "986ec1832593df5443a179437fd083bf3fdb41abd740a21f71eb769d"),
        ] {
            let (cipher, mut bytes) = (Cipher::new(&Key([key_byte; 32])), *b"XAES-256-GCM");
            let seal = cipher.seal_with(*b"ABCDEFGHIJKLMNOPQRSTUVWX", context, &mut bytes).unwrap();
            let hex: String = bytes.iter().chain(&seal[NONCE_BYTES..]).map(|byte| format!("{byte:02x}")).collect();
            assert_eq!(hex, expected);
            assert!(cipher.unseal(context, &mut bytes, &seal) && &bytes == b"XAES-256-GCM");
        }
    }

    #[test]
    fn no_nonce_is_given_twice() {
        let mut nonces = Nonces::default();
        assert_eq!(std::collections::HashSet::<_>::from_iter((0..100).map(|_| nonces.take().unwrap())).len(), 100);
    }

    /// Checksums catch these first, so a test of a whole file never gets this far.
    #[test]
    fn a_page_opens_only_unchanged_and_where_and_when_it_was_sealed() {
        let (cipher, mut sealed) = (Cipher::ephemeral().unwrap(), Page::tree(0));
        cipher.seal_page(&mut sealed, 7, 3, &mut Nonces::default()).unwrap();
        let opens = |mut page: Page, number, birth| {
            cipher.unseal_page(&mut page, &PageRef { page: number, birth, ..PageRef::default() }).is_ok()
        };
        assert!(opens(sealed.clone(), 7, 3) && !opens(sealed.clone(), 8, 3) && !opens(sealed.clone(), 7, 4));
        for offset in [0, 4000, 8151, 8152, 8191] {
            let mut changed = sealed.clone();
            Page::bytes_of_mut(std::slice::from_mut(&mut changed))[offset] ^= 1;
            assert!(!opens(changed, 7, 3));
        }
    }
}
