//! What an archive needs from a folder, as a trait that tests replace with a faulty one.

use std::fs::{self, File, Permissions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::disk::{Disk, OsDisk, parent_directory, sync_directory};
use crate::error::{Result, about_path};
use crate::maintenance::Draft;

const DRAFT_PREFIX: &str = ".instardb-partial-";

pub trait Folder: Send {
    fn path(&self) -> &Path;

    fn list(&self) -> io::Result<Vec<String>>;

    fn open(&self, file: &str) -> io::Result<Arc<dyn Disk>>;

    /// The file appears once `write` has succeeded and what it wrote is durable. It never replaces another.
    fn create(
        &self,
        file: &str,
        permissions: Option<Permissions>,
        write: &mut dyn FnMut(Arc<dyn Disk>) -> Result<()>,
    ) -> Result<()>;

    fn remove(&self, file: &str) -> io::Result<()>;

    /// Keeps other shippers out until the result is dropped, or gives `None` if one is in. Creates the folder if need be.
    fn try_lock(&self) -> io::Result<Option<Box<dyn Send>>>;
}

/// Whether `file` is one that `create` has not finished.
pub fn is_draft(file: &str) -> bool {
    file.starts_with(DRAFT_PREFIX)
}

pub struct OsFolder(pub PathBuf);

impl Folder for OsFolder {
    fn path(&self) -> &Path {
        &self.0
    }

    fn list(&self) -> io::Result<Vec<String>> {
        fs::read_dir(&self.0)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn open(&self, file: &str) -> io::Result<Arc<dyn Disk>> {
        Ok(Arc::new(OsDisk::open(&self.0.join(file), true, false)?))
    }

    fn create(
        &self,
        file: &str,
        permissions: Option<Permissions>,
        write: &mut dyn FnMut(Arc<dyn Disk>) -> Result<()>,
    ) -> Result<()> {
        let failed = |error| about_path("back up to", &self.0, error);
        let draft = Draft::new(&self.0.join(file), DRAFT_PREFIX).map_err(failed)?;
        write(draft.disk())?;
        draft.publish(permissions).map_err(failed)
    }

    fn remove(&self, file: &str) -> io::Result<()> {
        match fs::remove_file(self.0.join(file)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            result => result,
        }
    }

    fn try_lock(&self) -> io::Result<Option<Box<dyn Send>>> {
        create_durably(&self.0)?;
        // Windows cannot lock a folder.
        let file = if cfg!(windows) { File::create(self.0.join(".instardb-lock")) } else { File::open(&self.0) }?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Ok(None),
            // A mount of object storage may have no locks. Shippers that overlap there only repeat each other's work.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Some(Box::new(Lock(file)))),
        }
    }
}

/// Unlocks when dropped: a forked child may keep the descriptor open, and with it the lock.
struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

fn create_durably(folder: &Path) -> io::Result<()> {
    match folder.metadata() {
        Ok(found) if found.is_dir() => return Ok(()),
        Ok(_) => return Err(io::Error::new(io::ErrorKind::NotADirectory, "it is a file, and a folder is needed")),
        Err(error) if error.kind() != io::ErrorKind::NotFound || folder == parent_directory(folder) => {
            return Err(error);
        }
        Err(_) => {}
    }
    create_durably(parent_directory(folder))?;
    fs::create_dir_all(folder)?;
    sync_directory(parent_directory(folder))
}
