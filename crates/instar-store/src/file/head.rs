//! Finding the newest commit in the head of a file, and mending the head after a crash.
//!
//! The prelude's version is never below that of the newest commit, so a release that reads only format 1 cannot fall
//! back to an older header. A commit that takes format 2 therefore happens when the prelude is written, after its slot.
//! After one that returns to format 1, the prelude is lowered last.

use std::slice;

use super::Device;
use crate::crypto::{KEY_SLOT_BYTES, KEY_SLOT_OFFSETS, KeySlot};
use crate::error::{Error, Result, corrupt};
use crate::format::{
    BLOCK_BYTES, CONFIRMED_OFFSET, HEAD_BYTES, Header, HeaderCopy, Page, Stamp, check_prelude, page_offset, prelude,
    slot_offset, stamp_of,
};

pub struct Head {
    /// Up to `HEAD_BYTES`, and one more if the file goes on.
    pub bytes: Vec<u8>,
    confirmed: HeaderCopy,
    slots: [HeaderCopy; 2],
    version: Result<u32>,
}

impl Head {
    pub fn read(device: &Device) -> Result<Self> {
        let mut bytes = vec![0; HEAD_BYTES + 1];
        let count = device.read(&mut bytes, 0)?;
        let copy = |offset: u64| HeaderCopy::decode(&bytes[offset as usize..][..BLOCK_BYTES]);
        let (confirmed, mut slots) = (copy(CONFIRMED_OFFSET), [copy(slot_offset(0)), copy(slot_offset(1))]);
        bytes.truncate(count);
        let version = check_prelude(&bytes);
        for slot in &mut slots {
            if slot.valid().is_some_and(|header| matches!(version, Ok(version) if version < header.format_version())) {
                *slot = HeaderCopy::Torn;
            }
        }
        Ok(Self { bytes, confirmed, slots, version })
    }

    pub fn stamp(&self) -> Stamp {
        stamp_of(self.bytes.get(CONFIRMED_OFFSET as usize..).unwrap_or_default())
    }

    pub fn confirmed(&self) -> Option<&Header> {
        self.confirmed.valid()
    }

    fn headers(&self) -> impl Iterator<Item = &Header> {
        // The confirmed copy comes last so that it wins a tie for the newest.
        self.slots.iter().chain([&self.confirmed]).filter_map(HeaderCopy::valid)
    }

    /// Whether the file is empty or holds only what an interrupted `create` can leave.
    pub fn is_unborn(&self) -> bool {
        self.bytes.is_empty()
            || (self.bytes.len() == HEAD_BYTES
                && self.bytes[..BLOCK_BYTES].iter().all(|&byte| byte == 0)
                && self.bytes.iter().zip(Header::initial().encode_head()).all(|(&byte, new)| byte == 0 || byte == new))
    }

    /// Whether the confirmed copy is sound and no slot is ahead of it.
    pub fn is_settled(&self) -> bool {
        self.confirmed().is_some_and(|confirmed| self.headers().all(|header| header.txid <= confirmed.txid))
    }

    pub fn has_sound_prelude(&self) -> bool {
        let Ok(version) = self.version else { return false };
        let mut expected = prelude(version);
        expected.resize(BLOCK_BYTES, 0);
        for (offset, slot) in KEY_SLOT_OFFSETS.into_iter().zip(KeySlot::copies(&self.bytes)) {
            if let Some(found) = self.bytes.get(offset..offset + KEY_SLOT_BYTES)
                && (slot.is_some() || self.is_encrypted())
            {
                expected[offset..][..KEY_SLOT_BYTES].copy_from_slice(found);
            }
        }
        self.bytes.starts_with(&expected)
    }

    fn is_encrypted(&self) -> bool {
        self.headers().any(Header::is_encrypted)
    }

    pub fn damaged_copies(&self) -> impl Iterator<Item = &'static str> {
        let copies = [&self.slots[0], &self.confirmed, &self.slots[1]];
        let named = copies.into_iter().zip(["header slot 0", "the confirmed header", "header slot 1"]);
        let keys = KeySlot::copies(&self.bytes).into_iter().zip(["key slot 0", "key slot 1"]);
        let keys = keys.filter(|(slot, _)| slot.is_none() && self.is_encrypted()).map(|(_, name)| name);
        named.filter(|(copy, _)| **copy == HeaderCopy::Damaged).map(|(_, name)| name).chain(keys)
    }

    /// The newest whole commit. With `in_flight`, a slot ahead of the confirmed copy is a live writer's, and ignored.
    pub fn newest(&self, device: &Device, in_flight: bool) -> Result<Header> {
        if self.is_unborn() {
            return Ok(Header::initial());
        }
        let version = match self.version.clone() {
            Err(Error::NotADatabase) if self.headers().next().is_some() => Err(corrupt("its first bytes are wrong")),
            outcome => outcome,
        }?;
        let header = match self.confirmed() {
            Some(confirmed) if in_flight || self.is_settled() => confirmed,
            _ => self.survivor(device)?,
        };
        if version < header.format_version() {
            return Err(corrupt("its first bytes are wrong"));
        }
        header.ensure_supported()?;
        let (size, needed) = (device.size()?, page_offset(header.page_count));
        if size < needed {
            return Err(corrupt(format!("it was cut short, to {size} of {needed} bytes")));
        }
        Ok(header.clone())
    }

    fn survivor(&self, device: &Device) -> Result<&Header> {
        let lost = || corrupt("the header of its last commit is unreadable");
        // A crash tears only the slot being written, but damage may have taken both copies of the last commit.
        if self.confirmed().is_none() && self.slots.contains(&HeaderCopy::Damaged) {
            return Err(lost());
        }
        let newest = self.headers().max_by_key(|header| header.txid).ok_or_else(lost)?;
        if read_unsynced(device, newest)?.is_some() {
            return Ok(newest);
        }
        // Only the confirmed copy could tell an unfinished commit from an acknowledged one with a damaged page.
        if self.confirmed == HeaderCopy::Damaged {
            return Err(corrupt("its confirmed header and a page of its last commit are both wrong"));
        }
        // The sync of the newest commit never finished. That of the one before did, or this one would not have begun.
        self.headers().find(|header| header.txid + 1 == newest.txid).ok_or_else(lost)
    }

    /// Finishes what a crash left undone in the head. The caller is the writer.
    pub fn mend(&self, device: &Device, newest: &Header) -> Result<()> {
        self.confirm(device, newest)?;
        if self.is_above(newest) { lower_prelude(device, newest) } else { Ok(()) }
    }

    /// Whether the prelude still names a format that `newest` no longer needs.
    pub fn is_above(&self, newest: &Header) -> bool {
        matches!(self.version, Ok(version) if version > newest.format_version())
    }

    /// Makes `newest` durable and confirmed, and replaces any copy that is unreadable or names a lost commit.
    fn confirm(&self, device: &Device, newest: &Header) -> Result<()> {
        let slot = |txid: u64| self.slots[(txid % 2) as usize].valid();
        let is_confirmed = self.confirmed() == Some(newest);
        let other_is_sound = slot(newest.txid + 1).is_some_and(|other| other.txid <= newest.txid);
        if is_confirmed && other_is_sound && slot(newest.txid) == Some(newest) {
            return Ok(());
        }
        if !is_confirmed {
            // A failed sync can leave pages readable yet marked clean, so only writing them again makes them durable.
            let pages = read_unsynced(device, newest)?.ok_or_else(|| corrupt("a page of its last commit is wrong"))?;
            for (&(number, _), page) in newest.unsynced.iter().zip(&pages) {
                device.write_pages(number, slice::from_ref(page))?;
            }
            if newest.format_version() > 1 {
                device.write(&prelude(newest.format_version()), 0)?;
            }
        }
        let block = newest.encode();
        device.write(&block, slot_offset(newest.txid))?;
        if !other_is_sound {
            device.write(&block, slot_offset(newest.txid + 1))?;
        }
        device.sync()?;
        device.write(&block, CONFIRMED_OFFSET)
    }
}

/// The pages that were synced together with `header`, or `None` if any did not reach the disk.
fn read_unsynced(device: &Device, header: &Header) -> Result<Option<Vec<Page>>> {
    let mut pages = vec![Page::ZERO; header.unsynced.len()];
    for (&(number, checksum), page) in header.unsynced.iter().zip(&mut pages) {
        device.read_pages(number, slice::from_mut(page))?;
        if page.checksum() != checksum {
            return Ok(None);
        }
    }
    Ok(Some(pages))
}

/// Writes everything of a new database but its prelude. As that comes last, a file with a prelude that lacks the rest
/// was truncated, and is never mistaken for a new one.
pub fn create(device: &Device) -> Result<()> {
    device.with(|disk| disk.set_size(HEAD_BYTES as u64))?;
    device.sync()?;
    device.write(&Header::initial().encode_head()[BLOCK_BYTES..], BLOCK_BYTES as u64)?;
    device.sync()?;
    device.with(|disk| disk.sync_directory())
}

pub fn write_prelude(device: &Device, version: u32) -> Result<()> {
    device.write(&prelude(version), 0)?;
    device.sync()
}

/// Gives the file the format of `newest`, which is durable, once no header of a later format is left on the disk.
pub fn lower_prelude(device: &Device, newest: &Header) -> Result<()> {
    let block = newest.encode();
    device.write(&block, slot_offset(newest.txid + 1))?;
    device.write(&block, CONFIRMED_OFFSET)?;
    device.sync()?;
    write_prelude(device, newest.format_version())
}
