//! The sources that are not tables.

use super::{Executor, Flow, Sink, row_identity};
use crate::query::eval::Row;
use crate::query::memory::{ByteList, KeyTable, Reservation};
use crate::query::tree::{Expr, Relation, Select, SetOperator};
use crate::query::{invalid_value, mistyped};
use crate::{Field, Result};

pub struct SharedRows(ByteList, Reservation);

impl Executor {
    pub(super) fn compute(&self, relation: &Relation, outer: &Row, sink: Sink) -> Result<()> {
        match relation {
            Relation::Shared(select) if select.outer_columns().is_empty() => {
                let shared = self.memos.shared_rows.get(select.id, || self.keep_rows(select))?;
                for at in 0..shared.0.len() {
                    if sink(shared.0.get(at))? == Flow::Enough {
                        break;
                    }
                }
                Ok(())
            }
            Relation::Select(select) | Relation::Shared(select) => self.run(select, outer, sink),
            Relation::Values(rows) => self.values(rows, outer, sink),
            Relation::Series(bounds) => self.series(bounds, outer, sink),
            Relation::Compound { operator: SetOperator::Union, all, left, right } => {
                self.union(*all, [left, right], outer, sink)
            }
            Relation::Compound { operator, all, left, right } => {
                self.compare_sets(*operator == SetOperator::Intersect, *all, [left, right], outer, sink)
            }
            Relation::Table(_) => Err(mistyped()),
        }
    }

    fn keep_rows(&self, select: &Select) -> Result<SharedRows> {
        let mut shared = SharedRows(ByteList::default(), self.memory.reservation());
        self.run(select, &Row::NONE, &mut |row| {
            shared.1.grow(row.len() + ByteList::ITEM_BYTES)?;
            shared.0.push(row);
            Ok(Flow::More)
        })?;
        Ok(shared)
    }

    fn values(&self, rows: &[Vec<Expr>], outer: &Row, sink: Sink) -> Result<()> {
        let mut fields = Vec::new();
        for exprs in rows {
            fields.clear();
            exprs.iter().try_for_each(|expr| self.push_field(expr, outer, &mut fields))?;
            if sink(&fields)? == Flow::Enough {
                break;
            }
        }
        Ok(())
    }

    fn series(&self, [first, last, step]: &[Expr; 3], outer: &Row, sink: Sink) -> Result<()> {
        let (mut next, mut field) = (self.integer(first, outer)?, Vec::new());
        let Some((last, step)) = self.integer(last, outer)?.zip(self.integer(step, outer)?) else { return Ok(()) };
        if step == 0 {
            return Err(invalid_value("The step of generate_series cannot be zero."));
        }
        while let Some(number) = next.filter(|&number| if step > 0 { number <= last } else { number >= last }) {
            field.clear();
            Field::write_int(number, &mut field);
            next = if sink(&field)? == Flow::More { number.checked_add(step) } else { None };
        }
        Ok(())
    }

    fn union(&self, all: bool, sides: [&Select; 2], outer: &Row, sink: Sink) -> Result<()> {
        let (mut seen, mut memory, mut key) = (KeyTable::default(), self.memory.reservation(), Vec::new());
        let mut flow = Flow::More;
        for side in sides {
            if flow == Flow::More {
                self.run(side, outer, &mut |row| {
                    if all || seen.intern_within(&mut memory, row_identity(side, row, &mut key)?)?.1 {
                        flow = sink(row)?;
                    }
                    Ok(flow)
                })?;
            }
        }
        Ok(())
    }

    /// INTERSECT keeps the left rows that are also on the right, and EXCEPT the others.
    fn compare_sets(&self, keeps_common: bool, all: bool, sides: [&Select; 2], outer: &Row, sink: Sink) -> Result<()> {
        let (mut rows, mut memory, mut key) = (KeyTable::default(), self.memory.reservation(), Vec::new());
        let mut number_of = |side, row: &[u8], counts: &mut Vec<u64>| -> Result<usize> {
            let (number, _) = rows.intern_within(&mut memory, row_identity(side, row, &mut key)?)?;
            counts.resize(rows.len(), 0);
            Ok(number)
        };
        let ([left, right], mut counts) = (sides, Vec::new());
        self.run(right, outer, &mut |row| {
            let number = number_of(right, row, &mut counts)?;
            counts[number] += 1;
            Ok(Flow::More)
        })?;
        self.run(left, outer, &mut |row| {
            let number = number_of(left, row, &mut counts)?;
            let is_kept = (counts[number] > 0) == keeps_common;
            // With ALL, each right row pairs with one left row. Without, the count is set so that repeats are dropped.
            counts[number] = if all { counts[number].saturating_sub(1) } else { u64::from(!keeps_common) };
            if is_kept { sink(row) } else { Ok(Flow::More) }
        })
    }
}
