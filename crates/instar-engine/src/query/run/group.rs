//! GROUP BY, by hashing. Each group keeps what is read of its first row, and an accumulator for each aggregate.

use super::accumulator::Accumulator;
use super::{Executor, Flow, Visit};
use crate::Result;
use crate::query::eval::{Row, check_row_bytes};
use crate::query::memory::{ByteList, KeyTable, Reservation};
use crate::query::plan::{Input, Plan, Shortcut, Step};
use crate::query::tree::{AggregateCall, Grouping};

struct Groups<'a> {
    calls: &'a [AggregateCall],
    keys: KeyTable,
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
        let (calls, memory) = (&grouping.aggregates, self.memory.reservation());
        let (keys, first_rows, accumulators, counted, bytes) = Default::default();
        let mut groups = Box::new(Groups { calls, keys, first_rows, accumulators, counted, memory, bytes });
        if grouping.keys.is_empty() {
            groups.start()?;
        }
        match (plan.shortcut, &plan.steps[..]) {
            (Some(Shortcut::StoredCount), [Step { input: Input::Table(access), .. }]) => {
                groups.accumulators.iter_mut().for_each(|count| *count = Accumulator::Count(access.rows.len() as i64));
            }
            _ => self.join(plan, outer, &mut |row| {
                let group = if grouping.keys.is_empty() { 0 } else { groups.find(self, grouping, plan, row)? };
                groups.add(self, group, row)?;
                let is_answered = plan.shortcut.is_some() && groups.accumulators[0].has_extreme();
                Ok(if is_answered { Flow::Enough } else { Flow::More })
            })?,
        }

        let Groups { first_rows, accumulators, mut bytes, .. } = *groups;
        let mut accumulators = accumulators.into_iter();
        for group in 0..first_rows.len() {
            self.proceed()?;
            bytes.clear();
            for (call, accumulator) in calls.iter().zip(&mut accumulators) {
                accumulator.finish(call)?.encode(&mut bytes)?;
                check_row_bytes(&bytes)?;
            }
            let first = outer.with_packed(&plan.group_columns, first_rows.get(group));
            let row = first.with_plain(grouping.id, &bytes);
            if self.passes(grouping.having.as_slice(), &row)? && visit(&row)? == Flow::Enough {
                break;
            }
        }
        Ok(())
    }
}

impl Groups<'_> {
    #[inline]
    fn find(&mut self, executor: &Executor, grouping: &Grouping, plan: &Plan, row: &Row) -> Result<usize> {
        executor.make_key(&grouping.keys, row, &mut self.bytes)?;
        let (group, is_new) = self.keys.intern_within(&mut self.memory, &self.bytes)?;
        if is_new {
            self.bytes.clear();
            row.pack(&plan.group_columns, &mut self.bytes)?;
            self.start()?;
        }
        Ok(group)
    }

    /// Adds a group whose first row is in `bytes`.
    fn start(&mut self) -> Result<()> {
        self.memory.grow(self.bytes.len() + ByteList::ITEM_BYTES + self.calls.len() * size_of::<Accumulator>())?;
        self.first_rows.push(&self.bytes);
        self.accumulators.extend(self.calls.iter().map(Accumulator::new));
        Ok(())
    }

    #[inline]
    fn add(&mut self, executor: &Executor, group: usize, row: &Row) -> Result<()> {
        for (position, call) in (group * self.calls.len()..).zip(self.calls) {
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
}
