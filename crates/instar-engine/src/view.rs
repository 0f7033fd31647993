use std::ops::Bound;
use std::sync::Arc;

use instar_store::{Cursor, Direction, Snapshot, Tree, TreeId};

use crate::catalog::CATALOG_TREE;
use crate::{Catalog, Control, Database, Result, Sorter, Table, key};

/// The database at one moment: a commit, or a transaction's work so far. Later writes never show through it.
#[derive(Clone)]
pub struct View {
    pub(crate) database: Database,
    pub(crate) snapshot: Snapshot,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) control: Arc<Control>,
}

impl View {
    #[inline]
    pub(crate) fn new(database: Database, snapshot: Snapshot, catalog: Arc<Catalog>, control: Arc<Control>) -> Self {
        Self { database, snapshot: if control.is_brief() { snapshot.briefly() } else { snapshot }, catalog, control }
    }

    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    pub fn table(&self, name: &str) -> Result<&Arc<Table>> {
        self.catalog.table(name)
    }

    /// A table's rows (`Table::tree`) or an index's entries (`Index::tree`).
    pub fn tree(&self, id: TreeId) -> Result<Tree> {
        Ok(self.snapshot.tree(id)?)
    }

    /// Differs after any change of schema or of the migration history. 0 for a new database.
    pub fn stamp(&self) -> Result<u64> {
        Ok(self.tree(CATALOG_TREE)?.sequence())
    }

    pub fn control(&self) -> &Arc<Control> {
        &self.control
    }

    /// The same moment, cancelled separately.
    pub fn with_control(&self, control: Arc<Control>) -> Self {
        Self::new(self.database.clone(), self.snapshot.clone(), self.catalog.clone(), control)
    }

    pub fn sorter(&self) -> Sorter {
        Sorter::new(self.database.spill_place(), self.control.clone(), 1)
    }

    /// Calls `visit` with each row's key and stored bytes, in key order, reporting progress.
    pub(crate) fn for_each_row(&self, table: &Table, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        const ROWS_PER_REPORT: u64 = 4096;
        let tree = self.tree(table.tree())?;
        let (mut rows, mut done) = (tree.scan(), 0);
        while let Some((key, row)) = rows.next_entry()? {
            visit(key, row)?;
            done += 1;
            if done % ROWS_PER_REPORT == 0 || done == tree.len() {
                self.control.proceed()?;
                self.control.report(table.name(), done, tree.len());
            }
        }
        Ok(())
    }
}

/// The entries whose keys start with these encoded values.
pub(crate) fn entries_with_prefix(tree: &Tree, prefix: &[u8]) -> Cursor {
    let end = [prefix, &[key::AFTER_ALL]].concat();
    tree.range(Bound::Included(prefix), Bound::Excluded(&end), Direction::Forward)
}

pub(crate) fn has_prefix(tree: &Tree, prefix: &[u8]) -> Result<bool> {
    Ok(entries_with_prefix(tree, prefix).next_entry()?.is_some())
}
