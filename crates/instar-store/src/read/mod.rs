//! Immutable views of trees, whether committed or still part of a transaction.

mod cursor;
mod estimate;
pub(crate) mod large;
mod snapshot;
mod source;
mod tree;
mod walk;

pub use cursor::{Cursor, Direction};
pub use snapshot::Snapshot;
pub(crate) use snapshot::{Changes, decode_tree_id, find_tree};
pub(crate) use source::{Source, adjacent_count, verify};
pub use tree::{Bytes, Tree};
pub(crate) use tree::{Position, TreeState};
pub(crate) use walk::{spend_page, walk_commit, walk_tree};
