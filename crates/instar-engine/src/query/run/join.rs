//! Nested loops, in which each step finds the rows that match those of the steps before it.

use super::{Executor, Flow, Scan, Visit};
use crate::Result;
use crate::query::eval::Row;
use crate::query::memory::{ByteList, KeyTable, Reservation};
use crate::query::plan::{Input, Lookup, Plan, Step};
use crate::query::tree::JoinKind;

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
    pub(super) fn join(&self, plan: &Plan, outer: &Row, visit: Visit) -> Result<()> {
        if self.passes(&plan.conditions, outer)? {
            self.join_steps(&plan.steps, outer, visit)?;
        }
        Ok(())
    }

    fn join_steps(&self, steps: &[Step], outer: &Row, visit: Visit) -> Result<Flow> {
        let Some((step, rest)) = steps.split_first() else { return visit(outer) };
        let mut go_on = |row: &Row| match self.passes(&step.afterwards, row)? {
            true if rest.is_empty() => visit(row),
            true => self.join_steps(rest, row, visit),
            false => Ok(Flow::More),
        };
        let mut has_match = false;
        let try_row = |row: &Row| {
            self.proceed()?;
            if !self.passes(&step.conditions, row)? {
                return Ok(Flow::More);
            }
            has_match = true;
            go_on(row)
        };
        let flow = match &step.lookup {
            Some(lookup) => self.probe(step, lookup, outer, try_row)?,
            None => self.read(step, outer, try_row)?,
        };
        if step.join == JoinKind::Left && !has_match { go_on(&outer.with_plain(step.source, &[])) } else { Ok(flow) }
    }

    #[inline]
    fn read(&self, step: &Step, outer: &Row, mut visit: impl FnMut(&Row) -> Result<Flow>) -> Result<Flow> {
        match &step.input {
            Input::Table(access) => Scan::open(self, access, outer)?.drive(self.view()?, access, |key, row| {
                visit(&outer.with_stored(step.source, &access.table, key, row))
            }),
            Input::Computed(relation) => {
                let mut flow = Flow::More;
                self.compute(relation, outer, &mut |fields| {
                    flow = visit(&outer.with_plain(step.source, fields))?;
                    Ok(flow)
                })?;
                Ok(flow)
            }
        }
    }

    fn probe(
        &self,
        step: &Step,
        lookup: &Lookup,
        outer: &Row,
        mut visit: impl FnMut(&Row) -> Result<Flow>,
    ) -> Result<Flow> {
        let hashed = self.memos.lookups.get(step.source, || self.hash_rows(step, lookup))?;
        let mut key = self.scratch.take();
        self.make_key(&lookup.probes, outer, &mut key)?;
        let found = hashed.keys.find(&key);
        self.scratch.set(key);
        let Some((mut at, last)) = found.map(|number| hashed.chains[number]) else { return Ok(Flow::More) };
        loop {
            let flow = visit(&outer.with_packed(&lookup.columns, hashed.rows.get(at as usize)))?;
            if flow == Flow::Enough || at == last {
                return Ok(flow);
            }
            at = hashed.next[at as usize];
        }
    }

    #[inline(never)]
    fn hash_rows(&self, step: &Step, lookup: &Lookup) -> Result<HashedRows> {
        const LINK_BYTES: usize = 12;
        let (keys, rows, chains, next) = Default::default();
        let mut hashed = HashedRows { keys, rows, chains, next, memory: self.memory.reservation() };
        let mut bytes = Vec::new();
        self.read(step, &Row::NONE, |row| {
            self.proceed()?;
            // A null key equals nothing.
            if !self.passes(&lookup.conditions, row)? || self.make_key(&lookup.keys, row, &mut bytes)? {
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
