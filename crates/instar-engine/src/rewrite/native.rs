//! Rewrites that need no JavaScript: one thread reads, one splices, and the caller's packs and writes.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread::{Builder, ScopedJoinHandle};

use instar_store::Cursor;

use super::conveyor::{BatchReceiver, BatchSender, conveyor};
use super::edits::Updates;
use super::splice::{OnBrokenRule, Splicer};
use super::{Edits, NoEdits, Plan, Rewrite, RewriteColumn};
use crate::error::Violations;
use crate::{Result, Table, Transaction};

/// Rows go from one thread to the next in batches of this size, so that handing them over costs little.
const BATCH_BYTES: usize = 768 << 10;
const MAX_SPLICED_BYTES: usize = 1 << 20;
/// The edits of an update may come from a deep SQL expression.
const STACK_BYTES: usize = 16 << 20;

impl Transaction {
    /// Updates any share of a table's rows by copying it, which beats `Writer::update` once that is over a tenth or so.
    ///
    /// The edits are made on another thread. An edited row's version rises unless they set it. Returns their number.
    pub fn update_all(&mut self, table: &Arc<Table>, edits: impl Edits + Send) -> Result<u64> {
        let (plan, mut edited) = (Plan::new(&self.catalog, table, &RewriteColumn::unchanged(table))?, 0);
        Rewrite::of_plan(self, table, plan, OnBrokenRule::Refuse)?
            .run(self, Updates::new(edits, table, &mut edited))?;
        Ok(edited)
    }

    /// Carries out a plan as a schema operation does: a null takes a newly required column's default, and any other
    /// broken rule is refused.
    pub(crate) fn reshape(&mut self, table: &Arc<Table>, plan: Plan) -> Result<()> {
        Rewrite::of_plan(self, table, plan, OnBrokenRule::FillDefault)?.run(self, NoEdits)
    }
}

impl Rewrite {
    /// Takes every row, and finishes.
    pub fn run(mut self, transaction: &mut Transaction, edits: impl Edits + Send) -> Result<()> {
        let (view, table) = (transaction.view(), self.splicer.old.clone());
        let Self { splicer, loader, violations, rows_left, .. } = &mut self;
        let total = *rows_left;
        let copied = view.tree(table.tree()).and_then(|rows| {
            std::thread::scope(|scope| {
                let ((old_sender, old), (new_sender, new)) = (conveyor(), conveyor());
                let thread = |name: &str| Builder::new().name(name.to_owned()).stack_size(STACK_BYTES);
                let reader = thread("instardb-read").spawn_scoped(scope, move || read_all(rows.scan(), old_sender))?;
                let splicing = thread("instardb-splice")
                    .spawn_scoped(scope, || splice_all(splicer, violations, edits, old, new_sender))?;
                // A stage that fails drops its ends of the conveyors, which stops the others.
                let written = new.for_each(|batch| {
                    view.control.proceed()?;
                    loader.push_all(transaction, batch)?;
                    *rows_left = rows_left.wrapping_sub(batch.len() as u64);
                    view.control.report(table.name(), total.wrapping_sub(*rows_left), total);
                    Ok(())
                });
                let join = |stage: ScopedJoinHandle<_>| stage.join().unwrap_or_else(|panic| resume_unwind(panic));
                written.and(join(splicing)).and(join(reader))
            })
        });
        drop(view);
        match copied {
            Ok(()) => self.finish(transaction),
            Err(error) => self.abort(transaction).and(Err(error)),
        }
    }
}

fn read_all(mut rows: Cursor, sender: BatchSender) -> Result<()> {
    loop {
        let mut batch = sender.empty_batch();
        rows.next_batch(&mut batch, BATCH_BYTES, usize::MAX)?;
        if batch.is_empty() {
            return Ok(());
        }
        sender.send(batch)?;
    }
}

fn splice_all(
    splicer: &mut Splicer,
    violations: &mut Violations,
    mut edits: impl Edits,
    old: BatchReceiver,
    sender: BatchSender,
) -> Result<()> {
    splicer.expect_edits(edits.columns());
    let mut new = sender.empty_batch();
    old.for_each(|batch| {
        let mut rows = batch.entries().peekable();
        while let Some((key, row)) = rows.next() {
            splicer.splice(key, row, &mut edits, &mut new).or_else(|error| violations.absorb(error))?;
            // New rows can be far larger than the old.
            if new.size_bytes() >= MAX_SPLICED_BYTES || rows.peek().is_none() {
                if !violations.is_empty() {
                    new.clear();
                }
                sender.send(std::mem::replace(&mut new, sender.empty_batch()))?;
            }
        }
        Ok(())
    })
}
