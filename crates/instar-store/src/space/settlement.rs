//! Turning a transaction's ledger into the free-space records of its commit.

use std::slice;

use super::free_space::{EXTENTS_PER_LOG_PAGE, encode_log_page};
use super::{Ledger, Owner};
use crate::error::{Result, corrupt};
use crate::file::rivals;
use crate::format::{Extent, FIRST_PAGE, Header, MAX_HEADER_EXTENTS, MAX_UNSYNCED_PAGES, Page, RestorePoint};

/// What becomes of the pages that only the restore point used when the transaction began.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum HeldPages {
    #[default]
    Keep,
    Release,
    /// They are in use again.
    Revive,
}

/// What a transaction did about the restore point.
#[derive(Clone, Copy, Default)]
pub struct Settlement {
    pub restore_point: Option<RestorePoint>,
    pub held: HeldPages,
    /// After a return to commit `.0`: the first `.1` extents given up are in use again if that commit had them.
    pub restored: Option<(u64, usize)>,
}

impl Ledger {
    /// Brings the free space and page count in `header`, a copy of the last commit's, up to date. Returns whether it
    /// could also list every page written; if not, they must be synced before it is.
    pub fn settle(&mut self, settlement: &Settlement, header: &mut Header) -> Result<bool> {
        let mut changes = self.given_up(settlement)?;
        let is_compacting = self.is_compacting();
        if is_compacting {
            self.cut_tail();
        }

        // A checkpoint restates all free space. It waits until the log is twice that size, which amortises its cost.
        let (earlier, log_pages, extents) =
            (header.free_changes.len(), self.space.log.len(), self.space.extents.count());
        let appended = |ledger: &Self| earlier + changes.len() + ledger.born.count() + 1;
        let is_checkpoint = is_compacting
            || extents + log_pages < MAX_HEADER_EXTENTS
            || (appended(self) > MAX_HEADER_EXTENTS
                && log_pages + appended(self) / EXTENTS_PER_LOG_PAGE > 2 * extents / EXTENTS_PER_LOG_PAGE + 4);
        if is_checkpoint {
            for old in std::mem::take(&mut self.space.log) {
                self.space.extents.set(old.page..old.page + 1, self.txid);
            }
        }

        // Taking a page for the log changes what the log must say, so take them all first.
        let needed = |ledger: &Self| if is_checkpoint { ledger.space.extents.count() + 1 } else { appended(ledger) };
        let mut places = Vec::new();
        while needed(self) > MAX_HEADER_EXTENTS.max(places.len() * EXTENTS_PER_LOG_PAGE) {
            places.push(self.allocate(1, Owner::Transaction)?.start);
        }
        if self.has_grown() {
            self.pad(is_compacting)?;
        }

        if is_checkpoint {
            header.free_changes = self.space.extents.iter().collect();
        } else {
            header.free_changes.extend(self.has_grown().then(|| Extent::new(self.base_end..self.end, Extent::READY)));
            header.free_changes.extend(self.born.iter().map(|extent| Extent { tag: Extent::USED, ..extent }));
            header.free_changes.append(&mut changes);
        }
        if !places.is_empty() {
            self.append_to_log(&places, &std::mem::take(&mut header.free_changes))?;
        }
        header.free_log = self.space.log.last().copied();
        header.page_count = self.end;
        // A header never relies on growth that is not yet durable.
        let unsynced = self.list_written().filter(|_| !self.has_grown());
        let is_listed = unsynced.is_some();
        header.unsynced = unsynced.unwrap_or_default();
        Ok(is_listed)
    }

    /// Applies, and returns as changes, the pages that stop being used or held with this commit.
    fn given_up(&mut self, settlement: &Settlement) -> Result<Vec<Extent>> {
        let mut changes = Vec::new();
        if settlement.held != HeldPages::Keep {
            let tag = if settlement.held == HeldPages::Release { self.txid } else { Extent::USED };
            changes.extend(self.space.extents.tagged(Extent::HELD..=Extent::HELD).map(|held| Extent { tag, ..held }));
            changes.iter().for_each(|change| self.space.extents.set(change.pages(), tag));
        }
        for (index, freed) in std::mem::take(&mut self.freed).into_iter().enumerate() {
            let (pages, birth) = (freed.pages(), freed.tag);
            if settlement.restored.is_some_and(|(txid, count)| index < count && birth <= txid) {
                continue;
            }
            let was_in_use = pages.start >= FIRST_PAGE
                && pages.end <= self.base_end
                && self.space.extents.overlapping(pages.clone()).is_none()
                && self.born.overlapping(pages.clone()).is_none();
            if !was_in_use {
                return Err(corrupt(format!("page {} is both in use and free", pages.start)));
            }
            let is_held = settlement.restore_point.is_some_and(|point| birth <= point.txid);
            let tag = if is_held { Extent::HELD } else { self.txid };
            self.space.extents.set(pages, tag);
            changes.push(Extent { tag, ..freed });
        }
        Ok(changes)
    }

    fn cut_tail(&mut self) {
        let last = self.space.extents.iter().next_back();
        if let Some(tail) = last.filter(|last| last.tag == Extent::READY && last.pages().end == self.end) {
            self.space.extents.set(tail.pages(), Extent::USED);
            self.end = tail.start;
        }
    }

    /// Growing costs a second sync, so grow by enough for the next commits too. The zeros are written, not left as a
    /// hole, so that those commits change no file-system metadata. They also extend the file over pages never written.
    fn pad(&mut self, is_compacting: bool) -> Result<()> {
        let pages = self.grow(if is_compacting { 1 } else { (self.end / 16).clamp(4, 128) })?;
        self.space.extents.set(pages.clone(), Extent::READY);
        rivals::ensure_slot_is_free(&self.source.file.device, self.txid)?;
        self.source.file.device.write_pages(pages.start, &vec![Page::ZERO; (pages.end - pages.start) as usize])
    }

    fn append_to_log(&mut self, places: &[u64], changes: &[Extent]) -> Result<()> {
        assert!(changes.len() <= places.len() * EXTENTS_PER_LOG_PAGE, "enough pages were taken for the log");
        let mut chunks = changes.chunks(EXTENTS_PER_LOG_PAGE);
        for &place in places {
            let mut page = encode_log_page(self.space.log.last().copied(), chunks.next().unwrap_or_default());
            let reference = self.seal(&mut page, place)?;
            self.write(&[reference], slice::from_ref(&page))?;
            self.space.log.push(reference);
        }
        Ok(())
    }

    fn list_written(&self) -> Option<Vec<(u64, u64)>> {
        let checksums = self.checksums.as_ref()?;
        let pages = self.born.iter().flat_map(|extent| extent.pages());
        let list: Vec<_> = pages.map(|page| Some((page, *checksums.get(&page)?))).collect::<Option<_>>()?;
        (list.len() <= MAX_UNSYNCED_PAGES).then_some(list)
    }
}
