//! Which moments a set of segments can rebuild, going by their names alone.

use std::collections::{BTreeMap, BTreeSet};

use super::name::{Name, Time};

pub struct Index {
    /// Oldest first.
    pub names: Vec<Name>,
    /// For each moment that can be rebuilt, the last segment of its shortest chain.
    reachable: BTreeMap<Time, Name>,
}

/// Why a moment cannot be rebuilt.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    Damaged(Name),
    /// Nothing has the moment that this segment builds on.
    Before(Name),
}

impl Index {
    pub fn new(mut names: Vec<Name>, damaged: &BTreeSet<Name>) -> Self {
        names.sort_unstable();
        let mut reachable = BTreeMap::new();
        for name in names.iter().filter(|name| !damaged.contains(name)) {
            if name.since.is_none_or(|since| reachable.contains_key(&since)) {
                reachable.entry(name.time).or_insert(*name);
            }
        }
        Self { names, reachable }
    }

    pub fn newest(&self) -> Option<Name> {
        self.names.last().copied()
    }

    /// The last segment of each moment that can be rebuilt, oldest first.
    pub fn moments(&self) -> impl DoubleEndedIterator<Item = Name> {
        self.reachable.values().copied()
    }

    pub fn has_moment(&self, name: Name) -> bool {
        self.reachable.get(&name.time) == Some(&name)
    }

    /// The segments that rebuild a moment, starting with a full one.
    pub fn chain(&self, time: Time) -> Option<Vec<Name>> {
        let last = *self.reachable.get(&time)?;
        let mut chain: Vec<_> =
            std::iter::successors(Some(last), |name| self.reachable.get(&name.since?).copied()).collect();
        chain.reverse();
        Some(chain)
    }

    /// Each moment that cannot be rebuilt, and why. What a merge had not finished removing is no loss, and is left out.
    pub fn gaps(&self) -> BTreeMap<Time, Gap> {
        let mut gaps = BTreeMap::new();
        for (&name, cover) in self.names.iter().zip(self.covers()) {
            if cover.is_none() && !self.reachable.contains_key(&name.time) {
                let gap = match name.since.filter(|since| !self.reachable.contains_key(since)) {
                    Some(since) => gaps.get(&since).copied().unwrap_or(Gap::Before(name)),
                    None => Gap::Damaged(name),
                };
                gaps.entry(name.time).or_insert(gap);
            }
        }
        gaps
    }

    /// For each of `names`, the segment that it was merged into.
    pub fn covers(&self) -> Vec<Option<Name>> {
        let (mut covers, mut widest) = (vec![None; self.names.len()], None::<Name>);
        for (position, name) in self.names.iter().enumerate().rev() {
            let own = self.reachable.get(&name.time).copied().filter(|own| own.since.is_some());
            widest = [widest, own].into_iter().flatten().min_by_key(|other| other.since);
            covers[position] = widest.filter(|widest| widest != name && widest.since <= name.since);
        }
        covers
    }
}
