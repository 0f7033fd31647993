//! Writing many entries at once: sort them, then pack a tree from the bottom up.

mod insert;
mod load;
mod merge;
mod sorter;
mod spill;

pub use insert::BulkInsert;
pub(crate) use load::{IndexLoader, RowLoader};
pub use merge::Sorted;
pub use sorter::Sorter;
pub(crate) use spill::SpillPlace;
