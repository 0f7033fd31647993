//! The integrity check: every page, then every row, index entry, check and foreign key.

use std::sync::Arc;

use crate::alter::verify_check;
use crate::catalog::{CATALOG_TREE, LEDGER_TREE};
use crate::write::verify_link;
use crate::{Code, Control, Database, Error, IndexEntry, Result, Table, View};

impl Database {
    /// Returns the problems found: none for a sound database.
    pub fn check(&self, control: Arc<Control>) -> Result<Vec<String>> {
        let snapshot = self.store().snapshot()?;
        let mut problems = self.store().check(&snapshot)?;
        let mut note = |subject: &str, result: Result<()>| match result {
            Err(error) if matches!(error.code(), Code::Aborted | Code::Closed | Code::Io) => Err(error),
            Err(error) => {
                problems.push(format!("{subject}: {error}"));
                Ok(())
            }
            Ok(()) => Ok(()),
        };
        match self.view_of(snapshot, control) {
            Err(error) => note("The catalog", Err(error))?,
            Ok(view) => {
                note("The catalog", check_trees_are_owned(&view))?;
                for table in view.catalog.tables() {
                    note(table.name(), check_rows(&view, table))?;
                    note(table.name(), check_indexes(&view, table))?;
                    for check in table.checks() {
                        note(table.name(), verify_check(&view, table, check))?;
                    }
                }
                for link in view.catalog.links() {
                    note(&link.name, verify_link(&view, link))?;
                }
            }
        }
        Ok(problems)
    }
}

fn ensure(holds: bool, otherwise: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::new(Code::Corrupt, otherwise())) }
}

fn check_trees_are_owned(view: &View) -> Result<()> {
    let mut owned = vec![CATALOG_TREE, LEDGER_TREE];
    for table in view.catalog.tables() {
        owned.push(table.tree());
        owned.extend(table.indexes().iter().map(|index| index.tree));
    }
    let last_id = view.tree(LEDGER_TREE)?.sequence().max(LEDGER_TREE);
    ensure(owned.iter().all(|&id| id <= last_id), || "The count of trees is too low.".to_owned())?;
    let stray = |id: &u64| ensure(owned.contains(id), || format!("Tree {id} belongs to no table."));
    view.snapshot.tree_ids()?.iter().try_for_each(stray)
}

fn check_rows(view: &View, table: &Table) -> Result<()> {
    let last_identity = view.tree(table.tree())?.sequence();
    let mut scratch = Vec::new();
    let mut check_row = |key: &[u8], row: &[u8]| {
        for (column, field) in table.columns().iter().zip(table.fields(row)) {
            let field = field?;
            let value = field.decode(column.column_type)?;
            scratch.clear();
            column.fit(table.name(), &value, &mut scratch)?;
            let counted = !column.identity || field.int()?.max(0) as u64 <= last_identity;
            ensure(scratch == field.bytes() && counted, || format!("{} holds a malformed value.", column.name))?;
            column.check_rules(table.name(), field, false)?;
        }
        scratch.clear();
        table.push_key(row, table.primary_key(), &mut scratch)?;
        ensure(table.primary_key().is_empty() || scratch == key, || "A row is stored under another key.".to_owned())
    };
    view.for_each_row(table, |key, row| check_row(key, row).map_err(|error| table.blame(row, error)))
}

/// Sorts the entries that the rows call for, and compares them with the index.
fn check_indexes(view: &View, table: &Table) -> Result<()> {
    for index in table.indexes() {
        let (mut sorter, mut entry) = (view.sorter(), Vec::new());
        view.for_each_row(table, |key, row| {
            let value = index.entry(table, key, row, &mut entry)?;
            value.map_or(Ok(()), |value| sorter.push(&entry, &value))
        })?;
        let (mut expected, mut actual) = (sorter.finish()?, view.tree(index.tree)?.scan());
        let mut previous = Vec::new();
        loop {
            let found = actual.next_entry()?;
            ensure(found == expected.next_entry()?, || format!("The index {} does not match the rows.", index.name))?;
            let Some((key, value)) = found else { break };
            let entry = IndexEntry::parse(key, value)?;
            let repeats = index.unique && !entry.has_null && entry.indexed == previous;
            ensure(!repeats, || format!("The unique index {} holds a value twice.", index.name))?;
            entry.indexed.clone_into(&mut previous);
        }
    }
    Ok(())
}
