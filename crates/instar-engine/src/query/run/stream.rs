//! A select whose rows are asked for a batch at a time.

use std::sync::Arc;

use super::{Executor, Flow, Scan, Sort, SortedRun, Window};
use crate::Result;
use crate::query::eval::Row;
use crate::query::mistyped;
use crate::query::plan::{Plan, Step};
use crate::query::tree::Statement;

/// The rows of a select, in bounded memory. It holds its view until it is dropped.
///
/// A scan that gives at most one result for each of its rows stops when a batch is full, and goes on from there. Any
/// other plan is run to its end at the first batch, into a sorter that spills to disk.
pub struct RowStream {
    executor: Executor,
    statement: Arc<Statement>,
    window: Window,
    /// `None` once the table has been read.
    scan: Option<Scan>,
    sort: Option<Sort>,
    /// Rows that are in their final order, and come before any that are still to be read.
    sorted: Option<SortedRun>,
}

impl RowStream {
    pub(in crate::query) fn new(executor: Executor, statement: Arc<Statement>) -> Result<Self> {
        let select = statement.rows().ok_or_else(mistyped)?;
        let (plan, mut window) = (executor.plan(select)?, executor.window(select, &Row::NONE)?);
        let scan = Some(Scan::skipping(window.skipped_by(plan)));
        let sort = plan.sort.as_ref().map(|_| Sort::new(window.end()));
        Ok(Self { executor, statement, window, scan, sort, sorted: None })
    }

    pub fn is_done(&self) -> bool {
        self.window.is_closed() || (self.scan.is_none() && self.sorted.is_none())
    }

    /// Appends whole rows until `out` holds `target_bytes` or the stream is done, and returns how many.
    /// Do not call it again after an error.
    pub fn fill(&mut self, out: &mut Vec<u8>, target_bytes: usize) -> Result<usize> {
        let mut added = 0;
        while !self.is_done() && out.len() < target_bytes {
            let Some(sorted) = &mut self.sorted else {
                added += self.read(out, target_bytes)?;
                continue;
            };
            match sorted.next_row()? {
                Some(row) if self.window.admit() => {
                    out.extend_from_slice(row);
                    added += 1;
                }
                Some(_) => self.executor.proceed()?,
                None => self.sorted = None,
            }
        }
        Ok(added)
    }

    /// Scans until `out` is full, or until there are sorted rows to hand on.
    fn read(&mut self, out: &mut Vec<u8>, target_bytes: usize) -> Result<usize> {
        let Self { executor, statement, window, scan: Some(scan), sort, sorted } = self else { return Ok(0) };
        let select = statement.rows().ok_or_else(mistyped)?;
        let plan = executor.plan(select)?;
        let steps = resumable_steps(plan).filter(|_| select.grouping.is_none() && !select.distinct);
        let Some(((first, rest), (access, filter))) = steps.zip(plan.steps.first().and_then(Step::only_access)) else {
            let mut rows = executor.view()?.sorter();
            executor.run(select, &Row::NONE, &mut |row| rows.push(&[], row).map(|()| Flow::More))?;
            (*window, *sorted, self.scan) = (Window::ALL, Some(SortedRun::External(rows.finish()?)), None);
            return Ok(0);
        };
        let (mut added, mut fields) = (0, Vec::new());
        let mut receive = |row: &Row| {
            if let Some((sort, by)) = sort.as_mut().zip(plan.sort.as_ref()) {
                executor.project(select, plan, row, &mut fields)?;
                *sorted = sort.push(executor, by, &row.with_plain(select.id, &fields), &fields)?;
            } else if window.admit() {
                match &plan.projection {
                    Some((source, projection)) => projection.apply(row.stored(*source)?.1, out)?,
                    None => {
                        executor.project(select, plan, row, &mut fields).map(|()| out.extend_from_slice(&fields))?
                    }
                }
                added += 1;
            }
            Ok(if sorted.is_some() || window.is_closed() || out.len() >= target_bytes {
                Flow::Enough
            } else {
                Flow::More
            })
        };
        let flow = match executor.passes(&plan.conditions, &Row::NONE)? {
            true => scan.drive(executor, (first.source, access), &Row::NONE, &mut |row| match executor
                .admits(filter, row)?
            {
                true => executor.go_on(first, rest, row, &mut receive),
                false => Ok(Flow::More),
            })?,
            false => Flow::More,
        };
        if flow == Flow::More {
            self.scan = None;
            self.sorted = self.sort.as_mut().map(Sort::finish).transpose()?;
        }
        Ok(added)
    }
}

fn resumable_steps(plan: &Plan) -> Option<(&Step, &[Step])> {
    plan.steps.split_first().filter(|(_, rest)| rest.iter().all(Step::finds_one_row))
}
