//! A new file that takes its name only once it is whole and durable.

use std::fs::{File, Permissions};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempPath;

use crate::disk::{Disk, OsDisk, parent_directory, sync};

/// Dropping it removes the file.
pub struct Draft {
    file: File,
    name: TempPath,
    target: PathBuf,
    disk: Arc<dyn Disk>,
}

impl Draft {
    /// Until it is published, only its owner can read it, and its name starts with `prefix`.
    pub fn new(target: &Path, prefix: &str) -> io::Result<Self> {
        if target.symlink_metadata().is_ok() {
            return Err(io::Error::new(io::ErrorKind::AlreadyExists, "it already exists, and is never overwritten"));
        }
        let directory = parent_directory(target);
        let (file, name) = tempfile::Builder::new().prefix(prefix).tempfile_in(directory)?.into_parts();
        let disk = Arc::new(OsDisk::private(file.try_clone()?, directory)?);
        Ok(Self { file, name, target: target.to_owned(), disk })
    }

    pub fn disk(&self) -> Arc<dyn Disk> {
        self.disk.clone()
    }

    /// Never replaces a file.
    pub fn publish(self, permissions: Option<Permissions>) -> io::Result<()> {
        if let Some(permissions) = permissions {
            self.file.set_permissions(permissions)?;
        }
        sync(&self.file, File::sync_all)?;
        self.name.persist_noclobber(&self.target).map_err(|error| error.error)?;
        self.disk.sync_directory()
    }
}
