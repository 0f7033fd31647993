//! One file of checksummed pages holding copy-on-write B+trees.
//!
//! A [`Store`] maps numbers to ordered trees of byte strings. One [`WriteTxn`] at a time changes them, while any number
//! of [`Snapshot`]s, in any thread or process, go on reading the commit they began with.
//!
//! ```
//! use instar_store::{Options, Store};
//! use std::{sync::atomic::AtomicBool, time::Duration};
//!
//! let store = Store::in_memory(Options::default())?;
//! let before = store.snapshot()?;
//!
//! let mut txn = store.begin(Duration::from_secs(5), &AtomicBool::new(false))?;
//! txn.put(7, b"ada", b"1815")?;
//! txn.commit()?;
//!
//! assert!(before.tree(7)?.is_empty());
//! assert_eq!(store.snapshot()?.tree(7)?.get(b"ada")?.as_deref(), Some(&b"1815"[..]));
//! # Ok::<(), instar_store::Error>(())
//! ```
//!
//! Each layer imports only those before it: `disk` (the operating system), `format` (bytes on disk), `crypto`, `file`
//! (headers, locks and the cache), `read`, `space` (free pages), `write`, `maintenance`, `store`, `archive` (continuous
//! backup). docs/file-format.md describes the bytes and the commit protocol.

pub mod archive;
mod crypto;
mod disk;
mod error;
mod file;
mod format;
mod maintenance;
mod read;
mod space;
mod store;
mod write;

pub use crypto::{Cipher, Key};
#[cfg(feature = "simulation")]
pub use disk::simulation;
pub use disk::{Disk, LockMode, MemoryDisk};
pub use error::{Error, KeyProblem, Result};
pub use format::{EntryBatch, FORMAT_VERSION, Feature, MAX_KEY_BYTES, MAX_VALUE_BYTES, PAGE_BYTES, Seal, TreeId};
pub use read::{Bytes, Cursor, Direction, Snapshot, Tree};
pub use store::{Options, Stats, Store};
pub use write::{Savepoint, TreeBuilder, WriteTxn};

/// Nothing guarded by a mutex here is left inconsistent by a panic, so one must not wedge the other threads.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
