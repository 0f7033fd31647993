//! Output is written under a temporary name beside its target, and takes the target's name only once it is whole.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use instar_engine::{Code, Error, Result};
use tempfile::{Builder, TempPath};

use crate::failure::cannot;

/// Dropping it removes the file.
pub(crate) struct Draft {
    path: TempPath,
    target: PathBuf,
    replace: bool,
}

impl Draft {
    pub fn new(target: &Path, replace: bool) -> Result<Self> {
        match fs::symlink_metadata(target) {
            Ok(_) if fs::metadata(target).is_ok_and(|found| !found.is_file()) => {
                return Err(Error::new(Code::Io, format!("{} is not a file. Name a file.", target.display())));
            }
            Ok(_) if !replace => return Err(exists(target)),
            _ => {}
        }
        // Not the builder's own `tempfile_in`, whose files only their owner may read.
        let file = Builder::new()
            .prefix("instardb-")
            .suffix(".partial")
            .make_in(folder_of(target), |path| File::create_new(path))
            // The error's own text would name the temporary file.
            .map_err(|error| match error.kind() {
                ErrorKind::NotFound => cannot("create", target)("its folder does not exist".to_owned()),
                kind => cannot("create", target)(kind.to_string()),
            })?;
        if let Ok(replaced) = fs::metadata(target) {
            file.as_file().set_permissions(replaced.permissions()).map_err(cannot("replace", target))?;
        }
        Ok(Self { path: file.into_temp_path(), target: target.to_owned(), replace })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn open(&self) -> Result<File> {
        File::options().write(true).open(&self.path).map_err(cannot("write", &self.target))
    }

    /// Every handle of the file must be closed by now, or Windows will not rename it.
    pub fn publish(self) -> Result<()> {
        self.open()?.sync_all().map_err(cannot("write", &self.target))?;
        let Self { path, target, replace } = self;
        match if replace { path.persist(&target) } else { path.persist_noclobber(&target) } {
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => Err(exists(&target)),
            Err(failure) => Err(cannot("create", &target)(failure.error)),
            Ok(()) if cfg!(unix) => sync_folder(folder_of(&target)).map_err(cannot("sync", &target)),
            Ok(()) => Ok(()),
        }
    }
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder)?.sync_all() {
        // Some file systems have no such operation.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        result => result,
    }
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(crate) fn is_same_file(left: &Path, right: &Path) -> bool {
    matches!((fs::canonicalize(left), fs::canonicalize(right)), (Ok(left), Ok(right)) if left == right)
}

fn exists(target: &Path) -> Error {
    Error::new(Code::Io, format!("{} exists already. Choose another name, or pass --force.", target.display()))
}
