//! Rewrites that need no JavaScript: one thread reads, one splices, and the caller's packs and writes.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread::{Builder, ScopedJoinHandle};

use instar_store::Cursor;

use super::conveyor::{BatchReceiver, BatchSender, conveyor};
use super::splice::{OnBrokenRule, Splicer};
use super::{BATCH_BYTES, Edits, Plan, Rewrite, RewriteColumn};
use crate::error::Violations;
use crate::{Field, Result, Table, Transaction};

const MAX_SPLICED_BYTES: usize = 1 << 20;
/// The edits of an update may come from a deep SQL expression.
const STACK_BYTES: usize = 16 << 20;

impl Transaction {
    /// Updates any share of a table's rows by copying it, which beats `Writer::update` once that is over a tenth or so.
    ///
    /// `edit` is called on another thread with each row's key and stored bytes, in key order. An edited row's version
    /// rises unless it is set. Returns the number of edited rows.
    pub fn update_all(
        &mut self,
        table: &Arc<Table>,
        mut edit: impl FnMut(&[u8], &[u8], &mut Edits) -> Result<()> + Send,
    ) -> Result<u64> {
        let plan = Plan::new(&self.catalog, table, &RewriteColumn::unchanged(table))?;
        let (version, mut edited) = (table.version_column(), 0);
        Rewrite::of_plan(self, table, plan, OnBrokenRule::Refuse)?.run(self, |key, row, edits| {
            if let Some(version) = version {
                Field::write_int(table.field(row, version)?.int()?.saturating_add(1), edits.set(version));
            }
            let unedited = edits.0.len();
            edit(key, row, edits)?;
            if edits.0.len() == unedited {
                edits.0.clear()
            } else {
                edited += 1
            }
            Ok(())
        })?;
        Ok(edited)
    }

    /// Carries out a plan as a schema operation does: a null takes a newly required column's default, and any other
    /// broken rule is refused.
    pub(crate) fn reshape(&mut self, table: &Arc<Table>, plan: Plan) -> Result<()> {
        Rewrite::of_plan(self, table, plan, OnBrokenRule::FillDefault)?.run(self, |_, _, _| Ok(()))
    }
}

impl Rewrite {
    /// Takes every row with the edits that `edit` gives it, and finishes.
    pub fn run(
        mut self,
        transaction: &mut Transaction,
        edit: impl FnMut(&[u8], &[u8], &mut Edits) -> Result<()> + Send,
    ) -> Result<()> {
        let (view, table) = (transaction.view(), self.splicer.old.clone());
        let Self { splicer, loader, violations, rows_left, .. } = &mut self;
        let total = *rows_left;
        let copied = view.tree(table.tree()).and_then(|rows| {
            std::thread::scope(|scope| {
                let ((old_sender, old), (new_sender, new)) = (conveyor(), conveyor());
                let thread = |name: &str| Builder::new().name(name.to_owned()).stack_size(STACK_BYTES);
                let reader = thread("instardb-read").spawn_scoped(scope, move || read_all(rows.scan(), old_sender))?;
                let splicing = thread("instardb-splice")
                    .spawn_scoped(scope, || splice_all(splicer, violations, edit, old, new_sender))?;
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
    mut edit: impl FnMut(&[u8], &[u8], &mut Edits) -> Result<()>,
    old: BatchReceiver,
    sender: BatchSender,
) -> Result<()> {
    let (table, mut edits) = (splicer.old.clone(), Edits::default());
    let mut new = sender.empty_batch();
    old.for_each(|batch| {
        let mut rows = batch.entries().peekable();
        while let Some((key, row)) = rows.next() {
            edits.0.clear();
            let spliced = match edit(key, row, &mut edits) {
                Ok(()) => splicer.splice(key, row, &mut edits.0.as_slice(), &mut new),
                Err(error) => Err(table.blame(row, error)),
            };
            spliced.or_else(|error| violations.absorb(error))?;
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
