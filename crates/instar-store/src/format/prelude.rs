//! The first bytes of the file, which say what it is. They lie in one sector, so a write changes them whole or not at all.

use super::{FORMAT_VERSION, Fields, PAGE_BYTES, checksum};
use crate::error::{Error, Result, corrupt};

const MAGIC: &[u8; 16] = b"instardb\0\r\n\x1a\n\0\0\0";

pub fn prelude(version: u32) -> Vec<u8> {
    let mut prelude = [&MAGIC[..], &version.to_le_bytes(), &(PAGE_BYTES as u32).to_le_bytes()].concat();
    let sum = if version == 1 { 0 } else { checksum(&prelude) };
    prelude.extend(sum.to_le_bytes());
    prelude
}

/// Returns the format version.
pub fn check_prelude(head: &[u8]) -> Result<u32> {
    let mut fields = Fields(head.strip_prefix(MAGIC).ok_or(Error::NotADatabase)?);
    match u32::from_le_bytes(fields.array()?) {
        found if found > FORMAT_VERSION => Err(Error::NewerFormat { found, supported: FORMAT_VERSION }),
        // Format 1 has no checksum here, and a stray byte in its place is no reason to refuse the file.
        1 if head.starts_with(&prelude(1)[..MAGIC.len() + 8]) => Ok(1),
        2 if head.starts_with(&prelude(2)) => Ok(2),
        _ => Err(corrupt("its format version or page size is impossible")),
    }
}
