//! The free pages of one commit, rebuilt by replaying its log and then the changes in its header.

use std::collections::BTreeSet;
use std::slice;
use std::sync::{Arc, Mutex};

use super::extents::Extents;
use crate::error::{Result, corrupt};
use crate::file::Commit;
use crate::format::{CAPACITY, Extent, Fields, Header, Kind, Page, PageRef};
use crate::lock;
use crate::read::{Source, verify};

pub const EXTENTS_PER_LOG_PAGE: usize = (CAPACITY - PageRef::BYTES) / Extent::BYTES;

#[derive(Default)]
pub struct FreeSpace {
    pub extents: Extents,
    /// The pages of the log, oldest first.
    pub log: Vec<PageRef>,
}

impl FreeSpace {
    pub fn load(source: &Source, header: &Header) -> Result<Self> {
        Self::default().catch_up(&[], source, header)
    }

    /// Reads only the log pages added since this state was current, when the header listed the changes `known`.
    /// Replaying a change twice does no harm.
    fn catch_up(mut self, known: &[Extent], source: &Source, header: &Header) -> Result<Self> {
        let mut newer = Vec::new();
        let mut seen = BTreeSet::new();
        let mut next = header.free_log;
        while let Some(reference) = next.filter(|reference| Some(reference) != self.log.last()) {
            if !seen.insert(reference.page) {
                return Err(corrupt("the free-space log runs in a circle"));
            }
            let changes;
            (next, changes) = read_log_page(source, &reference, header.page_count)?;
            newer.push((reference, changes));
        }
        let since = newer.iter().rev().flat_map(|(_, changes)| changes).chain(&header.free_changes);
        if next.is_none() {
            self = Self::default();
        } else if !since.take(known.len()).eq(known) {
            // A backup was copied over the file, so pages that we saw freed may be in use.
            return Self::load(source, header);
        }
        for (reference, changes) in newer.into_iter().rev() {
            self.log.push(reference);
            self.replay(&changes);
        }
        self.replay(&header.free_changes);
        Ok(self)
    }

    fn replay(&mut self, changes: &[Extent]) {
        changes.iter().for_each(|change| self.extents.set(change.pages(), change.tag));
    }

    /// Makes the pages freed up to commit `oldest_pin` ready, since no snapshot is older.
    pub fn release_through(&mut self, oldest_pin: u64) {
        for extent in self.extents.tagged(1..=oldest_pin).collect::<Vec<_>>() {
            self.extents.set(extent.pages(), Extent::READY);
        }
    }

    /// Pages that are free now or will be when their readers finish.
    pub fn free_pages(&self) -> u64 {
        self.extents.tagged(Extent::READY..=Extent::HELD - 1).map(|extent| extent.len).sum()
    }

    pub fn held_pages(&self) -> u64 {
        self.extents.tagged(Extent::HELD..=Extent::HELD).map(|extent| extent.len).sum()
    }
}

pub fn encode_log_page(previous: Option<PageRef>, changes: &[Extent]) -> Page {
    let mut payload = previous.unwrap_or_default().encode().to_vec();
    changes.iter().for_each(|change| change.encode(&mut payload));
    Page::raw(Kind::FreeLog, &payload)
}

fn read_log_page(source: &Source, reference: &PageRef, page_count: u64) -> Result<(Option<PageRef>, Vec<Extent>)> {
    let mut page = Page::ZERO;
    source.read_unverified(reference.page, slice::from_mut(&mut page))?;
    verify(reference, &page)?;
    source.unseal(reference, &mut page)?;
    let payload = page.raw_payload(Kind::FreeLog).filter(|_| reference.page < page_count);
    let mut fields =
        Fields(payload.ok_or_else(|| corrupt(format!("page {} is not a free-space log", reference.page)))?);
    let previous = fields.optional_ref()?;
    let mut changes = Vec::new();
    while !fields.0.is_empty() {
        changes.push(Extent::decode(&mut fields, page_count)?);
    }
    Ok((previous, changes))
}

/// Keeps the free space from one write transaction to the next.
#[derive(Default)]
pub struct SpaceCache(Mutex<Option<(Arc<Commit>, FreeSpace)>>);

impl SpaceCache {
    pub fn take(&self, source: &Source, commit: &Arc<Commit>) -> Result<FreeSpace> {
        let kept = lock(&self.0).take();
        match kept {
            Some((of, space)) if Arc::ptr_eq(&of, commit) => Ok(space),
            Some((of, space)) if of.header.txid < commit.header.txid => {
                space.catch_up(&of.header.free_changes, source, &commit.header)
            }
            _ => FreeSpace::load(source, &commit.header),
        }
    }

    pub fn keep(&self, commit: Arc<Commit>, space: FreeSpace) {
        *lock(&self.0) = Some((commit, space));
    }
}
