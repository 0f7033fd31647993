//! Adding the newest commit to a folder.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::io;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::Folder;
use super::folder::is_draft;
use super::index::Index;
use super::name::{Name, Time};
use super::segment::{Segment, SegmentWriter, State};
use super::tidy::{DAY_MS, Tidier};
use crate::error::{Error, Result, about_path};
use crate::file::{Wait, ensure_not_cancelled};
use crate::format::{Extent, Header, PageRef};
use crate::maintenance::copy_pages;
use crate::read::Snapshot;
use crate::space::FreeSpace;

/// The segment that a round wrote.
#[derive(Debug, Clone, Copy)]
pub struct Round {
    pub time: Time,
    pub bytes: u64,
    pub is_full: bool,
}

/// What the folder's newest moment holds.
struct Tip {
    name: Name,
    state: State,
    /// The checksum of each page in use.
    pages: BTreeMap<u64, u64>,
}

/// All that it remembers can be read again from the folder, so it can be killed at any time, and others can ship too.
pub struct Shipper {
    folder: Box<dyn Folder>,
    retention: Duration,
    tip: Option<Tip>,
    damaged: BTreeSet<Name>,
    /// The files last listed, which saves parsing their names each round.
    known: HashMap<String, Option<Name>>,
}

impl Shipper {
    /// Moments can be restored for at least `retention`.
    pub fn new(folder: Box<dyn Folder>, retention: Duration) -> Self {
        Self { folder, retention, tip: None, damaged: BTreeSet::new(), known: HashMap::new() }
    }

    /// Makes the commit that `snapshot` gives the folder's newest moment. Writes nothing, and gives `None`, if it is.
    pub fn ship(
        &mut self,
        snapshot: impl FnOnce() -> Result<Snapshot>,
        now: impl FnOnce() -> Time,
        cancel: &AtomicBool,
    ) -> Result<Option<Round>> {
        let wait = Wait::new(Duration::MAX, cancel);
        let _lock = loop {
            match self.folder.try_lock().map_err(|error| self.failed(error))? {
                Some(lock) => break lock,
                None => wait.pause()?,
            }
        };
        let mut index = self.list()?;
        let chain = index.newest().and_then(|newest| index.chain(newest.time)).unwrap_or_default();
        self.catch_up(&chain)?;

        // In this order, no shipper records an older commit after a newer, or a commit before its time.
        let (snapshot, now) = (snapshot()?, now());
        snapshot.source.file.ensure_not_deleted()?;
        let state = State { header: snapshot.commit.header.clone(), key_slot: snapshot.key_slot()? };
        if self.tip.as_ref().is_some_and(|tip| is_same(&tip.state, &state)) {
            return Ok(None);
        }
        let time = index.newest().map_or(now, |newest| now.max(Time(newest.time.0 + 1)));
        // A daily full segment bounds both the work of a restore and what one damaged file can cost.
        let parent = self.tip.take().filter(|_| time.0 - chain[0].time.0 < DAY_MS);
        let (tip, bytes) = self.write(&snapshot, state, parent, time, cancel)?;
        drop(snapshot);
        let name = self.tip.insert(tip).name;

        index.names.push(name);
        let index = Index::new(index.names, &self.damaged);
        Tidier { folder: &*self.folder, damaged: &mut self.damaged, cancel }.tidy(&index, now, self.retention)?;
        Ok(Some(Round { time, bytes, is_full: name.since.is_none() }))
    }

    fn failed(&self, error: io::Error) -> Error {
        about_path("back up to", self.folder.path(), error)
    }

    /// Also removes what a shipper that was killed had begun.
    fn list(&mut self) -> Result<Index> {
        let mut known = std::mem::take(&mut self.known);
        for file in self.folder.list().map_err(|error| self.failed(error))? {
            if is_draft(&file) {
                self.folder.remove(&file).map_err(|error| self.failed(error))?;
            } else {
                let name = known.remove(&file).unwrap_or_else(|| Name::parse(&file));
                self.known.insert(file, name);
            }
        }
        Ok(Index::new(self.known.values().flatten().copied().collect(), &self.damaged))
    }

    /// Brings the tip to the end of `chain`, reading only what it has not seen. There is no tip if that is damaged.
    fn catch_up(&mut self, chain: &[Name]) -> Result<()> {
        let seen = self.tip.as_ref().and_then(|tip| chain.iter().rposition(|name| name.time == tip.name.time));
        let mut tip = self.tip.take().filter(|_| seen.is_some());
        for &name in &chain[seen.map_or(0, |position| position + 1)..] {
            let segment = match Segment::open(&*self.folder, name) {
                Err(Error::Corrupt(_)) => {
                    self.damaged.insert(name);
                    return Ok(());
                }
                segment => segment?,
            };
            let mut pages = tip.map(|tip| tip.pages).unwrap_or_default();
            segment.overlay(&mut pages, |checksum| checksum);
            tip = Some(Tip { name, state: segment.state, pages });
        }
        // A merge may have given the moment another segment.
        self.tip = tip.zip(chain.last()).map(|(tip, &name)| Tip { name, ..tip });
        Ok(())
    }

    /// Returns the new tip, and the size of its segment.
    fn write(
        &self,
        snapshot: &Snapshot,
        state: State,
        parent: Option<Tip>,
        time: Time,
        cancel: &AtomicBool,
    ) -> Result<(Tip, u64)> {
        let (parent, mut pages) = parent.map(|tip| (Some(tip.name), tip.pages)).unwrap_or_default();
        let name = Name { time, since: parent.map(|parent| parent.time) };
        let space = FreeSpace::load(&snapshot.source, &state.header)?;
        let unused = space.extents.tagged(Extent::READY..=Extent::HELD - 1).map(|extent| extent.pages());
        let unused = unused.chain(std::iter::once(state.header.page_count..u64::MAX));
        let dropped: Vec<_> = unused.flat_map(|range| pages.range(range)).map(|(&page, _)| page).collect();

        let (mut added, mut bytes) = (Vec::new(), 0);
        let permissions = snapshot.source.file.device.with(|disk| disk.permissions())?;
        self.folder.create(&name.file(), permissions, &mut |disk| {
            let (mut writer, mut taken) = (SegmentWriter::new(disk), HashSet::new());
            let is_wanted = |reference: &PageRef| {
                pages.get(&reference.page) != Some(&reference.checksum) && taken.insert(reference.page)
            };
            copy_pages(snapshot, &space, is_wanted, |run, stored| {
                ensure_not_cancelled(cancel)?;
                writer.push(run.iter().map(|reference| (reference.page, reference.checksum)), stored)
            })?;
            bytes = writer.finish(time, parent, &state, &dropped)?;
            added = writer.pages;
            Ok(())
        })?;
        dropped.iter().for_each(|page| _ = pages.remove(page));
        pages.extend(added);
        Ok((Tip { name, state, pages }, bytes))
    }
}

/// A restored file has the header that was shipped, but lists no unsynced pages and is sealed anew.
fn is_same(shipped: &State, now: &State) -> bool {
    let essence = |state: &State| Header { unsynced: Vec::new(), seal: None, ..state.header.clone() };
    shipped.key_slot == now.key_slot && essence(shipped) == essence(now)
}
