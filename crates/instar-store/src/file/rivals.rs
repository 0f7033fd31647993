//! Noticing a second writer, which only a file system whose locks do not work lets in.
//!
//! Both build on one commit, and so want the same free pages and the same header slot. A writer looks at that slot
//! before each write, and stops if it has been taken. Where locks are in doubt it also reads its pages back before it
//! acknowledges them. That narrows the race to an instant; only locks can close it.

use std::slice;

use super::Device;
use crate::error::{Error, Result};
use crate::format::{Page, Stamp, slot_offset, txid_of};

/// Fails, for good, if another has written commit `txid` or a later one.
pub fn ensure_slot_is_free(device: &Device, txid: u64) -> Result<()> {
    if txid_of(&read_stamp(device, txid)?) < txid { Ok(()) } else { Err(met_rival(device)) }
}

pub fn ensure_slot_holds(device: &Device, stamp: &Stamp) -> Result<()> {
    if read_stamp(device, txid_of(stamp))? == *stamp { Ok(()) } else { Err(met_rival(device)) }
}

/// Takes the number and checksum of pages that we wrote.
pub fn ensure_pages_hold(device: &Device, pages: impl Iterator<Item = (u64, u64)>) -> Result<()> {
    if device.lock_doubt().is_none() {
        return Ok(());
    }
    let mut page = Page::ZERO;
    for (number, checksum) in pages {
        match device.read_pages(number, slice::from_mut(&mut page)) {
            Ok(()) if page.checksum() == checksum => {}
            Ok(()) | Err(Error::Corrupt(_)) => return Err(met_rival(device)),
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn read_stamp(device: &Device, txid: u64) -> Result<Stamp> {
    let mut stamp = Stamp::default();
    device.read(&mut stamp, slot_offset(txid)).map(|_| stamp)
}

fn met_rival(device: &Device) -> Error {
    device.poison(
        "another process wrote to the file during this transaction, so the file system's locks do not work. Stop that \
         process or move the file to a local disk, and run `instardb check`",
    )
}
