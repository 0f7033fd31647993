use std::sync::Arc;

use super::{Executor, Flow, Scan, Sort, SortedRun, Window};
use crate::query::eval::Row;
use crate::query::mistyped;
use crate::query::plan::{Access, Input, Plan, Step};
use crate::query::tree::Select;
use crate::{Projection, Result};

/// The rows of a typed query, a batch at a time, in bounded memory. It holds its view until it is dropped.
pub struct RowStream {
    executor: Executor,
    select: Select,
    plan: Arc<Plan>,
    projection: Projection,
    window: Window,
    /// `None` once the table has been read.
    scan: Option<Scan>,
    sort: Option<Sort>,
    /// Rows that are in their final order, and come before any that are still to be read.
    sorted: Option<SortedRun>,
}

impl RowStream {
    pub(in crate::query) fn new(executor: Executor, select: Select) -> Result<Self> {
        let (plan, window) = (executor.plan(&select, true)?, executor.window(&select, &Row::NONE)?);
        let scan = Some(Scan::open(&executor, only_step(&plan)?.1, &Row::NONE)?);
        let columns = select.outputs.iter().map(|output| Some(output.expr.as_column()?.column));
        let columns: Vec<_> = columns.collect::<Option<_>>().ok_or_else(mistyped)?;
        let projection = Projection::new(&only_step(&plan)?.1.table, columns);
        let sort = plan.needs_sort.then(|| Sort::new(window.end()));
        Ok(Self { executor, select, plan, projection, window, scan, sort, sorted: None })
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
        let Self { executor, select, plan, projection, window, scan: Some(scan), sort, sorted } = self else {
            return Ok(0);
        };
        let (step, access) = only_step(plan)?;
        let (mut added, mut fields) = (0, Vec::new());
        let flow = scan.drive(executor.view()?, access, |key, bytes| {
            executor.proceed()?;
            let row = Row::NONE.with_stored(step.source, &access.table, key, bytes);
            if !executor.passes(&step.conditions, &row)? {
                return Ok(Flow::More);
            }
            if let Some(sort) = sort {
                fields.clear();
                projection.apply(bytes, &mut fields)?;
                *sorted = sort.push(executor, select, plan, &row, &fields)?;
            } else if window.admit() {
                projection.apply(bytes, out)?;
                added += 1;
            }
            Ok(if sorted.is_some() || window.is_closed() || out.len() >= target_bytes {
                Flow::Enough
            } else {
                Flow::More
            })
        })?;
        if flow == Flow::More {
            self.scan = None;
            self.sorted = self.sort.as_mut().map(Sort::finish).transpose()?;
        }
        Ok(added)
    }
}

fn only_step(plan: &Plan) -> Result<(&Step, &Access)> {
    match &plan.steps[..] {
        [step @ Step { input: Input::Table(access), .. }] => Ok((step, access)),
        _ => Err(mistyped()),
    }
}
