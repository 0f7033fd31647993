//! Work on the file as a whole.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use crate::catalog::LEDGER_TREE;
use crate::rewrite::Plan;
use crate::{Code, Control, Database, Error, Result, RewriteColumn, Table, Transaction, View};

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct StorageInfo {
    pub format_version: u32,
    pub encrypted: bool,
    pub page_bytes: u64,
    pub file_bytes: u64,
    pub free_bytes: u64,
    pub restore_point: Option<RestorePointInfo>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RestorePointInfo {
    pub held_bytes: u64,
    pub changed_since: Vec<ChangedTable>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ChangedTable {
    pub table: String,
    pub rows_then: u64,
    pub rows_now: u64,
}

impl Database {
    /// The copy leaves out the values of dropped columns, unless it has a restore point, whose pages cannot change.
    pub fn backup(&self, to: &Path, control: &Arc<Control>) -> Result<()> {
        self.store().backup_revised(to, control.flag(), |store| {
            let copy = Database::with_store(store.clone(), self.language());
            let mut transaction = copy.begin(Duration::ZERO, control.clone())?;
            let mut tables = transaction.catalog.tables().to_vec();
            tables.retain(|table| table.slot_count() > table.columns().len());
            if tables.is_empty() || transaction.store.snapshot().restore_point()?.is_some() {
                return Ok(());
            }
            for table in tables {
                let table = transaction.catalog.table(table.name())?.clone();
                transaction.repack_rows(&table)?;
            }
            transaction.commit()?;
            Ok(store.shrink(Duration::ZERO, control.flag())?)
        })
    }

    /// Packs each table and index tightly, leaving dropped columns' bytes behind, then gives the free space back.
    /// Each table is its own commit, so the extra space needed is that of the largest, and other writers get turns.
    pub fn compact(&self, timeout: Duration, control: Arc<Control>) -> Result<()> {
        let catalog = self.view(control.clone())?.catalog;
        for name in catalog.tables().iter().map(|table| table.name()) {
            let mut transaction = self.begin(timeout, control.clone())?;
            // A restore point would keep the old pages too, so packing could only make the file larger.
            if transaction.store.snapshot().restore_point()?.is_some() {
                break;
            }
            if let Some(table) = transaction.catalog.find(name).cloned() {
                transaction.repack(&table)?;
                transaction.commit()?;
            }
        }
        self.store().shrink(timeout, control.flag()).map_err(|error| match Error::from(error) {
            busy if busy.code() == Code::Busy => {
                busy.advise("Compacting also waits for open reads, such as a loop over rows.")
            }
            other => other,
        })
    }

    pub fn info(&self) -> Result<StorageInfo> {
        let (view, stats) = (self.view(Arc::default())?, self.store().stats()?);
        let restore_point = match view.snapshot.restore_point()? {
            Some(then) => Some(RestorePointInfo {
                held_bytes: stats.restore_point_bytes.unwrap_or_default(),
                changed_since: changed_tables(&self.view_of(then, Arc::default())?, &view)?,
            }),
            None => None,
        };
        Ok(StorageInfo {
            format_version: stats.format_version,
            encrypted: stats.is_encrypted,
            page_bytes: stats.page_bytes,
            file_bytes: stats.file_bytes,
            free_bytes: stats.free_bytes,
            restore_point,
        })
    }
}

impl Transaction {
    fn repack_rows(&mut self, table: &Arc<Table>) -> Result<()> {
        self.reshape(table, Plan::new(&self.catalog, table, &RewriteColumn::unchanged(table))?)
    }

    fn repack(&mut self, table: &Arc<Table>) -> Result<()> {
        self.repack_rows(table)?;
        for index in table.indexes() {
            let (mut entries, mut builder) = (self.store.tree(index.tree)?.scan(), self.store.builder());
            while let Some((key, value)) = entries.next_entry()? {
                self.control.proceed()?;
                builder.push(&mut self.store, key, value)?;
            }
            builder.finish(&mut self.store, index.tree)?;
        }
        Ok(())
    }
}

fn changed_tables(then: &View, now: &View) -> Result<Vec<ChangedTable>> {
    let rows = |view: &View, name: &str| match view.catalog.find(name) {
        Some(table) => view.tree(table.tree()).map(|tree| tree.len()),
        None => Ok(0),
    };
    let (mut names, mut changed) = (now.tree(LEDGER_TREE)?.scan(), Vec::new());
    while let Some((name, _)) = names.next_entry()? {
        let table = String::from_utf8_lossy(name).into_owned();
        changed.push(ChangedTable { rows_then: rows(then, &table)?, rows_now: rows(now, &table)?, table });
    }
    Ok(changed)
}
