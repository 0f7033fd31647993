//! Checks, and keeping rules true of a table whose rows or columns have changed under them.

use super::keys::position_of;
use crate::bulk::IndexLoader;
use crate::catalog::Check;
use crate::error::Violations;
use crate::{CheckSchema, Result, Table, Transaction, View};

impl Transaction {
    pub(super) fn add_check(&mut self, table: &Table, check: &CheckSchema) -> Result<()> {
        let mut record = table.record().clone();
        record.schema.checks.push(check.clone());
        self.install(vec![record], None)?;
        let checked = self.catalog.table(table.name())?;
        verify_check(&self.view(), checked, &checked.checks()[table.checks().len()])
    }

    pub(super) fn drop_check(&mut self, table: &Table, name: &str) -> Result<()> {
        let mut record = table.record().clone();
        let names = table.checks().iter().map(|check| check.name.as_str());
        record.schema.checks.remove(position_of(table, "check", names.collect(), name)?);
        self.install(vec![record], None)
    }

    /// Verifies the checks and rebuilds the indexes that read a `changed` column, or that mean something else than they
    /// did in `old`, which has the same rules in the same order.
    pub(crate) fn renew_rules(&mut self, old: &Table, new: &Table, changed: &[bool], keys_changed: bool) -> Result<()> {
        let any_changed = |columns: &[usize]| columns.iter().any(|&column| changed[column]);
        for (was, check) in old.checks().iter().zip(new.checks()) {
            if any_changed(&check.reads) || check.condition != was.condition {
                verify_check(&self.view(), new, check)?;
            }
        }
        let is_stale = |&at: &usize| {
            let index = &new.indexes()[at];
            keys_changed || any_changed(&index.reads) || !index.computes_like(&old.indexes()[at])
        };
        IndexLoader::rebuild(self, new, &Vec::from_iter((0..new.indexes().len()).filter(is_stale)))
    }
}

/// Tests every row, and counts those that fail.
pub(crate) fn verify_check(view: &View, table: &Table, check: &Check) -> Result<()> {
    let mut breaches = Violations::default();
    view.for_each_row(table, |_, row| check.enforce(table, row).or_else(|error| breaches.absorb(error)))?;
    breaches.into_result()
}
