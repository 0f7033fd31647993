//! One segment: a page that describes it, the pages that it adds, and a table of those and of the pages that it drops.

use std::collections::BTreeMap;
use std::fs::Permissions;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::Folder;
use super::name::{Name, Time};
use crate::crypto::{KEY_SLOT_BYTES, KeySlot};
use crate::disk::Disk;
use crate::error::{Error, Result, about_path, corrupt};
use crate::file::{Device, ReadBuffer, ensure_not_cancelled};
use crate::format::{
    BLOCK_BYTES, FIRST_PAGE, Fields, Header, HeaderCopy, MAX_PAGES, PAGE_BYTES, Page, checksum, page_offset, put_u64s,
};
use crate::read::adjacent_count;

const MAGIC: &[u8; 16] = b"instardb segment";
const VERSION: u64 = 1;
const KEY_SLOT_OFFSET: usize = 512;
/// Stands for no moment. No name can spell it.
const NO_TIME: i64 = i64::MIN;
/// Pages are gathered into writes of this many.
const RUN_PAGES: usize = 128;

/// The commit that a segment records.
#[derive(Clone, PartialEq, Eq)]
pub struct State {
    pub header: Header,
    pub key_slot: Option<KeySlot>,
}

pub struct Segment {
    device: Device,
    /// The segment that it built on when it was written, for naming that if it goes missing.
    pub parent: Option<Name>,
    pub state: State,
    /// The number and checksum of each page that it holds, in their order here.
    pub pages: Vec<(u64, u64)>,
    /// The pages that its parent's commit used and its own does not.
    pub dropped: Vec<u64>,
}

impl Segment {
    /// Reads and verifies all but the pages. Damage is `Corrupt`.
    pub fn open(folder: &dyn Folder, name: Name) -> Result<Self> {
        let disk =
            folder.open(&name.file()).map_err(|error| about_path("read", &folder.path().join(name.file()), error))?;
        let (device, mut first) = (Device::new(disk), [0; PAGE_BYTES]);
        device.read(&mut first, 0)?;
        let mut fields = Fields(&first);
        if fields.array()? != *MAGIC || fields.u64()? != checksum(fields.0) {
            return Err(corrupt("its first page does not match its checksum"));
        }
        if fields.u64()? != VERSION {
            return Err(Error::UnknownFeatures("a later format of backup".into()));
        }
        let mut time = || fields.u64().map(|time| Some(Time(time as i64)).filter(|time| time.0 != NO_TIME));
        let (own_time, since, parent_since) = (time()?, time()?, time()?);
        if (own_time, since) != (Some(name.time), name.since) {
            return Err(corrupt("it was written under another name"));
        }
        let (page_count, dropped_count, table_checksum) = (fields.u64()?, fields.u64()?, fields.u64()?);
        let table_bytes = 16 * page_count.min(MAX_PAGES) + 8 * dropped_count.min(MAX_PAGES);
        let table_offset = page_offset(1 + page_count.min(MAX_PAGES));
        if device.size()? != table_offset + table_bytes {
            return Err(corrupt("it has the wrong length"));
        }
        let mut table = vec![0; table_bytes as usize];
        device.read(&mut table, table_offset)?;
        if checksum(&table) != table_checksum {
            return Err(corrupt("its table of pages does not match its checksum"));
        }
        let mut fields = Fields(&table);
        let pages: Vec<_> = (0..page_count).map(|_| Ok((fields.u64()?, fields.u64()?))).collect::<Result<_>>()?;
        let dropped = (0..dropped_count).map(|_| fields.u64()).collect::<Result<_>>()?;

        let HeaderCopy::Valid(header) = HeaderCopy::decode(&first[BLOCK_BYTES..]) else {
            return Err(corrupt("its header is unreadable"));
        };
        header.ensure_supported()?;
        let key_slot = KeySlot::decode(&first[KEY_SLOT_OFFSET..]);
        let is_outside = |(page, _): &(u64, u64)| !(FIRST_PAGE..header.page_count).contains(page);
        if key_slot.is_some() != header.is_encrypted() || pages.iter().any(is_outside) {
            return Err(corrupt("it contradicts its header"));
        }
        let parent = since.map(|time| Name { time, since: parent_since });
        Ok(Self { device, parent, state: State { header: *header, key_slot }, pages, dropped })
    }

    /// Lays this segment over the pages before it. `value` takes a page's checksum.
    pub fn overlay<T>(&self, pages: &mut BTreeMap<u64, T>, value: impl Fn(u64) -> T) {
        self.dropped.iter().for_each(|page| drop(pages.remove(page)));
        pages.extend(self.pages.iter().map(|&(page, checksum)| (page, value(checksum))));
    }

    /// Verifies the pages that are wanted, and hands `take` runs of them that are adjacent in the database.
    pub fn read_pages(
        &self,
        is_wanted: impl Fn(u64) -> bool,
        cancel: &AtomicBool,
        mut take: impl FnMut(&[(u64, u64)], &[Page]) -> Result<()>,
    ) -> Result<()> {
        let (mut buffer, mut next) = (ReadBuffer::default(), 0);
        while next < self.pages.len() {
            let count =
                adjacent_count(self.pages[next..].iter().map(|entry| entry.0).take_while(|&page| is_wanted(page)));
            if count > 0 {
                ensure_not_cancelled(cancel)?;
                let (run, pages) = (&self.pages[next..next + count], buffer.room(count));
                self.device.read_pages(1 + next as u64, pages)?;
                if let Some(((page, _), _)) = run.iter().zip(&*pages).find(|(entry, page)| page.checksum() != entry.1) {
                    return Err(corrupt(format!("its copy of page {page} does not match its checksum")));
                }
                take(run, pages)?;
            }
            next += count.max(1);
        }
        Ok(())
    }

    pub fn verify(folder: &dyn Folder, name: Name, cancel: &AtomicBool) -> Result<()> {
        Self::open(folder, name)?.read_pages(|_| true, cancel, |_, _| Ok(()))
    }

    pub fn permissions(&self) -> Result<Option<Permissions>> {
        self.device.with(|disk| disk.permissions())
    }
}

pub struct SegmentWriter {
    device: Device,
    pub pages: Vec<(u64, u64)>,
    unwritten: Vec<Page>,
}

impl SegmentWriter {
    pub fn new(disk: Arc<dyn Disk>) -> Self {
        Self { device: Device::new(disk), pages: Vec::new(), unwritten: Vec::new() }
    }

    /// Takes pages, with the number and checksum of each.
    pub fn push(&mut self, entries: impl Iterator<Item = (u64, u64)>, pages: &[Page]) -> Result<()> {
        self.pages.extend(entries);
        self.unwritten.extend_from_slice(pages);
        if self.unwritten.len() >= RUN_PAGES { self.write_run() } else { Ok(()) }
    }

    fn write_run(&mut self) -> Result<()> {
        let (first, count) = ((1 + self.pages.len() - self.unwritten.len()) as u64, self.unwritten.len());
        self.device.write_pages(first, &self.unwritten)?;
        self.unwritten.clear();
        // A large segment that reached the disk all at once would hold up the syncs of commits.
        if count >= RUN_PAGES { self.device.start_writeback(first, count) } else { Ok(()) }
    }

    /// Returns the segment's size.
    pub fn finish(&mut self, time: Time, parent: Option<Name>, state: &State, dropped: &[u64]) -> Result<u64> {
        self.write_run()?;
        let mut table = Vec::new();
        self.pages.iter().for_each(|&(page, checksum)| put_u64s(&mut table, &[page, checksum]));
        put_u64s(&mut table, dropped);
        let table_offset = page_offset(1 + self.pages.len() as u64);
        self.device.write(&table, table_offset)?;

        let times = [Some(time), parent.map(|parent| parent.time), parent.and_then(|parent| parent.since)];
        let mut first = MAGIC.to_vec();
        put_u64s(&mut first, &[0, VERSION]);
        put_u64s(&mut first, &times.map(|time| time.map_or(NO_TIME, |time| time.0) as u64));
        put_u64s(&mut first, &[self.pages.len() as u64, dropped.len() as u64, checksum(&table)]);
        first.resize(KEY_SLOT_OFFSET, 0);
        first.extend(state.key_slot.map_or(vec![0; KEY_SLOT_BYTES], |slot| slot.encode()));
        first.resize(BLOCK_BYTES, 0);
        first.extend(state.header.encode());
        let sum = checksum(&first[MAGIC.len() + 8..]);
        first[MAGIC.len()..][..8].copy_from_slice(&sum.to_le_bytes());
        self.device.write(&first, 0)?;
        Ok(table_offset + table.len() as u64)
    }
}

/// For each page that some segments in a row leave in use, the position among them of the one that has it.
pub fn owners(folder: &dyn Folder, names: &[Name]) -> Result<BTreeMap<u64, usize>> {
    let mut owners = BTreeMap::new();
    for (position, &name) in names.iter().enumerate() {
        Segment::open(folder, name)?.overlay(&mut owners, |_| position);
    }
    Ok(owners)
}
