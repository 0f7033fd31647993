use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use instar_store::{Options, Snapshot, Store};

use crate::bulk::SpillPlace;
use crate::catalog::CATALOG_TREE;
use crate::{Catalog, Code, Control, DefaultEvaluator, Language, Result, Transaction, View, check_stamp};

/// An open database. Clones share it.
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    store: Store,
    language: &'static Language,
    folder: Option<PathBuf>,
    /// The catalog that was read last, with its stamp.
    catalog: Mutex<(u64, Arc<Catalog>)>,
}

impl Database {
    pub fn open(path: &Path, options: Options, language: &'static Language) -> Result<Self> {
        Ok(Self::new(Store::open(path, options)?, path.parent(), language))
    }

    pub fn with_store(store: Store, language: &'static Language) -> Self {
        Self::new(store, None, language)
    }

    fn new(store: Store, folder: Option<&Path>, language: &'static Language) -> Self {
        let folder = folder.map(Path::to_owned);
        Self(Arc::new(Shared { store, language, folder, catalog: Mutex::default() }))
    }

    /// The latest commit, held for as long as the view or anything made from it lives.
    pub fn view(&self, control: Arc<Control>) -> Result<View> {
        self.view_of(self.0.store.snapshot()?, control)
    }

    /// A short read of the latest commit, if it has this stamp, that takes no lock. It may run twice.
    #[inline]
    pub fn peek<T>(&self, stamp: Option<u64>, control: &Arc<Control>, read: impl Fn(&View) -> Result<T>) -> Result<T> {
        let read = |snapshot: Snapshot| {
            check_stamp(stamp, snapshot.tree(CATALOG_TREE)?.sequence())?;
            read(&self.view_of(snapshot, control.clone())?)
        };
        // Only a page that a writer reused calls for the second run.
        self.0.store.peek(|snapshot| match read(snapshot) {
            Err(error) if error.code() == Code::Corrupt => Err(error),
            outcome => Ok(outcome),
        })?
    }

    /// Waits for the one writer's place.
    pub fn begin(&self, timeout: Duration, control: Arc<Control>) -> Result<Transaction> {
        let store = self.0.store.begin(timeout, control.flag())?;
        Transaction::new(self.clone(), store, control)
    }

    /// As `begin`, but waits however long another process's upgrade takes, and makes other upgrades wait for this one.
    pub fn begin_upgrade(&self, timeout: Duration, control: Arc<Control>) -> Result<Transaction> {
        let store = self.0.store.begin_upgrade(timeout, control.flag())?;
        Transaction::new(self.clone(), store, control)
    }

    /// A transaction that blocks nobody, leaves the file untouched and cannot commit.
    pub fn rehearse(&self, control: Arc<Control>) -> Result<Transaction> {
        Transaction::new(self.clone(), self.0.store.begin_scratch()?, control)
    }

    /// True after a failed sync. Opening the file again gives a database that can write.
    pub fn refuses_writes(&self) -> bool {
        self.0.store.refuses_writes()
    }

    /// Lets go of the file and its locks, whatever clones and views still exist.
    pub fn close(&self) {
        self.0.store.close();
    }

    /// The catalog that a snapshot holds.
    pub fn catalog(&self, snapshot: &Snapshot) -> Result<Arc<Catalog>> {
        let tree = snapshot.tree(CATALOG_TREE)?;
        let cached = || self.0.catalog.lock().unwrap_or_else(PoisonError::into_inner);
        let (stamp, catalog) = cached().clone();
        if stamp == tree.sequence() {
            return Ok(catalog);
        }
        let catalog = Arc::new(Catalog::load(&tree, self.0.language)?);
        *cached() = (tree.sequence(), catalog.clone());
        Ok(catalog)
    }

    pub(crate) fn view_of(&self, snapshot: Snapshot, control: Arc<Control>) -> Result<View> {
        let catalog = self.catalog(&snapshot)?;
        Ok(View::new(self.clone(), snapshot, catalog, control))
    }

    pub(crate) fn store(&self) -> &Store {
        &self.0.store
    }

    pub(crate) fn language(&self) -> &'static Language {
        self.0.language
    }

    pub(crate) fn default_evaluator(&self) -> DefaultEvaluator {
        self.0.language.evaluate_default
    }

    pub(crate) fn spill_place(&self) -> SpillPlace {
        SpillPlace { folder: self.0.folder.clone(), encrypts: self.0.store.has_key() }
    }
}
