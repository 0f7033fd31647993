//! Copies a table into a new shape: the work behind callbacks, conversions and large updates.
//!
//! ```text
//! scan old leaves -> edits, from JavaScript or SQL -> splice into the old bytes -> pack new leaves -> swap the root
//! ```
//!
//! The old rows stay readable until the end. Indexes and foreign keys on columns that nothing changed are left alone.

mod conveyor;
mod edits;
mod native;
mod plan;
mod splice;

use std::sync::Arc;

pub use edits::{Edits, NoEdits};
use instar_store::EntryBatch;
pub(crate) use plan::Plan;
pub use plan::RewriteColumn;
use splice::{OnBrokenRule, Setting, Splicer};

use crate::bulk::RowLoader;
use crate::catalog::TableRecord;
use crate::error::Violations;
use crate::write::verify_link;
use crate::{Result, Savepoint, Table, Transaction};

/// Rows are spliced and packed in turns of this size, which stays in the processor's nearest cache.
const SPLICED_BYTES: usize = 16 << 10;

/// A rewrite whose caller supplies each row's edits. It must end with `finish` or `abort`.
///
/// A column whose "required" or length some row breaks loses that rule, for the caller to restore with `AlterColumn`.
pub struct Rewrite {
    savepoint: Savepoint,
    records: Vec<TableRecord>,
    splicer: Splicer,
    loader: RowLoader,
    violations: Violations,
    rows_left: u64,
    spliced: EntryBatch,
}

impl Rewrite {
    pub fn begin(transaction: &mut Transaction, table: &Arc<Table>, columns: &[RewriteColumn]) -> Result<Self> {
        transaction.check_nothing_frozen()?;
        let plan = Plan::new(&transaction.catalog, table, columns)?;
        Self::of_plan(transaction, table, plan, OnBrokenRule::Loosen)
    }

    fn of_plan(
        transaction: &mut Transaction,
        old: &Arc<Table>,
        plan: Plan,
        on_broken_rule: OnBrokenRule,
    ) -> Result<Self> {
        let new = Arc::new(Table::new(plan.records[0].clone(), old.language())?);
        let setting = Setting {
            on_broken_rule,
            ascii_only: transaction.ascii_only,
            evaluate_default: transaction.database.default_evaluator(),
            last_identity: transaction.store.sequence(old.tree())?,
        };
        Ok(Self {
            rows_left: transaction.store.len(old.tree())?,
            savepoint: transaction.freeze(old)?,
            records: plan.records,
            splicer: Splicer::new(old.clone(), new, plan.sources, plan.keying, setting),
            loader: RowLoader::replacing(transaction),
            violations: Violations::default(),
            spliced: EntryBatch::default(),
        })
    }

    /// Takes the next old rows, as keys and stored bytes, in order.
    /// After a row that does not fit, it only counts such rows, and `finish` fails.
    pub fn push<'a>(
        &mut self,
        transaction: &mut Transaction,
        rows: impl Iterator<Item = (&'a [u8], &'a [u8])>,
        mut edits: impl Edits,
    ) -> Result<()> {
        transaction.check_turn(&self.savepoint)?;
        let Self { splicer, loader, violations, spliced, rows_left, .. } = self;
        let mut load = |spliced: &mut EntryBatch| {
            *rows_left = rows_left.wrapping_sub(spliced.len() as u64);
            let loaded = loader.push_all(transaction, spliced);
            spliced.clear();
            loaded
        };
        splicer.expect_edits(edits.columns());
        for (key, row) in rows {
            splicer.splice(key, row, &mut edits, spliced).or_else(|error| violations.absorb(error))?;
            if !violations.is_empty() {
                spliced.clear();
            } else if spliced.size_bytes() >= SPLICED_BYTES {
                load(spliced)?;
            }
        }
        load(spliced)
    }

    pub fn has_failed_rows(&self) -> bool {
        !self.violations.is_empty()
    }

    pub fn finish(self, transaction: &mut Transaction) -> Result<()> {
        let Self { savepoint, records, splicer, loader, violations, rows_left, .. } = self;
        let result = transaction.check_turn(&savepoint).and_then(|()| violations.into_result()).and_then(|()| {
            // Swapping in a tree that lacks rows would lose them for good.
            if rows_left != 0 {
                return Err(crate::Error::corrupt("a rewrite did not meet as many rows as the table counts"));
            }
            install(transaction, records, &splicer, loader)
        });
        transaction.conclude(savepoint, result)
    }

    pub fn abort(self, transaction: &mut Transaction) -> Result<()> {
        drop(self.loader);
        transaction.rollback_to(self.savepoint)
    }
}

/// Swaps in the new rows and schema, then rebuilds and rechecks whatever depends on a column that changed.
fn install(
    transaction: &mut Transaction,
    mut records: Vec<TableRecord>,
    splicer: &Splicer,
    loader: RowLoader,
) -> Result<()> {
    records[0].schema.columns.clone_from(&splicer.columns);
    if records[0] != *splicer.old.record() {
        transaction.install(records, None)?;
    }
    let catalog = transaction.catalog.clone();
    let table = catalog.table(splicer.new.name())?;
    loader.finish(transaction, table)?;
    transaction.advance_identity(table, splicer.last_identity)?;

    let changed = |end: &Table, columns: &[usize]| {
        end.tree() == table.tree() && columns.iter().any(|&column| splicer.changed[column])
    };
    transaction.renew_rules(&splicer.old, table, &splicer.changed, splicer.keys_changed)?;

    for link in catalog.links() {
        let affected = changed(&link.child, &link.child_columns) || changed(&link.parent, &link.parent_columns);
        // A link whose ends differ in type is checked when the other end is rewritten, and cannot commit until then.
        if affected && link.check_types().is_ok() {
            verify_link(&transaction.view(), link)?;
        }
    }
    Ok(())
}
