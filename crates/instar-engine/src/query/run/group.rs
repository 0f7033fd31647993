//! GROUP BY. Each group keeps what is read of its first row, and an accumulator for each aggregate.
//!
//! Groups are found by hashing. When the rows arrive in the order of their keys, only the current group is kept.

use super::accumulator::Accumulator;
use super::{Executor, Flow, Visit};
use crate::query::eval::{Row, check_row_bytes};
use crate::query::memory::{ByteList, KeyTable, Reservation};
use crate::query::plan::{Plan, Shortcut};
use crate::query::tree::Grouping;
use crate::{Field, Result};

struct Groups<'a> {
    executor: &'a Executor,
    grouping: &'a Grouping,
    plan: &'a Plan,
    keys: KeyTable,
    /// The key of the latest row, and its group.
    latest: (Vec<u8>, usize),
    first_rows: ByteList,
    /// For each group in turn, one for each call.
    accumulators: Vec<Accumulator>,
    /// The arguments that DISTINCT aggregates have met, each after its accumulator's position.
    counted: KeyTable,
    memory: Reservation,
    bytes: Vec<u8>,
}

impl Executor {
    pub(super) fn group(&self, grouping: &Grouping, plan: &Plan, outer: &Row, visit: Visit) -> Result<()> {
        if !plan.shortcuts.is_empty() {
            return self.take_shortcuts(grouping, plan, outer, visit);
        }
        let (executor, memory) = (self, self.memory.reservation());
        let (keys, latest, first_rows, accumulators, counted, bytes) = Default::default();
        let mut groups = Box::new(Groups {
            executor,
            grouping,
            plan,
            keys,
            latest,
            first_rows,
            accumulators,
            counted,
            memory,
            bytes,
        });
        if grouping.keys.is_empty() {
            groups.start()?;
        }
        let mut flow = Flow::More;
        self.join(plan, outer, 0, &mut |row| {
            if !grouping.keys.is_empty() && groups.is_another(row)? {
                flow = if plan.streams_groups { groups.hand_on(outer, visit)? } else { Flow::More };
                groups.enter(row)?;
            }
            if flow == Flow::More { groups.add(row).map(|()| flow) } else { Ok(flow) }
        })?;
        if flow == Flow::More {
            groups.hand_on(outer, visit)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn take_shortcuts(&self, grouping: &Grouping, plan: &Plan, outer: &Row, visit: Visit) -> Result<()> {
        let mut fields = Vec::new();
        for shortcut in &plan.shortcuts {
            match shortcut {
                Shortcut::StoredCount(tree) => Field::write_int(self.tree(*tree)?.len() as i64, &mut fields),
                Shortcut::FirstValue(select) => self.only_value(select, outer)?.encode(&mut fields)?,
            }
        }
        let row = outer.with_plain(grouping.id, &fields);
        if self.passes(grouping.having.as_slice(), &row)? {
            visit(&row)?;
        }
        Ok(())
    }
}

impl Groups<'_> {
    /// Whether the row's key differs from that of the row before.
    #[inline]
    fn is_another(&mut self, row: &Row) -> Result<bool> {
        self.executor.make_key(&self.grouping.keys, row, &mut self.bytes)?;
        let differs = self.bytes != self.latest.0;
        std::mem::swap(&mut self.bytes, &mut self.latest.0);
        Ok(differs)
    }

    /// Finds or starts the group of the latest key.
    #[inline]
    fn enter(&mut self, row: &Row) -> Result<()> {
        let is_new;
        (self.latest.1, is_new) = match self.plan.streams_groups {
            true => (0, true),
            false => self.keys.intern_within(&mut self.memory, &self.latest.0)?,
        };
        if is_new {
            self.bytes.clear();
            row.pack(&self.plan.group_columns, &mut self.bytes)?;
            self.start()?;
        }
        Ok(())
    }

    /// Adds a group whose first row is in `bytes`.
    fn start(&mut self) -> Result<()> {
        let calls = &self.grouping.aggregates;
        self.memory.grow(self.bytes.len() + ByteList::ITEM_BYTES + calls.len() * size_of::<Accumulator>())?;
        self.first_rows.push(&self.bytes);
        self.accumulators.extend(calls.iter().map(Accumulator::new));
        Ok(())
    }

    #[inline]
    fn add(&mut self, row: &Row) -> Result<()> {
        let (executor, calls) = (self.executor, &self.grouping.aggregates);
        for (position, call) in (self.latest.1 * calls.len()..).zip(calls) {
            if !executor.passes(call.filter.as_slice(), row)? {
                continue;
            }
            if call.distinct {
                executor.make_key(&call.arguments, row, &mut self.bytes)?;
                self.bytes.extend_from_slice(&(position as u32).to_le_bytes());
                if !self.counted.intern_within(&mut self.memory, &self.bytes)?.1 {
                    continue;
                }
            }
            self.accumulators[position].add(executor, call, row, &mut self.memory)?;
        }
        Ok(())
    }

    /// Finishes the groups so far, and forgets them.
    fn hand_on(&mut self, outer: &Row, visit: Visit) -> Result<Flow> {
        let Self { executor, grouping, plan, first_rows, accumulators, counted, memory, bytes, .. } = self;
        let mut accumulators = accumulators.drain(..);
        for first_row in first_rows.iter() {
            executor.proceed()?;
            bytes.clear();
            for (call, accumulator) in grouping.aggregates.iter().zip(&mut accumulators) {
                accumulator.finish(call)?.encode(bytes)?;
                check_row_bytes(bytes)?;
            }
            let first = outer.with_packed(&plan.group_columns, first_row);
            let row = first.with_plain(grouping.id, bytes);
            if executor.passes(grouping.having.as_slice(), &row)? && visit(&row)? == Flow::Enough {
                return Ok(Flow::Enough);
            }
        }
        first_rows.clear();
        counted.clear();
        memory.release();
        Ok(Flow::More)
    }
}
