//! Everything that can go wrong in the store.

use std::io;
use std::sync::Arc;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("{0}. Check the path, its permissions and the free space on the disk")]
    Io(#[source] Arc<io::Error>),
    #[error("the file system does not support {0}, which a database needs. Move the file to a local disk")]
    FileSystemLacks(String),
    #[error("the database file is damaged: {0}. Restore it from a backup")]
    Corrupt(String),
    #[error("the file is not an instardb database. Check the path")]
    NotADatabase,
    #[error("the file has format version {found}, and this release reads up to {supported}. Upgrade instardb")]
    NewerFormat { found: u32, supported: u32 },
    #[error("the file uses features that this release lacks ({0}). Upgrade instardb")]
    UnknownFeatures(String),
    #[error("{0}")]
    Key(KeyProblem),
    /// A folder of backups has a segment that is missing or damaged.
    #[error("{0}")]
    BrokenBackup(String),
    /// A folder of backups has nothing of the time asked for.
    #[error("{0}")]
    NoSuchMoment(String),
    #[error("the database is in use by another transaction. Try again, or allow a longer wait")]
    Busy,
    #[error("the database was opened read-only. Open it for writing to change it")]
    ReadOnly,
    #[error("{0}")]
    Limit(String),
    #[error("the operation was aborted")]
    Aborted,
    /// An earlier failure left the transaction, or this handle on the file, unfit for writing.
    #[error("{0}")]
    Poisoned(String),
    #[error("{0}")]
    Misuse(String),
    #[error("the database is closed. Open it again to use it")]
    Closed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum KeyProblem {
    #[error("the database is encrypted, and the key is missing. Pass encryptionKey, or set INSTARDB_KEY for a command")]
    Missing,
    #[error("the database is encrypted, and this is the wrong key. Check encryptionKey, or INSTARDB_KEY for a command")]
    Wrong,
    #[error(
        "a key was given, but the database is not encrypted. Leave out encryptionKey or INSTARDB_KEY. To make an \
         encrypted copy, run `instardb copy` with INSTARDB_NEW_KEY set and INSTARDB_KEY unset"
    )]
    NotEncrypted,
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Error::Io(Arc::new(error))
    }
}

#[cold]
pub(crate) fn corrupt(what: impl Into<String>) -> Error {
    Error::Corrupt(what.into())
}

#[cold]
pub(crate) fn misuse(what: &str) -> Error {
    Error::Misuse(what.to_owned())
}

/// Names the file in an error from the operating system, which does not.
pub(crate) fn about_path(action: &str, path: &std::path::Path, error: io::Error) -> Error {
    io::Error::new(error.kind(), format!("cannot {action} {}: {error}", path.display())).into()
}
