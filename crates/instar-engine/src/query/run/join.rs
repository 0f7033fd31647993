//! Nested loops, in which each step finds the rows that match those of the steps before it.

use super::{Executor, Flow, Scan, Visit};
use crate::Result;
use crate::query::eval::Row;
use crate::query::memory::{ByteList, KeyTable, Reservation};
use crate::query::mistyped;
use crate::query::plan::{Filter, Input, Lookup, Plan, Reading, Step};
use crate::query::tree::{Id, JoinKind};

/// A source's rows by join key. Those with one key are chained in the order in which they were read.
pub struct HashedRows {
    keys: KeyTable,
    rows: ByteList,
    /// By key: its first row and its last.
    chains: Vec<(u32, u32)>,
    /// By row: the next with the same key. A chain's last row has none that matters.
    next: Vec<u32>,
    memory: Reservation,
}

impl Executor {
    /// The first step passes over `skip` rows.
    pub(super) fn join(&self, plan: &Plan, outer: &Row, skip: u64, visit: Visit) -> Result<()> {
        if self.passes(&plan.conditions, outer)? {
            self.join_steps(&plan.steps, outer, skip, visit)?;
        }
        Ok(())
    }

    fn join_steps(&self, steps: &[Step], outer: &Row, skip: u64, visit: Visit) -> Result<Flow> {
        let Some((step, rest)) = steps.split_first() else { return visit(outer) };
        let lookup = step.lookup.as_ref().filter(|lookup| self.is_due(lookup));
        let filter = lookup.map(|lookup| &lookup.filter).or(step.direct.as_ref().map(|direct| &direct.filter));
        let (filter, mut has_match) = (filter.ok_or_else(mistyped)?, false);
        let mut try_row = |row: &Row| {
            if !self.admits(filter, row)? {
                return Ok(Flow::More);
            }
            has_match = true;
            self.go_on(step, rest, row, visit)
        };
        let flow = match (lookup, &step.direct) {
            (Some(lookup), _) => self.probe(step.source, lookup, outer, &mut try_row)?,
            (None, direct) => {
                self.read(step.source, direct.as_ref().ok_or_else(mistyped)?, outer, skip, &mut try_row)?
            }
        };
        if step.join == JoinKind::Left && !has_match {
            return self.go_on(step, rest, &outer.with_plain(step.source, &[]), visit);
        }
        Ok(flow)
    }

    /// Hands a row of one step to the steps after it.
    #[inline]
    pub(super) fn go_on(&self, step: &Step, rest: &[Step], row: &Row, visit: Visit) -> Result<Flow> {
        match self.passes(&step.afterwards, row)? {
            true if rest.is_empty() => visit(row),
            true => self.join_steps(rest, row, 0, visit),
            false => Ok(Flow::More),
        }
    }

    #[inline]
    pub(super) fn admits(&self, filter: &Filter, row: &Row) -> Result<bool> {
        let is_screened_out = |screen| matches!(self.truth(screen, row), Ok(None | Some(false)));
        Ok(!filter.screens.iter().any(is_screened_out) && self.passes(&filter.conditions, row)?)
    }

    /// Counts a run of the lookup's step, and tells whether there have been enough to use it.
    #[inline]
    fn is_due(&self, lookup: &Lookup) -> bool {
        let mut runs = self.memos.runs.borrow_mut();
        if runs.len() <= lookup.slot {
            runs.resize(lookup.slot + 1, 0);
        }
        runs[lookup.slot] += 1;
        runs[lookup.slot] > lookup.after
    }

    #[inline]
    fn read(
        &self,
        source: Id,
        reading: &Reading,
        outer: &Row,
        skip: u64,
        visit: &mut impl FnMut(&Row) -> Result<Flow>,
    ) -> Result<Flow> {
        match &reading.input {
            Input::Table(access) => Scan::skipping(skip).drive(self, (source, access), outer, visit),
            Input::Computed(relation) => {
                let mut flow = Flow::More;
                self.compute(relation, outer, &mut |fields| {
                    self.proceed()?;
                    flow = visit(&outer.with_plain(source, fields))?;
                    Ok(flow)
                })?;
                Ok(flow)
            }
        }
    }

    fn probe(
        &self,
        source: Id,
        lookup: &Lookup,
        outer: &Row,
        visit: &mut impl FnMut(&Row) -> Result<Flow>,
    ) -> Result<Flow> {
        let hashed = self.memos.lookups.get(lookup.slot, || self.hash_rows(source, lookup))?;
        let mut key = self.scratch.take();
        self.make_key(&lookup.probes, outer, &mut key)?;
        let found = hashed.keys.find(&key);
        self.scratch.set(key);
        let Some((mut at, last)) = found.map(|number| hashed.chains[number]) else { return Ok(Flow::More) };
        loop {
            self.proceed()?;
            let flow = visit(&outer.with_packed(&lookup.columns, hashed.rows.get(at as usize)))?;
            if flow == Flow::Enough || at == last {
                return Ok(flow);
            }
            at = hashed.next[at as usize];
        }
    }

    #[inline(never)]
    fn hash_rows(&self, source: Id, lookup: &Lookup) -> Result<HashedRows> {
        const LINK_BYTES: usize = 12;
        let (keys, rows, chains, next) = Default::default();
        let mut hashed = HashedRows { keys, rows, chains, next, memory: self.memory.reservation() };
        let mut bytes = Vec::new();
        self.read(source, &lookup.reading, &Row::NONE, 0, &mut |row| {
            // A null key equals nothing.
            if !self.admits(&lookup.reading.filter, row)? || self.make_key(&lookup.keys, row, &mut bytes)? {
                return Ok(Flow::More);
            }
            let HashedRows { keys, rows, chains, next, memory } = &mut hashed;
            let at = rows.len() as u32;
            match keys.intern_within(memory, &bytes)? {
                (_, true) => chains.push((at, at)),
                (number, false) => next[std::mem::replace(&mut chains[number].1, at) as usize] = at,
            }
            bytes.clear();
            row.pack(&lookup.columns, &mut bytes)?;
            memory.grow(bytes.len() + ByteList::ITEM_BYTES + LINK_BYTES)?;
            rows.push(&bytes);
            next.push(at);
            Ok(Flow::More)
        })?;
        Ok(hashed)
    }
}
