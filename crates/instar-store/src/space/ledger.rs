//! The pages that one write transaction has taken and given up.
//!
//! A page of the last commit is only noted when given up; it becomes free by the commit. A page that the transaction
//! wrote itself is reused as soon as no savepoint or view can see it. To know that, a clock ticks whenever such a holder
//! appears: one that appeared at `time` sees the pages with `born <= time < died`.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Weak};

use super::FreeSpace;
use super::extents::Extents;
use crate::crypto::Nonces;
use crate::error::{Error, Result, corrupt, misuse};
use crate::file::rivals;
use crate::format::{Extent, MAX_PAGES, MAX_UNSYNCED_PAGES, Page, PageRef, page_offset};
use crate::read::Source;

/// Who answers for newly taken pages. A builder's are its own until it finishes, so no rollback touches them.
#[derive(Clone, Copy)]
pub enum Owner<'a> {
    Transaction,
    Builder(&'a Arc<()>),
}

/// A moment to which the ledger can return.
#[derive(Clone, Copy)]
pub struct Mark {
    pub time: u64,
    freed_count: usize,
}

struct Dead {
    pages: Range<u64>,
    born: u64,
    died: u64,
}

struct Holder {
    time: u64,
    /// `None` for a savepoint.
    view: Option<Weak<Source>>,
    /// The dead pages that no later holder sees.
    keeps: Vec<Dead>,
}

pub struct Ledger {
    /// Views clone this, so its count of references tells whether one has appeared.
    pub source: Arc<Source>,
    pub txid: u64,
    pub space: FreeSpace,
    /// Where the file ended at the start, and where it ends now, in pages.
    pub(super) base_end: u64,
    pub(super) end: u64,
    /// The live pages written by this transaction, tagged with when they were born.
    pub(super) born: Extents,
    /// The pages of the last commit that were given up, tagged with the commit that wrote them.
    pub(super) freed: Vec<Extent>,
    /// The checksums of the pages written, until there are too many for a header to list.
    pub(super) checksums: Option<BTreeMap<u64, u64>>,
    /// While compacting, pages are taken lowest first. None below this is ready.
    lowest_ready: Option<u64>,
    /// How many of `freed` have been counted by a mark, and so must not grow.
    freed_sealed: usize,
    now: u64,
    holders: Vec<Holder>,
    builders: Vec<(Weak<()>, Vec<Range<u64>>)>,
    written_pages: u64,
    nonces: Nonces,
}

impl Ledger {
    pub fn new(source: Source, txid: u64, space: FreeSpace, end: u64) -> Self {
        Self {
            source: Arc::new(source),
            txid,
            space,
            base_end: end,
            end,
            born: Extents::default(),
            freed: Vec::new(),
            checksums: Some(BTreeMap::new()),
            lowest_ready: None,
            freed_sealed: 0,
            now: 1,
            holders: Vec::new(),
            builders: Vec::new(),
            written_pages: 0,
            nonces: Nonces::default(),
        }
    }

    pub fn written_bytes(&self) -> u64 {
        page_offset(self.written_pages)
    }

    pub fn has_grown(&self) -> bool {
        self.end > self.base_end
    }

    /// A count that later tells the pages given up so far from those given up afterwards.
    pub fn seal_freed(&mut self) -> usize {
        self.freed_sealed = self.freed.len();
        self.freed_sealed
    }

    /// From now on takes the lowest free pages, and lets the commit cut off those at the end.
    pub fn start_compacting(&mut self) {
        self.lowest_ready = Some(0);
    }

    pub fn is_compacting(&self) -> bool {
        self.lowest_ready.is_some()
    }

    /// Takes between one and `wanted` adjacent pages.
    pub fn allocate(&mut self, wanted: u64, owner: Owner) -> Result<Range<u64>> {
        self.note_views();
        self.reclaim();
        let pages = match self.choose_extent(wanted) {
            Some(extent) => extent.start..extent.start + extent.len.min(wanted),
            None => self.grow(wanted)?,
        };
        self.space.extents.set(pages.clone(), Extent::USED);
        match owner {
            Owner::Transaction => self.born.set(pages.clone(), self.now),
            Owner::Builder(token) => {
                let index = self.builder_index(token);
                self.builders[index].1.push(pages.clone());
            }
        }
        Ok(pages)
    }

    fn choose_extent(&mut self, wanted: u64) -> Option<Extent> {
        let extents = &self.space.extents;
        if let Some(lowest) = &mut self.lowest_ready {
            return extents.first_ready_from(*lowest).inspect(|extent| *lowest = extent.start);
        }
        // One write beats several, so fragments are left alone until they are a noticeable part of the file.
        let is_fragmented = extents.ready_pages() > (self.end % MAX_PAGES / 32).max(16);
        let longest = || extents.tagged(Extent::READY..=Extent::READY).next_back().filter(|_| is_fragmented);
        extents.best_fit(wanted).or_else(longest)
    }

    pub(super) fn grow(&mut self, count: u64) -> Result<Range<u64>> {
        if self.end + count > MAX_PAGES * if self.source.scratch.is_some() { 2 } else { 1 } {
            return Err(Error::Limit("the database has reached its largest size, 8 PiB".into()));
        }
        self.end += count;
        Ok(self.end - count..self.end)
    }

    /// Turns `page` into what is stored as number `place`, and returns the reference to that.
    pub fn seal(&mut self, page: &mut Page, place: u64) -> Result<PageRef> {
        let reference = page.reference(place, self.txid);
        if let Some(cipher) = &self.source.cipher {
            cipher.seal_page(page, place, self.txid, &mut self.nonces)?;
        }
        Ok(PageRef { checksum: page.checksum(), ..reference })
    }

    /// Writes adjacent, sealed pages that `allocate` gave out.
    pub fn write(&mut self, references: &[PageRef], pages: &[Page]) -> Result<()> {
        let Some(first) = references.first() else { return Ok(()) };
        let (device, first) = self.source.locate(first.page)?;
        if self.source.scratch.is_none() {
            rivals::ensure_slot_is_free(device, self.txid)?;
        }
        device.write_pages(first, pages)?;
        self.written_pages += pages.len() as u64;
        self.checksums.take_if(|known| known.len() + references.len() > 4 * MAX_UNSYNCED_PAGES);
        if let Some(known) = &mut self.checksums {
            known.extend(references.iter().map(|reference| (reference.page, reference.checksum)));
        }
        Ok(())
    }

    /// The number and checksum of the pages written that are still in use, as far as they were kept.
    pub fn written(&self) -> impl Iterator<Item = (u64, u64)> {
        let written = self.checksums.iter().flatten().map(|(&page, &checksum)| (page, checksum));
        written.filter(|&(page, _)| self.born.overlapping(page..page + 1).is_some())
    }

    /// Finds a place for pages that are unlikely to change again, and seals and writes them there.
    pub fn store(&mut self, mut pages: &mut [Page], owner: Owner) -> Result<Vec<PageRef>> {
        let mut references = Vec::with_capacity(pages.len());
        while !pages.is_empty() {
            let place = self.allocate(pages.len() as u64, owner)?;
            let (run, done);
            ((run, pages), done) = (pages.split_at_mut((place.end - place.start) as usize), references.len());
            for (page, number) in run.iter_mut().zip(place.clone()) {
                references.push(self.seal(page, number)?);
            }
            self.write(&references[done..], run)?;
            // The disk works while we do, which leaves little for the commit's sync to wait for.
            if run.len() >= 16 && self.source.scratch.is_none() {
                self.source.file.device.start_writeback(place.start, run.len())?;
            }
        }
        Ok(references)
    }

    /// Gives up a page that the transaction's trees no longer use.
    pub fn free(&mut self, reference: &PageRef) -> Result<()> {
        let page = reference.page;
        if reference.birth >= self.txid {
            return self.free_own(page..page + 1);
        }
        match self.freed[self.freed_sealed..].last_mut() {
            Some(last) if last.tag == reference.birth && last.pages().end == page => last.len += 1,
            _ => self.freed.push(Extent::new(page..page + 1, reference.birth)),
        }
        Ok(())
    }

    /// Gives up pages that this transaction took at one time.
    pub fn free_own(&mut self, pages: Range<u64>) -> Result<()> {
        let own = self.born.overlapping(pages.clone());
        let born = own.ok_or_else(|| corrupt(format!("page {} is newer than the last commit", pages.start)))?.tag;
        self.note_views();
        self.born.set(pages.clone(), Extent::USED);
        self.bury(Dead { pages, born, died: self.now });
        Ok(())
    }

    fn bury(&mut self, dead: Dead) {
        let earlier = self.holders.partition_point(|holder| holder.time < dead.died);
        match self.holders[..earlier].last_mut().filter(|holder| holder.time >= dead.born) {
            Some(holder) => holder.keeps.push(dead),
            None => self.make_ready(dead.pages),
        }
    }

    fn make_ready(&mut self, pages: Range<u64>) {
        self.lowest_ready = self.lowest_ready.map(|_| 0);
        self.space.extents.set(pages, Extent::READY);
    }

    fn add_holder(&mut self, view: Option<Weak<Source>>) -> u64 {
        self.holders.push(Holder { time: self.now, view, keeps: Vec::new() });
        self.now += 1;
        self.now - 1
    }

    fn remove_holders(&mut self, has_ended: impl Fn(&Holder) -> bool) {
        let ended: Vec<_> = self.holders.extract_if(.., |holder| has_ended(holder)).collect();
        ended.into_iter().flat_map(|holder| holder.keeps).for_each(|dead| self.bury(dead));
    }

    /// Called before any page is born or dies, so the views taken since the last call all see the same pages.
    fn note_views(&mut self) {
        if Arc::strong_count(&self.source) > 1 {
            self.reclaim();
            self.add_holder(Some(Arc::downgrade(&self.source)));
            self.source = Arc::new(Source::clone(&self.source));
        }
    }

    /// Takes back what dropped views and builders kept.
    fn reclaim(&mut self) {
        self.remove_holders(|holder| holder.view.as_ref().is_some_and(|view| view.strong_count() == 0));
        self.remove_builders(|token| token.strong_count() == 0);
    }

    fn remove_builders(&mut self, has_ended: impl Fn(&Weak<()>) -> bool) {
        let ended: Vec<_> = self.builders.extract_if(.., |(token, _)| has_ended(token)).collect();
        ended.into_iter().flat_map(|(_, runs)| runs).for_each(|pages| self.make_ready(pages));
    }

    fn builder_index(&mut self, token: &Arc<()>) -> usize {
        self.builders.iter().position(|(known, _)| known.as_ptr() == Arc::as_ptr(token)).unwrap_or_else(|| {
            self.builders.push((Arc::downgrade(token), Vec::new()));
            self.builders.len() - 1
        })
    }

    /// Makes a finished builder's pages the transaction's.
    pub fn adopt(&mut self, token: &Arc<()>) {
        self.note_views();
        let index = self.builder_index(token);
        self.builders.swap_remove(index).1.into_iter().for_each(|pages| self.born.set(pages, self.now));
    }

    pub fn mark(&mut self) -> Mark {
        Mark { time: self.add_holder(None), freed_count: self.seal_freed() }
    }

    /// Forgets `mark` and those after it.
    pub fn release(&mut self, mark: Mark) {
        self.remove_holders(|holder| holder.view.is_none() && holder.time >= mark.time);
    }

    pub fn roll_back(&mut self, mark: Mark) -> Result<()> {
        self.note_views();
        let first = self.holders.iter().position(|holder| holder.time == mark.time);
        let first = first.ok_or_else(|| misuse("the savepoint has already ended"))?;
        for holder in &mut self.holders[first..] {
            for revived in holder.keeps.extract_if(.., |dead| dead.born <= mark.time) {
                self.born.set(revived.pages, revived.born);
            }
        }
        for extent in self.born.tagged(mark.time + 1..=self.now).collect::<Vec<_>>() {
            self.free_own(extent.pages())?;
        }
        self.freed.truncate(mark.freed_count);
        self.seal_freed();
        self.release(mark);
        Ok(())
    }

    /// Ends every savepoint, view and builder.
    pub fn end_holders(&mut self) {
        self.remove_holders(|_| true);
        self.remove_builders(|_| true);
    }

    /// Gives back everything taken, and returns the free space as it was at the start.
    pub fn abandon(&mut self) -> FreeSpace {
        self.end_holders();
        let mut space = std::mem::take(&mut self.space);
        self.born.iter().for_each(|extent| space.extents.set(extent.pages(), Extent::READY));
        space.extents.set(self.base_end..self.end, Extent::USED);
        space
    }
}
