//! Rebuilding a database from a folder, and saying which moments it has. Nothing here writes to the folder.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::Permissions;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::Folder;
use super::index::{Gap, Index};
use super::name::{Name, Time};
use super::segment::{Segment, State, owners};
use crate::crypto::{Cipher, Key, KeySlot};
use crate::disk::Disk;
use crate::error::{Error, KeyProblem, Result, about_path};
use crate::file::{Device, ensure_not_cancelled};
use crate::maintenance::{Draft, write_head};
use crate::store::{Options, Store};

/// A shipper removes the segments that it has merged, which may be those that we listed.
const MAX_ATTEMPTS: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Moment {
    pub time: Time,
    pub is_full: bool,
}

#[derive(Debug)]
pub struct Listing {
    /// Those that can be restored, oldest first.
    pub moments: Vec<Moment>,
    /// A sentence for each segment that is missing or damaged.
    pub problems: Vec<String>,
}

pub struct Archive<'a> {
    folder: &'a dyn Folder,
    cancel: &'a AtomicBool,
    /// The segments verified so far, with what is wrong with each.
    verified: BTreeMap<Name, Option<String>>,
}

impl<'a> Archive<'a> {
    pub fn new(folder: &'a dyn Folder, cancel: &'a AtomicBool) -> Self {
        Self { folder, cancel, verified: BTreeMap::new() }
    }

    /// Reads every segment. It needs no key.
    pub fn list(&mut self) -> Result<Listing> {
        self.with_names(|archive, names| {
            let index = archive.verify(names, names)?;
            let damaged = names.iter().filter(|name| archive.is_damaged(name)).map(|&name| Gap::Damaged(name));
            let gaps: BTreeSet<_> = index.gaps().into_values().chain(damaged).collect();
            Ok(Listing {
                moments: index
                    .moments()
                    .map(|name| Moment { time: name.time, is_full: name.since.is_none() })
                    .collect(),
                problems: gaps.into_iter().map(|gap| archive.describe(gap)).collect(),
            })
        })
    }

    /// Builds the last moment that is not after `at` as a new file, which appears only once it has passed a check.
    pub fn restore(&mut self, path: &Path, at: Option<Time>, key: Option<Key>) -> Result<Time> {
        let failed = |error| about_path("restore to", path, error);
        self.with_names(|archive, names| {
            let draft = Draft::new(path, ".instardb-restore-").map_err(failed)?;
            let (time, permissions) = archive.build(names, draft.disk(), at, key)?;
            ensure_not_cancelled(archive.cancel)?;
            draft.publish(permissions).map_err(failed).map(|()| time)
        })
    }

    /// As `restore`, onto an empty disk.
    pub fn restore_onto(&mut self, disk: Arc<dyn Disk>, at: Option<Time>, key: Option<Key>) -> Result<Time> {
        self.with_names(|archive, names| Ok(archive.build(names, disk.clone(), at, key)?.0))
    }

    fn with_names<T>(&mut self, mut work: impl FnMut(&mut Self, &[Name]) -> Result<T>) -> Result<T> {
        let (mut names, mut attempts) = (self.names()?, 1);
        loop {
            let outcome = work(self, &names);
            let may_be_stale = match &outcome {
                Err(Error::Io(error)) => error.kind() == io::ErrorKind::NotFound,
                outcome => matches!(outcome, Err(Error::BrokenBackup(_))),
            };
            if !may_be_stale || attempts == MAX_ATTEMPTS {
                return outcome;
            }
            let before = std::mem::replace(&mut names, self.names()?);
            if before == names {
                return outcome;
            }
            attempts += 1;
        }
    }

    fn names(&self) -> Result<Vec<Name>> {
        let path = self.folder.path();
        let files = self.folder.list().map_err(|error| about_path("read the folder", path, error))?;
        let names: BTreeSet<_> = files.iter().filter_map(|file| Name::parse(file)).collect();
        if names.is_empty() {
            return Err(Error::NoSuchMoment(format!("{} holds no backup. Check the path", path.display())));
        }
        Ok(Vec::from_iter(names))
    }

    fn is_damaged(&self, name: &Name) -> bool {
        self.verified.get(name).is_some_and(Option::is_some)
    }

    /// Reads `some` of `names`, and returns what is then known of them all.
    fn verify(&mut self, names: &[Name], some: &[Name]) -> Result<Index> {
        for &name in some {
            if !self.verified.contains_key(&name) {
                let damage = match Segment::verify(self.folder, name, self.cancel) {
                    Err(Error::Corrupt(damage)) => Some(damage),
                    verified => verified.map(|()| None)?,
                };
                self.verified.insert(name, damage);
            }
        }
        Ok(Index::new(names.to_vec(), &names.iter().copied().filter(|name| self.is_damaged(name)).collect()))
    }

    /// The verified segments that rebuild the last moment not after `at`. An earlier moment is never used in its place.
    fn chain(&mut self, names: &[Name], at: Time) -> Result<Vec<Name>> {
        let mut index = self.verify(names, &[])?;
        let times = index.moments().map(|name| name.time).chain(index.gaps().into_keys());
        let time = times.filter(|&time| time <= at).max().ok_or_else(|| {
            Error::NoSuchMoment(format!("the backup has nothing as old as {at}. Its first moment is {}", names[0].time))
        })?;
        while let Some(chain) = index.chain(time) {
            index = self.verify(names, &chain)?;
            if !chain.iter().any(|name| self.is_damaged(name)) {
                return Ok(chain);
            }
        }
        let index = self.verify(names, names)?;
        let problem = index.gaps().get(&time).map_or_else(|| "a segment is missing".into(), |&gap| self.describe(gap));
        let times = || index.moments().map(|name| name.time);
        let advice = match (times().rfind(|&other| other < time), times().find(|&other| other > time)) {
            (Some(last), _) => format!("The last moment before it that can still be had is {last}: pass --at {last}"),
            (None, Some(first)) => format!("The first moment that can still be had is {first}: pass --at {first}"),
            (None, None) => "No moment can be had without it".into(),
        };
        Err(Error::BrokenBackup(format!("the moment {time} cannot be restored, because {problem}. {advice}")))
    }

    fn describe(&self, gap: Gap) -> String {
        let (Gap::Damaged(name) | Gap::Before(name)) = gap;
        if let Some(Some(damage)) = self.verified.get(&name) {
            return format!("the segment {} is damaged: {damage}", name.file());
        }
        match Segment::open(self.folder, name).ok().and_then(|segment| segment.parent) {
            Some(parent) => format!("the segment {}, or one that it was merged into, is missing", parent.file()),
            None => format!("the segment before {} is missing", name.file()),
        }
    }

    fn build(
        &mut self,
        names: &[Name],
        disk: Arc<dyn Disk>,
        at: Option<Time>,
        key: Option<Key>,
    ) -> Result<(Time, Option<Permissions>)> {
        let chain = self.chain(names, at.unwrap_or(Time(i64::MAX)))?;
        let name = chain[chain.len() - 1];
        let last = Segment::open(self.folder, name)?;
        let broken = |what: &str| Error::BrokenBackup(format!("what {} builds is damaged: {what}", name.file()));
        let explain = |error| if let Error::Corrupt(what) = &error { broken(what) } else { error };
        let later = names.iter().rev().take_while(|other| other.time > name.time);
        let keys = self.unlock(&last.state, later, key).map_err(explain)?;

        let (target, owners) = (Device::new(disk.clone()), owners(self.folder, &chain)?);
        target.with(|disk| disk.set_size(0))?;
        for position in BTreeSet::from_iter(owners.values()) {
            Segment::open(self.folder, chain[*position])?.read_pages(
                |page| owners.get(&page) == Some(position),
                self.cancel,
                |run, pages| target.write_pages(run[0].0, pages),
            )?;
        }
        write_head(&target, &last.state.header, keys.as_ref().map(|(slot, cipher)| (slot, cipher)))?;

        let store = Store::with_disk(disk, Options { read_only: true, key, ..Options::default() }).map_err(explain)?;
        match store.check(&store.snapshot()?)?.first() {
            Some(problem) => Err(broken(problem)),
            None => Ok((name.time, last.permissions()?)),
        }
    }

    /// A moment opens with the key that the database had then, or with any that it was changed to afterwards.
    fn unlock<'n>(
        &self,
        state: &State,
        later: impl Iterator<Item = &'n Name>,
        key: Option<Key>,
    ) -> Result<Option<(KeySlot, Cipher)>> {
        let (own, key) = match (state.key_slot, key) {
            (None, None) => return Ok(None),
            (None, Some(_)) => return Err(Error::Key(KeyProblem::NotEncrypted)),
            (Some(_), None) => return Err(Error::Key(KeyProblem::Missing)),
            (Some(slot), Some(key)) => (slot, key),
        };
        let open = |slot: KeySlot| {
            let cipher = slot.cipher(&key)?;
            cipher.authenticate(&state.header).map(|()| (slot, cipher))
        };
        let mut others = later.filter_map(|&name| Segment::open(self.folder, name).ok()?.state.key_slot);
        open(own).or_else(|error| others.find_map(|slot| open(slot).ok()).ok_or(error)).map(Some)
    }
}
