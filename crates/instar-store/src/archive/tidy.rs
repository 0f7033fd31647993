//! Merging and expiring old segments.
//!
//! Every moment is kept for an hour, the last of each minute for a day, and then the last of each hour. A chain goes
//! once the full segment after it is older than the retention. Nothing is removed until what replaces it is verified.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::Folder;
use super::index::Index;
use super::name::{Name, Time};
use super::segment::{Segment, SegmentWriter, owners};
use crate::error::{Error, Result, about_path};

const MINUTE_MS: i64 = 60_000;
const HOUR_MS: i64 = 60 * MINUTE_MS;
pub const DAY_MS: i64 = 24 * HOUR_MS;
/// A period that ended this long ago keeps only its last moment. Longest first.
const PERIODS_AND_AGES: [(i64, i64); 2] = [(HOUR_MS, DAY_MS), (MINUTE_MS, HOUR_MS)];

pub struct Tidier<'a> {
    pub folder: &'a dyn Folder,
    /// What is found damaged is left alone, and added here so that the shipper builds on it no further.
    pub damaged: &'a mut BTreeSet<Name>,
    pub cancel: &'a AtomicBool,
}

impl Tidier<'_> {
    pub fn tidy(&mut self, index: &Index, now: Time, retention: Duration) -> Result<()> {
        let horizon = Time(now.0.saturating_sub(retention.as_millis().try_into().unwrap_or(i64::MAX)));
        let oldest_needed = index.moments().rfind(|name| name.since.is_none() && name.time <= horizon);
        let expired = index.names.partition_point(|name| oldest_needed.is_some_and(|full| name.time < full.time));
        if let Some(full) = oldest_needed {
            self.replace(&index.names[..expired], full)?;
        }

        let (mut leftovers, mut moments) = (Vec::new(), Vec::new());
        for (&name, cover) in index.names.iter().zip(index.covers()).skip(expired) {
            match cover {
                Some(cover) => leftovers.push((name, cover)),
                None => moments.push(name),
            }
        }
        for run in leftovers.chunk_by(|left, right| left.1 == right.1) {
            self.replace(&Vec::from_iter(run.iter().map(|(name, _)| *name)), run[0].1)?;
        }
        let belong_together = |left: &Name, right: &Name| {
            let period = period_of(left.time, now);
            left.since.is_some()
                && right.since == Some(left.time)
                && period.is_some()
                && period == period_of(right.time, now)
        };
        moments.retain(|name| index.has_moment(*name));
        moments.chunk_by(belong_together).filter(|run| run.len() > 1).try_for_each(|run| self.merge(run))
    }

    /// Newest first, so that what an interruption leaves can still be restored.
    fn replace(&mut self, old: &[Name], new: Name) -> Result<()> {
        if old.is_empty() || !self.is_sound(new)? {
            return Ok(());
        }
        let remove = |name: &Name| self.folder.remove(&name.file());
        old.iter().rev().try_for_each(remove).map_err(|error| about_path("tidy", self.folder.path(), error))
    }

    fn is_sound(&mut self, name: Name) -> Result<bool> {
        match Segment::verify(self.folder, name, self.cancel) {
            Err(Error::Corrupt(_)) => {
                self.damaged.insert(name);
                Ok(false)
            }
            verified => verified.map(|()| true),
        }
    }

    fn merge(&mut self, run: &[Name]) -> Result<()> {
        match self.write_merged(run) {
            Err(Error::Corrupt(_)) => run.iter().try_for_each(|&name| self.is_sound(name).map(drop)),
            merged => self.replace(run, merged?),
        }
    }

    fn write_merged(&self, run: &[Name]) -> Result<Name> {
        let (time, owners) = (run[run.len() - 1].time, owners(self.folder, run)?);
        let (first, last) = (Segment::open(self.folder, run[0])?, Segment::open(self.folder, run[run.len() - 1])?);
        let name = Name { time, since: run[0].since };
        self.folder.create(&name.file(), last.permissions()?, &mut |disk| {
            let (mut writer, mut dropped) = (SegmentWriter::new(disk), BTreeSet::new());
            for (position, &name) in run.iter().enumerate() {
                let segment = Segment::open(self.folder, name)?;
                let is_kept = |page| owners.get(&page) == Some(&position);
                segment
                    .read_pages(is_kept, self.cancel, |entries, pages| writer.push(entries.iter().copied(), pages))?;
                dropped.extend(segment.dropped.iter().filter(|page| !owners.contains_key(page)));
            }
            writer.finish(time, first.parent, &last.state, &Vec::from_iter(dropped)).map(drop)
        })?;
        Ok(name)
    }
}

/// The length and the number of the period in which only the last moment is kept, if `time` is old enough to have one.
fn period_of(time: Time, now: Time) -> Option<(i64, i64)> {
    PERIODS_AND_AGES.into_iter().find_map(|(length, age)| {
        let number = time.0.div_euclid(length);
        ((number + 1) * length + age <= now.0).then_some((length, number))
    })
}
