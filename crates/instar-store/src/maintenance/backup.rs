//! Copying one commit to a new file.
//!
//! Pages keep their numbers, so the copy has the same restore point and free space. Free pages are not copied, and
//! every other page is verified on the way: a damaged database gives an error, never a damaged backup.

use std::sync::atomic::AtomicBool;

use crate::crypto::{Cipher, KEY_SLOT_OFFSETS, KeySlot};
use crate::error::{Result, corrupt};
use crate::file::{Device, ensure_not_cancelled};
use crate::format::{Header, Page, PageRef, page_offset};
use crate::read::{Snapshot, walk_commit};
use crate::space::FreeSpace;

/// How many pages are gathered and sorted, so that neighbours are copied together.
const BATCH_PAGES: usize = 4096;

pub fn backup(snapshot: &Snapshot, target: &Device, cancel: &AtomicBool) -> Result<()> {
    let (source, header) = (&snapshot.source, &snapshot.commit.header);
    let mut is_copied = super::page_table(header.page_count, false)?;
    let is_wanted = |reference: &PageRef| !std::mem::replace(&mut is_copied[reference.page as usize], true);
    let space = FreeSpace::load(source, header)?;
    copy_pages(snapshot, &space, is_wanted, |run, pages| {
        ensure_not_cancelled(cancel)?;
        target.write_pages(run[0].page, pages)
    })?;
    write_head(target, header, snapshot.key_slot()?.as_ref().zip(source.cipher.as_deref()))
}

/// Hands `take` runs of the pages that a commit uses, as they are stored. Below a page that is not wanted, none is read.
pub fn copy_pages(
    snapshot: &Snapshot,
    space: &FreeSpace,
    mut is_wanted: impl FnMut(&PageRef) -> bool,
    mut take: impl FnMut(&[PageRef], &[Page]) -> Result<()>,
) -> Result<()> {
    let mut copy_batch = |batch: &mut Vec<PageRef>| {
        batch.sort_unstable_by_key(|reference| reference.page);
        snapshot.source.read_stored(&std::mem::take(batch), |run, pages| take(run, pages))
    };
    let mut batch = Vec::new();
    let mut visit = |reference: &PageRef| {
        if reference.page >= snapshot.commit.header.page_count {
            return Err(corrupt(format!("page {} is beyond its end", reference.page)));
        }
        if !is_wanted(reference) {
            return Ok(false);
        }
        batch.push(*reference);
        if batch.len() >= BATCH_PAGES {
            copy_batch(&mut batch)?;
        }
        Ok(true)
    };
    space.log.iter().try_for_each(|reference| visit(reference).map(drop))?;
    walk_commit(snapshot, &mut visit)?;
    if let Some(restore_point) = snapshot.restore_point()? {
        walk_commit(&restore_point, &mut visit)?;
    }
    copy_batch(&mut batch)
}

/// Makes a database of `target`, which has the pages of `header`.
pub fn write_head(target: &Device, header: &Header, keys: Option<(&KeySlot, &Cipher)>) -> Result<()> {
    let mut header = Header { unsynced: Vec::new(), ..header.clone() };
    if let Some((_, cipher)) = keys {
        cipher.seal_header(&mut header)?;
    }
    let mut head = header.encode_head();
    if let Some(slot) = keys.map(|(slot, _)| slot.encode()) {
        KEY_SLOT_OFFSETS.iter().for_each(|&offset| head[offset..][..slot.len()].copy_from_slice(&slot));
    }
    target.with(|disk| disk.set_size(page_offset(header.page_count)))?;
    target.write(&head, 0)
}
