//! A folder on a disk that fails on demand. A new file is whole once it has a name, as a synced rename is, but a loss of
//! power may undo any removal since then.

use std::collections::BTreeMap;
use std::fs::Permissions;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use fastrand::Rng;
use instar_store::archive::Folder;
use instar_store::simulation::{Fault, Simulation};
use instar_store::{Disk, MemoryDisk, Result};

#[derive(Clone, Default)]
pub struct State {
    pub files: BTreeMap<String, Arc<MemoryDisk>>,
    removed: Vec<(String, Arc<MemoryDisk>)>,
    /// How many operations succeed before one fails.
    pub patience: Option<u64>,
    pub has_failed: bool,
}

#[derive(Clone, Default)]
pub struct FaultyFolder(Arc<Mutex<State>>);

impl FaultyFolder {
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    pub fn fork(&self) -> Self {
        Self(Arc::new(Mutex::new(State { patience: None, has_failed: false, ..self.state().clone() })))
    }

    pub fn after_power_loss(&self, rng: &mut Rng) -> Self {
        let found = self.fork();
        let removed = std::mem::take(&mut found.state().removed);
        found.state().files.extend(removed.into_iter().filter(|_| rng.bool()));
        found
    }

    fn operate(&self) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.state();
        let fails = state.patience == Some(0);
        state.patience = state.patience.and_then(|left| left.checked_sub(1));
        state.has_failed |= fails;
        if fails { Err(io::Error::other("simulated input/output error")) } else { Ok(state) }
    }
}

impl Folder for FaultyFolder {
    fn path(&self) -> &Path {
        Path::new("backups")
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.operate()?.files.keys().cloned().collect())
    }

    fn open(&self, file: &str) -> io::Result<Arc<dyn Disk>> {
        Ok(self.operate()?.files.get(file).ok_or(io::ErrorKind::NotFound)?.clone())
    }

    fn create(
        &self,
        file: &str,
        _: Option<Permissions>,
        write: &mut dyn FnMut(Arc<dyn Disk>) -> Result<()>,
    ) -> Result<()> {
        let draft = Simulation::new();
        for passed in 0..3 {
            if self.operate().is_err() {
                draft.fail_after(passed, Fault::DiskFull);
            }
        }
        write(draft.disk())?;
        let mut state = self.operate()?;
        let replaced = state.files.insert(file.into(), Arc::new(MemoryDisk::from_bytes(draft.to_bytes())));
        assert!(replaced.is_none(), "{file} was replaced");
        state.removed.clear();
        drop(state);
        // The name may be there though the sync of the folder failed.
        Ok(self.operate().map(drop)?)
    }

    fn remove(&self, file: &str) -> io::Result<()> {
        let mut state = self.operate()?;
        let removed = state.files.remove_entry(file);
        state.removed.extend(removed);
        Ok(())
    }

    fn try_lock(&self) -> io::Result<Option<Box<dyn Send>>> {
        self.operate().map(|_| Some(Box::new(()) as _))
    }
}
