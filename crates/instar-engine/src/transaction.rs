use std::sync::Arc;

use instar_store::{Feature, TreeId, WriteTxn};

use crate::catalog::{CATALOG_TREE, LEDGER_TREE, TableRecord};
use crate::{Catalog, Code, Control, Database, Error, HISTORY_TABLE, Result, Sorter, Table, View, same_name};

/// The one writer. Dropping it rolls it back. Each of its operations is atomic, and leaves it usable after a failure.
pub struct Transaction {
    pub(crate) database: Database,
    pub(crate) store: WriteTxn,
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) control: Arc<Control>,
    /// Refuses new text that is not ASCII.
    pub ascii_only: bool,
    /// The tables that a rewrite or a bulk insert has open.
    frozen: Vec<TreeId>,
    /// The serial numbers of the open savepoints, outermost first.
    savepoints: Vec<u64>,
    last_savepoint: u64,
    /// The table whose write was noted last, which saves noting each of its rows.
    noted: Option<TreeId>,
    /// Whether writes are ones that returning to the restore point would lose.
    follows_restore_point: bool,
}

pub struct Savepoint {
    store: instar_store::Savepoint,
    serial: u64,
    catalog: Arc<Catalog>,
    frozen: usize,
    follows_restore_point: bool,
}

impl Transaction {
    pub(crate) fn new(database: Database, store: WriteTxn, control: Arc<Control>) -> Result<Self> {
        let snapshot = store.snapshot();
        Ok(Self {
            catalog: database.catalog(&snapshot)?,
            follows_restore_point: snapshot.restore_point()?.is_some(),
            database,
            store,
            control,
            ascii_only: false,
            frozen: Vec::new(),
            savepoints: Vec::new(),
            last_savepoint: 0,
            noted: None,
        })
    }

    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    /// The transaction's work so far.
    pub fn view(&self) -> View {
        View::new(self.database.clone(), self.store.snapshot(), self.catalog.clone(), self.control.clone())
    }

    pub fn stamp(&self) -> Result<u64> {
        Ok(self.store.sequence(CATALOG_TREE)?)
    }

    pub fn written_bytes(&self) -> u64 {
        self.store.written_bytes()
    }

    pub fn savepoint(&mut self) -> Savepoint {
        self.last_savepoint += 1;
        self.savepoints.push(self.last_savepoint);
        Savepoint {
            store: self.store.savepoint(),
            serial: self.last_savepoint,
            catalog: self.catalog.clone(),
            frozen: self.frozen.len(),
            follows_restore_point: self.follows_restore_point,
        }
    }

    pub fn release(&mut self, savepoint: Savepoint) -> Result<()> {
        self.end_savepoint(&savepoint)?;
        self.store.release(savepoint.store);
        Ok(())
    }

    pub fn rollback_to(&mut self, savepoint: Savepoint) -> Result<()> {
        self.end_savepoint(&savepoint)?;
        self.catalog = savepoint.catalog;
        self.follows_restore_point = savepoint.follows_restore_point;
        self.noted = None;
        Ok(self.store.rollback_to(savepoint.store)?)
    }

    /// Runs `work` whole or not at all.
    pub fn atomically<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let savepoint = self.savepoint();
        let result = work(self);
        self.conclude(savepoint, result)
    }

    /// Runs `work` with its own control in place of the transaction's.
    pub fn under<T>(&mut self, control: Arc<Control>, work: impl FnOnce(&mut Self) -> T) -> T {
        let own = std::mem::replace(&mut self.control, control);
        let result = work(self);
        self.control = own;
        result
    }

    /// As `atomically`, for a few small rows. It copies no pages and writes none, and is ABORTED where it would have to.
    pub fn atomically_in_memory<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.store.open_journal()?;
        let result = self.atomically(work);
        self.store.close_journal();
        result
    }

    pub fn commit(self) -> Result<()> {
        if !self.frozen.is_empty() {
            return Err(out_of_turn());
        }
        self.catalog.links().iter().try_for_each(|link| link.check_types())?;
        self.control.proceed()?;
        Ok(self.store.commit()?)
    }

    /// Holds the state that this transaction began from, in place of any earlier restore point.
    pub fn keep_restore_point(&mut self) -> Result<()> {
        self.store.keep_restore_point()?;
        self.follows_restore_point = false;
        Ok(self.store.builder().finish(&mut self.store, LEDGER_TREE)?)
    }

    pub fn release_restore_point(&mut self) -> Result<()> {
        self.follows_restore_point = false;
        Ok(self.store.release_restore_point()?)
    }

    pub fn restore(&mut self) -> Result<()> {
        if self.store.snapshot().restore_point()?.is_none() {
            return Err(Error::new(Code::Irreversible, "The database has no restore point to return to."));
        }
        self.store.restore()?;
        self.follows_restore_point = false;
        self.catalog = self.database.catalog(&self.store.snapshot())?;
        Ok(())
    }

    /// Keeps or undoes the work since a savepoint, according to its result.
    pub(crate) fn conclude<T>(&mut self, savepoint: Savepoint, result: Result<T>) -> Result<T> {
        if result.is_ok() { self.release(savepoint) } else { self.rollback_to(savepoint) }?;
        result
    }

    /// Starts work that spans calls. Until the savepoint ends, nothing else may write to the table or change the schema.
    pub(crate) fn freeze(&mut self, table: &Table) -> Result<Savepoint> {
        self.control.proceed_at_length()?;
        let savepoint = self.savepoint();
        if let Err(error) = self.note_write(table) {
            self.rollback_to(savepoint)?;
            return Err(error);
        }
        self.frozen.push(table.tree());
        self.noted = None;
        Ok(savepoint)
    }

    /// Work that spans calls may go on only at its own level: an inner savepoint's rollback would take its pages away.
    #[inline]
    pub(crate) fn check_turn(&self, savepoint: &Savepoint) -> Result<()> {
        if self.savepoints.last() == Some(&savepoint.serial) { self.control.proceed() } else { Err(out_of_turn()) }
    }

    pub(crate) fn check_nothing_frozen(&self) -> Result<()> {
        if self.frozen.is_empty() {
            return Ok(());
        }
        let message = "The schema cannot change from inside a row callback or a bulk insert. Do it before or after.";
        Err(Error::new(Code::InvalidQuery, message))
    }

    /// Must precede every write to a table's rows.
    #[inline]
    pub(crate) fn note_write(&mut self, table: &Table) -> Result<()> {
        if self.noted == Some(table.tree()) {
            return Ok(());
        }
        let name = table.name();
        if self.frozen.contains(&table.tree()) {
            let message =
                format!("{name} is being rewritten or loaded, so nothing else can write to it until that ends.");
            return Err(Error::new(Code::InvalidQuery, message).in_table(name));
        }
        // Old code must notice an upgrade even if it changed only data.
        if same_name(name, HISTORY_TABLE) {
            self.restamp()?;
        }
        self.note_in_ledger(name)?;
        self.noted = Some(table.tree());
        Ok(())
    }

    pub(crate) fn sorter(&self, sharers: usize) -> Sorter {
        Sorter::new(self.database.spill_place(), self.control.clone(), sharers)
    }

    pub(crate) fn new_tree_id(&mut self) -> Result<TreeId> {
        let id = self.store.sequence(LEDGER_TREE)?.max(LEDGER_TREE).saturating_add(1);
        self.store.set_sequence(LEDGER_TREE, id)?;
        Ok(id)
    }

    /// Stores new and changed tables and forgets a dropped one, if the resulting catalog is consistent.
    pub(crate) fn install(&mut self, records: Vec<TableRecord>, dropped: Option<&Table>) -> Result<()> {
        let mut tables = self.catalog.tables().to_vec();
        if let Some(dropped) = dropped {
            tables.retain(|table| table.tree() != dropped.tree());
            self.store.remove(CATALOG_TREE, &dropped.tree().to_be_bytes())?;
        }
        for record in records {
            let json = serde_json::to_vec(&record).map_err(std::io::Error::other)?;
            self.store.put(CATALOG_TREE, &record.rows.to_be_bytes(), &json)?;
            if record.schema.needs_format_2() {
                self.store.require(Feature::TableRules)?;
            }
            let table = Arc::new(Table::new(record, self.database.language())?);
            match tables.iter_mut().find(|other| other.tree() == table.tree()) {
                Some(other) => *other = table,
                None => tables.push(table),
            }
        }
        self.catalog = Arc::new(self.catalog.next(tables)?);
        self.noted = None;
        self.restamp()
    }

    pub(crate) fn note_in_ledger(&mut self, table: &str) -> Result<()> {
        if self.follows_restore_point {
            self.store.insert(LEDGER_TREE, table.as_bytes(), &[])?;
        }
        Ok(())
    }

    /// Random rather than counted, so that a rollback or a restore never gives two schemas one stamp.
    /// It has 53 bits, so that JavaScript holds it as a number.
    fn restamp(&mut self) -> Result<()> {
        let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
        Ok(self.store.set_sequence(CATALOG_TREE, ((high ^ low) >> 11).max(1))?)
    }

    fn end_savepoint(&mut self, savepoint: &Savepoint) -> Result<()> {
        let depth = self.savepoints.iter().rposition(|&serial| serial == savepoint.serial).ok_or_else(out_of_turn)?;
        self.savepoints.truncate(depth);
        self.frozen.truncate(savepoint.frozen);
        Ok(())
    }
}

fn out_of_turn() -> Error {
    Error::new(Code::InvalidQuery, "Nested work in a transaction ended out of turn. Await each step before the next.")
}
