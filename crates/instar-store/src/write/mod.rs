//! Changing trees.

mod builder;
mod commit;
mod edit;
mod flush;
mod journal;
mod large;
mod relocate;
mod restore;
mod txn;

pub use builder::TreeBuilder;
pub use txn::{Savepoint, WriteTxn};

/// The most pages in one write: 1 MiB.
const RUN_PAGES: usize = 128;
