//! Estimates of how many rows there are, made from the trees as they are now. Nothing is stored, so nothing goes stale.
//!
//! A range of constants is counted in its index. All else comes from a sample of the table's rows: a filter is tried
//! on them, and the rows that share a join key are counted for a few of them.

use std::collections::HashMap;
use std::rc::Rc;

use instar_store::TreeId;

use super::assumptions::{Assumption, Quantity};
use super::hint::{Choices, Test};
use super::planner::Planner;
use super::search::{Arm, KeyShape, Search};
use crate::query::eval::Row;
use crate::query::memory::{ByteList, KeyTable};
use crate::query::tree::{Expr, Id};
use crate::{Result, Table, key};

const SAMPLED_ROWS: usize = 128;
const SAMPLED_KEYS: usize = 8;
/// The share of rows that passes a test of which nothing is known.
pub const UNKNOWN_SHARE: f64 = 1.0 / 3.0;

#[derive(Default)]
pub struct Statistics {
    samples: HashMap<TreeId, Rc<ByteList>>,
    /// By tree and number of leading parts.
    rows_per_key: HashMap<(TreeId, usize), f64>,
}

/// How much a search reads.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub ranges: f64,
    pub entries: f64,
}

impl Planner<'_> {
    /// Counts something, and notes that the plan depends on it.
    pub fn assume(&self, quantity: Quantity) -> Result<Option<f64>> {
        if let Some(known) = self.assumptions.borrow().iter().find(|known| known.quantity == quantity) {
            return Ok(known.amount);
        }
        let amount = quantity.measure(self.view, &self.evaluator)?;
        self.view.control().proceed()?;
        self.assumptions.borrow_mut().push(Assumption { quantity, amount });
        Ok(amount)
    }

    pub fn extent(&self, table: &Table, source: Id, search: &Search) -> Result<Extent> {
        let all = self.view.tree(search.shape.tree)?.len() as f64;
        if search.is_whole() {
            if search.shape.filter.is_some() {
                self.assume(Quantity::Rows(search.shape.tree))?;
            }
            return Ok(Extent { ranges: 1.0, entries: all });
        }
        let ranges = search.arms.iter().map(|arm| self.range_count(arm)).sum::<Result<f64>>()?;
        let is_of_fixed_size = || !search.tests().any(|test| matches!(test, Test::In(Choices::Tuples(_), _)));
        if search.tests().all(Test::is_constant)
            && !(search.is_unique() && is_of_fixed_size())
            && let Some(entries) = self.assume(Quantity::Entries(search.clone()))?
        {
            return Ok(Extent { ranges, entries });
        }
        let mut entries = 0.0;
        for arm in &search.arms {
            let per_range = match arm.exact.len() {
                _ if arm.is_unique(&search.shape) => 1.0,
                0 => all,
                parts => self.rows_per_key(table, source, &search.shape, parts)?,
            };
            entries += self.range_count(arm)? * per_range * UNKNOWN_SHARE.powi(arm.bounds.len().min(2) as i32);
        }
        Ok(Extent { ranges, entries: entries.min(all.max(1.0)) })
    }

    fn range_count(&self, arm: &Arm) -> Result<f64> {
        Ok(match arm.choices() {
            None => 1.0,
            Some(Choices::Tuples(list)) => self.evaluator.arguments.list(list)?.tuples.len() as f64,
            Some(Choices::Values(values)) => values.len() as f64,
            Some(Choices::Select(select)) => self.plan(select)?.rows,
        })
    }

    /// The mean number of entries that share their leading parts.
    pub fn rows_per_key(&self, table: &Table, source: Id, shape: &KeyShape, parts: usize) -> Result<f64> {
        if shape.is_unique_in(parts) {
            return Ok(1.0);
        }
        if let Some(&known) = self.statistics.borrow().rows_per_key.get(&(shape.tree, parts)) {
            return Ok(known);
        }
        let (sample, tree) = (self.sample(table)?, self.view.tree(shape.tree)?);
        let (mut counted, mut keys) = (0.0, 0.0);
        for bytes in sample.iter().step_by((sample.len() / SAMPLED_KEYS).max(1)) {
            let (row, mut prefix) = (Row::NONE.with_stored(source, table, &[], bytes), Vec::new());
            let has_key = shape.parts[..parts].iter().all(|part| {
                let start = prefix.len();
                let is_null = self.evaluator.push_key(&part.expr, &row, &mut prefix).unwrap_or(true);
                part.orient(&mut prefix[start..]);
                !is_null
            });
            if has_key {
                // A key is drawn as often as it has rows, which its share in the count makes up for.
                keys += 1.0 / tree.estimate_range(&prefix, &[&prefix[..], &[key::AFTER_ALL]].concat())?.max(1) as f64;
                counted += 1.0;
            }
        }
        let mean = if counted > 0.0 { counted / keys } else { 1.0 };
        self.statistics.borrow_mut().rows_per_key.insert((shape.tree, parts), mean);
        Ok(mean)
    }

    /// How many values an expression takes, judged by how many the sample has just once (Haas and Stokes, 1998).
    pub fn sampled_distinct(&self, table: &Table, source: Id, expr: &Expr, rows: f64) -> Result<f64> {
        let (sample, mut values, mut counts, mut bytes) =
            (self.sample(table)?, KeyTable::default(), Vec::new(), Vec::new());
        for stored in sample.iter() {
            self.view.control().proceed()?;
            let row = Row::NONE.with_stored(source, table, &[], stored);
            if self.evaluator.make_key(std::slice::from_ref(expr), &row, &mut bytes).is_ok() {
                let (number, _) = values.intern(&bytes);
                counts.resize(values.len(), 0);
                counts[number] += 1;
            }
        }
        let (drawn, seen) = (sample.len() as f64, counts.len() as f64);
        let once = counts.iter().filter(|count| **count == 1).count() as f64;
        Ok(if seen == 0.0 { rows } else { drawn * seen / (drawn - once + once * drawn / rows.max(drawn)) })
    }

    /// How many rows of the sample pass all of the conditions, and how many it has.
    pub fn sampled_share(&self, table: &Table, source: Id, conditions: &[&Expr]) -> Result<(f64, f64)> {
        let (sample, mut passed) = (self.sample(table)?, 0.0);
        for bytes in sample.iter() {
            self.view.control().proceed()?;
            let row = Row::NONE.with_stored(source, table, &[], bytes);
            let passes = |condition: &&Expr| matches!(self.evaluator.truth(condition, &row), Ok(Some(true)));
            passed += f64::from(conditions.iter().all(passes));
        }
        Ok((passed, sample.len() as f64))
    }

    fn sample(&self, table: &Table) -> Result<Rc<ByteList>> {
        if let Some(known) = self.statistics.borrow().samples.get(&table.tree()) {
            return Ok(known.clone());
        }
        let mut rows = ByteList::default();
        self.view.tree(table.tree())?.sample(SAMPLED_ROWS, |row| rows.push(row))?;
        Ok(self.statistics.borrow_mut().samples.entry(table.tree()).or_insert(Rc::new(rows)).clone())
    }
}
