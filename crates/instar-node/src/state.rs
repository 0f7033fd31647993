//! What lives between calls. JavaScript numbers each snapshot, stream and transaction, and releases it by that handle.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use instar_engine::query::RowStream;
use instar_engine::{
    BackupFolder, BoundShape, BulkInsert, Code, Database, Error, Result, Savepoint, Transaction, View,
};

use crate::lane::lock;
use crate::reply::internal;
use crate::rewrite::{CallbackRewrite, Feed};

pub type Handle = u64;

#[derive(Default)]
pub struct State {
    database: OnceLock<Database>,
    pub snapshots: Registry<View>,
    pub streams: Registry<RowStream>,
    pub sessions: Registry<Session>,
    pub feeds: Registry<Feed>,
    pub backups: Registry<BackupFolder>,
}

/// An open transaction, with the work in it that spans calls.
pub struct Session {
    pub bulk_inserts: HashMap<Handle, (BulkInsert, BoundShape)>,
    pub rewrite: Option<CallbackRewrite>,
    pub savepoints: HashMap<Handle, Savepoint>,
    pub transaction: Transaction,
}

impl Session {
    pub fn new(transaction: Transaction) -> Self {
        Self { bulk_inserts: HashMap::new(), rewrite: None, savepoints: HashMap::new(), transaction }
    }
}

impl State {
    pub fn open(&self, database: Database) -> Result<()> {
        self.database.set(database).map_err(|_| internal("opened twice"))
    }

    pub fn database(&self) -> Result<&Database> {
        self.database.get().ok_or_else(ended)
    }

    pub fn release(&self, handle: Handle) {
        self.streams.take(handle).ok();
        self.feeds.take(handle).ok();
        self.backups.take(handle).ok();
        self.sessions.take(handle).ok();
    }

    pub fn close(&self) {
        lock(&self.streams.0).clear();
        lock(&self.feeds.0).clear();
        lock(&self.backups.0).clear();
        lock(&self.snapshots.0).clear();
        lock(&self.sessions.0).clear();
        self.database.get().map(Database::close);
    }
}

pub struct Registry<T>(Mutex<HashMap<Handle, Arc<Mutex<Option<T>>>>>);

impl<T> Default for Registry<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Registry<T> {
    pub fn insert(&self, handle: Handle, item: T) {
        lock(&self.0).insert(handle, Arc::new(Mutex::new(Some(item))));
    }

    /// An item that a panic interrupted is never used again, so a half-done transaction cannot commit.
    pub fn with<R>(&self, handle: Handle, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        let item = lock(&self.0).get(&handle).cloned().ok_or_else(ended)?;
        let mut item = item.lock().map_err(|_| ended())?;
        work(item.as_mut().ok_or_else(ended)?)
    }

    pub fn take(&self, handle: Handle) -> Result<T> {
        let item = lock(&self.0).remove(&handle).ok_or_else(ended)?;
        item.lock().map_err(|_| ended())?.take().ok_or_else(ended)
    }
}

pub fn ended() -> Error {
    Error::new(Code::Closed, "The transaction or query that this belongs to has ended.")
}
